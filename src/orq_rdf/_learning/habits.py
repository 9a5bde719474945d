"""Which value each source tends to give for which, for properties with few values."""

import numpy as np

from orq_rdf._base.arrays import Floats, Mask, Matches, group_rows, mask_of
from orq_rdf._learning.claims import Claims
from orq_rdf._learning.sums import totals

IMAGINED = 1.5  # claims for each cell of a table, spread as the source's accuracy suggests
_MOST_WORK = 200  # claims times values of an item; so many claims decide it without tables


def with_habits(claims: Claims, excluded: Mask) -> Mask:
    """The facts of items whose rivals are all among the few values of one property."""
    first, _ = group_rows(claims.item, claims.predicate)
    fits = claims.few & claims.exclusive & ~excluded
    work = np.bincount(claims.item) * np.bincount(claims.item, claims.votes)
    fits &= work[claims.item] <= _MOST_WORK
    fits &= (np.bincount(claims.item[first]) == 1)[claims.item]
    return ~mask_of(claims.item[~fits], claims.size)[claims.item]


class Habits:
    """A confusion table for each source: how often it says one value where another is right."""

    def __init__(self, claims: Claims, chosen: Mask) -> None:
        self._size = claims.size
        facts, said = np.flatnonzero(chosen), np.flatnonzero(chosen[claims.fact])
        left, right = Matches(claims.item[claims.fact[said]], claims.item[facts]).pairs()
        self._claim, self._about = said[left], facts[right]
        stated = claims.fact[self._claim]
        self._agrees, self._choices = stated == self._about, claims.choices[self._about]
        self._row = group_rows(claims.source[self._claim], claims.value[self._about])[1]
        self._cell = group_rows(self._row, claims.value[stated])[1]

    def scores(self, belief: Floats, accuracy: Floats, share: Floats) -> Floats:
        """The log likelihood of each fact, by tables that leave its own item out."""
        own, choices, right = belief[self._about], self._choices, accuracy[self._claim]
        chance = np.where(self._agrees, right, (1 - right) / (choices - 1).clip(1))
        cell = totals(self._cell, own)[self._cell] - own + IMAGINED * choices * chance
        row = totals(self._row, own)[self._row] - own + IMAGINED * choices
        return totals(self._about, share[self._claim] * np.log(cell / row), self._size)
