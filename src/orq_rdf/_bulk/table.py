"""All the triples on disk, sorted, in blocks that each fit in memory."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, concatenated, group_rows, ints, mask_of, shared_keys
from orq_rdf._base.errors import LimitError
from orq_rdf._base.limits import limits
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._bulk.spill import Buckets, FileSpool, SpillingWorkspace
from orq_rdf._bulk.terms import SpilledDictionary
from orq_rdf._knowledge.store.terms import StoredDictionary
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.merge import Loaded, number_terms, prefixes_of, sort_quads
from orq_rdf._rdf.triples import Triples

# Subjects, predicates, objects, the number of sources of each, those sources and their origins.
_Block = list[NDArray[Any]]


@dataclass(frozen=True)
class SpilledTriples:
    """Blocks of triples in the order of `Triples`. Rows are numbered through all the blocks.

    With `starts` 0, 500, 900, the second block has rows 500 to 899, and `bounds` has the lowest
    triple that belongs in it.
    """

    terms: SpilledDictionary
    prefixes: Prefixes
    blocks: FileSpool
    starts: list[int]  # the first row of each block, and the number of rows
    bounds: list[Ints]  # predicates, objects and subjects with which the later blocks start

    @staticmethod
    def of(
        documents: Mapping[str, Sequence[Document]], workspace: SpillingWorkspace
    ) -> SpilledTriples:
        """Number the terms, and sort the triples into blocks whose bounds come from a sample."""
        terms, waiting = SpilledDictionary(workspace), workspace.spool()
        samples, draw = [np.zeros((0, 4), np.int64)], np.random.default_rng(0)
        parts = sum(len(each.parts) for each in set(chain(*documents.values())))
        with stage("numbering"):
            for numbers, quads, origin in number_terms(documents, terms, workspace):
                if len(terms) > limits().stored_terms:
                    raise LimitError(
                        f"a store holds at most {limits().stored_terms:,} distinct terms"
                    )
                waiting.append((quads := numbers.astype(np.int32)[quads], origin))
                samples.append(
                    quads[draw.random(len(quads)) * workspace.rows < limits().partition_samples]
                )
                size = len(terms) * limits().bytes_per_term
                workspace.require(size, "the terms", seen=len(waiting) / parts)
        keys = list(np.concatenate(samples).T[[1, 2, 0]])
        firsts = group_rows(*keys)[0][limits().partition_samples :: limits().partition_samples]
        bounds, blocks, starts = [key[firsts] for key in keys], workspace.spool(), [0]

        buckets = Buckets(workspace, len(firsts) + 1)
        with stage("sorting", len(firsts) + 1) as sorting:
            for columns in _batches(waiting.drained(), workspace.rows):
                ends, keys_of_rows = shared_keys(bounds, [columns[1], columns[2], columns[0]])
                buckets.deal(np.searchsorted(ends, keys_of_rows, side="right"), columns)
            for block in workspace.map(_sorted, buckets.drained()):
                blocks.append(block)
                starts.append(starts[-1] + len(block[0]))
                sorting.done += 1
        return SpilledTriples(terms, prefixes_of(documents), blocks, starts, bounds)

    def __len__(self) -> int:
        return self.starts[-1]

    def __iter__(self) -> Iterator[tuple[slice, Loaded]]:
        """Each block, with the rows that it has."""
        for start, stop, block in zip(self.starts, self.starts[1:], self.blocks, strict=False):
            yield slice(start, stop), _loaded(block, self.terms, self.prefixes)

    def where(self, choose: Callable[[Loaded], Iterable[Ints | Mask]]) -> Mask:
        """The rows that any of the choices picks from its block."""
        chosen = np.zeros(len(self), np.bool_)
        for rows, block in self:
            for each in choose(block):
                chosen[rows][each] = True
        return chosen

    def excerpt(self, chosen: Mask) -> tuple[Loaded, Ints]:
        """Some rows with a dictionary of their own, and the number here of each of its terms.

        Rows and terms keep their order, so what is found there is what the whole would give.
        """
        parts = [_taken(block, np.flatnonzero(chosen[rows])) for rows, block in self]
        columns = [np.concatenate([part.pop(0) for part in parts]) for _ in range(len(parts[0]))]
        # Blank nodes that are only quoted are in no column, but a store must not reuse them.
        used = np.full(len(self.terms), chosen.all())
        for place in (0, 1, 2, 4):
            used[columns[place]] = True
        renumbered = np.cumsum(used, dtype=np.int32) - 1
        for place in (0, 1, 2, 4):
            columns[place] = renumbered[columns[place]]
        numbers = np.flatnonzero(used)
        terms = Dictionary(StoredDictionary(self.terms.arrays_of(numbers)))
        return _loaded(columns, terms, self.prefixes), numbers

    def term_mask(self, numbers: Ints) -> Mask:
        return mask_of(numbers[numbers >= 0], len(self.terms))


def _batches(parts: Iterable[tuple[NDArray[np.int32], int]], size: int) -> Iterator[_Block]:
    """Join the parts into columns of at least `size` quads, so that files get few writes."""
    held: list[_Block] = []
    for quads, origin in parts:
        held.append([*quads.T, np.full(len(quads), origin, np.uint8)])
        if sum(len(each[0]) for each in held) >= size:
            yield list(map(np.concatenate, zip(*held, strict=True)))
            held.clear()
    if held:
        yield list(map(np.concatenate, zip(*held, strict=True)))


def _sorted(columns: _Block) -> _Block:
    *quads, origins = columns or [*[ints()] * 4, np.zeros(0, np.uint8)]
    triples, origins = sort_quads(Dictionary(), [each.astype(np.int64) for each in quads], origins)
    return _packed(triples, origins)


def _taken(block: Loaded, rows: Ints) -> _Block:
    return _packed(block.triples.take(rows), block.origins[block.triples.graphs.places(rows)])


def _packed(triples: Triples, origins: NDArray[np.uint8]) -> _Block:
    graphs = triples.graphs
    columns = triples.subjects, triples.predicates, triples.objects, graphs.sizes, graphs.items
    return [*(each.astype(np.int32) for each in columns), origins]


def _loaded(block: _Block, terms: Dictionary, prefixes: Prefixes) -> Loaded:
    subjects, predicates, objects, sizes, sources = (concatenated([each]) for each in block[:-1])
    triples = Triples(terms, subjects, predicates, objects, Sets.sized(sizes, sources))
    return Loaded(triples, block[-1], prefixes)
