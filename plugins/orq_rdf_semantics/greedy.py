"""Two cheap bounds, which decide many candidates before the solver is asked.

The first gives the verdicts that need no search. The second builds a few repairs greedily, in
random orders that follow the priority, and those are optimal in every sense. Grounding a program
costs far more than solving it, so each candidate that is decided here is a saving.
"""

from collections.abc import Iterator

import numpy as np

from orq_rdf.plugin import Bound, Mode, Part, Reach, Semantics, Verdict

_FRUITLESS_TRIES = 3


class _Cheap(Semantics):
    """With `holding` it looks for repairs in which candidates hold, and otherwise fail."""

    def __init__(self, holding: bool, reach: Reach) -> None:
        self._holding, self.reach = holding, reach


class _NoSearch(_Cheap):
    name = description = "no-search"

    def decide(self, part: Part) -> Iterator[Verdict]:
        return part.obvious(self._holding, self.reach == Reach.ORDERED)


class _Greedy(_Cheap):
    name = description = "greedy"

    def decide(self, part: Part) -> Iterator[Verdict]:
        graph, by_priority = part.graph, self.reach == Reach.ORDERED
        degrees = graph.degrees + 1
        # A fact in many conflicts seldom survives a random order, so favour those every other time.
        bias = -2.0 if self._holding else 2.0
        random = np.random.default_rng(0)
        waiting, fruitless = set(part.candidates), 0
        while waiting and fruitless < _FRUITLESS_TRIES:
            kept = graph.greedy_repair(random.exponential(degrees**-bias), by_priority)
            repair = np.flatnonzero(kept & ~part.settled.dropped).tolist()
            holding = part.holding_in(repair)
            shown = waiting.intersection(holding) if self._holding else waiting.difference(holding)
            yield Verdict(shown, self._holding, repair if part.wants_witnesses else None)
            waiting -= shown
            # A try is fruitless if it decides only about a twentieth of what was left.
            fruitless += len(shown) * 20 <= len(waiting)
            bias = -bias


def cheap_bounds(mode: Mode, reach: Reach = Reach.ORDERED) -> list[Bound]:
    """With any other reach than `ORDERED`, the priority is ignored."""
    return [
        Bound(each(mode == "brave", reach), holds=True, fails=True) for each in (_NoSearch, _Greedy)
    ]
