"""Descriptions of the triples that a query needs, for an index or a remote store to find.

A selection is one triple pattern, with conditions that the rest of the query puts on its variables.
For `?ship :flag ?flag . ?ship a :Tanker`, one selection is "the triples of `:flag` whose subject is
a tanker". Whoever finds the triples may ignore a condition, since too many never change an answer.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri, is_variable

# The most names in one list. Virtuoso takes about 4,000.
CHUNK = 1_000


class Step(NamedTuple):
    """A triple pattern. The one term that is `LISTED` is any of the names."""

    triple: Triple
    names: tuple[Term, ...] = ()

    def may_match(self, triple: Triple) -> bool:
        return all(self.may_have(place, triple[place]) for place in (1, 2, 0))

    def may_have(self, place: int, given: Term) -> bool:
        term = self.triple[place]
        return given in self.names if term == LISTED else term == given or not is_iri(term)


LISTED = "?.listed"


@dataclass(frozen=True)
class Leaf:
    """One of the steps matches. Each binds all the variables, of which some are no literals."""

    steps: tuple[Step, ...]
    variables: frozenset[Term]
    resources: frozenset[Term]
    presumed: frozenset[Term] = frozenset()  # resources only as far as the census has seen


@dataclass(frozen=True)
class Among:
    variable: Term
    names: tuple[Term, ...]


@dataclass(frozen=True)
class Like:
    """The variable equals one of the values, which are not all IRIs."""

    variable: Term
    values: tuple[Term, ...]


@dataclass(frozen=True)
class Differ:
    one: Term
    other: Term


@dataclass(frozen=True)
class Crowded:
    """For the keys, the leaves match more than `most` values of `counted`."""

    leaves: tuple[Leaf, ...]
    keys: tuple[Term, ...]
    counted: Term
    most: int


@dataclass(frozen=True)
class Either:
    """All conditions of some branch hold. Only a store on disk is asked this."""

    branches: tuple[tuple[Condition, ...], ...]


Condition = Leaf | Among | Like | Differ | Crowded | Either


class Selection(NamedTuple):
    """The triples that match a step, in a way that meets the conditions."""

    step: Step
    resources: frozenset[Term] = frozenset()
    conditions: tuple[Condition, ...] = ()

    def is_lookup(self) -> bool:
        """Whether a constant, other than a class or a property, narrows it."""
        leaves = (each for each in self.conditions if isinstance(each, Leaf))
        triples = [self.step.triple, *(step.triple for leaf in leaves for step in leaf.steps)]
        return any(isinstance(each, Among | Like) for each in self.conditions) or any(
            not is_variable(s) or not (is_variable(o) or p == TYPE) for s, p, o in triples
        )

    def joined_by_value(self) -> Iterator[Term]:
        """The properties whose values the store is to join, though they could be literals."""
        root = Leaf((self.step,), frozenset(self.step.triple), self.resources, self.resources)
        leaves = (root, *(each for each in self.conditions if isinstance(each, Leaf)))
        crowded = ((e.leaves, e.keys) for e in self.conditions if isinstance(e, Crowded))
        for group, keys in [(leaves, ()), *crowded]:
            uses = Counter([*keys, *(term for leaf in group for term in leaf.variables)])
            joined = {term for leaf in group for term in leaf.presumed if uses[term] > 1}
            joined.difference_update(*(leaf.resources - leaf.presumed for leaf in group))
            for (_, name, value), names in (step for leaf in group for step in leaf.steps):
                if name == LISTED and value in joined:
                    yield from names
