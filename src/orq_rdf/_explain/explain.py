"""Why one answer holds, or does not."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orq_rdf._contents import Contents
from orq_rdf._core.arrays import Mask, ints, mask_of
from orq_rdf._core.circuit import ALWAYS, Circuit
from orq_rdf._core.graph import Settled
from orq_rdf._errors import InputError
from orq_rdf._explain.causes import Causes, is_consistent, sufficient
from orq_rdf._explain.derivation import leading_axioms
from orq_rdf._explain.explanation import Explanation
from orq_rdf._explain.model import Account, Cause, Counterexample
from orq_rdf._explain.standings import Judge
from orq_rdf._explain.terms import read_term
from orq_rdf._query.answers import evaluator_for
from orq_rdf._query.scope import require_positive, whole
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._reasoner import Reasoner
from orq_rdf._semantics.base import Semantics
from orq_rdf._semantics.deciding import Decider, Effort
from orq_rdf._sparql.algebra import Query
from orq_rdf._store.dictionary import UNBOUND
from orq_rdf._wording import counted


def explain(
    reasoner: Reasoner,
    query: Query,
    texts: Sequence[str | None],
    semantics: Semantics,
    effort: Effort,
    most: int,
) -> Explanation:
    """`most` bounds the causes shown, and the conflicts shown for each fact."""
    require_positive(query, "by explain", "leave it out, and explain the answer to what remains")
    variables = query.select.variables
    prefixes = Prefixes(reasoner.contents.prefixes.declared | query.prefixes)
    answer = [None if text is None else read_term(text, prefixes, query.base) for text in texts]
    if len(answer) != len(variables):
        wanted = f"one term for each of {' '.join(variables)}" if variables else "no term"
        raise InputError(f"this query needs {wanted}, but got {counted(len(answer), 'term')}")
    if most < 1:
        raise InputError("the number of reasons to show must be at least 1")
    decider = Decider(semantics, reasoner.graph, effort)
    return Explanation(_Explainer(reasoner, query, answer, decider, most).account())


class _Explainer:
    def __init__(
        self,
        reasoner: Reasoner,
        query: Query,
        answer: Sequence[Term | None],
        decider: Decider,
        most: int,
    ) -> None:
        self._contents, self._graph = reasoner.contents, reasoner.graph
        self._query, self._answer, self._decider, self._most = query, answer, decider, most
        self._judge = Judge(reasoner, decider.settled, most)
        short = Prefixes(self._contents.prefixes.declared | query.prefixes).short
        names = [variable[1:] for variable in query.select.variables]
        self._blank = Account(
            answer=dict(zip(names, answer, strict=True)),
            answer_text=" ".join(short(term) if term else "UNDEF" for term in answer)
            or "The query",
            semantics=decider.semantics.name,
            verdict="fails",
            reason="Nothing in the data supports it.",
            causes=[],
            more_causes=0,
            standings=[],
            repair=None,
        )

    def _node(self, contents: Contents, settled: Settled) -> tuple[Circuit, int] | None:
        """What the answer needs of the open facts, unless nothing could give it."""
        evaluator = evaluator_for(self._query, contents, settled)
        table, engine = evaluator.table(whole(self._query.select)), evaluator.matcher.engine
        for variable, term in zip(self._query.select.variables, self._answer, strict=True):
            if term is None:
                table = table.take(table[variable] == UNBOUND)
            else:
                table = table.take(
                    evaluator.matcher.bound([(term, table[variable])], np.arange(len(table))).why
                )
        return (engine.circuit, int(engine.project(table, []).why[0])) if len(table) else None

    def account(self) -> Account:
        contents, decider = self._contents, self._decider
        full = self._node(contents, Settled(~contents.facts, contents.hidden))
        if full is None:
            return self._blank
        causes, remaining = Causes(*full, self._graph), self._node(contents, decider.settled)
        kept, dropped = decider.settled
        if remaining is None:
            return self._failing(causes, dropped, {})
        if remaining[1] == ALWAYS:
            return self._holding([causes.within(kept)], "It follows from facts that are kept.")

        open_causes = Causes(*remaining, self._graph)
        by_facts = decider.semantics.by_facts
        nodes = open_causes.facts if by_facts else ints([remaining[1]])
        decision = decider.decide(remaining[0], nodes, witnesses=True)
        masks = {
            each: kept | mask_of(each.kept, len(kept)) for each in set(decision.witnesses.values())
        }
        repairs = {node: masks[witness] for node, witness in decision.witnesses.items()}
        if by_facts:
            size = self._graph.size
            if (cause := causes.within(kept | mask_of(nodes[decision.holds], size))) is not None:
                return self._holding([cause], "It follows from facts that are kept.")
            unused = dropped | mask_of(nodes[decision.fails], size)
            if causes.within(~unused) is None:
                return self._failing(causes, unused, repairs)
        elif decision.holds[0]:
            return self._holding_as_a_whole(causes, open_causes, repairs.get(remaining[1]))
        elif decision.fails[0]:
            return self._failing_as_a_whole(causes, repairs.get(remaining[1]))
        return replace(self._blank, verdict="undecided", reason="The time ran out.")

    def _holding_as_a_whole(
        self, causes: Causes, open_causes: Causes, repair: Mask | None
    ) -> Account:
        if repair is not None and (cause := causes.within(repair)) is not None:
            return self._holding([cause], "Some repair keeps this cause.")
        size, kept = self._graph.size, self._decider.settled.kept
        every = open_causes.all()
        parts = None if every is None else sufficient(every, self._decider, size)
        if parts is None:
            reason = "It was proven, but its causes are too many to sort out, or the time ran out."
            return replace(self._blank, verdict="holds", reason=reason, more_causes=None)
        chosen = [causes.within(kept | mask_of(ints(part), size)) for part in parts]
        if len(chosen) == 1:
            return self._holding(chosen, "This cause is enough.")
        reason = "No one cause is safe, but every repair keeps one of these."
        return self._holding(chosen, reason, disputed=~kept)

    def _holding(
        self, chosen: list[list[int] | None], reason: str, disputed: Mask | None = None
    ) -> Account:
        causes = [each for each in chosen if each is not None and is_consistent(each, self._graph)]
        facts = [fact for cause in causes for fact in cause]
        tied = [fact for fact in facts if disputed is not None and disputed[fact]]
        return replace(
            self._blank,
            verdict="holds",
            reason=reason,
            causes=list(map(self._cause, causes)),
            standings=self._judge.standings(
                [fact for fact in facts if fact not in tied], [(fact, None) for fact in tied]
            ),
        )

    def _failing_as_a_whole(self, causes: Causes, repair: Mask | None) -> Account:
        if repair is None:
            account = self._failing(causes, ~self._decider.settled.kept, {})
            reason = "No cause is in the repairs that this semantics counts."
            return replace(account, reason=reason) if account.causes else account
        left_out = causes.facts[~repair[causes.facts]]
        account = self._failing(causes, ~repair, dict.fromkeys(left_out.tolist(), repair))
        fact = self._judge.fact
        part = Counterexample(
            list(map(fact, self._judge.blockers(left_out, repair))),
            list(map(fact, left_out.tolist())),
        )
        return (
            replace(account, reason="Some repair has none of its causes.", repair=part)
            if account.causes
            else account
        )

    def _failing(self, causes: Causes, unused: Mask, repairs: dict[int, Mask]) -> Account:
        dropped = self._decider.settled.dropped

        def blame(cause: list[int]) -> list[int]:
            return [f for f in cause if dropped[f] and unused[f]] or [f for f in cause if unused[f]]

        shown, more = causes.some(self._most, blame)
        if not shown:
            # What matches contradicts itself, and is no cause. Show why all the same.
            match = causes.within(np.ones(self._graph.size, np.bool_)) or []
            allowed = mask_of(ints(match), self._graph.size)
            standings = self._judge.standings(
                [],
                [
                    (fact, allowed)
                    for fact in match
                    if not is_consistent(match, self._graph) and unused[fact]
                ],
            )
            reason = "Only facts that contradict themselves, or one another, support it."
            return replace(self._blank, reason=reason, standings=standings, more_causes=more)
        blamed = [(fact, repairs.get(fact)) for cause in shown for fact in blame(cause)]
        return replace(
            self._blank,
            reason="Each cause has a fact that is not kept.",
            causes=list(map(self._cause, shown)),
            more_causes=more,
            standings=self._judge.standings([], blamed),
        )

    def _cause(self, facts: list[int]) -> Cause:
        def follows(contents: Contents) -> bool:
            return self._node(contents, Settled(~contents.hidden, contents.hidden)) is not None

        return Cause(
            list(map(self._judge.fact, facts)), leading_axioms(self._contents, facts, follows)
        )
