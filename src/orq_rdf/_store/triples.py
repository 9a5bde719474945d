"""The embedded store: distinct triples as sorted columns of term numbers."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from orq_rdf._core.arrays import Ints, Mask, mask_of, positions, run_starts, spans
from orq_rdf._core.sets import Sets
from orq_rdf._rdf.terms import TYPE, Term, Triple
from orq_rdf._store.dictionary import UNBOUND, Dictionary

# Stands for the default graph among a triple's graphs. It is no IRI, so nothing else equals it.
DEFAULT_GRAPH = "DEFAULT"


@dataclass(frozen=True, eq=False)
class Triples:
    """A triple's number is its row. Rows are sorted by predicate, object and subject."""

    terms: Dictionary
    subjects: Ints
    predicates: Ints
    objects: Ints
    graphs: Sets

    def __len__(self) -> int:
        return len(self.subjects)

    def __getitem__(self, row: int) -> Triple:
        terms = self.terms
        return terms[self.subjects[row]], terms[self.predicates[row]], terms[self.objects[row]]

    def decode(self, rows: Ints) -> list[Triple]:
        columns = (self.subjects, self.predicates, self.objects)
        subjects, predicates, objects = (self.terms.decode(column[rows]) for column in columns)
        return list(zip(subjects, predicates, objects, strict=True))

    def take(self, rows: Ints) -> Triples:
        """Rows must be given in order."""
        columns = (self.subjects, self.predicates, self.objects)
        subjects, predicates, objects = (column[rows] for column in columns)
        return Triples(self.terms, subjects, predicates, objects, self.graphs.take(rows))

    def sources(self, row: int) -> list[Term]:
        """The named graphs that hold a triple."""
        graphs = (self.terms[graph] for graph in self.graphs[row])
        return [graph for graph in graphs if graph != DEFAULT_GRAPH]

    def with_predicates(self, predicates: Iterable[Term]) -> Ints:
        return _rows_with(self.predicates, self.terms.find_all(predicates))

    def with_classes(self, classes: Iterable[Term]) -> Ints:
        """The `rdf:type` triples that name one of these classes."""
        start, stop = self._type_rows
        return _rows_with(self.objects[start:stop], self.terms.find_all(classes)) + start

    def used_predicates(self) -> list[Term]:
        return self.terms.decode(self.predicates[run_starts(self.predicates)])

    def used_classes(self) -> list[Term]:
        classes = self.objects[slice(*self._type_rows)]
        return self.terms.decode(classes[run_starts(classes)])

    def about(self, subjects: Ints) -> Mask:
        """The triples whose subject is one of these."""
        return mask_of(subjects, len(self.terms))[self.subjects]

    def find(self, subjects: Ints, predicates: Ints, objects: Ints) -> Ints:
        """The row of each triple, or -1."""
        width = len(self.terms)
        heads = self.predicates * width + self.objects
        starts = run_starts(heads)
        head = positions(heads[starts], predicates * width + objects)
        rows = positions((np.cumsum(starts) - 1) * width + self.subjects, head * width + subjects)
        known = (head >= 0) & (subjects != UNBOUND) & (predicates != UNBOUND) & (objects != UNBOUND)
        return np.where(known, rows, -1)

    @cached_property
    def _type_rows(self) -> tuple[int, int]:
        number = self.terms.find(TYPE)
        start, stop = np.searchsorted(self.predicates, [number, number + 1]).tolist()
        return start, stop


def _rows_with(ordered: Ints, wanted: Ints) -> Ints:
    starts = np.searchsorted(ordered, wanted)
    return spans(starts, np.searchsorted(ordered, wanted, side="right") - starts)
