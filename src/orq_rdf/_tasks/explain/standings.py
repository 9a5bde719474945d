"""Why a fact survives its conflicts, or which of them it falls to."""

from collections import deque
from collections.abc import Iterable, Mapping
from functools import cache, partial

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, ints
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.state import State
from orq_rdf._repairs.deciding.decider import Decider
from orq_rdf._repairs.reach import Reach
from orq_rdf._tasks.explain.model import Clash, Fact, Outcome, Standing

_STANDINGS_PER_SHOWN = 4


class Judge:
    """Says why facts are used or not, by the `most` simplest conflicts of each."""

    def __init__(self, state: State, decider: Decider, most: int) -> None:
        self._state, self._graph, self._most = state, state.graph, most
        semantics, settled, grounded = decider.semantics, decider.settled, self._graph.grounded
        # A priority is no reason under a semantics that gives no sign of heeding it.
        self._uses_priority = (
            semantics.heeds_priority
            or semantics.reach in (Reach.STRONG, Reach.WEAK, Reach.ORDERED)
            or bool((settled.kept & ~self._graph.conflict_free).any())
        )
        self._kept = settled.kept & grounded.kept & self._uses_priority
        self._defeated = settled.dropped & grounded.dropped & self._uses_priority
        self.fact = cache(partial(Fact.of, state))

    def standings(
        self, used: Iterable[int], unused: Mapping[int, Mask | None]
    ) -> tuple[list[Standing], int]:
        """Judge these facts, then the facts that they rest on, and count those left unjudged.

        An unused fact comes with a repair that lacks it, if one is known.
        """
        asked = dict.fromkeys(used, True) | dict.fromkeys(unused, False)
        waiting = deque(item for item in asked.items() if not self._graph.conflict_free[item[0]])
        seen, limit = set(asked), len(waiting) + _STANDINGS_PER_SHOWN * self._most
        found: list[Standing] = []
        while waiting and len(found) < limit:
            fact, is_used = waiting.popleft()
            most = self._most if fact in asked else 1  # one defeat is enough for a mere rival
            standing, further = (
                self._survives(fact) if is_used else self._falls(fact, unused.get(fact), most)
            )
            found.append(standing)
            waiting += [(each, not is_used) for each in dict.fromkeys(further) if each not in seen]
            seen.update(further)
        return found, len(waiting)

    def contradiction(self, conflict: int) -> Standing:
        fact, *rivals = self._graph.conflicts[conflict]
        return Standing(self.fact(fact), False, [self._clash(conflict, rivals, "conflicts")], 0)

    def _rivals(self, fact: int) -> tuple[Ints, Sets]:
        numbers = ints(self._graph.conflicts_of[fact])
        conflicts = self._graph.conflicts.take(numbers)
        return numbers, Sets.sized(conflicts.sizes - 1, conflicts.items[conflicts.items != fact])

    def _survives(self, fact: int) -> tuple[Standing, list[int]]:
        graph, (numbers, rivals) = self._graph, self._rivals(fact)
        beaten = self._prefers(np.full(len(rivals.items), fact), rivals.items)
        fallen = self._defeated[rivals.items]
        if self._kept[fact] and fallen.any():  # only an earlier defeat defends without a circle
            fallen &= graph.grounded_steps[rivals.items] < graph.grounded_steps[fact]
        kinds = np.where(rivals.count(beaten) > 0, 0, np.where(rivals.count(fallen) > 0, 1, 2))
        clashes, further = [], []
        for index in np.lexsort((rivals.sizes, kinds))[: self._most].tolist():
            clash = partial(self._clash, int(numbers[index]), rivals[index])
            if (worse := _first(rivals, index, beaten)) is not None:
                clashes.append(clash("wins", worse, (fact, worse)))
            elif (defeated := _first(rivals, index, fallen)) is not None:
                clashes.append(clash("defended", defeated))
                further.append(defeated)
            else:
                clashes.append(clash("prevails"))
        return Standing(self.fact(fact), True, clashes, len(numbers) - len(clashes)), further

    def _falls(self, fact: int, repair: Mask | None, most: int) -> tuple[Standing, list[int]]:
        """Say why a fact is not used, by the conflicts that count against it."""
        graph, (numbers, rivals) = self._graph, self._rivals(fact)
        others, same = rivals.items, np.full(len(rivals.items), fact)
        attacks = rivals.count(self._prefers(same, others)) == 0

        def whole(marked: Mask) -> Mask:
            return rivals.count(~marked) < 1

        tied: Outcome = "tied" if self._uses_priority else "conflicts"
        grounds: list[tuple[Mask, Outcome]] = []
        if self._defeated[fact]:
            earlier = graph.grounded_steps[others] < graph.grounded_steps[fact]
            grounds.append((attacks & whole(graph.grounded.kept[others] & earlier), tied))
        if repair is not None:
            grounds.append((attacks & whole(repair[others]), "left out"))
        grounds += [
            (attacks & whole(~self._defeated[others]), tied),
            (attacks, tied),
            (~attacks, "conflicts"),
        ]
        telling, outcome = next(ground for ground in grounds if ground[0].any())
        above = self._prefers(others, same)
        order = np.lexsort((rivals.count(above) == 0, rivals.sizes, ~telling))
        shown = order[: min(most, int(telling.sum()))].tolist()
        clashes = []
        for index in shown:
            clash = partial(self._clash, int(numbers[index]), rivals[index])
            if (better := _first(rivals, index, above)) is not None:
                clashes.append(clash("loses", better, (better, fact)))
            else:
                clashes.append(clash(outcome if rivals[index] else "conflicts"))
        further = [each for each in rivals[shown[0]] if self._defeated[fact] and self._kept[each]]
        return Standing(self.fact(fact), False, clashes, int(telling.sum()) - len(shown)), further

    def _prefers(self, better: Ints, worse: Ints) -> Mask:
        return self._graph.prefers(better, worse) & self._uses_priority

    def _clash(
        self,
        conflict: int,
        rivals: list[int],
        outcome: Outcome,
        against: int | None = None,
        preference: tuple[int, int] | None = None,
    ) -> Clash:
        conflicts = self._state.conflicts
        return Clash(
            list(map(self.fact, rivals)),
            conflicts.constraints[int(conflicts.reasons[conflict])],
            outcome,
            None if against is None else self.fact(against),
            None if preference is None else self._state.priority.statement(*preference),
        )


def _first(sets: Sets, index: int, marked: Mask) -> int | None:
    places = sets.places(ints([index]))
    return next(iter(sets.items[places[marked[places]]].tolist()), None)
