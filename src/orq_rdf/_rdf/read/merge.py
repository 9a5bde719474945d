"""Merging documents into one set of triples, with one dictionary.

Blank nodes of different files are kept apart, and each quad keeps a note of the kinds of input that
it came from.
"""

import re
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count, filterfalse, islice
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, distinct_rows, group, mask_of, run_starts
from orq_rdf._base.limits import limits
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._base.workspace import IN_MEMORY, Workspace
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.terms import Term, leaves_of, substituted
from orq_rdf._rdf.triples import DEFAULT_GRAPH, Triples

# The parser names anonymous nodes at random, which would make output differ from run to run.
_RANDOM_LABEL = re.compile(r"_:[0-9a-f]{24,32}")

# The kinds of input that a quad came from, as bits. No input states a DERIVED one: it is a link
# that a shared value makes.
DATA, ONTOLOGY, PRIORITY, DERIVED = 1, 2, 4, 8
_ORIGINS = {"data": DATA, "ontology": ONTOLOGY, "priority": PRIORITY}

Origins = NDArray[np.uint8]
_Input = TypeVar("_Input")


@dataclass(frozen=True)
class Loaded:
    """The merged triples, before anything is known of what they mean."""

    triples: Triples
    origins: Origins  # for each place in `triples.graphs`
    prefixes: Prefixes

    def outside_priority_files(self, rows: Ints) -> Ints:
        """Those of the rows that some data or ontology file states."""
        graphs = self.triples.graphs
        return rows[graphs.take(rows).count(self.origins[graphs.places(rows)] != PRIORITY) > 0]


def sort_quads(
    terms: Dictionary, quads: Sequence[Ints], origins: Origins
) -> tuple[Triples, Origins]:
    """Build sorted, distinct triples from four columns of quads, which may hold repeats.

    The origins of a repeated quad are joined.
    """
    subjects, predicates, objects, graphs = quads
    # With the few properties and graphs numbered anew, a whole quad fits in one integer to sort.
    (first_names, predicates), (first_sources, graphs) = group(predicates), group(graphs)
    names, sources = quads[1][first_names], quads[3][first_sources]
    columns = distinct_rows(predicates, objects, subjects, graphs, origins.astype(np.int64))
    predicates, objects, subjects, graphs, kinds = columns
    is_first = run_starts(predicates) | run_starts(objects) | run_starts(subjects)
    first, rows = np.flatnonzero(is_first), np.cumsum(is_first) - 1
    is_priority, is_alone = kinds == PRIORITY, is_first & np.roll(is_first, -1)
    if (is_priority & ~is_alone).any():
        # To annotate a fact in a priority file asserts it there, but that file is no source of a
        # fact that the data has too. So drop such a quad, and mark the fact's other quads instead:
        # the priority file then still has the triple after an update has deleted those.
        used = ~is_priority | ~mask_of(rows[~is_priority], len(first))[rows]
        kinds = kinds | PRIORITY * mask_of(rows[is_priority], len(first))[rows]
        rows, graphs, kinds = rows[used], graphs[used], kinds[used]
    places = np.flatnonzero(run_starts(rows) | run_starts(graphs))
    merged = kinds.astype(np.uint8)
    if len(places) < len(rows):
        rows, graphs, merged = rows[places], graphs[places], np.bitwise_or.reduceat(merged, places)
    held = Sets.sized(np.bincount(rows, minlength=len(first)), sources[graphs])
    return Triples(terms, subjects[first], names[predicates[first]], objects[first], held), merged


@stage("merging")
def load(inputs: Mapping[str, Sequence[Document]]) -> Loaded:
    terms = Dictionary()
    size = sum(each.size for each in origins_of(inputs))
    columns, origins, start = np.empty((4, size), np.int64), np.empty(size, np.uint8), 0
    for numbers, quads, origin in number_terms(inputs, terms):
        place = slice(start, start := start + len(quads))
        columns[:, place], origins[place] = numbers.take(quads).T, origin
    return Loaded(*sort_quads(terms, list(columns), origins), prefixes_of(inputs))


def prefixes_of(inputs: Mapping[str, Sequence[Document]]) -> Prefixes:
    prefixes: dict[str, str] = {}
    for document in origins_of(inputs):
        prefixes = document.prefixes | prefixes
    return Prefixes(prefixes)


def origins_of(inputs: Mapping[str, Sequence[_Input]]) -> dict[_Input, int]:
    origins: dict[_Input, int] = {}
    for kind, documents in inputs.items():
        for each in documents:
            origins[each] = origins.get(each, 0) | _ORIGINS[kind]
    return origins


def number_terms(
    inputs: Mapping[str, Sequence[Document]], terms: Dictionary, workspace: Workspace = IN_MEMORY
) -> Iterator[tuple[Ints, NDArray[Any], int]]:
    """Add each part's terms to the dictionary. Yield their numbers, its quads, and their origin.

    A blank node keeps its label, unless a parser made that up or an earlier file has it too.
    """
    earlier: list[Collection[Term]] = []  # the labels that are in use
    done, parts = 0, sum(len(each.parts) for each in origins_of(inputs))

    def require_memory(more_labels: int, more_parts: int) -> None:
        size = (sum(map(len, earlier)) + more_labels) * limits().bytes_per_blank_node
        workspace.require(size, "the labels of blank nodes", seen=(done + more_parts) / parts)

    for document, origin in origins_of(inputs).items():
        # The usual case in a large file, and then no table of labels is needed.
        is_anonymous = all(part.anonymous is not None for part in document.parts)
        labels, quoting = ({}, []) if is_anonymous else _blank_nodes(document, require_memory)
        written = set(filterfalse(_RANDOM_LABEL.fullmatch, labels))
        taken = set(chain(*earlier)) if labels or is_anonymous else set()
        fresh = filterfalse((written | taken).__contains__, map("_:b{}".format, count(len(terms))))
        if document.own_blank_nodes:
            relabelled = list(filterfalse((written - taken).__contains__, labels))
            labels.update(zip(relabelled, fresh, strict=False))
        others = {term: _relabelled(term, labels) for term in quoting}
        if document.default_graph != DEFAULT_GRAPH:
            others[DEFAULT_GRAPH] = document.default_graph

        for own, quads, anonymous in document.parts:
            done += 1
            if is_anonymous and anonymous is not None and len(anonymous):
                own, new = own.copy(), list(islice(fresh, len(anonymous)))
                for place, label in zip(anonymous.tolist(), new, strict=True):
                    own[place] = label
                earlier.append(new)
                require_memory(0, 0)
            for renamed in filter(None, [labels, others]):
                own = list(map(renamed.get, own, own))
            yield terms.add_all(own), quads, origin
        earlier.append(labels.values())
        if quoting:  # a label that is only quoted is taken all the same
            terms.add_all(list(labels.values()))


def _blank_nodes(
    document: Document, require_memory: Callable[[int, int], None]
) -> tuple[dict[Term, Term], list[Term]]:
    """Its blank nodes, each mapped to itself, and its triple terms that may hold one."""
    labels: dict[Term, Term] = {}
    quoting: list[Term] = []
    for seen, part in enumerate(document.parts, 1):
        odd = [term for term in part.terms if term[0] == "_" or term[1] == "<"]
        blanks = [term for term in odd if term[0] == "_"]
        labels.update(zip(blanks, blanks, strict=True))
        quoting += [term for term in odd if term[0] != "_" and "_:" in term]
        require_memory(len(labels) + len(quoting), seen)
    labels.update((term, term) for term in quoted_blanks(quoting))
    return labels, quoting


def _relabelled(term: Term, labels: dict[Term, Term]) -> Term:
    return substituted(term, lambda part: labels.get(part, part))


def quoted_blanks(terms: Iterable[Term]) -> list[Term]:
    """The blank nodes within triple terms. A dictionary must have them, so that none is reused."""
    quoting = (term for term in terms if term[1] == "<" and "_:" in term)
    return [leaf for term in quoting for leaf in leaves_of(term) if leaf[0] == "_"]
