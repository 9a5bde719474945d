"""The priority within groups, from that between a few of their facts.

Two facts are of one *kind* if no statement but their ranks can tell them apart. So it is enough to
compare one fact of each kind with one of each other.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group_rows, mask_of
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._repairs.groups import Groups
from orq_rdf._repairs.threats import MAX_CONFLICTS, Threats


@dataclass(frozen=True)
class Kinds:
    groups: Groups
    examples: Sets  # for each group, a fact of each of its kinds
    of_leaf: Ints  # its place among the examples

    @staticmethod
    def of(groups: Groups, kinds: Ints) -> "Kinds":
        """`kinds` go by fact."""
        facts = groups.facts
        first, of_leaf = group_rows(facts.owners, kinds[facts.items])
        examples = Sets.grouped(facts.owners[first], facts.items[first], len(groups))
        return Kinds(groups, examples, of_leaf)

    def too_many(self, limit: int) -> Mask:
        """The groups that are better listed than copied for each of their kinds."""
        groups, kinds = self.groups, self.examples.sizes
        copied = (kinds - 1) * groups.nodes.sizes
        too_many: Mask = (copied > groups.estimates * groups.widths) | (
            copied > max(limit, MAX_CONFLICTS)
        )
        return too_many

    @cached_property
    def _pairs(self) -> tuple[Ints, Ints]:
        """Each example with each example of its group, itself included."""
        others = self.examples.take(self.examples.owners)
        return self.examples.items[others.owners], others.items

    def compared(self, exactly: bool) -> tuple[Ints, Ints]:
        """The pairs of examples; with `exactly`, only those that share a conflict."""
        one, other = self._pairs
        rows = self.groups.meeting(one, other)[0] if exactly else np.flatnonzero(one != other)
        return one[rows], other[rows]

    def threats(self, ranks: Ints, by_rank: int, pairs: Pairs, stated: Ints, limit: int) -> Threats:
        """`stated` gives for each pair the statement above the ranks that decides it, or -1."""
        groups, examples, (one, other) = self.groups, self.examples, self._pairs
        kinds = np.arange(len(examples.items))
        trees = groups.take(examples.owners) if len(kinds) > len(groups) else groups
        ours, theirs = trees.facts.owners, self.of_leaf[groups.facts.places(examples.owners)]
        counts = examples.sizes[examples.owners]
        pair = (np.cumsum(counts) - counts - examples.offsets[examples.owners])[ours] + theirs
        wins, loses = pairs.value(stated, one, other)[pair], pairs.value(stated, other, one)[pair]

        levels, reasons = np.zeros((2, len(trees.up)), np.int64)
        ranked = ranks[trees.facts.items] + 2
        highest = ranked.max(initial=0) + 1
        levels[trees.leaves] = np.select([wins >= 0, loses >= 0], [1, highest], ranked)
        reasons[trees.leaves] = np.where(wins >= 0, wins, by_rank)
        targets = mask_of(trees.leaves[theirs == ours], len(trees.up))
        copies = kinds != examples.offsets[examples.owners]
        return Threats(trees, copies, levels, targets, reasons, limit)
