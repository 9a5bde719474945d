"""What `WHERE`, `CLEAR` and the like find in the middle of a request.

Unlike a query they see the triples as stated: defeated ones too, with no inference and no merging.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from orq_rdf._base.arrays import Mask, distinct, mask_of
from orq_rdf._base.circuit import Circuit, Settled
from orq_rdf._conflicts.constraints.shape_mode import no_axioms
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.store.image import FACT, GONE
from orq_rdf._knowledge.updates.changes import PendingChanges, patch_of_rows
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.read.merge import ONTOLOGY, PRIORITY, Loaded
from orq_rdf._rdf.reification import is_ours, priority_statements
from orq_rdf._rdf.terms import (
    Term,
    Triple,
    is_blank,
    is_iri,
    is_resource,
    is_triple,
    is_variable,
    triple_parts,
)
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._sparql.algebra.patterns import in_scope
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.tables import Joiner, Table, Test
from orq_rdf._sparql.rewriting.plan import AsStated, all_of
from orq_rdf._sparql.syntax.update import Modify, Quad, has_blanks, substituted, terms_of

Solution = dict[Term, Term]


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


class StatedTriples:
    """The image with the changes so far. It must be unmerged, so that names are as stated."""

    def __init__(self, changes: PendingChanges) -> None:
        image, changed = changes.image, changes.changed()
        if changed:
            image = image.patched([patch_of_rows(image, changed, changes.rows_of(changed))])
        self._image, self.triples, self._origins = image, image.triples, image.columns.origins
        self._gone, self._is_changed = image.has(GONE), bool(changed)

    def held_in(self, graph: Term) -> list[tuple[int, Quad]]:
        """The rows and quads of the data in a graph, or in all `NAMED` ones, or in `ALL`.

        What the ontology and priority files say, other than facts, is not data.
        """
        terms, graphs = self.triples.terms, self.triples.graphs
        chosen = (self._origins != PRIORITY) & ~self._gone[graphs.owners]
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
        contents = contents_of(
            Loaded(triples, origins, self._image.prefixes), self._image.settings.options
        )
        return mask_of(rows[contents.unmerged[0].facts], len(self.triples))

    @cached_property
    def _hidden(self) -> Mask:
        """A triple that a priority file only speaks of is not stated."""
        triples, hidden = self.triples, self._gone.copy()
        if (self._origins == PRIORITY).any():
            is_spoken_of = triples.graphs.count(self._origins != PRIORITY) == 0
            ours = triples.with_predicates(filter(is_ours, triples.used_predicates()))
            rows = distinct(np.append(np.flatnonzero(is_spoken_of), ours))
            rows = triples.in_order(rows[~self._gone[rows]])
            hidden[rows] = is_spoken_of[rows] & ~priority_statements(triples.take(rows))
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
        used = {part for t in terms_of(operation.delete + operation.insert) for part in _parts(t)}
        variables = sorted(used.intersection(in_scope(pattern)))
        table = evaluator.table(Operand(pattern, frozenset(variables), counted))
        rows = table.rows(variables, terms)
        return [
            {variable: term for variable, term in zip(variables, row, strict=True) if term}
            for row in (rows if counted else dict.fromkeys(rows))
        ], terms


def _parts(term: Term) -> list[Term]:
    if is_triple(term):
        return [part for each in triple_parts(term) for part in _parts(each)]
    return [term]


def filled(template: list[Quad], solution: Solution, fresh: Callable[[], Term]) -> Iterator[Quad]:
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
