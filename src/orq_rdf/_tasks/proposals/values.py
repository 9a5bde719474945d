"""The values that the sources give for each property, which is the evidence for all proposals."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, distinct_rows, run_starts
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.terms import is_built_in
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.spellings import same_values
from orq_rdf._rdf.terms import Term, is_literal, literal_parts, rdfs
from orq_rdf._rdf.values import value_of
from orq_rdf._shacl.graph import SHACL

_MOST_PAIRS = 10_000  # a sample of this size tells how the values differ


class Proposal(NamedTuple):
    property: Term
    evidence: str
    doubt: str = ""  # why it is only mentioned, and left for the user to take up


class PropertyValues(NamedTuple):
    """The facts of one property, with a row for each source. Equal values are one number."""

    terms: Dictionary
    sources: Ints
    subjects: Ints  # as they were stated
    things: Ints  # their main names
    values: Ints

    def pairs(self) -> list[tuple[Term, Term]]:
        """Two sources' values for one thing. Of many such pairs, a sample."""
        things, sources, values = distinct_rows(self.things, self.sources, self.values)
        rows = np.flatnonzero(~run_starts(things) & run_starts(sources))
        rows = rows[:: 1 + len(rows) // _MOST_PAIRS]
        one, other = self.terms.decode(values[rows - 1]), self.terms.decode(values[rows])
        return list(zip(one, other, strict=True))


def values_by_property(contents: Contents) -> dict[Term, PropertyValues]:
    """All properties of the data, except those with a fixed meaning, such as `rdf:type`."""
    stated, merged_rows = contents.unmerged
    triples, graphs = contents.triples, stated.triples.graphs
    places = np.flatnonzero(stated.facts[graphs.owners] & stated.from_data)
    places = places[np.argsort(merged_rows[graphs.owners[places]])]
    rows = merged_rows[graphs.owners[places]]  # in order, and so by property
    starts = np.flatnonzero(run_starts(triples.predicates[rows]))
    found = {}
    for own in np.split(np.arange(len(rows)), starts)[1:]:
        name = triples.terms[triples.predicates[rows[own[0]]]]
        if name == rdfs("label") or not (is_built_in(name) or name.startswith(SHACL, 1)):
            found[name] = PropertyValues(
                triples.terms,
                graphs.items[places[own]],
                stated.triples.subjects[graphs.owners[places[own]]],
                triples.subjects[rows[own]],
                same_values(triples.terms, triples.objects[rows[own]]),
            )
    return dict(sorted(found.items()))


def text_of(term: Term) -> str:
    return literal_parts(term).lexical if is_literal(term) else term


def number_of(term: Term) -> float | None:
    if value_of(term).kind not in ("integer", "decimal", "float", "double"):
        return None
    return number if math.isfinite(number := float(text_of(term))) else None
