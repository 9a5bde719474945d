"""The operations of SPARQL Update: which quads each one inserts and deletes.

Unlike a query they see the triples as stated: defeated ones too, with no inference and no merging.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from orq_rdf._base.arrays import Mask, distinct, mask_of
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.store.image import FACT, GONE, Image
from orq_rdf._knowledge.updates.changes import (
    OBJECT,
    SUBJECT,
    Counts,
    PendingChanges,
    is_reifying,
    reified,
)
from orq_rdf._knowledge.updates.rows import as_stated, patch_of_rows
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.ontology import no_axioms
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.read.merge import DATA, DERIVED, ONTOLOGY, PRIORITY, Loaded, quoted_blanks
from orq_rdf._rdf.reification import is_ours, priority_statements
from orq_rdf._rdf.terms import (
    Term,
    Triple,
    is_blank,
    is_iri,
    is_resource,
    is_triple,
    is_variable,
    leaves_of,
    substituted,
    triple_parts,
)
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._sparql.algebra.patterns import in_scope
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.tables import Joiner, Table, Test
from orq_rdf._sparql.rewriting.plan import AsStated, all_of
from orq_rdf._sparql.syntax.update import Manage, Modify, Operation, Quad, has_blanks, terms_of

Solution = dict[Term, Term]


class LinkedNameError(Exception):
    """The request may change a triple with a linked name, which takes an unmerged image."""


def run_operations(image: Image, operations: Sequence[Operation]) -> tuple[PendingChanges, Counts]:
    """Each operation sees the changes of those before it."""
    changes = PendingChanges(image)
    interpreter = _Interpreter(changes)
    for operation in operations:
        interpreter.run(operation)
    interpreter.require_unlinked(changes.terms)  # a reifier can lead to a linked name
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
            if self._changes.image.merged:
                raise LinkedNameError
            self._manage(operation)
        else:
            self.require_unlinked(lambda: terms_of(operation.quads))
            (self._insert if operation.inserts else self._delete)(operation.quads)

    def require_unlinked(self, terms: Callable[[], Iterable[Term]]) -> None:
        image = self._changes.image
        if image.merged and image.ontology.identity.is_affected(image.triples, terms()):
            raise LinkedNameError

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
        self.require_unlinked(self._changes.terms)
        solutions, terms = _StatedTriples(self._changes).solutions(operation)
        deleted, inserted = (
            dict.fromkeys(
                quad
                for solution in solutions
                for quad in _filled(template, solution, lambda: self._fresh(terms))
            )
            for template in (operation.delete, operation.insert)
        )
        self.require_unlinked(lambda: terms_of([*deleted, *inserted]))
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
        stated = _StatedTriples(self._changes)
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


class _Plain(Evaluator):
    """Matches a triple pattern as any store does, with no meaning for `owl:Thing` and the like."""

    def basic(
        self,
        triples: Sequence[Triple],
        needed: frozenset[Term],
        tests: Sequence[Test] = (),
        given: Sequence[Table] = (),
    ) -> Table:
        return self.matcher.match(all_of(list(map(AsStated, triples))), needed, tests, given)


class _StatedTriples:
    """What `WHERE`, `CLEAR` and the like find: the image with the changes so far, as stated."""

    def __init__(self, changes: PendingChanges) -> None:
        image, changed = changes.image, changes.changed()
        if changed:
            image = image.patched([patch_of_rows(image, changed, changes.rows_of(changed))])
        image = as_stated(image, changes.image)
        self._image, self.triples, self._origins = image, image.triples, image.columns.origins
        self._gone, self._is_changed = image.has(GONE), bool(changed)

    def held_in(self, graph: Term) -> list[tuple[int, Quad]]:
        """The rows and quads of the data in a graph, or in all `NAMED` ones, or in `ALL`.

        What the ontology and priority files say, other than facts, is not data.
        """
        terms, graphs = self.triples.terms, self.triples.graphs
        chosen = (self._origins & (DATA | ONTOLOGY) > 0) & ~self._gone[graphs.owners]
        if graph == "NAMED":
            chosen &= graphs.items != terms.find(DEFAULT_GRAPH)
        elif graph != "ALL":
            chosen &= graphs.items == terms.find(graph)
        if (of_ontology := chosen & (self._origins & ONTOLOGY > 0)).any():
            chosen &= ~of_ontology | self._facts()[graphs.owners]
        rows = graphs.owners[chosen]
        quads = zip(self.triples.decode(rows), terms.decode(graphs.items[chosen]), strict=True)
        return list(zip(rows.tolist(), quads, strict=True))

    def _facts(self) -> Mask:
        """Which rows are facts. Earlier operations may have changed that anywhere."""
        if not self._is_changed:
            return self._image.has(FACT)
        rows = self.triples.in_order(np.flatnonzero(~self._gone))
        triples = replace(self.triples.take(rows), terms=Dictionary(self.triples.terms))
        origins = self._origins[self.triples.graphs.places(rows)]
        # Derived links would renumber the rows, and change the kind of none.
        options = replace(self._image.settings.options, link_on=None)
        contents = contents_of(Loaded(triples, origins, self._image.prefixes), options)
        return mask_of(rows[contents.unmerged[0].facts], len(self.triples))

    @cached_property
    def _hidden(self) -> Mask:
        """A triple that a priority file only speaks of is not stated, and nor is a derived link."""
        triples, hidden = self.triples, self._gone.copy()
        if (self._origins == PRIORITY).any():
            is_spoken_of = triples.graphs.count(self._origins != PRIORITY) == 0
            ours = triples.with_predicates(filter(is_ours, triples.used_predicates()))
            rows = distinct(np.append(np.flatnonzero(is_spoken_of), ours))
            rows = triples.in_order(rows[~self._gone[rows]])
            hidden[rows] = is_spoken_of[rows] & ~priority_statements(triples.take(rows))
        if self._image.settings.options.link_on:
            hidden |= triples.graphs.count(self._origins & DERIVED == 0) == 0
        return hidden

    def solutions(self, operation: Modify) -> tuple[list[Solution], Dictionary]:
        """The solutions of `WHERE`, and all terms, with the blank nodes that it made."""
        triples, hidden, query = self.triples, self._hidden, operation.where
        masks = ~hidden, hidden, np.zeros_like(hidden)
        contents = Contents(triples, self._origins, self._image.prefixes, no_axioms(), *masks)
        terms = Dictionary(triples.terms)
        # Each spelling of a value is a term of its own, since each has to be deleted.
        joiner = Joiner(terms, Circuit(len(triples)), str)
        evaluator = _Plain(contents, Settled(~hidden, hidden), joiner, query.base)
        evaluator = evaluator.with_dataset(operation.default_graphs, operation.named_graphs)

        pattern, counted = query.select.pattern, has_blanks(operation.insert)
        used = {
            part for t in terms_of(operation.delete + operation.insert) for part in leaves_of(t)
        }
        variables = sorted(used.intersection(in_scope(pattern)))
        table = evaluator.table(Operand(pattern, frozenset(variables), counted))
        rows = table.rows(variables, terms)
        return [
            {variable: term for variable, term in zip(variables, row, strict=True) if term}
            for row in (rows if counted else dict.fromkeys(rows))
        ], terms


def _filled(template: list[Quad], solution: Solution, fresh: Callable[[], Term]) -> Iterator[Quad]:
    """The quads that a solution gives, but for those that are incomplete or are no RDF."""
    values = dict(solution)

    def value_of(term: Term) -> Term:
        if is_blank(term) and term not in values:
            values[term] = fresh()
        return values.get(term, term)

    def is_valid(subject: Term, predicate: Term, value: Term) -> bool:
        subject, predicate = value_of(subject), value_of(predicate)
        has_value = (
            is_valid(*triple_parts(value)) if is_triple(value) else not is_variable(value_of(value))
        )
        return has_value and is_resource(subject) and is_iri(predicate)

    for (subject, predicate, value), graph in template:
        name = value_of(graph)
        if is_valid(subject, predicate, value) and (name == DEFAULT_GRAPH or is_resource(name)):
            yield (value_of(subject), value_of(predicate), substituted(value, value_of)), name
