"""An index of the triple terms in the data, from a term to its three parts and back."""

from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from orq_rdf._base.arrays import Ints, group, ints
from orq_rdf._base.sets import Sets
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.terms import is_triple, triple_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._sparql.algebra.nodes import TRIPLE_PARTS


class TripleTerms(NamedTuple):
    """`parts` has three triples for each term, such as `<<( :a :p :b )>> SUBJECT :a`.

    A part may occur nowhere else in the data. So only the first `shared` terms have the same
    numbers here as in a query.
    """

    parts: Triples
    shared: int

    def renumbered(self, numbers: Ints, source: Dictionary, target: Dictionary) -> Ints:
        rows, numbers = np.flatnonzero(numbers >= self.shared), numbers.copy()
        first, groups = group(numbers[rows])
        numbers[rows] = ints(map(target.add, source.decode(numbers[rows[first]])))[groups]
        return numbers


_KNOWN: WeakKeyDictionary[Triples, TripleTerms] = WeakKeyDictionary()


def triple_terms(triples: Triples) -> TripleTerms:
    """The index is built on first need, and lives as long as the triples do."""
    if triples not in _KNOWN:
        _KNOWN[triples] = _indexed(triples)
    return _KNOWN[triples]


def _indexed(triples: Triples) -> TripleTerms:
    terms, quoted = Dictionary(triples.terms), set(triples.terms.triple_terms(triples.objects))
    pending, rows = sorted(quoted), list[int]()
    for term in pending:  # which grows by the nested ones
        parts = triple_parts(term)
        rows += map(terms.add, (term, *parts))
        if is_triple(parts[2]) and parts[2] not in quoted:
            quoted.add(parts[2])
            pending.append(parts[2])
    table = ints(rows).reshape(-1, 4)
    subjects, objects = table[:, 0].repeat(3), table[:, 1:].ravel()
    predicates = np.tile(ints(map(terms.add, TRIPLE_PARTS)), len(table))
    graphs = Sets.empty(len(subjects))
    found = Triples(terms, subjects, predicates, objects, graphs)
    return TripleTerms(found.take(found.in_order(np.arange(len(found)))), len(triples.terms))
