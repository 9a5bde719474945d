"""The two modes of SHACL shapes: they see all that follows, or only what is stated.

The second is how a validator sees the data. A mode writes the two parts of a shape's pattern that
differ: the instances of a class, and the test for one of several values.
"""

from collections import defaultdict
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache, cached_property

from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import THING, TYPE, Term, is_literal, rdfs
from orq_rdf._sparql.algebra.nodes import Bgp, Call, Expression, Pattern, Values
from orq_rdf._sparql.algebra.patterns import join
from orq_rdf.options import Options


@dataclass(frozen=True)
class InferredMode:
    """Its patterns are matched with inference, as those of a query are."""

    def instances(self, node: Term, name: Term, fresh: Callable[[], Term]) -> Pattern:
        return Bgp(((node, TYPE, name),))

    def is_among(self, value: Term, members: list[Term]) -> Expression:
        return Call("IN", (value, *members))


@dataclass(frozen=True)
class StatedMode:
    """Its patterns are matched with no axioms, so they spell out the subclasses themselves."""

    subclasses: frozenset[tuple[Term, Term]]

    @staticmethod
    def of(contents: Contents) -> "StatedMode":
        below = rdfs("subClassOf")
        return StatedMode(frozenset((s, o) for s, p, o in contents.stated_axioms if p == below))

    @cached_property
    def _below(self) -> dict[Term, set[Term]]:
        below = defaultdict(set)
        for sub, sup in self.subclasses:
            below[sup].add(sub)
        return below

    def instances(self, node: Term, name: Term, fresh: Callable[[], Term]) -> Pattern:
        names, last = {name}, {name}
        while last := {sub for each in last for sub in self._below[each]} - names:
            names |= last
        if len(names) == 1 and name != THING:  # which, as a constant, matches every individual
            return Bgp(((node, TYPE, name),))
        kind = fresh()
        return join([Values((kind,), tuple(zip(sorted(names)))), Bgp(((node, TYPE, kind),))])

    def is_among(self, value: Term, members: list[Term]) -> Expression:
        names = Call("IN", (value, *(each for each in members if not is_literal(each))))
        literals = (Call("SAMETERM", (value, each)) for each in members if is_literal(each))
        return Call("||", (names, *literals))


ShapeMode = InferredMode | StatedMode


@cache
def no_axioms() -> Ontology:
    """An empty ontology, under which a pattern matches only what is stated."""
    return Ontology.read(Schema((), Prefixes({})), [], Options(profile="ql", links="ignored"))
