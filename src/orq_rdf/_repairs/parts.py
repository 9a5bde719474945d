"""Splitting a problem into parts that can be decided apart."""

from __future__ import annotations

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, ints, mask_of
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._base.digraph import components
from orq_rdf._repairs.causes import listed
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.reach import Reach, localise

# Small components are batched up to about this many facts, conflicts and gates.
BATCH = 10_000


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
    _indices: Ints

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
        _, causes = listed(self._circuit, self._nodes[[candidate]], self.graph)
        return list(map(frozenset, causes))

    @cached_property
    def _used(self) -> Mask:
        return self._circuit.below(self._nodes)

    def _only(self, candidates: Ints) -> Part:
        return replace(self, _nodes=self._nodes[candidates], _indices=self._indices[candidates])

    def _restricted(self, facts: Mask, conflicts: Mask) -> Part:
        used = np.concatenate([facts, self._used[self.graph.size :]])
        return replace(
            self,
            graph=self.graph.restricted(facts, conflicts),
            settled=Settled(self.settled.kept[facts], self.settled.dropped[facts]),
            _circuit=self._circuit.restricted(used),
            _nodes=(np.cumsum(used) - 1)[self._nodes],
            _facts=self._facts[facts],
        )

    def _split(self, reach: Reach) -> Iterator[Part]:
        """Share out the candidates among independent parts, the smallest first."""
        size = self.graph.size
        facts, conflicts, pairs = localise(self.graph, self.settled, self._used[:size], reach)
        local = self._restricted(facts, conflicts)
        if reach == Reach.ALL:
            yield local
            return
        graph, sets = local.graph, local.graph.conflicts
        pairs = pairs[facts[self.graph.better] & facts[self.graph.worse]]
        firsts = sets.items[sets.offsets[:-1]]
        gates, inputs = local._circuit.wires()
        ends = [
            (firsts[sets.owners], graph.better[pairs], gates),
            (sets.items, graph.worse[pairs], inputs),
        ]
        _, component = group(components(local._circuit.size, *map(np.concatenate, ends)))
        weights = np.bincount(np.concatenate([component, component[firsts]]))
        order = np.argsort(weights, kind="stable")
        batch = np.empty_like(order)
        batch[order] = np.cumsum(weights[order]) // BATCH
        batch = batch[component]
        yield from local._by_batch(batch[: graph.size], batch[local._nodes])

    def _by_batch(self, of_facts: Ints, of_candidates: Ints) -> Iterator[Part]:
        """Yield a part for each batch, by halving: cutting each out of the whole is quadratic."""
        batches = distinct(of_candidates)
        if len(batches) == 1:
            yield self
            return
        middle = batches[len(batches) // 2]
        everything = np.ones(len(self.graph.conflicts), np.bool_)
        for side in (True, False):
            facts, candidates = (of_facts < middle) == side, (of_candidates < middle) == side
            half = self._only(np.flatnonzero(candidates))._restricted(facts, everything)
            yield from half._by_batch(of_facts[facts], of_candidates[candidates])
