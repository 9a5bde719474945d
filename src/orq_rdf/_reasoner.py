"""The way from files to answers. The Python API and the commands are both doors to this."""

from __future__ import annotations

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass

from orq_rdf._conflicts.axioms import AxiomConflicts
from orq_rdf._conflicts.found import Collector, Conflicts
from orq_rdf._contents import Contents
from orq_rdf._core.graph import ConflictGraph, Settled
from orq_rdf._errors import InputError, OrqWarning, UnsupportedError
from orq_rdf._priority.resolve import resolve_priority
from orq_rdf._query.answers import Answers, Candidates, answer, candidates
from orq_rdf._semantics.base import Semantics
from orq_rdf._semantics.deciding import Decider, Effort
from orq_rdf._sparql import parse_lazily
from orq_rdf._sparql.algebra import Query
from orq_rdf._store.files import File
from orq_rdf._store.inputs import Inputs, Reader
from orq_rdf._store.loading import load
from orq_rdf._wording import abridged, counted

QueryInput = str | os.PathLike[str]


@dataclass(frozen=True)
class Reasoner:
    contents: Contents
    conflicts: Conflicts
    graph: ConflictGraph
    base: str | None
    first_file: str | None

    @staticmethod
    def read(
        data: Inputs,
        ontology: Inputs,
        *,
        priority: Inputs = None,
        strict: bool = False,
        base: str | None = None,
    ) -> Reasoner:
        reader = Reader(base)
        inputs = {"data": data, "ontology": ontology, "priority": priority}
        loaded = load({kind: list(reader.documents(each)) for kind, each in inputs.items()})
        first_file = reader.first_iri
        del reader  # and with it the parsed documents
        contents = Contents.of(loaded)
        _report_ontology(contents, strict)

        found = Collector()
        AxiomConflicts(contents.triples, contents.facts, contents.ontology, found).collect()
        conflicts = found.minimal()
        better, worse = resolve_priority(contents.triples, conflicts.sets, contents.prefixes)
        graph = ConflictGraph(len(contents.triples), conflicts.sets, better, worse)
        return Reasoner(contents, conflicts, graph, base, first_file)

    def parse(self, query: QueryInput, parser: Callable[..., Query] = parse_lazily) -> Query:
        if isinstance(query, str):
            return parser(query, base=self.base or self.first_file)
        if not isinstance(query, os.PathLike):
            raise InputError(f"expected a query's text or path, not {type(query).__name__}")
        file = File.named(query)
        return parser(file.text(), name=file.name, base=self.base or file.iri or self.first_file)

    def answer(self, query: Query, semantics: Semantics, effort: Effort) -> Answers:
        return answer(query, self.contents, Decider(semantics, self.graph, effort))

    def candidates(self, query: Query) -> Candidates:
        """With no fact settled, so that the causes are whole. The ontology always holds."""
        contents = self.contents
        return candidates(query, contents, Settled(~contents.facts, contents.hidden))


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
            stacklevel=4,
        )
    if empty := contents.ontology.unsatisfiable_classes():
        names = ", ".join(abridged(list(map(contents.prefixes.short, empty)), 5))
        message = f"{counted(len(empty), 'class')} can have no instance: {names}"
        warnings.warn(message, OrqWarning, stacklevel=4)
