"""Answer a query. The Python API, the command line and the server all come here.

Start at `answer`, which picks the data to work on. `_solve` then has the steps from the
query to its solutions.
"""

import sys
import time
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import chain
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, ints
from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._repairs.deciding.decider import Decider, Effort, Proven
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Group, Query, Select, walk
from orq_rdf._sparql.algebra.scope import (
    beyond_positive,
    is_sliced,
    keeps_repeats,
    require_positive,
)
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.expressions import with_names
from orq_rdf._sparql.evaluation.tables import Table
from orq_rdf._sparql.evaluation.templates import constructed, described
from orq_rdf._sparql.passes.blank_nodes import share_blank_nodes
from orq_rdf._sparql.passes.ranges import aggregates_to_ranges
from orq_rdf._sparql.rules.derived import RuleLimitError
from orq_rdf._tasks.candidates import Row, UndecidedError, evaluator_for, find_candidates
from orq_rdf._tasks.completeness import limit_of
from orq_rdf._tasks.first_rows import narrowed_patterns
from orq_rdf._tasks.hints import give_hints
from orq_rdf._tasks.links import fit_query, merge_links_for_query
from orq_rdf._tasks.tied_facts import tied_facts
from orq_rdf.options import flag

_Rows = tuple[list[Row], list[Row]]  # the proven and the undecided
GRAPH_FORMS = ("CONSTRUCT", "DESCRIBE")
_TRIPLE = ("?subject", "?predicate", "?object")


@dataclass(frozen=True)
class Answers:
    """The proven `rows` of a query, and those that a limit left `undecided`.

    `ASK` has no variables, and one empty row if it holds. The rows of a graph are triples.
    """

    form: str
    variables: tuple[Term, ...]
    rows: list[Row]
    undecided: list[Row]
    prefixes: Prefixes
    shortfall: Shortfall = field(default_factory=Shortfall)
    has_ties: bool = False  # ties bear on the result, if that was asked
    hints: Sequence[str] = ()  # at slips in the query

    @property
    def wholly_undecided(self) -> bool:
        """Whether nothing is known of the result, so that both lists are empty."""
        return self.shortfall.is_unknown

    @property
    def reported_undecided(self) -> list[Row]:
        """Users see a wholly undecided result as one undecided row that binds nothing."""
        return [(None,) * len(self.variables)] if self.wholly_undecided else self.undecided


@dataclass(frozen=True)
class _Request:
    query: Query
    semantics: Semantics
    effort: Effort
    names: str
    ranges: bool


class _Solutions(NamedTuple):
    """The rows of the query's pattern, with the query as it was matched, and by which evaluator."""

    query: Query
    evaluator: Evaluator
    proven: list[Row]
    undecided: list[Row]


def answer(
    backend: Backend,
    query: Query,
    semantics: str,
    effort: Effort,
    names: str = "all",
    *,
    find_ties: bool = False,
    find_slips: bool = True,
    duplicates: bool | None = None,
    ranges: bool = False,
) -> Answers:
    """Answer a query, from as little of the data as the backend can do with.

    `find_ties` also finds out whether ties bear on the result, and `find_slips` gives hints. By
    default, repeated rows are kept if the semantics picks one set of facts.
    """
    chosen = registry().find(semantics)
    duplicates = chosen.by_facts if duplicates is None else duplicates
    query = replace(query, duplicates=duplicates)
    _require_supported(query, chosen, ranges)
    as_written = query
    if ranges:
        query = aggregates_to_ranges(query)
    request = _Request(query, chosen, effort, names, ranges)
    for state in backend.states_for(query, partial=not ranges):
        if state.has_conflicts or _needs_no_conflicts(request, state):
            answers = _answer_in(request, state)
            if state.has_all_matches or _reaches_limit(answers, query):
                break
    if find_slips and (hints := give_hints(as_written, backend, state)):
        answers = replace(answers, hints=hints)
    if find_ties and not ranges and state.has_all_matches and not answers.wholly_undecided:
        return replace(answers, has_ties=_has_ties(query, state, names))
    return answers


def _find_rows(request: _Request, state: State) -> _Rows:
    query, evaluator, proven, undecided = _solve_early(request, state) or _solve(request, state)
    if query.form == "CONSTRUCT":
        proven, undecided = _constructed(query, evaluator, proven, undecided)
    elif query.form == "DESCRIBE":
        proven, undecided = _described(query, evaluator, proven, request.names), []
    if undecided and not proven and not any(map(any, undecided)):  # as for ASK: nothing to show
        raise UndecidedError
    return proven, undecided


def _solve(request: _Request, state: State) -> _Solutions:
    query, names = request.query, request.names
    # 1. Settle the facts that need no solver, as kept or dropped. The rest are open.
    decider = _decider(request, state)
    # 2. Let equal blank nodes and linked names match as one thing.
    contents, settled = merge_links_for_query(query, state.contents, decider, names)
    query = fit_query(share_blank_nodes(query), contents, names)
    # 3. Rewrite and match. Negation and counting must have each match decided as it is found.
    is_decided_early = beyond_positive(query, graphs=True) or keeps_repeats(query)
    evaluator = evaluator_for(query, contents, settled, decider if is_decided_early else None)
    candidates = find_candidates(query, evaluator, decider)
    # 4. Decide the candidates that rest on open facts.
    decision = decider.decide(candidates.circuit, candidates.nodes)
    # 5. Apply OFFSET and LIMIT.
    proven, undecided = map(candidates.rows, _sliced(decision, query.select))
    return _Solutions(query, evaluator, proven, undecided)


def _find_ranges(request: _Request, state: State) -> _Rows:
    from orq_rdf._tasks.ranges import ranged_rows  # with the solver, which is slow to import

    query = fit_query(request.query, state.contents, request.names)
    return ranged_rows(query, state.contents, _decider(request, state))


def _decider(request: _Request, state: State) -> Decider:
    semantics, without = request.semantics, request.effort.without
    # A plugin's semantics need not be hashable. The decider holds it, so its id is not reused.
    first = state.deciders.get(
        (id(semantics), without), lambda: Decider(semantics, state.graph, Effort(without=without))
    )
    return first.restarted(request.effort)


def _solve_early(request: _Request, state: State) -> _Solutions | None:
    """Solve a `LIMIT` or an `ASK` from more and more subjects, until there are enough rows.

    The rows that each step adds come after the earlier ones. So pages by `OFFSET` fit together.
    """
    query, select = request.query, request.query.select
    if not state.has_all_matches:
        return None
    # Each step must be sliced too, or `CONSTRUCT` would not count repeated rows.
    limit = sys.maxsize if select.limit is None else select.limit
    stop = None if query.form == "ASK" else select.offset + limit
    patterns = narrowed_patterns(query, state.contents)
    if (first := next(patterns, None)) is None:
        return None
    rows: list[Row] = []
    for pattern in chain([first], patterns, [select.pattern]):
        step = replace(query, select=replace(select, pattern=pattern, offset=0, limit=stop))
        solve = _solve if pattern is select.pattern else _solve_briefly
        if not (found := solve(replace(request, query=step), state)):
            return None
        if found.undecided:
            return found._replace(proven=found.proven[select.offset :])
        rows += (Counter(found.proven) - Counter(rows)).elements()
        if len(rows) >= (1 if stop is None else stop):
            break
    assert found
    return found._replace(proven=rows[select.offset : stop])


def _solve_briefly(request: _Request, state: State) -> _Solutions | None:
    """Solve in a tenth of the time, so that a hard row among the first leaves time for the rest."""
    effort, now = request.effort, time.monotonic()
    timeout, until = effort.timeout and effort.timeout / 10, now + (effort.until - now) / 10
    with suppress(UndecidedError, RuleLimitError):
        found = _solve(
            replace(request, effort=replace(effort, timeout=timeout, until=until)), state
        )
        return None if found.undecided else found
    return None


def _answer_in(request: _Request, state: State) -> Answers:
    """Find the rows, keep as much of them as can be trusted, and say what the result lacks."""
    query = request.query
    variables = _TRIPLE if query.form in GRAPH_FORMS else query.select.variables
    prefixes = Prefixes(state.contents.prefixes.declared | query.prefixes)
    gaps, limit = state.gaps_on(query), limit_of(state, request.effort)
    try:
        if gaps and not _only_gains_rows(query):
            raise UndecidedError
        rows, undecided = (_find_ranges if request.ranges else _find_rows)(request, state)
        if gaps and query.form == "ASK":
            if not rows:
                raise UndecidedError
            gaps = state.gaps_on(query, only_conflicts=True)
    except (UndecidedError, RuleLimitError) as error:
        gaps += error.gaps if isinstance(error, RuleLimitError) else ()
        unknown = Shortfall(gaps, limit=limit, is_unknown=True)
        return Answers(query.form, variables, [], [], prefixes, unknown)
    shown = ["  ".join(prefixes.short(t) if t else "-" for t in row) for row in undecided]
    wide = len(set(undecided).intersection(rows)) if request.ranges else 0
    shortfall = Shortfall(gaps, shown, limit=limit, wide=wide)
    return Answers(query.form, variables, rows, undecided, prefixes, shortfall)


def _require_supported(query: Query, semantics: Semantics, ranges: bool) -> None:
    """To negate or count needs one set of facts, and a range needs many repairs."""
    if ranges and semantics.by_facts:
        matching = semantics.name.removesuffix("iar") + "ar"
        advice = matching if semantics.name.endswith("iar") else "pareto-ar"
        raise UnsupportedError(
            f"{semantics.name} picks one set of facts, so it has no ranges;"
            f" use {flag('semantics', advice)}"
        )
    if not (ranges or semantics.by_facts):
        instead = "use a semantics that picks one set of facts, such as grounded"
        counts = any(isinstance(node, Group) for node in walk(query.select))
        advice = f"{instead}, or ask for {flag('ranges')}" if counts else instead
        require_positive(query, f"under {semantics.name}", advice)
        if keeps_repeats(query):
            raise UnsupportedError(
                f"duplicates are not supported under {semantics.name}, where each repair has its"
                f" own number of matches; {instead}, or ask without duplicates"
            )


def _needs_no_conflicts(request: _Request, state: State) -> bool:
    """Whether the grounded repair decides every fact of the state under this semantics."""
    if request.effort.without:
        return False
    try:
        kept, dropped = request.semantics.settle(state.graph)
    except Exception:  # it needs the conflicts, or has a fault that deciding will report
        return False
    is_grounded = kept is state.graph.grounded.kept
    return is_grounded and bool((kept | dropped | state.contents.hidden).all())


def _reaches_limit(answers: Answers, query: Query) -> bool:
    """Whether further matches would change nothing. One row is enough for `ASK`."""
    return len(answers.rows) >= (1 if query.select.limit is None else query.select.limit)


def _only_gains_rows(query: Query) -> bool:
    """Whether each of its rows stays in the result if more follows from the data."""
    is_top_few = bool(query.select.order) and is_sliced(query.select)
    return not (is_top_few or beyond_positive(replace(query, form="SELECT"), graphs=True))


def _has_ties(query: Query, state: State, names: str) -> bool:
    if query.form == "DESCRIBE":  # any tie is taken to bear on it
        return state.totals.tied > 0
    return bool((tied_facts(query, state, names) & ~state.graph.doubted).any())


def _constructed(
    query: Query, evaluator: Evaluator, proven: list[Row], undecided: list[Row]
) -> _Rows:
    surely = constructed(query, proven, evaluator)
    perhaps = constructed(query, undecided, evaluator)
    return list(surely), [triple for triple in perhaps if triple not in surely]


def _described(query: Query, evaluator: Evaluator, rows: list[Row], names: str) -> list[Row]:
    triples, terms = described(query, rows, evaluator), evaluator.expressions.terms
    if names == "one" or not evaluator.contents.identity.merged:
        return list(triples)
    # Repeat each triple under every name of its linked things.
    columns = {name: ints(terms.add(each[i]) for each in triples) for i, name in enumerate("spo")}
    table = with_names(
        Table.certain(columns, len(triples)), list("sSpPoO"), evaluator.contents.identity
    )
    return sorted(zip(*(terms.decode(table[name]) for name in "SPO"), strict=True))


def _sliced(decision: Proven, select: Select) -> tuple[Ints, Ints]:
    """The candidates that are surely in the result, and those that may be."""
    order = np.flatnonzero(~decision.fails)
    if not select.order:  # any order will do, so let no undecided answer displace a proven one
        order = order[np.argsort(~decision.holds[order], kind="stable")]
    holds = decision.holds[order]
    # An answer's position depends on which of the undecided ones before it hold.
    earliest: Ints = np.cumsum(holds) - holds
    latest = np.arange(len(order))
    start = min(select.offset, len(order))
    stop = len(order) if select.limit is None else min(start + select.limit, len(order))
    surely = holds & (earliest >= start) & (latest < stop)
    perhaps = (latest >= start) & (earliest < stop) & (start < stop)
    return order[surely], order[perhaps & ~surely]
