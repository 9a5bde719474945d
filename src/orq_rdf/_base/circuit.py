"""Causes in factored form: a circuit of `and` and `or` gates over facts.

`(a or b) and (c or d)` stands for four causes without listing them. A node is a fact, a gate
(numbered from the number of facts upwards, after its inputs), or `ALWAYS`. With the facts 0 to 3:

>>> circuit = Circuit(4)
>>> circuit.either(ints([0, 0, 1, 1]), ints([0, 1, 2, 3]), 2)
array([4, 5])
>>> node = circuit.both(ints([4]), ints([5]))
>>> sorted(circuit.expand(node)[1])
[[0, 2], [0, 3], [1, 2], [1, 3]]

Some gates may be *derived*: they stand for what rules derive, and get their inputs later, from
anywhere. The circuit is then recursive, and a node holds only if the facts lead to it.
"""

from __future__ import annotations

from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from heapq import heappop, heappush
from itertools import count
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    concatenated,
    distinct,
    group_rows,
    ints,
    mask_of,
    positions,
    spans,
)
from orq_rdf._base.digraph import reachable
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets

ALWAYS = -1
# When a recursive circuit is unfolded, an `and` may form this many sets beyond those of its inputs,
MAX_SETS = 5_000
# and all sets together may have this many facts for each wire, besides `unfolded_facts`.
_FACTS_PER_WIRE = 50


class Unfolding(NamedTuple):
    """Set `i` belongs to the node at `owners[i]`. A node that is not `complete` has none listed."""

    owners: Ints
    sets: Sets
    complete: Mask


class Settled(NamedTuple):
    """The facts known to be kept or dropped, as two Boolean arrays. A fact in neither is open."""

    kept: Mask
    dropped: Mask


@dataclass(frozen=True)
class Layer:
    """Gates of one kind, whose inputs all lie in earlier layers. An `and` has two inputs."""

    start: int
    conjunctive: bool
    inputs: Sets
    derived: bool = False  # its inputs may lie anywhere

    @property
    def gates(self) -> slice:
        return slice(self.start, self.start + len(self.inputs))


class Circuit:
    """It grows while a query is matched: each join or union adds one layer of gates."""

    def __init__(self, facts: int) -> None:
        self.facts = self.size = facts
        self.layers: list[Layer] = []
        self.is_recursive = False

    def reserve(self, count: int) -> int:
        """Add derived gates, and give the number of the first."""
        return self._add(False, Sets.empty(count), derived=True)

    def define(self, derived: Ints, nodes: Ints) -> None:
        """Add one input to each of these gates, which were reserved last. None is `ALWAYS`."""
        index = max(index for index, layer in enumerate(self.layers) if layer.derived)
        start, before = self.layers[index].start, self.layers[index].inputs
        gates, inputs = np.append(before.owners, derived - start), np.append(before.items, nodes)
        self.layers[index] = Layer(start, False, Sets.collected(gates, inputs, len(before)), True)

    def both(self, left: Ints, right: Ints) -> Ints:
        """Row by row, a node that holds when both nodes do."""
        low, result = np.minimum(left, right), np.maximum(left, right)
        rows = np.flatnonzero((low != ALWAYS) & (low != result))
        if len(rows):
            first, gates = group_rows(low[rows], result[rows])
            inputs = np.stack([low[rows[first]], result[rows[first]]], axis=1).ravel()
            result[rows] = self._add(True, Sets.sized(np.full(len(first), 2), inputs)) + gates
        return result

    def either(self, groups: Ints, nodes: Ints, count: int) -> Ints:
        """For each of `count` groups, a node that holds when one of the group's nodes does."""
        result = np.full(count, ALWAYS)
        rows = ~mask_of(groups[nodes == ALWAYS], count)[groups]
        if rows.any():
            inputs = Sets.collected(groups[rows], nodes[rows], count)
            single, several = np.flatnonzero(inputs.sizes == 1), np.flatnonzero(inputs.sizes > 1)
            result[single] = inputs.union(single)
            result[several] = self._add(False, inputs.take(several)) + np.arange(len(several))
        return result

    def all_of(self, sets: Sets) -> Ints:
        """For each set of nodes, a node that holds when all of them do."""
        result = np.full(len(sets), ALWAYS)
        for index in range(int(sets.sizes.max(initial=0))):
            rows = np.flatnonzero(sets.sizes > index)
            result[rows] = self.both(result[rows], sets.items[sets.offsets[rows] + index])
        return result

    def _add(self, conjunctive: bool, inputs: Sets, derived: bool = False) -> int:
        start = self.size
        self.is_recursive |= derived
        self.layers.append(Layer(start, conjunctive, inputs, derived))
        self.size += len(inputs)
        return start

    def holds(self, nodes: Ints, kept: Mask) -> Mask:
        """Whether each node holds in a set of facts."""
        if self.is_recursive:
            return (self.rounds(kept) > 0)[nodes]
        # The spare last entry is the one that ALWAYS indexes.
        values = np.concatenate([kept, np.ones(self.size - self.facts + 1, np.bool_)])
        for layer in self.layers:
            true = layer.inputs.count(values[layer.inputs.items])
            values[layer.gates] = true > int(layer.conjunctive)
        return values[nodes]

    def _gates(self) -> tuple[Sets, Ints]:
        """By node, its inputs, and how many of them it needs."""
        gates, inputs = self.wires()
        needs = np.ones(self.size, np.int64)
        needs[self.wires(conjunctive=True)[0]] = 2
        return Sets.grouped(gates, inputs, self.size), needs

    def rounds(self, kept: Mask) -> Ints:
        """Propagate the kept facts upwards, and give the round in which each node comes to hold.

        That is 0 if it never does. A last entry stands for `ALWAYS`.
        """
        inputs, missing = self._gates()
        users, rounds = inputs.transposed(self.size), np.append(np.zeros(self.size, np.int64), 1)
        fresh, clock = np.flatnonzero(kept), 0
        while len(fresh):
            rounds[fresh] = clock = clock + 1
            touched = users.union(fresh)
            np.subtract.at(missing, touched, 1)
            fresh = distinct(touched[(missing[touched] <= 0) & (rounds[touched] == 0)])
        return rounds

    def some_cause(self, nodes: Ints, allowed: Mask, random: np.random.Generator) -> Sets:
        """For each node, one random set of allowed facts that makes it hold, or an empty set."""
        (inputs, needs), rounds = self._gates(), self.rounds(allowed)
        usable = rounds[inputs.items] > 0
        if self.is_recursive:
            usable &= rounds[inputs.items] < rounds[inputs.owners]
        inputs, count = inputs.only(usable), len(nodes)
        owners = np.flatnonzero((rounds[nodes] > 0) & (nodes != ALWAYS))
        found = Sets.collected(owners, nodes[owners], count)
        while (is_gate := found.items >= self.facts).any():
            gates = found.items[is_gate]
            spare = inputs.sizes[gates] - needs[gates]
            chosen = spans(inputs.offsets[gates] + random.integers(spare + 1), needs[gates])
            owners = np.append(
                found.owners[~is_gate], np.repeat(found.owners[is_gate], needs[gates])
            )
            found = Sets.collected(
                owners, np.append(found.items[~is_gate], inputs.items[chosen]), count
            )
        return found

    def depending_on(self, nodes: Ints, facts: Mask) -> Mask:
        """Which nodes have one of the facts below them."""
        if not facts.any():
            return np.zeros(len(nodes), np.bool_)
        gates, inputs = self.wires()
        return reachable(mask_of(np.flatnonzero(facts), self.size + 1), inputs, gates)[nodes]

    def unfolded(self, nodes: Ints) -> Unfolding:
        """The minimal sets of facts that make each node hold, as far as they are not too many.

        With a transitive property, those of `:a :p :z` are the paths from `:a` to `:z`, of which
        there can be exponentially many.
        """
        inputs, needs = self._gates()
        return _unfold(inputs.only(self.below(nodes)[inputs.owners]), needs, self.facts, nodes)

    def wires(self, conjunctive: bool | None = None) -> tuple[Ints, Ints]:
        """Each gate with each of its inputs; only those of one kind, if that is given."""
        layers = [each for each in self.layers if conjunctive in (None, each.conjunctive)]
        return (
            concatenated(layer.inputs.owners + layer.start for layer in layers),
            concatenated(layer.inputs.items for layer in layers),
        )

    def below(self, nodes: Ints) -> Mask:
        """The facts and gates that the nodes depend on, themselves included."""
        used = mask_of(nodes[nodes != ALWAYS], self.size)
        if self.is_recursive:
            return reachable(used, *self.wires())
        for layer in reversed(self.layers):
            used[layer.inputs.items[used[layer.start + layer.inputs.owners]]] = True
        return used

    def copy(self) -> Circuit:
        """The same circuit, to add gates to without changing this one."""
        return self.restricted(np.ones(self.size, np.bool_))

    def restricted(self, used: Mask) -> Circuit:
        """Copy the marked facts and gates, renumbered in order. A gate needs its inputs marked."""
        numbers = np.cumsum(used) - 1
        result = Circuit(int(used[: self.facts].sum()))
        for layer in self.layers:
            inputs = layer.inputs.take(np.flatnonzero(used[layer.gates]))
            if len(inputs):
                inputs = Sets(inputs.offsets, numbers[inputs.items])
                result._add(layer.conjunctive, inputs, layer.derived)
        return result

    def part(self, nodes: Ints) -> tuple[Circuit, Ints, Ints]:
        """A copy of what lies below the nodes, the fact behind each of its facts, and the nodes.

        Unlike `below` and `restricted`, it takes time by the part and not by the whole.

        >>> circuit = Circuit(9)
        >>> gates = circuit.both(ints([1, 5]), ints([2, 7]))
        >>> circuit.part(gates[1:])[1:]
        (array([5, 7]), array([2]))
        """
        starts = ints(layer.start for layer in self.layers)

        def by_layer(nodes: Ints) -> Iterator[tuple[Layer, Sets]]:
            """The inputs of the gates among these nodes, which ascend."""
            gates = nodes[nodes >= self.facts]
            indexes, first = np.unique(starts.searchsorted(gates, "right") - 1, return_index=True)
            for index, own in zip(indexes.tolist(), np.split(gates, first)[1:], strict=True):
                yield self.layers[index], self.layers[index].inputs.take(own - starts[index])

        found, is_seen = [distinct(nodes[nodes != ALWAYS])], np.zeros(self.size, np.bool_)
        while len(found[-1]):
            is_seen[found[-1]] = True
            inputs = concatenated(each.items for _, each in by_layer(found[-1]))
            found.append(distinct(inputs[~is_seen[inputs]]))
        used = np.sort(concatenated(found))
        part = Circuit(int(used.searchsorted(self.facts)))
        for layer, each in by_layer(used):
            part._add(
                layer.conjunctive, Sets(each.offsets, positions(used, each.items)), layer.derived
            )
        return part, used[: part.facts], positions(used, nodes)

    def count(self, nodes: Ints) -> float:
        """How many sets `expand` would list."""
        if self.is_recursive:
            found = self.unfolded(nodes)
            return len(found.sets) if found.complete.all() else np.inf
        counts = np.ones(self.size + 1)
        for layer in self.layers:
            if len(layer.inputs):
                combine = np.multiply if layer.conjunctive else np.add
                totals = combine.reduceat(counts[layer.inputs.items], layer.inputs.offsets[:-1])
                counts[layer.gates] = np.minimum(totals, 1e100)
        return float(counts[nodes].sum())

    def expand(self, nodes: Ints) -> tuple[Ints, Sets]:
        """List sets of facts that make a node hold, among them all the minimal ones.

        Each comes with the index of its node.
        """
        if self.is_recursive:
            owners, sets, complete = self.unfolded(nodes)
            assert complete.all(), "count first"
            return owners, sets
        owners, rows = np.arange(len(nodes)), nodes[:, None].copy()
        for layer in reversed(self.layers):
            while True:
                # The highest node of each row is brought to the last column, and opened there.
                rows.sort(axis=1)
                rows[:, :-1][rows[:, :-1] == rows[:, 1:]] = ALWAYS
                opened = rows[:, -1] >= layer.start
                if not opened.any():
                    break
                gates = rows[opened, -1] - layer.start
                if layer.conjunctive:
                    if (rows[opened, 0] != ALWAYS).any():
                        rows = np.insert(rows, 0, ALWAYS, axis=1)
                    rows[opened, 0], rows[opened, -1] = layer.inputs.union(gates).reshape(-1, 2).T
                else:
                    copies = np.ones(len(rows), np.int64)
                    copies[opened] = layer.inputs.sizes[gates]
                    owners, rows = np.repeat(owners, copies), np.repeat(rows, copies, axis=0)
                    rows[np.repeat(opened, copies), -1] = layer.inputs.union(gates)
        return owners, Sets.of_rows(rows)


def _unfold(inputs: Sets, needs: Ints, facts: int, nodes: Ints) -> Unfolding:
    """Pass sets from the facts up through the gates, and keep the minimal ones.

    The smallest go first, so a set is minimal unless it contains one that is already known.
    `inputs` has the inputs of each node, and `needs` how many of them must hold.
    """
    users, is_both = inputs.transposed(len(inputs)), (needs == 2).tolist()
    known: dict[int, list[frozenset[int]]] = defaultdict(list)
    by_least: dict[tuple[int, int], list[frozenset[int]]] = defaultdict(list)
    formed, given_up, clock = Counter[int](), set[int](), count()
    seen: set[tuple[int, frozenset[int]]] = set()
    used = distinct(np.append(inputs.items, nodes[nodes != ALWAYS]))
    waiting = [(1, next(clock), fact, frozenset([fact])) for fact in used[used < facts].tolist()]
    budget = limits().unfolded_facts + _FACTS_PER_WIRE * len(inputs.items)
    while waiting and budget > 0:
        _, _, node, found = heappop(waiting)
        if node in given_up or (node, found) in seen:
            continue
        seen.add((node, found))
        # The sets come by size, so those that could lie within this one stand first.
        lists = filter(None, (by_least.get((node, fact)) for fact in found))
        smaller = [e for sets in lists for e in sets[: bisect_left(sets, len(found), key=len)]]
        budget -= len(smaller) // 8
        if any(map(found.issuperset, smaller)):
            continue
        known[node].append(found)
        by_least[node, min(found)].append(found)
        for user in users[node]:
            passed = [found]
            if is_both[user]:
                others = known[sum(inputs[user]) - node]
                formed[user] += len(others) - 1
                if formed[user] > MAX_SETS:
                    given_up.add(user)
                passed = [] if user in given_up else [found | other for other in others]
            for each in passed:
                budget -= len(each) + 8
                heappush(waiting, (len(each), next(clock), user, each))
    unfinished = mask_of(ints(given_up.union(each[2] for each in waiting)), len(inputs) + 1)
    complete = ~reachable(unfinished, inputs.items, inputs.owners)[nodes]
    known[ALWAYS] = [frozenset()]
    listed = [
        known[node] if whole else [] for node, whole in zip(nodes.tolist(), complete, strict=True)
    ]
    owners = np.repeat(np.arange(len(nodes)), ints(map(len, listed)))
    return Unfolding(owners, Sets.of(each for sets in listed for each in sets), complete)
