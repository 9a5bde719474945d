"""The way from files to answers. The Python API and the commands are both doors to this."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple, Protocol

from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.sources import (
    ConstraintSources,
    compiled,
    paths_of,
    read_constraints,
)
from orq_rdf._conflicts.detection.collector import MAX_CONFLICTS, Conflicts
from orq_rdf._conflicts.detection.find import find_conflicts
from orq_rdf._conflicts.left_out import axioms_left_out, report_gaps, warn_of_strays
from orq_rdf._conflicts.priority.cycles import STRATEGIES
from orq_rdf._conflicts.priority.resolve import Priority, resolve_priority
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.inputs import Inputs, Reader
from orq_rdf._rdf.read.merge import load
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.syntax.lazy import parse_lazily

QueryInput = str | os.PathLike[str]


@dataclass(frozen=True)
class Options:
    """What the user gives beside the data and the ontology."""

    priority: Inputs = None
    constraints: Inputs = None
    cycles: str | None = None
    max_conflicts: int = MAX_CONFLICTS
    strict: bool = False
    lenient: bool = False
    base: str | None = None

    def __post_init__(self) -> None:
        if self.cycles is not None and self.cycles not in STRATEGIES:
            choices = ", ".join(STRATEGIES)
            raise InputError(f"unknown cycle strategy '{self.cycles}'; choose from {choices}")


@dataclass(frozen=True)
class Settings:
    """All that it takes, beside the triples, to work the rest out again. A store keeps it."""

    constraints: ConstraintSources
    cycles: str | None
    max_conflicts: int
    base: str | None
    first_file: str | None
    missing_imports: list[str]
    shapes_left_out: list[str]


class Findings(Protocol):
    @property
    def conflicts(self) -> Conflicts: ...
    @property
    def priority(self) -> Priority: ...


class _Found(NamedTuple):
    conflicts: Conflicts
    priority: Priority


class Unfetched(NamedTuple):
    """How many facts of a remote store are not among the contents. They are in no conflict."""

    facts: int
    sources: dict[str, int]


@dataclass(frozen=True)
class State:
    contents: Contents
    findings: Findings
    graph: ConflictGraph
    settings: Settings
    files: Sequence[str] = ()  # all that were read, which no output may replace
    unfetched: Unfetched = field(default_factory=lambda: Unfetched(0, {}))

    @staticmethod
    def read(data: Inputs, ontology: Inputs, options: Options) -> State:
        reader = Reader(options.base, options.lenient)
        inputs = {"data": data, "ontology": ontology, "priority": options.priority}
        contents = Contents.of(load(reader.read(inputs, options.strict)))
        first_file, missing_imports = reader.first_iri, reader.missing_imports
        files = reader.paths() + paths_of(options.constraints)
        del reader  # and with it the parsed documents

        sources = read_constraints(options.constraints, options.base)
        stated = compiled(sources, contents.prefixes)
        report_gaps(contents, stated.left_out, options.strict)
        warn_of_strays(contents, sources.shapes)
        settings = Settings(
            sources,
            options.cycles,
            options.max_conflicts,
            options.base,
            first_file,
            missing_imports,
            stated.left_out,
        )
        return replace(State.of(contents, settings, stated.constraints), files=files)

    @staticmethod
    def of(contents: Contents, settings: Settings, constraints: Sequence[Constraint]) -> State:
        conflicts = find_conflicts(contents, constraints, settings.max_conflicts)
        base = settings.base or settings.first_file
        priority = resolve_priority(contents, conflicts.sets, settings.cycles, base)
        graph = ConflictGraph(
            len(contents.triples), conflicts.sets, priority.better, priority.worse
        )
        return State(contents, _Found(conflicts, priority), graph, settings)

    @property
    def conflicts(self) -> Conflicts:
        return self.findings.conflicts

    @property
    def priority(self) -> Priority:
        return self.findings.priority

    @property
    def total_facts(self) -> int:
        return int(self.contents.facts.sum()) + self.unfetched.facts

    @property
    def left_out(self) -> list[str]:
        settings = self.settings
        return settings.missing_imports + axioms_left_out(self.contents) + settings.shapes_left_out

    def source(self, given: QueryInput, name: str) -> tuple[str, str, str | None]:
        """The text of a query or an update, what to call it, and its base."""
        settings = self.settings
        if isinstance(given, str):
            if re.fullmatch(r"[^\s{<#]+\.(rq|ru|sparql)(\.gz)?", given):
                raise InputError(f"a string is the text of {name}; for a file give Path({given!r})")
            return given, name, settings.base or settings.first_file
        if not isinstance(given, os.PathLike):
            raise InputError(f"expected the text or path of {name}, not {type(given).__name__}")
        file = File.named(given)
        return file.text(), file.name, settings.base or file.iri or settings.first_file

    def parse(self, query: QueryInput, parser: Callable[..., Query] = parse_lazily) -> Query:
        text, name, base = self.source(query, "the query")
        return parser(text, name=name, base=base, prefixes=self.contents.prefixes.declared)
