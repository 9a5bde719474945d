"""Which facts are in any conflict, found partition by partition.

A partition has all the facts about some individuals, and so every conflict about one of those. It
is a small knowledge base, on which the ordinary code runs.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, concatenated, group, ints
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._bulk.spill import Buckets, SpillingWorkspace
from orq_rdf._bulk.table import SpilledTriples
from orq_rdf._conflicts.counted import Pools
from orq_rdf._conflicts.detection.find import find_without_rules
from orq_rdf._conflicts.gaps.datatypes import rows_with_misspelt_datatypes
from orq_rdf._knowledge.relevance import Relevance
from orq_rdf._knowledge.state import Settings, blamed_by
from orq_rdf._knowledge.store.image import FACT, HIDDEN
from orq_rdf._knowledge.store.layout import index_pairs
from orq_rdf._knowledge.store.terms import StoredDictionary
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.names import Names
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.merge import DATA
from orq_rdf._rdf.triples import Triples

_PER_ROW = 500  # bytes, while a partition is checked


class PartitionChecks(NamedTuple):
    """What each partition is checked against."""

    ontology: Ontology
    settings: Settings
    prefixes: Prefixes
    constraints: list[int]  # by number, since a compiled one cannot be sent to a worker


class _Partition(NamedTuple):
    checks: PartitionChecks
    rows: NDArray[Any]
    triples: NDArray[np.int32]
    flags: NDArray[np.uint8]
    terms: dict[str, NDArray[Any]]
    own: tuple[int, int]  # the range of terms whose facts are all here


def term_ranges(degrees: NDArray[Any], size: int) -> Ints:
    """Where ranges of terms start and end, so that each has about `size` rows, or one term."""
    totals = np.cumsum(degrees, dtype=np.int64)
    cuts = np.searchsorted(totals, np.arange(size, int(degrees.sum()), size))
    return np.unique(concatenated([ints([0, len(degrees)]), cuts]))


def find_rows_in_conflict(
    table: SpilledTriples,
    flags: NDArray[np.uint8],
    checks: PartitionChecks,
    names: Names,
    workspace: SpillingWorkspace,
) -> tuple[Mask, int]:
    """The rows in conflict under the axioms and the constraints, and how many conflicts to list.

    `names` are those that the ontology has merged, so the partitions must have them merged too.
    """
    degrees = np.zeros(len(table.terms), np.uint32)
    for _, block in table:
        np.add.at(degrees, index_pairs(_renamed(block.triples, names))[0], np.uint32(1))
    if (most := int(degrees.max(initial=0))) > workspace.rows:
        hub = table.prefixes.short(table.terms[int(degrees.argmax())])
        workspace.require(most * _PER_ROW, f"the {most:,} facts about {hub}")
    bounds = term_ranges(degrees, workspace.rows)
    del degrees

    buckets = Buckets(workspace, len(bounds) - 1)
    for rows, block in table:
        triples = _renamed(block.triples, names)
        terms, own = index_pairs(triples)
        homes = np.searchsorted(bounds, terms, side="right") - 1
        is_first = np.append(True, (own[1:] != own[:-1]) | (homes[1:] != homes[:-1]))[: len(own)]
        own = own[is_first]
        packed = np.stack([each[own].astype(np.int32) for each in triples.columns], axis=1)
        buckets.deal(homes[is_first], [own + rows.start, packed, flags[rows][own]])

    def partitions() -> Iterator[_Partition]:
        for index, columns in enumerate(buckets.drained()):
            if columns:
                if names:  # sorted again, by predicate, object and subject
                    order = np.lexsort(columns[1].T[[0, 2, 1]])
                    columns = [each[order] for each in columns]
                rows, triples, kinds = columns
                first, numbers = group(triples.ravel().astype(np.int64))
                used = triples.ravel()[first].astype(np.int64)
                start, stop = np.searchsorted(used, bounds[index : index + 2]).tolist()
                triples = numbers.astype(np.int32).reshape(-1, 3)
                terms = table.terms.arrays_of(used)
                yield _Partition(checks, rows, triples, kinds, terms, (start, stop))

    found, conflicts = np.zeros(len(table), np.bool_), 0
    with stage("finding the facts in conflict", len(bounds) - 1) as finding:
        for rows_found, count in workspace.map(_check_partition, partitions()):
            found[rows_found], conflicts = True, conflicts + count
            finding.done += 1
    return found, conflicts


def _renamed(triples: Triples, names: Names) -> Triples:
    """The rows keep their places, so they are no longer sorted, and some may repeat."""
    subjects, predicates, objects = map(names.main, triples.columns)
    return replace(triples, subjects=subjects, predicates=predicates, objects=objects)


def _check_partition(partition: _Partition) -> tuple[Ints, int]:
    """The rows of a partition that are in conflict, and how many conflicts it has to list."""
    (ontology, settings, prefixes, chosen), flags = partition.checks, partition.flags
    subjects, predicates, objects = np.ascontiguousarray(partition.triples.T, np.int64)
    no_sources = Sets.empty(len(flags))
    triples = Triples(StoredDictionary(partition.terms), subjects, predicates, objects, no_sources)
    masks = flags & FACT > 0, flags & HIDDEN > 0, np.zeros(len(flags), np.bool_)
    part = Contents(triples, np.zeros(0, np.uint8), prefixes, ontology, *masks)
    constraints = settings.constraints.with_axioms(part) if chosen else []
    found = find_without_rules(
        replace(part, whole=lambda: part),
        [constraints[n] for n in chosen],
        settings.options.max_conflicts,
    ).conflicts
    sets, (start, stop) = found.bundles, partition.own
    # Several partitions may find a conflict. That of the individual in all its facts counts it.
    one, other = sets.firsts(), sets.items[sets.offsets[1:] - 1]
    is_subject = (subjects[one] == subjects[other]) | (subjects[one] == objects[other])
    meeting = np.where(is_subject, subjects[one], objects[one])
    is_own = (start <= meeting) & (meeting < stop)
    # A larger bundle takes memory by its facts, however many conflicts it stands for.
    weight = int(np.maximum(sets.sizes - 2, is_own).sum())
    for_shapes = _rows_for_shapes(part, settings)
    chosen_rows = found.in_conflict(len(flags)) | for_shapes
    chosen_rows[rows_with_misspelt_datatypes(part)] = True  # so that the centre finds their gaps
    return partition.rows[chosen_rows], weight + int(for_shapes.sum())


def _rows_for_shapes(part: Contents, settings: Settings) -> Mask:
    """What local shapes read of each subject that has a conflict with them, or too many values.

    Every triple is taken for data here, which can only give more such subjects.
    """
    relevance, size = Relevance(part, settings), len(part.triples)
    if part.ontology.identity.has_links or not relevance.local_shapes:
        return np.zeros(size, np.bool_)
    below = relevance.stated_hierarchy.subs  # a partition lacks the triples that state it
    shapes = [replace(each, classes=below(each.classes)) for each in relevance.local_shapes]
    triples = replace(part.triples, graphs=Sets.of_rows(np.zeros((size, 1), np.int64)))
    part = replace(part, triples=triples, origins=np.full(size, DATA, np.uint8))
    blamed = blamed_by(shapes, part, settings)
    assert blamed
    facts = [sets.items for _, sets in blamed.sets]
    facts += (groups.facts.items for _, groups in blamed.groups + blamed.entangled)
    facts.append(Pools.of(replace(part, counted=frozenset(blamed.counted))).repeats)
    read = relevance.of_local_shapes
    is_read = read.among(triples, np.arange(size)) | read.everything
    return is_read & np.isin(triples.subjects, triples.subjects[concatenated(facts)])
