"""The Python API."""

from __future__ import annotations

import os
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import NamedTuple

from rdflib.term import Identifier

from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.detection.collector import MAX_CONFLICTS
from orq_rdf._frontends.api.result import Result
from orq_rdf._knowledge.backends.open import open_backend
from orq_rdf._knowledge.backends.stored import save
from orq_rdf._knowledge.state import Options, QueryInput, State
from orq_rdf._knowledge.updates.changes import Counts
from orq_rdf._rdf.interop import from_rdflib, to_rdflib
from orq_rdf._rdf.read.inputs import Inputs
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.rewriting.to_sparql import rewritten
from orq_rdf._tasks.answer import answer
from orq_rdf._tasks.check.check import Check, check
from orq_rdf._tasks.compare import Comparison, compare
from orq_rdf._tasks.explain.explain import explain
from orq_rdf._tasks.explain.render import Explanation
from orq_rdf._tasks.repair import Repair, repair


class Conflict(NamedTuple):
    """Facts that cannot all be true, though any fewer can, and the constraint that says so."""

    facts: tuple[tuple[Identifier, ...], ...]
    constraint: str


class KnowledgeBase:
    """Data, an ontology and priorities, with their conflicts found once for any number of queries.

    Each input is a path, an rdflib graph or dataset, an owlready2 ontology or world, or a list of
    those. Axioms that cannot be used give an `OrqWarning`, or with `strict` an `UnsupportedError`.
    With `lenient`, malformed statements are skipped and counted. Relative IRIs resolve against
    `base`, or else against the file that they are in.
    """

    def __init__(
        self,
        data: Inputs,
        ontology: Inputs = None,
        *,
        priority: Inputs = None,
        constraints: Inputs = None,
        cycles: str | None = None,
        max_conflicts: int = MAX_CONFLICTS,
        strict: bool = False,
        lenient: bool = False,
        base: str | None = None,
    ) -> None:
        options = Options(priority, constraints, cycles, max_conflicts, strict, lenient, base)
        self._backend = open_backend(data, ontology, options)

    def _parsed(self, query: QueryInput) -> tuple[State, Query]:
        parsed = self._backend.current().parse(query)
        return self._backend.for_query(parsed), parsed

    def query(
        self,
        query: QueryInput,
        semantics: str = "grounded",
        *,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Result:
        """Answer a SPARQL query, given as text or as a `Path`.

        `timeout` bounds the deciding, in seconds. Answers left open are in `undecided`.
        """
        chosen = registry().find(semantics)
        state, parsed = self._parsed(query)
        return Result(answer(state, parsed, chosen, Effort(timeout, jobs, scheduler)))

    def explain(
        self,
        query: QueryInput,
        answer: Sequence[Identifier | str | None] = (),
        semantics: str = "grounded",
        *,
        show: int = 5,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Explanation:
        """Why an answer holds or does not. Its terms are rdflib's, or text as on the command line.

        `show` bounds the causes, and the conflicts of each fact, that are spelled out.
        """
        chosen = registry().find(semantics)
        state, parsed = self._parsed(query)
        texts = _texts(answer)
        return explain(state, parsed, texts, chosen, Effort(timeout, jobs, scheduler), show)

    def compare(
        self,
        query: QueryInput,
        semantics: Sequence[str] | None = None,
        *,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Comparison:
        """Every candidate answer against several semantics, or against `"all"`."""
        names = [semantics] if isinstance(semantics, str) else semantics
        return compare(*self._parsed(query), names, Effort(timeout, jobs, scheduler))

    def repair(
        self,
        semantics: str | None = None,
        *,
        one: str | None = None,
        timeout: float | None = None,
        jobs: int = 1,
        scheduler: str | None = None,
    ) -> Repair:
        """The facts of `grounded` or another semantics that picks one set, or `one` whole repair
        of the kind `pareto`, `global` or `completion`.
        """
        return repair(self._backend.whole(), semantics, one, Effort(timeout, jobs, scheduler))

    def update(self, update: QueryInput) -> Counts:
        """Apply `INSERT DATA` and `DELETE DATA`, as text or a `Path`: all of it, or nothing.

        In a store the change is on disk when this returns. Files and graphs are never changed.
        """
        return self._backend.update(update)

    def refresh(self) -> None:
        """If the data is a SPARQL endpoint, find its conflicts again."""
        self._backend.refresh()

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a store, which `KnowledgeBase(path)` opens without the original files."""
        save(self._backend.whole(), os.fspath(path))

    def rewrite(self, query: QueryInput) -> str:
        """SPARQL that gives the query's answers on consistent data, in a store with no reasoner."""
        state = self._backend.current()
        return rewritten(state.parse(query), state.contents.ontology)

    def check(self) -> Check:
        """The counts of facts and conflicts. Print it for a report."""
        return check(self._backend.current())

    def conflicts(self) -> Iterator[Conflict]:
        state = self._backend.current()
        conflicts, triples = state.conflicts, state.contents.triples
        for facts, reason in zip(conflicts.sets, conflicts.reasons.tolist(), strict=True):
            quoted = tuple(tuple(map(to_rdflib, triples[fact])) for fact in facts)
            yield Conflict(quoted, conflicts.constraints[reason])


def _texts(answer: object) -> list[str | None]:
    given = [answer] if isinstance(answer, str) else answer
    # Iterating over a binding gives its variables, which would be explained as strings.
    if isinstance(given, Mapping) or not isinstance(given, Iterable):
        raise InputError(f"expected the answer as a row of terms, not {type(given).__name__}")
    terms = list(given)
    for term in terms:
        if not isinstance(term, str | None):
            raise InputError(f"expected an rdflib term, text or None in the answer, not {term!r}")
    return [from_rdflib(term) if isinstance(term, Identifier) else term for term in terms]
