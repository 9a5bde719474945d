"""Find the priority within large groups of conflicts, without comparing each two of their facts.

One statement that gives each fact a key, the *leveller*, orders the facts by levels. Two facts are
of one *kind* if no other statement can tell them apart. So it is enough to compare one example of
each kind with one of each other kind.

Say that 1,000 values of one property are ranked, and one of them is confirmed. The ranks are the
leveller, and there are two kinds: the confirmed fact, and the other 999.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, distinct, group_rows, mask_of, row_keys
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.statements import Statement
from orq_rdf._repairs.group_priority import GroupPriority
from orq_rdf._repairs.groups import Groups
from orq_rdf.options import MAX_CONFLICTS


@dataclass(frozen=True)
class Kinds:
    """The kinds of fact that each group has."""

    groups: Groups
    examples: Sets  # for each group, a fact of each of its kinds
    of_leaf: Ints  # for each leaf, the place of its kind among the examples

    @staticmethod
    def of(groups: Groups, kinds: Ints) -> "Kinds":
        """`kinds` has a number for each fact, the same for those of one kind."""
        facts = groups.facts
        first, of_leaf = group_rows(facts.owners, kinds[facts.items])
        examples = Sets.grouped(facts.owners[first], facts.items[first], len(groups))
        return Kinds(groups, examples, of_leaf)

    def too_many(self, limit: int) -> Mask:
        """The groups that are better listed than copied for each of their kinds."""
        groups, kinds = self.groups, self.examples.sizes
        copied = (kinds - 1) * groups.nodes.sizes
        is_dearer = limits().conflicts_per_node * copied > groups.estimates * groups.widths
        too_many: Mask = is_dearer | (copied > max(limit, MAX_CONFLICTS))
        return too_many

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """Each example with each example of its group, itself included."""
        others = self.examples.take(self.examples.owners)
        return self.examples.items[others.owners], others.items

    def compared(self, exactly: bool) -> tuple[Ints, Ints]:
        """The pairs of examples; with `exactly`, only those that share a conflict."""
        one, other = self._pairs
        rows = (
            self.groups.pairs_in_conflict(one, other)[0]
            if exactly
            else np.flatnonzero(one != other)
        )
        return one[rows], other[rows]

    def priority(
        self,
        statements: Sequence[Statement],
        leveller: int,
        pairs: Pairs,
        others: NDArray[np.signedinteger],
        limit: int,
    ) -> tuple[GroupPriority, Mask]:
        """Give levels to a copy of each group for each kind, and mark the groups where that fails.

        `others` has, for each pair, the statement that decides it if the leveller is left out, or
        -1.
        """
        groups, examples, (one, other) = self.groups, self.examples, self._pairs
        kinds = np.arange(len(examples.items))
        trees = groups.take(examples.owners) if len(kinds) > len(groups) else groups
        ours, theirs = trees.facts.owners, self.of_leaf[groups.facts.places(examples.owners)]
        counts = examples.sizes[examples.owners]
        pair = (np.cumsum(counts) - counts - examples.offsets[examples.owners])[ours] + theirs
        wins, loses = pairs.value(others, one, other)[pair], pairs.value(others, other, one)[pair]

        keys, tier = statements[leveller].keys, statements[leveller].tier
        assert keys is not None
        tiers = np.array([*(each.tier for each in statements), 2**31])[np.maximum(wins, loses)]
        has_keys = (keys[examples.items[ours]] >= 0) & (keys[trees.facts.items] >= 0)
        # Where a lesser statement decides between equal keys, the loser is half a step lower.
        by_key = 2 * keys[trees.facts.items] + 4 - (wins >= 0)
        otherwise = np.where(wins >= 0, 1, by_key.max(initial=0) + 2)
        levels, reasons = np.zeros((2, len(trees.up)), np.int64)
        levels[trees.leaves] = np.where(has_keys & (tiers > tier), by_key, otherwise)
        reasons[trees.leaves] = np.where(wins >= 0, wins, leveller)
        targets = mask_of(trees.leaves[theirs == ours], len(trees.up))
        copies = kinds != examples.offsets[examples.owners]
        # Statements of one tier may contradict each other, which only the pairs show.
        unfit = mask_of(examples.owners[ours[has_keys & (tiers == tier)]], len(groups))
        return GroupPriority(trees, copies, levels, targets, reasons, limit), unfit


def choose_leveller(groups: Groups, statements: Sequence[Statement]) -> tuple[int, Ints]:
    """Choose the statement with the most distinct keys in the groups, and number the kinds."""
    keyed = {i: each.keys for i, each in enumerate(statements) if each.keys is not None}
    leveller = max(keyed, key=lambda index: len(distinct(keyed[index][groups.facts.items])))
    if not len(groups):
        return leveller, groups.labels
    rest = [each.kinds() for i, each in enumerate(statements) if i != leveller and each.kinds]
    return leveller, row_keys([keyed[leveller].clip(max=0), *rest], len(keyed[leveller]))
