"""Explain one row of a positive query by its causes.

A row that holds is shown with a cause whose facts are kept, or with several causes of which every
repair keeps one. A row that fails is shown with its causes, and for each a fact that is to blame.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, ints, mask_of
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import UNBOUND
from orq_rdf._rdf.terms import Term
from orq_rdf._repairs.deciding.decider import RepairWitness
from orq_rdf._repairs.semantics.encoded import RepairSemantics
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import query_operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.tables import Table
from orq_rdf._sparql.passes.names import holds_name
from orq_rdf._tasks.candidates import Row, evaluator_for
from orq_rdf._tasks.explain.causes import Causes, fewest_sufficient
from orq_rdf._tasks.explain.derivation import derived_steps, needed_axioms
from orq_rdf._tasks.explain.model import Cause, Counterexample, FactVerdict, Reasoning
from orq_rdf._tasks.explain.verdicts import FactExplainer

Bindings = Mapping[Term, Term | None]
_KEPT = "It follows from facts that are kept."
_NOT_KEPT = "Each cause has a fact that is not kept."
OUT_OF_TIME = "The time ran out."
IN_DOUBT = "It depends on facts whose conflicts are too many to list."


def rows_with(table: Table, bindings: Bindings, evaluator: Evaluator, contents: Contents) -> Table:
    """The rows that have these values, or for `None` leave the variable unbound."""
    for variable, term in bindings.items():
        if term is None:
            table = table.take(table[variable] == UNBOUND)
            continue
        if not holds_name(variable):
            term = contents.identity.main_name(term)
        table = evaluator.joiner.having(table, variable, term)
    return table


class PositiveExplainer:
    """The query is already fitted to linked names. The caller fills in the answer's own terms."""

    def __init__(self, facts: FactExplainer, query: Query, row: Row) -> None:
        self._facts, self._decider, self._query = facts, facts.decider, query
        self._contents, self._graph = facts.state.contents, facts.state.graph
        self._bindings = dict(zip(query.select.variables, row, strict=True))
        self._unsupported = Reasoning({}, "", self._decider.semantics.name)

    def _node(self, contents: Contents, settled: Settled) -> tuple[Circuit, int] | None:
        """Find the answer's node in a circuit over the open facts, or `None` if nothing matches."""
        return self._matched(evaluator_for(self._query, contents, settled))

    def _matched(self, evaluator: Evaluator) -> tuple[Circuit, int] | None:
        table, joiner = evaluator.table(query_operand(self._query)), evaluator.joiner
        table = rows_with(table, self._bindings, evaluator, self._contents)
        return (joiner.circuit, int(joiner.project(table, []).why[0])) if len(table) else None

    def explain(self) -> Reasoning:
        contents, settled = self._contents, self._decider.settled
        full = self._node(contents, Settled(~contents.facts, contents.hidden))
        if full is None:
            return self._unsupported
        causes = Causes(*full, self._graph)
        if (cause := causes.within(settled.kept)) is not None:
            return self._holding(_KEPT, [cause])
        if not causes.suffice(~settled.dropped):
            return self._failing(_NOT_KEPT, causes, settled.dropped)
        remaining = self._node(contents, settled)
        assert remaining is not None
        if self._decider.semantics.by_facts:
            found = self._fact_by_fact(causes, Causes(*remaining, self._graph).facts)
        else:
            found = self._as_a_whole(causes, *remaining)
        reason = IN_DOUBT if self._graph.in_doubt()[causes.facts].any() else OUT_OF_TIME
        return found or replace(self._unsupported, verdict="undecided", reason=reason)

    def _fact_by_fact(self, causes: Causes, open_facts: Ints) -> Reasoning | None:
        """For a semantics that picks one set of facts. `None` if it stays undecided."""
        decision = self._decider.decide_facts(open_facts, witnesses=True)
        kept, unused = self._decider.settled_with(open_facts, decision)
        if (cause := causes.within(kept)) is not None:
            return self._holding(_KEPT, [cause])
        if causes.suffice(~unused):
            return None
        return self._failing(_NOT_KEPT, causes, unused, decision.witnesses)

    def _as_a_whole(self, causes: Causes, circuit: Circuit, node: int) -> Reasoning | None:
        """For a semantics such as `ar`, which decides the answer and not its facts."""
        semantics, kept = self._decider.semantics, self._decider.settled.kept
        decision = self._decider.decide(circuit, ints([node]), witnesses=True)
        witness = decision.witnesses.get(node)
        if decision.holds[0]:
            if witness and (cause := causes.within(self._repair(witness))) is not None:
                return self._holding("Some repair keeps this cause.", [cause])
            return self._by_several_causes(causes, Causes(circuit, node, self._graph))
        if not decision.fails[0]:
            return None
        if witness and (part := causes.counterexample(self._repair(witness))):
            lacking, blamed = mask_of(ints(part[1]), len(kept)), dict.fromkeys(part[1], witness)
            reasoning = self._failing(
                "Some repair has none of its causes.", causes, lacking, blamed
            )
            shown = Counterexample(*(list(map(self._facts.fact, facts)) for facts in part))
            return replace(reasoning, repair=shown if reasoning.causes else None)
        if isinstance(semantics, RepairSemantics) and semantics.mode == "brave":
            return self._failing("No repair that counts keeps a whole cause.", causes, ~kept)
        return self._failing("Each cause is disputed, and they are not enough.", causes, ~kept)

    def _repair(self, witness: RepairWitness) -> Mask:
        return self._decider.settled.kept | mask_of(witness.kept, self._graph.size)

    def _by_several_causes(self, causes: Causes, open_causes: Causes) -> Reasoning:
        """Explain an answer that holds by several causes together, or with no witness."""
        size, kept = self._graph.size, self._decider.settled.kept
        if not (every := open_causes.all()):
            reason = "It was proven, but its causes are too many to sort out."
            return replace(self._unsupported, verdict="holds", reason=reason, more_causes=None)
        parts = fewest_sufficient(every, self._decider, size)
        found = (
            causes.within(kept | mask_of(ints(part), size)) for part in parts[: self._facts.most]
        )
        chosen = list(filter(None, found))
        if len(parts) == 1:
            return self._holding("This cause is enough.", chosen)
        reason = "These causes are enough together."
        if isinstance(self._decider.semantics, RepairSemantics):
            reason = "Every repair that counts keeps one of these causes."
        reasoning = self._holding(reason, chosen, [f for c in chosen for f in c if not kept[f]])
        return replace(reasoning, more_causes=len(parts) - len(chosen))

    def _shown(
        self, reason: str, causes: list[list[int]], standings: tuple[list[FactVerdict], int]
    ) -> Reasoning:
        reasoning = replace(self._unsupported, reason=reason, causes=list(map(self._cause, causes)))
        return replace(reasoning, standings=standings[0], more_standings=standings[1])

    def _holding(self, reason: str, causes: list[list[int]], tied: Sequence[int] = ()) -> Reasoning:
        facts = [fact for cause in causes for fact in cause]
        standings = self._facts.verdicts(facts, dict.fromkeys(tied))
        return replace(self._shown(reason, causes, standings), verdict="holds")

    def _failing(
        self,
        reason: str,
        causes: Causes,
        unused: Mask,
        witnesses: Mapping[int, RepairWitness] | None = None,
    ) -> Reasoning:
        """Blame an `unused` fact of each cause. A fact's witness is a repair that lacks it."""
        dropped = self._decider.settled.dropped

        def blame(cause: list[int]) -> list[int]:
            return [f for f in cause if dropped[f] and unused[f]] or [f for f in cause if unused[f]]

        shown, more_causes = causes.some(self._facts.most, blame)
        if not shown:
            return self._contradictory(causes, more_causes)
        blamed = {fact: (witnesses or {}).get(fact) for cause in shown for fact in blame(cause)}
        repairs = {fact: self._repair(each) if each else None for fact, each in blamed.items()}
        standings = self._facts.verdicts([], repairs)
        return replace(self._shown(reason, shown, standings), more_causes=more_causes)

    def _contradictory(self, causes: Causes, more_causes: int | None) -> Reasoning:
        """Explain an answer whose matches are all inconsistent, by one conflict within a match."""
        match = causes.within(np.ones(self._graph.size, np.bool_)) or []
        standings = self._facts.contradiction(match)
        reason = "Only facts that contradict themselves, or one another, support it."
        if more_causes != 0:
            reason = "Its matches are too many to sort out, and those tried hold a conflict."
        return replace(
            self._unsupported, reason=reason, standings=standings, more_causes=more_causes
        )

    def _cause(self, facts: list[int]) -> Cause:
        def follows(contents: Contents) -> bool:
            return self._node(contents, Settled(~contents.hidden, contents.hidden)) is not None

        axioms, small = needed_axioms(self._contents, facts, follows)
        steps: list[str] = []
        if small.ontology.rules:
            evaluator = evaluator_for(self._query, small, Settled(~small.facts, small.hidden))
            evaluator = replace(evaluator, stepwise=True)
            if found := self._matched(evaluator):
                steps = derived_steps(small, evaluator.derived.values(), *found)
        return Cause(list(map(self._facts.fact, facts)), axioms, steps)
