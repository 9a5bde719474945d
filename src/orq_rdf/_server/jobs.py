"""What a worker does for a request: answer, compare or explain a query, or fill the page."""

import json
import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial

from orq_rdf._base.errors import InputError, OrqWarning, verbose, warn
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.decided import DecisionsError
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import Term
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._server.page_data import VIEWS
from orq_rdf._server.page_results import comparison_of, result_of
from orq_rdf._server.parameters import Parameters
from orq_rdf._server.replies import (
    AGE,
    INCOMPLETE,
    UNDECIDED,
    WARNING,
    Json,
    RefusedError,
    Reply,
    ServerError,
    reply_to,
    require_acceptable,
    written,
)
from orq_rdf._server.wording import PARTIAL, reworded
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import is_sliced
from orq_rdf._sparql.syntax.parse import parse_query
from orq_rdf._tasks.answer import Answers, answer
from orq_rdf._tasks.compare import Comparison, compare
from orq_rdf._tasks.explain.explain import explain, obstacle
from orq_rdf._tasks.folders import without_folders

_WARNING_LENGTH = 1000
_SHOWN_REASONS = 5
_DOWNLOADS = {"csv": Comparison.to_excel, "tsv": Comparison.to_tsv, "json": Comparison.to_json}

# A function of this module with its parameters filled in, as `partial(answer_query, asked)`.
Job = Callable[[Backend, State, Effort], Reply]


def current(backend: Backend) -> State:
    """The state as last read. Data that cannot be read is the server's fault, not a client's."""
    try:
        return backend.last_read()
    except DecisionsError:
        raise
    except InputError as error:
        raise ServerError(str(error)) from None


def run_job(backend: Backend, job: Job, effort: Effort, loaded: Callable[[], None]) -> Reply:
    """Do a job, with its warnings as a header. `loaded` is called once the data is up to date."""
    with warnings.catch_warnings(record=True) as caught, verbose():
        warnings.simplefilter("always", OrqWarning)
        # The server has logged these, and they may name files.
        warnings.filterwarnings("ignore", "the plugin .* failed to load")
        try:
            state = current(backend)
            loaded()
            reply = job(backend, state, effort)
        except Exception as error:
            reply = reply_to(error)
    headers = dict(reply.headers)
    if said := _said(caught):
        headers[WARNING] = json.dumps("; ".join(said))[1:-1][:_WARNING_LENGTH].strip()
    if backend.remote:
        headers[AGE] = str(int(backend.remote.age()))
    return replace(reply, headers=headers)


def answer_query(asked: Parameters, backend: Backend, state: State, effort: Effort) -> Reply:
    query = _query(asked, backend, state)
    require_acceptable(asked.accept, query.form)  # before the work
    allows_partial, answers = asked.flag("partial"), _answers(asked, backend, query, effort)
    shortfall = answers.shortfall
    headers = {
        UNDECIDED: str(len(answers.reported_undecided)),
        INCOMPLETE: str(len(shortfall.gaps)),
    }
    # Of an unknown result no part can be given: an empty one would read as "false" or "none".
    if shortfall.is_unknown or (shortfall and not allows_partial):
        advice = "" if shortfall.is_unknown else f"\n{PARTIAL}"
        message = _message_of(shortfall, state) + advice
        raise RefusedError(422 if shortfall.gaps else 504, message, headers)
    _warn_of_gaps(shortfall, state)
    if shortfall.wide:
        warn(f"the bounds of {counted(shortfall.wide, 'row')} may be too wide")
    return Reply(200, *written(answers, asked.accept), headers)


def show_result(asked: Parameters, backend: Backend, state: State, effort: Effort) -> Reply:
    query = _query(asked, backend, state)
    with warnings.catch_warnings(record=True) as caught:
        answers = _answers(asked, backend, query, effort, find_ties=True)
    result = result_of(answers, partial(without_folders, state=state))
    return _shown(result, query, [asked.semantics()], caught)


def compare_semantics(asked: Parameters, backend: Backend, state: State, effort: Effort) -> Reply:
    """For the page to show, or with `format` to download."""
    query, format = _query(asked, backend, state), asked.one("format")
    if format not in (None, *_DOWNLOADS):
        raise InputError(f"'format' is one of {', '.join(_DOWNLOADS)}")
    with warnings.catch_warnings(record=True) as caught:
        table = compare(backend, query, None, effort, asked.names(), find_ties=not format)
    if format:
        return Reply(200, _DOWNLOADS[format](table).encode(), "application/octet-stream")
    result = comparison_of(table, partial(without_folders, state=state))
    return _shown(result, query, table.semantics, caught)


def explain_answer(asked: Parameters, backend: Backend, state: State, effort: Effort) -> Reply:
    query, terms = _query(asked, backend, state), asked.every("term")
    why = explain(backend, query, terms, asked.semantics(), effort, _SHOWN_REASONS, asked.names())
    text = f"{why}\n{why._shortfall.message()}\n" if why.gaps else str(why)
    sources = {state.contents.prefixes.short(each): each for each in _sources(why._dictionary())}
    shown = {"holds": why.holds, "text": reworded(text, for_page=True), "sources": sources}
    return _page_json(shown, state)


def _sources(part: object) -> Iterator[Term]:
    """Those of each fact in an explanation's JSON."""
    if isinstance(part, dict):
        yield from part.get("sources", ())
        part = list(part.values())
    for each in part if isinstance(part, list | tuple) else ():
        yield from _sources(each)


def show_view(name: str, asked: Parameters, backend: Backend, state: State, _: Effort) -> Reply:
    return _page_json(VIEWS[name](backend, asked), state)


def _answers(
    asked: Parameters, backend: Backend, query: Query, effort: Effort, find_ties: bool = False
) -> Answers:
    duplicates = asked.flag("duplicates")
    return answer(
        backend,
        query,
        asked.semantics(),
        effort,
        asked.names(),
        find_ties=find_ties,
        duplicates=asked.default_duplicates if duplicates is None else duplicates,
        ranges=bool(asked.flag("ranges")),
    )


def _shown(
    result: Json, query: Query, semantics: Sequence[str], caught: list[warnings.WarningMessage]
) -> Reply:
    by_facts = all(registry().find(name).by_facts for name in semantics)
    about = {
        "can_explain": obstacle(query, by_facts) is None,
        "is_sliced": is_sliced(query.select),
        "warnings": [reworded(each, for_page=True) for each in _said(caught)],
    }
    return Reply.json(result | about)


def _said(caught: list[warnings.WarningMessage]) -> list[str]:
    return list(dict.fromkeys(str(each.message) for each in caught if each.category is OrqWarning))


def _query(asked: Parameters, backend: Backend, state: State) -> Query:
    """Parse the request's query, and give it the dataset that the request names."""
    if (text := asked.one("query")) is None:
        raise InputError("the parameter 'query' is missing")
    default, named = asked.graphs("default-graph-uri"), asked.graphs("named-graph-uri")
    # With no fall back on the data file as the base, or `<>` would give its path away.
    base, prefixes = state.settings.options.base, state.contents.prefixes.declared
    query = parse_query(text, base=base, prefixes=prefixes, known=backend.parsed)
    return replace(query, default_graphs=default, named_graphs=named) if default or named else query


def _warn_of_gaps(shortfall: Shortfall, state: State) -> None:
    if shortfall.gaps:
        warn(" ".join(_message_of(Shortfall(shortfall.gaps), state).split()))


def _message_of(shortfall: Shortfall, state: State) -> str:
    return without_folders(shortfall.message(), state)


def _page_json(document: object, state: State) -> Reply:
    dump = partial(json.dumps, ensure_ascii=False)
    text = without_folders(dump(document), state, lambda path: dump(path)[1:-1])
    return Reply(200, text.encode(), "application/json")
