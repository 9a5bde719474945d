"""The way from files to answers."""

from __future__ import annotations

import os
import warnings
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

from orq_rdf._conflicts.axioms import AxiomConflicts
from orq_rdf._conflicts.found import Collector
from orq_rdf._contents import Contents
from orq_rdf._core.graph import ConflictGraph
from orq_rdf._errors import InputError, OrqWarning, UnsupportedError
from orq_rdf._explain.check import Check, check
from orq_rdf._priority.resolve import resolve_priority
from orq_rdf._query.answers import answer, rewritten
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._semantics.registry import registry
from orq_rdf._sparql.algebra import Query
from orq_rdf._store.files import File
from orq_rdf._store.inputs import Inputs, Reader
from orq_rdf._store.loading import load
from orq_rdf._wording import abridged, counted

if TYPE_CHECKING:
    from rdflib.term import Identifier

    from orq_rdf._output.result import Result


class Conflict(NamedTuple):
    """Facts that cannot all be true, though any fewer can, and the constraint that says so."""

    facts: tuple[tuple[Identifier, ...], ...]
    constraint: str


class KnowledgeBase:
    """Data, an ontology and priorities, with their conflicts found once for any number of queries.

    Each input is a path, an rdflib graph or dataset, or a list of those. Axioms that cannot be used
    give an `OrqWarning`, or with `strict` an `UnsupportedError`. Relative IRIs resolve against
    `base`, or else against the file that they are in.
    """

    def __init__(
        self,
        data: Inputs,
        ontology: Inputs = None,
        *,
        priority: Inputs = None,
        strict: bool = False,
        base: str | None = None,
    ) -> None:
        reader = Reader(base)
        inputs = {"data": data, "ontology": ontology, "priority": priority}
        loaded = load({kind: list(reader.documents(each)) for kind, each in inputs.items()})
        self._base, self._file_iri = base, reader.first_iri
        del reader
        self._contents = contents = Contents.of(loaded)
        _report_ontology(contents, strict)

        found = Collector()
        AxiomConflicts(contents.triples, contents.facts, contents.ontology, found).collect()
        self._conflicts = found.minimal()
        better, worse = resolve_priority(contents.triples, self._conflicts.sets, contents.prefixes)
        self._graph = ConflictGraph(len(contents.triples), self._conflicts.sets, better, worse)

    def query(self, query: str | os.PathLike[str], semantics: str = "grounded") -> Result:
        """Answer a SPARQL query, given as text or as a `Path`."""
        from orq_rdf._output.result import Result

        chosen = registry().find(semantics)
        parsed = self._parse(query)
        answers = answer(parsed, self._contents, chosen.settle(self._graph))
        return Result(answers, Prefixes(self._contents.prefixes.declared | parsed.prefixes))

    def rewrite(self, query: str | os.PathLike[str]) -> str:
        """SPARQL that gives the query's answers on consistent data, in a store with no reasoner."""
        return rewritten(self._parse(query), self._contents)

    def check(self) -> Check:
        """The counts of facts and conflicts. Print it for a report."""
        return check(self._contents, self._conflicts, self._graph)

    def conflicts(self) -> Iterator[Conflict]:
        from orq_rdf._rdf.interop import to_rdflib

        conflicts, triples = self._conflicts, self._contents.triples
        for facts, reason in zip(conflicts.sets, conflicts.reasons.tolist(), strict=True):
            quoted = tuple(tuple(map(to_rdflib, triples[fact])) for fact in facts)
            yield Conflict(quoted, conflicts.constraints[reason])

    def _parse(self, query: str | os.PathLike[str]) -> Query:
        from orq_rdf._sparql.parse import parse_query

        if isinstance(query, str):
            return parse_query(query, base=self._base or self._file_iri)
        if not isinstance(query, os.PathLike):
            raise InputError(f"expected a query's text or path, not {type(query).__name__}")
        file = File.named(query)
        return parse_query(
            file.text(), name=file.name, base=self._base or file.iri or self._file_iri
        )


def _report_ontology(contents: Contents, strict: bool) -> None:
    if left_out := contents.ontology.left_out():
        listed = "\n  ".join(["", *abridged(left_out, 20 if strict else 3)])
        axioms = counted(len(left_out), "axiom")
        if strict:
            raise UnsupportedError(
                f"{axioms} cannot be used in full; remove those parts, or drop --strict:{listed}"
            )
        warnings.warn(
            f"{axioms} cannot be used in full, so answers and conflicts that depend on the rest"
            f" are missed (`orq-rdf check` lists all):{listed}",
            OrqWarning,
            stacklevel=3,
        )
    if empty := contents.ontology.unsatisfiable_classes():
        names = ", ".join(abridged(list(map(contents.prefixes.short, empty)), 5))
        message = f"{counted(len(empty), 'class')} can have no instance: {names}"
        warnings.warn(message, OrqWarning, stacklevel=3)
