"""The way from files to answers. The Python API and the commands are both doors to this."""

from __future__ import annotations

import os
from collections.abc import Callable
from dataclasses import dataclass

from orq_rdf._conflicts.files import paths_of, read_constraints
from orq_rdf._conflicts.find import find_conflicts
from orq_rdf._conflicts.found import MAX_CONFLICTS, Conflicts
from orq_rdf._conflicts.gaps import report_gaps, warn_of_stray_shapes
from orq_rdf._contents import Contents
from orq_rdf._core.graph import ConflictGraph, Settled
from orq_rdf._errors import InputError
from orq_rdf._priority.cycles import STRATEGIES
from orq_rdf._priority.resolve import Priority, resolve_priority
from orq_rdf._query.answers import Answers, Candidates, answer, candidates, evaluator_for
from orq_rdf._query.scope import require_positive
from orq_rdf._semantics.base import Semantics
from orq_rdf._semantics.deciding import Decider, Effort
from orq_rdf._sparql import parse_lazily
from orq_rdf._sparql.algebra import Query
from orq_rdf._store.files import File
from orq_rdf._store.inputs import Inputs, Reader
from orq_rdf._store.loading import load

QueryInput = str | os.PathLike[str]


@dataclass(frozen=True)
class Reasoner:
    contents: Contents
    conflicts: Conflicts
    priority: Priority
    graph: ConflictGraph
    left_out: list[str]
    base: str | None
    first_file: str | None
    files: list[str]  # all that were read, which no output may replace

    @staticmethod
    def read(
        data: Inputs,
        ontology: Inputs,
        *,
        priority: Inputs = None,
        constraints: Inputs = None,
        cycles: str | None = None,
        max_conflicts: int = MAX_CONFLICTS,
        strict: bool = False,
        lenient: bool = False,
        base: str | None = None,
    ) -> Reasoner:
        if cycles is not None and cycles not in STRATEGIES:
            raise InputError(
                f"unknown cycle strategy '{cycles}'; choose from {', '.join(STRATEGIES)}"
            )
        reader = Reader(base, lenient)
        inputs = {"data": data, "ontology": ontology, "priority": priority}
        loaded = load(reader.read(inputs, strict))
        first_file, missing_imports = reader.first_iri, reader.missing_imports
        files = reader.paths() + paths_of(constraints)
        del reader  # and with it the parsed documents
        contents = Contents.of(loaded)
        stated = read_constraints(constraints, base, contents.prefixes)
        left_out = missing_imports + report_gaps(contents, stated.left_out, strict)
        if constraints is None or constraints == []:
            warn_of_stray_shapes(contents)

        conflicts = find_conflicts(contents, stated.constraints, max_conflicts)
        ordered = resolve_priority(contents, conflicts.sets, cycles, base or first_file)
        graph = ConflictGraph(len(contents.triples), conflicts.sets, ordered.better, ordered.worse)
        return Reasoner(contents, conflicts, ordered, graph, left_out, base, first_file, files)

    def parse(self, query: QueryInput, parser: Callable[..., Query] = parse_lazily) -> Query:
        prefixes = self.contents.prefixes.declared
        if isinstance(query, str):
            return parser(query, base=self.base or self.first_file, prefixes=prefixes)
        if not isinstance(query, os.PathLike):
            raise InputError(f"expected a query's text or path, not {type(query).__name__}")
        file = File.named(query)
        return parser(
            file.text(),
            name=file.name,
            base=self.base or file.iri or self.first_file,
            prefixes=prefixes,
        )

    def answer(self, query: Query, semantics: Semantics, effort: Effort) -> Answers:
        return answer(query, self.contents, Decider(semantics, self.graph, effort))

    def candidates(self, query: Query) -> Candidates:
        """With no fact settled, so that the causes are whole. The ontology always holds."""
        contents = self.contents
        require_positive(query, "here", "only the answers of a positive query have causes")
        settled = Settled(~contents.facts, contents.hidden)
        return candidates(query.select, evaluator_for(query, contents, settled))
