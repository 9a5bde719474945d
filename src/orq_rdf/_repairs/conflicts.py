"""The minimal conflicts of a knowledge base, whether they are listed or held in groups.

Most conflicts are listed one by one. Where that would take too much memory, a group (`groups.py`)
stands for many. Callers need not know which: both are *bundles*, each a set of facts with some
conflicts among them, all against one constraint.

    bundle   facts           count
    0        {0, 1}          1        a listed conflict
    1        {2, 3, 4, 5}    6        a group: any two of four values of a functional property

Only detection, the priority, the solvers and the store, which keeps both forms and updates them in
place, read `listed` and `groups`.
"""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Floats, Ints, Mask, by_slices, concatenated, ints, mask_of
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.groups import NO_GROUPS, Groups, require_listable
from orq_rdf.options import MAX_CONFLICTS


@dataclass(frozen=True, eq=False)
class ConflictList:
    """Conflicts one by one: `facts[i]` together violate `constraints[reasons[i]]`."""

    facts: Sets
    reasons: Ints
    constraints: list[str]

    @staticmethod
    def of_groups(groups: Groups, constraints: list[str], limit: int) -> ConflictList:
        """List their conflicts, unless a constraint has more than `limit`."""
        counts, widths, _ = groups.measures()
        require_each_listable(groups.labels, counts, widths, constraints, limit)
        return ConflictList(*list_with_labels(groups), constraints)

    def __len__(self) -> int:
        return len(self.facts)

    def constraint(self, index: int) -> str:
        return self.constraints[int(self.reasons[index])]

    def take(self, rows: Ints) -> ConflictList:
        return ConflictList(self.facts.take(rows), self.reasons[rows], self.constraints)


@dataclass(frozen=True, eq=False)
class Conflicts:
    """Each conflict is in exactly one bundle. The listed ones are numbered first."""

    listed: ConflictList
    groups: Groups = NO_GROUPS
    # Facts that may be in further conflicts, which a limit kept us from finding.
    doubtful: Ints = field(default_factory=ints)

    @property
    def constraints(self) -> list[str]:
        return self.listed.constraints

    @property
    def count(self) -> int:
        return len(self.listed) + sum(self.groups.counts)

    def count_by_constraint(self) -> dict[str, int]:
        """The violated constraints, those with the most conflicts first."""
        totals = Counter(dict(enumerate(np.bincount(self.listed.reasons).tolist())))
        for reason, count in zip(self.groups.labels.tolist(), self.groups.counts, strict=True):
            totals[reason] += count
        worst = sorted(+totals, key=lambda reason: (-totals[reason], reason))
        return {self.constraints[reason]: totals[reason] for reason in worst}

    def in_conflict(self, size: int) -> Mask:
        """Which of the facts below `size` are in a conflict."""
        return mask_of(self.listed.facts.items, size) | mask_of(self.groups.facts.items, size)

    @cached_property
    def bundles(self) -> Sets:
        """The facts of each bundle. Those of a group are in no order, and may repeat."""
        return Sets.chained([self.listed.facts, self.groups.facts])

    @property
    def possible_bundles(self) -> Sets:
        """The bundles, and one more of the doubtful facts: all that may be in conflict."""
        return Sets.chained([self.bundles, Sets.sized(ints([len(self.doubtful)]), self.doubtful)])

    @property
    def reasons(self) -> Ints:
        """For each bundle, the place of its constraint in `constraints`."""
        return np.append(self.listed.reasons, self.groups.labels)

    @property
    def counts(self) -> Floats:
        """For each bundle, the number of its conflicts, as nearly as a float can tell it."""
        in_groups = [float(min(count, 10**300)) for count in self.groups.counts]
        return np.append(np.ones(len(self.listed)), in_groups)

    @property
    def widths(self) -> Floats:
        """For each bundle, about the number of facts in one of its conflicts."""
        return np.append(self.listed.facts.sizes, self.groups.widths)

    def violating(self, constraint: str) -> Ints:
        """The numbers of that constraint's bundles."""
        if constraint not in self.constraints:
            return ints()
        return np.flatnonzero(self.reasons == self.constraints.index(constraint))

    def take(self, bundles: Ints) -> Conflicts:
        trees = bundles - len(self.listed)
        return Conflicts(self.listed.take(bundles[trees < 0]), self.groups.take(trees[trees >= 0]))

    def among(self, facts: Mask) -> Conflicts:
        """The conflicts that have only these facts."""
        sets = self.listed.facts
        rows = np.flatnonzero(sets.count(~facts[sets.items]) == 0)
        return Conflicts(self.listed.take(rows), self.groups.among(facts))

    def through(self, facts: Mask) -> Conflicts:
        """The conflicts that have one of these facts. One that has several may come that often."""
        sets = self.listed.facts
        rows = np.flatnonzero(sets.count(facts[sets.items]))
        return Conflicts(self.listed.take(rows), self.groups.through(facts))

    def rivals(self, facts: Mask) -> Sets:
        """For each marked fact, the other facts of its conflicts. For the rest, nothing."""
        sets, members = self.listed.facts, self.groups.facts.items
        places = np.flatnonzero(facts[sets.items])
        found = Sets.chained([sets.take(sets.owners[places]), self.groups.through(facts).facts])
        owners = found.spread(np.append(sets.items[places], members[facts[members]]))
        others = found.items != owners
        return Sets.collected(owners[others], found.items[others], len(facts))

    def contained_in(self, sets: Sets, given: Mask) -> Mask:
        """Which sorted sets contain a conflict, together with the consistent `given` facts."""
        size, conflicts = len(given), self.listed.facts
        usable = mask_of(sets.items, size) | given
        near = conflicts.take(np.flatnonzero(conflicts.count(~usable[conflicts.items]) == 0))
        # With a tag of its own, a set can contain only a conflict, and is larger than that.
        tagged = sets.tagged(size + np.arange(len(sets))).sorted()
        listed = Sets.chained([tagged, near.only(~given[near.items])]).contain_another()
        return listed[: len(sets)] | mask_of(self.groups.within(sets, given)[0], len(sets))

    def spelled_out(self, limit: int) -> ConflictList:
        """Every conflict. It is a `LimitError` to list more than `limit` for one constraint."""
        return self.listing(np.ones(len(self.groups), np.bool_), limit).listed

    def spelled_out_through(self, facts: Mask, effort: int) -> ConflictList | None:
        """List `through(facts)`, unless that takes more than `effort` facts out of groups."""
        members = self.groups.facts
        if members.count(facts[members.items]) @ members.sizes > effort:
            return None
        found = self.through(facts)
        if found.groups.estimates @ found.groups.widths > effort:
            return None
        return found.spelled_out(effort)

    def examples(self, liking: Ints, most: int) -> ConflictList:
        """Up to about `most` conflicts of each bundle, one of them with its best-liked facts."""
        return replace(self, groups=self.groups.sample(liking, most)).spelled_out(MAX_CONFLICTS)

    def example(self) -> tuple[list[int], str]:
        """The facts and the constraint of one conflict. There must be one."""
        first = self.take(ints([0]))
        found = first.examples(np.zeros(first.bundles.items.max() + 1, np.int64), 1)
        return found.facts[0], found.constraint(0)

    def as_trees(self) -> Groups:
        """Each bundle as a group."""
        return Groups.chained([Groups.of_sets(self.listed.facts), self.groups])

    def listing(self, chosen: Mask, limit: int) -> Conflicts:
        """The same conflicts, with those of the chosen groups listed."""
        if not chosen.any():
            return self
        groups, old = self.groups, self.listed
        new = ConflictList.of_groups(groups.take(np.flatnonzero(chosen)), old.constraints, limit)
        facts, reasons = Sets.chained([old.facts, new.facts]), np.append(old.reasons, new.reasons)
        listed = ConflictList(facts, reasons, old.constraints)
        return Conflicts(listed, groups.take(np.flatnonzero(~chosen)), self.doubtful)


def list_with_labels(groups: Groups) -> tuple[Sets, Ints]:
    """Every conflict of the groups, with the label of its group."""

    def spell(rows: slice) -> tuple[Sets, Ints]:
        trees, sets = groups.part(rows).listed()
        return sets, groups.labels[rows][trees]

    sets, labels = zip(*by_slices(spell, len(groups)), strict=True)
    return Sets.chained(sets), concatenated(labels)


def require_each_listable(
    reasons: Ints, counts: Floats | Ints, widths: Floats | int, constraints: list[str], limit: int
) -> None:
    """Apply `require_listable` to the total of each constraint."""
    totals, facts = np.bincount(reasons, counts), np.bincount(reasons, counts * widths)
    for reason in np.flatnonzero(totals).tolist():
        require_listable(totals[reason], facts[reason] / totals[reason], limit, constraints[reason])
