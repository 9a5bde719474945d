"""A cheap bound: what needs no search, then a few greedy repairs, optimal in every sense.

Grounding a program costs far more than solving it, so each candidate witnessed here is a saving.
"""

from collections.abc import Iterator

import numpy as np

from orq_rdf.plugin import Bound, Mode, Part, Reach, Semantics, Verdict

_FRUITLESS_TRIES = 3


class _Greedy(Semantics):
    name = description = "greedy"

    def __init__(self, holding: bool, reach: Reach) -> None:
        self._holding, self.reach = holding, reach

    def decide(self, part: Part) -> Iterator[Verdict]:
        graph, by_priority = part.graph, self.reach == Reach.ORDERED
        degrees = graph.degrees + 1
        # A fact in many conflicts seldom survives a random order, so favour those every other time.
        bias = -2.0 if self._holding else 2.0
        random = np.random.default_rng(0)
        waiting, fruitless = set(part.candidates), 0
        for found, holds, witness in part.obvious(self._holding, by_priority):
            yield Verdict(found, holds, witness)
            waiting.difference_update(found)
        while waiting and fruitless < _FRUITLESS_TRIES:
            kept = graph.greedy_repair(random.exponential(degrees**-bias), by_priority)
            repair = np.flatnonzero(kept & ~part.settled.dropped).tolist()
            holding = part.holding_in(repair)
            shown = waiting.intersection(holding) if self._holding else waiting.difference(holding)
            yield Verdict(shown, self._holding, repair if part.wants_witnesses else None)
            waiting -= shown
            fruitless += len(shown) * 20 <= len(waiting)
            bias = -bias


def greedy_bound(mode: Mode, reach: Reach = Reach.ORDERED) -> Bound:
    """With any other reach than `ORDERED`, the priority is ignored."""
    return Bound(_Greedy(mode == "brave", reach), holds=True, fails=True)
