"""A knowledge base at one moment: its triples, its conflicts, and the priority within them.

`State.of` works a state out from the triples. Every task reads one, and none changes it.
"""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple, Protocol

from orq_rdf._base.arrays import Ints, Mask, ints
from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.incomplete import Unused
from orq_rdf._base.memo import Memo
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._conflicts.counted import Pools, counted_properties, misspelt_facts
from orq_rdf._conflicts.detection.find import find_conflicts
from orq_rdf._conflicts.gaps.bearing import Gaps, Ranking
from orq_rdf._conflicts.gaps.datatypes import misspelt_datatypes
from orq_rdf._conflicts.gaps.reach import Usage
from orq_rdf._conflicts.gaps.unused import unused_input
from orq_rdf._conflicts.priority.learned import Learner
from orq_rdf._conflicts.priority.mistakes import Mistake
from orq_rdf._conflicts.priority.model import Priority
from orq_rdf._conflicts.priority.near import NearValues
from orq_rdf._conflicts.priority.resolve import resolve_priority
from orq_rdf._conflicts.priority.rules import FORMS, read_rules
from orq_rdf._knowledge.merging import require_trusted_links, values_behind_links
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.by_file import SourceFile
from orq_rdf._rdf.read.trust import SourceOrder
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._shacl.model import TargetedShape, Violation
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.passes.names import use_main_names
from orq_rdf._sparql.rewriting.footprint import Footprint
from orq_rdf._sparql.syntax.lazy import parse_lazily
from orq_rdf._sparql.syntax.source import read_sparql
from orq_rdf.options import Inputs, Options, flag

if TYPE_CHECKING:
    from orq_rdf._conflicts.detection.shapes import BlamedFacts

QueryInput = str | os.PathLike[str]


class Replacement(NamedTuple):
    """An update that swaps the source of each file's name for that file."""

    files: Inputs


UpdateInput = QueryInput | Replacement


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
    orders: Sequence[SourceOrder] = ()  # those of `trust_on`, with the sources that they name
    source_files: Mapping[str, SourceFile] = field(default_factory=dict)
    misspelt_datatypes: Sequence[tuple[Term, Term]] = ()  # each after a property that has it

    @property
    def default_base(self) -> str | None:
        return self.options.base or self.first_file


class Findings(Protocol):
    """The conflicts and the priority. A store works them out only when they are asked for."""

    @property
    def conflicts(self) -> Conflicts: ...

    @property
    def priority(self) -> Priority: ...


class _KnownFindings(NamedTuple):
    conflicts: Conflicts
    priority: Priority


class Unfetched(NamedTuple):
    """The facts that a state only counts, as of a remote store. They are in no conflict."""

    facts: int
    sources: dict[str, int]
    vocabulary: Footprint = Footprint(everything=True)  # their classes and properties, or more


class Totals(NamedTuple):
    """The figures of a summary line, for the whole knowledge base."""

    facts: int
    conflicts: int
    hidden: int  # rows that queries do not see
    tied: int  # facts that the grounded repair neither keeps nor defeats


def conflict_graph(contents: Contents, conflicts: Conflicts, priority: Priority) -> ConflictGraph:
    sources = Pools.of(contents).triples.graphs
    if contents.gone is not None:  # a plugin may count the facts of each source
        sources = sources.only(~contents.gone[sources.owners])
    pairs = priority.better, priority.worse
    return ConflictGraph(
        len(sources),
        conflicts.listed.facts,
        *pairs,
        priority.group_priority,
        conflicts.doubtful,
        sources,
    )


def violations_in(contents: Contents, settings: Settings) -> list[Violation]:
    if not (shapes := settings.constraints.compiled(contents.prefixes).shapes):
        return []
    from orq_rdf._shacl.data import ShapeData  # so that a command without shapes starts sooner
    from orq_rdf._shacl.validation import validate

    is_inferred = settings.options.shapes == "inferred"
    return validate(ShapeData.of(contents, is_inferred, follows_links=is_inferred), shapes)


def blamed_by(
    shapes: Sequence[TargetedShape], contents: Contents, settings: Settings
) -> BlamedFacts | None:
    """The facts that these shapes blame, or `None` if the knowledge base has no shape at all."""
    if not settings.constraints.compiled(contents.prefixes).shapes:
        return None
    from orq_rdf._conflicts.detection.shapes import blame_facts  # likewise
    from orq_rdf._shacl.data import ShapeData

    data = ShapeData.of(contents, settings.options.shapes == "inferred", follows_links=True)
    return blame_facts(data, shapes, settings.options.max_conflicts)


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
    saved: Sequence[Triple] = ()  # the triples of a server's file of decisions

    @staticmethod
    def of(contents: Contents, settings: Settings) -> State:
        constraints = settings.constraints.with_axioms(contents)
        shapes = settings.constraints.compiled(contents.prefixes).shapes
        blamed = blamed_by(shapes, contents, settings)
        counted = counted_properties(constraints, contents.ontology)
        if blamed:
            counted = counted.union(map(contents.identity.main_name, blamed.counted))
        if counted:
            contents = replace(contents, counted=counted, misspelt=None)
        conflicts, unused_rules = find_conflicts(
            contents, constraints, settings.options.max_conflicts, blamed
        )
        conflicts = blamed.with_doubtful(conflicts) if blamed else conflicts
        contents = contents.without_rules(unused_rules)
        require_trusted_links(contents, conflicts)
        if counted:
            misspelt = misspelt_facts(
                contents, constraints, conflicts, blamed.alone if blamed else ints()
            )
            contents = replace(contents, misspelt=misspelt)
        conflicts, priority = resolve_priority(
            contents,
            conflicts,
            settings.default_base,
            settings.options,
            settings.orders,
            settings.learner,
        )
        graph = conflict_graph(contents, conflicts, priority)
        settings = replace(
            settings, mistakes=priority.mistakes, misspelt_datatypes=misspelt_datatypes(contents)
        )
        return State(contents, _KnownFindings(conflicts, priority), graph, settings)

    @property
    def conflicts(self) -> Conflicts:
        return self.findings.conflicts

    @property
    def priority(self) -> Priority:
        return self.findings.priority

    @cached_property
    def violations(self) -> list[Violation]:
        """What a SHACL validator reports."""
        return violations_in(self.contents, self.settings)

    @cached_property
    def pools(self) -> Pools:
        return Pools.of(self.contents)

    @cached_property
    def values_behind_links(self) -> dict[tuple[Term, Term], Triple]:
        return values_behind_links(self.contents, self.settings.options)

    @cached_property
    def near_values(self) -> NearValues:
        return NearValues(self.contents, self.conflicts, self.pools)

    @cached_property
    def deciders(self) -> Memo:
        """The deciders of the last few semantics, each of which has settled all the facts."""
        return Memo(4)

    @cached_property
    def spellings(self) -> Memo:
        """What the unknown terms of recent queries may be slips for, which takes a search."""
        return Memo(256)

    def why_preferred(self, better: int, worse: int) -> str:
        """The priority statement that orders two facts, in words."""
        better, worse = self.pools.speakers(ints([better, worse])).tolist()
        return self.priority.statement(better, worse, self.near_values)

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
            usage,
            settings.constraints,
            settings.missing_imports,
            settings.mistakes,
            settings.misspelt_datatypes,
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
        return Ranking([each.query for each in rules], self.settings.options.reorders_all)

    def __getstate__(self) -> dict[str, object]:
        return {each.name: getattr(self, each.name) for each in fields(self)}  # no cached closure

    def parse(self, query: QueryInput, parser: Callable[..., Query] = parse_lazily) -> Query:
        options, first_file = self.settings.options, self.settings.first_file
        text, name, base = read_sparql(query, "the query", options.base, first_file)
        return parser(text, name=name, base=base, prefixes=self.contents.prefixes.declared)
