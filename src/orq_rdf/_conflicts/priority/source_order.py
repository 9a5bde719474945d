"""The order of sources: a fact wins when each source of the other is below one of its own."""

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group_rows, mask_of
from orq_rdf._base.digraph import connects, heights
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.pairs import Pairs


def by_sources(sources: Sets, higher: Ints, lower: Ints, pairs: Pairs) -> Mask:
    width = int(max(sources.items.max(initial=0), higher.max(), lower.max())) + 1
    can_win = sources.count(mask_of(higher, width)[sources.items]) > 0
    can_lose = sources.count(~mask_of(lower, width)[sources.items]) == 0
    rows = np.flatnonzero(can_win[pairs.better] & can_lose[pairs.worse])
    better, worse = pairs.better[rows], pairs.worse[rows]
    if len(rows) and (layers := _layers(width, higher, lower)) is not None:
        best = np.maximum.reduceat(layers[sources.items], sources.offsets[:-1])
        return mask_of(rows[best[better] > best[worse]], len(pairs))

    # Facts have far fewer sets of sources than there are pairs.
    kinds = sources.numbered()
    first, groups = group_rows(kinds[better], kinds[worse])
    theirs = sources.take(worse[first])
    ours = sources.take(better[first][theirs.owners])
    covered = ours.count(connects(higher, lower, ours.items, theirs.items[ours.owners])) > 0
    return mask_of(rows[(theirs.count(~covered) == 0)[groups]], len(pairs))


def _layers(width: int, higher: Ints, lower: Ints) -> Ints | None:
    """A layer for each source, if each is above all of the next layer, as in a chain."""
    layers = heights(width, higher, lower)
    if (layers < 0).any():
        return None
    sizes = np.bincount(layers[distinct(np.append(higher, lower))])
    steps = distinct((higher * width + lower)[layers[higher] == layers[lower] + 1])
    return layers if len(steps) == sizes[1:] @ sizes[:-1] else None
