"""A loaded knowledge base, with its conflicts and priority, and how files become one."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import NamedTuple, Self

from orq_rdf._base.arrays import Ints, Mask, ints
from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.incomplete import Unused
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import abridged
from orq_rdf._base.workspace import IN_MEMORY, Workspace
from orq_rdf._conflicts.constraints.sources import ConstraintSources, read_constraints
from orq_rdf._conflicts.detection.counted import counted_properties, misspelt_facts
from orq_rdf._conflicts.detection.find import find_conflicts
from orq_rdf._conflicts.detection.inference import warn_of_inference
from orq_rdf._conflicts.gaps.bearing import Gaps, Ranking
from orq_rdf._conflicts.gaps.unused import unused_input
from orq_rdf._conflicts.gaps.usage import Usage
from orq_rdf._conflicts.mismatches import warn_of_wrong_kinds
from orq_rdf._conflicts.priority.learned import Learner
from orq_rdf._conflicts.priority.mistakes import Mistake, refuse_mistakes, require_a_priority
from orq_rdf._conflicts.priority.pooling import Pools
from orq_rdf._conflicts.priority.resolve import Priority, resolve_priority
from orq_rdf._conflicts.priority.rules import FORMS, read_rules
from orq_rdf._conflicts.priority.statements import BY_LEARNING
from orq_rdf._knowledge.merging import contents_of, require_trusted_links
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.inputs import read_inputs
from orq_rdf._rdf.read.merge import load
from orq_rdf._rdf.terms import Term
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.passes.names import use_main_names
from orq_rdf._sparql.rewriting.footprint import Footprint
from orq_rdf._sparql.syntax.lazy import parse_lazily
from orq_rdf.options import Options, flag

QueryInput = str | os.PathLike[str]


@dataclass(frozen=True)
class Settings:
    """What a store keeps beside the triples, to find the conflicts and priority again."""

    options: Options  # only those that a store records; the others have their defaults
    constraints: ConstraintSources
    first_file: str | None
    missing_imports: list[str]
    mistakes: Sequence[Mistake] = ()  # in the priority; only a store can come to have one
    unrecorded: frozenset[str] = frozenset()  # options that an earlier release did not record
    learner: Learner | None = None  # for learned ties; it is not stored, but supplied on opening

    @property
    def default_base(self) -> str | None:
        return self.options.base or self.first_file


@dataclass(frozen=True)
class ParsedFiles:
    """The user's files, parsed but not yet merged."""

    documents: dict[str, list[Document]]
    settings: Settings
    strict: bool
    paths: list[str]

    @classmethod
    def read(
        cls,
        options: Options,
        learner: Learner | None,
        graphs: Iterable[Term] = (),
        workspace: Workspace = IN_MEMORY,
    ) -> Self:
        """`graphs` are the sources that an endpoint has beside the files."""
        # Otherwise all plain files together would have one vote.
        by_file = bool(options.break_ties) if options.by_file is None else options.by_file
        options = replace(options, by_file=by_file or bool(options.trust))
        inputs = read_inputs(options, graphs, workspace)
        constraints = read_constraints(options.constraints, inputs, options.shapes)
        settings = Settings(
            Options(**options.stored()),
            constraints,
            inputs.first_iri,
            inputs.missing_imports,
            learner=learner,
        )
        return cls(inputs.documents, settings, options.strict, inputs.paths + constraints.paths)

    def state(self, contents: Contents, missing_imports: Sequence[str] = ()) -> State:
        """Find the conflicts of the merged contents."""
        sources = self.settings.constraints
        warn_of_wrong_kinds(contents)
        missing = [*self.settings.missing_imports, *missing_imports]
        state = State.of(contents, replace(self.settings, missing_imports=missing))
        refuse_mistakes(state.settings.mistakes)
        require_a_priority(contents, self.paths)
        if self.strict:
            state.require_all_used()
        warn_of_inference(contents, sources, state.conflicts)
        return replace(state, files=self.paths)


@dataclass(frozen=True, eq=False)
class Findings:
    conflicts: Conflicts
    priority: Priority


class Unfetched(NamedTuple):
    """How many facts, as of a remote store, are not among the contents. They are in no conflict."""

    facts: int
    sources: dict[str, int]
    vocabulary: Footprint = Footprint(everything=True)  # their classes and properties, or more


class Totals(NamedTuple):
    """The figures of a summary line, for the whole knowledge base."""

    facts: int
    conflicts: int
    hidden: int  # rows that queries do not see
    tied: int  # facts that the grounded repair neither keeps nor defeats


def conflict_graph(sources: Sets, conflicts: Conflicts, priority: Priority) -> ConflictGraph:
    pairs = priority.better, priority.worse
    return ConflictGraph(
        len(sources),
        conflicts.listed.facts,
        *pairs,
        priority.group_priority,
        conflicts.doubtful,
        sources,
    )


@dataclass(frozen=True)
class State:
    """A knowledge base at one moment. It never changes: an update gives a new state."""

    contents: Contents
    findings: Findings
    graph: ConflictGraph
    settings: Settings
    files: Sequence[str] = ()  # all that were read, which no output may replace
    unfetched: Unfetched = field(default_factory=lambda: Unfetched(0, {}))
    history: Ints = field(default_factory=ints)  # an identifier for each update since loading
    # What a partial state of `Backend.states_for` may lack. With only some of a query's matches,
    # each answer is a true one. With no conflicts, the graph has only the grounded repair.
    has_all_matches: bool = True
    has_conflicts: bool = True

    @staticmethod
    def read(options: Options, learner: Learner | None = None) -> State:
        files = ParsedFiles.read(options, learner)
        loaded = load(files.documents)
        files.documents.clear()  # to free their memory before the rest of the work
        contents = contents_of(loaded, files.settings.options)
        del loaded
        return files.state(contents)

    @staticmethod
    def of(contents: Contents, settings: Settings) -> State:
        constraints = settings.constraints.with_axioms(contents)
        if counted := counted_properties(constraints, contents.ontology):
            contents = replace(contents, counted=counted, misspelt=None)
        conflicts, unused_rules = find_conflicts(
            contents, constraints, settings.options.max_conflicts
        )
        contents = contents.without_rules(unused_rules)
        require_trusted_links(contents, conflicts)
        if counted:
            contents = replace(contents, misspelt=misspelt_facts(contents, constraints, conflicts))
        conflicts, priority = resolve_priority(
            contents, conflicts, settings.default_base, settings.options, settings.learner
        )
        graph = conflict_graph(Pools.of(contents).triples.graphs, conflicts, priority)
        settings = replace(settings, mistakes=priority.mistakes)
        return State(contents, Findings(conflicts, priority), graph, settings)

    @property
    def conflicts(self) -> Conflicts:
        return self.findings.conflicts

    @property
    def priority(self) -> Priority:
        return self.findings.priority

    @cached_property
    def pools(self) -> Pools:
        return Pools.of(self.contents)

    def why_preferred(self, better: int, worse: int) -> str:
        better, worse = self.pools.speakers(ints([better, worse])).tolist()
        return self.priority.statement(better, worse, self.pools.triples)

    @property
    def total_facts(self) -> int:
        return int(self.contents.facts.sum()) + self.unfetched.facts

    @cached_property
    def totals(self) -> Totals:
        kept, defeated = self.graph.grounded
        hidden, tied = self.contents.hidden.sum(), (~(kept | defeated)).sum()
        return Totals(self.total_facts, self.conflicts.count, int(hidden), int(tied))

    @property
    def is_whole(self) -> bool:
        """Whether all the facts are among the contents."""
        return not self.unfetched.facts

    @cached_property
    def gaps(self) -> Gaps:
        """The unused input, and on which results it can bear."""
        settings = self.settings
        elsewhere = self.unfetched.vocabulary if self.unfetched.facts else Footprint()
        usage = Usage(self.contents, None if self.is_whole else elsewhere, self._undisputed)
        entries = unused_input(
            usage, settings.constraints, settings.missing_imports, settings.mistakes
        )
        return Gaps(
            list(entries),
            settings.options.profile is not None,
            usage,
            settings.constraints,
            lambda: self.conflicts,
            self._ranking,
        )

    def gaps_on(self, query: Query, only_conflicts: bool = False) -> list[Unused]:
        """The unused input that can bear on a query's result, or only on its conflicts."""
        # The axioms know a linked class or property only by its main name.
        renamed = use_main_names(query, self.contents.identity, each=False)
        return self.gaps.on_query(renamed, only_conflicts)

    def require_all_used(self) -> None:
        if left_out := self.gaps.texts:
            listed = "\n  ".join(["", *abridged(left_out, 20)])
            raise UnsupportedError(
                f"this cannot be used in full; remove those parts, or drop"
                f" {flag('strict')}:{listed}"
            )

    def _undisputed(self) -> Mask:
        return self.graph.conflict_free & ~self.graph.in_doubt()

    def _ranking(self) -> Ranking:
        rules = []
        if any(form in self.contents.triples.terms for form in FORMS) and self.conflicts.count:
            rules = read_rules(self.contents, self.settings.default_base)
        return Ranking(
            [each.query for each in rules], self.settings.options.break_ties == BY_LEARNING
        )

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # no cached closure

    def source(self, given: QueryInput, name: str) -> tuple[str, str, str | None]:
        """The text of a query or an update, what to call it, and its base."""
        settings = self.settings
        if isinstance(given, str):
            if re.fullmatch(r"[^\s{<#]+\.(rq|ru|sparql)(\.gz)?", given):
                raise InputError(f"a string is the text of {name}; for a file give Path({given!r})")
            return given, name, settings.default_base
        if not isinstance(given, os.PathLike):
            raise InputError(f"expected the text or path of {name}, not {type(given).__name__}")
        file = File.named(given)
        return file.text(), file.name, settings.options.base or file.iri or settings.first_file

    def parse(self, query: QueryInput, parser: Callable[..., Query] = parse_lazily) -> Query:
        text, name, base = self.source(query, "the query")
        return parser(text, name=name, base=base, prefixes=self.contents.prefixes.declared)
