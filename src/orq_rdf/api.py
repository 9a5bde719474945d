"""`KnowledgeBase`, the way in for programs and for the command line.

It chooses the backend, and joins the edges to the core. The edges, rdflib and the tasks are
imported on first use, so that each command starts with only what it needs.
"""

from __future__ import annotations

import functools
import os
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

from orq_rdf._api import result_types
from orq_rdf._api.project import inputs_in, with_project
from orq_rdf._base.arrays import Mask
from orq_rdf._base.errors import InputError, UnsupportedError, warn
from orq_rdf._base.incomplete import IncompleteError, MayBeIncomplete
from orq_rdf._base.wording import counted
from orq_rdf._conflicts.priority.learned import Learned
from orq_rdf._knowledge.backends.base import Backend, InMemory
from orq_rdf._knowledge.loading import read_state
from orq_rdf._knowledge.state import QueryInput, Replacement, UpdateInput
from orq_rdf._knowledge.store.magic import is_store
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.files import is_endpoint
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.syntax.lazy import parse_lazily
from orq_rdf._tasks.display import Preview, Previewed
from orq_rdf.options import (
    LOADING,
    Inputs,
    Options,
    each_input,
    flag,
    require_keywords,
    takes_keywords,
)

if TYPE_CHECKING:
    from orq_rdf._repairs.deciding.decider import Effort

GivenQuery = QueryInput | Query  # the command line parses in a process of its own
# The keys are strings or rdflib variables, and `Mapping` takes no subtype of its key type.
Bindings = Mapping[Any, object] | None
_Result = TypeVar("_Result", bound=MayBeIncomplete)


def _complete(result: _Result, partial: bool, timeout: float | None = None) -> _Result:
    """Raise if the result is incomplete, unless the caller is prepared for that."""
    if result._shortfall and not partial:
        if timeout is None:
            advice = "With partial=True you get what is known of it."
            raise IncompleteError(f"{result._shortfall.message()}\n{advice}")
        warn(result._shortfall.message())
    return result


def _checked_store(keywords: dict[str, Any]) -> str | None:
    """The store among the data, if any. It takes no further input, and only its own options."""
    paths = (each for each in each_input(keywords["data"]) if isinstance(each, str | os.PathLike))
    if (store := next(filter(is_store, paths), None)) is None:
        return None
    from orq_rdf._knowledge.backends.stored import require_loaded_with

    if len(inputs_in(keywords)) > 1:
        raise InputError(
            f"{os.fspath(store)}: a store has its own ontology, priorities and constraints;"
            " give it alone, and change it with `orq-rdf update` or `orq-rdf load`"
        )
    require_loaded_with(os.fspath(store), keywords)
    return os.fspath(store)


def learn_scores(contents: Contents, conflicts: Conflicts, confirmed: Mask) -> Learned:
    """The `Learner` of every knowledge base. Only one with learned ties calls, and imports, it."""
    from orq_rdf._learning.learn import learn

    return learn(contents, conflicts, confirmed)


def open_backend(keywords: dict[str, Any]) -> Backend:
    """Choose where the knowledge base lives: in a store, behind an endpoint, or in memory."""
    options = Options(**keywords)
    if store := _checked_store(keywords):
        from orq_rdf._knowledge.backends.stored import open_store

        return open_store(store, options, learn_scores)
    if endpoints := {str(each) for each in each_input(options.data) if is_endpoint(each)}:
        if len(endpoints) > 1:
            raise UnsupportedError("only one endpoint can be the data; give the others as dumps")
        from orq_rdf._remote.backend import open_endpoint

        return open_endpoint(options, learn_scores)
    return InMemory(read_state(options, learn_scores))


def open_for_update(path: str) -> Backend:
    """A store, or that of a project. It is not read yet, since the update may have to mend it."""
    from orq_rdf._knowledge.backends.stored import Stored

    keywords = with_project({"data": [path]})
    store, *more = keywords["data"]
    if more:
        raise InputError(f"{path}: to be updated, its data must be one store")
    if is_endpoint(store):
        raise UnsupportedError("an endpoint is only read; send the update to the store itself")
    return Stored(_checked_store(keywords) or store, learner=learn_scores)


def one_update(sparql: QueryInput | None, replace: Inputs) -> UpdateInput:
    files = list(each_input(replace))
    if (sparql is None) == (not files):
        raise InputError(f"give either SPARQL Update, or files to {flag('replace')}")
    return Replacement(files) if sparql is None else sparql


class KnowledgeBase(Previewed):
    """Data, an ontology and priorities, with their conflicts found once for any number of queries.

    Each input is a path, an rdflib graph or dataset, an owlready2 ontology or world, or a list of
    those. With `strict`, an axiom that cannot be used is an `UnsupportedError`. Otherwise a method
    raises `IncompleteError` if one can bear on its result, or if a limit leaves that undecided,
    unless it is given `partial=True` or a `timeout`.

    With `lenient`, malformed statements are skipped and counted. Relative IRIs resolve against
    `base`, or else against the file that they are in.
    """

    @takes_keywords(Options)
    def __init__(self, data: Inputs, ontology: Inputs = None, **options: Any) -> None:
        require_keywords("KnowledgeBase", options, LOADING)
        self._backend = open_backend(with_project(options | {"data": data, "ontology": ontology}))

    @classmethod
    def _over(cls, backend: Backend) -> KnowledgeBase:
        """For the command line, which opens the backend for just one request."""
        opened = cls.__new__(cls)
        opened._backend = backend
        return opened

    def _parsed(self, query: GivenQuery, bindings: Bindings = None) -> Query:
        if not isinstance(query, Query):
            parser = functools.partial(parse_lazily, known=self._backend.parsed)
            query = self._backend.outline().parse(query, parser)
        if bindings is None:
            return query
        from orq_rdf._api.given_terms import with_bindings

        return with_bindings(query, bindings)

    def _preview(self) -> Preview:
        from orq_rdf._tasks.facts import word_for_open

        state = self._backend.current()
        kept, defeated = state.graph.grounded
        lost, tied = int(defeated.sum()), int((~kept & ~defeated).sum())
        counts = [f"{count:,}" for count in (state.total_facts - lost - tied, lost, tied)]
        facts, conflicts = state.total_facts, state.conflicts.count
        summary = f"KnowledgeBase of {counted(facts, 'fact')} with {counted(conflicts, 'conflict')}"
        return Preview(["kept", "defeated", word_for_open(state)], [counts], 1, summary)

    def query(
        self,
        query: GivenQuery,
        semantics: str = "grounded",
        *,
        initBindings: Bindings = None,
        ranges: bool = False,
        names: str = "all",
        duplicates: bool | None = None,
        partial: bool = False,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> result_types.Result:
        """Answer a SPARQL query, given as text or as a `Path`.

        `timeout` bounds the deciding, in seconds. Answers left open are in `undecided`.
        With `names="one"`, a thing with linked names has one row, and not one for each name.
        Repeated rows are kept as in SPARQL, except under `ar` and `brave` or `duplicates=False`.
        `initBindings` gives variables their values, as in rdflib.
        `ranges` gives the least and the greatest value of each aggregate over the repairs.
        """
        from orq_rdf._api.result import Result
        from orq_rdf._tasks.answer import answer

        parsed, effort = self._parsed(query, initBindings), effort_of(timeout, jobs, scheduler)
        answers = answer(
            self._backend, parsed, semantics, effort, names, duplicates=duplicates, ranges=ranges
        )
        return _complete(Result(answers), partial, timeout)

    def explain(
        self,
        query: GivenQuery,
        answer: Sequence[result_types.Identifier | str | None] = (),
        semantics: str = "grounded",
        *,
        show: int = 5,
        initBindings: Bindings = None,
        names: str = "all",
        partial: bool = False,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> result_types.Explanation:
        """Why an answer holds or does not. Its terms are rdflib's, or text as on the command line.

        `show` bounds the causes, and the conflicts of each fact, that are spelled out.
        """
        from orq_rdf._api.given_terms import texts_of
        from orq_rdf._tasks.explain.explain import explain

        parsed, effort = self._parsed(query, initBindings), effort_of(timeout, jobs, scheduler)
        why = explain(self._backend, parsed, texts_of(answer), semantics, effort, show, names)
        return _complete(why, partial, timeout)

    def compare(
        self,
        query: GivenQuery,
        semantics: Sequence[str] | None = None,
        *,
        initBindings: Bindings = None,
        names: str = "all",
        partial: bool = False,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> result_types.Comparison:
        """Every candidate answer against several semantics, or against `"all"`."""
        from orq_rdf._tasks.compare import compare

        chosen = [semantics] if isinstance(semantics, str) else semantics
        parsed, effort = self._parsed(query, initBindings), effort_of(timeout, jobs, scheduler)
        return _complete(compare(self._backend, parsed, chosen, effort, names), partial, timeout)

    def diff(
        self,
        new: KnowledgeBase,
        query: QueryInput | None = None,
        semantics: str = "grounded",
        *,
        names: str = "all",
        partial: bool = False,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> result_types.Difference:
        """The kept facts, or the answers to a query, that `new` has gained and lost, and why."""
        from orq_rdf._tasks.diff.diff import diff

        if not isinstance(new, KnowledgeBase):
            raise InputError(f"expected a KnowledgeBase to compare with, not {type(new).__name__}")
        states = self._backend.whole(), new._backend.whole()
        found = diff(*states, query, semantics, effort_of(timeout, jobs, scheduler), names)
        return _complete(found, partial, timeout)

    def graph(
        self,
        semantics: str = "grounded",
        *,
        names: str = "all",
        partial: bool = False,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> result_types.HoldingGraph:
        """A read-only rdflib graph of what holds now: the ontology, kept facts and what follows.

        Facts left out for a tie give a warning. They and those at a limit are in its `undecided`.
        """
        from orq_rdf._api.graph import graph_of
        from orq_rdf._tasks.holding import holding

        found = holding(self._backend, semantics, effort_of(timeout, jobs, scheduler), names)
        return _complete(graph_of(found), partial, timeout)

    def repair(
        self,
        semantics: str | None = None,
        *,
        one: str | None = None,
        clean: bool = False,
        names: str = "all",
        partial: bool = False,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> result_types.Repair:
        """The facts of `grounded` or another semantics that picks one set, or `one` whole repair
        of the kind `pareto`, `global` or `completion`.

        A `clean` copy lacks the annotations of removed facts, and has only what rdflib can read.
        """
        from orq_rdf._tasks.repair import repair

        effort = effort_of(timeout, jobs, scheduler)
        found = repair(self._backend, semantics, one, effort, names, clean)
        return _complete(found, partial, timeout)

    def update(
        self, update: QueryInput | None = None, *, replace: Inputs = None
    ) -> result_types.Counts:
        """Apply SPARQL Update, as text or a `Path`: all of it, or nothing.

        With `replace` instead, swap the source of each of these files' names for the file.
        In a store the change is on disk when this returns. Files and graphs are never changed.
        """
        return self._backend.update(one_update(update, replace))

    def refresh(self) -> None:
        """If the data is a SPARQL endpoint, read it again now, which spares a request the wait."""
        if self._backend.remote:
            self._backend.remote.refresh()

    def save(self, path: str | os.PathLike[str], *, overwrite: bool = False) -> None:
        """Write a store, which `KnowledgeBase(path)` opens without the original files.

        If a store at `path` has updates that this knowledge base lacks, it is kept under another
        name, which a warning gives. `overwrite` discards it instead.
        """
        from orq_rdf._knowledge.backends.saving import save

        save(self._backend.whole(), os.fspath(path), overwrite=overwrite, sets_aside=True)

    def rewrite(self, query: GivenQuery) -> str:
        """SPARQL that gives the query's answers on consistent data, in a store with no reasoner."""
        from orq_rdf._tasks.rewrite import rewrite

        return rewrite(self._parsed(query), self._backend.current())

    def review(
        self, query: GivenQuery | None = None, *, partial: bool = False
    ) -> result_types.Review:
        """The ties as questions, the one that settles most first: all, or those of a query."""
        from orq_rdf._tasks.hints import give_hints
        from orq_rdf._tasks.review import review

        if parsed := None if query is None else self._parsed(query):
            give_hints(parsed, self._backend)
        return _complete(review(self._backend, parsed), partial)

    def check(
        self, *, baseline: str | os.PathLike[str] | None = None, partial: bool = False
    ) -> result_types.Check:
        """The conflicts and the violations of shapes, and those that a `baseline` lacks."""
        from orq_rdf._tasks.check.check import check

        host = remote.host if (remote := self._backend.remote) else None
        return _complete(check(self._backend.current(), baseline, host), partial)

    def conflicts(self, *, partial: bool = False) -> result_types.ConflictIterator:
        """Iterate over the conflicts, each with the sources and status of its facts."""
        from orq_rdf._api.conflicts import ConflictIterator

        return _complete(ConflictIterator(self._backend.current()), partial)


def effort_of(timeout: float | None = None, jobs: int = 1, scheduler: str | None = None) -> Effort:
    """How to decide. This is where a Dask cluster is joined to the core."""
    from orq_rdf._repairs.deciding.decider import Effort

    runner = None
    if scheduler is not None:
        from orq_rdf._dask import cluster_runner

        runner = cluster_runner(scheduler)
    return Effort(timeout, jobs, runner=runner)
