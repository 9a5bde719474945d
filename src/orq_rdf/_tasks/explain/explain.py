"""Why one answer holds, or does not."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, ints, mask_of
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._repairs.deciding.decider import Decider, Effort, RepairWitness
from orq_rdf._repairs.semantics.encoded import RepairSemantics
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import beyond_positive, query_operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.rules.derived import RuleLimitError
from orq_rdf._tasks.answer import Parser, Row
from orq_rdf._tasks.candidates import UndecidedError, evaluator_for
from orq_rdf._tasks.completeness import limit_of
from orq_rdf._tasks.explain.causes import Causes, sufficient
from orq_rdf._tasks.explain.composite import Composer, rows_with
from orq_rdf._tasks.explain.derivation import derived_steps, leading_axioms
from orq_rdf._tasks.explain.model import Account, Cause, Counterexample, Standing
from orq_rdf._tasks.explain.obstacles import obstacle
from orq_rdf._tasks.explain.render import Explanation
from orq_rdf._tasks.explain.standings import Judge
from orq_rdf._tasks.explain.terms import read_term
from orq_rdf._tasks.links import named_for_causes

_KEPT = "It follows from facts that are kept."
_NOT_KEPT = "Each cause has a fact that is not kept."
_OUT_OF_TIME = "The time ran out."
_IN_DOUBT = "It depends on facts whose conflicts are too many to list."
_UNUSED = "It may depend on what we cannot use."


def explain(
    backend: Backend,
    text: QueryInput,
    terms: Sequence[str | None],
    semantics: str,
    effort: Effort,
    most: int,
    parse: Parser = State.parse,
    names: str = "all",
) -> Explanation:
    """Explain the answer with these terms. `most` bounds the causes and conflicts shown."""
    chosen = registry().find(semantics)
    query = parse(backend.outline(), text)
    if construct := obstacle(query, chosen.by_facts):
        where, instead = "by explain", "leave it out, and explain the answer to what remains"
        if not obstacle(query, by_facts=True):
            where = f"by explain under {chosen.name}"
            instead = "use a semantics that picks one set of facts, such as grounded"
        raise UnsupportedError(f"{construct} is not supported {where}; {instead}")
    state = backend.state_for(query)
    variables = query.select.variables
    prefixes = Prefixes(state.contents.prefixes.declared | query.prefixes)
    answer = [None if term is None else read_term(term, prefixes, query.base) for term in terms]
    if len(answer) != len(variables):
        wanted = f"one term for each of {' '.join(variables)}" if variables else "no term"
        raise InputError(f"this query needs {wanted}, but got {counted(len(answer), 'term')}")
    if most < 1:
        raise InputError("the number of reasons to show must be at least 1")
    bindings = {variable[1:]: term for variable, term in zip(variables, answer, strict=True)}
    shown = " ".join(prefixes.short(term) if term else "UNDEF" for term in answer)
    decider = Decider(chosen, state.graph, effort)
    judge = Judge(state, decider, most)

    def positive(query: Query, row: Row) -> Account:
        return _Explainer(state, query, row, decider, judge, most).account()

    row, gaps = tuple(answer), state.gaps_on(query)
    account = Account({}, "", chosen.name, "undecided", _UNUSED)
    try:
        if not beyond_positive(query):
            found = positive(named_for_causes(query, state.contents, decider, names), row)
            if found.verdict == "holds" and gaps:  # what follows from the rest still follows
                gaps = state.gaps_on(query, only_conflicts=True)
            account = account if gaps and found.verdict == "fails" else found
        elif not gaps:
            account = Composer(state, decider, positive, prefixes, most).account(query, row, names)
    except UndecidedError:
        account = replace(account, reason=_IN_DOUBT if len(state.graph.doubtful) else _OUT_OF_TIME)
    except RuleLimitError as error:
        gaps += error.gaps
    shortfall = Shortfall(
        gaps, limit=limit_of(state, effort), is_unknown=account.verdict == "undecided"
    )
    account = replace(account, answer=bindings, answer_text=shown or "The query")
    return Explanation(account, shortfall)


class _Explainer:
    """Explains a row of a positive query. The caller names the answer in the account."""

    def __init__(
        self, state: State, query: Query, row: Row, decider: Decider, judge: Judge, most: int
    ) -> None:
        self._contents, self._graph = state.contents, state.graph
        self._query, self._decider, self._judge, self._most = query, decider, judge, most
        self._bindings = dict(zip(query.select.variables, row, strict=True))
        self._blank = Account({}, "", decider.semantics.name)

    def _node(self, contents: Contents, settled: Settled) -> tuple[Circuit, int] | None:
        """Find the answer's node in a circuit over the open facts, or `None` if nothing matches."""
        return self._matched(evaluator_for(self._query, contents, settled))

    def _matched(self, evaluator: Evaluator) -> tuple[Circuit, int] | None:
        table, joiner = evaluator.table(query_operand(self._query)), evaluator.joiner
        table = rows_with(table, self._bindings, evaluator, self._contents)
        return (joiner.circuit, int(joiner.project(table, []).why[0])) if len(table) else None

    def account(self) -> Account:
        contents, settled = self._contents, self._decider.settled
        full = self._node(contents, Settled(~contents.facts, contents.hidden))
        if full is None:
            return self._blank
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
        reason = _IN_DOUBT if self._graph.in_doubt()[causes.facts].any() else _OUT_OF_TIME
        return found or replace(self._blank, verdict="undecided", reason=reason)

    def _fact_by_fact(self, causes: Causes, open_facts: Ints) -> Account | None:
        decision = self._decider.decide_facts(open_facts, witnesses=True)
        kept, unused = self._decider.settled_with(open_facts, decision)
        if (cause := causes.within(kept)) is not None:
            return self._holding(_KEPT, [cause])
        if causes.suffice(~unused):
            return None
        return self._failing(_NOT_KEPT, causes, unused, decision.witnesses)

    def _as_a_whole(self, causes: Causes, circuit: Circuit, node: int) -> Account | None:
        semantics, kept = self._decider.semantics, self._decider.settled.kept
        decision = self._decider.decide(circuit, ints([node]), witnesses=True)
        witness = decision.witnesses.get(node)
        if decision.holds[0]:
            if witness and (cause := causes.within(self._repair(witness))) is not None:
                return self._holding("Some repair keeps this cause.", [cause])
            return self._covered(causes, Causes(circuit, node, self._graph))
        if not decision.fails[0]:
            return None
        if witness and (part := causes.counterexample(self._repair(witness))):
            lacking, blamed = mask_of(ints(part[1]), len(kept)), dict.fromkeys(part[1], witness)
            account = self._failing("Some repair has none of its causes.", causes, lacking, blamed)
            shown = Counterexample(*(list(map(self._judge.fact, facts)) for facts in part))
            return replace(account, repair=shown if account.causes else None)
        if isinstance(semantics, RepairSemantics) and semantics.mode == "brave":
            return self._failing("No repair that counts keeps a whole cause.", causes, ~kept)
        return self._failing("Each cause is disputed, and they are not enough.", causes, ~kept)

    def _repair(self, witness: RepairWitness) -> Mask:
        return self._decider.settled.kept | mask_of(witness.kept, self._graph.size)

    def _covered(self, causes: Causes, open_causes: Causes) -> Account:
        """Explain an answer that holds by several causes together, or with no witness."""
        size, kept = self._graph.size, self._decider.settled.kept
        if not (every := open_causes.all()):
            reason = "It was proven, but its causes are too many to sort out."
            return replace(self._blank, verdict="holds", reason=reason, more_causes=None)
        parts = sufficient(every, self._decider, size)
        found = (causes.within(kept | mask_of(ints(part), size)) for part in parts[: self._most])
        chosen = list(filter(None, found))
        if len(parts) == 1:
            return self._holding("This cause is enough.", chosen)
        reason = "These causes are enough together."
        if isinstance(self._decider.semantics, RepairSemantics):
            reason = "Every repair that counts keeps one of these causes."
        account = self._holding(reason, chosen, [f for c in chosen for f in c if not kept[f]])
        return replace(account, more_causes=len(parts) - len(chosen))

    def _shown(
        self, reason: str, causes: list[list[int]], standings: tuple[list[Standing], int]
    ) -> Account:
        account = replace(self._blank, reason=reason, causes=list(map(self._cause, causes)))
        return replace(account, standings=standings[0], more_standings=standings[1])

    def _holding(self, reason: str, causes: list[list[int]], tied: Sequence[int] = ()) -> Account:
        facts = [fact for cause in causes for fact in cause]
        standings = self._judge.standings(facts, dict.fromkeys(tied))
        return replace(self._shown(reason, causes, standings), verdict="holds")

    def _failing(
        self,
        reason: str,
        causes: Causes,
        unused: Mask,
        witnesses: Mapping[int, RepairWitness] | None = None,
    ) -> Account:
        """Blame an `unused` fact of each cause. A fact's witness is a repair that lacks it."""
        dropped = self._decider.settled.dropped

        def blame(cause: list[int]) -> list[int]:
            return [f for f in cause if dropped[f] and unused[f]] or [f for f in cause if unused[f]]

        shown, more_causes = causes.some(self._most, blame)
        if not shown:
            return self._contradictory(causes, more_causes)
        blamed = {fact: (witnesses or {}).get(fact) for cause in shown for fact in blame(cause)}
        repairs = {fact: self._repair(each) if each else None for fact, each in blamed.items()}
        standings = self._judge.standings([], repairs)
        return replace(self._shown(reason, shown, standings), more_causes=more_causes)

    def _contradictory(self, causes: Causes, more_causes: int | None) -> Account:
        """Explain an answer whose matches are all inconsistent, by one conflict within a match."""
        match = causes.within(np.ones(self._graph.size, np.bool_)) or []
        standings = self._judge.contradiction(match)
        reason = "Only facts that contradict themselves, or one another, support it."
        if more_causes != 0:
            reason = "Its matches are too many to sort out, and those tried hold a conflict."
        return replace(self._blank, reason=reason, standings=standings, more_causes=more_causes)

    def _cause(self, facts: list[int]) -> Cause:
        def follows(contents: Contents) -> bool:
            return self._node(contents, Settled(~contents.hidden, contents.hidden)) is not None

        axioms, small = leading_axioms(self._contents, facts, follows)
        steps: list[str] = []
        if small.ontology.rules:
            evaluator = evaluator_for(self._query, small, Settled(~small.facts, small.hidden))
            evaluator = replace(evaluator, stepwise=True)
            if found := self._matched(evaluator):
                steps = derived_steps(small, evaluator.derived.values(), *found)
        return Cause(list(map(self._judge.fact, facts)), axioms, steps)
