"""Who copies whom: sources that share more errors than chance explains.

A *voice* is a source on one property. Comparing all voices would take the square of their number,
so they are compared in *circles* of bounded size, and a sample puts likely copiers into one circle.
"""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from orq_rdf._base.arrays import (
    Floats,
    Ints,
    concatenated,
    group,
    group_rows,
    run_starts,
    sort_order,
)
from orq_rdf._base.digraph import components
from orq_rdf._learning.claims import Claims
from orq_rdf._learning.sums import rounded, scrambled, totals

IMAGINED = 7.0  # disagreements for each pair of voices
DOUBT = 1.0  # standard deviations by which shared errors must exceed chance
CIRCLE = 64  # voices
NEIGHBOURS = 4  # claims that each is set beside in the sample
SUSPECT = 0.3  # how much copying in the sample puts two voices into one circle
_IMAGINED_IN_SAMPLE = 3.0
_LIKELY = 0.5  # how much copying is reported
_FEWEST_CLAIMS = 20  # of a circle that is worth comparing
_BLOCK = 1024  # rows of a table that are in memory at once


class _Incidence:
    """Which voices of a circle have each key, for the keys that several have."""

    def __init__(self, keys: Ints, columns: Ints, width: int) -> None:
        order = sort_order(keys)
        run = np.cumsum(run_starts(keys[order])) - 1
        self.places = order[np.bincount(run)[run] > 1]
        starts = run_starts(keys[self.places])
        self.keys, self._width = keys[self.places[starts]], width
        cells = (np.cumsum(starts) - 1) * width + columns[self.places]
        self._cells = np.split(cells % (_BLOCK * width), np.flatnonzero(starts)[_BLOCK::_BLOCK])

    def _blocks(self) -> Iterator[tuple[slice, Ints, Floats]]:
        for start, cells in zip(range(0, len(self.keys), _BLOCK), self._cells, strict=False):
            block = np.zeros((min(_BLOCK, len(self.keys) - start), self._width))
            block.ravel()[cells] = 1
            yield slice(start, start + _BLOCK), cells, block

    def together(self, weights: Floats | None = None) -> Floats:
        """For each two voices, the weight of the keys that both have."""
        total = np.zeros((self._width, self._width))
        for rows, _, block in self._blocks():
            total += block.T @ (block if weights is None else block * weights[rows, None])
        return total

    def around(self, pairs: Floats) -> Floats:
        """For each of `places`, the sum of `pairs` over the voices that have its key."""
        sums = [(block @ pairs).ravel()[cells] for _, cells, block in self._blocks()]
        return np.concatenate([np.zeros(0), *sums])


class _Circle:
    """Some voices on one property, of which each two are compared."""

    def __init__(self, claims: Claims, own: Ints) -> None:
        first, self.voice = group(claims.source[own])
        self.claims = own
        self.sources, self._facts = claims.source[own[first]], claims.fact[own]
        self.states = _Incidence(self._facts, self.voice, len(first))
        self.echoed = own[self.states.places]
        self.met = _Incidence(claims.item[self._facts], self.voice, len(first)).together()
        self._differ = (self.met - self.states.together()).clip(0)

    def copying(self, wrong: Floats, slips: Floats) -> Floats:
        """For each two voices, from 0 to 1, how far shared errors outweigh their disagreements."""
        rate = totals(self.voice, wrong[self._facts]) / np.bincount(self.voice)
        chance = np.outer(rate, rate) * self.met / slips[self._facts[0]]
        shared = self.states.together(wrong[self.states.keys])
        excess = (shared - chance - DOUBT * np.sqrt(chance)).clip(0)
        np.fill_diagonal(excess, 0)
        return rounded(excess / (excess + self._differ + IMAGINED))


class Copying:
    """Estimates the copying, for given beliefs.

    `slips` has, for each fact, the number of wrong values that a source chooses among.
    """

    def __init__(self, claims: Claims, belief: Floats, slips: Floats) -> None:
        self._claims, self._slips = claims, slips
        own = np.flatnonzero(~claims.wide.facts[claims.fact] | claims.rivals.facts[claims.fact])
        circle = _circles(claims, own, belief)
        order = np.flatnonzero(circle >= 0)
        order = order[sort_order(circle[order])]
        parts = np.split(own[order], np.flatnonzero(run_starts(circle[order])))[1:]
        self._circles = [_Circle(claims, each) for each in parts if len(each) >= _FEWEST_CLAIMS]

    def _compared(self, belief: Floats) -> Iterator[tuple[_Circle, Floats]]:
        wrong = rounded(1 - belief)
        return ((each, each.copying(wrong, self._slips)) for each in self._circles)

    def shares(self, belief: Floats) -> Floats:
        """Each claim's part of a vote, which it shares with the copiers that state it too."""
        echoes = np.zeros(len(self._claims.fact))
        for circle, copying in self._compared(belief):
            echoes[circle.echoed] = circle.states.around(copying)
        return 1 / (1 + echoes)

    def closest(self, belief: Floats) -> Floats:
        """For each claim, how far its source copies the one that it is most like."""
        result = np.zeros(len(self._claims.fact))
        for circle, copying in self._compared(belief):
            result[circle.claims] = copying.max(axis=1)[circle.voice]
        return result

    def families(self, belief: Floats) -> Ints:
        """For each source, the first of those that likely copy one another with it."""
        count, keys, sums = len(self._claims.names), [], [np.zeros((2, 0))]
        for circle, copying in self._compared(belief):
            keys.append(np.add.outer(circle.sources * count, circle.sources).ravel())
            sums.append(np.stack([(copying * circle.met).ravel(), circle.met.ravel()]))
        # The mean over all properties, or chance agreement on a few would chain every source.
        first, pair = group(key := concatenated(keys))
        copied, met = (totals(pair, each) for each in np.hstack(sums))
        return components(count, *np.divmod(key[first[copied > _LIKELY * met]], max(count, 1)))


def _circles(claims: Claims, own: Ints, belief: Floats) -> Ints:
    """The circle of each of these claims, or -1."""
    first, voice = group_rows(claims.predicate[claims.fact[own]], claims.source[own])
    predicate = claims.predicate[claims.fact[own[first]]]
    family = np.zeros(len(first), np.int64)
    crowded = np.bincount(predicate)[predicate] > CIRCLE
    if crowded.any():
        chosen = crowded[voice]
        suspects = _suspects(claims, own[chosen], voice[chosen], belief)
        family = np.where(crowded, components(len(first), *suspects), 0)
    family = group_rows(predicate, family)[1]
    order, place = sort_order(family), np.empty(len(first), np.int64)
    place[order] = np.arange(len(first)) - np.searchsorted(family[order], family[order])
    circle = group_rows(family, place // CIRCLE)[1]
    return np.where(np.bincount(circle)[circle] > 1, circle, -1)[voice]


def _suspects(claims: Claims, own: Ints, voice: Ints, belief: Floats) -> tuple[Ints, Ints]:
    """Pairs of voices that look alike, when each claim is set beside a few others of its item."""
    fact, source = claims.fact[own], claims.source[own]
    item = claims.item[fact]
    # Each item is shuffled by who says what in it, which no order of the input changes.
    voters = np.bincount(fact, scrambled(source) >> 8).astype(np.int64)[fact]
    seed = np.bincount(item, scrambled(voters) >> 8).astype(np.int64)[item]
    order = sort_order(item << 31 | scrambled(scrambled(seed + voters) + source))
    fact, item, voice, width = fact[order], item[order], voice[order], int(voice.max()) + 1
    keys, shared = [], []
    for step in range(1, NEIGHBOURS + 1):
        at = np.flatnonzero(item[step:] == item[:-step])
        one, other = voice[at], voice[at + step]
        keys.append(np.minimum(one, other) * width + np.maximum(one, other))
        shared.append(np.where(fact[at] == fact[at + step], 1 - belief[fact[at]], -1))
    key, wrong = np.concatenate(keys), np.concatenate(shared)
    first, pair = group(key)
    errors = totals(pair, wrong.clip(0))
    alike = key[first[errors > SUSPECT * (errors + totals(pair, wrong < 0) + _IMAGINED_IN_SAMPLE)]]
    return alike // width, alike % width
