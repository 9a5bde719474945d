"""The part of a repair that keeps an answer out."""

from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Mask, distinct, mask_of
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._tasks.explain.causes import Causes


class Exclusion(NamedTuple):
    kept: list[int]
    left_out: list[int]


def counterexample(causes: Causes, repair: Mask, graph: ConflictGraph) -> Exclusion | None:
    """Facts that every cause needs one of, and for each the rest of a conflict that is kept.

    A witness may be only part of a repair, so a fact is not left out just by being absent from it.
    """
    absent = causes.facts[~repair[causes.facts]]
    holders = graph.conflicts_of.take(absent)
    conflicts = graph.conflicts.take(holders.items)
    closed = np.flatnonzero(conflicts.count(~repair[conflicts.items]) == 1)
    # A conflict that the fact wins would be an odd reason to give, so those come last.
    facts = absent[holders.owners]
    wins = conflicts.count(graph.prefers(facts[conflicts.owners], conflicts.items)) > 0
    closed = closed[np.argsort(wins[closed], kind="stable")]
    if (left_out := causes.cut(mask_of(facts[closed], graph.size))) is None:
        return None
    excluded, first = np.unique(facts[closed], return_index=True)
    members = distinct(conflicts.union(closed[first[np.isin(excluded, left_out)]]))
    return Exclusion(members[repair[members]].tolist(), left_out.tolist())
