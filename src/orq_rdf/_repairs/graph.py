"""The conflict graph: facts, their minimal conflicts, and the priority between them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, distinct, mask_of, positions, sort_order
from orq_rdf._base.circuit import Settled
from orq_rdf._base.digraph import components, on_cycle
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.grounded import grounded_repair


@dataclass(frozen=True, eq=False)
class ConflictGraph:
    """Facts are the integers below `size`. Fact `better[i]` is preferred to `worse[i]`.

    Conflicts are sorted and minimal. The priority is acyclic.
    """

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

    @cached_property
    def conflict_free(self) -> Mask:
        """The facts that are in every repair."""
        return ~mask_of(self.conflicts.items, self.size)

    @cached_property
    def self_contradictory(self) -> Mask:
        """The facts that are in no repair."""
        return mask_of(self.conflicts.union(np.flatnonzero(self.conflicts.sizes == 1)), self.size)

    @cached_property
    def unattacked(self) -> Mask:
        return ~mask_of(self.conflicts.items[self.attacked], self.size)

    @cached_property
    def grounded(self) -> Settled:
        """The grounded repair, and the facts that it defeats. Linear in the conflicts."""
        return Settled(*grounded_repair(self.conflicts, self.conflicts_of, self.attacked)[:2])

    @cached_property
    def grounded_steps(self) -> Ints:
        return grounded_repair(self.conflicts, self.conflicts_of, self.attacked).steps

    @cached_property
    def ranked(self) -> bool:
        """Whether ranks alone could give this priority. All kinds of optimal repair then agree."""
        one, other = (self.conflicts.items[places] for places in self.conflicts.pairs())
        tied = ~(self.prefers(one, other) | self.prefers(other, one))
        level = components(self.size, one[tied], other[tied])
        better, worse = level[self.better], level[self.worse]
        return not ((better == worse).any() or on_cycle(better, worse).any())

    def greedy_repair(self, times: NDArray[np.float64], by_priority: bool = True) -> Mask:
        """A completion-optimal repair: take the facts in turn, and keep each that still fits.

        A fact's turn comes at its time, or sooner if it is preferred to one whose time is sooner.
        """
        times, layers = times.copy(), self._pairs_by_depth if by_priority else []
        for pairs in reversed(layers):
            np.minimum.at(times, self.better[pairs], times[self.worse[pairs]])
        depths = np.zeros(self.size, np.int64)
        for depth, pairs in enumerate(layers, 1):
            depths[self.worse[pairs]] = depth
        turns = sort_order(np.lexsort((depths, times)))[self.conflicts.items]
        last = np.maximum.reduceat(turns, self.conflicts.offsets[:-1]) if len(turns) else turns
        # When each conflict attacks only its last fact, the grounded repair is the greedy one.
        attacked = turns == last[self.conflicts.owners]
        return grounded_repair(self.conflicts, self.conflicts_of, attacked).kept

    @cached_property
    def _pairs_by_depth(self) -> list[Ints]:
        """The priority pairs, grouped by the longest chain down to the better fact."""
        leaving = Sets.grouped(self.better, np.arange(len(self.better)), self.size)
        above = np.bincount(self.worse, minlength=self.size)
        layers, fresh = [], np.flatnonzero(above == 0)
        while len(pairs := leaving.union(fresh)):
            layers.append(pairs)
            worse = self.worse[pairs]
            np.subtract.at(above, worse, 1)
            fresh = distinct(worse[above[worse] == 0])
        return layers

    def restricted(self, facts: Mask, conflicts: Mask) -> ConflictGraph:
        """Some facts, renumbered in order, with those of the conflicts that lie among them."""
        numbers = np.cumsum(facts) - 1
        inside = self.conflicts.count(~facts[self.conflicts.items]) == 0
        chosen = self.conflicts.take(np.flatnonzero(conflicts & inside))
        pairs = facts[self.better] & facts[self.worse]
        return ConflictGraph(
            int(facts.sum()),
            Sets(chosen.offsets, numbers[chosen.items]),
            numbers[self.better[pairs]],
            numbers[self.worse[pairs]],
        )


class LazyConflictGraph(ConflictGraph):
    """A graph whose grounded repair is known. The rest is read only if a query uses it."""

    def __init__(
        self, grounded: Settled, sets: Callable[[], Sets], pairs: Callable[[], tuple[Ints, Ints]]
    ) -> None:
        vars(self).update(size=len(grounded.kept), grounded=grounded)  # the fields are frozen
        self._read_sets, self._read_pairs = sets, pairs

    @property
    def conflicts(self) -> Sets:
        return self._read_sets()

    @property
    def better(self) -> Ints:
        return self._read_pairs()[0]

    @property
    def worse(self) -> Ints:
        return self._read_pairs()[1]
