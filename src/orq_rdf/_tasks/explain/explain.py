"""`explain`: why one answer holds, or does not.

This checks the request, and hands it to `positive.py`, or for `OPTIONAL` and `COUNT` to
`composite.py`. Either gives a `Reasoning` (`model.py`), which `render.py` shows.
"""

from collections.abc import Sequence
from dataclasses import replace

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import beyond_positive
from orq_rdf._sparql.rules.derived import RuleLimitError
from orq_rdf._tasks.answer import Row
from orq_rdf._tasks.candidates import UndecidedError
from orq_rdf._tasks.completeness import limit_of
from orq_rdf._tasks.explain.composite import CompositeExplainer
from orq_rdf._tasks.explain.model import Reasoning
from orq_rdf._tasks.explain.obstacles import obstacle
from orq_rdf._tasks.explain.positive import IN_DOUBT, OUT_OF_TIME, PositiveExplainer
from orq_rdf._tasks.explain.render import Explanation
from orq_rdf._tasks.explain.terms import read_term
from orq_rdf._tasks.explain.verdicts import FactExplainer
from orq_rdf._tasks.links import fit_query_for_causes

_UNUSED = "It may depend on what we cannot use."


def explain(
    backend: Backend,
    query: Query,
    terms: Sequence[str | None],
    semantics: str,
    effort: Effort,
    most: int,
    names: str,
) -> Explanation:
    """Explain the answer with these terms. `most` bounds the causes and conflicts shown."""
    chosen = registry().find(semantics)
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
    fact_explainer = FactExplainer(state, decider, most)

    def positive(query: Query, row: Row) -> Reasoning:
        return PositiveExplainer(state, query, row, decider, fact_explainer, most).explain()

    row, gaps = tuple(answer), state.gaps_on(query)
    reasoning = Reasoning({}, "", chosen.name, "undecided", _UNUSED)
    try:
        if not beyond_positive(query):
            found = positive(fit_query_for_causes(query, state.contents, decider, names), row)
            if found.verdict == "holds" and gaps:  # what follows from the rest still follows
                gaps = state.gaps_on(query, only_conflicts=True)
            reasoning = reasoning if gaps and found.verdict == "fails" else found
        elif not gaps:
            reasoning = CompositeExplainer(state, decider, positive, prefixes, most).explain(
                query, row, names
            )
    except UndecidedError:
        reasoning = replace(
            reasoning, reason=IN_DOUBT if len(state.graph.doubtful) else OUT_OF_TIME
        )
    except RuleLimitError as error:
        gaps += error.gaps
    shortfall = Shortfall(
        gaps, limit=limit_of(state, effort), is_unknown=reasoning.verdict == "undecided"
    )
    reasoning = replace(reasoning, answer=bindings, answer_text=shown or "The query")
    return Explanation(reasoning, shortfall)
