"""What a worker does for a request: answer, compare or explain a query, or fill the page."""

import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import PurePath

from orq_rdf._base.errors import InputError, OrqWarning, warn
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.decided import DecisionsError
from orq_rdf._knowledge.state import State
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._server.page_data import VIEWS
from orq_rdf._server.parameters import Parameters
from orq_rdf._server.replies import (
    AGE,
    INCOMPLETE,
    UNDECIDED,
    WARNING,
    RefusedError,
    Reply,
    ServerError,
    reply_to,
    require_acceptable,
    written,
)
from orq_rdf._server.wording import PARTIAL, reworded
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.syntax.parse import parse_query
from orq_rdf._tasks.answer import answer
from orq_rdf._tasks.compare import compare
from orq_rdf._tasks.explain.explain import explain, obstacle

_WARNING_LENGTH = 1000
_SHOWN_REASONS = 5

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
    with warnings.catch_warnings(record=True) as caught:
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
    if said := dict.fromkeys(str(each.message) for each in caught if each.category is OrqWarning):
        headers[WARNING] = json.dumps("; ".join(said))[1:-1][:_WARNING_LENGTH].strip()
    if backend.remote:
        headers[AGE] = str(int(backend.remote.age()))
    return replace(reply, headers=headers)


def answer_query(asked: Parameters, backend: Backend, state: State, effort: Effort) -> Reply:
    query = _query(asked, backend, state)
    require_acceptable(asked.accept, query.form)  # before the work
    allows_partial, duplicates = asked.flag("partial"), asked.flag("duplicates")
    answers = answer(
        backend,
        query,
        asked.semantics(),
        effort,
        asked.names(),
        duplicates=asked.default_duplicates if duplicates is None else duplicates,
        ranges=bool(asked.flag("ranges")),
    )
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
    return Reply(200, *written(answers, asked.accept), headers)


def compare_semantics(asked: Parameters, backend: Backend, state: State, effort: Effort) -> Reply:
    table = compare(backend, _query(asked, backend, state), None, effort, asked.names())
    _warn_of_gaps(table._shortfall, state)
    return _json(table.to_json())


def is_explainable(asked: Parameters, backend: Backend, state: State, _: Effort) -> Reply:
    by_facts = registry().find(asked.semantics()).by_facts
    return _json(json.dumps(obstacle(_query(asked, backend, state), by_facts) is None))


def explain_answer(asked: Parameters, backend: Backend, state: State, effort: Effort) -> Reply:
    query, terms = _query(asked, backend, state), asked.every("term")
    why = explain(backend, query, terms, asked.semantics(), effort, _SHOWN_REASONS, asked.names())
    text = f"{why}\n{why._shortfall.message()}\n" if why.gaps else str(why)
    return _page_json({"holds": why.holds, "text": reworded(text, for_page=True)}, state)


def show_view(name: str, asked: Parameters, backend: Backend, state: State, _: Effort) -> Reply:
    return _page_json(VIEWS[name](backend, asked), state)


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
    return _without_folders(shortfall.message(), state)


def _without_folders(text: str, state: State, spelled: Callable[[str], str] = str) -> str:
    """Hide the server's folders, which show where a constraint is named by its file."""
    sources = state.settings.constraints
    paths = [path for path, _, _ in sources.denials] + sources.shape_files.split(", ")
    for path in sorted(filter(None, paths), key=len, reverse=True):
        text = text.replace(spelled(path), spelled(PurePath(path).name))
    return text


def _page_json(document: object, state: State) -> Reply:
    dump = partial(json.dumps, ensure_ascii=False)
    return _json(_without_folders(dump(document), state, lambda path: dump(path)[1:-1]))


def _json(document: str) -> Reply:
    return Reply(200, document.encode(), "application/json")
