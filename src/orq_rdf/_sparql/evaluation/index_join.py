"""Join triple patterns by looking up the triples of each row so far, while the rows are few.

For `:dunlin :owner ?o . ?o :name ?n`, one lookup gives the owners, and another the names of each.
That takes a tenth of the steps of matching both patterns and then joining them. The harder cases
are left to ordinary matching: hierarchies, open facts, and joins on literals, which have many
spellings.
"""

from collections.abc import Iterator, Mapping, Sequence
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct
from orq_rdf._base.circuit import Settled
from orq_rdf._base.limits import limits
from orq_rdf._ontology.model import Role
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_resource, is_variable
from orq_rdf._rdf.triples import Neighbours, Triples
from orq_rdf._sparql.evaluation.tables import Joiner, Table
from orq_rdf._sparql.rewriting.plan import Edge, Member, Plan


class _Step(NamedTuple):
    """A pattern, the triples that have one of its ends, and its other end."""

    part: Plan
    predicate: Term
    neighbours: Neighbours
    other: Term
    takes_literals: bool


class IndexJoin:
    """Builds a table by joining one triple pattern at a time."""

    def __init__(self, triples: Triples, settled: Settled, joiner: Joiner) -> None:
        self._triples, self._settled, self._joiner = triples, settled, joiner
        self._columns: dict[Term, Ints] = {}
        self._size = 1
        self._resources: set[Term] = set()  # the variables that hold no literal

    def join(
        self, parts: Sequence[Plan], domains: Mapping[Term, Ints]
    ) -> tuple[list[Table], list[Plan]]:
        """The table of the parts that could be joined, if any could, and the other parts."""
        if not (waiting := {part: triple for part in parts if (triple := self._as_triple(part))}):
            return [], list(parts)
        variables = frozenset().union(*(part.variables for part in waiting))
        if known := sorted(variables.intersection(domains)):
            self._start(*min(((v, domains[v]) for v in known), key=lambda each: len(each[1])))
        joined = set()
        while self._size and (step := self._next_step(waiting)):
            del waiting[step.part]
            if self._take(step):
                joined.add(step.part)
        # Merged links can repeat a triple, and with it a row.
        table = self._joiner.project(Table.certain(self._columns, self._size), self._columns)
        return [table] if joined else [], [part for part in parts if part not in joined]

    def _as_triple(self, part: Plan) -> Triple | None:
        """The one triple pattern that the part stands for, if it is as simple as that."""
        match part:
            case Edge(subject, value, (Role(name, False),)) if is_variable(value) or is_resource(
                value
            ):
                return subject, name, value
            case Member((subject,), (kind,), (), False, None):
                return subject, TYPE, kind
        return None

    def _start(self, variable: Term, values: Ints) -> None:
        """Begin with a row for each known value, if they are few and none is a literal."""
        if len(values) <= limits().index_join_rows and self._are_resources(values).all():
            self._columns, self._size, self._resources = {variable: values}, len(values), {variable}

    def _next_step(self, waiting: dict[Plan, Triple]) -> _Step | None:
        """The first step that cannot add rows, or else the smallest."""
        growing = []
        for step in self._steps(waiting):
            if step.neighbours.size <= limits().index_join_rows:
                if step.neighbours.size <= self._size or self._is_known(step.other):
                    return step
                growing.append(step)
        return min(growing, key=lambda step: step.neighbours.size, default=None)

    def _steps(self, waiting: dict[Plan, Triple]) -> Iterator[_Step]:
        """The lookups from a known end, but for those whose other end would join on a literal."""
        for part, (subject, name, value) in waiting.items():
            for known, other, backward in (subject, value, False), (value, subject, True):
                if self._is_known(known) and (other not in self._columns or self._is_known(other)):
                    neighbours = self._triples.neighbours(name, self._column(known), backward)
                    takes_literals = isinstance(part, Edge) and not (backward or part.resource)
                    yield _Step(part, name, neighbours, other, takes_literals)

    def _take(self, step: _Step) -> bool:
        """Join the step's pattern, unless it meets an open fact, or spellings to choose between."""
        owners, rows = step.neighbours.rows()
        values, fitting = step.neighbours.others[rows], ~self._settled.dropped[rows]
        is_new = not self._is_known(step.other)
        if is_new:
            are_resources = self._are_resources(values)
            if not step.takes_literals:
                fitting &= are_resources
        else:
            fitting &= values == self._column(step.other)[owners]
        if not self._settled.kept[rows[fitting]].all():
            return False
        owners = owners[fitting]
        is_counted = step.predicate in self._joiner.counted.properties
        if is_counted and len(distinct(owners)) < len(owners):  # these may spell one value
            return False
        self._columns = {name: column[owners] for name, column in self._columns.items()}
        self._size = len(owners)
        if is_new:
            self._columns[step.other] = values[fitting]
            if are_resources.all():
                self._resources.add(step.other)
        return True

    def _is_known(self, term: Term) -> bool:
        """Whether each row so far has an IRI or a blank node for it."""
        return term in self._resources or is_resource(term)

    def _column(self, term: Term) -> Ints:
        if is_variable(term):
            return self._columns[term]
        return np.full(self._size, self._triples.terms.find(term))

    def _are_resources(self, values: Ints) -> Mask:
        return self._joiner.terms.are_resources(values)
