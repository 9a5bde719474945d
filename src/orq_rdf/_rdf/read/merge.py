"""Merging documents into one store."""

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, concatenated, group_rows, mask_of
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.terms import Term, is_triple, triple_parts, triple_term
from orq_rdf._rdf.triples import Triples

# The parser names anonymous nodes at random, which would make output differ from run to run.
_RANDOM_LABEL = re.compile(r"_:[0-9a-f]{24,32}")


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
    documents = list({id(each): each for kind in inputs.values() for each in kind}.values())
    quads = [_renumbered(document, terms)[document.quads] for document in documents]
    columns = [concatenated(part[:, column] for part in quads) for column in range(4)]
    bits = [
        sum(_ORIGINS[kind] for kind, given in inputs.items() if any(each is one for one in given))
        for each in documents
    ]
    origins = np.repeat(np.array(bits, np.uint8), list(map(len, quads)))
    del quads
    prefixes: dict[str, str] = {}
    for document in documents:
        prefixes = document.prefixes | prefixes
    return Loaded(*indexed(terms, columns, origins), Prefixes(prefixes))


def _renumbered(document: Document, terms: Dictionary) -> Ints:
    """The store's number for each of the document's terms."""
    if not document.own_blank_nodes:
        return terms.add_all(document.terms)
    quoting = [term for term in document.terms if term[1] == "<" and "_:" in term]
    terms_and_quoted = chain(document.terms, quoted_blanks(quoting))
    blanks = dict.fromkeys(term for term in terms_and_quoted if term[0] == "_")
    stale = [term for term in blanks if _RANDOM_LABEL.fullmatch(term) or term in terms]
    fresh = (f"_:b{number}" for number in count(len(terms)))
    unused = (label for label in fresh if label not in blanks and label not in terms)
    renamed = dict(zip(stale, unused, strict=False))

    def requoted(term: Term) -> Term:
        if is_triple(term):
            return triple_term(map(requoted, triple_parts(term)))
        return renamed.get(term, term)

    renamed.update({term: requoted(term) for term in quoting})
    numbers = terms.add_all(list(map(renamed.get, document.terms, document.terms)))
    if quoting:  # a label that is only quoted is taken all the same
        terms.add_all(list(map(requoted, blanks)))
    return numbers


def quoted_blanks(terms: Iterable[Term]) -> list[Term]:
    """The blank nodes within triple terms. A dictionary must have them, so that none is reused."""
    quoting = (term for term in terms if term[1] == "<" and "_:" in term)
    return [leaf for term in quoting for leaf in _leaves(term) if leaf[0] == "_"]


def _leaves(term: Term) -> list[Term]:
    if is_triple(term):
        return [leaf for part in triple_parts(term) for leaf in _leaves(part)]
    return [term]
