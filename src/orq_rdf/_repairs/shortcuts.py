"""Decide some candidate answers without a solver.

A candidate is a node of a circuit over the facts. Each function finds some of the candidates with a
verdict, perhaps not all, and gives their indices in `nodes`.
"""

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group_rows, mask_of, spans
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._base.digraph import components_of_sets, reachable
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.graph import ConflictGraph

_DRAWS = 4
# A layer of gates may list this many causes for each of its inputs, and a few more.
_CAUSES_PER_INPUT, _SPARE_CAUSES = 20, 10_000


def ranked_below(graph: ConflictGraph, facts: Mask) -> Mask:
    """The facts to which a chain of the priority leads down from one of these."""
    count, tails, heads = graph.order
    reached = reachable(mask_of(np.flatnonzero(facts), count), tails, heads)
    return mask_of(heads[reached[tails]], count)[: graph.size]


def find_possible(
    graph: ConflictGraph, settled: Settled, circuit: Circuit, nodes: Ints, by_priority: bool
) -> tuple[Ints, Sets]:
    """Some of the nodes that hold in a repair, each with a cause that the repair keeps.

    A greedy repair keeps a consistent cause if it takes that first. The priority allows this where
    no open fact is above it.
    """
    first = ~(settled.kept | settled.dropped)
    if by_priority:
        first &= ~ranked_below(graph, first)
    waiting, found, causes = np.flatnonzero(circuit.holds(nodes, first)), [], []
    random = np.random.default_rng(0)
    for _ in range(_DRAWS):
        drawn = circuit.some_cause(nodes[waiting], first, random)
        fails = graph.inconsistent(drawn, settled.kept)
        found.append(waiting[~fails])
        causes.append(drawn.take(np.flatnonzero(~fails)))
        if not len(waiting := waiting[fails]):
            break
    return np.concatenate(found), Sets.chained(causes)


def find_impossible(graph: ConflictGraph, settled: Settled, circuit: Circuit, nodes: Ints) -> Ints:
    """Some of the nodes that hold in no Pareto-optimal repair: groups outrank their causes."""
    conflicts, standing = graph.listed.conflicts, ~settled.dropped
    live = conflicts.count(~standing[conflicts.items]) == 0
    attacked = mask_of(conflicts.items[graph.listed.attacked & live[conflicts.owners]], graph.size)
    outranked = graph.group_priority.outranked(standing, attacked)
    if not len(outranked) or circuit.count(nodes) > _CAUSES_PER_INPUT * circuit.size:
        return nodes[:0]
    owners, causes = circuit.expand(nodes)
    lost = mask_of(outranked.within(causes, settled.kept)[0], len(causes))
    return np.flatnonzero(~mask_of(owners[~lost], len(nodes)))


def find_certain(graph: ConflictGraph, settled: Settled, circuit: Circuit, nodes: Ints) -> Ints:
    """Some of the nodes that hold in every repair.

    A repair lacks an open fact only for the sake of an open rival. So it keeps some fact of each
    *block* of open facts that conflicts connect. If a set of facts is a cause with whichever fact
    of a block, it is as good as a cause by itself. This shrinks the causes from the facts up, and
    decides the queries over keys that have a first-order rewriting.
    """
    blocks = _blocks(graph, settled)
    # `causes` has some of those of each node done so far: `counts` many, from `starts` on.
    causes = Sets.even(1, np.arange(graph.size))
    starts, counts = np.arange(circuit.size), np.zeros(circuit.size, np.int64)
    counts[: graph.size] = 1
    for layer in circuit.layers:
        inputs, own = layer.inputs, layer.gates
        if layer.conjunctive:
            left, right = inputs.items[::2], inputs.items[1::2]
            sizes = _affordable(counts[left] * counts[right])
            gates, index = np.repeat(np.arange(len(sizes)), sizes), spans(0 * sizes, sizes)
            ours, theirs = np.divmod(index, counts[right][gates])
            pairs = np.stack([starts[left][gates] + ours, starts[right][gates] + theirs], axis=1)
            halves = causes.take(pairs.ravel())
            found = Sets(halves.offsets[::2], halves.items).sorted()
        else:
            sizes = _affordable(counts[inputs.items])
            found = causes.take(spans(starts[inputs.items], sizes))
            gates, found = _shrunk(np.repeat(inputs.owners, sizes), found, blocks)
        counts[own] = np.bincount(gates, minlength=len(inputs))
        starts[own] = len(causes) + np.cumsum(counts[own]) - counts[own]
        causes = Sets.chained([causes, found])
    holding = np.flatnonzero(counts[nodes] == 1)
    sure: Ints = holding[causes.sizes[starts[nodes[holding]]] == 0]
    return sure


def _blocks(graph: ConflictGraph, settled: Settled) -> Ints:
    """For each fact its block: the open facts that conflicts with no dropped fact connect."""
    conflicts, standing = graph.listed.conflicts, ~settled.dropped
    live = conflicts.take(np.flatnonzero(conflicts.count(~standing[conflicts.items]) == 0))
    sets = Sets.chained([live, graph.groups.among(standing).facts])
    sets = sets.only(~settled.kept[sets.items])
    return components_of_sets(graph.size, sets)


def _affordable(sizes: Ints) -> Ints:
    """Set the largest sizes to 0 if the total is too high. To forget causes is never wrong."""
    budget, ordered = _CAUSES_PER_INPUT * len(sizes) + _SPARE_CAUSES, np.sort(sizes)
    excess = ordered[np.cumsum(ordered, dtype=np.float64) > budget]
    return sizes * (sizes < excess[0]) if len(excess) else sizes


def _shrunk(gates: Ints, causes: Sets, blocks: Ints) -> tuple[Ints, Sets]:
    """Replace the causes of a gate that differ only in the facts of a block by what they share."""
    block_sizes = np.bincount(blocks)
    while True:
        first, _ = group_rows(gates, causes.numbered())
        is_empty: Mask = causes.sizes[first] == 0
        first = first[is_empty | ~np.isin(gates[first], gates[first[is_empty]])]
        gates, causes = gates[first], causes.take(first)
        rests = causes.take(causes.owners)
        rests = rests.only(rests.items != causes.items[rests.owners])
        first, same = group_rows(gates[causes.owners], rests.numbered(), blocks[causes.items])
        whole = np.bincount(same) == block_sizes[blocks[causes.items[first]]]
        if not whole.any():
            return gates, causes
        stay = np.flatnonzero(causes.count(whole[same]) == 0)
        gates = np.append(gates[stay], gates[causes.owners[first[whole]]])
        causes = Sets.chained([causes.take(stay), rests.take(first[whole])])
