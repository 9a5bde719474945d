"""What a worker does for a request: answer, compare or explain a query, or fill the page."""

import json
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache
from pathlib import PurePath
from typing import Literal

from orq_rdf._base.errors import InputError, OrqWarning, warn
from orq_rdf._base.incomplete import Shortfall
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.decided import DecisionsError
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import Term
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._server.negotiation import require_acceptable, written
from orq_rdf._server.page_data import VIEWS, PageRequest
from orq_rdf._server.replies import (
    AGE,
    INCOMPLETE,
    UNDECIDED,
    WARNING,
    RefusedError,
    Reply,
    ServerError,
    reply_to,
)
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.syntax.from_rdflib.parse import parse_query
from orq_rdf._tasks.answer import Answers, answer
from orq_rdf._tasks.compare import compare
from orq_rdf._tasks.explain.explain import explain, obstacle

_CACHED_QUERIES, _CACHED_LENGTH = 256, 10_000
_WARNING_LENGTH = 1000
_SHOWN_REASONS = 5

Kind = Literal["query", "compare", "explain", "explainable", "view"]


@dataclass(frozen=True)
class Job:
    """A request as a worker gets it. `text` is the query, or the name of a view of the page."""

    kind: Kind
    text: str = ""
    semantics: str = ""
    accept: str = ""
    partial: bool = False
    default_graphs: tuple[Term, ...] = ()
    named_graphs: tuple[Term, ...] = ()
    terms: tuple[str, ...] = ()  # of the answer to explain
    names: str = "all"
    options: tuple[tuple[str, str], ...] = ()  # of a view
    duplicates: bool | None = None
    ranges: bool = False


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
            reply = _reply(backend, state, job, effort)
        except Exception as error:
            reply = reply_to(error)
    headers = dict(reply.headers)
    if said := dict.fromkeys(str(each.message) for each in caught if each.category is OrqWarning):
        headers[WARNING] = json.dumps("; ".join(said))[1:-1][:_WARNING_LENGTH].strip()
    if backend.remote:
        headers[AGE] = str(int(backend.remote.age()))
    return replace(reply, headers=headers)


def _reply(backend: Backend, state: State, job: Job, effort: Effort) -> Reply:
    if job.kind == "view":
        view = VIEWS[job.text](backend, PageRequest(job.options))
        return _json(_without_folders(json.dumps(view, ensure_ascii=False), state, _as_in_json))

    query = _query_of(job, state)
    if job.kind == "query":
        require_acceptable(job.accept, query.form)  # before the work
        answers = answer(
            backend,
            query,
            job.semantics,
            effort,
            job.names,
            duplicates=job.duplicates,
            ranges=job.ranges,
        )
        return _results(answers, job, state)
    if job.kind == "compare":
        table = compare(backend, query, None, effort, job.names)
        _warn_of_gaps(table._shortfall, state)
        return _json(table.to_json())
    if job.kind == "explainable":
        by_facts = registry().find(job.semantics).by_facts
        return _json(json.dumps(obstacle(query, by_facts) is None))
    why = explain(backend, query, job.terms, job.semantics, effort, _SHOWN_REASONS, job.names)
    text = f"{why}\n{why._shortfall.message()}\n" if why.gaps else str(why)
    told = json.dumps({"holds": why.holds, "text": text}, ensure_ascii=False)
    return _json(_without_folders(told, state, _as_in_json))


def _query_of(job: Job, state: State) -> Query:
    # With no fall back on the data file as the base, or `<>` would give its path away.
    base = state.settings.options.base
    prefixes = tuple(state.contents.prefixes.declared.items())
    parser = _parsed if len(job.text) <= _CACHED_LENGTH else _parsed.__wrapped__
    query = parser(job.text, base, prefixes)
    if job.default_graphs or job.named_graphs:
        return replace(query, default_graphs=job.default_graphs, named_graphs=job.named_graphs)
    return query


def _results(answers: Answers, job: Job, state: State) -> Reply:
    shortfall = answers.shortfall
    headers = {
        UNDECIDED: str(len(answers.reported_undecided)),
        INCOMPLETE: str(len(shortfall.gaps)),
    }
    # Of an unknown result no part can be given: an empty one would read as "false" or "none".
    if shortfall.is_unknown or (shortfall and not job.partial):
        advice = "" if shortfall.is_unknown else "\npartial=true gives the answers that are proven"
        message = _message_of(shortfall, state) + advice
        raise RefusedError(422 if shortfall.gaps else 504, message, headers)
    _warn_of_gaps(shortfall, state)
    return Reply(200, *written(answers, job.accept), headers)


def _warn_of_gaps(shortfall: Shortfall, state: State) -> None:
    if shortfall.gaps:
        warn(" ".join(_message_of(Shortfall(shortfall.gaps), state).split()))


def _message_of(shortfall: Shortfall, state: State) -> str:
    return _without_folders(shortfall.message(), state)


@lru_cache(maxsize=_CACHED_QUERIES)
def _parsed(text: str, base: str | None, prefixes: tuple[tuple[str, str], ...]) -> Query:
    return parse_query(text, base=base, prefixes=dict(prefixes))


def _without_folders(text: str, state: State, spelled: Callable[[str], str] = str) -> str:
    """Hide the server's folders, which show where a constraint is named by its file."""
    sources = state.settings.constraints
    paths = [path for path, _, _ in sources.denials] + sources.shape_files.split(", ")
    for path in sorted(filter(None, paths), key=len, reverse=True):
        text = text.replace(spelled(path), spelled(PurePath(path).name))
    return text


def _as_in_json(text: str) -> str:
    return json.dumps(text, ensure_ascii=False)[1:-1]


def _json(document: str) -> Reply:
    return Reply(200, document.encode(), "application/json")
