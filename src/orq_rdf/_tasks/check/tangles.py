"""The most tangled parts of the conflict graph, cut down to what a drawing can hold."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, group, ints, mask_of
from orq_rdf._base.digraph import components
from orq_rdf._knowledge.state import State
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._tasks.explain.model import Fact

_MOST_TANGLES, _MOST_FACTS = 6, 9


@dataclass(frozen=True)
class Tangle:
    """A connected part of the conflict graph. Only the totals count what is not drawn."""

    facts: list[Fact]
    graph: ConflictGraph
    constraints: list[str]  # the most violated first
    total_facts: int
    total_conflicts: int
    total_undecided: int


def tangles(state: State) -> list[Tangle]:
    """The connected parts with the most undecided facts, and then with the most conflicts."""
    graph, conflicts = state.graph, state.graph.conflicts
    undecided = ~(graph.grounded.kept | graph.grounded.dropped)
    heads = conflicts.items[conflicts.offsets[:-1]]
    parts = components(graph.size, heads[conflicts.owners], conflicts.items)
    sizes = np.bincount(parts[heads], minlength=graph.size)
    open_facts = np.bincount(parts[undecided], minlength=graph.size)
    roots = np.flatnonzero(sizes)
    rank = graph.conflicts_of.sizes + np.where(undecided, len(conflicts), 0)

    def tangle(root: int) -> Tangle:
        members = np.flatnonzero(parts == root)
        drawn = _facts_to_draw(int(members[np.argmax(rank[members])]), graph, rank)
        is_drawn = mask_of(ints(drawn), graph.size)
        inside = conflicts.count(~is_drawn[conflicts.items]) == 0
        reasons = Counter(state.conflicts.reasons[inside].tolist())
        return Tangle(
            [Fact.of(state, fact) for fact in sorted(drawn)],
            graph.restricted(is_drawn, inside),
            [state.conflicts.constraints[reason] for reason, _ in reasons.most_common()],
            len(members),
            int(sizes[root]),
            int(open_facts[root]),
        )

    worst = roots[np.lexsort((-sizes[roots], -open_facts[roots]))[:_MOST_TANGLES]]
    return list(map(tangle, worst.tolist()))


def _facts_to_draw(start: int, graph: ConflictGraph, rank: Ints) -> list[int]:
    """Choose the facts to draw: each next one shares the most conflicts with those taken."""
    taken = [start]
    while len(taken) < _MOST_FACTS:
        rivals = graph.conflicts.union(graph.conflicts_of.union(ints(taken)))
        rivals = rivals[~np.isin(rivals, taken)]
        if not len(rivals):
            break
        first, groups = group(rivals)
        best = np.lexsort((rank[rivals[first]], np.bincount(groups)))[-1]
        taken.append(int(rivals[first[best]]))
    return taken
