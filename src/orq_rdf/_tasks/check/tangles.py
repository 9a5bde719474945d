"""The most tangled parts of the conflict graph, cut down to what a drawing can hold."""

from collections import Counter
from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, group, ints, mask_of
from orq_rdf._base.digraph import components
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.state import State
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.threats import MAX_CONFLICTS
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
    graph, conflicts = state.graph, state.conflicts
    undecided = ~(graph.grounded.kept | graph.grounded.dropped)
    parts = components(graph.size, *graph.links)
    every = Sets.chained([conflicts.sets, conflicts.groups.facts])
    counts = np.append(np.ones(len(conflicts.sets)), conflicts.groups.estimates)
    sizes = np.bincount(parts[every.items[every.offsets[:-1]]], counts, graph.size)
    open_facts = np.bincount(parts[undecided], minlength=graph.size)
    roots = np.flatnonzero(sizes)
    rank = graph.degrees.clip(max=2**20).astype(np.int64) + undecided * 2**21

    def tangle(root: int) -> Tangle:
        own = conflicts.among(parts == root)
        few = own.sampled(rank, _MOST_FACTS).sets
        start = int(few.items[rank[few.items] == rank[few.items].max()].min())
        drawn = sorted(_facts_to_draw(start, few, rank))
        is_drawn = mask_of(ints(drawn), graph.size)
        reasons = Counter(own.among(is_drawn).all_listed(MAX_CONFLICTS).reasons.tolist())
        return Tangle(
            [Fact.of(state, fact) for fact in drawn],
            graph.restricted(is_drawn),
            [conflicts.constraints[reason] for reason, _ in reasons.most_common()],
            int((parts == root).sum()),
            own.count,
            int(open_facts[root]),
        )

    worst = roots[np.lexsort((-sizes[roots], -open_facts[roots]))[:_MOST_TANGLES]]
    return list(map(tangle, worst.tolist()))


def _facts_to_draw(start: int, conflicts: Sets, rank: Ints) -> list[int]:
    """Choose the facts to draw: each next one shares the most conflicts with those taken."""
    taken, conflicts_of = [start], conflicts.transposed(len(rank))
    while len(taken) < _MOST_FACTS:
        rivals = conflicts.union(conflicts_of.union(ints(taken)))
        rivals = rivals[~np.isin(rivals, taken)]
        if not len(rivals):
            break
        first, groups = group(rivals)
        best = np.lexsort((rank[rivals[first]], np.bincount(groups)))[-1]
        taken.append(int(rivals[first[best]]))
    return taken
