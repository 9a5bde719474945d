"""Split a problem into independent parts, and leave out components that are copies of others.

Real data repeats one small tangle, such as two rival values, thousands of times. So one component
of each shape is decided, and its candidates stand for their *twins* in the others.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct, group_rows, sort_order
from orq_rdf._base.circuit import Layer
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.parts import Part
from orq_rdf._repairs.reach import Reach

# In facts, conflicts and gates. Larger components are seldom alike.
_LARGEST = 64


def split(part: Part, reach: Reach, batch_size: int, shares: bool) -> Iterator[Part]:
    """Share the candidates out among independent parts, the smallest first.

    With `shares`, only one of several equal components is decided.
    """
    local, component = part._localised(reach)
    if reach == Reach.ALL:
        yield local
        return
    graph = local.graph
    conflicts_in = component[graph.listed.conflicts.firsts()]
    weights = np.bincount(np.concatenate([component, conflicts_in]))
    if shares and not part.wants_witnesses:
        first, same = _find_twins(local, component, weights)
        indices = Sets.grouped(same[local._indices.owners], local._indices.items, len(first))
        local = replace(local, _nodes=local._nodes[first], _indices=indices)
    # What no candidate is left in goes into a batch of its own, which is never made.
    asked = distinct(component[local._nodes])
    order = asked[np.argsort(weights[asked], kind="stable")]
    batch = np.full(len(weights), -1)
    batch[order] = np.cumsum(weights[order]) // batch_size
    batch = batch[component]
    of_candidates = batch[local._nodes]
    used = batch[: graph.size] >= 0
    local = local if used.all() else local._restricted(used, True)
    yield from _by_batch(local, batch[: graph.size][used], of_candidates)


def alternatives(part: Part, reach: Reach) -> tuple[Part, Ints]:
    """Cut each candidate that is an `or` into one alternative for each component that it spans.

    Otherwise `ASK { ?x a :Tanker }` would tie all the ships into one problem. The alternatives are
    the candidates of the new part, and each comes with the candidate that it was cut from.
    """
    circuit = part._circuit.copy()
    unions = [each for each in circuit.layers if not (each.conjunctive or each.derived)]
    found = inputs_below(unions, part._nodes, np.ones(circuit.size, np.bool_))
    owners, groups = by_component(part, reach, found)
    nodes = circuit.either(groups.owners, groups.items, len(groups))
    indices = Sets.even(1, np.arange(len(nodes)))
    return replace(part, _circuit=circuit, _nodes=nodes, _indices=indices), owners


def inputs_below(layers: Sequence[Layer], nodes: Ints, gates: Mask) -> Sets:
    """For each node, the nodes that result from replacing each marked gate by its inputs."""
    found = Sets.of_rows(nodes[:, None])
    for layer in reversed(layers):
        owners, nodes = found.owners, found.items
        opens = gates[nodes] & (nodes >= layer.start) & (nodes < layer.gates.stop)
        inputs = layer.inputs.take(nodes[opens] - layer.start)
        owners = np.append(owners[~opens], owners[opens][inputs.owners])
        found = Sets.collected(owners, np.append(nodes[~opens], inputs.items), len(found))
    return found


def by_component(part: Part, reach: Reach, nodes: Sets) -> tuple[Ints, Sets]:
    """Cut sets of nodes into independent ones. Each comes with the set that it was cut from."""
    local, component = replace(part, _nodes=nodes.items)._localised(reach)
    first, groups = group_rows(nodes.owners, component[local._nodes])
    return nodes.owners[first], Sets.grouped(groups, nodes.items, len(first))


def _by_batch(part: Part, of_facts: Ints, of_candidates: Ints) -> Iterator[Part]:
    """Yield a part for each batch, by halving: cutting each out of the whole is quadratic."""
    batches = distinct(of_candidates)
    if len(batches) == 1:
        yield part
        return
    middle = batches[len(batches) // 2]
    for side in (True, False):
        facts, candidates = (of_facts < middle) == side, (of_candidates < middle) == side
        half = part._only(np.flatnonzero(candidates))._restricted(facts, True)
        yield from _by_batch(half, of_facts[facts], of_candidates[candidates])


def _find_twins(part: Part, component: Ints, weights: Ints) -> tuple[Ints, Ints]:
    """Group the candidates that must get one verdict: give the first of each, and the groups.

    `component` has an item for each node of the circuit, and `weights` the size of each component.
    Two components are copies if they are the same once their facts, gates and conflicts are
    numbered in order.
    """
    graph, settled, circuit, nodes = part.graph, part.settled, part._circuit, part._nodes
    is_small = weights <= _LARGEST
    is_small[component[: graph.size][graph.in_groups]] = False
    conflicts, better, worse = graph.listed.conflicts, graph.listed.better, graph.listed.worse
    number = _numbered_within(component)
    conflict = _numbered_within(component[conflicts.firsts()])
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
