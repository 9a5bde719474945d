"""Show conflicts as ranked lists of rivals: nine values of one property are one list, not 36 pairs.

Such a list is a *tangle*: the conflicts of one constraint that are connected by their facts.
"""

from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group_rows
from orq_rdf._base.digraph import components
from orq_rdf._knowledge.state import State
from orq_rdf._tasks.facts import WORDS, Fact, status_numbers


@dataclass(frozen=True)
class Rival:
    row: int
    fact: Fact


@dataclass(frozen=True)
class Tangle:
    constraint: str
    rivals: list[Rival]  # the best few, best first
    total_facts: int
    total_conflicts: int


class Tangles:
    """All tangles, those with the most open facts first, and then those with the most conflicts."""

    def __init__(
        self,
        state: State,
        constraint: str | None = None,
        having: Mask | None = None,
        around: Mask | None = None,
    ) -> None:
        """Keep to one constraint, to tangles `having` a fact, or to conflicts `around` a fact."""
        conflicts = state.conflicts
        self._state, self._words = state, status_numbers(state)
        self._wanted = around if having is None else having
        every, reasons = conflicts.bundles, conflicts.reasons
        is_named = np.array(
            [constraint in (None, each) for each in conflicts.constraints], np.bool_
        )
        chosen = is_named[reasons]
        if around is not None:
            chosen &= every.count(around[every.items]) > 0
        self._chosen = np.flatnonzero(chosen)
        self._sets = sets = every.take(self._chosen)
        reasons = reasons[self._chosen]

        # A node is a fact under one constraint, and a tangle is known by its lowest node.
        first, nodes = group_rows(reasons[sets.owners], sets.items)
        self._facts, self._reasons = sets.items[first], reasons[sets.owners[first]]
        heads = nodes[sets.offsets[:-1]]
        self._of_node = components(len(first), heads[sets.owners], nodes)
        self._of_set = self._of_node[heads]
        sizes = np.bincount(self._of_set, conflicts.counts[self._chosen], len(first))
        is_open = self._is_open(self._facts)
        open_facts = np.bincount(self._of_node[is_open], minlength=len(first))
        roots = distinct(self._of_node if having is None else self._of_node[having[self._facts]])
        self._roots = roots[np.lexsort((-sizes[roots], -open_facts[roots]))]

    def __len__(self) -> int:
        return len(self._roots)

    def some(self, start: int, count: int, most_facts: int) -> list[Tangle]:
        return [self._tangle(root, most_facts) for root in self._roots[start : start + count]]

    def all_facts(self, index: int) -> Ints:
        """Those of one tangle, the best first."""
        return self._ranked(self._facts[self._of_node == self._roots[index]])

    def _is_open(self, facts: Ints) -> Mask:
        return np.isin(self._words[facts], (WORDS.index("tied"), WORDS.index("undecided")))

    def _ranked(self, facts: Ints) -> Ints:
        votes, ranks = self._state.contents.triples.graphs.sizes, self._state.priority.ranks.order
        return facts[np.lexsort((-votes[facts], -ranks[facts], self._words[facts]))]

    def _tangle(self, root: int, most: int) -> Tangle:
        state, conflicts = self._state, self._state.conflicts
        facts, rows = self._facts[self._of_node == root], np.flatnonzero(self._of_set == root)
        total = len(facts)
        centre = self._centre(facts, most)
        if total > most:  # the best facts of a long chain of conflicts would be no rivals at all
            sets = self._sets.take(rows)
            facts = distinct(sets.union(np.flatnonzero(sets.count(np.isin(sets.items, centre)))))
        facts = self._ranked(facts)
        shown = np.isin(facts, centre)
        shown[np.flatnonzero(~shown)[: max(most - len(centre), most // 2)]] = True
        return Tangle(
            conflicts.constraints[self._reasons[root]],
            [Rival(r, Fact.of(state, r)) for r in facts[shown].tolist()],
            total,
            conflicts.take(self._chosen[rows]).count,
        )

    def _centre(self, facts: Ints, most: int) -> Ints:
        """The facts that a list always shows: those asked for, or else the most disputed one."""
        if self._wanted is not None:
            wanted: Ints = facts[self._wanted[facts]][:most]
            return wanted
        is_open = self._is_open(facts)
        order = -self._state.priority.ranks.order[facts], -self._state.graph.degrees[facts]
        return facts[np.lexsort((*order, ~is_open))[:1]]
