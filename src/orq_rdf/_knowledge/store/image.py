"""A knowledge base as arrays that only grow.

An update never changes a row. It marks the old one as gone and appends a new one, so a conflict or
a priority pair is current exactly when all its facts are, and an earlier image stays whole.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import asdict, dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, group_rows
from orq_rdf._base.circuit import Settled
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._conflicts.detection.collector import Conflicts
from orq_rdf._conflicts.priority.pairs import Pairs
from orq_rdf._conflicts.priority.ranks import Ranks
from orq_rdf._conflicts.priority.resolve import Priority
from orq_rdf._knowledge.state import Findings, Settings, State
from orq_rdf._knowledge.store.file import Segment
from orq_rdf._knowledge.store.terms import StoredDictionary, term_arrays
from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.graph import ConflictGraph

# The bits of a triple's flags.
FACT, HIDDEN, AXIOM, KEPT, DEFEATED, GONE = (np.uint8(1 << bit) for bit in range(6))

Arrays = dict[str, NDArray[Any]]


def _flags_of(contents: Contents, grounded: Settled) -> NDArray[np.uint8]:
    bits = contents.facts * FACT | contents.hidden * HIDDEN | contents.axioms * AXIOM
    flags: NDArray[np.uint8] = bits | grounded.kept * KEPT | grounded.dropped * DEFEATED
    return flags


def _arrays_of(
    contents: Contents, conflicts: Conflicts, priority: Priority, attacked: Mask
) -> Arrays:
    """Those that an update appends to."""
    triples = contents.triples
    return {
        "subjects": triples.subjects,
        "predicates": triples.predicates,
        "objects": triples.objects,
        "source_offsets": triples.graphs.offsets,
        "sources": triples.graphs.items,
        "origins": contents.origins,
        "ranks": priority.ranks.order,
        "conflict_offsets": conflicts.sets.offsets,
        "conflict_facts": conflicts.sets.items,
        "attacked": attacked,
        "conflict_reasons": conflicts.reasons,
        "better": priority.better,
        "worse": priority.worse,
        "priority_reasons": priority.reasons,
    }


@dataclass(frozen=True, eq=False)
class Image:
    """`texts` has the constraints, statements and ranks that the arrays refer to by number."""

    arrays: Arrays
    flags: NDArray[np.uint8]
    texts: dict[str, list[str]]
    first_terms: Dictionary
    later_terms: list[str]
    first_sizes: dict[str, int]  # of the arrays, before any update
    updates: int
    prefixes: Prefixes
    settings: Settings
    ontology: Ontology

    @staticmethod
    def of(state: State) -> Image:
        contents, graph, priority = state.contents, state.graph, state.priority
        arrays = _arrays_of(contents, state.conflicts, priority, graph.attacked)
        return Image(
            arrays,
            _flags_of(contents, graph.grounded),
            {
                "constraints": state.conflicts.constraints,
                "statements": priority.statements,
                "ranks": priority.ranks.texts,
            },
            contents.triples.terms,
            [],
            _sizes(arrays),
            0,
            contents.prefixes,
            state.settings,
            contents.ontology,
        )

    def as_segment(self) -> Segment:
        """Of an image that has had no update."""
        about = {
            "texts": self.texts,
            "prefixes": self.prefixes.declared,
            "settings": asdict(self.settings),
        }
        return Segment(about, self.arrays | {"flags": self.flags} | term_arrays(self.first_terms))

    @staticmethod
    def of_segment(segment: Segment) -> Image:
        about, terms = segment.about, StoredDictionary(segment.arrays)
        arrays = {
            name: each for name, each in segment.arrays.items() if not name.startswith("term_")
        }
        flags, prefixes = arrays.pop("flags"), Prefixes(about["prefixes"])
        triples = _triples(arrays, terms, len(flags))
        schema = Schema(triples.decode(np.flatnonzero(flags & AXIOM)), prefixes)
        ontology = Ontology.read(schema, triples.used_classes(flags & HIDDEN == 0))
        constraints = ConstraintSources(**about["settings"]["constraints"])
        settings = Settings(**about["settings"] | {"constraints": constraints})
        return Image(
            arrays,
            flags,
            about["texts"],
            terms,
            [],
            _sizes(arrays),
            0,
            prefixes,
            settings,
            ontology,
        )

    def patched(self, patches: Sequence[Segment], buffers: AppendBuffers) -> Image:
        """A patch appends to arrays, terms and texts, and sets the flags of some rows."""
        arrays = {
            name: buffers.appended(
                name, array, [each.arrays[name] for each in patches if name in each.arrays]
            )
            for name, array in self.arrays.items()
        }
        flags = np.zeros(len(arrays["subjects"]), np.uint8)
        flags[: len(self.flags)] = self.flags
        for each in patches:
            flags[each.arrays["flagged"]] = each.arrays["flags"]

        def longer(name: str, items: list[str]) -> list[str]:
            return [*items, *(item for each in patches for item in each.about.get(name, ()))]

        return replace(
            self,
            arrays=arrays,
            flags=flags,
            texts={name: longer(name, items) for name, items in self.texts.items()},
            later_terms=longer("terms", self.later_terms),
            updates=self.updates + len(patches),
        )

    @cached_property
    def triples(self) -> Triples:
        terms = (
            self.first_terms.continued(self.later_terms) if self.later_terms else self.first_terms
        )
        return _triples(self.arrays, terms, self.first_sizes["subjects"])

    def has(self, flag: np.uint8) -> Mask:
        return (self.flags & flag).astype(np.bool_)

    def current(self, rows: Ints) -> Ints:
        """Those that are not gone."""
        current: Ints = rows[self.flags[rows] & GONE == 0]
        return current

    @cached_property
    def state(self) -> State:
        triples, ontology, hidden = self.triples, self.ontology, self.has(HIDDEN)
        if self.updates:
            ontology = ontology.asserting(partial(triples.used_classes, ~hidden))
        masks = self.has(FACT), hidden, self.has(AXIOM), self.has(GONE) if self.updates else None
        contents = Contents(triples, self.arrays["origins"], self.prefixes, ontology, *masks)
        findings = _Current(self)
        graph = _LazyGraph(findings, Settled(self.has(KEPT | GONE), self.has(DEFEATED)))
        return State(contents, findings, graph, self.settings)


def _sizes(arrays: Arrays) -> dict[str, int]:
    return {name: len(array) for name, array in arrays.items()}


def _triples(arrays: Arrays, terms: Dictionary, sorted_rows: int) -> Triples:
    subjects, predicates, objects = (arrays[name] for name in ("subjects", "predicates", "objects"))
    graphs = Sets(arrays["source_offsets"], arrays["sources"])
    return Triples(terms, subjects, predicates, objects, graphs, len(subjects) - sorted_rows)


class AppendBuffers:
    """Spare capacity behind each array, so that appending copies only what is new.

    Only the latest image may be appended to: what lies beyond it is overwritten.
    """

    def __init__(self) -> None:
        self._buffers: Arrays = {}

    def appended(self, name: str, array: NDArray[Any], parts: list[NDArray[Any]]) -> NDArray[Any]:
        if not parts:
            return array
        size, buffer = len(array) + sum(map(len, parts)), self._buffers.get(name)
        if buffer is None or array.base is not buffer or len(buffer) < size:
            buffer = self._buffers[name] = np.empty(size + size // 8 + 1024, array.dtype)
            buffer[: len(array)] = array
        buffer[len(array) : size] = np.concatenate(parts)
        return buffer[:size]


class _Current:
    """The conflicts and pairs that are not gone, sorted out only when something needs them."""

    def __init__(self, image: Image) -> None:
        self._arrays, self._texts = image.arrays, image.texts
        self._flags, self._is_patched = image.flags, image.updates > 0

    @cached_property
    def conflicts(self) -> Conflicts:
        arrays = self._arrays
        sets, reasons = (
            Sets(arrays["conflict_offsets"], arrays["conflict_facts"]),
            arrays["conflict_reasons"],
        )
        if self._is_patched:
            current = np.flatnonzero(sets.count(self._flags[sets.items] & GONE > 0) == 0)
            sets, reasons = sets.take(current), reasons[current]
        return Conflicts(sets, reasons, self._texts["constraints"])

    @cached_property
    def priority(self) -> Priority:
        better, worse, reasons = (
            self._arrays[name] for name in ("better", "worse", "priority_reasons")
        )
        if self._is_patched:
            # Two facts that stay may have shared only a wide conflict that is gone.
            pairs, first = (
                Pairs.within(self.conflicts.sets, len(self._flags)),
                group_rows(better, worse)[0],
            )
            first = first[pairs.has(better[first], worse[first])]
            better, worse, reasons = better[first], worse[first], reasons[first]
        ranks = Ranks(self._arrays["ranks"], self._texts["ranks"])
        return Priority(better, worse, reasons, self._texts["statements"], ranks)


class _LazyGraph(ConflictGraph):
    """A query under `grounded` needs only the settled facts, and so never touches the conflicts."""

    def __init__(self, findings: Findings, grounded: Settled) -> None:
        vars(self).update(size=len(grounded.kept), grounded=grounded, _findings=findings)

    def __getattr__(self, name: str) -> object:
        if name not in ("conflicts", "better", "worse"):
            raise AttributeError(name)
        findings = vars(self)["_findings"]
        return findings.conflicts.sets if name == "conflicts" else getattr(findings.priority, name)
