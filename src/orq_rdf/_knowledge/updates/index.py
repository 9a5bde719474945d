"""Finding the few rows that an update concerns, without looking at the rest."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, distinct, ints
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.store.layout import GONE
from orq_rdf._rdf.reification import CLASSIC, REIFIES
from orq_rdf._rdf.terms import Term, Triple, is_triple, triple_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import ConflictList, Conflicts
from orq_rdf._repairs.group_priority import GroupPriority

Indexed = Literal["subjects", "objects", "sources", "conflict_facts", "better"]


class Index:
    """Looks up rows by value, in an image and those patched from it. Appended rows are scanned."""

    def __init__(self) -> None:
        self._built: dict[str, Sets] = {}
        self._first_quoting: dict[Term, list[int]] | None = None

    def places(self, image: Image, name: Indexed, values: Ints) -> Ints:
        """Where one of the image's columns has one of these distinct values."""
        column = getattr(image.columns, name)
        # Rows that belong to an update in progress may yet be overwritten.
        if name not in self._built:
            first = column[: image.first_sizes[name]]
            self._built[name] = Sets.grouped(
                first, np.arange(len(first)), int(first.max(initial=0)) + 1
            )
        built = self._built[name]
        later = np.flatnonzero(np.isin(column[len(built.items) :], values)) + len(built.items)
        return concatenated([built.union(values[values < len(built)]), later])

    def touching(self, image: Image, terms: Ints) -> Ints:
        """The current triples with one of the terms as subject or object."""
        ends = (self.having(image, name, terms, None) for name in ("subjects", "objects"))
        return distinct(concatenated(ends))

    def having(
        self, image: Image, name: Indexed, terms: Ints, predicates: Iterable[Term] | None
    ) -> Ints:
        """The current triples with one of the terms in that column, and any or these predicates."""
        rows, triples = self.places(image, name, distinct(terms)), image.triples
        if predicates is not None:
            rows = rows[np.isin(triples.predicates[rows], triples.terms.find_all(predicates))]
        return image.current(rows)

    def rows_of(self, image: Image, triples: Iterable[Triple]) -> Ints:
        """The rows of those triples that are present."""
        return ints(row for each in triples if (row := self.row_of(image, each)) is not None)

    def row_of(self, image: Image, triple: Triple) -> int | None:
        triples = image.triples
        numbers = triples.terms.find_all(triple)
        if len(numbers) < 3:
            return None
        rows = self.places(image, "subjects", numbers[:1])
        same = (triples.predicates[rows] == numbers[1]) & (triples.objects[rows] == numbers[2])
        rows = image.current(rows[same])
        return int(rows[0]) if len(rows) else None

    def quoted(self, image: Image, subjects: Ints) -> list[Triple]:
        """The triples with one of these subjects that are reified, be they stated or not."""
        triples, terms = image.triples, image.triples.terms
        quoting, size = triples.with_predicates([REIFIES]), image.first_sizes["subjects"]
        if self._first_quoting is None:
            self._first_quoting = _by_quoted_subject(triples, quoting[quoting < size])
        tables = self._first_quoting, _by_quoted_subject(triples, quoting[quoting >= size])
        names = terms.decode(distinct(subjects[subjects < len(terms)]))
        rows = image.current(ints(row for t in tables for name in names for row in t.get(name, ())))
        found = list(map(triple_parts, terms.decode(triples.objects[rows])))
        for row in self.having(image, "objects", subjects, CLASSIC[:1]).tolist():
            node = triples.subjects[[row]]
            predicates, values = (
                terms.decode(triples.objects[self.having(image, "subjects", node, [each])])
                for each in CLASSIC[1:]
            )
            found += [(triples[row][2], name, value) for name in predicates for value in values]
        return found

    def groups(self, image: Image, facts: Ints) -> GroupPriority:
        """What is current of the groups that were loaded with one of the facts."""
        if not len(grouped := image.group_priority):
            return grouped
        if "groups" not in self._built:
            self._built["groups"] = grouped.trees.facts.transposed(image.first_sizes["subjects"])
        trees = self._built["groups"]
        found = grouped.take(distinct(trees.union(facts[facts < len(trees)])))
        return found.among_leaves(image.flags[found.trees.facts.items] & GONE == 0)

    def bundles(self, image: Image, facts: Ints) -> Conflicts:
        """What is current of the bundles of conflicts that have one of the facts."""
        numbers, sets = self.conflicts(image, facts)
        reasons = image.columns.conflict_reasons[numbers]
        listed = ConflictList(sets, reasons, image.texts["constraints"])
        return Conflicts(listed, self.groups(image, facts).groups)

    def conflicts(self, image: Image, facts: Ints, attacking: bool = False) -> tuple[Ints, Sets]:
        """The current conflicts that hold one of the facts, or attack one: numbers and facts."""
        sets = image.columns.conflicts
        places = self.places(image, "conflict_facts", facts)
        places = places[image.columns.attacked[places]] if attacking else places
        numbers = distinct(np.searchsorted(sets.offsets, np.sort(places), side="right") - 1)
        found = sets.take(numbers)
        current = np.flatnonzero(found.count(image.flags[found.items] & GONE > 0) == 0)
        return numbers[current], found.take(current)


def _by_quoted_subject(triples: Triples, rows: Ints) -> dict[Term, list[int]]:
    """Group rows by the subject of the triple term that is their object."""
    found: dict[Term, list[int]] = {}
    for row, text in zip(rows.tolist(), triples.terms.decode(triples.objects[rows]), strict=True):
        if is_triple(text):
            found.setdefault(text.split(" ", 2)[1], []).append(row)
    return found
