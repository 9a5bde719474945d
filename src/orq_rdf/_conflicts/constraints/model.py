"""A constraint: a pattern that must not match, or not too often."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.model import Axiom, Denial
from orq_rdf._rdf.datatypes import excludes, includes
from orq_rdf._rdf.terms import THING, Term, owl
from orq_rdf._rdf.values import is_known
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Extend,
    Filter,
    Join,
    Pattern,
    Union,
    Values,
    walk,
)
from orq_rdf._sparql.algebra.patterns import join, union

FOCUS = "?focus"
# Stands for the focus nodes in the body of a shape.
FOCUS_NODES = Values((FOCUS,), ())


@dataclass(frozen=True)
class StatedShape:
    """The two parts of a pattern: the `target` gives the focus nodes, and the `body` is blamed."""

    target: Pattern
    body: Pattern

    def on(self, nodes: Pattern) -> Pattern:
        """The body, for these focus nodes."""

        def filled(pattern: Pattern) -> Pattern:
            match pattern:
                case Filter(inner) | Extend(inner):
                    return replace(pattern, pattern=filled(inner))
                case Join(parts):
                    return join(map(filled, parts))
                case Union(branches):
                    return union(map(filled, branches))
            return nodes if pattern is FOCUS_NODES else pattern

        return filled(self.body)


@dataclass(frozen=True)
class Constraint:
    """For one choice of the keys, the pattern may match at most `most` values of `counted`.

    With nothing counted, it may not match at all. If `stated`, it is matched with no inference,
    and literals are compared as terms.
    """

    name: str
    pattern: Pattern
    keys: tuple[Term, ...] = ()
    counted: Term | None = None
    most: int = 0
    counts: Callable[[Term], bool] = lambda literal: True
    stated: StatedShape | None = None
    is_key: bool = False  # which holds only between named individuals
    beyond_ql: Axiom | None = None  # its axiom, if that is left out rather than refused

    @property
    def width(self) -> int:
        """About how many facts a conflict has."""
        atoms = (len(node.triples) for node in walk(self.pattern) if isinstance(node, Bgp))
        return max(atoms, default=0) + self.most


def of_axiom(denial: Denial, schema: Schema) -> Constraint:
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
        return Constraint(name, pattern, beyond_ql=denial.axiom)
    if denial.outside is not None and denial.counted and not excludes(denial.outside, THING):
        pattern = Filter(pattern, Call("ISLITERAL", (denial.counted,)))
    beyond_ql = denial.axiom if denial.most > 1 or denial.outside is not None else None
    is_key = denial.axiom[1] == owl("hasKey")
    return Constraint(
        name,
        pattern,
        denial.keys,
        denial.counted,
        denial.most,
        counts,
        is_key=is_key,
        beyond_ql=beyond_ql,
    )
