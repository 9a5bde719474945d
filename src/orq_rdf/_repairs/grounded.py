"""Compute the grounded repair, by counting down the attacks on each fact.

A fact is *kept* once every conflict that attacks it has a defeated fact. It is *defeated* once all
the other facts of a conflict that attacks it are kept. The facts that are left are *tied*.

Each conflict is visited once for each of its facts, so the time is linear, however long the chains
of defence are. A group is looked at as a whole, whenever the listed conflicts settle no more and
one of its facts has changed.
"""

from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, slices
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.group_priority import GroupPriority


class GroundedRepair(NamedTuple):
    """The kept and the defeated facts. `steps` puts each after those that defend or defeat it."""

    kept: Mask
    defeated: Mask
    steps: Ints


def grounded_repair(
    conflicts: Sets,
    conflicts_of: Sets,
    attacked: Mask,
    group_priority: GroupPriority,
    held: Mask | None = None,
) -> GroundedRepair:
    """Keep and defeat facts until nothing changes.

    `attacked` marks the places of `conflicts` whose fact is attacked. The `held` facts are known
    never to be kept.
    """
    state = Propagation(conflicts, conflicts_of, attacked, group_priority)
    if held is not None:
        state.attacks += held
    state.defeated[conflicts.singles()] = True
    fresh, seen = np.flatnonzero(state.attacks == 0), 0
    while True:
        while len(fresh):
            is_wide = len(fresh) >= limits().smallest_array
            fresh = state.keep_together(fresh) if is_wide else state.keep_singly(fresh)
        facts = group_priority.trees.facts
        if not len(changed := distinct(facts.owners[state.steps[facts.items] > seen])):
            return GroundedRepair(state.kept, state.defeated, state.steps)
        seen = state.clock + 1
        fresh = state.settle_groups(changed)


class Propagation:
    """The changing state of the computation.

    `attacks` counts, for each fact, the attacks that still stand. `not_kept` counts, for each
    conflict, its facts that are not yet kept. A conflict is `broken` once it has a defeated fact.
    """

    def __init__(
        self, conflicts: Sets, conflicts_of: Sets, attacked: Mask, group_priority: GroupPriority
    ) -> None:
        size = len(conflicts_of)
        self.conflicts, self.conflicts_of, self.attacked = conflicts, conflicts_of, attacked
        self.group_priority = group_priority
        self.kept, self.defeated = np.zeros(size, np.bool_), np.zeros(size, np.bool_)
        self.attacks = np.zeros(size, np.int64)
        for places in slices(len(attacked)):
            np.add.at(self.attacks, conflicts.items[places].compress(attacked[places]), 1)
        # All that attacks a leaf of a group counts as one attack.
        self.threatened = group_priority.attacked(~self.defeated)
        np.add.at(self.attacks, group_priority.trees.nodes.items[self.threatened], 1)
        self.not_kept = np.diff(conflicts.offsets).astype(np.int32)
        self.broken = np.zeros(len(conflicts), np.bool_)
        self.steps, self.clock = np.zeros(size, np.int64), 0

    def keep_together(self, facts: Ints) -> Ints:
        """Keep these facts, and return those that they defend."""
        self.kept[facts] = True
        losers = concatenated(self._defeat(facts[rows]) for rows in slices(len(facts)))
        self.clock += 2
        self.steps[facts], self.steps[losers] = self.clock, self.clock + 1
        return self._relieve(losers)

    def _defeat(self, kept: Ints) -> Ints:
        """Defeat, and return, the facts whose attackers are all kept now that these are."""
        touched = self.conflicts_of.union(kept)
        np.subtract.at(self.not_kept, touched, np.int32(1))
        losers = distinct(self._targets(touched.compress(self.not_kept[touched] == 1)))
        self.defeated[losers] = True
        return losers

    def settle_groups(self, trees: Ints) -> Ints:
        """Defeat what the kept facts of these trees attack, and return what this defends."""
        changed = self.group_priority.take(trees)
        places, facts = self.group_priority.trees.nodes.places(trees), changed.trees.nodes.items
        losers = distinct(changed.attacked_facts(self.kept))
        losers = losers[~self.defeated[losers]]
        self.clock += 2
        self.defeated[losers], self.steps[losers] = True, self.clock + 1
        safe = self.threatened[places] & ~changed.attacked(~self.defeated)
        self.threatened[places[safe]] = False
        relieved = facts[safe]
        np.subtract.at(self.attacks, relieved, 1)
        return distinct(np.append(relieved[self.attacks[relieved] == 0], self._relieve(losers)))

    def _relieve(self, losers: Ints) -> Ints:
        """Break the conflicts of these facts, and return the facts that nothing attacks now."""
        free = []
        for rows in slices(len(losers)):
            broken = self.conflicts_of.union(losers[rows])
            broken = distinct(broken.compress(~self.broken[broken]))
            self.broken[broken] = True
            relieved = self._targets(broken)
            np.subtract.at(self.attacks, relieved, 1)
            free.append(relieved.compress(self.attacks[relieved] == 0))
        return distinct(concatenated(free))

    def _targets(self, conflicts: Ints) -> Ints:
        """The facts that these conflicts attack, and that are not yet settled."""
        places = self.conflicts.places(conflicts)
        facts: Ints = self.conflicts.items[places.compress(self.attacked[places])]
        return facts.compress(~(self.kept[facts] | self.defeated[facts]))

    def keep_singly(self, facts: Ints) -> Ints:
        """Do as `keep_together`, one fact at a time, while only a few are waiting."""
        kept, defeated, broken = self.kept.data, self.defeated.data, self.broken.data
        attacks, not_kept, attacked = self.attacks.data, self.not_kept.data, self.attacked.data
        starts, members = self.conflicts.offsets.data, self.conflicts.items.data
        firsts, holders = self.conflicts_of.offsets.data, self.conflicts_of.items.data

        def targets(conflict: int) -> list[int]:
            return [
                fact
                for place in range(starts[conflict], starts[conflict + 1])
                if attacked[place] and not (kept[fact := members[place]] or defeated[fact])
            ]

        waiting, steps = facts.tolist(), self.steps.data
        few = limits().smallest_array
        while 0 < len(waiting) < few:
            fact = waiting.pop()
            if firsts[fact + 1] - firsts[fact] >= few:
                waiting += self.keep_together(np.array([fact])).tolist()
                continue
            self.clock += 2
            kept[fact], steps[fact] = True, self.clock
            for conflict in holders[firsts[fact] : firsts[fact + 1]]:
                not_kept[conflict] -= 1
                for loser in targets(conflict) if not_kept[conflict] == 1 else ():
                    defeated[loser], steps[loser] = True, self.clock + 1
                    if firsts[loser + 1] - firsts[loser] >= few:
                        waiting += self._relieve(np.array([loser])).tolist()
                        continue
                    for lost in holders[firsts[loser] : firsts[loser + 1]]:
                        if not broken[lost]:
                            broken[lost] = True
                            for relieved in targets(lost):
                                attacks[relieved] -= 1
                                if not attacks[relieved]:
                                    waiting.append(relieved)
        return np.array(waiting, np.int64)
