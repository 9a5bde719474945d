"""The part of a conflict graph whose conflicts and priority pairs are listed one by one."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, by_slices, positions
from orq_rdf._base.sets import Sets


@dataclass(frozen=True, eq=False)
class ListedGraph:
    """Facts are the integers below `size`. Fact `better[i]` is preferred to `worse[i]`."""

    size: int
    conflicts: Sets
    better: Ints
    worse: Ints

    @cached_property
    def conflicts_of(self) -> Sets:
        return self.conflicts.transposed(self.size)

    def _keys(self, better: Ints, worse: Ints) -> Ints:
        """One number for each pair. They sort as the conflicts do, so a search is quick."""
        keys: Ints = np.minimum(better, worse) * (2 * self.size)
        keys += 2 * np.maximum(better, worse)
        keys += better > worse
        return keys

    @cached_property
    def _priority_keys(self) -> Ints:
        keys = self._keys(self.better, self.worse)
        keys.sort()
        return keys

    def prefers(self, better: Ints, worse: Ints) -> Mask:
        return positions(self._priority_keys, self._keys(better, worse)) >= 0

    def _wins(self, rows: slice) -> Ints:
        conflicts = self.conflicts.part(rows)
        first, second = conflicts.pairs()
        one, other = conflicts.items[first], conflicts.items[second]
        ends = first.compress(self.prefers(one, other)), second.compress(self.prefers(other, one))
        return np.bincount(np.append(*ends), minlength=len(conflicts.items))

    @cached_property
    def wins(self) -> Ints:
        """For each place in a conflict, how many of the other facts its fact is preferred to."""
        return np.concatenate(by_slices(self._wins, len(self.conflicts)))

    @cached_property
    def attacked(self) -> Mask:
        """For each place in a conflict, whether its fact is preferred to none of the others."""
        return np.concatenate(by_slices(lambda rows: self._wins(rows) == 0, len(self.conflicts)))

    def restricted(self, facts: Mask, conflicts: Mask | bool) -> ListedGraph:
        """Some facts, renumbered in order, with those of the conflicts that lie among them."""
        numbers = np.cumsum(facts) - 1
        inside = self.conflicts.count(~facts[self.conflicts.items]) == 0
        chosen = self.conflicts.take(np.flatnonzero(conflicts & inside))
        pairs = facts[self.better] & facts[self.worse]
        return ListedGraph(
            int(facts.sum()),
            Sets(chosen.offsets, numbers[chosen.items]),
            numbers[self.better[pairs]],
            numbers[self.worse[pairs]],
        )
