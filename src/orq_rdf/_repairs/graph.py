"""The conflict graph: facts, their minimal conflicts, and the priority between them.

It is all that a semantics needs to know of the data. A conflict *attacks* each of its facts that is
preferred to none of the others. Here fact 1 conflicts with 0 and with 2, and 0 is preferred to 1:

>>> graph = ConflictGraph(3, Sets.of([[0, 1], [1, 2]]), better=ints([0]), worse=ints([1]))
>>> graph.unattacked.tolist()
[True, False, False]
>>> graph.grounded.kept.tolist()  # 0 defeats 1, and so defends 2
[True, False, True]
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from orq_rdf._base.arrays import (
    Floats,
    Ints,
    Mask,
    by_slices,
    concatenated,
    distinct,
    group,
    group_rows,
    ints,
    mask_of,
    positions,
    sort_order,
)
from orq_rdf._base.circuit import Settled
from orq_rdf._base.digraph import components, on_cycle, reachable
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.conflicts import ConflictList, Conflicts
from orq_rdf._repairs.grounded import GroundedRepair, grounded_repair
from orq_rdf._repairs.group_priority import NO_GROUP_PRIORITY, GroupPriority
from orq_rdf._repairs.groups import Groups, require_listable


@dataclass(frozen=True, eq=False)
class ListedGraph:
    """The conflicts and priority pairs that are in no group. `better[i]` beats `worse[i]`."""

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


class ConflictGraph:
    """Facts are the integers below `size`. Conflicts are minimal, and the priority is acyclic.

    Each conflict is either `listed` or in one of the `groups`. `conflicts`, `conflicts_of`,
    `better` and `worse` are for plugins: they spell the groups out, within a limit.
    """

    def __init__(
        self,
        size: int,
        conflicts: Sets,
        better: Ints,
        worse: Ints,
        group_priority: GroupPriority = NO_GROUP_PRIORITY,
        doubtful: Ints | None = None,
        sources: Sets | None = None,
    ) -> None:
        """The `doubtful` facts may have further conflicts among them, too many to find."""
        self.size, self.listed = size, ListedGraph(size, conflicts, better, worse)
        self.group_priority = group_priority
        self.doubtful = ints() if doubtful is None else doubtful
        # For each fact, the graphs that hold it.
        self.sources = Sets.empty(size) if sources is None else sources

    @property
    def groups(self) -> Groups:
        return self.group_priority.groups

    @cached_property
    def _conflicts(self) -> Conflicts:
        sets = self.listed.conflicts
        return Conflicts(ConflictList(sets, np.broadcast_to(0, len(sets)), []), self.groups)

    @property
    def bundles(self) -> Sets:
        """The facts of each listed conflict, and then those of each group."""
        return self._conflicts.bundles

    @cached_property
    def conflicts(self) -> Sets:
        if not len(groups := self.groups):
            return self.listed.conflicts
        require_listable(groups.estimates.sum(), groups.widths.max(), self.group_priority.limit)
        return Sets.chained([self.listed.conflicts, groups.listed()[1]])

    @cached_property
    def conflicts_of(self) -> Sets:
        if not len(self.groups):
            return self.listed.conflicts_of
        return self.conflicts.transposed(self.size)

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        listed = self.listed.better, self.listed.worse
        if not len(self.group_priority):
            return listed
        better, worse = map(np.concatenate, zip(listed, self.group_priority.pairs(), strict=True))
        first, _ = group_rows(better, worse)
        return better[first], worse[first]

    @property
    def better(self) -> Ints:
        return self._pairs[0]

    @property
    def worse(self) -> Ints:
        return self._pairs[1]

    @cached_property
    def spelled_out(self) -> ListedGraph:
        """The graph with every conflict and pair listed, also those of the groups."""
        return (
            ListedGraph(self.size, self.conflicts, *self._pairs)
            if len(self.groups)
            else self.listed
        )

    def prefers(self, better: Ints, worse: Ints) -> Mask:
        in_groups, _ = self.group_priority.preferring(better, worse)
        return self.listed.prefers(better, worse) | mask_of(in_groups, len(better))

    @cached_property
    def in_groups(self) -> Mask:
        return mask_of(self.groups.facts.items, self.size)

    @cached_property
    def degrees(self) -> Floats:
        """For each fact, about how many conflicts it is in."""
        listed = np.bincount(self.listed.conflicts.items, minlength=self.size)
        return listed + self.groups.degrees(self.size)

    @cached_property
    def conflict_free(self) -> Mask:
        """The facts that are in every repair."""
        return ~self._conflicts.in_conflict(self.size)

    @cached_property
    def self_contradictory(self) -> Mask:
        """The facts that are in no repair."""
        return mask_of(self.listed.conflicts.singles(), self.size)

    @cached_property
    def unattacked(self) -> Mask:
        """The facts that win each of their conflicts."""
        grouped = self.group_priority.attacked_facts(np.ones(self.size, np.bool_))
        listed = self.listed.conflicts.items[self.listed.attacked]
        return ~mask_of(concatenated([listed, grouped, self.doubtful]), self.size)

    @cached_property
    def _grounded(self) -> GroundedRepair:
        listed = self.listed
        return grounded_repair(
            listed.conflicts, listed.conflicts_of, listed.attacked, self.group_priority
        )

    @cached_property
    def grounded(self) -> Settled:
        """The grounded repair, and the facts that it defeats."""
        sure = ~self.in_doubt(by_attacks=True)
        return Settled(self._grounded.kept & sure, self._grounded.defeated & sure)

    def in_doubt(self, by_attacks: bool = False) -> Mask:
        """The facts whose status may be wrong, because a limit hid some conflicts.

        These are the doubtful facts, and all that a chain of conflicts, or only of attacks, leads
        to from them.
        """
        if not len(self.doubtful):
            return np.zeros(self.size, np.bool_)
        sets = self.bundles
        facts, nodes = sets.items, sets.owners + self.size
        reached = np.ones(len(facts), np.bool_)
        if by_attacks:
            reached[: len(self.listed.attacked)] = self.listed.attacked
        edges = np.append(facts, nodes[reached]), np.append(nodes, facts[reached])
        return reachable(mask_of(self.doubtful, self.size + len(sets)), *edges)[: self.size]

    @cached_property
    def doubted(self) -> Mask:
        """`in_doubt()`, kept for those who ask of one fact at a time."""
        return self.in_doubt()

    @property
    def grounded_steps(self) -> Ints:
        """For each settled fact a number, which is higher than that of the facts that settle it."""
        return self._grounded.steps

    @cached_property
    def order(self) -> tuple[int, Ints, Ints]:
        """The priority as a directed graph: the number of nodes, and edges from better to worse.

        The first nodes are the facts, and the rest stand for the levels of groups. Paths through
        those may also order facts that share no conflict, but never in a cycle.
        """
        tails, heads, _ = self.group_priority.order(self.size)
        nodes = max(self.size, int(tails.max(initial=-1)) + 1)
        return nodes, np.append(self.listed.better, tails), np.append(self.listed.worse, heads)

    @cached_property
    def links(self) -> tuple[Ints, Ints]:
        """Edges that connect the facts of each listed conflict, and those of each group."""
        sets = self.bundles
        return sets.firsts()[sets.owners], sets.items

    @cached_property
    def ranked(self) -> bool:
        """Whether ranks alone could give this priority. All kinds of optimal repair then agree."""
        if self.group_priority.copies.any():
            return False
        listed, (nodes, tails, heads) = self.listed, self.order
        one, other = (listed.conflicts.items[places] for places in listed.conflicts.pairs())
        tied = ~(listed.prefers(one, other) | listed.prefers(other, one))
        ties = map(np.append, (one[tied], other[tied]), self.group_priority.ties())
        level = components(nodes, *ties)
        better, worse = level[tails], level[heads]
        return not ((better == worse).any() or on_cycle(better, worse).any())

    def inconsistent(self, sets: Sets, given: Mask) -> Mask:
        """Which sorted sets contain a conflict, together with the consistent `given` facts."""
        return self._conflicts.contained_in(sets, given)

    def excluding(self, kept: Mask, absent: Ints) -> Ints:
        """For each absent fact, a bundle in which it conflicts with the kept facts, or else -1.

        A conflict that the fact wins would be an odd reason to give, so that is the last choice.
        """
        holders = self.listed.conflicts_of.take(absent)
        conflicts, facts = self.listed.conflicts.take(holders.items), absent[holders.owners]
        closed = np.flatnonzero(conflicts.count(~kept[conflicts.items]) == 1)
        wins = conflicts.count(self.prefers(facts[conflicts.owners], conflicts.items)) > 0
        closed = closed[np.argsort(wins[closed], kind="stable")]
        closed = closed[group(facts[closed])[0]]
        members, found = self.groups.facts, np.full(self.size, -1)
        completes = self.groups.bottlenecks(kept[members.items])[1][self.groups.leaves] > 0
        found[members.items[completes]] = len(self.listed.conflicts) + members.owners[completes]
        found[facts[closed]] = holders.items[closed]
        return found[absent]

    def greedy_repair(self, times: Floats, by_priority: bool = True) -> Mask:
        """A completion-optimal repair: take the facts in turn, and keep each that still fits.

        A fact's turn comes at its time, or sooner if it is preferred to one whose time is sooner.
        """
        (nodes, tails, heads), conflicts = self.order, self.listed.conflicts
        times = np.append(times, np.full(nodes - self.size, np.inf))
        # The best facts of a group all get the time of the soonest below, so their own must decide.
        own = [times.copy()] if len(self.groups) else []
        layers = self._edges_by_depth if by_priority else []
        for edges in reversed(layers):
            np.minimum.at(times, tails[edges], times[heads[edges]])
        depths = np.zeros(nodes, np.int64)
        for depth, edges in enumerate(layers, 1):
            depths[heads[edges]] = depth
        turn_of = sort_order(np.lexsort((*own, depths, times)))
        turns = turn_of[conflicts.items]
        last = np.maximum.reduceat(turns, conflicts.offsets[:-1]) if len(turns) else turns
        # When each conflict attacks only its last fact, the grounded repair is the greedy one.
        attacked = turns == last[conflicts.owners]
        group_priority = GroupPriority.ranked(self.groups, nodes - turn_of)
        return grounded_repair(conflicts, self.listed.conflicts_of, attacked, group_priority).kept

    @cached_property
    def _edges_by_depth(self) -> list[Ints]:
        """The edges of `order`, grouped by the length of the longest path to their tail."""
        nodes, tails, heads = self.order
        leaving = Sets.grouped(tails, np.arange(len(tails)), nodes)
        above = np.bincount(heads, minlength=nodes)
        layers, fresh = [], np.flatnonzero(above == 0)
        while len(edges := leaving.union(fresh)):
            layers.append(edges)
            below = heads[edges]
            np.subtract.at(above, below, 1)
            fresh = distinct(below[above[below] == 0])
        return layers

    def restricted(self, facts: Mask, conflicts: Mask | bool = True) -> ConflictGraph:
        """Some facts, renumbered in order, with the conflicts that lie among them.

        Of the listed conflicts, only those that `conflicts` marks are taken.
        """
        listed, numbers = self.listed, np.cumsum(facts) - 1
        inside = listed.conflicts.count(~facts[listed.conflicts.items]) == 0
        chosen = listed.conflicts.take(np.flatnonzero(conflicts & inside))
        pairs = facts[listed.better] & facts[listed.worse]
        grouped = self.group_priority.among(facts)
        return ConflictGraph(
            int(facts.sum()),
            Sets(chosen.offsets, numbers[chosen.items]),
            numbers[listed.better[pairs]],
            numbers[listed.worse[pairs]],
            grouped.renumbered(numbers[grouped.trees.facts.items]),
            sources=self.sources.take(np.flatnonzero(facts)),
        )


class LazyGraph(ConflictGraph):
    """A store's graph. Most queries need only its grounded repair, so the rest is loaded late."""

    def __init__(
        self, grounded: Settled, doubtful: Ints, load: Callable[[], ConflictGraph]
    ) -> None:
        self.size, self.grounded, self.doubtful = len(grounded.kept), grounded, doubtful
        self._load = load

    def __getattr__(self, name: str) -> Any:
        if name not in ("listed", "group_priority", "sources"):
            raise AttributeError(name)
        return getattr(self._loaded, name)

    @cached_property
    def _loaded(self) -> ConflictGraph:
        return self._load()
