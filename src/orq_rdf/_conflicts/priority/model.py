"""The priority between conflicting facts, with the statement behind each of its pairs."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, ints
from orq_rdf._conflicts.priority.learned import Learned
from orq_rdf._conflicts.priority.mistakes import Mistake
from orq_rdf._conflicts.priority.near import NearValues
from orq_rdf._conflicts.priority.ranks import Ranks
from orq_rdf._conflicts.priority.statements import (
    BY_CONFIRMATION,
    BY_LEARNING,
    BY_RANK,
    BY_VOTES,
)
from orq_rdf._repairs.group_priority import NO_GROUP_PRIORITY, GroupPriority

AGAINST_A_CYCLE = "the other way round, the tie would close a cycle with the stated priority"


@dataclass(frozen=True)
class Priority:
    """Fact `better[i]` is preferred to `worse[i]`, because of `statements[reasons[i]]`.

    That is for listed conflicts. `group_priority` has the priority within groups.
    """

    better: Ints
    worse: Ints
    reasons: NDArray[np.int32]
    statements: list[str]
    ranks: Ranks
    group_priority: GroupPriority = NO_GROUP_PRIORITY
    learned: Learned | None = None
    mistakes: Sequence[Mistake] = ()

    def by_statements(self) -> tuple[Ints, Ints]:
        """The listed pairs that ranks, rules and stated pairs decide."""
        first = int(self.statements[0] == BY_CONFIRMATION)
        rows = (self.reasons >= first) & (self.reasons <= self.statements.index(BY_RANK))
        return self.better[rows], self.worse[rows]

    def reason(self, better: int, worse: int) -> int:
        """The number of the statement by which the one fact is preferred to the other."""
        listed = self.reasons[(self.better == better) & (self.worse == worse)]
        _, grouped = self.group_priority.preferring(ints([better]), ints([worse]))
        return int(np.append(listed, grouped)[0])

    def statement(self, better: int, worse: int, near: NearValues) -> str:
        """Why the one fact is preferred to the other."""
        name = self.statements[self.reason(better, worse)]
        if name == BY_RANK:
            return f"rank {self.ranks.of(better)} over rank {self.ranks.of(worse)}"
        if name == BY_VOTES:
            votes = f"votes: {near.votes[better]} sources over {near.votes[worse]}"
            return votes + near.remark(better, worse)
        if name == BY_LEARNING and self.learned:
            scored = near.clusters.speakers(ints([better, worse])).tolist()
            return self.learned.why_preferred(near.clusters.triples, *scored) + near.remark(*scored)
        return name
