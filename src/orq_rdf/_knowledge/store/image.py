"""A knowledge base as arrays that only grow.

An update never changes a row. It marks the old one as gone and appends a new one, so a conflict or
a priority pair is current exactly when all its facts are, and an earlier image stays whole.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, group_rows
from orq_rdf._base.circuit import Settled
from orq_rdf._base.memo import Memo
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.learned import Learned, Learner
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.pooling import Pools
from orq_rdf._conflicts.priority.ranks import Ranks
from orq_rdf._conflicts.priority.resolve import Priority
from orq_rdf._knowledge.merging import disputed_names
from orq_rdf._knowledge.state import Findings, Settings, State, conflict_graph
from orq_rdf._knowledge.store.file import Draft, Segment
from orq_rdf._knowledge.store.layout import (
    AXIOM,
    DEFEATED,
    DOUBTFUL,
    FACT,
    GONE,
    HIDDEN,
    KEPT,
    MISSPELT,
    Arrays,
    group_arrays,
    link_arrays,
    settings_from_json,
    settings_to_json,
    stored_groups,
    stored_links,
    stored_ontology,
)
from orq_rdf._knowledge.store.outline import index_arrays, outline_rows
from orq_rdf._knowledge.store.terms import StoredDictionary, term_arrays
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import Merged
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.merge import Loaded
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import ConflictList, Conflicts
from orq_rdf._repairs.graph import ConflictGraph, LazyGraph
from orq_rdf._repairs.group_priority import GroupPriority

Widen = Callable[[Draft], Draft]

# The arrays of a first segment that hold row numbers. In `group_nodes`, a negative item is none.
ROW_NUMBERS = (
    *("conflict_facts", "better", "worse", "group_nodes", "stated_rows"),
    *("outline_rows", "index_rows"),
)
# Those that hold term numbers, beside the columns and what was learned.
TERM_NUMBERS = ("names", "stated_subjects", "stated_predicates", "stated_objects", "stated_graphs")


class Columns(NamedTuple):
    """The arrays that an update appends to. A store has them under these names, in this order."""

    subjects: Ints
    predicates: Ints
    objects: Ints
    source_offsets: Ints
    sources: Ints
    origins: NDArray[np.uint8]
    ranks: Ints
    conflict_offsets: Ints
    conflict_facts: Ints
    attacked: Mask
    conflict_reasons: Ints
    better: Ints
    worse: Ints
    priority_reasons: NDArray[np.int32]
    history: Ints

    @property
    def conflicts(self) -> Sets:
        return Sets(self.conflict_offsets, self.conflict_facts)

    def sizes(self) -> dict[str, int]:
        return {name: len(column) for name, column in self._asdict().items()}

    def triples(self, terms: Dictionary, sorted_rows: int) -> Triples:
        graphs, unsorted = Sets(self.source_offsets, self.sources), len(self.subjects) - sorted_rows
        return Triples(terms, self.subjects, self.predicates, self.objects, graphs, unsorted)


class _AppendBuffers:
    """Spare capacity behind each array, so that appending copies only what is new.

    Only the latest image may be appended to: what lies beyond it is overwritten.
    """

    def __init__(self) -> None:
        self._buffers: Arrays = {}

    def appended(self, patches: Sequence[Segment], name: str, array: NDArray[Any]) -> NDArray[Any]:
        parts = [each.arrays[name] for each in patches if name in each.arrays]
        if not parts:
            return array
        size, buffer = len(array) + sum(map(len, parts)), self._buffers.get(name)
        if buffer is None or array.base is not buffer or len(buffer) < size:
            buffer = self._buffers[name] = np.empty(size + size // 8 + 1024, array.dtype)
            buffer[: len(array)] = array
        buffer[len(array) : size] = np.concatenate(parts)
        return buffer[:size]


@dataclass(frozen=True, eq=False)
class Image:
    """`texts` has the constraints, statements and ranks that the columns refer to by number."""

    columns: Columns
    flags: NDArray[np.uint8]
    texts: dict[str, list[str]]
    first_terms: Dictionary
    first_sizes: dict[str, int]  # of the columns, before any update
    prefixes: Prefixes
    settings: Settings
    ontology: Ontology
    group_priority: (
        GroupPriority  # the groups as loaded; an update lists the conflicts that it adds
    )
    merged: Merged | None  # no patch touches a triple with a linked name
    learned: Learned | None
    counted: frozenset[Term]
    later_terms: list[str] = field(default_factory=list)
    updates: int = 0
    # Shared with the images that are patched from this one.
    memo: Memo = field(default_factory=Memo)  # for what no patch changes, such as indexes
    buffers: _AppendBuffers = field(default_factory=_AppendBuffers)

    @staticmethod
    def of(state: State) -> Image:
        contents, conflicts, priority = state.contents, state.conflicts, state.priority
        triples, grounded = contents.triples, state.graph.grounded
        columns = Columns(
            subjects=triples.subjects,
            predicates=triples.predicates,
            objects=triples.objects,
            source_offsets=triples.graphs.offsets,
            sources=triples.graphs.items,
            origins=contents.origins,
            ranks=priority.ranks.order,
            conflict_offsets=conflicts.listed.facts.offsets,
            conflict_facts=conflicts.listed.facts.items,
            attacked=state.graph.listed.attacked,
            conflict_reasons=conflicts.listed.reasons,
            better=priority.better,
            worse=priority.worse,
            priority_reasons=priority.reasons,
            history=state.history,
        )
        flags = contents.facts * FACT | contents.hidden * HIDDEN | contents.axioms * AXIOM
        flags |= grounded.kept * KEPT | grounded.dropped * DEFEATED
        flags[conflicts.doubtful] |= DOUBTFUL
        if contents.misspelt is not None:
            flags[contents.misspelt] |= MISSPELT
        texts = {
            "constraints": conflicts.constraints,
            "statements": priority.statements,
            "ranks": priority.ranks.texts,
        }
        shared = contents.prefixes, state.settings, contents.ontology, priority.group_priority
        return Image(
            columns,
            flags,
            texts,
            triples.terms,
            columns.sizes(),
            *shared,
            contents.merged,
            priority.learned,
            contents.counted,
        )

    def as_segment(self, state: State | None = None, widen: Widen | None = None) -> Draft:
        """The first segment of a store. The image, that of `state`, must have had no update.

        `widen` adds further rows to it, and then the terms and the index of them all.
        """
        state = state or self.state
        settings = settings_to_json(self.settings)
        about = {"texts": self.texts, "prefixes": self.prefixes.declared, "settings": settings}
        about["unused_rules"] = list(self.ontology.unused_rules.items())
        arrays = self.columns._asdict() | {"flags": self.flags}
        about["counted"] = sorted(self.counted)
        # A group can have more conflicts than Python writes in decimal.
        about["counts"] = {name: hex(count) for name, count in state.totals._asdict().items()}
        arrays["outline_rows"] = outline_rows(state)
        if self.learned:
            keys, tables = self.learned.stored()
            about, arrays = about | keys, arrays | tables
        arrays |= group_arrays(self.group_priority) | link_arrays(self.merged)
        if widen:
            return widen(Draft(about, dict(arrays)))
        return Draft(
            about, {**arrays, **term_arrays(self.first_terms), **index_arrays(self.triples)}
        )

    @staticmethod
    def of_segment(segment: Segment, learner: Learner | None) -> Image:
        about, terms = segment.about, StoredDictionary(segment.arrays)
        columns = Columns._make(segment.arrays[name] for name in Columns._fields)
        flags, prefixes = segment.arrays["flags"], Prefixes(about["prefixes"])
        triples = columns.triples(terms, len(flags))
        merged = stored_links(segment.arrays, terms)
        settings, texts = (
            replace(settings_from_json(about["settings"]), learner=learner),
            about["texts"],
        )
        disputed = disputed_names(Loaded(triples, columns.origins, prefixes), settings.options)
        ontology = stored_ontology(about, triples, flags, merged, disputed)
        shared = (
            prefixes,
            settings,
            ontology,
            stored_groups(segment.arrays, settings.options.max_conflicts),
        )
        learned = Learned.of_stored(about, segment.arrays)
        rest = merged, learned, frozenset(about.get("counted", ()))
        return Image(columns, flags, texts, terms, columns.sizes(), *shared, *rest)

    def patched(self, patches: Sequence[Segment]) -> Image:
        """A patch appends to arrays, terms and texts, and sets the flags of some rows."""
        appended = partial(self.buffers.appended, patches)
        columns = Columns._make(map(appended, Columns._fields, self.columns))
        flags = np.zeros(len(columns.subjects), np.uint8)
        flags[: len(self.flags)] = self.flags
        for each in patches:
            flags[each.arrays["flagged"]] = each.arrays["flags"]

        def longer(name: str, items: list[str]) -> list[str]:
            return [*items, *(item for each in patches for item in each.about.get(name, ()))]

        return replace(
            self,
            columns=columns,
            flags=flags,
            texts={name: longer(name, items) for name, items in self.texts.items()},
            later_terms=longer("terms", self.later_terms),
            updates=self.updates + len(patches),
        )

    @cached_property
    def triples(self) -> Triples:
        first, later = self.first_terms, self.later_terms
        terms = first.continued(later) if later else first
        return self.columns.triples(terms, self.first_sizes["subjects"])

    def unmerged(self) -> Image:
        """The triples as they were stated, to apply an update to. Its conflicts mean nothing."""
        if self.merged is None:
            return self
        stated = self.state.contents.unmerged[0]
        triples, graphs = stated.triples, stated.triples.graphs
        columns = self.columns._replace(
            subjects=triples.subjects,
            predicates=triples.predicates,
            objects=triples.objects,
            source_offsets=graphs.offsets,
            sources=graphs.items,
            origins=stated.origins,
        )
        flags = stated.facts * FACT | stated.hidden * HIDDEN | stated.axioms * AXIOM
        return replace(
            self,
            columns=columns,
            flags=flags,
            first_sizes=columns.sizes(),
            merged=None,
            memo=Memo(),
            buffers=_AppendBuffers(),
        )

    def has(self, flag: np.uint8) -> Mask:
        return (self.flags & flag).astype(np.bool_)

    def current(self, rows: Ints) -> Ints:
        """The rows that are not gone."""
        current: Ints = rows[self.flags[rows] & GONE == 0]
        return current

    @cached_property
    def state(self) -> State:
        triples, ontology, hidden = self.triples, self.ontology, self.has(HIDDEN)
        if self.updates:
            ontology = ontology.with_classes_in_use(partial(triples.used_classes, ~hidden))
        masks = self.has(FACT), hidden, self.has(AXIOM), self.has(GONE) if self.updates else None
        contents = Contents(
            triples, self.columns.origins, self.prefixes, ontology, *masks, self.merged
        )
        contents = replace(contents, counted=self.counted, misspelt=self.has(MISSPELT))
        findings = _Current(self, contents)
        grounded = Settled(self.has(KEPT | GONE), self.has(DEFEATED))
        graph = LazyGraph(grounded, findings.doubtful, findings.graph)
        return State(contents, findings, graph, self.settings, history=self.columns.history)


class _Current(Findings):
    """The conflicts and pairs that are not gone, sorted out only when something needs them."""

    def __init__(self, image: Image, contents: Contents) -> None:
        self._contents = contents
        self._columns, self._texts, self._learned = image.columns, image.texts, image.learned
        self._flags, self._is_patched = image.flags, image.updates > 0
        self._loaded_group_priority, self.doubtful = (
            image.group_priority,
            np.flatnonzero(image.flags & DOUBTFUL),
        )

    @cached_property
    def _group_priority(self) -> GroupPriority:
        group_priority = self._loaded_group_priority
        return (
            group_priority.among(self._flags & GONE == 0)
            if self._is_patched and len(group_priority)
            else group_priority
        )

    @cached_property
    def conflicts(self) -> Conflicts:
        sets, reasons = self._columns.conflicts, self._columns.conflict_reasons
        if self._is_patched:
            current = np.flatnonzero(sets.count(self._flags[sets.items] & GONE > 0) == 0)
            sets, reasons = sets.take(current), reasons[current]
        listed = ConflictList(sets, reasons, self._texts["constraints"])
        return Conflicts(listed, self._group_priority.groups, self.doubtful)

    @cached_property
    def priority(self) -> Priority:
        columns = self._columns
        better, worse, reasons = columns.better, columns.worse, columns.priority_reasons
        if self._is_patched:
            # Two facts that stay may have shared only a wide conflict that is gone.
            pairs = Pairs.within(self.conflicts.listed.facts, len(self._flags))
            first = group_rows(better, worse)[0]
            first = first[pairs.has(better[first], worse[first])]
            better, worse, reasons = better[first], worse[first], reasons[first]
        ranks = Ranks(columns.ranks, self._texts["ranks"])
        names = self._texts["statements"]
        return Priority(better, worse, reasons, names, ranks, self._group_priority, self._learned)

    def graph(self) -> ConflictGraph:
        sources = Pools.of(self._contents).triples.graphs
        return conflict_graph(sources, self.conflicts, self.priority)
