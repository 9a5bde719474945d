"""Ranks: a fact's own if it has one, else the highest of its sources, else 0."""

import numpy as np

from orq_rdf._core.arrays import Ints, distinct, ints
from orq_rdf._errors import InputError
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.values import value_of
from orq_rdf._store.statements import RANK, Reifications
from orq_rdf._store.triples import Triples

_NUMBERS = ("integer", "decimal", "rational", "float", "double")


def fact_ranks(triples: Triples, reifications: Reifications, prefixes: Prefixes) -> Ints:
    """For each triple, an integer that compares as its rank does."""
    rows = triples.with_predicates([RANK])
    stated = distinct(triples.objects[rows])
    numbers = []
    for term in triples.terms.decode(stated):
        value = value_of(term)
        if value.kind not in _NUMBERS or value.data != value.data:
            row = rows[triples.objects[rows] == triples.terms.find(term)][0]
            raise InputError(f"orq:rank must be a number, in {prefixes.triple(triples[int(row)])}")
        numbers.append(value.data)
    order = {number: index for index, number in enumerate(sorted({0, *numbers}))}
    ranks = ints(map(order.__getitem__, numbers))[np.searchsorted(stated, triples.objects[rows])]

    of_graph = _highest(triples.subjects[rows], ranks, len(triples.terms))
    of_graph[of_graph < 0] = order[0]
    by_source = _highest(triples.graphs.owners, of_graph[triples.graphs.items], len(triples))
    statements, facts = reifications.resolve(triples.subjects[rows])
    own = _highest(facts, ranks[statements], len(triples))
    return np.where(own < 0, by_source, own)


def _highest(owners: Ints, ranks: Ints, size: int) -> Ints:
    highest = np.full(size, -1)
    np.maximum.at(highest, owners, ranks)
    return highest
