"""The order of sources: a fact wins when each source of the other is below one of its own."""

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, Matches, distinct, group_rows, mask_of, positions
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._rdf.triples import Triples


def by_sources(pairs: Pairs, triples: Triples, higher: Ints, lower: Ints) -> Mask:
    graphs, width = triples.graphs, len(triples.terms)
    closed = _closure(higher, lower, width)
    can_win = graphs.count(mask_of(higher, width)[graphs.items]) > 0
    can_lose = graphs.count(~mask_of(lower, width)[graphs.items]) == 0
    rows = np.flatnonzero(can_win[pairs.better] & can_lose[pairs.worse])

    # Facts have far fewer sets of sources than there are pairs.
    kinds = graphs.numbered()
    first, groups = group_rows(kinds[pairs.better[rows]], kinds[pairs.worse[rows]])
    theirs = graphs.take(pairs.worse[rows[first]])
    ours = graphs.take(pairs.better[rows[first]][theirs.owners])
    covered = ours.count(positions(closed, ours.items * width + theirs.items[ours.owners]) >= 0) > 0
    return mask_of(rows[(theirs.count(~covered) == 0)[groups]], len(pairs))


def _closure(higher: Ints, lower: Ints, width: int) -> Ints:
    closed = fresh = distinct(higher * width + lower)
    while len(fresh):
        left, right = Matches(fresh % width, higher).pairs()
        longer = distinct(fresh[left] // width * width + lower[right])
        fresh = longer[positions(closed, longer) < 0]
        closed = np.sort(np.concatenate([closed, fresh]))
    return closed
