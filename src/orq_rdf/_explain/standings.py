"""Why a fact survives its conflicts, or which of them it falls to."""

from collections import deque
from collections.abc import Iterable
from functools import cache, partial

import numpy as np

from orq_rdf._core.arrays import Ints, Mask, ints
from orq_rdf._core.graph import Settled
from orq_rdf._core.sets import Sets
from orq_rdf._explain.model import Clash, Fact, Outcome, Standing
from orq_rdf._reasoner import Reasoner

_STANDINGS_PER_SHOWN = 8


class Judge:
    """Each method sorts all of a fact's conflicts, and describes only the `most` simplest."""

    def __init__(self, reasoner: Reasoner, settled: Settled, most: int) -> None:
        self._reasoner, self._graph, self._most = reasoner, reasoner.graph, most
        self._settled = settled
        graph = self._graph
        # A semantics that keeps no disputed fact outright owes nothing to the grounded repair.
        is_grounded = np.array_equal(settled.kept, graph.grounded.kept)
        self._uses_priority = is_grounded or bool((settled.kept & ~graph.conflict_free).any())
        self.fact = cache(partial(Fact.of, reasoner))

    def standings(
        self, used: Iterable[int], unused: Iterable[tuple[int, Mask | None]]
    ) -> list[Standing]:
        """Those of these facts, each unused one with a repair that lacks it if one is known, and
        then those of the facts that they rest on.
        """
        waiting = deque(
            [*((fact, True, None) for fact in used), *((f, False, r) for f, r in unused)]
        )
        limit = len(waiting) + _STANDINGS_PER_SHOWN * self._most
        found: dict[int, Standing] = {}
        while waiting and len(found) < limit:
            fact, is_used, repair = waiting.popleft()
            if fact not in found and not self._graph.conflict_free[fact]:
                found[fact], further = (
                    self._survives(fact) if is_used else self._falls(fact, repair)
                )
                waiting += [(each, not is_used, None) for each in further]
        return list(found.values())

    def _rivals(self, fact: int) -> tuple[Ints, Sets]:
        numbers = ints(self._graph.conflicts_of[fact])
        conflicts = self._graph.conflicts.take(numbers)
        return numbers, Sets.sized(conflicts.sizes - 1, conflicts.items[conflicts.items != fact])

    def _survives(self, fact: int) -> tuple[Standing, list[int]]:
        graph, (numbers, rivals) = self._graph, self._rivals(fact)
        is_grounded = self._uses_priority and bool(graph.grounded.kept[fact])
        beaten = graph.prefers(np.full(len(rivals.items), fact), rivals.items) & self._uses_priority
        fallen = graph.grounded.dropped[rivals.items] & self._uses_priority
        if is_grounded:  # only a rival that fell earlier defends without going in a circle
            fallen &= graph.grounded_steps[rivals.items] < graph.grounded_steps[fact]
        kinds = np.where(rivals.count(beaten) > 0, 0, np.where(rivals.count(fallen) > 0, 1, 2))
        clashes, further = [], []
        for index in self._simplest(kinds, rivals):
            own = slice(*rivals.offsets[index : index + 2].tolist())
            outcome: Outcome = ("wins", "defended", "prevails")[kinds[index]]
            marked = rivals.items[own][(beaten if outcome == "wins" else fallen)[own]].tolist()
            against = marked[0] if marked else None
            priority = self._priority(fact, marked[0]) if outcome == "wins" else None
            clashes.append(
                self._clash(int(numbers[index]), rivals[index], outcome, against, priority)
            )
            further += marked[:1] * (outcome == "defended")
        return Standing(self.fact(fact), True, clashes, len(numbers) - len(clashes)), further

    def _falls(self, fact: int, repair: Mask | None) -> tuple[Standing, list[int]]:
        graph, (numbers, rivals) = self._graph, self._rivals(fact)
        others, steps = rivals.items, graph.grounded_steps
        same = np.full(len(others), fact)
        attacks = rivals.count(graph.prefers(same, others) & self._uses_priority) == 0
        is_defeated = self._uses_priority and bool(graph.grounded.dropped[fact])
        if is_defeated:
            standing = graph.grounded.kept[others] & (steps[others] < steps[fact])
        elif repair is not None:
            standing = repair[others]
        else:
            standing = ~graph.grounded.dropped[others] | (not self._uses_priority)
        decisive = attacks & (rivals.count(~standing) == 0)
        chosen = np.flatnonzero(
            decisive if decisive.any() else attacks if attacks.any() else numbers >= 0
        )
        numbers, rivals = numbers[chosen], rivals.take(chosen)
        above = graph.prefers(rivals.items, np.full(len(rivals.items), fact)) & self._uses_priority
        clashes, further = [], []
        for index in self._simplest(np.where(rivals.count(above) > 0, 0, 1), rivals):
            own = slice(*rivals.offsets[index : index + 2].tolist())
            better = rivals.items[own][above[own]].tolist()
            outcome: Outcome = "tied" if self._uses_priority and rivals[index] else "conflicts"
            if repair is not None and not is_defeated and decisive.any():
                outcome = "left out"
            against = better[0] if better else None
            priority = self._priority(better[0], fact) if better else None
            outcome = "loses" if better else outcome
            clashes.append(
                self._clash(int(numbers[index]), rivals[index], outcome, against, priority)
            )
            further += rivals[index] * (is_defeated and len(clashes) == 1)
        return Standing(self.fact(fact), False, clashes, len(numbers) - len(clashes)), further

    def _simplest(self, kinds: Ints, rivals: Sets) -> list[int]:
        order: list[int] = np.lexsort((rivals.sizes, kinds))[: self._most].tolist()
        return order

    def _clash(
        self,
        conflict: int,
        rivals: list[int],
        outcome: Outcome,
        against: int | None,
        priority: str | None,
    ) -> Clash:
        conflicts = self._reasoner.conflicts
        constraint = conflicts.constraints[int(conflicts.reasons[conflict])]
        rival = None if against is None else self.fact(against)
        return Clash(list(map(self.fact, rivals)), constraint, outcome, rival, priority)

    def _priority(self, better: int, worse: int) -> str:
        return self._reasoner.priority.statement(better, worse)

    def blockers(self, facts: Ints, repair: Mask) -> list[int]:
        """For each of these facts, the rest of a conflict that the repair keeps."""
        graph = self._graph
        holders = graph.conflicts_of.take(facts)
        conflicts = graph.conflicts.take(holders.items)
        full = np.flatnonzero(conflicts.count(~repair[conflicts.items]) == 1)
        _, first = np.unique(holders.owners[full], return_index=True)
        members = conflicts.union(full[first])
        return sorted(set(members[repair[members]].tolist()))
