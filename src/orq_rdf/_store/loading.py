"""Merging documents into one store."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, count

import numpy as np

from orq_rdf._core.arrays import Ints, Mask, concatenated, group_rows, mask_of
from orq_rdf._core.sets import Sets
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term, is_triple, triple_parts
from orq_rdf._store.dictionary import Dictionary
from orq_rdf._store.documents import Document
from orq_rdf._store.triples import Triples

# The parser names anonymous nodes at random, which would make output differ from run to run.
_RANDOM_LABEL = re.compile(r"_:[0-9a-f]{24,32}")


@dataclass(frozen=True)
class Loaded:
    triples: Triples
    prefixes: Prefixes
    origins: dict[str, Mask]  # for each kind of input, the triples that it holds


def load(inputs: Mapping[str, Sequence[Document]]) -> Loaded:
    terms = Dictionary()
    documents = list({id(each): each for kind in inputs.values() for each in kind}.values())
    quads = [_renumbered(document, terms)[document.quads] for document in documents]
    subjects, predicates, objects, graphs = (
        concatenated(part[:, column] for part in quads) for column in range(4)
    )
    first, rows = group_rows(predicates, objects, subjects)
    triples = Triples(
        terms,
        subjects[first],
        predicates[first],
        objects[first],
        Sets.collected(rows, graphs, len(first)),
    )
    sizes = [len(document.quads) for document in documents]
    origins = {}
    for kind, chosen in inputs.items():
        given = np.array([any(each is other for other in chosen) for each in documents], np.bool_)
        origins[kind] = mask_of(rows[np.repeat(given, sizes)], len(first))
    prefixes: dict[str, str] = {}
    for document in documents:
        prefixes = document.prefixes | prefixes
    return Loaded(triples, Prefixes(prefixes), origins)


def _renumbered(document: Document, terms: Dictionary) -> Ints:
    """The store's number for each of the document's terms."""
    if not document.own_blank_nodes:
        return terms.add_all(document.terms)
    quoting = [term for term in document.terms if term[1] == "<" and "_:" in term]
    quoted = (part for term in quoting for part in _leaves(term))
    blanks = dict.fromkeys(term for term in chain(document.terms, quoted) if term[0] == "_")
    stale = [term for term in blanks if _RANDOM_LABEL.fullmatch(term) or term in terms]
    fresh = (f"_:b{number}" for number in count(len(terms)))
    unused = (label for label in fresh if label not in blanks and label not in terms)
    renamed = dict(zip(stale, unused, strict=False))

    def requoted(term: Term) -> Term:
        if is_triple(term):
            return "<<( {} {} {} )>>".format(*map(requoted, triple_parts(term)))
        return renamed.get(term, term)

    renamed.update({term: requoted(term) for term in quoting})
    numbers = terms.add_all(list(map(renamed.get, document.terms, document.terms)))
    if quoting:  # a label that is only quoted is taken all the same
        terms.add_all(list(map(requoted, blanks)))
    return numbers


def _leaves(term: Term) -> list[Term]:
    if is_triple(term):
        return [leaf for part in triple_parts(term) for leaf in _leaves(part)]
    return [term]
