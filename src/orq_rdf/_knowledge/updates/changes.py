"""Works out which triples an update changes, and which graphs hold each of them afterwards."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from itertools import count
from typing import TYPE_CHECKING

from orq_rdf._base.arrays import Ints, ints
from orq_rdf._base.errors import InputError
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.updates.index import Index, Indexed
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.read.merge import DATA, PRIORITY, quoted_blanks
from orq_rdf._rdf.reification import CLASSIC, REIFIES
from orq_rdf._rdf.terms import (
    TYPE,
    Term,
    Triple,
    is_blank,
    is_iri,
    is_triple,
    rdf,
    triple_parts,
    triple_term,
)
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._sparql.syntax.update import Manage, Modify, Operation, Quad, substituted

if TYPE_CHECKING:
    from orq_rdf._knowledge.updates.stated import StatedTriples

# The graphs that hold a triple, each with the kinds of input that put it there.
Sources = dict[Term, int]

REIFYING = (REIFIES, *CLASSIC, TYPE)
_COLUMNS: dict[int, Indexed] = {0: "subjects", 2: "objects"}


def is_reifying(triple: Triple) -> bool:
    return triple[1] in (REIFIES, *CLASSIC) or triple[1:] == (TYPE, rdf("Statement"))


@dataclass(frozen=True)
class Counts:
    """The quads `inserted` and `deleted`, and those to delete that were `absent`."""

    inserted: int
    deleted: int
    absent: int


def absence(counts: Counts) -> str:
    quads = counted(counts.absent, "quad")
    return f"the update missed {quads} to delete; a fact in a named graph needs its GRAPH"


class Changes:
    def __init__(self, image: Image, index: Index, operations: Sequence[Operation]) -> None:
        self.image, self._index = image, index
        self._before: dict[Triple, Sources] = {}
        self._now: dict[Triple, Sources] = {}
        # The keys of `_now`, by a term and its position.
        self._seen: dict[tuple[Term, int], list[Triple]] = {}
        self._labels = (f"_:u{number}" for number in count(len(image.triples.terms)))
        self._absent = 0
        self._rows: dict[Triple, int] = {}
        self._created: set[Term] = set()  # graphs that may be empty, and exist for this request
        # Quads that a template meant to delete but for their graph, and whether that is refused.
        self._spared: dict[Quad, bool] = {}
        for operation in operations:
            if isinstance(operation, Modify):
                self._modify(operation)
            elif isinstance(operation, Manage):
                self._manage(operation)
            elif operation.inserts:
                self._insert(operation.quads)
            else:
                self._delete(operation.quads)
        self.after = self._changed()
        spared = [quad for quad in self._spared if quad[1] in self._now[quad[0]]]
        if refused := next(filter(self._spared.get, spared), None):
            triple, graph = image.prefixes.triple(refused[0]), image.prefixes.short(refused[1])
            raise InputError(
                f"DELETE names no graph, so it would miss {triple}, which is in {graph}; nothing"
                " was changed. Name the graph by WITH or GRAPH, as in"
                " DELETE { GRAPH ?g { … } } WHERE { GRAPH ?g { … } }"
            )
        # What only a priority file has is not in the data.
        places = [
            (self._before[triple].get(graph, 0), now.get(graph, 0))
            for triple, now in self.after.items()
            for graph in self._before[triple] | now
        ]
        self.counts = Counts(
            sum(old in (0, PRIORITY) and new not in (0, PRIORITY) for old, new in places),
            sum(old not in (0, new) and new in (0, PRIORITY) for old, new in places),
            self._absent + len(spared),
        )

    def terms(self) -> set[Term]:
        """The terms of the changed triples, and the graphs that held them or now do."""
        return {
            term
            for triple, now in self.after.items()
            for term in (*triple, *self._before[triple], *now)
        }

    def moved_to(self, image: Image, index: Index) -> Changes:
        """The same changes, for an image in which the changed triples have the same sources."""
        other = Changes(image, index, [])
        for triple, now in self.after.items():
            other.sources(triple)
            other._now[triple] = now
        other.after, other.counts = self.after, self.counts
        return other

    def _changed(self) -> dict[Triple, Sources]:
        return {triple: now for triple, now in self._now.items() if now != self._before[triple]}

    def rows_of(self, triples: Iterable[Triple]) -> Ints:
        """The rows that changed triples had before the request."""
        return ints(self._rows[triple] for triple in triples if triple in self._rows)

    def sources(self, triple: Triple, row: int | None = None) -> Sources:
        """`row` saves looking for the triple."""
        if triple not in self._now:
            triples = self.image.triples
            row = self._index.row_of(self.image, triple) if row is None else row
            if row is not None:
                self._rows[triple] = row
            places = range(0) if row is None else range(*triples.graphs.offsets[row : row + 2])
            origins = self.image.columns.origins
            self._before[triple] = {
                triples.terms[triples.graphs.items[p]]: int(origins[p]) for p in places
            }
            self._now[triple] = dict(self._before[triple])
            for position in _COLUMNS:
                self._seen.setdefault((triple[position], position), []).append(triple)
        return self._now[triple]

    def was_there(self, triple: Triple) -> bool:
        self.sources(triple)
        return bool(self._before[triple])

    def stored(
        self, term: Term, position: int, predicates: Collection[Term] | None
    ) -> list[Triple]:
        """The triples that had the term there before the request, and any or these predicates."""
        image, column = self.image, _COLUMNS[position]
        numbers = image.triples.terms.find_all([term])
        return image.triples.decode(self._index.having(image, column, numbers, predicates))

    def around(
        self, term: Term, position: int, predicates: Collection[Term] | None = None
    ) -> list[Triple]:
        """Like `stored`, but with the changes made so far."""
        seen = self._seen.get((term, position), [])
        stored = (each for each in self.stored(term, position, predicates) if each not in self._now)
        present = (each for each in seen if self._now[each])
        return [*stored, *(each for each in present if not predicates or each[1] in predicates)]

    def reified_by(self, node: Term) -> list[Triple]:
        return _reified(self.around(node, 0, REIFYING))

    def reified_before(self, node: Term) -> list[Triple]:
        return _reified(self.stored(node, 0, REIFYING))

    def _reifiers(self, triple: Triple) -> list[Term]:
        quoting = self.around(triple_term(triple), 2, [REIFIES])
        nodes = dict.fromkeys(s for s, _, _ in quoting + self.around(triple[0], 2, CLASSIC[:1]))
        return [node for node in nodes if triple in self.reified_by(node)]

    def _stated(self) -> StatedTriples:
        from orq_rdf._knowledge.updates.stated import StatedTriples

        changed = self._changed()
        present = {triple: sources for triple, sources in changed.items() if sources}
        return StatedTriples(self.image, present, self.rows_of(changed))

    def _fresh(self, taken: Dictionary) -> Term:
        return next(label for label in self._labels if label not in taken)

    def _add(self, triple: Triple, graph: Term) -> None:
        """As in loading, a priority file is no source of a triple that the data has."""
        sources, origin = self.sources(triple), DATA
        self._spared.pop((triple, graph), None)
        if any(each & PRIORITY for each in sources.values()):
            origin |= PRIORITY
        if set(sources.values()) == {PRIORITY}:
            sources.clear()
        sources[graph] = sources.get(graph, 0) | origin

    def _remove(self, triple: Triple, graph: Term, as_data: bool = False) -> bool:
        """Return whether the graph had the triple.

        What a priority file says too goes only by deleting it from the default graph, and not
        `as_data`, which is how whole graphs are cleared.
        """
        sources = self.sources(triple)
        origin = sources.pop(graph, 0)
        is_shared = origin & PRIORITY and origin != PRIORITY
        if is_shared and not sources and (as_data or graph != DEFAULT_GRAPH):
            sources[DEFAULT_GRAPH] = PRIORITY
        return bool(origin)

    def _modify(self, operation: Modify) -> None:
        from orq_rdf._knowledge.updates.stated import filled

        solutions, terms = self._stated().solutions(operation)
        deleted, inserted = (
            dict.fromkeys(
                quad
                for solution in solutions
                for quad in filled(template, solution, lambda: self._fresh(terms))
            )
            for template in (operation.delete, operation.insert)
        )
        removed = [quad for quad in deleted if self._remove(*quad)]
        self._note_spared(operation, deleted, removed)
        for quad in inserted:
            self._add(*quad)

    def _note_spared(
        self, operation: Modify, deleted: Iterable[Quad], removed: Iterable[Quad]
    ) -> None:
        """Note the named graphs that keep a triple which the template deletes with no graph.

        `WHERE` sees those graphs by default and `DELETE` does not, so this is mostly a mistake. It
        is none if the operation only removes a graph's copies from the default graph.
        """
        copied = {
            graph
            for triple, target in removed
            if target == DEFAULT_GRAPH and not operation.insert
            for graph in self._now[triple]
        }
        dataset = operation.default_graphs
        seen = None if dataset is None else {*dataset, *(operation.named_graphs or ())}
        for triple in (triple for triple, target in deleted if target == DEFAULT_GRAPH):
            for graph in self._now[triple]:
                quad = triple, graph
                if graph != DEFAULT_GRAPH and (seen is None or graph in seen):
                    self._spared[quad] = self._spared.get(quad) or graph not in copied

    def _manage(self, operation: Manage) -> None:
        """No empty graph is recorded, so it is no error to clear or drop one that is not there."""
        verb, silent, graph, target = operation
        stated = self._stated()
        held = stated.held_in(graph)
        if verb == "CREATE":
            if held and not silent:
                raise InputError(f"the graph {graph} exists already; CREATE SILENT allows that")
            self._created.add(graph)
            return
        if graph == target:
            return
        if target and not held and is_iri(graph) and graph not in self._created:
            if silent:
                return
            raise InputError(f"there is no graph {graph} to {verb}; {verb} SILENT allows that")
        replaced = stated.held_in(target) if target and verb != "ADD" else []
        for row, (triple, _) in (*held, *replaced):
            self.sources(triple, row)
        for _, quad in replaced if verb in ("ADD", "COPY") else (*replaced, *held):
            self._remove(*quad, as_data=True)
        if target:
            for _, (triple, _) in held:
                self._add(triple, target)

    def _insert(self, quads: list[Quad]) -> None:
        fresh = dict[Term, Term]()

        def renamed(term: Term) -> Term:
            if is_blank(term) and term not in fresh:
                fresh[term] = self._fresh(self.image.triples.terms)
            return fresh.get(term, term)

        for (subject, predicate, value), graph in quads:
            self._add((renamed(subject), predicate, substituted(value, renamed)), renamed(graph))

    def _delete(self, quads: list[Quad]) -> None:
        """A blank node may only be a reifier, and then stands for any reifier of its triple."""
        described: dict[Term, list[Triple]] = {}
        for triple, _ in quads:
            if is_reifying(triple) and is_blank(triple[0]):
                described.setdefault(triple[0], []).append(triple)
        reifiers = {
            blank: [node for triple in reified for node in self._reifiers(triple)]
            for blank, about in described.items()
            if (reified := _reified(about))
        }
        for (subject, _, value), graph in quads:
            named = [term for term in (subject, value) if term not in reifiers]
            if any(map(is_blank, [*named, graph])) or quoted_blanks([value]):
                raise InputError("DELETE DATA cannot name a blank node, other than by << >>")
        # Where more is said of a reifier, its reification only says which one is meant.
        spoken_of = reifiers.keys() & {
            term for triple, _ in quads if not is_reifying(triple) for term in triple
        }

        touched: dict[Term, None] = {}
        for (subject, predicate, value), graph in quads:
            if subject in spoken_of and is_reifying((subject, predicate, value)):
                continue
            subjects, values = (reifiers.get(term, [term]) for term in (subject, value))
            options = [(s, predicate, o) for s in subjects for o in values]
            found = [each for each in options if self._remove(each, graph)]
            self._absent += not found
            ends = [end for end, term in ((0, subject), (2, value)) if term in spoken_of]
            touched |= dict.fromkeys(each[end] for each in found for end in ends)
        # A blank reifier goes with the last thing that is said of it.
        for node in filter(is_blank, touched):
            own = self.around(node, 0)
            if all(map(is_reifying, own)) and not self.around(node, 2):
                for triple in own:
                    self.sources(triple).clear()


def _reified(about_one_node: list[Triple]) -> list[Triple]:
    def values(predicate: Term) -> list[Term]:
        return [o for _, p, o in about_one_node if p == predicate]

    subjects, predicates, objects = map(values, CLASSIC)
    classic = [(s, p, o) for s in subjects for p in predicates for o in objects]
    return [*map(triple_parts, filter(is_triple, values(REIFIES))), *classic]
