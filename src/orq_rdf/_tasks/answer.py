"""The path of a request, from the text of a query to its answers. Start reading at `answer`."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np

from orq_rdf._base.arrays import Ints, ints
from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import NAMES
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._repairs.deciding.decider import Decider, Decision, Effort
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
from orq_rdf._sparql.evaluation.spreading import with_names
from orq_rdf._sparql.evaluation.tables import Table
from orq_rdf._sparql.evaluation.templates import constructed, described
from orq_rdf._sparql.passes.blank_nodes import share_blank_nodes
from orq_rdf._sparql.passes.ranges import aggregates_to_ranges
from orq_rdf._sparql.rules.derived import RuleLimitError
from orq_rdf._tasks.candidates import UndecidedError, candidates, evaluator_for
from orq_rdf._tasks.completeness import limit_of
from orq_rdf._tasks.links import by_kept_links, named
from orq_rdf._tasks.tied_facts import tied_facts
from orq_rdf.options import flag

Row = tuple[Term | None, ...]
_Rows = tuple[list[Row], list[Row]]  # the proven and the undecided
GRAPH_FORMS = ("CONSTRUCT", "DESCRIBE")
_TRIPLE = ("?subject", "?predicate", "?object")
# A front end may bring its own, to parse in another process, cache, or refuse a query early.
Parser = Callable[[State, QueryInput], Query]


@dataclass(frozen=True)
class Answers:
    """`ASK` has no variables, and one empty row if it holds. The rows of a graph are triples."""

    form: str
    variables: tuple[Term, ...]
    rows: list[Row]
    undecided: list[Row]
    prefixes: Prefixes
    shortfall: Shortfall = field(default_factory=Shortfall)
    has_ties: bool = False  # ties bear on the result, if that was asked

    @property
    def wholly_undecided(self) -> bool:
        """Whether nothing is known of the result, so that both lists are empty."""
        return self.shortfall.is_unknown

    @property
    def reported_undecided(self) -> list[Row]:
        """Users see a wholly undecided result as one undecided row that binds nothing."""
        return [(None,) * len(self.variables)] if self.wholly_undecided else self.undecided


def answer(
    backend: Backend,
    text: QueryInput,
    semantics: str,
    effort: Effort,
    parse: Parser = State.parse,
    names: str = NAMES[0],
    find_ties: bool = False,
    duplicates: bool | None = None,
    ranges: bool = False,
) -> Answers:
    """Answer a query. The Python API, the command line and the server all call this.

    `find_ties` also finds out whether ties bear on the result. By default, repeated rows are kept
    if the semantics picks one set of facts.
    """
    chosen = registry().find(semantics)
    duplicates = chosen.by_facts if duplicates is None else duplicates
    query = replace(parse(backend.outline(), text), duplicates=duplicates)
    if ranges:
        return _in_ranges(backend, query, chosen, effort, names)
    if not chosen.by_facts:
        instead = "use a semantics that picks one set of facts, such as grounded"
        counts = any(isinstance(node, Group) for node in walk(query.select))
        advice = f"{instead}, or ask for {flag('ranges')}" if counts else instead
        require_positive(query, f"under {chosen.name}", advice)
        if keeps_repeats(query):
            raise UnsupportedError(
                f"duplicates are not supported under {chosen.name}, where each repair has its own"
                f" number of matches; {instead}, or ask without duplicates"
            )
    # A remote or large store first offers a few of its triples, which may be enough.
    for state in backend.states_for(query):
        if state.has_conflicts or _is_settled(state, chosen, effort):
            find = partial(_rows, query, state, chosen, effort, names)
            answers = _completed(state, query, effort, find)
            if state.has_all_matches or _reaches_limit(answers, query):
                break
    if find_ties and state.has_all_matches and not answers.wholly_undecided:
        return replace(answers, has_ties=_has_ties(query, state, names))
    return answers


def _is_settled(state: State, semantics: Semantics, effort: Effort) -> bool:
    """Whether the grounded repair decides every fact of the state, so no conflict is needed."""
    if effort.without:
        return False
    try:
        kept, dropped = semantics.settle(state.graph)
    except Exception:  # it needs the conflicts, or has a fault that deciding will report
        return False
    return kept is state.graph.grounded.kept and bool(
        (kept | dropped | state.contents.hidden).all()
    )


def _reaches_limit(answers: Answers, query: Query) -> bool:
    """Whether further matches would change nothing. One row is enough for `ASK`."""
    return len(answers.rows) >= (1 if query.select.limit is None else query.select.limit)


def _rows(query: Query, state: State, semantics: Semantics, effort: Effort, names: str) -> _Rows:
    # Settle the facts that need no solver as kept or dropped.
    decider = Decider(semantics, state.graph, effort)
    # Negation and counting must know which facts hold, so there each match is decided at once.
    early = decider if beyond_positive(query, graphs=True) or keeps_repeats(query) else None
    # Match linked names as one thing, and spread that into its names again.
    contents, settled = by_kept_links(query, state.contents, decider, names)
    query = named(share_blank_nodes(query), contents, names)
    evaluator = evaluator_for(query, contents, settled, early)
    # Match the query, decide the candidates that rest on open facts, and apply OFFSET and LIMIT.
    found = candidates(query, evaluator, decider)
    decision = decider.decide(found.circuit, found.nodes)
    rows, undecided = _in_form(query, evaluator, *map(found.rows, _sliced(decision, query.select)))
    if query.form == "DESCRIBE" and names == "all":
        rows = _under_every_name(rows, contents, evaluator.expressions.terms)
    if undecided and not rows and not any(map(any, undecided)):  # as for ASK: nothing to show
        raise UndecidedError
    return rows, undecided


def _completed(state: State, query: Query, effort: Effort, find: Callable[[], _Rows]) -> Answers:
    """The rows that `find` gives, as far as they can be trusted, and what the result lacks."""
    variables = _TRIPLE if query.form in GRAPH_FORMS else query.select.variables
    prefixes = Prefixes(state.contents.prefixes.declared | query.prefixes)
    gaps, limit = state.gaps_on(query), limit_of(state, effort)
    try:
        if gaps and not only_gains_rows(query):
            raise UndecidedError
        rows, undecided = find()
        if gaps and query.form == "ASK":
            if not rows:
                raise UndecidedError
            gaps = state.gaps_on(query, only_conflicts=True)
    except (UndecidedError, RuleLimitError) as error:
        gaps += error.gaps if isinstance(error, RuleLimitError) else ()
        unknown = Shortfall(gaps, limit=limit, is_unknown=True)
        return Answers(query.form, variables, [], [], prefixes, unknown)
    shown = ["  ".join(prefixes.short(t) if t else "-" for t in row) for row in undecided]
    shortfall = Shortfall(gaps, shown, limit=limit)
    return Answers(query.form, variables, rows, undecided, prefixes, shortfall)


def only_gains_rows(query: Query) -> bool:
    """Whether each of its rows stays in the result if more follows from the data."""
    is_placed = bool(query.select.order) and is_sliced(query.select)
    return not (is_placed or beyond_positive(replace(query, form="SELECT"), graphs=True))


def _has_ties(query: Query, state: State, names: str) -> bool:
    if query.form == "DESCRIBE":  # any tie is taken to bear on it
        return state.totals.tied > 0
    return bool(tied_facts(query, state, names).any())


def _in_ranges(
    backend: Backend, query: Query, semantics: Semantics, effort: Effort, names: str
) -> Answers:
    from orq_rdf._tasks.ranges import ranged_rows, require_repairs

    require_repairs(semantics)
    ranged, state = aggregates_to_ranges(query), backend.state_for(query)
    contents, decider = state.contents, Decider(semantics, state.graph, effort)
    matched = named(ranged, contents, names)
    return _completed(state, ranged, effort, lambda: ranged_rows(matched, contents, decider))


def _under_every_name(triples: list[Row], contents: Contents, terms: Dictionary) -> list[Row]:
    if not contents.identity.merged:
        return triples
    columns = {name: ints(terms.add(each[i]) for each in triples) for i, name in enumerate("spo")}
    table = with_names(Table.certain(columns, len(triples)), list("sSpPoO"), contents.identity)
    return sorted(zip(*(terms.decode(table[name]) for name in "SPO"), strict=True))


def _in_form(
    query: Query, evaluator: Evaluator, proven: list[Row], undecided: list[Row]
) -> tuple[list[Row], list[Row]]:
    """Turn solutions into triples, if the query asks for a graph."""
    if query.form == "DESCRIBE":
        return list(described(query, proven, evaluator)), []
    if query.form == "CONSTRUCT":
        surely = constructed(query, proven, evaluator)
        perhaps = constructed(query, undecided, evaluator)
        return list(surely), [triple for triple in perhaps if triple not in surely]
    return proven, undecided


def _sliced(decision: Decision, select: Select) -> tuple[Ints, Ints]:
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
