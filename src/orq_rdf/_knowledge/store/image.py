"""An image is a knowledge base as arrays that only grow. A store holds one, and updates patch it.

An update never changes a row. It marks the old one as gone and appends a new one. So a conflict or
a priority pair is current exactly when all its facts are, and an earlier image stays whole. Here an
update has added the source `:h` to the fact `:a a :Tug`:

    row  triple        sources  flags              conflict  facts
    0    :a a :Tug     :g       GONE               0         0, 1    no longer current
    1    :a a :Tanker  :g       FACT               1         1, 2
    2    :a a :Tug     :g :h    FACT
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, group_rows
from orq_rdf._base.circuit import Settled
from orq_rdf._base.memo import Memo
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.priority.learned import Learned
from orq_rdf._conflicts.priority.model import Priority
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.ranks import Ranks
from orq_rdf._knowledge.state import Settings, State, conflict_graph
from orq_rdf._knowledge.store.segments import Segment
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import Merged
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import ConflictList, Conflicts
from orq_rdf._repairs.graph import ConflictGraph, LazyGraph
from orq_rdf._repairs.group_priority import GroupPriority

Flags = NDArray[np.uint8]  # a byte for each row: what kind of triple it is, and whether it is kept

# The first three and the last are the masks of `Contents`. A row that the grounded repair has
# neither KEPT nor DEFEATED is tied. An update has deleted one that is GONE, and one that is
# DOUBTFUL may be in more conflicts than were found.
FACT, HIDDEN, AXIOM, KEPT, DEFEATED, GONE, DOUBTFUL, MISSPELT = (np.uint8(1 << n) for n in range(8))


def flags_of_kinds(contents: Contents) -> Flags:
    flags: Flags = contents.facts * FACT | contents.hidden * HIDDEN | contents.axioms * AXIOM
    return flags


def flags_of(state: State) -> Flags:
    flags, grounded = flags_of_kinds(state.contents), state.graph.grounded
    flags |= grounded.kept * KEPT | grounded.dropped * DEFEATED
    flags[state.conflicts.doubtful] |= DOUBTFUL
    if state.contents.misspelt is not None:
        flags[state.contents.misspelt] |= MISSPELT
    return flags


def masks_of(flags: Flags, is_updated: bool) -> dict[str, Any]:
    """The masks of `Contents`, by their names."""
    kinds = {"facts": FACT, "hidden": HIDDEN, "axioms": AXIOM, "misspelt": MISSPELT}
    if is_updated:
        kinds["gone"] = GONE
    return {name: (flags & flag).astype(np.bool_) for name, flag in kinds.items()}


def grounded_repair_of(flags: Flags) -> Settled:
    """Read the grounded repair from the flags. A row that is gone counts as kept."""
    return Settled(flags & (KEPT | GONE) > 0, flags & DEFEATED > 0)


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


def _row_columns(contents: Contents) -> dict[str, Any]:
    triples = contents.triples
    return {
        "subjects": triples.subjects,
        "predicates": triples.predicates,
        "objects": triples.objects,
        "source_offsets": triples.graphs.offsets,
        "sources": triples.graphs.items,
        "origins": contents.origins,
    }


class _AppendBuffers:
    """Spare capacity behind each array, so that appending copies only what is new.

    Only the latest image may be appended to: what lies beyond it is overwritten.
    """

    def __init__(self) -> None:
        self._buffers: dict[str, NDArray[Any]] = {}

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
    columns: Columns
    flags: Flags
    texts: dict[str, list[str]]  # the constraints, statements and ranks that columns refer to
    first_terms: Dictionary  # before any update
    first_sizes: dict[str, int]  # of the columns, before any update
    prefixes: Prefixes
    settings: Settings
    ontology: Ontology
    group_priority: GroupPriority  # as loaded; an update lists the conflicts that it adds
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
        columns = Columns(
            **_row_columns(contents),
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
        texts = {
            "constraints": conflicts.constraints,
            "statements": priority.statements,
            "ranks": priority.ranks.texts,
        }
        return Image(
            columns=columns,
            flags=flags_of(state),
            texts=texts,
            first_terms=contents.triples.terms,
            first_sizes=columns.sizes(),
            prefixes=contents.prefixes,
            settings=state.settings,
            ontology=contents.ontology,
            group_priority=priority.group_priority,
            merged=contents.merged,
            learned=priority.learned,
            counted=contents.counted,
        )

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
        triples = self.columns.triples(terms, self.first_sizes["subjects"])
        return triples.with_indexes(self.memo.get("triples", Memo))

    def unmerged(self) -> Image:
        """The triples as they were stated, to apply an update to. Its conflicts mean nothing."""
        if self.merged is None:
            return self
        stated = self.state.contents.unmerged[0]
        columns = self.columns._replace(**_row_columns(stated))
        flags, sizes = flags_of_kinds(stated), columns.sizes()
        return replace(
            self._unshared(), columns=columns, flags=flags, first_sizes=sizes, merged=None
        )

    def _unshared(self) -> Image:
        return replace(self, memo=Memo(), buffers=_AppendBuffers())

    def has(self, flag: np.uint8) -> Mask:
        return (self.flags & flag).astype(np.bool_)

    def current(self, rows: Ints) -> Ints:
        """The rows that are not gone."""
        current: Ints = rows[self.flags[rows] & GONE == 0]
        return current

    @cached_property
    def state(self) -> State:
        triples, ontology = self.triples, self.ontology
        masks = masks_of(self.flags, is_updated=self.updates > 0)
        if self.updates:
            ontology = ontology.with_classes_in_use(partial(triples.used_classes, ~masks["hidden"]))
        contents = Contents(triples, self.columns.origins, self.prefixes, ontology, **masks)
        contents = replace(contents, merged=self.merged, counted=self.counted)
        # Unshared, so that no index or buffer is pickled with the state.
        findings = _CurrentFindings(self._unshared(), contents)
        grounded = grounded_repair_of(self.flags)
        graph = LazyGraph(grounded, findings.doubtful, findings.graph)
        return State(contents, findings, graph, self.settings, history=self.columns.history)


@dataclass(frozen=True, eq=False)
class _CurrentFindings:
    """The conflicts and pairs that are not gone, picked out only when something needs them."""

    image: Image
    contents: Contents

    @cached_property
    def doubtful(self) -> Ints:
        return np.flatnonzero(self.image.flags & DOUBTFUL)

    @cached_property
    def _groups(self) -> GroupPriority:
        image, groups = self.image, self.image.group_priority
        return groups.among(~image.has(GONE)) if image.updates and len(groups) else groups

    @cached_property
    def conflicts(self) -> Conflicts:
        image = self.image
        sets, reasons = image.columns.conflicts, image.columns.conflict_reasons
        if image.updates:
            current = np.flatnonzero(sets.count(image.flags[sets.items] & GONE > 0) == 0)
            sets, reasons = sets.take(current), reasons[current]
        listed = ConflictList(sets, reasons, image.texts["constraints"])
        return Conflicts(listed, self._groups.groups, self.doubtful)

    @cached_property
    def priority(self) -> Priority:
        image, columns = self.image, self.image.columns
        better, worse, reasons = columns.better, columns.worse, columns.priority_reasons
        if image.updates:
            # Two facts that stay may have shared only a wide conflict that is gone.
            pairs = Pairs.within(self.conflicts.listed.facts, len(image.flags))
            first = group_rows(better, worse)[0]
            first = first[pairs.has(better[first], worse[first])]
            better, worse, reasons = better[first], worse[first], reasons[first]
        ranks, statements = Ranks(columns.ranks, image.texts["ranks"]), image.texts["statements"]
        return Priority(better, worse, reasons, statements, ranks, self._groups, image.learned)

    def graph(self) -> ConflictGraph:
        return conflict_graph(self.contents, self.conflicts, self.priority)
