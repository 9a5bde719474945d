"""Ways to make stated preferences acyclic, after Bienvenu, Bourgaux, Inoue and Jean (KR 2025).

Each takes pairs with their levels, the lowest the most important, and says which pairs to keep.
"""

from collections.abc import Callable

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct
from orq_rdf._base.digraph import connects, on_cycle


def _cyclic(better: Ints, worse: Ints, among: Mask) -> Mask:
    result = np.zeros(len(among), np.bool_)
    result[among] = on_cycle(better[among], worse[among])
    return result


def going_up(better: Ints, worse: Ints, levels: Ints) -> Mask:
    """Keep whole levels, from the most important, and stop before one that closes a cycle."""
    for level in distinct(levels).tolist():
        if _cyclic(better, worse, levels <= level).any():
            below: Mask = levels < level
            return below
    return np.ones(len(levels), np.bool_)


def going_down(better: Ints, worse: Ints, levels: Ints) -> Mask:
    """Keep all but the pairs that lie on a cycle of pairs at least as important."""
    kept = np.ones(len(levels), np.bool_)
    cyclic = kept.copy()
    for level in reversed(distinct(levels).tolist()):
        cyclic = _cyclic(better, worse, cyclic & (levels <= level))
        kept &= ~(cyclic & (levels == level))
    return kept


def refined_going_up(better: Ints, worse: Ints, levels: Ints) -> Mask:
    """Level by level, keep the pairs that form no cycle with their level and the pairs kept."""
    kept = np.zeros(len(levels), np.bool_)
    for level in distinct(levels).tolist():
        kept |= (levels == level) & ~_cyclic(better, worse, kept | (levels == level))
    return kept


def grounded(better: Ints, worse: Ints, levels: Ints) -> Mask:
    """Keep a pair once each of its cycles among pairs at least as important has lost a pair."""
    kept, defeated = np.zeros(len(levels), np.bool_), np.zeros(len(levels), np.bool_)
    for level in distinct(levels).tolist():
        cyclic = levels <= level
        while True:
            cyclic = _cyclic(better, worse, cyclic & ~defeated)
            kept |= (levels == level) & ~(cyclic | defeated)
            asked, known = np.flatnonzero(cyclic & (levels == level)), cyclic & kept
            beaten = asked[connects(better[known], worse[known], worse[asked], better[asked])]
            if not len(beaten):
                break
            defeated[beaten] = True
    return kept


STRATEGIES: dict[str, Callable[[Ints, Ints, Ints], Mask]] = {
    "going-up": going_up,
    "going-down": going_down,
    "refined-going-up": refined_going_up,
    "grounded": grounded,
}
