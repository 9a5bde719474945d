"""What was learned to break ties: an accuracy for each source, and a score for each disputed fact.

The learning itself is an edge, `_learning`, which the core knows only as a `Learner`. What it gives
is plain data, so a store can keep it, and a report can show it, without the learner.
"""

from __future__ import annotations

from dataclasses import dataclass
from math import fsum
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Floats, Ints, Mask, Matches, ints, mask_of, shared_keys
from orq_rdf._base.wording import counted
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import Conflicts

# What a fact's score rests on, beside its sources. A store keeps these numbers.
SOURCES, HABITS, LIKENESS, FIT, GUARD = range(5)
_BEYOND_SOURCES = {
    HABITS: "the winner is likelier, by how common each value is and which these sources mix up",
    LIKENESS: "the winner is closer to the other texts that were given",
    FIT: "the winner fits the rest of the data better",
}
_FLOATS = ("score", "support", "voices")


class Learner(Protocol):
    """Learns scores from conflicts. It must be picklable, since worker processes get it."""

    def __call__(self, contents: Contents, conflicts: Conflicts, confirmed: Mask, /) -> Learned:
        """Score the facts in conflict, taking the confirmed ones to be right."""


class SourceScores(NamedTuple):
    """What was learned of each source. A store has these lists by name."""

    names: list[Term]
    accuracy: list[float]
    judged: list[int]  # how many claims each accuracy rests on
    family: list[int]  # the same for those that likely copy one another


class FactScores(NamedTuple):
    """What was learned of each fact in conflict. A store has these arrays by name."""

    subjects: Ints
    predicates: Ints
    objects: Ints
    basis: Ints
    score: Floats  # the higher, the better, among the facts of one conflict
    support: Floats  # the part of it that the fact's own sources give
    voices: Floats  # how many independent sources they count as
    voted: Ints  # 1 where the model was not shown to be better, so the votes come first


@dataclass(frozen=True, eq=False)
class Learned:
    sources: SourceScores
    facts: FactScores

    def of_rows(self, triples: Triples, rows: Ints) -> FactScores:
        """What was learned of these facts. One that was not scored has zeros."""
        wanted = triples.subjects[rows], triples.predicates[rows], triples.objects[rows]
        near = np.flatnonzero(mask_of(wanted[0], len(triples.terms))[self.facts.subjects])
        keys = shared_keys(wanted, [each[near] for each in self.facts[:3]])
        known, places = Matches(*keys).pairs()
        found = FactScores._make(np.zeros(len(rows), each.dtype) for each in self.facts)
        for column, values in zip(found, self.facts, strict=True):
            column[known] = values[near[places]]
        return found

    def keys(self, triples: Triples, rows: Ints) -> Ints:
        """For each triple a small number, which orders these rows as their scores do."""
        keys = np.zeros(len(triples), np.int64)
        keys[rows] = np.unique(self.of_rows(triples, rows).score, return_inverse=True)[1]
        return keys

    def why_preferred(self, triples: Triples, better: int, worse: int) -> str:
        rows = [better, worse]
        *_, basis, score, support, voices, voted = self.of_rows(triples, ints(rows))
        if basis[0] == GUARD:
            return "learned: the doubt is about the values, not about what makes them conflict"
        votes = [len(triples.graphs[row]) for row in rows]
        if voted[0] and votes[0] != votes[1]:
            return (
                f"learned: {counted(votes[0], 'source')} outvote {votes[1]}, "
                "and the data shows nothing better than the vote"
            )
        by_sources, in_all = support[0] - support[1], score[0] - score[1]
        other = FIT if FIT in basis else int(basis.max())
        if other in _BEYOND_SOURCES and by_sources <= (in_all / 2 if other == FIT else 0):
            return f"learned: {_BEYOND_SOURCES[other]}"
        sides, accuracies = [], dict(zip(self.sources.names, self.sources.accuracy, strict=True))
        for row, independent in zip(rows, voices.tolist(), strict=True):
            names = triples.terms.decode(ints(triples.graphs[row]))
            count, accuracy = len(names), fsum(accuracies[name] for name in names) / len(names)
            copies = f", worth {independent:.1f} independent" if count > independent + 0.5 else ""
            sides.append(f"{counted(count, 'source')} ({accuracy:.1%} accurate{copies})")
        return f"learned: the word of {sides[0]} outweighs that of {sides[1]}"

    def stored(self) -> tuple[dict[str, Any], dict[str, NDArray[Any]]]:
        """The keys and arrays for a store, which has a float as the integer with its bits."""
        arrays = {f"learned_{k}": v.view(np.int64) for k, v in self.facts._asdict().items()}
        return {"learned": self.sources._asdict()}, arrays

    @staticmethod
    def of_stored(about: dict[str, Any], arrays: dict[str, NDArray[Any]]) -> Learned | None:
        if "learned" not in about:
            return None
        # Some stores of version 5 lack this array.
        arrays = {"learned_voted": np.zeros_like(arrays["learned_basis"])} | arrays
        facts = FactScores._make(arrays[f"learned_{name}"] for name in FactScores._fields)
        floats = {name: getattr(facts, name).view(np.float64) for name in _FLOATS}
        facts = facts._replace(**floats)
        return Learned(
            SourceScores._make(about["learned"][name] for name in SourceScores._fields), facts
        )
