"""Turning the store of the centre into the store of all rows, one block at a time.

The other rows are in no conflict, so the conflicts and the priority only need renumbering.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, concatenated, ints, positions, sort_order
from orq_rdf._base.sets import Sets
from orq_rdf._bulk.partitions import term_ranges
from orq_rdf._bulk.spill import Buckets, FileSpool, SpillingWorkspace
from orq_rdf._bulk.table import SpilledTriples
from orq_rdf._conflicts.priority.ranks import fact_ranks
from orq_rdf._knowledge.store.image import KEPT
from orq_rdf._knowledge.store.layout import ROW_NUMBERS, TERM_NUMBERS, index_pairs, index_row_type
from orq_rdf._knowledge.store.segments import Chunks, Segment
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.reification import RANK, Reifications
from orq_rdf._rdf.triples import Triples

_BY_ROW = "subjects predicates objects source_offsets sources origins ranks flags".split()
_Arrays = dict[str, NDArray[Any] | Chunks]


def add_conflict_free_rows(
    draft: Segment,
    centre: Triples,
    numbers: Ints,
    table: SpilledTriples,
    others: Mask,
    flags: NDArray[np.uint8],
    workspace: SpillingWorkspace,
) -> Segment:
    """Add the `others` of the table, which are in no conflict, to the draft of the `centre`.

    `numbers` has for each term of the centre that of the table. Where links were merged, the
    centre has other rows than it was made from, so its rows are sorted in anew.
    """
    own = {name: each for name, each in draft.arrays.items() if isinstance(each, np.ndarray)}
    ranked, ranks = _ranks_of_sources(centre, table.prefixes)
    ranked = numbers[ranked]
    spools = {name: workspace.spool() for name in _BY_ROW}
    pairs, degrees = workspace.spool(), np.zeros(len(table.terms), np.uint32)
    places, done, size, sources = np.zeros(len(centre), np.int64), 0, 0, 0

    for index, (rows, block) in enumerate(table):
        rest = np.flatnonzero(others[rows])
        part = np.arange(done, done := _end_of_block(centre, numbers, table, index))
        theirs, ours = block.triples.take(rest), centre.take(part)
        columns = [
            np.append(getattr(theirs, name), numbers[getattr(ours, name)]) for name in _BY_ROW[:3]
        ]
        graphs = Sets.chained(
            [theirs.graphs, Sets(ours.graphs.offsets, numbers[ours.graphs.items])]
        )
        mixed = Triples(table.terms, columns[0], columns[1], columns[2], graphs)
        order = mixed.in_order(np.arange(len(mixed)))
        triples = mixed.take(order)
        places[part] = np.flatnonzero(order >= len(rest)) + size

        by_source = ranks[positions(ranked, theirs.graphs.items)]
        by_row = np.maximum.reduceat(by_source, theirs.graphs.offsets[:-1])
        origins = block.origins[block.triples.graphs.places(rest)]
        origins = np.append(origins, own["origins"][centre.graphs.places(part)])
        for name, column in {
            "subjects": triples.subjects.astype(np.int32),
            "predicates": triples.predicates.astype(np.int32),
            "objects": triples.objects.astype(np.int32),
            "source_offsets": triples.graphs.offsets[int(index > 0) :] + sources,
            "sources": triples.graphs.items.astype(np.int32),
            "origins": origins[graphs.places(order)],
            "ranks": np.append(by_row, own["ranks"][part])[order].astype(np.int32),
            "flags": np.append(flags[rows][rest] | KEPT, own["flags"][part])[order],
        }.items():
            spools[name].append(column)
        terms, listed = index_pairs(triples)
        np.add.at(degrees, terms, np.uint32(1))
        pairs.append((terms.astype(np.int32), (listed + size).astype(index_row_type(len(table)))))
        size, sources = size + len(triples), sources + len(triples.graphs.items)
    table.blocks.clear()

    lengths = {"source_offsets": size + 1, "sources": sources, "origins": sources}
    arrays: _Arrays = dict(draft.arrays)
    for names, new in ((ROW_NUMBERS, places), (TERM_NUMBERS, numbers)):
        arrays |= {name: _mapped(own[name], new, workspace.rows) for name in names if name in own}
    for name, spool in spools.items():
        arrays[name] = Chunks(own[name].dtype, lengths.get(name, size), spool.drained())
    return Segment(
        draft.about, arrays | table.terms.stored() | _index(pairs, degrees, size, workspace)
    )


def _end_of_block(centre: Triples, numbers: Ints, table: SpilledTriples, index: int) -> int:
    """How many rows of the centre sort before the next block."""
    if index == len(table.bounds[0]):
        return len(centre)
    columns = centre.predicates, centre.objects, centre.subjects
    return bisect_left(
        range(len(centre)),
        [bound[index] for bound in table.bounds],
        key=lambda row: [numbers[column[row]] for column in columns],
    )


def _ranks_of_sources(centre: Triples, prefixes: Prefixes) -> tuple[Ints, Ints]:
    """The ranked terms in order, and the rank of each as a source. Last is that of any other."""
    if not len(rows := centre.with_predicates([RANK])):
        return ints(), ints([0])
    # Each statement stands for a fact whose source is its subject. One more has no ranked source.
    stated = centre.take(np.append(rows, rows[-1]))
    sources = np.append(stated.subjects[:-1], stated.predicates[0])
    probe = replace(stated, graphs=Sets.even(1, sources))
    ranks = fact_ranks(probe, Reifications(ints(), ints()), prefixes).order
    order = sort_order(sources[:-1])
    return sources[order], np.append(ranks[order], ranks[-1])


def _mapped(column: Ints, new: Ints, size: int) -> Chunks:
    pieces = (column[start : start + size] for start in range(0, len(column), size))
    mapped = (np.where(each < 0, each, new[each.clip(0)]) for each in pieces)
    return Chunks(column.dtype, len(column), mapped)


def _index(
    pairs: FileSpool, degrees: NDArray[np.uint32], size: int, workspace: SpillingWorkspace
) -> _Arrays:
    """The store's index from each term to its rows, sorted on disk."""
    bounds = term_ranges(degrees, 4 * workspace.rows)
    buckets = Buckets(workspace, len(bounds) - 1)
    for terms, rows in pairs.drained():
        buckets.deal(np.searchsorted(bounds, terms, side="right") - 1, [terms, rows])

    def offsets() -> Iterator[Ints]:
        yield ints([0])
        yield np.cumsum(degrees, dtype=np.int64)

    ordered = (each[1][sort_order(concatenated(each[:1]))] for each in buckets.drained() if each)
    return {
        "index_offsets": Chunks(np.int64, len(degrees) + 1, offsets()),
        "index_rows": Chunks(index_row_type(size), int(degrees.sum()), ordered),
    }
