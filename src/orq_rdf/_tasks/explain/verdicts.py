"""Explain single facts: why one survives its conflicts, or which of them it loses.

The reasons form a chain. A fact may survive because its rival is defeated, which is then explained
in its turn.
"""

from collections import deque
from collections.abc import Iterable, Mapping
from functools import cache, partial

import numpy as np

from orq_rdf._base.arrays import Mask, distinct, ints, mask_of
from orq_rdf._knowledge.state import State
from orq_rdf._repairs.conflicts import ConflictList, Conflicts
from orq_rdf._repairs.deciding.decider import Decider
from orq_rdf._repairs.reach import Reach
from orq_rdf._tasks.explain.derivation import conflict_axioms
from orq_rdf._tasks.explain.model import ConflictOfFact, ConflictOutcome, FactVerdict
from orq_rdf._tasks.facts import Fact
from orq_rdf._tasks.keys import advice_on_keys

_FURTHER_FACTS = 4  # how far the chain is followed, as a multiple of `most`


class FactExplainer:
    """Says why facts are used or not, by the `most` simplest conflicts of each."""

    def __init__(self, state: State, decider: Decider, most: int) -> None:
        self.state, self.decider, self.most, self._graph = state, decider, most, state.graph
        semantics, settled, grounded = decider.semantics, decider.settled, self._graph.grounded
        # A priority is no reason under a semantics that gives no sign of heeding it.
        self._uses_priority = (
            semantics.heeds_priority
            or semantics.reach in (Reach.STRONG, Reach.WEAK, Reach.ORDERED)
            or bool((settled.kept & ~self._graph.conflict_free).any())
        )
        self._kept = settled.kept & grounded.kept & self._uses_priority
        self._defeated = settled.dropped & grounded.dropped & self._uses_priority
        self.fact = cache(partial(Fact.of, state))

    def verdicts(
        self, used: Iterable[int], unused: Mapping[int, Mask | None]
    ) -> tuple[list[FactVerdict], int]:
        """Explain these facts, then the facts that they rest on, and count those left over.

        An unused fact comes with a repair that lacks it, if one is known.
        """
        asked = dict.fromkeys(used, True) | dict.fromkeys(unused, False)
        waiting = deque(item for item in asked.items() if not self._graph.conflict_free[item[0]])
        seen, limit = set(asked), len(waiting) + _FURTHER_FACTS * self.most
        found: list[FactVerdict] = []
        while waiting and len(found) < limit:
            fact, is_used = waiting.popleft()
            most = self.most if fact in asked else 1  # one defeat is enough for a mere rival
            verdict, further = (
                self._why_used(fact) if is_used else self._why_unused(fact, unused.get(fact), most)
            )
            found.append(verdict)
            waiting += [(each, not is_used) for each in dict.fromkeys(further) if each not in seen]
            seen.update(further)
        return found, len(waiting)

    def contradiction(self, facts: list[int]) -> list[FactVerdict]:
        """One conflict among the facts, if there is any."""
        inside = self.state.conflicts.among(mask_of(ints(facts), self._graph.size))
        if not inside.count:
            return []
        few = inside.examples(np.zeros(self._graph.size, np.int64), 1)
        conflict = self._described(few, 0, fact := few.facts[0][0], "conflicts")
        return [FactVerdict(self.fact(fact), False, [conflict], 0)]

    def _conflicts_of(self, fact: int) -> tuple[Conflicts, Mask, Mask]:
        """The fact's conflicts, the rivals that it beats, and those that beat it."""
        graph, size = self._graph, self._graph.size
        own = self.state.conflicts.through(mask_of(ints([fact]), size))
        rivals = distinct(own.bundles.items)
        same = np.full(len(rivals), fact)
        below, above = (
            mask_of(rivals[graph.prefers(*pair) & self._uses_priority], size)
            for pair in ((same, rivals), (rivals, same))
        )
        return own, below, above

    def _why_used(self, fact: int) -> tuple[FactVerdict, list[int]]:
        own, beaten, _ = self._conflicts_of(fact)
        lost = self._defeated & ~mask_of(ints([fact]), self._graph.size)
        if self._kept[fact] and lost.any():  # only an earlier defeat defends without a circle
            lost &= self._graph.grounded_steps < self._graph.grounded_steps[fact]
        few = own.examples(2 * beaten + lost, self.most)
        sets = few.facts
        kinds = np.select([sets.count(each[sets.items]) > 0 for each in (beaten, lost)], [0, 1], 2)
        conflicts, further = [], []
        for index in np.lexsort((sets.sizes, kinds))[: self.most].tolist():
            describe = partial(self._described, few, index, fact)
            if (worse := _first(sets[index], beaten)) is not None:
                conflicts.append(describe("wins", worse, (fact, worse)))
            elif (defeated := _first(sets[index], lost)) is not None:
                conflicts.append(describe("defended", defeated))
                further.append(defeated)
            else:
                conflicts.append(describe("prevails"))
        return FactVerdict(self.fact(fact), True, conflicts, own.count - len(conflicts)), further

    def _why_unused(
        self, fact: int, repair: Mask | None, most: int
    ) -> tuple[FactVerdict, list[int]]:
        """Explain why a fact is not used, by the conflicts that tell most against it."""
        graph, (own, beaten, above) = self._graph, self._conflicts_of(fact)
        tied: ConflictOutcome = "tied" if self._uses_priority else "conflicts"
        # Each gives the rivals that a conflict may have. The first with any conflict counts.
        grounds: list[tuple[Mask, ConflictOutcome]] = []
        if self._defeated[fact]:
            earlier = graph.grounded_steps < graph.grounded_steps[fact]
            grounds.append((~beaten & graph.grounded.kept & earlier, tied))
        if repair is not None:
            grounds.append((~beaten & repair, "left out"))
        grounds += [(~beaten & ~self._defeated, tied), (~beaten, tied)]
        itself = mask_of(ints([fact]), graph.size)
        found = ((own.among(rivals | itself), outcome) for rivals, outcome in grounds)
        otherwise: tuple[Conflicts, ConflictOutcome] = own, "conflicts"
        telling, outcome = next((each for each in found if each[0].count), otherwise)
        few = telling.examples(above.astype(np.int64), most)
        sets = few.facts
        shown = np.lexsort((sets.count(above[sets.items]) == 0, sets.sizes))[:most].tolist()
        conflicts = []
        for index in shown:
            describe = partial(self._described, few, index, fact)
            if (better := _first(sets[index], above)) is not None:
                conflicts.append(describe("loses", better, (better, fact)))
            else:
                conflicts.append(describe(outcome if len(sets[index]) > 1 else "conflicts"))
        further = [each for each in sets[shown[0]] if self._defeated[fact] and self._kept[each]]
        return FactVerdict(self.fact(fact), False, conflicts, telling.count - len(shown)), further

    def _described(
        self,
        conflicts: ConflictList,
        index: int,
        fact: int,
        outcome: ConflictOutcome,
        against: int | None = None,
        preference: tuple[int, int] | None = None,
    ) -> ConflictOfFact:
        constraint = conflicts.constraint(index)
        return ConflictOfFact(
            [self.fact(rival) for rival in conflicts.facts[index] if rival != fact],
            constraint,
            conflict_axioms(self.state, conflicts.facts[index], constraint),
            outcome,
            None if against is None else self.fact(against),
            None if preference is None else self.state.why_preferred(*preference),
            advice_on_keys(self.state).get(constraint),
        )


def _first(facts: list[int], marked: Mask) -> int | None:
    return next((fact for fact in facts if marked[fact]), None)
