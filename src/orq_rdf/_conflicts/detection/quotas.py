"""Build the groups of conflicts of a constraint that counts values, such as `sh:maxCount`.

Each value is a *side*, and each set of facts that gives it a *support*. Facts that every side
needs, such as the type that puts a node under a restriction, are set apart as the *guard*. With
at most one value allowed, and one of three values given by either fact b or fact c, the group is:

    2 of (guard, 2 of (a, 1 of (b, c), d))
"""

from collections.abc import Callable

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, Matches, concatenated, group_rows, mask_of, shared_keys
from orq_rdf._base.circuit import Circuit
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.groups import NO_GROUPS, Groups

# `Circuit.expand`, within a limit.
Expand = Callable[[Circuit, Ints], tuple[Ints, Sets]]


def quota_groups(
    circuit: Circuit, nodes: Ints, keys: Ints, needs: Ints, expand: Expand, shallow: bool = True
) -> tuple[Groups, Groups]:
    """Give the groups that have each conflict once, and those that must be listed to be exact.

    Side `i` holds with `nodes[i]`, and is a value for `keys[i]`. A conflict has `needs[key]` sides.
    No node is `ALWAYS`, and `keys` ascend. A group must be listed if its sides share facts that are
    no guard.
    """
    is_plain = _plain(nodes, keys, circuit.facts)
    if is_plain.all():
        return _runs(Groups.of_facts(nodes), keys, needs), NO_GROUPS
    plain = _runs(Groups.of_facts(nodes[is_plain]), keys[is_plain], needs)
    nodes, keys = nodes[~is_plain], keys[~is_plain]
    sides, supports = (
        _shallow_supports(circuit, nodes, expand) if shallow else expand(circuit, nodes)
    )
    chosen = supports.minimal_for(sides)
    supports, sides = supports.take(chosen), sides[chosen]
    of_support = keys[sides]

    shared = _in_several_sides(supports, sides, of_support)
    guards, own = supports.only(shared), supports.only(~shared)
    first_guards, _ = group_rows(of_support, guards.numbered())
    first_own, _ = group_rows(sides, own.numbered())
    # A guard can be set apart if every side has each of its own supports with each guard.
    pairs = np.bincount(of_support[first_guards])[keys] * np.bincount(sides[first_own])
    irregular = [keys[pairs != np.bincount(sides)], of_support[own.sizes == 0]]
    guards, of_guard = guards.take(first_guards), of_support[first_guards]
    if has_gates := (supports.items >= circuit.facts).any():
        rows, guards = expand(circuit, circuit.all_of(guards))
        chosen = guards.minimal_for(of_guard[rows])
        guards, of_guard = guards.take(chosen), of_guard[rows[chosen]]
        ours, theirs = (of_support[own.owners], own.items), (of_guard[guards.owners], guards.items)
        in_guard = Matches(*shared_keys(ours, theirs)).counts > 0
        irregular.append(ours[0][in_guard | (own.items >= circuit.facts)])
    is_regular = ~mask_of(concatenated(irregular), len(needs))

    def counting(sets: Sets, rows: Ints) -> Groups:
        used = np.flatnonzero(np.bincount(sides[rows]))
        values = _runs(Groups.of_sets(sets.take(rows)), sides[rows], np.ones(len(keys), np.int64))
        return _runs(values, keys[used], needs)

    quotas = counting(own, first_own[is_regular[of_support[first_own]]])
    rows = np.flatnonzero(is_regular[of_guard] & (guards.sizes > 0))
    guarding = _runs(Groups.of_sets(guards.take(rows)), of_guard[rows], np.ones_like(needs))
    both = Groups.chained([guarding, quotas, plain])
    both = both.take(np.argsort(both.labels, kind="stable"))
    regular = _runs(both, both.labels, np.bincount(both.labels))
    if has_gates and (rest := ~is_regular[keys]).any():
        more, entangled = quota_groups(circuit, nodes[rest], keys[rest], needs, expand, False)
        return Groups.chained([regular, more]), entangled
    return regular, counting(supports, np.flatnonzero(~is_regular[of_support]))


def _plain(nodes: Ints, keys: Ints, facts: int) -> Mask:
    """The sides of those keys for which each side is one fact of its own, as is usual."""
    first, _ = group_rows(keys, nodes)
    sides = np.bincount(keys)
    plain: Mask = np.bincount(keys[first[nodes[first] < facts]], minlength=len(sides)) == sides
    return plain[keys]


def _shallow_supports(circuit: Circuit, nodes: Ints, expand: Expand) -> tuple[Ints, Sets]:
    """Supports in which an `or` gate that has several uses stands as if it were a fact.

    A guard of many facts would otherwise be multiplied by the number of sides.
    """
    used, (gates, inputs) = circuit.below(nodes), circuit.wires()
    uses = np.bincount(inputs[used[gates]], minlength=circuit.size)
    is_input = mask_of(circuit.wires(conjunctive=False)[0], circuit.size) & (uses > 1)
    is_input[: circuit.facts] = True
    meanings = np.flatnonzero(is_input)
    cut = Circuit(len(meanings))
    numbers = np.cumsum(is_input) - 1
    for layer in circuit.layers:
        rows = np.flatnonzero((used & ~is_input)[layer.start :][: len(layer.inputs)])
        below = layer.inputs.take(rows)
        items = numbers[below.items]
        numbers[layer.start + rows] = (
            cut.both(items[::2], items[1::2])
            if layer.conjunctive
            else cut.either(below.owners, items, len(rows))
        )
    sides, supports = expand(cut, numbers[nodes])
    return sides, Sets(supports.offsets, meanings[supports.items])


def _in_several_sides(supports: Sets, sides: Ints, keys: Ints) -> Mask:
    """The places of the facts that support more than one value for a key."""
    _, facts = group_rows(keys[supports.owners], supports.items)
    first, _ = group_rows(facts, sides[supports.owners])
    several: Mask = np.bincount(facts[first])[facts] > 1
    return several


def _runs(trees: Groups, owners: Ints, needs: Ints) -> Groups:
    """The trees of each owner under a gate, labelled with the owner. `owners` ascend."""
    sizes = np.bincount(owners)
    used = np.flatnonzero(sizes)
    return trees.under(sizes[used], needs[used], used)
