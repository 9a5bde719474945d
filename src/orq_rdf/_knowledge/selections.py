"""Descriptions of the triples that a query needs, for an index or a remote store to find.

A selection is one triple pattern, with conditions that the rest of the query puts on its variables.
For `?ship :flag ?flag . ?ship a :Tanker`, one selection is "the triples of `:flag` whose subject is
a tanker". Whoever finds the triples may ignore a condition, since too many never change an answer.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

from orq_rdf._rdf.terms import Term, Triple, is_iri

# The most names in one list. Virtuoso takes about 4,000.
CHUNK = 1_000


class Step(NamedTuple):
    """A triple pattern, in which the term `LISTED` stands for any of the names."""

    triple: Triple
    names: tuple[Term, ...] = ()

    def may_match(self, triple: Triple) -> bool:
        return all(self.may_have(place, triple[place]) for place in (1, 2, 0))

    def may_have(self, place: int, given: Term) -> bool:
        """Whether a match can have this term as its subject (0), predicate (1) or object (2)."""
        term = self.triple[place]
        return given in self.names if term == LISTED else term == given or not is_iri(term)


LISTED = "?.listed"


@dataclass(frozen=True)
class Leaf:
    """Another pattern of the query matches too. After rewriting, it is any one of the steps."""

    steps: tuple[Step, ...]
    variables: frozenset[Term]  # each step binds them all
    resources: frozenset[Term]  # those that cannot be literals, so that a store may join on them


@dataclass(frozen=True)
class Among:
    """The variable is one of these IRIs."""

    variable: Term
    names: tuple[Term, ...]


@dataclass(frozen=True)
class Like:
    """The variable equals one of the values, which are not all IRIs."""

    variable: Term
    values: tuple[Term, ...]


@dataclass(frozen=True)
class Differ:
    """The two variables have different values."""

    one: Term
    other: Term


@dataclass(frozen=True)
class TooMany:
    """For one choice of the keys, the leaves match more than `most` values of `counted`."""

    leaves: tuple[Leaf, ...]
    keys: tuple[Term, ...]
    counted: Term
    most: int


@dataclass(frozen=True)
class Either:
    """All conditions of some branch hold. Only a store on disk is asked this."""

    branches: tuple[tuple[Condition, ...], ...]


Condition = Leaf | Among | Like | Differ | TooMany | Either


class Selection(NamedTuple):
    """The triples that match a step, in a way that meets the conditions."""

    step: Step
    resources: frozenset[Term] = frozenset()  # the variables of the step that cannot be literals
    conditions: tuple[Condition, ...] = ()
