"""The conflicts that are listed one by one, and the priority between their facts."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, positions
from orq_rdf._base.sets import Sets


@dataclass(frozen=True, eq=False)
class Listed:
    """Facts are the integers below `size`. Fact `better[i]` is preferred to `worse[i]`."""

    size: int
    conflicts: Sets
    better: Ints
    worse: Ints

    @cached_property
    def conflicts_of(self) -> Sets:
        return self.conflicts.transposed(self.size)

    @cached_property
    def _priority_keys(self) -> Ints:
        return np.sort(self.better * self.size + self.worse)

    def prefers(self, better: Ints, worse: Ints) -> Mask:
        return positions(self._priority_keys, better * self.size + worse) >= 0

    @cached_property
    def wins(self) -> Ints:
        """For each place in a conflict, how many of the other facts its fact is preferred to."""
        facts = self.conflicts.items
        first, second = self.conflicts.pairs()
        forward = self.prefers(facts[first], facts[second])
        backward = self.prefers(facts[second], facts[first])
        return np.bincount(np.concatenate([first[forward], second[backward]]), minlength=len(facts))

    @property
    def attacked(self) -> Mask:
        """A conflict attacks those of its facts that are preferred to none of the others."""
        attacked: Mask = self.wins == 0
        return attacked

    def restricted(self, facts: Mask, conflicts: Mask | bool) -> Listed:
        """Some facts, renumbered in order, with those of the conflicts that lie among them."""
        numbers = np.cumsum(facts) - 1
        inside = self.conflicts.count(~facts[self.conflicts.items]) == 0
        chosen = self.conflicts.take(np.flatnonzero(conflicts & inside))
        pairs = facts[self.better] & facts[self.worse]
        return Listed(
            int(facts.sum()),
            Sets(chosen.offsets, numbers[chosen.items]),
            numbers[self.better[pairs]],
            numbers[self.worse[pairs]],
        )
