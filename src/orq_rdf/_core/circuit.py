"""Causes in factored form: a circuit of `and` and `or` gates over facts.

Causes multiply when they are listed, and add when they are factored. A node is a fact, a gate
(numbered from the number of facts upwards, after its inputs), or `ALWAYS`.
"""

from dataclasses import dataclass

import numpy as np

from orq_rdf._core.arrays import Ints, Mask, group_rows, mask_of
from orq_rdf._core.sets import Sets

ALWAYS = -1


@dataclass(frozen=True)
class _Layer:
    """Gates of one kind, whose inputs all lie in earlier layers. An `and` has two inputs."""

    start: int
    conjunctive: bool
    inputs: Sets


class Circuit:
    def __init__(self, facts: int) -> None:
        self.facts = self.size = facts
        self._layers: list[_Layer] = []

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

    def _add(self, conjunctive: bool, inputs: Sets) -> int:
        start = self.size
        self._layers.append(_Layer(start, conjunctive, inputs))
        self.size += len(inputs)
        return start

    def holds(self, nodes: Ints, kept: Mask) -> Mask:
        """Whether each node holds in a set of facts."""
        # The spare last entry is the one that ALWAYS indexes.
        values = np.concatenate([kept, np.ones(self.size - self.facts + 1, np.bool_)])
        for layer in self._layers:
            true = layer.inputs.count(values[layer.inputs.items])
            values[layer.start : layer.start + len(true)] = true > int(layer.conjunctive)
        return values[nodes]
