"""What was learned, of each source and of each fact in conflict, and how it scores facts."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Matches, group, group_rows, ints, mask_of, shared_keys
from orq_rdf._learning.sums import Floats, highest, rounded, totals
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import Triples

SLIPS = 10  # the most wrong values that a source is taken to choose among
FLOOR = 0.1  # the least weight of a claim, so that none counts against its fact
# What a fact's score rests on, beside its sources. A store keeps these numbers.
SOURCES, HABITS, LIKENESS, FIT, GUARD = range(5)


def weights(accuracy: Floats, slips: Floats) -> Floats:
    """How much likelier a claim is if it is right than if it is wrong, as a logarithm."""
    return np.maximum(np.log(accuracy / (1 - accuracy) * slips), FLOOR)


class Sources(NamedTuple):
    names: list[Term]
    accuracy: list[float]
    judged: list[int]  # how many claims each accuracy rests on
    family: list[int]  # the same for those that likely copy one another

    def _claims(self, triples: Triples, rows: Ints) -> tuple[Ints, Floats, Ints]:
        """For each claim of these facts: the fact's index, and its source's accuracy and family."""
        graphs = triples.graphs.take(rows)
        first, same = group(graphs.items)
        places = {name: place for place, name in enumerate(self.names)}
        source = ints(places[name] for name in triples.terms.decode(graphs.items[first]))[same]
        return graphs.owners, np.array(self.accuracy)[source], ints(self.family)[source]

    def mean_accuracy(self, triples: Triples, row: int) -> float:
        return float(rounded(self._claims(triples, ints([row]))[1]).mean())

    def vote(self, triples: Triples, rows: Ints, slips: Floats) -> Floats:
        """The weight of each fact's sources, with the best of a family for all."""
        fact, accuracy, family = self._claims(triples, rows)
        first, same = group_rows(fact, family)
        fact, best = fact[first], highest(same, accuracy, len(first))
        return totals(fact, weights(best, slips[fact]), len(rows))


class Facts(NamedTuple):
    """The facts in conflict. A store has these arrays by name."""

    subjects: Ints
    predicates: Ints
    objects: Ints
    basis: Ints
    score: Floats  # the higher, the better, among the facts of one conflict
    support: Floats  # the part of it that the fact's own sources give
    voices: Floats  # how many independent sources they count as


@dataclass(frozen=True, eq=False)
class Learned:
    sources: Sources
    facts: Facts

    def standing(self, triples: Triples, rows: Ints) -> Facts:
        """What was learned of these facts. One that was not scored has zeros."""
        wanted = triples.subjects[rows], triples.predicates[rows], triples.objects[rows]
        near = np.flatnonzero(mask_of(wanted[0], len(triples.terms))[self.facts.subjects])
        keys = shared_keys(wanted, [each[near] for each in self.facts[:3]])
        known, places = Matches(*keys).pairs()
        found = Facts._make(np.zeros(len(rows), each.dtype) for each in self.facts)
        for column, values in zip(found, self.facts, strict=True):
            column[known] = values[near[places]]
        return found

    def keys(self, triples: Triples, rows: Ints) -> Ints:
        """For each triple a small number, which orders these rows as their scores do."""
        keys = np.zeros(len(triples), np.int64)
        keys[rows] = np.unique(self.standing(triples, rows).score, return_inverse=True)[1]
        return keys

    def stored(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """The keys and arrays for a store, which has a float as the integer with its bits."""
        arrays = {f"learned_{k}": v.view(np.int64) for k, v in self.facts._asdict().items()}
        return {"learned": self.sources._asdict()}, arrays

    @staticmethod
    def of_stored(about: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Learned:
        columns = [arrays[f"learned_{name}"] for name in Facts._fields]
        facts = Facts._make([*columns[:4], *(each.view(np.float64) for each in columns[4:])])
        return Learned(Sources._make(about["learned"][name] for name in Sources._fields), facts)
