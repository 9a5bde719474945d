"""The work of one request, done in a worker."""

import json
import warnings
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache
from pathlib import PurePath

from orq_rdf._base.errors import InputError, OrqWarning
from orq_rdf._base.wording import counted
from orq_rdf._frontends.server.media import acceptable, written
from orq_rdf._frontends.server.messages import (
    AGE,
    UNDECIDED,
    WARNING,
    Job,
    RefusedError,
    Reply,
    ServerError,
    reply_to,
)
from orq_rdf._frontends.server.views import VIEWS, Asked
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.decided import DecisionsError
from orq_rdf._knowledge.state import State
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.syntax.from_rdflib.parse import parse_query
from orq_rdf._tasks.answer import Answers, answer
from orq_rdf._tasks.compare import compare
from orq_rdf._tasks.explain.explain import explain
from orq_rdf._tasks.explain.obstacles import obstacle

_CACHED_QUERIES, _CACHED_LENGTH = 256, 10_000
_WARNING_LENGTH = 1000
_SHOWN_REASONS = 5


def current(backend: Backend) -> State:
    try:
        return backend.held()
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
    if (age := backend.age()) is not None:
        headers[AGE] = str(int(age))
    return replace(reply, headers=headers)


def _reply(backend: Backend, state: State, job: Job, effort: Effort) -> Reply:
    if job.kind == "view":
        view = VIEWS[job.text](backend, Asked(job.options))
        return _json(_without_folders(json.dumps(view, ensure_ascii=False), state))

    def parse(state: State, _: object) -> Query:
        # With no fall back on the data file as the base, or `<>` would give its path away.
        base, prefixes = state.settings.base, tuple(state.contents.prefixes.declared.items())
        parser = _parsed if len(job.text) <= _CACHED_LENGTH else _parsed.__wrapped__
        query = parser(job.text, base, prefixes)
        if job.kind == "query":
            acceptable(job.accept, query.form)  # refuses before the work
        if job.default_graphs or job.named_graphs:
            return replace(query, default_graphs=job.default_graphs, named_graphs=job.named_graphs)
        return query

    if job.kind == "query":
        answers = answer(
            backend,
            job.text,
            job.semantics,
            effort,
            parse,
            job.names,
            duplicates=job.duplicates,
            ranges=job.ranges,
        )
        return _results(answers, job, len(backend.held().graph.doubtful) > 0)
    if job.kind == "compare":
        return _json(compare(backend, job.text, None, effort, parse, job.names).to_json())
    if job.kind == "explainable":
        by_facts = registry().find(job.semantics).by_facts
        return _json(json.dumps(obstacle(parse(state, None), by_facts) is None))
    why = explain(
        backend, job.text, job.terms, job.semantics, effort, _SHOWN_REASONS, parse, job.names
    )
    told = json.dumps({"holds": why.holds, "text": str(why)}, ensure_ascii=False)
    return _json(_without_folders(told, state))


def _results(answers: Answers, job: Job, has_doubt: bool) -> Reply:
    headers = {UNDECIDED: str(len(answers.reported_undecided))}
    limit = "the limit on listing conflicts" if has_doubt else "the time limit"
    late = f"stayed undecided under {job.semantics} at {limit}"
    # No part of such a result is known, and an empty one would read as "false" or "none".
    if answers.wholly_undecided:
        raise RefusedError(504, f"the result {late}", headers)
    if answers.undecided and not job.partial:
        count = counted(len(answers.undecided), "answer")
        raise RefusedError(504, f"{count} {late}; partial=true gives the proven ones", headers)
    return Reply(200, *written(answers, acceptable(job.accept, answers.form)), headers)


@lru_cache(maxsize=_CACHED_QUERIES)
def _parsed(text: str, base: str | None, prefixes: tuple[tuple[str, str], ...]) -> Query:
    return parse_query(text, base=base, prefixes=dict(prefixes))


def _without_folders(document: str, state: State) -> str:
    """Hide the server's folders, which show because a denial is named by the path of its file."""
    for path, _, _ in state.settings.constraints.denials:
        whole, last = (
            json.dumps(each, ensure_ascii=False)[1:-1] for each in (path, PurePath(path).name)
        )
        document = document.replace(whole, last)
    return document


def _json(document: str) -> Reply:
    return Reply(200, document.encode(), "application/json")
