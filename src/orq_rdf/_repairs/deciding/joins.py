"""Decide candidates that join independent components, from the verdicts on their *pieces*.

A piece is a node right below the gates that span several components. Say that a candidate is
`(a and b) or (c and d)`, where `a` and `c` lie in one component and `b` and `d` in another. Its
pieces are those four facts.

In brave mode, first each piece is decided alone. The candidate fails if it would fail even with all
the pieces that hold in some repair. Otherwise we pick some of those that are enough for it, and it
holds if, in each component, the picked ones hold in one repair together.

For `ar` it is the same, with holding and failing exchanged. What is left needs the whole problem.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, mask_of
from orq_rdf._base.circuit import Circuit
from orq_rdf._repairs.deciding.splitting import by_component, inputs_below
from orq_rdf._repairs.parts import Part, Verdict
from orq_rdf._repairs.reach import Reach


def decide_joins(
    part: Part, reach: Reach, brave: bool, proven: Callable[[Circuit, Ints, bool], Mask]
) -> Iterator[Verdict]:
    """Yield verdicts on joins. `proven` decides nodes, and marks those that get a given verdict."""
    circuit = part._circuit.copy()
    spans, joins = _spanning(part, reach)
    asked = np.flatnonzero(joins[part._nodes])
    if not len(asked):
        return
    # For `ar` a union stays whole, since it may hold although none of its inputs does.
    nodes, above = part._nodes[asked], spans if brave else joins
    gates, inputs = circuit.wires()
    pieces = mask_of(inputs[(above & circuit.below(nodes))[gates]], circuit.size) & ~above
    # Whether a node may hold in some repair, or for `ar`, may fail in one.
    may = pieces.copy()
    may[pieces] = ~proven(circuit, np.flatnonzero(pieces), not brave)
    follows, random = [], np.random.default_rng(0)
    for layer in circuit.layers:
        own, usable = layer.gates, layer.inputs.only(may[layer.inputs.items])
        needs = layer.inputs.sizes if layer.conjunctive == brave else 1
        may[own] |= above[own] & (usable.sizes >= needs)
        if layer.conjunctive != brave:
            picks = random.integers(usable.sizes.clip(1)) + usable.offsets[:-1]
            usable = usable.only(mask_of(picks[usable.sizes > 0], len(usable.items)))
        follows.append(replace(layer, inputs=usable))
    yield Verdict(asked[~may[nodes]].tolist(), not brave)
    if len(asked := asked[may[nodes]]):
        owners, groups = by_component(part, reach, inputs_below(follows, part._nodes[asked], above))
        if brave:
            together = circuit.all_of(groups)
        else:
            together = circuit.either(groups.owners, groups.items, len(groups))
        missed = mask_of(owners[~proven(circuit, together, brave)], len(asked))
        yield Verdict(asked[~missed].tolist(), brave)


def _spanning(part: Part, reach: Reach) -> tuple[Mask, Mask]:
    """Mark the gates that span several components, and those with such an `and` at or below."""
    circuit, facts = part._circuit, np.flatnonzero(part._used[: part.graph.size])
    of_facts = replace(part, _circuit=Circuit(circuit.facts), _nodes=facts)
    local, component = of_facts._localised(reach)
    home, joins = np.full(circuit.size, -1), np.zeros(circuit.size, np.bool_)
    home[facts] = component[local._nodes]
    for layer in () if circuit.is_recursive else circuit.layers:
        inputs, first = layer.inputs, home[layer.inputs.firsts()]
        spans = (first < 0) | (inputs.count(home[inputs.items] != first[inputs.owners]) > 0)
        home[layer.gates] = np.where(spans, -1, first)
        joins[layer.gates] = spans & (layer.conjunctive | (inputs.count(joins[inputs.items]) > 0))
    return home < 0, joins
