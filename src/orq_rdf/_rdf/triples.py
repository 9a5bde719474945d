"""A set of triples in memory: sorted columns of term numbers, and the graphs of each triple.

If the terms :s, :p, :a, :b, :g and :h have the numbers 0 to 5, then
`:g { :s :p :a, :b } :h { :s :p :b }` is

    row   subjects   predicates   objects   graphs
    0     0          1            2         {4}
    1     0          1            3         {4, 5}
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    Matches,
    among,
    distinct,
    ints,
    mask_of,
    positions,
    row_keys,
    run_starts,
    sort_order,
    spans,
)
from orq_rdf._base.limits import limits
from orq_rdf._base.memo import Memo
from orq_rdf._base.sets import Sets
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_literal
from orq_rdf._rdf.values import identity, space_of, value_of

# Stands for the default graph among a triple's graphs. It is no IRI, so nothing else equals it.
DEFAULT_GRAPH = "DEFAULT"


class LazyRows(NamedTuple):
    """Rows whose number is roughly known before they are listed."""

    size: int
    rows: Callable[[], Ints]


class Neighbours(NamedTuple):
    """The triples of a property that have each of some terms at one end.

    `rows` gives the place of the term, and the row, for each. `others` is the other end's column.
    """

    size: int
    rows: Callable[[], tuple[Ints, Ints]]
    others: Ints


class _Index(NamedTuple):
    """A column's terms in order, and the place of each in the column, unless that is sorted."""

    terms: Ints
    order: Ints | None

    @staticmethod
    def of(column: Ints) -> _Index:
        if (column[1:] >= column[:-1]).all():
            return _Index(column.copy(), None)  # a view would hold on to an outgrown column
        order = sort_order(column)
        return _Index(column[order], order)

    def find(self, wanted: Ints) -> tuple[Ints, Callable[[], Ints]]:
        """How often each term occurs, and a function that lists the places."""
        starts = self.terms.searchsorted(wanted)
        counts = self.terms.searchsorted(wanted, "right") - starts

        def places() -> Ints:
            found = spans(starts, counts)
            return found if self.order is None else self.order[found]

        return counts, places


@dataclass(frozen=True, eq=False)
class Triples:
    """A triple's number is its row. Rows are sorted by predicate, object and subject.

    The last `unsorted` rows, which updates have appended, are not.
    """

    terms: Dictionary
    subjects: Ints
    predicates: Ints
    objects: Ints
    graphs: Sets
    unsorted: int = 0

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, row: int) -> Triple:
        terms = self.terms
        return terms[self.subjects[row]], terms[self.predicates[row]], terms[self.objects[row]]

    @property
    def columns(self) -> tuple[Ints, Ints, Ints]:
        return self.subjects, self.predicates, self.objects

    def quads(self) -> list[Ints]:
        """Subjects, predicates, objects and graphs, with a row for each place in `graphs`."""
        return [*(column[self.graphs.owners] for column in self.columns), self.graphs.items]

    def decode(self, rows: Ints) -> list[Triple]:
        subjects, predicates, objects = (self.terms.decode(each[rows]) for each in self.columns)
        return list(zip(subjects, predicates, objects, strict=True))

    def in_order(self, rows: Ints) -> Ints:
        columns = [self.predicates[rows], self.objects[rows], self.subjects[rows]]
        return rows[sort_order(row_keys(columns, len(rows)))]

    def take(self, rows: Ints) -> Triples:
        """Select rows, which must be sorted as `in_order` sorts them."""
        subjects, predicates, objects = (column[rows] for column in self.columns)
        return Triples(self.terms, subjects, predicates, objects, self.graphs.take(rows))

    def sources(self, row: int) -> list[Term]:
        """The named graphs that hold a triple."""
        graphs = (self.terms[graph] for graph in self.graphs[row])
        return [graph for graph in graphs if graph != DEFAULT_GRAPH]

    def select(
        self, predicate: Term | None, subjects: Ints | None, objects: Ints | None
    ) -> LazyRows:
        """At least the rows with this predicate, one of these subjects and one of these objects.

        `None` stands for any. The terms must be sorted and distinct. The end that leaves fewer
        rows is looked up in an index of the predicate's rows, which is built on first need.
        """
        split = len(self) - self.unsorted
        number = None if predicate is None else self.terms.find(predicate)
        start, stop = self._span(number)
        ends = ("objects", self.objects, objects), ("subjects", self.subjects, subjects)
        best = LazyRows(stop - start, partial(np.arange, stop - start))
        for end, _, wanted in ends if stop > start else ():
            if wanted is not None and len(wanted) * limits().rows_per_lookup <= best.size:
                counts, places = self._index(number, end).find(wanted)
                best = min(best, LazyRows(int(counts.sum()), places), key=lambda each: each.size)

        def rows() -> Ints:
            if not self.unsorted:
                return best.rows() + start
            later = np.arange(split, len(self))
            if number is not None:
                later = later[self.predicates[split:] == number]
            for _, column, wanted in ends:
                later = later if wanted is None else later[among(column[later], wanted)]
            return np.concatenate([best.rows() + start, later])

        return LazyRows(best.size, rows)

    def neighbours(self, predicate: Term, known: Ints, backward: bool) -> Neighbours:
        """Look up each of the known subjects, or with `backward`, objects. They may repeat."""
        number, split = self.terms.find(predicate), len(self) - self.unsorted
        end, others = ("objects", self.subjects) if backward else ("subjects", self.objects)
        counts, places = self._index(number, end).find(known)

        def rows() -> tuple[Ints, Ints]:
            return np.arange(len(known)).repeat(counts), places() + self._span(number)[0]

        if not self.unsorted:
            return Neighbours(int(counts.sum()), rows, others)
        later = np.flatnonzero(self.predicates[split:] == number) + split
        more = Matches(known, getattr(self, end)[later])

        def all_rows() -> tuple[Ints, Ints]:
            (owners, found), (more_owners, more_found) = rows(), more.pairs()
            return np.append(owners, more_owners), np.append(found, later[more_found])

        return Neighbours(int(counts.sum()) + more.total, all_rows, others)

    def spellings(self, predicate: Term | None, terms: Sequence[Term]) -> Ints | None:
        """The predicate's objects that equal a term, and maybe others. None if it takes a scan.

        Only literals with a datatype are indexed, since plain ones are many and have one spelling.
        """
        literals = list(filter(is_literal, terms))
        spaces = {space_of(value_of(term)) for term in literals if term[-1] == ">"}
        if spaces & {"string", "langString"}:  # such as xsd:token, which equals a plain literal
            return None
        number = None if predicate is None else self.terms.find(predicate)

        def by_value() -> tuple[Ints, _Index]:
            objects = distinct(self.objects[slice(*self._span(number))])
            typed = objects[self.terms.are_typed(objects)]
            return typed, _Index.of(_hashes(map(identity, self.terms.decode(typed))))

        typed, index = self._indexes.get(("values", number), by_value)
        later = self.objects[len(self) - self.unsorted :]
        equal = typed[index.find(_hashes(map(identity, literals)))[1]()]
        found = [self.terms.find_all(terms), equal, later[self.terms.are_typed(later)]]
        return distinct(np.concatenate(found))

    def ordered_subjects(self) -> Ints:
        """The subject of each sorted row, with equal ones side by side."""
        return self._index(None, "subjects").terms

    def _span(self, predicate: int | None) -> tuple[int, int]:
        """Where the sorted rows of a predicate, or of all, start and stop."""
        ordered = self.predicates[: len(self) - self.unsorted]
        if predicate is None:
            return 0, len(ordered)
        return int(ordered.searchsorted(predicate)), int(ordered.searchsorted(predicate + 1))

    def _index(self, predicate: int | None, end: str) -> _Index:
        return self._indexes.get(
            (end, predicate), lambda: _Index.of(getattr(self, end)[slice(*self._span(predicate))])
        )

    def with_indexes(self, indexes: Memo) -> Triples:
        """A copy that shares its indexes with other triples, which have the same sorted rows."""
        copy = replace(self)
        vars(copy)["_indexes"] = indexes
        return copy

    @cached_property
    def _indexes(self) -> Memo:
        """No field, since `replace` would then carry it over to other columns."""
        return Memo()

    def with_predicates(self, predicates: Iterable[Term]) -> Ints:
        wanted, split = self.terms.find_all(predicates), len(self) - self.unsorted
        rows = _rows_with(self.predicates[:split], wanted)
        if not self.unsorted:
            return rows
        return np.concatenate(
            [rows, np.flatnonzero(np.isin(self.predicates[split:], wanted)) + split]
        )

    def with_classes(self, classes: Iterable[Term]) -> Ints:
        """The `rdf:type` triples that name one of these classes."""
        wanted, (start, stop, later) = self.terms.find_all(classes), self._type_rows
        rows = _rows_with(self.objects[start:stop], wanted) + start
        if not len(later):
            return rows
        return np.concatenate([rows, later[np.isin(self.objects[later], wanted)]])

    def used_predicates(self) -> list[Term]:
        return self.terms.decode(distinct(self.predicates[run_starts(self.predicates)]))

    def used_classes(self, counted: Mask | None = None) -> list[Term]:
        start, stop, later = self._type_rows
        rows = np.concatenate([np.arange(start, stop), later])
        classes = self.objects[rows if counted is None else rows[counted[rows]]]
        return self.terms.decode(distinct(classes[run_starts(classes)]))

    def about(self, subjects: Ints) -> Mask:
        """The triples whose subject is one of these."""
        return mask_of(subjects, len(self.terms))[self.subjects]

    def find(self, subjects: Ints, predicates: Ints, objects: Ints) -> Ints:
        """The row of each triple, or -1."""
        assert not self.unsorted
        width = len(self.terms)
        heads = self.predicates * width + self.objects
        starts = run_starts(heads)
        head = positions(heads[starts], predicates * width + objects)
        rows = positions((np.cumsum(starts) - 1) * width + self.subjects, head * width + subjects)
        known = (head >= 0) & (subjects != UNBOUND) & (predicates != UNBOUND) & (objects != UNBOUND)
        return np.where(known, rows, -1)

    @cached_property
    def _type_rows(self) -> tuple[int, int, Ints]:
        """Locate the `rdf:type` rows: the start and stop of the sorted ones, and the rest."""
        number, split = self.terms.find(TYPE), len(self) - self.unsorted
        start, stop = self._span(number)
        return start, stop, np.flatnonzero(self.predicates[split:] == number) + split


def _hashes(keys: Iterable[Hashable]) -> Ints:
    return ints(map(hash, keys)) & 0xFFFFFFFF


def _rows_with(ordered: Ints, wanted: Ints) -> Ints:
    starts = np.searchsorted(ordered, wanted)
    return spans(starts, np.searchsorted(ordered, wanted, side="right") - starts)
