"""Read `orq:rank`. A fact has its own rank, or else the highest of its sources, or else 0."""

from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Matches, distinct, ints, mask_of
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.wording import abridged
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.reification import RANK, Reifications
from orq_rdf._rdf.terms import literal_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._rdf.values import value_of

_NUMBERS = ("integer", "decimal", "rational", "float", "double")


class Ranks(NamedTuple):
    """The rank of triple `i`, as it was written, is `texts[order[i]]`.

    As `fact_ranks` gives them the texts ascend, so `order` compares as the ranks do. An update to a
    store appends texts in any order.
    """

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
    by_source = _highest(triples.graphs.spread(), of_graph[triples.graphs.items], len(triples))
    statements, facts = reifications.resolve(triples.subjects[rows])
    own = _highest(facts, ranks[statements], len(triples))
    return Ranks(np.where(own < 0, by_source, own), [texts[number] for number in order])


def warn_of_overruled(
    contents: Contents, reifications: Reifications, ranks: Ranks, better: Ints, worse: Ints
) -> None:
    """Warn of each stated rank that would order some of these pairs, but always the other way."""
    triples, size = contents.triples, len(contents.triples)
    gaps = ranks.order[better] - ranks.order[worse]
    heeded = mask_of(np.append(better[gaps > 0], worse[gaps > 0]), size)
    overruled = mask_of(np.append(better[gaps < 0], worse[gaps < 0]), size)
    if not overruled.any():
        return
    rows = triples.with_predicates([RANK])
    of_facts, facts = reifications.resolve(triples.subjects[rows])
    of_graphs, places = Matches(triples.subjects[rows], triples.graphs.items).pairs()
    inherits = ~mask_of(facts, size)[triples.graphs.owners[places]]
    ranked = np.append(facts, triples.graphs.owners[places[inherits]])
    statements = np.append(of_facts, of_graphs[inherits])
    idle = np.setdiff1d(statements[overruled[ranked]], statements[heeded[ranked]])
    fact_of, prefixes = dict(zip(of_facts.tolist(), facts.tolist(), strict=True)), contents.prefixes
    names = [
        prefixes.triple(triples[fact_of[i]])
        if i in fact_of
        else prefixes.short(triples[rows[i]][0])
        for i in idle.tolist()
    ]
    if names:
        heading = "a more important statement always overrules the rank of these;"
        advice = " to settle a fact whatever else is stated, use orq:confirmed:"
        warn("\n  ".join([heading + advice, *abridged(names, 5)]))


def _highest(owners: Ints, ranks: Ints, size: int) -> Ints:
    highest = np.full(size, -1)
    np.maximum.at(highest, owners, ranks)
    return highest
