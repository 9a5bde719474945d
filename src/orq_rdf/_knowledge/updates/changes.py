"""The changes of one request, laid over an image that itself stays as it is.

Here a change is only a triple and the graphs that hold it. What follows for conflicts comes later.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable
from dataclasses import dataclass

from orq_rdf._base.arrays import Ints, ints
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.updates import index
from orq_rdf._knowledge.updates.index import Indexed
from orq_rdf._knowledge.updates.rebuild import Sources
from orq_rdf._rdf.read.merge import DERIVED, PRIORITY
from orq_rdf._rdf.reification import CLASSIC, REIFIES, REIFYING
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_triple, rdf, triple_parts, triple_term

OF_REIFIERS = (*REIFYING, TYPE)  # the properties that make a node a reifier
SUBJECT, OBJECT = 0, 2  # positions in a triple
_COLUMNS: dict[int, Indexed] = {SUBJECT: "subjects", OBJECT: "objects"}


def is_reifying(triple: Triple) -> bool:
    return triple[1] in REIFYING or triple[1:] == (TYPE, rdf("Statement"))


@dataclass(frozen=True)
class Counts:
    """The quads `inserted` and `deleted`, and those to delete that were `absent`."""

    inserted: int
    deleted: int
    absent: int


def warning_of_absent(counts: Counts) -> str:
    quads = counted(counts.absent, "quad")
    return f"the update missed {quads} to delete; a fact in a named graph needs its GRAPH"


class PendingChanges:
    """Holds the graphs of each triple that a request touches: those before it, and those now."""

    def __init__(self, image: Image) -> None:
        self.image = image
        self._before: dict[Triple, Sources] = {}
        self._now: dict[Triple, Sources] = {}
        # The keys of `_now`, by a term and its position.
        self._seen: dict[tuple[Term, int], list[Triple]] = {}
        self._rows: dict[Triple, int] = {}

    def changed(self) -> dict[Triple, Sources]:
        """The triples whose graphs differ from before, with those that they have now."""
        return {triple: now for triple, now in self._now.items() if now != self._before[triple]}

    def is_changed(self, triple: Triple) -> bool:
        return self.sources(triple) != self._before[triple]

    def terms(self) -> set[Term]:
        """The terms of the changed triples, and the graphs that held them or now do."""
        return {
            term
            for triple, now in self.changed().items()
            for term in (*triple, *self._before[triple], *now)
        }

    def counts(self, absent: int) -> Counts:
        origins = [
            (self._before[triple].get(graph, 0), now.get(graph, 0))
            for triple, now in self.changed().items()
            for graph in self._before[triple] | now
        ]
        not_data = 0, PRIORITY  # what only a priority file has is not in the data
        inserted = sum(old in not_data and new not in not_data for old, new in origins)
        deleted = sum(old not in (0, new) and new in not_data for old, new in origins)
        return Counts(inserted, deleted, absent)

    def moved_to(self, image: Image) -> PendingChanges:
        """The same changes, for an image in which the changed triples have the same sources."""
        other = PendingChanges(image)
        for triple, now in self.changed().items():
            other.sources(triple)
            other._now[triple] = now
        return other

    def rows_of(self, triples: Iterable[Triple]) -> Ints:
        """The rows that changed triples had before the request."""
        return ints(self._rows[triple] for triple in triples if triple in self._rows)

    def sources(self, triple: Triple, row: int | None = None) -> Sources:
        """The graphs that hold a triple now, which the caller may change. `row` spares a search."""
        if triple not in self._now:
            triples = self.image.triples
            row = index.row_of(self.image, triple) if row is None else row
            if row is not None:
                self._rows[triple] = row
            places = range(0) if row is None else range(*triples.graphs.offsets[row : row + 2])
            origins = self.image.columns.origins
            self._before[triple] = {
                triples.terms[triples.graphs.items[p]]: origin
                for p in places
                if (origin := int(origins[p]) & ~DERIVED)
            }
            self._now[triple] = dict(self._before[triple])
            for position in _COLUMNS:
                self._seen.setdefault((triple[position], position), []).append(triple)
        return self._now[triple]

    def was_there(self, triple: Triple) -> bool:
        self.sources(triple)
        return bool(self._before[triple])

    def find_before(
        self, term: Term, position: int, predicates: Collection[Term] | None
    ) -> list[Triple]:
        """The triples that had the term there before the request, and any or these predicates."""
        image, column = self.image, _COLUMNS[position]
        numbers = image.triples.terms.find_all([term])
        return image.triples.decode(index.having(image, column, numbers, predicates))

    def find_now(
        self, term: Term, position: int, predicates: Collection[Term] | None = None
    ) -> list[Triple]:
        """Like `find_before`, but with the changes made so far."""
        seen = self._seen.get((term, position), [])
        stored = [e for e in self.find_before(term, position, predicates) if e not in self._now]
        present = (each for each in seen if self._now[each])
        return stored + [each for each in present if not predicates or each[1] in predicates]

    def reified_by(self, node: Term) -> list[Triple]:
        return reified(self.find_now(node, SUBJECT, OF_REIFIERS))

    def reified_before(self, node: Term) -> list[Triple]:
        return reified(self.find_before(node, SUBJECT, OF_REIFIERS))

    def reifiers_of(self, triple: Triple) -> list[Term]:
        quoting = self.find_now(triple_term(triple), OBJECT, [REIFIES])
        nodes = [s for s, _, _ in quoting + self.find_now(triple[0], OBJECT, CLASSIC[:1])]
        return [node for node in dict.fromkeys(nodes) if triple in self.reified_by(node)]


def reified(about_one_node: list[Triple]) -> list[Triple]:
    """The triples that a node stands for, by `rdf:reifies` or by classic reification."""

    def values(predicate: Term) -> list[Term]:
        return [o for _, p, o in about_one_node if p == predicate]

    subjects, predicates, objects = map(values, CLASSIC)
    classic = [(s, p, o) for s in subjects for p in predicates for o in objects]
    return [*map(triple_parts, filter(is_triple, values(REIFIES))), *classic]
