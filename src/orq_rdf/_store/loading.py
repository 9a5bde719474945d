"""Merging documents into one store."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from orq_rdf._core.arrays import Ints, Mask, concatenated, group_rows, ints, mask_of
from orq_rdf._core.sets import Sets
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term, is_blank, is_triple, triple_parts
from orq_rdf._store.dictionary import UNBOUND, Dictionary
from orq_rdf._store.parsing import Document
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
    labels: dict[Term, Term] = {}

    def scoped(term: Term) -> Term:
        if is_triple(term) and "_:" in term:
            return "<<( {} {} {} )>>".format(*map(scoped, triple_parts(term)))
        if not is_blank(term):
            return term
        if term not in labels:
            label, attempt = term, len(terms)
            while _RANDOM_LABEL.fullmatch(label) or terms.find(label) != UNBOUND:
                label, attempt = f"_:b{attempt}", attempt + 1
            terms.add(labels.setdefault(term, label))
        return labels[term]

    own = map(scoped, document.terms) if document.own_blank_nodes else document.terms
    return ints(map(terms.add, own))
