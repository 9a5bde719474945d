"""Which updates a store holds, so that saving over it loses none.

A history has an identifier for each update, in order. Each is a hash of its changes and of the
identifier before it, so a store whose history has another's last one has all of its updates.
"""

from hashlib import blake2b

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, distinct_rows, ints
from orq_rdf._knowledge.store.file import Place, Segment
from orq_rdf._ontology.contents import Contents

_FIRST_WITH_HISTORY = 4  # the version of the format


def next_identifier(history: Ints, changes: object) -> Ints:
    return ints([_hashed([history[-1:].tolist(), changes])])


def history_of(segments: list[Segment], place: Place) -> Ints:
    """The history of a whole file.

    An older version records none, so one identifier stands for all that it may hold. That is
    negative if no update shows, for one that wrote the whole file anew left no trace.
    """
    if place.version >= _FIRST_WITH_HISTORY:
        return concatenated(each.arrays["history"][:] for each in segments)
    identifier = _hashed(place.heads)
    return ints([identifier if len(segments) > 1 else ~identifier])


def have_same_quads(one: Contents, other: Contents) -> bool:
    """Whether they state the same. Neither may have rows that are gone."""

    def quads(contents: Contents) -> list[Ints]:
        triples = contents.unmerged[0].triples
        texts = triples.terms.decode(np.arange(len(triples.terms)))
        numbers, rows = ints(map(other.triples.terms.find, texts)) + 1, triples.graphs.owners
        columns = triples.subjects[rows], triples.predicates[rows], triples.objects[rows]
        return distinct_rows(*(numbers[each] for each in (*columns, triples.graphs.items)))

    return all(map(np.array_equal, quads(one), quads(other)))


def _hashed(value: object) -> int:
    return int.from_bytes(blake2b(ascii(value).encode(), digest_size=8).digest()) >> 1
