"""A constraint as a pattern that must not match, or not too often.

Denials and the OWL axioms beyond DL-Lite all become a `Constraint`. So detection, updates and
remote stores need to know only this form.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from orq_rdf._conflicts.constraints.annotated import annotations_in
from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.model import Axiom, Denial
from orq_rdf._rdf.datatypes import excludes, includes
from orq_rdf._rdf.terms import THING, Term, Triple, owl
from orq_rdf._rdf.values import is_known
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Filter,
    Pattern,
    find_all,
)
from orq_rdf._sparql.algebra.scope import Operand


@dataclass(frozen=True)
class Constraint:
    """For one choice of the keys, the pattern may match at most `most` values of `counted`.

    A functional property has the pattern `?s :p ?o`, the key `?s`, `?o` as counted, and a `most` of
    1. With nothing counted, the pattern may not match at all.
    """

    name: str
    pattern: Pattern
    keys: tuple[Term, ...] = ()
    counted: Term | None = None
    most: int = 0
    counts: Callable[[Term], bool] = lambda literal: True  # which literals are counted
    is_key: bool = False  # an `owl:hasKey`, which holds only between named individuals
    # The axiom to report as unused if no repair can satisfy this. Without one, that is an error.
    optional_axiom: Axiom | None = None

    @property
    def compared(self) -> frozenset[Term]:
        """The keys and the counted variable."""
        return frozenset([*self.keys, *filter(None, [self.counted])])

    @property
    def operand(self) -> Operand:
        """The pattern, with the variables whose values a match must give."""
        return Operand(self.pattern, self.compared)

    @cached_property
    def annotations(self) -> frozenset[Triple]:
        """The triple patterns of a denial whose matches are taken as stated, and never blamed."""
        return frozenset() if self.counted else annotations_in(self.pattern)

    @property
    def width(self) -> int:
        """About how many facts a conflict has."""
        atoms = (len(node.triples) for node in find_all(self.pattern, Bgp))
        return max(atoms, default=0) + self.most


def of_axiom(denial: Denial, schema: Schema) -> Constraint:
    """The constraint of an OWL axiom that the ontology has read as a denial."""

    # Under OWL, a literal of an unknown datatype may be the same value as any other.
    def counts(term: Term) -> bool:
        if denial.outside is not None and not isinstance(denial.outside, frozenset):
            return excludes(denial.outside, term)
        return is_known(term) and (not denial.datatype or includes(denial.datatype, term))

    name = schema.quote(denial.axiom)
    pattern: Pattern = Bgp(denial.triples)
    if denial.datatype and denial.counted:
        pattern = Filter(pattern, Call("ISLITERAL", (denial.counted,)))
    if isinstance(denial.outside, frozenset):
        assert denial.counted
        # A blank node is no name, so it may be any of the members.
        pattern = Filter(pattern, Call("ISIRI", (denial.counted,)))
        pattern = Filter(pattern, Call("NOT IN", (denial.counted, *sorted(denial.outside))))
        return Constraint(name, pattern, optional_axiom=denial.axiom)
    if denial.outside is not None and denial.counted and not excludes(denial.outside, THING):
        pattern = Filter(pattern, Call("ISLITERAL", (denial.counted,)))
    optional_axiom = denial.axiom if denial.most > 1 or denial.outside is not None else None
    is_key = denial.axiom[1] == owl("hasKey")
    return Constraint(
        name,
        pattern,
        denial.keys,
        denial.counted,
        denial.most,
        counts,
        is_key=is_key,
        optional_axiom=optional_axiom,
    )
