"""Which triples a pattern can match, under the ontology."""

from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct
from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_variable
from orq_rdf._rdf.triples import Triples
from orq_rdf._sparql.algebra.nodes import Bgp, Filter, Path, Pattern, find_all
from orq_rdf._sparql.rewriting.plan import AllOf, Edge, Lookup, Member, Stated, leaves
from orq_rdf._sparql.rewriting.rewrite import rewrite


@dataclass
class Footprint:
    predicates: set[Term] = field(default_factory=set)
    classes: set[Term] = field(default_factory=set)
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
        return distinct(
            concatenated(
                [triples.with_predicates(self.predicates), triples.with_classes(self.classes)]
            )
        )

    def among(self, triples: Triples, rows: Ints) -> Mask:
        predicates, find = triples.predicates[rows], triples.terms.find_all
        typed = (predicates == triples.terms.find(TYPE)) & np.isin(
            triples.objects[rows], find(self.classes)
        )
        matching: Mask = typed | np.isin(predicates, find(self.predicates))
        return matching


def footprint(pattern: Pattern, ontology: Ontology, apart: Collection[Term] = ()) -> Footprint:
    """Triple patterns about the terms in `apart` are not counted."""
    found = Footprint(everything=any(find_all(pattern, Path)))
    basics = (basic.triples for basic in find_all(pattern, Bgp))
    plans = [rewrite([t for t in each if t[0] not in apart], (), ontology) for each in basics]
    for plan in leaves(AllOf(tuple(plans))):
        match plan:
            case Member() | Edge():
                found.predicates.update(role.property for role in plan.roles)
                if isinstance(plan, Member):
                    found.classes.update(plan.classes)
                    found.everything |= plan.anyone
            case Stated((_, predicate, _)):
                found.predicates.add(predicate)
                found.everything |= is_variable(predicate)
            case Lookup():
                found.everything = True
    return found


def connected_size(pattern: Pattern, keys: Collection[Term] | None) -> int | None:
    """The number of triple patterns, if shared individuals tie each match together, and with
    `keys` also the matches that have the same keys.
    """
    while isinstance(pattern, Filter):
        pattern = pattern.pattern
    if not isinstance(pattern, Bgp):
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
