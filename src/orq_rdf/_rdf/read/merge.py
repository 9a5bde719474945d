"""Merging documents into one store."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import count, filterfalse
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, group_rows, mask_of
from orq_rdf._base.progress import stage
from orq_rdf._base.room import IN_MEMORY, Room
from orq_rdf._base.sets import Sets
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.terms import Term, is_triple, triple_parts, triple_term
from orq_rdf._rdf.triples import DEFAULT_GRAPH, Triples

# The parser names anonymous nodes at random, which would make output differ from run to run.
_RANDOM_LABEL = re.compile(r"_:[0-9a-f]{24,32}")
_PER_LABEL = 150  # bytes


# The kinds of input that a quad came from, as bits.
DATA, ONTOLOGY, PRIORITY = 1, 2, 4
_ORIGINS = {"data": DATA, "ontology": ONTOLOGY, "priority": PRIORITY}

Origins = NDArray[np.uint8]


@dataclass(frozen=True)
class Loaded:
    triples: Triples
    origins: Origins  # for each place in `triples.graphs`
    prefixes: Prefixes


def indexed(terms: Dictionary, quads: Sequence[Ints], origins: Origins) -> tuple[Triples, Origins]:
    """Build sorted, distinct triples from columns of quads, which may hold repeats."""
    subjects, predicates, objects, graphs = quads
    first, rows = group_rows(predicates, objects, subjects)
    # To annotate a fact in a priority file is to assert it there, but that makes no source.
    used = (origins != PRIORITY) | ~mask_of(rows[origins != PRIORITY], len(first))[rows]
    rows, graphs, origins = rows[used], graphs[used], origins[used]
    distinct, places = group_rows(rows, graphs)
    merged = np.zeros(len(distinct), np.uint8)
    np.bitwise_or.at(merged, places, origins)
    sources = Sets.sized(np.bincount(rows[distinct], minlength=len(first)), graphs[distinct])
    return Triples(terms, subjects[first], predicates[first], objects[first], sources), merged


@stage("merging")
def load(inputs: Mapping[str, Sequence[Document]]) -> Loaded:
    terms = Dictionary()
    size = sum(each.size for each in _origins(inputs))
    columns, origins, start = np.empty((4, size), np.int64), np.empty(size, np.uint8), 0
    for numbers, quads, origin in in_one_numbering(inputs, terms):
        place = slice(start, start := start + len(quads))
        columns[:, place], origins[place] = numbers.take(quads).T, origin
    return Loaded(*indexed(terms, list(columns), origins), prefixes_of(inputs))


def prefixes_of(inputs: Mapping[str, Sequence[Document]]) -> Prefixes:
    prefixes: dict[str, str] = {}
    for document in _origins(inputs):
        prefixes = document.prefixes | prefixes
    return Prefixes(prefixes)


def _origins(inputs: Mapping[str, Sequence[Document]]) -> dict[Document, int]:
    origins: dict[Document, int] = {}
    for kind, documents in inputs.items():
        for each in documents:
            origins[each] = origins.get(each, 0) | _ORIGINS[kind]
    return origins


def in_one_numbering(
    inputs: Mapping[str, Sequence[Document]], terms: Dictionary, room: Room = IN_MEMORY
) -> Iterator[tuple[Ints, NDArray[Any], int]]:
    """For each part, the numbers that its terms get in `terms`, its quads, and their origin."""
    earlier: list[dict[Term, Term]] = []
    for document, origin in _origins(inputs).items():
        labels: dict[Term, Term] = {}  # of its blank nodes, with what they become
        quoting: list[Term] = []
        for part in document.parts:
            odd = [term for term in part.terms if term[0] == "_" or term[1] == "<"]
            blanks = [term for term in odd if term[0] == "_"]
            labels.update(zip(blanks, blanks, strict=True))
            quoting += [term for term in odd if term[0] != "_" and "_:" in term]
            held = len(labels) + len(quoting) + sum(map(len, earlier))
            room.require(held * _PER_LABEL, "the labels of blank nodes")
        labels.update((term, term) for term in quoted_blanks(quoting))
        if labels and document.own_blank_nodes:
            _relabel(labels, {label for each in earlier for label in each.values()}, len(terms))
        others = {term: _requoted(term, labels) for term in quoting}
        if document.default_graph != DEFAULT_GRAPH:
            others[DEFAULT_GRAPH] = document.default_graph
        for own, quads in document.parts:
            for renamed in filter(None, [labels, others]):
                own = list(map(renamed.get, own, own))
            yield terms.add_all(own), quads, origin
        earlier.append(labels)
        if quoting:  # a label that is only quoted is taken all the same
            terms.add_all(list(labels.values()))


def _relabel(labels: dict[Term, Term], taken: set[Term], first: int) -> None:
    """Give a new label to each blank node whose own is random, or taken by an earlier file."""
    given = set(filterfalse(_RANDOM_LABEL.fullmatch, labels))
    stale = list(filterfalse((given - taken).__contains__, labels))
    fresh = filterfalse((given | taken).__contains__, map("_:b{}".format, count(first)))
    labels.update(zip(stale, fresh, strict=False))


def _requoted(term: Term, labels: dict[Term, Term]) -> Term:
    if is_triple(term):
        return triple_term(_requoted(part, labels) for part in triple_parts(term))
    return labels.get(term, term)


def quoted_blanks(terms: Iterable[Term]) -> list[Term]:
    """The blank nodes within triple terms. A dictionary must have them, so that none is reused."""
    quoting = (term for term in terms if term[1] == "<" and "_:" in term)
    return [leaf for term in quoting for leaf in _leaves(term) if leaf[0] == "_"]


def _leaves(term: Term) -> list[Term]:
    if is_triple(term):
        return [leaf for part in triple_parts(term) for leaf in _leaves(part)]
    return [term]
