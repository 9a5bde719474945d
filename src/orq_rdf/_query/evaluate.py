"""Evaluating the algebra, with each basic graph pattern answered under the ontology."""

from __future__ import annotations

import copy
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import count

import numpy as np

from orq_rdf._contents import Contents
from orq_rdf._core.arrays import Ints, Mask, ints, mask_of
from orq_rdf._core.graph import Settled
from orq_rdf._query.graphs import held_by, named_graphs, pushed_down
from orq_rdf._query.grouping import grouped
from orq_rdf._query.matching import GRAPH, Matcher
from orq_rdf._query.paths import path_table
from orq_rdf._query.rowwise import Calculator, conjuncts
from orq_rdf._query.scope import Operand, operands
from orq_rdf._query.seeding import Given, seeded
from orq_rdf._query.tables import ROW_NUMBER, Engine, Table, Test, stacked
from orq_rdf._rdf.terms import Term, Triple, is_variable
from orq_rdf._rewriting.rewrite import rewrite
from orq_rdf._sparql.algebra import (
    Bgp,
    Exists,
    Extend,
    Filter,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    Path,
    Select,
    Union,
    Values,
    variables_of,
)
from orq_rdf._sparql.patterns import in_scope
from orq_rdf._store.dictionary import UNBOUND


class Evaluator:
    """Rows of a positive pattern carry their causes. Any other needs rows that are certain, so
    `settle` is given the matches of each basic graph pattern, and returns those that hold.
    """

    def __init__(
        self,
        contents: Contents,
        settled: Settled,
        engine: Engine,
        base: str | None = None,
        settle: Callable[[Table], Table] = lambda table: table,
    ) -> None:
        self._contents, self._engine, self._settle = contents, engine, settle
        self._settled, self._numbers = settled, count()
        self.matcher = Matcher(
            contents.triples, lambda: contents.individuals, settled, engine, settle
        )
        self.calculator = Calculator(engine.terms, self._exists, base)

    @cached_property
    def graphs(self) -> Ints:
        """What `GRAPH` ranges over."""
        return named_graphs(self._contents)

    def within(self, visible: Mask) -> Evaluator:
        """An evaluator whose default graph is these triples."""
        other = copy.copy(self)
        settled = Settled(self._settled.kept, self._settled.dropped | ~visible)
        other.matcher = replace(self.matcher, settled=settled)
        other.calculator = replace(self.calculator, exists=other._exists)
        return other

    def table(self, operand: Operand, tests: Sequence[Test] = ()) -> Table:
        """The solutions that pass the tests, over the needed variables."""
        pattern, needed, counted = operand
        if isinstance(pattern, Filter):
            more = map(self.calculator.test, conjuncts(pattern.condition))
            return self.table(Operand(pattern.pattern, needed, counted), [*tests, *more])
        used = needed.union(*(test.variables for test in tests))
        parts = (
            operands(pattern, used, counted)
            if isinstance(pattern, Join)
            else [Operand(pattern, used, counted)]
        )

        tables = [self._other(part) for part in parts if not isinstance(part.pattern, Bgp | Path)]
        basics = [(part.pattern.triples, part) for part in parts if isinstance(part.pattern, Bgp)]
        paths = [(part.pattern, part) for part in parts if isinstance(part.pattern, Path)]
        if len(basics) == 1 and not paths and not counted:
            # One join order over everything, so that a small table narrows the patterns early.
            return self._settle(self.basic(basics[0][0], needed, tests, tables))
        tables += [self._basic_alone(triples, part) for triples, part in basics]
        for path, part in paths:
            ends = variables_of(path) if counted else part.needed
            tables.append(path_table(path, ends, tables, self.matcher, self.table))
        return self._engine.join_all(tables, None if counted else needed, tests).only(needed)

    def basic(
        self,
        triples: Sequence[Triple],
        needed: frozenset[Term],
        tests: Sequence[Test] = (),
        given: Sequence[Table] = (),
    ) -> Table:
        """A basic graph pattern, joined with some tables."""
        used = needed.union(*(test.variables for test in tests), *(each.columns for each in given))
        plan = rewrite(triples, used, self._contents.ontology)
        return self.matcher.match(plan, needed, tests, given)

    def _basic_alone(self, triples: Sequence[Triple], part: Operand) -> Table:
        table = self._settle(self.basic(triples, part.needed))
        everything = part.needed | variables_of(part.pattern)
        if not part.counted or everything == part.needed:
            return table
        # A row counts once for each match among named things, or once if it has only implied ones.
        named = self._settle(self.basic(triples, everything)).only(part.needed)
        return stacked([named, table.take(~self._engine.has_match(table, named))])

    def _other(self, operand: Operand) -> Table:
        pattern, engine = operand.pattern, self._engine
        if isinstance(pattern, Graph):
            return self._graph(pattern, operand)
        if isinstance(pattern, Filter | Join):
            return self.table(operand)
        tables = [self.table(each) for each in operands(*operand)]
        match pattern:
            case Given():
                return pattern.table
            case Values(variables, rows):
                columns = {
                    v: ints(engine.terms.add(row[i]) for row in rows)
                    for i, v in enumerate(variables)
                }
                return Table.certain(columns, len(rows))
            case Union():
                return stacked(tables)
            case Extend(_, variable, expression):
                column = self.calculator.column(expression, tables[0])
                return Table(tables[0].columns | {variable: column}, tables[0].why)
            case LeftJoin(_, _, condition):
                ours, theirs = engine.compatible(*tables)
                both = engine.combined(tables[0].take(ours), tables[1].take(theirs))
                if condition is not None:
                    passing = self.calculator.test(condition).passes(both)
                    ours, both = ours[passing], both.take(passing)
                return stacked([both, tables[0].take(~mask_of(ours, len(tables[0])))])
            case Minus():
                return tables[0].take(~engine.has_match(tables[0], tables[1], sharing=True))
            case Group():
                return grouped(tables[0], pattern, engine.terms, self.calculator.column)
        assert isinstance(pattern, Select)
        return self._selected(tables[0], pattern)

    def _selected(self, table: Table, select: Select) -> Table:
        if select.order or select.offset or select.limit is not None:
            table = table.take(self.calculator.order(table, select))
        table = table.only(select.variables)
        if select.distinct:
            first, groups = table.groups(select.variables)
            why = self._engine.circuit.either(groups, table.why, len(first))
            table = Table(table.take(first).columns, why).take(np.argsort(first))
        return table.take(np.arange(len(table))[select.offset :][: select.limit])

    def _exists(self, test: Exists, table: Table) -> Mask:
        variables = sorted(variables_of(test.pattern).intersection(table.columns))
        first, groups = table.groups(variables)
        number = f"{ROW_NUMBER}{next(self._numbers)}"
        columns = {name: table[name][first] for name in variables} | {number: np.arange(len(first))}
        pattern = seeded(test.pattern, Table.certain(columns, len(first)))
        found = self.table(Operand(pattern, frozenset([number])))
        return mask_of(found[number], len(first))[groups]

    def _graph(self, graph: Graph, operand: Operand) -> Table:
        name, engine = graph.name, self._engine
        [inner], graphs = operands(*operand), self.graphs
        if not is_variable(name):
            graphs = graphs[graphs == engine.terms.find(name)]
        elif (pushed := pushed_down(graph)) is not None:
            return self.table(Operand(pushed, *inner[1:]))

        if is_variable(name) and isinstance(inner.pattern, Bgp):
            every = copy.copy(self)
            every.matcher = replace(self.matcher, settled=self._settled, graphs=graphs)
            table = every.table(inner._replace(needed=inner.needed | {GRAPH}))
        else:
            tables = [Table.certain({GRAPH: ints()}, 0)]
            for number in graphs.tolist():
                table = self.within(held_by(self._contents.triples, ints([number]))).table(inner)
                tables.append(
                    Table(table.columns | {GRAPH: np.full(len(table), number)}, table.why)
                )
            table = stacked(tables)
        names, table = table[GRAPH], table.only(in_scope(inner.pattern))
        if not is_variable(name):
            return table
        fitting = (table[name] == UNBOUND) | (table[name] == names)
        return Table(table.columns | {name: names}, table.why).take(fitting)
