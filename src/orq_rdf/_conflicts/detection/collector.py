"""Collect the inconsistent sets of facts that detection finds, and keep the minimal ones.

Listed conflicts are quicker to work with, so a group is listed unless it is large. A large group is
pruned: it loses the sets that are not minimal, or that another group has too. Say that `:p` is
functional, and also has `sh:maxCount 2`. Any three of its values then contain two that conflict
already, so the group of the shape must go.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Floats,
    Ints,
    Mask,
    Matches,
    by_slices,
    concatenated,
    distinct,
    group_rows,
    ints,
    mask_of,
    shared_keys,
    spans,
)
from orq_rdf._base.errors import LimitError
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.conflicts import (
    ConflictList,
    Conflicts,
    list_with_labels,
    require_each_listable,
)
from orq_rdf._repairs.groups import NO_GROUPS, Groups
from orq_rdf.options import MAX_CONFLICTS, flag

# Called with the labels and sizes of trees before they are copied. It raises if they are too many.
Spend = Callable[[Ints, Ints], None]


class Collector:
    """The sets and groups found so far, among the facts below `size`."""

    def __init__(self, size: int, limit: int) -> None:
        self.limit, self._size = limit, size
        self._sets: list[Sets] = []
        self._reasons: list[Ints] = []
        self._groups: list[Groups] = []
        self._constraints: dict[str, int] = {}
        self._spare, self._copied = float(min(limits().spare_listed_pairs, limit)), 0

    def reason(self, constraint: str) -> int:
        """The number of a constraint, by its name."""
        return self._constraints.setdefault(constraint, len(self._constraints))

    def add(self, facts: Sets, reasons: Ints | int) -> None:
        self._sets.append(facts)
        self._reasons.append(np.broadcast_to(reasons, len(facts)))

    def add_listed(self, groups: Groups) -> None:
        """Add the conflicts of these groups one by one, however large they are."""
        listed = ConflictList.of_groups(groups, list(self._constraints), self.limit)
        self.add(listed.facts, listed.reasons)

    def add_groups(self, groups: Groups) -> None:
        """Add groups that are labelled with their reasons, and list the small ones."""
        counts, widths, facts = groups.measures()
        held = self._too_large(counts * widths * (widths - 1) / 2, facts)
        self._groups.append(groups.take(np.flatnonzero(held)))
        require_each_listable(
            groups.labels, counts * ~held, widths, list(self._constraints), self.limit
        )
        self.add(*list_with_labels(groups.take(np.flatnonzero(~held)) if held.any() else groups))

    def add_products(self, sides: Sets, one: Ints, other: Ints, reasons: Ints) -> None:
        """Each fact of `sides[one[i]]` conflicts with each of `sides[other[i]]`.

        This does as `add_groups`, but builds no tree for what is listed.
        """
        sizes = np.diff(sides.offsets)
        counts = sizes[one] * sizes[other]
        held = self._too_large(counts, sizes[one] + sizes[other])
        large = sides.take(np.stack([one[held], other[held]], axis=1).ravel())
        trees = Groups.of_facts(large.items).under(large.sizes, 1)
        self._groups.append(trees.under(np.full(len(trees) // 2, 2), 2, reasons[held]))
        counts[held] = 0
        require_each_listable(reasons, counts, 2, list(self._constraints), self.limit)

        def listed(rows: slice) -> tuple[Sets, Ints]:
            ours, theirs = one[rows], other[rows]
            lengths = np.where(held[rows], 0, sizes[ours])
            left = sides.items[spans(sides.offsets[ours], lengths)]
            theirs = np.repeat(theirs, lengths)
            pairs = np.stack([np.repeat(left, sizes[theirs]), sides.union(theirs)]).T
            return Sets.of_rows(pairs), np.repeat(reasons[rows], counts[rows])

        for part in by_slices(listed, len(counts)):
            self.add(*part)

    def _too_large(self, pairs: Floats | Ints, facts: Floats | Ints) -> Mask:
        """Which groups not to list, given the numbers of their pairs and facts."""
        large = np.flatnonzero(pairs > limits().listed_pairs_per_fact * facts)
        listed = affordable(pairs[large], self._spare)
        self._spare -= pairs[large[listed]].sum()
        return mask_of(large[~listed], len(pairs))

    def alone(self) -> Mask:
        """The facts found so far to contradict themselves."""
        return mask_of(concatenated(each.singles() for each in self._sets), self._size)

    def minimal(self) -> Conflicts:
        """Each minimal conflict exactly once, in a list or in a group."""
        groups = Groups.chained(self._groups)
        if not len(groups):
            return Conflicts(self._minimal_sets())
        groups = _without_subsumed(groups.among(~self.alone()), self._spend)
        self._keep(np.flatnonzero(~_contain_one(self._joined(), groups, self._size)))
        self.add_listed(_find_overlaps(groups, self._spend)[2])
        listed = self._minimal_sets()
        groups, entangled = _cut_out(groups, listed.facts, self._size, self._spend)
        self.add_listed(entangled)
        return Conflicts(self._minimal_sets() if len(entangled) else listed, groups)

    def _minimal_sets(self) -> ConflictList:
        self._keep(self._joined().minimal())
        return ConflictList(self._sets[0], self._reasons[0], list(self._constraints))

    def _joined(self) -> Sets:
        """All the sets. They take the place of their parts, which frees those."""
        self._sets = [Sets.chained(self._sets)]
        self._reasons = [concatenated(self._reasons)]
        return self._sets[0]

    def _keep(self, rows: Ints) -> None:
        self._sets = [self._sets[0].take(rows)]
        self._reasons = [self._reasons[0][rows]]

    def _spend(self, reasons: Ints, sizes: Ints) -> None:
        """Count the nodes of trees that are about to be copied, and raise if they get too many."""
        self._copied += int(sizes.sum())
        if self._copied > 5 * max(self.limit, MAX_CONFLICTS):
            raise LimitError(
                f"{list(self._constraints)[reasons[0]]}: its conflicts overlap too many others to"
                " tell which are minimal; correct the data or the constraint, or raise"
                f" {flag('max_conflicts')}"
            )


def affordable(costs: Floats | Ints, most: float) -> Mask:
    """Mark the cheapest items, up to a total cost."""
    order = np.argsort(costs, kind="stable")
    return mask_of(order[np.cumsum(costs[order]) <= most], len(costs))


def _contain_one(sets: Sets, groups: Groups, size: int) -> Mask:
    """Which sets contain a conflict of the groups."""
    fewest = (-groups.heaviest(-1)).min(initial=size)
    near = np.flatnonzero(sets.count(mask_of(groups.facts.items, size)[sets.items]) >= fewest)
    return mask_of(near[groups.within(sets.take(near))[0]], len(sets))


def _without_subsumed(groups: Groups, spend: Spend) -> Groups:
    """Remove the sides of a group, or all of it, whose conflicts contain those of another group.

    A key adds nothing to an inverse-functional property, and only some conflicts to a subproperty.
    """
    changed: dict[int, Groups] = {}
    one, other, _ = _find_overlaps(groups, spend)
    # Of two equal groups the earlier stays.
    for pair in sorted(zip(one.tolist(), other.tolist(), strict=True)):
        stronger, weaker = (changed.get(i, groups.take(ints([i]))) for i in pair)
        if len(stronger) and len(weaker):
            changed[pair[1]] = _beyond(stronger, weaker)
    same = np.flatnonzero(~mask_of(ints(changed), len(groups)))
    return Groups.chained([groups.take(same), *changed.values()])


def _find_overlaps(groups: Groups, spend: Spend) -> tuple[Ints, Ints, Groups]:
    """Find the pairs of groups where a conflict of the one may lie within a conflict of the other.

    For each pair, this also gives those conflicts of the one.
    """
    first, _ = group_rows(groups.facts.owners, groups.facts.items)
    first = first[np.bincount(groups.facts.items[first])[groups.facts.items[first]] > 1]
    trees, facts = groups.facts.owners[first], groups.facts.items[first]
    left, right = Matches(facts, facts).pairs()
    left, right = left[left != right], right[left != right]
    first, pairs = group_rows(trees[left], trees[right])
    one, other = trees[left[first]], trees[right[first]]
    rows, holding = groups.within(Sets.grouped(pairs, facts[left], len(first)))
    rows = rows[holding == one[rows]]
    one, other = one[rows], other[rows]

    def common(these: Ints, those: Ints) -> tuple[Groups, Mask]:
        spend(groups.labels[these], groups.nodes.sizes[these])
        copies = groups.take(these)
        wanted = those[copies.facts.owners], copies.facts.items
        return copies, Matches(*shared_keys(wanted, (trees, facts))).counts > 0

    (ours, in_theirs), (theirs, in_ours) = common(one, other), common(other, one)
    inner = ours.only(ours.usable(in_theirs))
    fit = np.flatnonzero(-inner.heaviest(-1) <= theirs.heaviest(in_ours))
    return one[fit], other[fit], inner.take(fit)


class _Quota(NamedTuple):
    """A tree in the terms of `quotas.py`: `need` of the sides, and the guard if there is one."""

    need: int
    sides: Groups
    guard: Groups

    @staticmethod
    def of(tree: Groups) -> _Quota:
        need, sides = -int(tree.nodes.items[0]), tree.children()
        if need == len(sides) == 2:
            last = sides.take(ints([1]))
            if 1 < (inner := -int(last.nodes.items[0])) < len(children := last.children()):
                return _Quota(inner, children, sides.take(ints([0])))
        return _Quota(need, sides, NO_GROUPS)


def _beyond(stronger: Groups, weaker: Groups) -> Groups:
    """The weaker tree, less some of the conflicts that contain one of the stronger."""
    ours, (need, sides, guard) = _Quota.of(stronger), _Quota.of(weaker)
    if ours.need > need:
        return weaker
    if len(ours.guard):
        guards = guard.listed()[1]
        if not len(guards) or len(ours.guard.within(guards)[0]) < len(guards):
            return weaker
    # A side is covered if each of its supports implies one of our sides that no other side does.
    owners, supports = sides.listed()
    rows, implied = ours.sides.within(supports)
    first, _ = group_rows(implied, owners[rows])
    rows = rows[np.bincount(implied[first])[implied] == 1]
    covered = ~mask_of(owners[~mask_of(rows, len(supports))], len(sides))
    count, rest = int(covered.sum()), np.flatnonzero(~covered)
    if len(rest) + ours.need <= need:
        return NO_GROUPS
    if ours.need != 2 or count < 2:
        return weaker
    # At most one covered side is in a minimal conflict, so together they count as one.
    merged = sides.take(np.flatnonzero(covered)).under(ints([count]), 1)
    quota = Groups.chained([sides.take(rest), merged]).under(ints([len(rest) + 1]), need)
    return Groups.chained([guard, quota]).under(ints([len(guard) + 1]), 2, weaker.labels)


def _cut_out(groups: Groups, conflicts: Sets, size: int, spend: Spend) -> tuple[Groups, Groups]:
    """Remove from the groups each set that contains one of these conflicts.

    A set without the conflict {a, b} either lacks a, or has a and lacks b. Both cases are trees
    again. The second result has the pieces that are cheaper to list, and to filter then.
    """
    in_groups = mask_of(groups.facts.items, size)
    conflicts = conflicts.take(np.flatnonzero(conflicts.count(~in_groups[conflicts.items]) == 0))
    rows, trees = _enclosing(groups, conflicts)
    affected = distinct(trees)
    inner = Sets.grouped(np.searchsorted(affected, trees), rows, len(affected))
    waiting = [
        (groups.take(affected[[index]]), conflicts.take(ints(rows)))
        for index, rows in enumerate(inner)
    ]
    clear, rest = [groups.take(np.flatnonzero(~mask_of(affected, len(groups))))], []
    while waiting:
        piece, inside = waiting.pop()
        inside = inside.take(distinct(_enclosing(piece, inside)[0]))
        if not len(inside):
            clear.append(piece)
        elif piece.estimates.sum() <= limits().conflicts_per_node * len(inside) * len(piece.up):
            rest.append(piece)
        else:
            for fact in inside[0]:
                spend(piece.labels, piece.nodes.sizes)
                chosen = mask_of(ints([fact]), size)
                waiting.append((piece.among(~chosen), inside))
                piece = piece.through(chosen)
    return Groups.chained(clear), Groups.chained(rest)


def _enclosing(groups: Groups, conflicts: Sets) -> tuple[Ints, Ints]:
    """The conflicts that may lie within one of a tree, each with that tree."""
    first, second = conflicts.pairs()
    pairs, leaves, _ = groups.pairs_in_conflict(conflicts.items[first], conflicts.items[second])
    trees = groups.nodes.owners[leaves]
    once, _ = group_rows(pairs, trees)
    rows, trees = conflicts.owners[first[pairs[once]]], trees[once]
    once, same = group_rows(rows, trees)
    sizes = conflicts.sizes[rows[once]]
    once = once[np.bincount(same) == sizes * (sizes - 1) // 2]
    return rows[once], trees[once]
