"""What speaks against each fact, summed over its conflicts without listing those of a group."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group_rows, mask_of
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.collector import Conflicts
from orq_rdf._learning.sums import Floats, highest, log_totals, rounded, totals
from orq_rdf._repairs.groups import Groups


@dataclass(frozen=True, eq=False)
class Opposition:
    """Some conflicts among the facts below `size`."""

    size: int
    sets: Sets
    groups: Groups

    @cached_property
    def members(self) -> Sets:
        return Sets.chained([self.sets, self.groups.facts])

    @cached_property
    def facts(self) -> Mask:
        return mask_of(self.members.items, self.size)

    def renumbered(self, numbers: Ints, size: int) -> Opposition:
        sets = Sets(self.sets.offsets, numbers[self.sets.items])
        return Opposition(size, sets, self.groups.renumbered(numbers[self.groups.facts.items]))

    def touching(self, facts: Mask) -> Opposition:
        """The sets and groups that have one of these facts."""
        sets, trees = (
            np.flatnonzero(each.count(facts[each.items])) for each in (self.sets, self.groups.facts)
        )
        return Opposition(self.size, self.sets.take(sets), self.groups.take(trees))

    def against(self, logs: Floats) -> Floats:
        """For each fact, the sum over its conflicts of the product of the other facts' weights.

        Weights and result are logarithms. For conflicts of two, this sums the rivals' weights.
        """
        own = logs[self.sets.items]
        others = totals(self.sets.owners, own)[self.sets.owners] - rounded(own)
        if len(self.groups):
            others = np.concatenate([others, self._completions(logs)])
        return log_totals(self.members.items, others, self.size)

    def _completions(self, logs: Floats) -> Floats:
        """The same for each leaf. Exact for gates that need one, two or all of their children."""
        groups = self.groups
        own, rest = np.zeros(len(groups.up)), np.zeros(len(groups.up))
        own[groups.leaves] = logs[groups.facts.items]
        for gates, needs, children in reversed(groups.layers):
            gate, values = children.owners, rounded(own[children.items])
            others, more = children.sizes[gate] - 1, needs[gate] - 1
            # Each further child that is needed counts as the mean of the siblings.
            mean = _siblings(gate, values) - np.log(others.clip(1))
            factorials = np.cumsum(np.log(np.arange(others.max() + 1).clip(1)))
            ways = factorials[others] - factorials[more] - factorials[others - more]
            completed = np.where(
                more == others, totals(gate, values)[gate] - values, ways + more * mean
            )
            rest[children.items] = completed
            own[gates] = log_totals(gate, values + completed, len(gates)) - np.log(needs)
        for layer in groups.layers:
            rest[layer.children.items] += rest[groups.parents[layer.children.items]]
        return rest[groups.leaves]


def _siblings(gate: Ints, logs: Floats) -> Floats:
    """The sum of the other children of each child's gate, in logarithms."""
    size = int(gate[-1]) + 1
    is_top = logs == highest(gate, logs, size)[gate]
    is_top &= np.bincount(gate[is_top], minlength=size)[gate] == 1
    whole = log_totals(gate, logs, size)[gate]
    # Taking the top child from the whole would cancel all the digits.
    below = np.nan_to_num(log_totals(gate[~is_top], logs[~is_top], size), neginf=0)[gate]
    return np.where(is_top, below, whole + np.log1p(-np.exp(logs - whole).clip(max=0.5)))


def oppositions(conflicts: Conflicts, slots: Ints) -> tuple[Opposition, Opposition]:
    """The conflicts between two rivals, and the wider ones.

    Facts of one subject and property share a slot. Two values in a slot are also rivals where a
    third fact makes them conflict, as the type of a node does under `sh:maxCount 1`.
    """
    sets, groups, size = conflicts.sets, conflicts.groups, len(slots)
    pairs, triples, wide = (sets.take(np.flatnonzero(each)) for each in _by_width(sets.sizes))
    is_guarded, guarded = _guarded(triples, slots)
    guarded = guarded.take(group_rows(guarded.items[::2], guarded.items[1::2])[0])
    wide = Sets.chained([wide, triples.take(np.flatnonzero(~is_guarded))])
    two, three, more = (groups.take(np.flatnonzero(each)) for each in _by_width(groups.widths))
    is_guarded, values = _guarded(three.facts, slots)
    two = Groups.chained([two, Groups.of_facts(values.items).under(values.sizes, 2)])
    more = Groups.chained([more, three.take(np.flatnonzero(~is_guarded))])
    return Opposition(size, Sets.chained([pairs, guarded]), two), Opposition(size, wide, more)


def _by_width(widths: Ints | Floats) -> tuple[Mask, Mask, Mask]:
    return widths == 2, widths == 3, (widths > 2) & (widths != 3)


def _guarded(sets: Sets, slots: Ints) -> tuple[Mask, Sets]:
    """Which sets have all their facts but one in a single slot, and those facts."""
    first, same = group_rows(sets.owners, slots[sets.items])
    shares = np.bincount(same)[same] > 1
    chosen = (sets.count(~shares) == 1) & (np.bincount(sets.owners[first], None, len(sets)) == 2)
    return chosen, sets.only(shares).take(np.flatnonzero(chosen))
