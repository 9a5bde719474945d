"""Collecting inconsistent sets of facts, and keeping the minimal ones."""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, ints, mask_of
from orq_rdf._base.errors import LimitError
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.overlaps import overlaps, split, without_subsumed
from orq_rdf._repairs.groups import NO_GROUPS, Groups
from orq_rdf._repairs.threats import MAX_CONFLICTS, admit

# Listed conflicts are quicker to work with. So a group is listed if that costs only so many pairs
# of facts for each of its facts, and so are further groups up to a total.
PAIRS_PER_FACT, SPARE_PAIRS = 4, 20_000


@dataclass(frozen=True)
class Conflicts:
    """Each is in `sets` or in one of the `groups`. Set `i` violates `constraints[reasons[i]]`."""

    sets: Sets
    reasons: Ints
    constraints: list[str]
    groups: Groups = NO_GROUPS
    doubtful: Ints = field(default_factory=ints)  # facts that may be in further conflicts

    @property
    def count(self) -> int:
        return len(self.sets) + sum(self.groups.counts)

    def listing(self, chosen: Mask, limit: int) -> Conflicts:
        """With the conflicts of the chosen groups among the sets."""
        if not chosen.any():
            return self
        sets, reasons = _listed(self.groups.take(np.flatnonzero(chosen)), self.constraints, limit)
        sets, reasons = Sets.chained([self.sets, sets]), np.append(self.reasons, reasons)
        rest = self.groups.take(np.flatnonzero(~chosen))
        return replace(self, sets=sets, reasons=reasons, groups=rest)

    def all_listed(self, limit: int) -> Conflicts:
        return self.listing(np.ones(len(self.groups), np.bool_), limit)

    def among(self, facts: Mask) -> Conflicts:
        """Those that have only these facts."""
        rows = np.flatnonzero(self.sets.count(~facts[self.sets.items]) == 0)
        return self.take(rows, self.groups.among(facts))

    def take(self, rows: Ints, groups: Groups = NO_GROUPS) -> Conflicts:
        return Conflicts(self.sets.take(rows), self.reasons[rows], self.constraints, groups)

    def sampled(self, liking: Ints, most: int) -> Conflicts:
        """With a few conflicts of each group in its place, those with the best-liked facts."""
        return replace(self, groups=self.groups.sample(liking, most)).all_listed(MAX_CONFLICTS)


def _listed(groups: Groups, constraints: list[str], limit: int) -> tuple[Sets, Ints]:
    """Their conflicts, with the reasons. The limit holds for each constraint."""
    totals = np.bincount(groups.labels, groups.estimates)
    facts = np.bincount(groups.labels, groups.estimates * groups.widths)
    for reason in np.flatnonzero(totals).tolist():
        admit(totals[reason], facts[reason] / totals[reason], limit, constraints[reason])
    trees, sets = groups.listed()
    return sets, groups.labels[trees]


class Collector:
    def __init__(self, size: int, limit: int) -> None:
        self.limit, self._size = limit, size
        self._sets: list[Sets] = []
        self._reasons: list[Ints] = []
        self._groups: list[Groups] = []
        self._constraints: dict[str, int] = {}
        self._spare, self._copied = float(min(SPARE_PAIRS, limit)), 0

    def reason(self, constraint: str) -> int:
        return self._constraints.setdefault(constraint, len(self._constraints))

    def add(self, facts: Sets, reasons: Ints | int) -> None:
        self._sets.append(facts)
        self._reasons.append(np.broadcast_to(reasons, len(facts)))

    def add_listed(self, groups: Groups) -> None:
        self.add(*_listed(groups, list(self._constraints), self.limit))

    def add_groups(self, groups: Groups) -> None:
        """They are labelled with their reasons."""
        pairs = groups.estimates * groups.widths * (groups.widths - 1) / 2
        large = np.flatnonzero(pairs > PAIRS_PER_FACT * groups.facts.sizes)
        large = large[np.argsort(pairs[large], kind="stable")]
        affordable = np.cumsum(pairs[large]) <= self._spare
        self._spare -= pairs[large[affordable]].sum()
        held = mask_of(large[~affordable], len(groups))
        self._groups.append(groups.take(np.flatnonzero(held)))
        self.add_listed(groups.take(np.flatnonzero(~held)) if held.any() else groups)

    def alone(self) -> Mask:
        """The facts found so far to contradict themselves."""
        singles = (each.union(np.flatnonzero(each.sizes == 1)) for each in self._sets)
        return mask_of(concatenated(singles), self._size)

    def minimal(self) -> Conflicts:
        """Each minimal conflict once."""
        groups = Groups.chained(self._groups)
        if not len(groups):
            return self._minimal_sets()
        groups = without_subsumed(groups.among(~self.alone()), self._spend)
        sets = Sets.chained(self._sets)
        rest = np.flatnonzero(~mask_of(groups.within(sets)[0], len(sets)))
        self._sets, self._reasons = [sets.take(rest)], [concatenated(self._reasons)[rest]]
        self.add_listed(overlaps(groups, self._spend)[2])
        listed = self._minimal_sets()
        groups, entangled = split(groups, listed.sets, self._size, self._spend)
        self.add_listed(entangled)
        return replace(self._minimal_sets() if len(entangled) else listed, groups=groups)

    def _minimal_sets(self) -> Conflicts:
        sets = Sets.chained(self._sets)
        chosen = sets.minimal()
        reasons = concatenated(self._reasons)[chosen]
        return Conflicts(sets.take(chosen), reasons, list(self._constraints))

    def _spend(self, reasons: Ints, sizes: Ints) -> None:
        self._copied += int(sizes.sum())
        if self._copied > 5 * max(self.limit, MAX_CONFLICTS):
            raise LimitError(
                f"{list(self._constraints)[reasons[0]]}: its conflicts overlap too many others to"
                " tell which are minimal; correct the data or the constraint, or raise"
                " --max-conflicts"
            )
