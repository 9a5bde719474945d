"""The priority within groups, without its pairs: a level for each leaf."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group_rows, run_starts, spans
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.groups import NO_GROUPS, Groups, require_listable
from orq_rdf.options import MAX_CONFLICTS


@dataclass(frozen=True, eq=False)
class GroupPriority:
    """Groups as some of their facts, the *targets*, see them. The arrays go by node.

    A target is preferred to the facts of a lower level that it shares a conflict with: because of
    their `reasons` if they are at the bottom or just below it, and else of its own.
    So a conflict attacks it when no other fact there is lower. Under
    ranks, one tree serves for all facts of a group. Other priorities take `copies` of the tree, one
    for each kind of fact, and each leaf is a target in exactly one of them.
    """

    trees: Groups
    copies: Mask  # by tree
    levels: Ints  # from 1 up
    targets: Mask
    reasons: Ints
    limit: int = MAX_CONFLICTS  # on what may be listed

    @staticmethod
    def ranked(groups: Groups, ranks: Ints, reason: int = 0) -> GroupPriority:
        """`ranks` go by fact, and are not negative."""
        levels = np.zeros(len(groups.up), np.int64)
        levels[groups.leaves] = ranks[groups.facts.items] + 1
        copies = np.zeros(len(groups), np.bool_)
        return GroupPriority(groups, copies, levels, levels > 0, np.full(len(levels), reason))

    def __len__(self) -> int:
        return len(self.trees)

    @cached_property
    def groups(self) -> Groups:
        return self.trees.take(np.flatnonzero(~self.copies)) if self.copies.any() else self.trees

    def _with(self, trees: Groups, which: Ints | Mask, places: Ints | Mask) -> GroupPriority:
        columns = self.levels[places], self.targets[places], self.reasons[places]
        return GroupPriority(trees, self.copies[which], *columns, self.limit)

    def take(self, trees: Ints) -> GroupPriority:
        return self._with(self.trees.take(trees), trees, self.trees.nodes.places(trees))

    def among_leaves(self, leaves: Mask) -> GroupPriority:
        if leaves.all():
            return self
        places = self.trees.usable(leaves)
        return self._with(self.trees.only(places), places[self.trees.roots], places)

    def among(self, facts: Mask) -> GroupPriority:
        """The conflicts that have only these facts."""
        return self.among_leaves(facts[self.trees.facts.items])

    def renumbered(self, facts: Ints) -> GroupPriority:
        return replace(self, trees=self.trees.renumbered(facts))

    def attacked(self, present: Mask) -> Mask:
        """The nodes that are targets, and attacked by a conflict whose other facts are present."""
        trees = self.trees
        _, rest = trees.bottlenecks(self.levels[trees.leaves] * present[trees.facts.items])
        attacked: Mask = self.targets & (rest >= self.levels)
        return attacked

    def preferring(self, better: Ints, worse: Ints) -> tuple[Ints, Ints]:
        """The pairs in which the one fact is preferred to the other: indices, and reasons."""
        rows, ours, theirs = self.trees.meeting(better, worse)
        wins = self.targets[ours] & (self.levels[ours] > self.levels[theirs])
        ours, theirs = ours[wins], theirs[wins]
        has_own = (self.levels[theirs] == 1) | (self.levels[theirs] == self.levels[ours] - 1)
        return rows[wins], self.reasons[np.where(has_own, theirs, ours)]

    @cached_property
    def _steps(self) -> tuple[Ints, Ints, Mask]:
        """The levels in use, rising within each tree: a leaf of each, the step of each leaf, and
        which steps are the lowest of their tree.
        """
        trees = self.trees
        first, steps = group_rows(trees.facts.owners, self.levels[trees.leaves])
        return first, steps, run_starts(trees.facts.owners[first])

    def order(self, start: int) -> tuple[Ints, Ints, Ints]:
        """Edges that lead from each target to all lower facts, and the tree of each edge.

        They pass through a node for each level, numbered from `start`. They also order facts that
        share a tree but no conflict.
        """
        facts, (first, steps, lowest) = self.trees.facts, self._steps
        higher = np.flatnonzero(~lowest)
        winners = self.targets[self.trees.leaves] & ~lowest[steps]
        losers = ~np.append(lowest[1:], True)[steps]
        return (
            np.concatenate([facts.items[winners], start + higher, start + steps[losers]]),
            np.concatenate([start + steps[winners] - 1, start + higher - 1, facts.items[losers]]),
            np.concatenate([facts.owners[each] for each in (winners, first[higher], losers)]),
        )

    def ties(self) -> tuple[Ints, Ints]:
        """Edges that connect the facts of one level of a tree."""
        first, steps, _ = self._steps
        return self.trees.facts.items, self.trees.facts.items[first[steps]]

    def pairs(self) -> tuple[Ints, Ints]:
        """The priority, listed."""
        trees, (_, steps, _) = self.trees, self._steps
        order = np.argsort(steps, kind="stable")
        winners = np.flatnonzero(self.targets[trees.leaves])
        starts = trees.facts.offsets[trees.facts.owners[winners]]
        counts = np.searchsorted(steps[order], steps[winners]) - starts
        require_listable(counts.sum(), 2, self.limit, "listing the priority within groups")
        ours, theirs = np.repeat(winners, counts), order[spans(starts, counts)]
        met = trees.meet(trees.leaves[ours], trees.leaves[theirs])
        return trees.facts.items[ours[met]], trees.facts.items[theirs[met]]

    def outranked(self, standing: Mask, attacked_elsewhere: Mask) -> Groups:
        """Sets of the standing facts that no Pareto-optimal repair keeps.

        Say that a gate needs three values, and three targets of some level have no attackers but
        these. A repair lacks one of them only for two others as high, and so has no lower one.
        """
        trees, facts = self.trees, self.trees.facts
        levels = self.levels[trees.leaves] * standing[facts.items]
        is_target = self.targets[trees.leaves]
        first, _ = group_rows(facts.items[is_target], facts.owners[is_target])
        in_several = np.bincount(facts.items[is_target][first], minlength=len(standing)) > 1
        secure = is_target & ~(attacked_elsewhere | in_several)[facts.items]
        sure, at_best = (trees.bottlenecks(each)[0] for each in (levels * secure, levels))
        is_child, needs = trees.up > 0, -trees.nodes.items
        counts = (needs > 1) & (needs < np.bincount(trees.parents[is_child], minlength=len(needs)))
        high = is_child & counts[trees.parents] & (at_best >= sure[trees.parents])
        high[trees.roots] = trees.nodes.count(counts) != 1
        while (high[trees.parents] & ~high).any():
            high |= high[trees.parents]
        one_low = replace(trees, nodes=Sets(trees.nodes.offsets, np.where(counts, -1, -needs)))
        return one_low.only(one_low.usable(~high[trees.leaves]))

    def level_by_level(self, facts: Mask) -> GroupPriority:
        """A tree for each level of these facts, with just the conflicts that attack them there."""
        trees = self.trees
        asked = trees.leaves[self.targets[trees.leaves] & facts[trees.facts.items]]
        asked = asked[group_rows(trees.nodes.owners[asked], self.levels[asked])[0]]
        which = trees.nodes.owners[asked]
        require_listable(
            trees.nodes.sizes[which].sum(), 2, self.limit, "solving groups with many ranks"
        )
        each = self.take(which)
        floor = self.levels[asked][each.trees.nodes.owners]
        each = replace(each, targets=each.targets & (each.levels == floor))
        return each.among_leaves((each.levels >= floor)[each.trees.leaves])


NO_GROUP_PRIORITY = GroupPriority.ranked(NO_GROUPS, np.zeros(0, np.int64))
