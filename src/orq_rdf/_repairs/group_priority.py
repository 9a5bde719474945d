"""The priority within groups of conflicts, as a level for each leaf instead of a list of pairs.

With n facts in a group, there may be n² pairs. Levels take n numbers. Here any two of three facts
conflict, and fact 2 has a higher rank than the others:

>>> group = Groups.of_facts(ints([0, 1, 2])).under(sizes=ints([3]), needs=2)
>>> priority = GroupPriority.ranked(group, ranks=ints([0, 0, 5]))
>>> priority.levels.tolist()  # the gate, and then the leaves
[0, 1, 1, 6]
>>> [each.tolist() for each in priority.pairs()]
[[2, 2], [0, 1]]
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group_rows, ints, run_starts, spans
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.groups import NO_GROUPS, Groups, require_listable
from orq_rdf.options import MAX_CONFLICTS


@dataclass(frozen=True, eq=False)
class GroupPriority:
    """The priority level of each fact in a group. The arrays have an item for each node.

    The levels of a tree are valid for some of its leaves, its *targets*. A target is preferred to
    each fact of a lower level that it shares a conflict with. So a conflict attacks it when no
    other fact there is lower.

    Under ranks, all leaves are targets, and one tree serves the whole group. Other priorities need
    a copy of the tree for each kind of fact (see `_conflicts/priority/kinds.py`), with the levels
    as they are relative to that kind. Each leaf is a target in exactly one copy.

    `reasons` number the statements behind the priority. A pair has the reason of the worse fact if
    that is on level 1 or just one level below the target, and otherwise that of the target.
    """

    trees: Groups
    copies: Mask  # for each tree, whether it is a further copy of an earlier one
    levels: Ints  # from 1 up
    targets: Mask
    reasons: Ints
    limit: int = MAX_CONFLICTS  # the most pairs that may be listed

    @staticmethod
    def ranked(groups: Groups, ranks: Ints) -> GroupPriority:
        """The priority in which the higher rank wins. Each fact has a rank, of 0 or more."""
        levels = np.zeros(len(groups.up), np.int64)
        levels[groups.leaves] = ranks[groups.facts.items] + 1
        copies = np.zeros(len(groups), np.bool_)
        return GroupPriority(groups, copies, levels, levels > 0, np.zeros_like(levels))

    def __len__(self) -> int:
        return len(self.trees)

    @cached_property
    def groups(self) -> Groups:
        """Each group once, without its copies."""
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

    def attacked_facts(self, present: Mask) -> Ints:
        """The facts at those nodes, with repeats."""
        return self.trees.nodes.items[self.attacked(present)]

    def preferring(self, better: Ints, worse: Ints) -> tuple[Ints, Ints]:
        """The pairs in which the one fact is preferred to the other: indices, and reasons."""
        rows, ours, theirs = self.trees.pairs_in_conflict(better, worse)
        wins = self.targets[ours] & (self.levels[ours] > self.levels[theirs])
        ours, theirs = ours[wins], theirs[wins]
        has_own = (self.levels[theirs] == 1) | (self.levels[theirs] == self.levels[ours] - 1)
        return rows[wins], self.reasons[np.where(has_own, theirs, ours)]

    @cached_property
    def _steps(self) -> tuple[Ints, Ints, Mask]:
        """Number the levels in use, tree by tree and from low to high, as *steps*.

        This gives one leaf of each step, the step of each leaf, and which steps are the lowest of
        their tree.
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
        """The priority as a list of pairs: the better facts, and the worse ones."""
        trees, (_, steps, _) = self.trees, self._steps
        order = np.argsort(steps, kind="stable")
        winners = np.flatnonzero(self.targets[trees.leaves])
        starts = trees.facts.offsets[trees.facts.owners[winners]]
        counts = np.searchsorted(steps[order], steps[winners]) - starts
        require_listable(counts.sum(), 2, self.limit, "listing the priority within groups")
        ours, theirs = np.repeat(winners, counts), order[spans(starts, counts)]
        met = trees.share_conflict(trees.leaves[ours], trees.leaves[theirs])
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
        """For each level that one of these facts has, a tree of the conflicts that attack it."""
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


NO_GROUP_PRIORITY = GroupPriority.ranked(NO_GROUPS, ints())
