"""Sum the evidence against each fact over all its conflicts, without listing them.

Every bundle of conflicts is taken as a tree (`_repairs/groups.py`), and the sums pass through it.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Floats, Ints, Mask, group_rows, mask_of
from orq_rdf._base.sets import Sets
from orq_rdf._learning.sums import highest, log_totals, rounded
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._repairs.groups import Groups


@dataclass(frozen=True, eq=False)
class Opposition:
    """Some conflicts among the facts below `size`, as trees."""

    size: int
    trees: Groups

    @cached_property
    def facts(self) -> Mask:
        return mask_of(self.trees.facts.items, self.size)

    def renumbered(self, numbers: Ints, size: int) -> Opposition:
        return Opposition(size, self.trees.renumbered(numbers[self.trees.facts.items]))

    def touching(self, facts: Mask) -> Opposition:
        """The trees that have one of these facts."""
        members = self.trees.facts
        touched = np.flatnonzero(members.count(facts[members.items]))
        return Opposition(self.size, self.trees.take(touched))

    def against(self, logs: Floats) -> Floats:
        """For each fact, the sum over its conflicts of the product of the other facts' weights.

        Weights and result are logarithms. For conflicts of two, this sums the rivals' weights.
        """
        members, logs = self.trees.facts, rounded(logs)
        own = logs[members.items]
        others = np.bincount(members.owners, own)[members.owners] - own
        places, groups = self._with_choices
        others[places] = _completions(groups, logs)
        return log_totals(members.items, others, self.size)

    @cached_property
    def _with_choices(self) -> tuple[Ints, Groups]:
        """The trees that are more than one plain conflict, and the places of their leaves."""
        trees = self.trees
        chosen = np.flatnonzero(-trees.nodes.items[trees.roots] < trees.facts.sizes)
        return trees.facts.places(chosen), trees.take(chosen)


def _completions(trees: Groups, logs: Floats) -> Floats:
    """As `Opposition.against`, for each leaf within its own tree."""
    # For each node: the sum over the sets that make it hold, and over those that complete it.
    own, rest = np.zeros(len(trees.up)), np.zeros(len(trees.up))
    own[trees.leaves] = logs[trees.facts.items]
    for gates, needs, children in reversed(trees.layers):
        values = own[children.items]
        own[gates] = products = np.bincount(children.owners, values)
        rest[children.items] = products[children.owners] - values
        if len(choosing := np.flatnonzero(needs < children.sizes)):
            some = children.take(choosing)
            own[gates[choosing]], rest[some.items] = _choices(some, needs[choosing], own)
    for layer in trees.layers[1:]:
        rest[layer.children.items] += rest[trees.parents[layer.children.items]]
    return rest[trees.leaves]


def _choices(children: Sets, needs: Ints, own: Floats) -> tuple[Floats, Floats]:
    """The sums of gates that need only some of their children, and what completes each child.

    Each further child that is needed counts as the mean of the siblings, which is exact for two.
    """
    gate, values = children.owners, own[children.items]
    others, more = children.sizes[gate] - 1, needs[gate] - 1
    mean = _siblings(gate, values) - np.log(others)
    factorials = np.cumsum(np.log(np.arange(others.max() + 1).clip(1)))
    completed = factorials[others] - factorials[more] - factorials[others - more] + more * mean
    return rounded(log_totals(gate, values + completed, len(needs)) - np.log(needs)), completed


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
    widths = conflicts.widths
    triples = np.flatnonzero(widths == 3)
    is_guarded, values = _guarded(conflicts.bundles.take(triples), slots)
    # Two values may conflict under each of several guards, and are rivals only once.
    starts, apart = values.offsets[:-1], np.where(values.sizes == 2, -1, np.arange(len(values)))
    values = values.take(group_rows(values.items[starts], values.items[starts + 1], apart)[0])
    guarded = Groups.of_facts(values.items).under(values.sizes, 2)
    rivals = Groups.chained([conflicts.take(np.flatnonzero(widths == 2)).as_trees(), guarded])
    wide = conflicts.take(np.setdiff1d(np.flatnonzero(widths > 2), triples[is_guarded]))
    return Opposition(len(slots), rivals), Opposition(len(slots), wide.as_trees())


def _guarded(sets: Sets, slots: Ints) -> tuple[Mask, Sets]:
    """Which sets have all their facts but one in a single slot, and those facts."""
    first, same = group_rows(sets.owners, slots[sets.items])
    shares = np.bincount(same)[same] > 1
    chosen = (sets.count(~shares) == 1) & (np.bincount(sets.owners[first], None, len(sets)) == 2)
    return chosen, sets.only(shares).take(np.flatnonzero(chosen))
