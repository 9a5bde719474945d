"""One of the facts that a question of `review` offers, and how many ties confirming it settles."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, mask_of
from orq_rdf._conflicts.priority.model import AGAINST_A_CYCLE
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._repairs.effects import Effects, effects_of
from orq_rdf._tasks.facts import Fact


@dataclass(frozen=True)
class Choice(Fact):
    """To confirm it `keeps` so many tied facts, itself included, and `defeats` so many.

    Unless `exact`, these are lower bounds. They are `None` where a decision is reopened.
    """

    keeps: int | None = None
    defeats: int | None = None
    exact: bool = False

    @property
    def _bound(self) -> str:
        return "" if self.exact else "at least "

    @property
    def figures(self) -> list[str]:
        """`keeps` and `defeats`, as cells of a table."""
        counts = self.keeps, self.defeats
        return ["" if each is None else f"{self._bound}{each}" for each in counts]

    @property
    def effect(self) -> str:
        if self.keeps is None:
            return ""
        return f"keeps {self._bound}{self.keeps:,}, defeats {self._bound}{self.defeats:,}"


def effects_of_confirming(state: State, facts: Ints) -> Effects:
    """The effects of these tied facts, in arrays that have a place for every fact."""
    size, pools, options = state.graph.size, state.pools, state.settings.options
    found = Effects(np.zeros(size, np.int64), np.zeros(size, np.int64), np.zeros(size, np.bool_))
    if not len(facts):
        return found
    # A confirmation can open a cycle nearby, or change the turns of near values.
    breaks_cycles = options.cycles or state.settings.orders
    unsteady = mask_of(state.near_values.with_neighbours, size)
    if options.reorders_all or breaks_cycles or AGAINST_A_CYCLE in state.priority.statements:
        unsteady[:] = True
    # A confirmed link may be merged, which joins facts.
    links = mask_of(state.contents.triples.with_predicates([SAME_AS]), size)
    spellings = np.bincount(pools.speakers(np.arange(size)), minlength=size)
    effects = effects_of(state.graph, facts, spellings, unsteady | links)
    found.keeps[facts], found.defeats[facts] = effects.keeps, effects.defeats
    found.exact[facts] = effects.exact & ~links[facts] & (not options.reorders_all)
    return found
