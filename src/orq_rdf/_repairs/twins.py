"""Find the small components of a problem that are copies of one another, to decide only one.

Real data repeats one small tangle, such as two rival values, thousands of times.
"""

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, group_rows, sort_order
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.graph import ConflictGraph

# In facts, conflicts and gates. Larger components are seldom alike.
_LARGEST = 64


def find_twins(
    graph: ConflictGraph,
    settled: Settled,
    circuit: Circuit,
    nodes: Ints,
    component: Ints,
    weights: Ints,
) -> tuple[Ints, Ints]:
    """Group the candidates that must get one verdict: give the first of each, and the groups.

    `component` has an item for each node of the circuit, and `weights` the size of each component.
    Two components are copies if they are the same once their facts, gates and conflicts are
    numbered in order.
    """
    is_small = weights <= _LARGEST
    is_small[component[: graph.size][graph.in_groups]] = False
    conflicts, better, worse = graph.listed.conflicts, graph.listed.better, graph.listed.worse
    number = _numbered_within(component)
    conflict = _numbered_within(component[conflicts.items[conflicts.offsets[:-1]]])
    inside = component[better] == component[worse]
    ands, ors = circuit.wires(conjunctive=True), circuit.wires(conjunctive=False)
    # Each is a node, and a small number that says something about it.
    relations = [
        (np.arange(graph.size), settled.kept + 2 * settled.dropped),
        (conflicts.items, conflict[conflicts.owners]),
        (better[inside], number[worse[inside]]),
        (ands[0], number[ands[1]]),
        (ors[0], number[ors[1]]),
    ]
    owners = concatenated(component[subjects] for subjects, _ in relations)
    codes = concatenated(
        (kind * _LARGEST + number[subjects]) * _LARGEST + values
        for kind, (subjects, values) in enumerate(relations)
    )
    rows = is_small[owners]
    shapes = Sets.collected(owners[rows], codes[rows], len(weights)).numbered()
    shapes = np.where(is_small, shapes, -1 - np.arange(len(weights)))
    first, same = group_rows(shapes[component[nodes]], number[nodes])
    return np.sort(first), sort_order(sort_order(first))[same]


def _numbered_within(owners: Ints) -> Ints:
    """For each item, how many earlier ones have its owner."""
    sizes = np.bincount(owners)
    numbers: Ints = sort_order(sort_order(owners)) - (np.cumsum(sizes) - sizes)[owners]
    return numbers
