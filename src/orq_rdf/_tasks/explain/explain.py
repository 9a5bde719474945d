"""`explain`: why one answer holds, or does not.

This checks the request, and hands it to `positive.py`, or for `OPTIONAL` and `COUNT` to
`composite.py`. Either gives a `Reasoning` (`model.py`), which `render.py` shows.
"""

import re
from collections.abc import Sequence
from dataclasses import replace

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES, Prefixes
from orq_rdf._rdf.terms import TRUE, Term, iri, literal
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import (
    Aggregate,
    Call,
    Expression,
    Extend,
    Filter,
    Group,
    Query,
)
from orq_rdf._sparql.algebra.patterns import unwrapped
from orq_rdf._sparql.algebra.scope import beyond_positive
from orq_rdf._sparql.rules.derived import RuleLimitError
from orq_rdf._sparql.syntax.tokens import Scanner
from orq_rdf._tasks.candidates import UndecidedError
from orq_rdf._tasks.completeness import limit_of
from orq_rdf._tasks.explain.composite import CompositeExplainer
from orq_rdf._tasks.explain.model import Reasoning
from orq_rdf._tasks.explain.optionals import TracedPattern
from orq_rdf._tasks.explain.positive import IN_DOUBT, OUT_OF_TIME, PositiveExplainer
from orq_rdf._tasks.explain.render import Explanation
from orq_rdf._tasks.explain.verdicts import FactExplainer
from orq_rdf._tasks.hints import give_hints
from orq_rdf._tasks.links import fit_query_for_causes

_UNUSED = "It may depend on what we cannot use."
_BARE_IRI = re.compile(r"(?:[a-z][a-z0-9+.-]*://|urn:|mailto:|tag:|did:)\S+", re.IGNORECASE)
_PREFIXED = re.compile(r"([\w.-]*):(\S*)")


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
    give_hints(query, backend, state)
    variables = query.select.variables
    prefixes = Prefixes(state.contents.prefixes.declared | query.prefixes)
    answer = [None if term is None else _read_term(term, prefixes, query.base) for term in terms]
    if len(answer) != len(variables):
        wanted = f"one term for each of {' '.join(variables)}" if variables else "no term"
        raise InputError(f"this query needs {wanted}, but got {counted(len(answer), 'term')}")
    if most < 1:
        raise InputError("the number of reasons to show must be at least 1")
    bindings = {variable[1:]: term for variable, term in zip(variables, answer, strict=True)}
    shown = " ".join(prefixes.short(term) if term else "UNDEF" for term in answer)
    decider = Decider(chosen, state.graph, effort)
    facts = FactExplainer(state, decider, most)
    row, gaps = tuple(answer), state.gaps_on(query)
    reasoning = Reasoning({}, "", chosen.name, "undecided", _UNUSED)
    try:
        if not beyond_positive(query):
            fitted = fit_query_for_causes(query, state.contents, decider, names)
            found = PositiveExplainer(facts, fitted, row).explain()
            if found.verdict == "holds" and gaps:  # what follows from the rest still follows
                gaps = state.gaps_on(query, only_conflicts=True)
            reasoning = reasoning if gaps and found.verdict == "fails" else found
        elif not gaps:
            reasoning = CompositeExplainer(facts, query, names, prefixes).explain(row)
    except UndecidedError:
        reason = IN_DOUBT if len(state.graph.doubtful) else OUT_OF_TIME
        reasoning = replace(reasoning, reason=reason)
    except RuleLimitError as error:
        gaps += error.gaps
    shortfall = Shortfall(
        gaps, limit=limit_of(state, effort), is_unknown=reasoning.verdict == "undecided"
    )
    reasoning = replace(reasoning, answer=bindings, answer_text=shown or "The query")
    return Explanation(reasoning, shortfall)


def obstacle(query: Query, by_facts: bool) -> str | None:
    """The first construct that `explain` does not take. `by_facts` is that of the semantics."""
    if not by_facts:
        return beyond_positive(query)
    pattern, beside = query.select.pattern, list[Filter | Extend | Aggregate]()
    group, above = unwrapped(pattern)
    if isinstance(group, Group):
        pattern, beside = group.pattern, [*above, *group.aggregates]
        if others := [each.name for each in group.aggregates if each.name != "COUNT"]:
            return others[0]
    rest = Filter(TracedPattern.of(pattern).relaxed, Call("&&", tuple(map(_expression, beside))))
    construct = beyond_positive(replace(query, select=replace(query.select, pattern=rest)))
    if construct == "OPTIONAL":
        return "OPTIONAL in a subquery"
    return (
        "an aggregate in a subquery or before VALUES" if construct == "an aggregate" else construct
    )


def _expression(node: Filter | Extend | Aggregate) -> Expression:
    if isinstance(node, Aggregate):
        return node.argument or TRUE
    return node.condition if isinstance(node, Filter) else node.expression


def _read_term(text: str, prefixes: Prefixes, base: str | None) -> Term | None:
    """Read a term as in SPARQL, but an IRI needs no brackets and a string no quotes."""
    declared = STANDARD_PREFIXES | prefixes.declared
    if text == "UNDEF":
        return None
    if text.startswith(("_:", "<<(")):
        return text
    if (name := _PREFIXED.fullmatch(text)) and name[1] in declared and name[2][:2] != "//":
        return iri(declared[name[1]] + name[2].replace("\\", ""))
    if _BARE_IRI.fullmatch(text):
        return iri(text)
    is_marked = text.startswith(("<", '"')) or bool(name and not name[1][:1].isdigit())
    try:
        scanner = Scanner(text, f"the term {text}", base, declared)
        token = scanner.next()
        if token.kind in ("iri", "literal") and scanner.next().kind == "end":
            return token.value
    except InputError:
        if is_marked:
            raise
    if is_marked:
        raise InputError(f"{text} is not one IRI, prefixed name or literal")
    return literal(text)
