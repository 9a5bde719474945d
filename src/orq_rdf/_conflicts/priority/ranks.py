"""Ranks: a fact's own if it has one, else the highest of its sources, else 0."""

from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, ints
from orq_rdf._base.errors import InputError
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.reification import RANK, Reifications
from orq_rdf._rdf.terms import literal_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._rdf.values import value_of

_NUMBERS = ("integer", "decimal", "rational", "float", "double")


class Ranks(NamedTuple):
    """The rank of triple `i` is `texts[order[i]]`. As first found, the texts ascend."""

    order: Ints
    texts: list[str]

    def of(self, fact: int) -> str:
        return self.texts[int(self.order[fact])]


def fact_ranks(triples: Triples, reifications: Reifications, prefixes: Prefixes) -> Ranks:
    rows = triples.with_predicates([RANK])
    stated = distinct(triples.objects[rows])
    numbers, texts = [], {0: "0"}
    for term in triples.terms.decode(stated):
        value = value_of(term)
        if value.kind not in _NUMBERS or value.data != value.data:
            row = rows[triples.objects[rows] == triples.terms.find(term)][0]
            raise InputError(f"orq:rank must be a number, in {prefixes.triple(triples[int(row)])}")
        numbers.append(value.data)
        texts[value.data] = literal_parts(term).lexical
    order = {number: index for index, number in enumerate(sorted(texts))}
    ranks = ints(map(order.__getitem__, numbers))[np.searchsorted(stated, triples.objects[rows])]

    of_graph = _highest(triples.subjects[rows], ranks, len(triples.terms))
    of_graph[of_graph < 0] = order[0]
    by_source = _highest(triples.graphs.owners, of_graph[triples.graphs.items], len(triples))
    statements, facts = reifications.resolve(triples.subjects[rows])
    own = _highest(facts, ranks[statements], len(triples))
    return Ranks(np.where(own < 0, by_source, own), [texts[number] for number in order])


def _highest(owners: Ints, ranks: Ints, size: int) -> Ints:
    highest = np.full(size, -1)
    np.maximum.at(highest, owners, ranks)
    return highest
