"""Find the few rows of an image that an update concerns, without a pass over the rest.

A column's index is built on first use and covers the rows as they were loaded. The rows that
updates have appended since are few, and are scanned.
"""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, distinct, ints
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.store.image import GONE, Image
from orq_rdf._rdf.reification import CLASSIC, REIFIES
from orq_rdf._rdf.terms import Term, Triple, is_triple, triple_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import ConflictList, Conflicts
from orq_rdf._repairs.group_priority import GroupPriority

Indexed = Literal["subjects", "objects", "sources", "conflict_facts", "better"]


def places(image: Image, name: Indexed, values: Ints) -> Ints:
    """Where one of the image's columns has one of these distinct values."""
    column = getattr(image.columns, name)

    def build() -> Sets:
        first = column[: image.first_sizes[name]]
        return Sets.grouped(first, np.arange(len(first)), int(first.max(initial=0)) + 1)

    built = image.memo.get(name, build)
    later = np.flatnonzero(np.isin(column[len(built.items) :], values)) + len(built.items)
    return concatenated([built.union(values[values < len(built)]), later])


def touching(image: Image, terms: Ints) -> Ints:
    """The current triples with one of the terms as subject or object."""
    ends = (having(image, name, terms, None) for name in ("subjects", "objects"))
    return distinct(concatenated(ends))


def having(image: Image, name: Indexed, terms: Ints, predicates: Iterable[Term] | None) -> Ints:
    """The current triples with one of the terms in that column, and any or these predicates."""
    rows = places(image, name, distinct(terms))
    return image.current(rows if predicates is None else with_predicates(image, rows, predicates))


def with_predicates(image: Image, rows: Ints, predicates: Iterable[Term]) -> Ints:
    triples = image.triples
    return rows[np.isin(triples.predicates[rows], triples.terms.find_all(predicates))]


def row_of(image: Image, triple: Triple) -> int | None:
    triples = image.triples
    numbers = triples.terms.find_all(triple)
    if len(numbers) < 3:
        return None
    rows = places(image, "subjects", numbers[:1])
    same = (triples.predicates[rows] == numbers[1]) & (triples.objects[rows] == numbers[2])
    rows = image.current(rows[same])
    return int(rows[0]) if len(rows) else None


def quoted(image: Image, subjects: Ints) -> list[Triple]:
    """The triples with one of these subjects that are reified, be they stated or not."""
    triples, terms = image.triples, image.triples.terms
    quoting, size = triples.with_predicates([REIFIES]), image.first_sizes["subjects"]
    first = image.memo.get("quoting", lambda: _by_quoted_subject(triples, quoting[quoting < size]))
    tables = first, _by_quoted_subject(triples, quoting[quoting >= size])
    names = terms.decode(distinct(subjects[subjects < len(terms)]))
    rows = image.current(ints(row for t in tables for name in names for row in t.get(name, ())))
    found = list(map(triple_parts, terms.decode(triples.objects[rows])))
    for row in having(image, "objects", subjects, CLASSIC[:1]).tolist():
        node = triples.subjects[[row]]
        predicates, values = (
            terms.decode(triples.objects[having(image, "subjects", node, [each])])
            for each in CLASSIC[1:]
        )
        found += [(triples[row][2], name, value) for name in predicates for value in values]
    return found


def groups(image: Image, facts: Ints) -> GroupPriority:
    """The groups that were loaded with one of the facts, without the facts that are gone."""
    if not len(grouped := image.group_priority):
        return grouped
    size = image.first_sizes["subjects"]
    trees = image.memo.get("groups", lambda: grouped.trees.facts.transposed(size))
    found = grouped.take(distinct(trees.union(facts[facts < len(trees)])))
    return found.among_leaves(image.flags[found.trees.facts.items] & GONE == 0)


def bundles(image: Image, facts: Ints) -> Conflicts:
    """The bundles of conflicts that have one of the facts, without the conflicts that are gone."""
    numbers, sets = conflicts(image, facts)
    reasons = image.columns.conflict_reasons[numbers]
    listed = ConflictList(sets, reasons, image.texts["constraints"])
    return Conflicts(listed, groups(image, facts).groups)


def conflicts(image: Image, facts: Ints, attacking: bool = False) -> tuple[Ints, Sets]:
    """The current conflicts that hold one of the facts, or attack one: numbers and facts."""
    sets = image.columns.conflicts
    at = places(image, "conflict_facts", facts)
    at = at[image.columns.attacked[at]] if attacking else at
    numbers = distinct(np.searchsorted(sets.offsets, np.sort(at), side="right") - 1)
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
