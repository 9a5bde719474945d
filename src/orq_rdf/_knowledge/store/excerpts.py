"""An excerpt is a state with only some rows of a large store, read without opening it whole.

It knows which of its facts are kept or defeated, but not their conflicts. The *outline* is the
excerpt that has the ontology and an example of each class and property.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NoReturn

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, concatenated, distinct, group, ints, positions, spans
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.gaps.bearing import Gaps
from orq_rdf._knowledge.state import State, Totals
from orq_rdf._knowledge.store.image import (
    DEFEATED,
    DOUBTFUL,
    FACT,
    GONE,
    HIDDEN,
    KEPT,
    Flags,
    grounded_repair_of,
    masks_of,
)
from orq_rdf._knowledge.store.layout import settings_from_json, stored_ontology, with_profile
from orq_rdf._knowledge.store.segments import Segment
from orq_rdf._knowledge.store.terms import CheckedDictionary
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import NO_NAMES, SAME_AS, Merged, Names, Quads
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import TYPE
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.graph import LazyGraph

_APPENDED = ("subjects", "predicates", "objects", "source_offsets", "sources", "origins")


class NeedsWholeError(Exception):
    """What was asked for cannot be told from an excerpt, so the store must be opened whole."""


def _unread(*_: object) -> NoReturn:
    raise NeedsWholeError


class _UnreadFindings:
    conflicts = priority = property(_unread)


@dataclass(frozen=True)
class _Excerpt(State):
    """Some rows of a store, with their place in the grounded repair but not their conflicts."""

    has_conflicts: bool = False
    of_whole: Totals = field(kw_only=True)
    outline: State | None = field(kw_only=True)  # unless it is the outline itself

    @property
    def is_whole(self) -> bool:
        return False

    @property
    def totals(self) -> Totals:
        return self.of_whole

    @cached_property
    def gaps(self) -> Gaps:
        return self.outline.gaps if self.outline else super().gaps


class FirstSegment:
    """A store as it was loaded, read on demand. Raises `NeedsWholeError` if it has no excerpts."""

    def __init__(self, segment: Segment, profile: str | None) -> None:
        about, arrays = segment.about, segment.arrays
        self.arrays = arrays
        self.size, self.terms = len(arrays["flags"]), CheckedDictionary(arrays)
        self.totals = Totals(*(int(about["counts"][name], 16) for name in Totals._fields))
        self.prefixes = Prefixes(about["prefixes"])
        self.settings = with_profile(settings_from_json(about["settings"]), profile)
        self.counted = frozenset(about["counted"])
        self.outline_rows = rows = arrays["outline_rows"][:]
        s, p, o, flags = (arrays[name][rows] for name in (*_APPENDED[:3], "flags"))
        has_links = ((p == self.terms.find(SAME_AS)) & (s != o)).any()
        if (flags & DOUBTFUL).any() or (has_links and self.settings.options.links == "disputed"):
            raise NeedsWholeError  # how far either reaches takes all the rows to tell
        self.classes = distinct(o[p == self.terms.find(TYPE)])
        self.merged = None
        if "names" in arrays:
            names = Names(self.terms, Sets(arrays["name_offsets"][:], arrays["names"][:]))
            self.merged = Merged(names, Quads._make(ints() for _ in Quads._fields))
        triples = Triples(self.terms, s, p, o, Sets.empty(len(rows)))
        self.ontology = stored_ontology(about, triples, flags, self.merged, NO_NAMES)


class Excerpts:
    """Makes excerpts of a first segment and its patches. Rows and terms keep their numbers."""

    def __init__(self, first: FirstSegment, patches: Sequence[Segment], path: str) -> None:
        self.first, self.patches, self._path = first, patches, path

        def joined(name: str) -> NDArray[Any]:
            return np.concatenate([first.arrays[name][:0], *(e.arrays[name] for e in patches)])

        self._appended = {name: joined(name) for name in _APPENDED}
        self.appended_rows = first.size + np.arange(len(self._appended["subjects"]))
        later = [term for each in patches for term in each.about["terms"]]
        self.terms: Dictionary = first.terms.continued(later) if later else first.terms
        # Which classes are still in use takes all the rows to tell.
        self.ontology = first.ontology.with_classes_in_use(_unread) if patches else first.ontology

        flagged = concatenated(each.arrays["flagged"] for each in patches)[::-1]
        latest = group(flagged)[0]
        self._flagged, self._flags = flagged[latest], joined("flags")[::-1][latest]
        before = first.arrays["flags"][self._flagged[self._flagged < first.size]]
        facts, hidden, tied = (_tally(self._flags) - _tally(before)).tolist()
        conflicts = sum(int(each.about["conflicts_gained"], 16) for each in patches)
        gained = Totals(facts, conflicts, hidden, tied)
        self.totals = Totals(*map(sum, zip(first.totals, gained, strict=True)))
        self.outline = self._state(concatenated([first.outline_rows, self.appended_rows]), None)

    def column(self, name: str, places: Ints) -> NDArray[Any]:
        """Some items of an array, be they of the first segment or appended."""
        stored = self.first.arrays[name]
        found, is_first = np.empty(len(places), stored.dtype), places < len(stored)
        found[is_first] = stored[places[is_first]]
        found[~is_first] = self._appended[name][places[~is_first] - len(stored)]
        return found

    def state(self, rows: Ints) -> State:
        """The excerpt with these rows, which must ascend."""
        return self._state(rows, self.outline)

    def _state(self, rows: Ints, outline: State | None) -> State:
        first, column = self.first, self.column
        starts = column("source_offsets", rows)
        sizes = column("source_offsets", rows + 1) - starts
        places, is_first = spans(starts, sizes), rows < first.size
        triples = Triples(
            self.terms,
            column("subjects", rows),
            column("predicates", rows),
            column("objects", rows),
            Sets.sized(sizes, column("sources", places)),
            int((~is_first).sum()),
        )
        flags, changed = np.zeros(len(rows), np.uint8), positions(self._flagged, rows)
        flags[is_first] = first.arrays["flags"][rows[is_first]]
        flags[changed >= 0] = self._flags[changed[changed >= 0]]
        origins, masks = column("origins", places), masks_of(flags, bool(self.patches))
        contents = Contents(triples, origins, first.prefixes, self.ontology, **masks)
        contents = replace(contents, merged=first.merged, counted=first.counted)
        graph = LazyGraph(grounded_repair_of(flags), ints(), _unread)
        return _Excerpt(
            contents,
            _UnreadFindings(),
            graph,
            first.settings,
            [self._path],
            of_whole=self.totals,
            outline=outline,
        )


def _tally(flags: Flags) -> Ints:
    """How many are facts, hidden and tied."""
    masks = flags & FACT > 0, flags & HIDDEN > 0, flags & (KEPT | DEFEATED | GONE) == 0
    return ints(mask.sum() for mask in masks)
