"""A part: some candidate answers, with only the facts that their verdicts depend on.

A semantics gets one `Part` at a time, and gives `Verdict`s on it. The members with an underscore
are hidden from plugins, and are for `deciding` and `asp`.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, group, ints, mask_of
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._base.digraph import components
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.causes import list_causes
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.reach import Reach, localise
from orq_rdf._repairs.shortcuts import find_certain, find_impossible, find_possible


class Verdict(NamedTuple):
    """These candidates hold, or these fail. The witness is a repair that shows it."""

    candidates: Collection[int]
    holds: bool
    witness: Collection[int] | None = None


@dataclass(frozen=True, eq=False)
class Part:
    """Some candidates, with the facts that their verdicts depend on, both numbered from 0."""

    graph: ConflictGraph
    settled: Settled
    wants_witnesses: bool
    _circuit: Circuit
    _nodes: Ints
    # The numbers that the facts and the candidates have in the whole problem.
    _facts: Ints
    _indices: Sets  # a candidate stands for its twins too
    _without: frozenset[str] = frozenset()  # the optimisations that are switched off
    _labels: NDArray[Any] | None = None  # a row for each candidate, of whatever it stands for

    @property
    def candidates(self) -> range:
        return range(len(self._nodes))

    def holding_in(self, kept: Collection[int]) -> list[int]:
        """The candidates that have a cause within a consistent set of facts."""
        holds = self._circuit.holds(self._nodes, mask_of(ints(kept), self.graph.size))
        candidates: list[int] = np.flatnonzero(holds).tolist()
        return candidates

    def causes(self, candidate: int) -> list[frozenset[int]]:
        """List a candidate's causes, less kept facts. There can be very many: see `holding_in`."""
        _, causes = list_causes(self._circuit, self._nodes[[candidate]], self.graph)
        return list(map(frozenset, causes))

    def obvious(self, brave: bool, by_priority: bool) -> Iterator[Verdict]:
        """Yield the verdicts that need no search.

        With `brave` they are on holding in some repair, and otherwise on holding in each. They are
        right for all repairs, or `by_priority` for each kind of optimal repair.
        """
        graph, problem = self.graph, (self.graph, self.settled, self._circuit, self._nodes)
        if not brave:
            yield Verdict(find_certain(*problem).tolist(), True)
            return
        if by_priority:
            yield Verdict(find_impossible(*problem).tolist(), False)
        found, causes = find_possible(*problem, by_priority)
        if not self.wants_witnesses:
            yield Verdict(found.tolist(), True)
            return
        for candidate, cause in zip(found.tolist(), causes, strict=True):
            times = np.where(mask_of(ints(cause), graph.size), 0.0, 1.0 + self.settled.dropped)
            kept = graph.greedy_repair(times, by_priority) & ~self.settled.dropped
            yield Verdict([candidate], True, np.flatnonzero(kept).tolist())

    @cached_property
    def _used(self) -> Mask:
        """The facts and gates that some candidate depends on."""
        return self._circuit.below(self._nodes)

    def _only(self, candidates: Ints) -> Part:
        nodes, indices = self._nodes[candidates], self._indices.take(candidates)
        labels = None if self._labels is None else self._labels[candidates]
        return replace(self, _nodes=nodes, _indices=indices, _labels=labels)

    def _restricted(self, facts: Mask, conflicts: Mask | bool) -> Part:
        used = np.concatenate([facts, self._used[self.graph.size :]])
        return replace(
            self,
            graph=self.graph.restricted(facts, conflicts),
            settled=Settled(self.settled.kept[facts], self.settled.dropped[facts]),
            _circuit=self._circuit.restricted(used),
            _nodes=(np.cumsum(used) - 1)[self._nodes],
            _facts=self._facts[facts],
        )

    def _localised(self, reach: Reach) -> tuple[Part, Ints]:
        """Drop the facts that are out of reach. Also give the component of each fact and gate."""
        size, listed = self.graph.size, self.graph.listed
        facts, conflicts, pairs = localise(self.graph, self.settled, self._used[:size], reach)
        local = self._restricted(facts, conflicts)
        if reach == Reach.ALL:
            return local, np.zeros(local._circuit.size, np.int64)
        graph, circuit = local.graph, local._circuit
        pairs = pairs[facts[listed.better] & facts[listed.worse]]
        edges = (
            graph.links,
            (graph.listed.better[pairs], graph.listed.worse[pairs]),
            circuit.wires(),
        )
        _, component = group(
            components(circuit.size, *map(np.concatenate, zip(*edges, strict=True)))
        )
        return local, component
