"""Patches that only drop and append rows, and so know nothing yet of conflicts."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Ints, ints
from orq_rdf._base.limits import limits
from orq_rdf._knowledge.store.image import GONE, HIDDEN, KEPT, Image
from orq_rdf._knowledge.store.segments import Segment
from orq_rdf._knowledge.updates.rebuild import Sources
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import Merged
from orq_rdf._rdf.read.merge import quoted_blanks, sort_quads
from orq_rdf._rdf.terms import Triple


def as_stated(image: Image, committed: Image) -> Image:
    """The image with linked names as they were stated, for an update's WHERE to match.

    If many quads have such names, `committed` is unmerged and sorted once, and later changes are
    patched onto that.
    """
    if not (merged := image.merged):
        return image
    if len(merged.stated.rows) <= limits().scanned_linked_quads:
        return image.patched([_patch_of_stated(image, merged)])

    def build() -> tuple[Image, Ints, int]:
        first, size = committed.unmerged(), len(committed.flags)
        # The empty patch moves the arrays into buffers, so that later ones need not copy them.
        first = first.patched([_patch_from(committed, size, first, ints())])
        return first, committed.state.contents.unmerged[1], size

    first, rows, size = image.memo.get("unmerged", build)
    patch = _patch_from(image, size, first, np.flatnonzero(image.has(GONE)[rows]))
    return replace(first.patched([patch]), later_terms=image.later_terms)


def _patch_from(image: Image, start: int, target: Image, gone: Ints) -> Segment:
    """A patch for `target` that drops its rows `gone`, and appends the image's from `start` on."""
    columns, flags = image.columns, image.flags[start:]
    offsets = columns.source_offsets[start:]
    arrays = {
        name: getattr(columns, name)[start:] for name in ("subjects", "predicates", "objects")
    }
    arrays |= {
        "source_offsets": offsets[1:] - offsets[0] + len(target.columns.sources),
        "sources": columns.sources[offsets[0] :],
        "origins": columns.origins[offsets[0] :],
        "flagged": np.append(gone, len(target.flags) + np.arange(len(flags))),
        "flags": np.append(np.full(len(gone), GONE | HIDDEN), flags),
    }
    return Segment({}, arrays)


def _patch_of_stated(image: Image, merged: Merged) -> Segment:
    """A patch that drops the rows with a linked name, and appends them as they were stated."""
    quads = merged.stated
    stated, origins = image.memo.get(
        "stated", lambda: sort_quads(image.first_terms, quads[:4], quads.origins)
    )
    arrays = {
        **dict(zip(("subjects", "predicates", "objects"), stated.columns, strict=True)),
        "source_offsets": len(image.columns.sources) + stated.graphs.offsets[1:],
        "sources": stated.graphs.items,
        "origins": origins,
        "flagged": quads.rows,
        "flags": np.full(len(quads.rows), GONE | HIDDEN),
    }
    return Segment({}, arrays)


def patch_of_rows(image: Image, changed: dict[Triple, Sources], gone: Ints) -> Segment:
    """A patch that drops the rows `gone`, and appends the triples as rows with no conflict."""
    present = {triple: sources for triple, sources in changed.items() if sources}
    terms = Dictionary(image.triples.terms)
    columns = ints(terms.add(term) for triple in present for term in triple).reshape(-1, 3).T
    for label in quoted_blanks(value for _, _, value in present):
        terms.add(label)
    listed = [
        sorted((terms.add(graph), origin) for graph, origin in each.items())
        for each in present.values()
    ]
    new = len(image.flags) + np.arange(len(present))
    arrays = {
        **dict(zip(("subjects", "predicates", "objects"), columns, strict=True)),
        "source_offsets": len(image.columns.sources) + np.cumsum(ints(map(len, listed))),
        "sources": ints(graph for each in listed for graph, _ in each),
        "origins": np.array([origin for each in listed for _, origin in each], np.uint8),
        "flagged": np.concatenate([gone, new]),
        "flags": np.repeat([GONE | HIDDEN, KEPT], [len(gone), len(new)]),
    }
    return Segment({"terms": terms.decode(np.arange(len(image.triples.terms), len(terms)))}, arrays)
