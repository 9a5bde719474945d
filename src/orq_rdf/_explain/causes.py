"""Choosing which causes of one answer to show."""

from collections.abc import Callable

import numpy as np

from orq_rdf._core.arrays import Ints, Mask, ints, mask_of, spans
from orq_rdf._core.causes import listed
from orq_rdf._core.circuit import ALWAYS, Circuit
from orq_rdf._core.graph import ConflictGraph
from orq_rdf._core.minimal import minimal_subset
from orq_rdf._core.sets import Sets
from orq_rdf._semantics.deciding import Decider

_MOST_LISTED = 200_000
_PREFIXES_AT_ONCE = 64
_MOST_ROUNDS = 24


class Causes:
    """The causes of one node, over the facts of the whole graph."""

    def __init__(self, circuit: Circuit, node: int, graph: ConflictGraph) -> None:
        used = circuit.below(ints([node]))
        self.facts = np.flatnonzero(used[: circuit.facts])
        self._whole, self._root, self._graph = circuit, ints([node]), graph
        self._circuit = circuit.restricted(used)
        self._node = ints([ALWAYS if node == ALWAYS else int(used[:node].sum())])

    def within(self, allowed: Mask) -> list[int] | None:
        """A minimal set of the allowed facts that gives the answer, undisputed if possible."""

        def enough(indices: list[int]) -> bool:
            return bool(self._circuit.holds(self._node, mask_of(ints(indices), len(self.facts)))[0])

        order = np.argsort(self._graph.conflicts_of.sizes[self.facts], kind="stable")
        indices = order[allowed[self.facts[order]]].tolist()
        return (
            sorted(self.facts[minimal_subset(indices, enough)].tolist())
            if enough(indices)
            else None
        )

    def all(self) -> Sets | None:
        """Shortest first, unless they are too many."""
        if self._circuit.count(self._node) > _MOST_LISTED:
            return None
        _, causes = listed(self._whole, self._root, self._graph)
        return causes.take(np.argsort(causes.sizes, kind="stable"))

    def some(
        self, most: int, blame: Callable[[list[int]], list[int]]
    ) -> tuple[list[list[int]], int | None]:
        """A few, and how many more there are. `blame` says which facts the next should avoid."""
        if (every := self.all()) is not None:
            return [every[index] for index in range(min(most, len(every)))], max(
                len(every) - most, 0
            )
        allowed = ~self._graph.self_contradictory
        found: list[list[int]] = []
        while len(found) < most and (cause := self.within(allowed)):
            if is_consistent(cause, self._graph):
                found.append(cause)
            allowed[(blame(cause) or cause)[-1]] = False
        return found, None


def is_consistent(facts: list[int], graph: ConflictGraph) -> bool:
    touched = graph.conflicts.take(graph.conflicts_of.union(ints(facts)))
    return bool((touched.count(~np.isin(touched.items, facts)) > 0).all())


def sufficient(causes: Sets, decider: Decider, size: int) -> list[list[int]] | None:
    """A minimal choice of the causes that still makes the answer hold, if one is found in time.

    The shortest run of causes that suffices ends in one that is needed. Many runs are decided at
    once, since they share a grounding.
    """
    circuit = Circuit(size)
    nodes = circuit.all_of(causes)
    chosen: list[int] = []
    low, high = 0, len(causes)  # with those chosen, `high` suffice and fewer than `low` do not
    for _ in range(_MOST_ROUNDS):
        lengths = np.unique(np.linspace(low, high, _PREFIXES_AT_ONCE).astype(np.int64))
        lengths = lengths[lengths + len(chosen) > 0]
        runs = np.arange(len(lengths))
        groups = np.concatenate([np.repeat(runs, lengths), np.repeat(runs, len(chosen))])
        members: Ints = np.concatenate(
            [spans(0 * lengths, lengths), np.tile(ints(chosen), len(runs))]
        )
        holds = decider.decide(circuit, circuit.either(groups, nodes[members], len(runs))).holds
        if not holds.any():
            return None
        first = int(np.argmax(holds))
        low, high = int(lengths[first - 1]) + 1 if first else int(lengths[0]), int(lengths[first])
        if low >= high:
            if not high:
                break
            chosen.append(high - 1)
            low, high = 0, high - 1
            if not high:
                break
    return [causes[index] for index in sorted([*range(high), *chosen])]
