"""Choose which causes of one answer to show, and which facts of a repair keep it out.

A cause is a minimal consistent set of facts from which the answer follows.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, ints, mask_of, spans
from orq_rdf._base.circuit import ALWAYS, Circuit
from orq_rdf._base.quickxplain import minimal_subset
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.causes import list_causes
from orq_rdf._repairs.deciding.decider import Decider
from orq_rdf._repairs.graph import ConflictGraph

_MOST_LISTED = 200_000  # of more causes, a few are searched for instead
_MOST_MINIMISED = 256  # facts
_AT_ONCE, _MOST_ROUNDS = 64, 24  # sets of causes that the solver is given, and how often


class Causes:
    """The causes of one node, over the facts of the whole graph."""

    def __init__(self, circuit: Circuit, node: int, graph: ConflictGraph) -> None:
        used = circuit.below(ints([node]))
        self.facts = np.flatnonzero(used[: circuit.facts])
        self._graph, self._circuit = graph, circuit.restricted(used)
        self._node = ints([ALWAYS if node == ALWAYS else int(used[:node].sum())])

    def suffice(self, allowed: Mask) -> bool:
        """Whether the allowed facts give the answer, consistently or not."""
        return bool(self._circuit.holds(self._node, allowed[self.facts])[0])

    def within(self, allowed: Mask) -> list[int] | None:
        """A minimal set of the allowed facts that gives the answer, undisputed if possible."""

        def enough(indices: list[int]) -> bool:
            return bool(self._circuit.holds(self._node, mask_of(ints(indices), len(self.facts)))[0])

        if not self.suffice(allowed):
            return None
        order = np.argsort(self._graph.degrees[self.facts], kind="stable")
        indices = order[allowed[self.facts[order]]].tolist()
        return sorted(self.facts[minimal_subset(indices, enough)].tolist())

    def cut(self, lacking: Mask) -> Ints | None:
        """Enough of the lacking facts to leave no cause whole; a minimal set, if they are few."""

        def cuts(indices: list[int]) -> bool:
            return not self._circuit.holds(self._node, ~mask_of(ints(indices), len(self.facts)))[0]

        indices = np.flatnonzero(lacking[self.facts]).tolist()
        if not cuts(indices):
            return None
        return self.facts[
            minimal_subset(indices, cuts) if len(indices) <= _MOST_MINIMISED else indices
        ]

    @cached_property
    def _local(self) -> ConflictGraph:
        return self._graph.restricted(mask_of(self.facts, self._graph.size))

    def all(self) -> Sets | None:
        """List the causes, shortest first, or give `None` if they are too many."""
        if self._circuit.count(self._node) > _MOST_LISTED:
            return None
        _, causes = list_causes(self._circuit, self._node, self._local)
        causes = causes.take(np.argsort(causes.sizes, kind="stable"))
        return Sets(causes.offsets, self.facts[causes.items])

    def some(
        self, most: int, blame: Callable[[list[int]], list[int]]
    ) -> tuple[list[list[int]], int | None]:
        """List a few causes and count the rest. `blame` gives the facts for the next to avoid."""
        if (every := self.all()) is not None:
            shown = list(every.take(np.arange(min(most, len(every)))))
            return shown, len(every) - len(shown)
        allowed = ~self._graph.self_contradictory
        found: list[list[int]] = []
        while len(found) < most and (match := self.within(allowed)):
            inside = self._graph.restricted(mask_of(ints(match), self._graph.size)).conflicts
            if len(inside):
                allowed[match[inside[0][-1]]] = False
            else:
                found.append(match)
                allowed[blame(match)[-1]] = False
        return found, None

    def counterexample(self, repair: Mask) -> tuple[list[int], list[int]] | None:
        """Find facts that the repair keeps, and facts they rule out, one of which each cause needs.

        A witness may be only part of a repair, so being absent from it does not rule a fact out.
        """
        absent = self.facts[~repair[self.facts]]
        bundles = self._graph.excluding(repair, absent)
        if (left_out := self.cut(mask_of(absent[bundles >= 0], self._graph.size))) is None:
            return None
        members = distinct(self._graph.bundles.union(distinct(bundles[np.isin(absent, left_out)])))
        return members[repair[members]].tolist(), left_out.tolist()


def fewest_sufficient(causes: Sets, decider: Decider, size: int) -> list[list[int]]:
    """Pick a few causes that make the answer hold, given that all of them together do.

    The shortest run of causes that suffices ends in one that is needed. Many runs are decided at
    once, since they share a grounding. The choice is minimal unless the rounds or the time run out.
    """
    circuit = Circuit(size)
    nodes = circuit.all_of(causes)
    if len(causes) > 1 and (alone := decider.decide(circuit, nodes[:_AT_ONCE]).holds).any():
        return [causes[int(np.argmax(alone))]]
    chosen: list[int] = []
    low, high = 1, len(causes)  # with those chosen, `high` suffice and fewer than `low` do not
    for _ in range(_MOST_ROUNDS):
        if high and low == high:
            chosen.append(high - 1)
            low, high = 0, high - 1
        if not high:
            break
        lengths = distinct(np.linspace(low, high - 1, _AT_ONCE).astype(np.int64))
        runs = np.arange(len(lengths))
        groups = np.concatenate([np.repeat(runs, lengths), np.repeat(runs, len(chosen))])
        members = np.concatenate([spans(0 * lengths, lengths), np.tile(ints(chosen), len(runs))])
        decision = decider.decide(circuit, circuit.either(groups, nodes[members], len(runs)))
        high = int(lengths[decision.holds].min(initial=high))
        if decision.undecided.any():
            break
        low = int(lengths[lengths < high].max(initial=low - 1)) + 1
    return [causes[index] for index in sorted([*range(high), *chosen])]
