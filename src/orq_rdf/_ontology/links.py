"""Which triples are links, and how disputed links carry facts from one name to another."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import combinations

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, mask_of
from orq_rdf._ontology.model import Concept, Role, Rule, pattern_of
from orq_rdf._rdf.names import SAME_AS, Names
from orq_rdf._rdf.terms import TYPE, Term, is_variable
from orq_rdf._rdf.triples import Triples

# Stands for the axiom of the rules that put one name in place of another.
SUBSTITUTION = ("[]", SAME_AS, "[]")


def link_rows(triples: Triples, predicates: Iterable[Term] = (SAME_AS,)) -> Ints:
    """The links between two different names. With a literal, `owl:sameAs` is an ordinary fact."""
    rows = triples.with_predicates(predicates)
    subjects, objects = triples.subjects[rows], triples.objects[rows]
    return rows[np.flatnonzero((subjects != objects) & triples.terms.are_resources(objects))]


@dataclass(frozen=True, eq=False)
class Links:
    """The `names` that disputed links connect, and the classes and properties that they have."""

    names: Names
    concepts: list[Concept]

    @staticmethod
    def of(names: Names, triples: Triples) -> Links:
        terms = triples.terms
        is_linked = mask_of(names.things.items, len(terms))
        about = is_linked[triples.subjects] | is_linked[triples.objects]
        properties = terms.decode(distinct(triples.predicates[about]))
        roles = (Role(name) for name in properties if name != TYPE)
        return Links(names, [*triples.used_classes(about), *roles])

    def rows(self, triples: Triples) -> Ints:
        """The links themselves."""
        rows = triples.with_predicates([SAME_AS])
        one, other = triples.subjects[rows], triples.objects[rows]
        return rows[
            np.flatnonzero((one != other) & (self.names.main(one) == self.names.main(other)))
        ]

    def connected(self, terms: Iterable[Term]) -> Iterator[tuple[Term, Term]]:
        """The pairs among the terms that links connect."""
        things: dict[Term, list[Term]] = {}
        for term in terms:
            things.setdefault(self.names.renamed(term), []).append(term)
        return (pair for each in things.values() for pair in combinations(each, 2))

    def substitutions(self, rules: Iterable[Rule]) -> Iterator[Rule]:
        """A rule for each class and property. Only its head is given: a `Program` knows the rest.

        What the other rules derive holds of all names already, unless it has a constant or a loop.
        """
        heads = [pattern_of(each) for each in self.concepts]
        for subject, predicate, value in (rule.head for rule in rules):
            ends = (subject,) if predicate == TYPE else (subject, value)
            if subject == value or not all(map(is_variable, ends)):
                heads.append(pattern_of(value if predicate == TYPE else Role(predicate)))
        return (Rule(head, (), SUBSTITUTION) for head in dict.fromkeys(heads))
