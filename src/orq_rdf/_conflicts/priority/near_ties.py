"""Order the near values that the priority leaves tied, and no other facts.

Each value gets a *turn*, and of two near values the earlier wins. Turns follow the depth in the
priority so far, so the new pairs close no cycle.

Within one depth, the *leaders* go first: no two of them are near, and each other value is near one.
Of 1, 2, 3 and 4 with a tolerance of 1, these are 2 and 4, which stay tied. If 3 went before 4, then
2 would win over 4 by way of 3.
"""

from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group_rows, mask_of
from orq_rdf._base.digraph import heights
from orq_rdf._base.limits import limits
from orq_rdf._conflicts.priority.model import Priority
from orq_rdf._conflicts.priority.near import NearValues
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._repairs.group_priority import GroupPriority

# One for each row of `_Turns.merits`, and the last for a leader that has lesser merits.
_REASONS = [
    f"the values are near, and {reason}"
    for reason in (
        "the winner ranks higher against other rivals",
        "the winner beats more other rivals",
        "the winner is near more of the others",
        "the winner is more precise",
        "the winner comes first in order",
        "the loser gives way to a third",
    )
]
_FEW = 8  # so many leaders, and so many others, can win in a group of any size


def break_near_ties(priority: Priority, conflicts: Conflicts, near: NearValues) -> Priority:
    if not len(near.values.rows):
        return priority
    turns, listed = _Turns(priority, near), conflicts.listed.facts
    pairs = Pairs.within(listed.only(turns.value_of[listed.items] >= 0), len(turns.value_of))
    reasons = turns.reasons(turns.value_of[pairs.better], turns.value_of[pairs.worse])
    added = (reasons >= 0) & ~pairs.among(priority.better, priority.worse)
    return replace(
        priority,
        better=np.append(priority.better, pairs.better[added]),
        worse=np.append(priority.worse, pairs.worse[added]),
        reasons=np.append(priority.reasons, reasons[added]).astype(np.int32),
        statements=[*priority.statements, *_REASONS],
        group_priority=_break_in_groups(priority.group_priority, turns),
    )


class _Turns:
    """The order of the values. `value_of` has the value of each fact, or -1 if it is near none."""

    def __init__(self, priority: Priority, near: NearValues) -> None:
        values, triples = near.values, near.contents.triples
        self._values, self._first_reason = values, len(priority.statements)
        self._slots = near.slots(near.contents.identity.things(triples.subjects[values.rows]))
        has_near = np.flatnonzero(values.windows(self._slots).sizes > 1)
        self.value_of = np.full(len(triples), -1)
        self.value_of[values.rows[has_near]] = has_near
        self.value_of[near.pools.repeats] = self.value_of[near.pools.shown]

        above, below, _ = priority.group_priority.order(len(triples))
        above, below = np.append(priority.better, above), np.append(priority.worse, below)
        size = int(max(len(triples), above.max(initial=0), below.max(initial=0))) + 1
        depths = heights(size, below, above)[values.rows]
        wins = np.bincount(above, minlength=size)[values.rows]
        windows = values.windows(group_rows(self._slots, depths)[1])
        # The lower the better, and the first row counts most.
        self.merits = np.stack(
            [depths, -wins, -windows.sizes, -values.precision, values.preference]
        )
        leaders = windows.leaders(np.lexsort(self.merits[::-1]))
        self.follows: Mask = values.preference[leaders] != values.preference
        self.turn = np.argsort(np.lexsort([*self.merits[:0:-1], self.follows, depths]))

    def reasons(self, one: Ints, other: Ints) -> Ints:
        """For each two values, the number of the statement by which the first wins, or -1."""
        values, found = self._values, np.full(len(one), -1)
        wins = (other >= 0) & (self._slots[one] == self._slots[other])
        wins &= (values.low[one] <= values.place[other]) & (values.place[other] <= values.high[one])
        wins &= (self.turn[one] < self.turn[other]) & (
            values.preference[one] != values.preference[other]
        )
        gaps = self.merits[:, other[wins]] - self.merits[:, one[wins]]
        deciding = (gaps != 0).argmax(axis=0)
        is_merited = gaps[deciding, np.arange(len(deciding))] > 0
        found[wins] = self._first_reason + np.where(is_merited, deciding, len(gaps))
        return found


def _break_in_groups(grouped: GroupPriority, turns: _Turns) -> GroupPriority:
    """Give each winner a copy of its tree, where the values that it beats are on the lowest level.

    So that this stays linear, a large group has only its first few winners. The rest stay tied.
    """
    facts, leaves = grouped.trees.facts, grouped.trees.leaves
    places = np.flatnonzero(grouped.targets[leaves] & (turns.value_of[facts.items] >= 0))
    trees, values = facts.owners[places], turns.value_of[facts.items[places]]
    first, same = group_rows(trees, turns.follows[values].astype(np.int64), turns.turn[values])
    trees, values, levels = trees[first], values[first], grouped.levels[leaves[places[first]]]
    starts, run = group_rows(trees, turns.follows[values].astype(np.int64))
    room = np.where(turns.follows[values], 0, limits().near_value_nodes // facts.sizes[trees])
    winners = np.flatnonzero(np.arange(len(first)) - starts[run] < np.maximum(room, _FEW))

    both = grouped.take(np.append(np.arange(len(grouped)), trees[winners]))
    copied = both.trees.leaves[len(leaves) :]
    winner = winners[both.trees.nodes.owners[copied] - len(grouped)]
    others = turns.value_of[both.trees.nodes.items[copied]]
    reasons = turns.reasons(values[winner], others)
    beaten = (reasons >= 0) & (both.levels[copied] >= levels[winner])
    both.levels[copied[beaten]], both.reasons[copied[beaten]] = 1, reasons[beaten]
    both.targets[copied] &= others == values[winner]
    both.copies[len(grouped) :] = True
    is_needed = mask_of(winner[beaten], len(first))
    both.targets[leaves[places[is_needed[same]]]] = False
    return both.take(np.flatnonzero(np.append(np.ones(len(grouped), np.bool_), is_needed[winners])))
