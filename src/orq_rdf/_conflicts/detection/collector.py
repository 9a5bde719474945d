"""Collect the inconsistent sets of facts that detection finds, and keep the minimal ones.

Listed conflicts are quicker to work with, so a group is listed unless it is large.
"""

from __future__ import annotations

import numpy as np

from orq_rdf._base.arrays import Floats, Ints, Mask, by_slices, concatenated, mask_of, spans
from orq_rdf._base.errors import LimitError
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.overlaps import cut_out, find_overlaps, without_subsumed
from orq_rdf._repairs.conflicts import (
    ConflictList,
    Conflicts,
    list_with_labels,
    require_each_listable,
)
from orq_rdf._repairs.groups import Groups
from orq_rdf.options import MAX_CONFLICTS, flag


def _contain_one(sets: Sets, groups: Groups, size: int) -> Mask:
    """Which sets contain a conflict of the groups."""
    fewest = (-groups.heaviest(-1)).min(initial=size)
    near = np.flatnonzero(sets.count(mask_of(groups.facts.items, size)[sets.items]) >= fewest)
    return mask_of(near[groups.within(sets.take(near))[0]], len(sets))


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
            left, theirs = (
                sides.items[spans(sides.offsets[ours], lengths)],
                np.repeat(theirs, lengths),
            )
            pairs = np.stack([np.repeat(left, sizes[theirs]), sides.union(theirs)]).T
            return Sets.of_rows(pairs), np.repeat(reasons[rows], counts[rows])

        for part in by_slices(listed, len(counts)):
            self.add(*part)

    def _too_large(self, pairs: Floats | Ints, facts: Floats | Ints) -> Mask:
        """Which groups not to list, given the numbers of their pairs and facts."""
        large = np.flatnonzero(pairs > limits().listed_pairs_per_fact * facts)
        large = large[np.argsort(pairs[large], kind="stable")]
        affordable = np.cumsum(pairs[large]) <= self._spare
        self._spare -= pairs[large[affordable]].sum()
        return mask_of(large[~affordable], len(pairs))

    def alone(self) -> Mask:
        """The facts found so far to contradict themselves."""
        return mask_of(concatenated(each.singles() for each in self._sets), self._size)

    def minimal(self) -> Conflicts:
        """Each minimal conflict exactly once, in a list or in a group."""
        groups = Groups.chained(self._groups)
        if not len(groups):
            return Conflicts(self._minimal_sets())
        groups = without_subsumed(groups.among(~self.alone()), self._spend)
        self._keep(np.flatnonzero(~_contain_one(self._joined(), groups, self._size)))
        self.add_listed(find_overlaps(groups, self._spend)[2])
        listed = self._minimal_sets()
        groups, entangled = cut_out(groups, listed.facts, self._size, self._spend)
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
