"""The operations of SPARQL Update: which quads each one inserts and deletes."""

from collections.abc import Iterable, Sequence
from itertools import count

from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.updates.changes import (
    OBJECT,
    SUBJECT,
    Counts,
    PendingChanges,
    is_reifying,
    reified,
)
from orq_rdf._knowledge.updates.stated import StatedTriples, filled
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.read.merge import DATA, PRIORITY, quoted_blanks
from orq_rdf._rdf.terms import Term, Triple, is_blank, is_iri
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._sparql.syntax.update import Manage, Modify, Operation, Quad, substituted


def run_operations(image: Image, operations: Sequence[Operation]) -> tuple[PendingChanges, Counts]:
    """Each operation sees the changes of those before it."""
    changes = PendingChanges(image)
    interpreter = _Interpreter(changes)
    for operation in operations:
        interpreter.run(operation)
    return changes, changes.counts(interpreter.count_missed())


class _Interpreter:
    """Runs the operations of one request, and holds what they share."""

    def __init__(self, changes: PendingChanges) -> None:
        self._changes = changes
        self._labels = (f"_:u{number}" for number in count(len(changes.image.triples.terms)))
        self._absent = 0
        self._created: set[Term] = set()  # graphs that may be empty, and exist for this request
        # Quads that a template meant to delete but for their graph, and whether that is refused.
        self._spared: dict[Quad, bool] = {}

    def run(self, operation: Operation) -> None:
        if isinstance(operation, Modify):
            self._modify(operation)
        elif isinstance(operation, Manage):
            self._manage(operation)
        elif operation.inserts:
            self._insert(operation.quads)
        else:
            self._delete(operation.quads)

    def count_missed(self) -> int:
        """The quads that were to be deleted and were not. Raises if a `GRAPH` was forgotten."""
        spared = [quad for quad in self._spared if quad[1] in self._changes.sources(quad[0])]
        if refused := next(filter(self._spared.get, spared), None):
            prefixes = self._changes.image.prefixes
            triple, graph = prefixes.triple(refused[0]), prefixes.short(refused[1])
            raise InputError(
                f"DELETE names no graph, so it would miss {triple}, which is in {graph}; nothing"
                " was changed. Name the graph by WITH or GRAPH, as in"
                " DELETE { GRAPH ?g { … } } WHERE { GRAPH ?g { … } }"
            )
        return self._absent + len(spared)

    def _fresh(self, taken: Dictionary) -> Term:
        return next(label for label in self._labels if label not in taken)

    def _add(self, triple: Triple, graph: Term) -> None:
        """As in loading, a priority file is no source of a triple that the data has."""
        sources, origin = self._changes.sources(triple), DATA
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
        sources = self._changes.sources(triple)
        origin = sources.pop(graph, 0)
        is_shared = origin & PRIORITY and origin != PRIORITY
        if is_shared and not sources and (as_data or graph != DEFAULT_GRAPH):
            sources[DEFAULT_GRAPH] = PRIORITY
        return bool(origin)

    def _modify(self, operation: Modify) -> None:
        solutions, terms = StatedTriples(self._changes).solutions(operation)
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
            for graph in self._changes.sources(triple)
        }
        dataset = operation.default_graphs
        seen = None if dataset is None else {*dataset, *(operation.named_graphs or ())}
        for triple in (triple for triple, target in deleted if target == DEFAULT_GRAPH):
            for graph in self._changes.sources(triple):
                quad = triple, graph
                if graph != DEFAULT_GRAPH and (seen is None or graph in seen):
                    self._spared[quad] = self._spared.get(quad) or graph not in copied

    def _manage(self, operation: Manage) -> None:
        """No empty graph is recorded, so it is no error to clear or drop one that is not there."""
        verb, silent, graph, target = operation
        stated = StatedTriples(self._changes)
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
            self._changes.sources(triple, row)
        for _, quad in replaced if verb in ("ADD", "COPY") else (*replaced, *held):
            self._remove(*quad, as_data=True)
        if target:
            for _, (triple, _) in held:
                self._add(triple, target)

    def _insert(self, quads: list[Quad]) -> None:
        fresh = dict[Term, Term]()

        def renamed(term: Term) -> Term:
            if is_blank(term) and term not in fresh:
                fresh[term] = self._fresh(self._changes.image.triples.terms)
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
            blank: [node for triple in triples for node in self._changes.reifiers_of(triple)]
            for blank, about in described.items()
            if (triples := reified(about))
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
            ends = [end for end, term in ((SUBJECT, subject), (OBJECT, value)) if term in spoken_of]
            touched |= dict.fromkeys(each[end] for each in found for end in ends)
        # A blank reifier goes with the last thing that is said of it.
        for node in filter(is_blank, touched):
            own = self._changes.find_now(node, SUBJECT)
            if all(map(is_reifying, own)) and not self._changes.find_now(node, OBJECT):
                for triple in own:
                    self._changes.sources(triple).clear()
