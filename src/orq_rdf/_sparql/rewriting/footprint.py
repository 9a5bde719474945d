"""Find the classes and properties whose triples a pattern can match, under the ontology."""

from collections.abc import Collection, Set
from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct
from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_variable
from orq_rdf._rdf.triples import Triples
from orq_rdf._sparql.algebra.nodes import (
    TRIPLE_PARTS,
    Bgp,
    Filter,
    Path,
    Pattern,
    find_all,
    has_triple_terms,
)
from orq_rdf._sparql.rewriting.plan import AllOf, AsStated, Edge, Lookup, Member, leaves
from orq_rdf._sparql.rewriting.rewrite import rewrite


@dataclass(frozen=True)
class Footprint:
    """The triples that have one of the `predicates` or state one of the `classes`, or all."""

    predicates: Set[Term] = frozenset()
    classes: Set[Term] = frozenset()
    everything: bool = False

    @staticmethod
    def of(concepts: Collection[Concept]) -> "Footprint":
        """The triples that state one of these classes or properties."""
        predicates = {each.property for each in concepts if isinstance(each, Role)}
        return Footprint(predicates, {each for each in concepts if isinstance(each, str)})

    def __or__(self, other: "Footprint") -> "Footprint":
        everything = self.everything or other.everything
        return Footprint(
            self.predicates | other.predicates, self.classes | other.classes, everything
        )

    def has(self, triple: Triple) -> bool:
        _, predicate, value = triple
        is_typed = predicate == TYPE and value in self.classes
        return self.everything or is_typed or predicate in self.predicates

    def rows(self, triples: Triples) -> Ints:
        typed = triples.with_classes(self.classes)
        return distinct(np.append(triples.with_predicates(self.predicates), typed))

    def among(self, triples: Triples, rows: Ints) -> Mask:
        predicates, find = triples.predicates[rows], triples.terms.find_all
        typed = predicates == triples.terms.find(TYPE)
        typed &= np.isin(triples.objects[rows], find(self.classes))
        matching: Mask = typed | np.isin(predicates, find(self.predicates))
        return matching


def footprint(pattern: Pattern, ontology: Ontology) -> Footprint:
    """All the triples that the pattern can match, but not those that rules read."""
    predicates, classes, everything = set[Term](), set[Term](), any(find_all(pattern, Path))
    plans = [rewrite(basic.triples, (), ontology) for basic in find_all(pattern, Bgp)]
    for plan in leaves(AllOf(tuple(plans))):
        match plan:
            case Member() | Edge():
                predicates.update(role.property for role in plan.roles)
                if isinstance(plan, Member):
                    classes.update(plan.classes)
                    everything |= plan.anyone
            case AsStated((_, predicate, _)) if predicate not in TRIPLE_PARTS:
                predicates.add(predicate)
                everything |= is_variable(predicate)
            case Lookup():
                everything = True
    return Footprint(predicates, classes, everything)


def connected_size(pattern: Pattern, keys: Collection[Term] | None) -> int | None:
    """The number of triple patterns, if they are connected by variables for individuals.

    With `keys`, one of those must be such a variable, so that matches with equal keys touch too.
    """
    while isinstance(pattern, Filter):
        pattern = pattern.pattern
    if not isinstance(pattern, Bgp) or has_triple_terms(pattern):
        return None
    individuals = {subject for subject, _, _ in pattern.triples if is_variable(subject)}
    if keys is not None and individuals.isdisjoint(keys):
        return None
    reached, rest = set(pattern.triples[:1]), set(pattern.triples[1:])
    while rest:
        shared = individuals.intersection(term for triple in reached for term in _ends(triple))
        if not (near := {triple for triple in rest if not shared.isdisjoint(_ends(triple))}):
            return None
        reached, rest = reached | near, rest - near
    return len(pattern.triples)


def _ends(triple: Triple) -> tuple[Term, ...]:
    """A class is not an individual that its members share."""
    return triple[:1] if triple[1] == TYPE else triple[::2]
