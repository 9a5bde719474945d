"""What a store keeps so that a lookup needs no pass over its rows: an outline and an index.

The index lists the rows of each subject and object. For the rows 0 `:a :p :b` and 1 `:b :p "x"`,
it has row 0 under `:a`, and rows 0 and 1 under `:b`.
"""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, concatenated, distinct
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.relevance import example_rows
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import TYPE
from orq_rdf._rdf.triples import Triples


def outline_rows(state: State) -> Ints:
    """The rows that give the ontology, the vocabulary and the warnings of the whole.

    They are the axioms, the doubtful facts, the links that were not merged, and examples of
    each class and property.
    """
    contents, triples = state.contents, state.contents.triples
    links = triples.with_predicates([SAME_AS])
    parts = [
        np.flatnonzero(contents.axioms),
        contents.hidden_axioms,
        state.graph.doubtful,
        links[triples.subjects[links] != triples.objects[links]],
        example_rows(triples, contents.hidden),
        example_rows(triples, ~contents.hidden),
    ]
    return distinct(concatenated(parts))


def index_pairs(triples: Triples) -> tuple[Ints, Ints]:
    """Terms and rows, by ascending row and each pair once.

    A row is listed under its subject, and under its object if that is a resource and no class.
    """
    subjects, objects = triples.subjects, triples.objects
    listed = np.ones((len(triples), 2), np.bool_)
    listed[:, 1] = triples.terms.are_resources(objects) & (objects != subjects)
    listed[:, 1] &= triples.predicates != triples.terms.find(TYPE)
    places = np.flatnonzero(listed)
    return np.stack([subjects, objects], axis=1).ravel()[places], places >> 1


def index_row_type(rows: int) -> type[np.int32 | np.int64]:
    return np.int32 if rows <= 2**31 else np.int64


def index_arrays(triples: Triples) -> dict[str, NDArray[Any]]:
    """The rows of term `t` are `index_rows[index_offsets[t]:index_offsets[t + 1]]`, ascending."""
    index = Sets.grouped(*index_pairs(triples), len(triples.terms))
    rows = index.items.astype(index_row_type(len(triples)))
    return {"index_offsets": index.offsets, "index_rows": rows}
