"""Running a plan against the triples."""

from collections import Counter
from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from orq_rdf._core.arrays import Ints, Mask, concatenated
from orq_rdf._core.circuit import ALWAYS
from orq_rdf._core.graph import Settled
from orq_rdf._ontology.model import Role
from orq_rdf._query.tables import Engine, Table, Test, stacked
from orq_rdf._rdf.terms import Term, is_literal, is_variable
from orq_rdf._rewriting.plan import AllOf, AnyOf, Edge, Member, Plan
from orq_rdf._store.triples import Triples


@dataclass(frozen=True)
class Matcher:
    """Dropped triples match nothing, kept ones always hold, and the rest enter the circuit."""

    triples: Triples
    individuals: Callable[[], Ints]
    settled: Settled
    engine: Engine
    _tables: dict[tuple[Plan, frozenset[Term]], Table] = field(default_factory=dict)

    def match(
        self,
        plan: Plan,
        needed: Collection[Term],
        tests: Sequence[Test] = (),
        given: Sequence[Table] = (),
    ) -> Table:
        """The solutions over the needed variables that fit the given tables and pass the tests."""
        parts = plan.parts if isinstance(plan, AllOf) else (plan,)
        uses = Counter(variable for part in parts for variable in part.variables)
        joined = {variable for variable, count in uses.items() if count > 1}
        used = joined.union(
            needed, *(test.variables for test in tests), *(each.columns for each in given)
        )
        tables = [*given, *(self._part(part, part.variables & used) for part in parts)]
        return self.engine.join_all(tables, needed, tests).only(needed)

    def _part(self, plan: Plan, needed: frozenset[Term]) -> Table:
        if (plan, needed) not in self._tables:
            match plan:
                case Member():
                    table = self._member(plan)
                case Edge():
                    table = self._edge(plan)
                case AnyOf() | AllOf():
                    branches = plan.parts if isinstance(plan, AnyOf) else [plan]
                    table = stacked([self.match(branch, needed) for branch in branches])
            self._tables[plan, needed] = self.engine.project(table, needed)
        return self._tables[plan, needed]

    def _member(self, member: Member) -> Table:
        if member.anyone:
            constants = [term for term in member.terms if not is_variable(term)]
            named = np.array([self.engine.terms.add(term) for term in constants[:1]], np.int64)
            subjects = named if constants else self.individuals()
            why = np.full(len(subjects), ALWAYS)
        else:
            typed = self._usable(self.triples.with_classes(member.classes))
            rows, subjects, _ = self._related(member.roles)
            subjects = np.concatenate([self.triples.subjects[typed], subjects])
            why = self._why(np.concatenate([typed, rows]))
        resources = self.engine.terms.are_resources(subjects)
        return self.bound([(term, subjects) for term in member.terms], why, resources)

    def _edge(self, edge: Edge) -> Table:
        rows, subjects, objects = self._related(edge.roles)
        fitting = self.engine.terms.are_resources(subjects)
        if edge.resource:
            fitting &= self.engine.terms.are_resources(objects)
        ends = [(edge.subject, subjects), (edge.object, objects)]
        return self.bound(ends, self._why(rows), fitting)

    def _related(self, roles: Sequence[Role]) -> tuple[Ints, Ints, Ints]:
        triples = self.triples
        forward, backward = (
            self._usable(triples.with_predicates(r.property for r in roles if r.inverse == inverse))
            for inverse in (False, True)
        )
        return (
            concatenated([forward, backward]),
            concatenated([triples.subjects[forward], triples.objects[backward]]),
            concatenated([triples.objects[forward], triples.subjects[backward]]),
        )

    def _usable(self, rows: Ints) -> Ints:
        return rows[~self.settled.dropped[rows]]

    def _why(self, rows: Ints) -> Ints:
        return np.where(self.settled.kept[rows], ALWAYS, rows)

    def bound(
        self, slots: list[tuple[Term, Ints]], why: Ints | None = None, fitting: Mask | None = None
    ) -> Table:
        """The rows in which constants match, and a repeated variable has one value."""
        why = np.full(len(slots[0][1]), ALWAYS) if why is None else why
        fitting = np.ones(len(why), np.bool_) if fitting is None else fitting
        terms = self.engine.terms
        columns: dict[Term, Ints] = {}
        for term, column in slots:
            if is_variable(term):
                if columns.setdefault(term, column) is not column:
                    fitting &= columns[term] == column
            elif is_literal(term):
                merged = terms.merged(np.append(column, terms.add(term)), self.engine.equality)
                fitting &= merged[:-1] == merged[-1]
            else:
                fitting &= column == terms.find(term)
        return Table(columns, why).take(fitting)
