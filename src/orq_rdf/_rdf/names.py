"""Sets of names that stand for one thing, as arrays of term numbers.

When such names are merged, the quads as they were stated are kept too, so that a repair, an update
or a report can go back to them. `_ontology/identity.py` says which links count.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group, ints, positions, sort_order, spans
from orq_rdf._base.digraph import components
from orq_rdf._base.sets import Sets
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.read.merge import Origins
from orq_rdf._rdf.terms import Term, is_triple, owl, triple_parts, triple_term

SAME_AS = owl("sameAs")


def connect(one: Ints, other: Ints) -> Sets:
    """The sets of names that these pairs connect."""
    ends = np.concatenate([one, other])
    first, nodes = group(ends)
    roots, things = group(components(len(first), *np.split(nodes, 2)))
    return Sets.grouped(things, ends[first], len(roots))


@dataclass(frozen=True, eq=False)
class Names:
    """The things that have several names. The first name of each is its *main* name.

    >>> names = Names(Dictionary(), Sets.of([[3, 7], [4, 5, 9]]))
    >>> names.main(ints([7, 8, 5])).tolist()
    [3, 8, 4]
    >>> [each.tolist() for each in names.spread(ints([8, 3]))]
    [[0, 1, 1], [8, 3, 7]]
    """

    terms: Dictionary
    things: Sets

    def __len__(self) -> int:
        return len(self.things)

    @cached_property
    def _index(self) -> tuple[Ints, Ints]:
        """The names in ascending order, and the thing of each. The last entry is for no name."""
        order = sort_order(self.things.items)
        return self.things.items[order], np.append(self.things.owners[order], -1)

    def thing_of(self, numbers: Ints) -> Ints:
        """The thing that each term names, or -1 if the term is not linked."""
        names, things = self._index
        return things[positions(names, numbers)]

    def main(self, numbers: Ints) -> Ints:
        if not self:
            return numbers
        things = self.thing_of(numbers)
        return np.where(things < 0, numbers, self.things.items[self.things.offsets[things.clip(0)]])

    def is_linked(self, term: Term) -> bool:
        """Whether it has other names, or quotes a term that has."""
        if not self:
            return False
        if is_triple(term):
            return any(map(self.is_linked, triple_parts(term)))
        return bool(self.thing_of(ints([self.terms.find(term)]))[0] >= 0)

    def renamed(self, term: Term) -> Term:
        """The main name of a thing. A triple term gets the main names of its parts."""
        if not self:
            return term
        if is_triple(term):
            return triple_term(map(self.renamed, triple_parts(term)))
        thing = self.thing_of(ints([self.terms.find(term)]))[0]
        return term if thing < 0 else self.terms[self.things.items[self.things.offsets[thing]]]

    def counts(self, numbers: Ints) -> Ints:
        """How many names each term has."""
        things = self.thing_of(numbers)
        return np.where(things < 0, 1, self.things.sizes[things])

    def spread(self, numbers: Ints) -> tuple[Ints, Ints]:
        """Each index into `numbers`, once with every name of its term."""
        if not self:
            return np.arange(len(numbers)), numbers
        things = self.thing_of(numbers)
        rows = np.repeat(np.arange(len(numbers)), self.counts(numbers))
        names = numbers[rows]
        names[things[rows] >= 0] = self.things.union(things[things >= 0])
        return rows, names


NO_NAMES = Names(Dictionary(), Sets.of([]))


class Quads(NamedTuple):
    """Quads as they were stated, in columns. `rows` has the merged triple that each counts as.

    If `:b` is merged into `:a`, then `:a :p :c` and `:b :p :c` are two quads with the same row.
    """

    subjects: Ints
    predicates: Ints
    objects: Ints
    graphs: Ints
    origins: Origins
    rows: Ints

    def take(self, chosen: Ints | Mask) -> Quads:
        return Quads._make(column[chosen] for column in self)

    def after(self, others: Quads) -> Quads:
        return Quads._make(np.append(others[place], self[place]) for place in range(len(self)))


class Merged(NamedTuple):
    """The merged names, and every quad that was stated with one of them, sorted by `rows`."""

    names: Names
    stated: Quads

    def of_rows(self, rows: Ints) -> Quads:
        """The stated quads of some triples, with `rows` that count within those."""
        starts = np.searchsorted(self.stated.rows, rows)
        counts = np.searchsorted(self.stated.rows, rows, side="right") - starts
        chosen = self.stated.take(spans(starts, counts))
        return chosen._replace(rows=np.repeat(np.arange(len(rows)), counts))

    def restricted(self, rows: Ints) -> Merged:
        return Merged(self.names, self.of_rows(rows))
