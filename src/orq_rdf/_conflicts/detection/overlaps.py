"""Cut out of groups the sets that are not minimal, or that another group has too.

Say that `:p` is functional, and also has `sh:maxCount 2`. Any three of its values then contain two
that conflict already, so the group of the shape must go.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    Matches,
    distinct,
    group_rows,
    ints,
    mask_of,
    shared_keys,
)
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.groups import NO_GROUPS, Groups

# Told the labels and sizes of trees before they are copied, it raises if they get too many.
Spend = Callable[[Ints, Ints], None]


def without_subsumed(groups: Groups, spend: Spend) -> Groups:
    """Remove the sides of a group, or all of it, whose conflicts contain those of another group.

    A key adds nothing to an inverse-functional property, and only some conflicts to a subproperty.
    """
    changed: dict[int, Groups] = {}
    one, other, _ = find_overlaps(groups, spend)
    # Of two equal groups the earlier stays.
    for pair in sorted(zip(one.tolist(), other.tolist(), strict=True)):
        stronger, weaker = (changed.get(i, groups.take(ints([i]))) for i in pair)
        if len(stronger) and len(weaker):
            changed[pair[1]] = _beyond(stronger, weaker)
    same = np.flatnonzero(~mask_of(ints(changed), len(groups)))
    return Groups.chained([groups.take(same), *changed.values()])


def find_overlaps(groups: Groups, spend: Spend) -> tuple[Ints, Ints, Groups]:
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
    def of(tree: Groups) -> "_Quota":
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


def cut_out(groups: Groups, conflicts: Sets, size: int, spend: Spend) -> tuple[Groups, Groups]:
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
    pairs, leaves, _ = groups.meeting(conflicts.items[first], conflicts.items[second])
    trees = groups.nodes.owners[leaves]
    once, _ = group_rows(pairs, trees)
    rows, trees = conflicts.owners[first[pairs[once]]], trees[once]
    once, same = group_rows(rows, trees)
    sizes = conflicts.sizes[rows[once]]
    once = once[np.bincount(same) == sizes * (sizes - 1) // 2]
    return rows[once], trees[once]
