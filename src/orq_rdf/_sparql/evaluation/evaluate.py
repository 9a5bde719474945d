"""Evaluating the algebra, with each basic graph pattern answered under the ontology."""

from __future__ import annotations

import copy
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import cached_property, reduce
from itertools import count, filterfalse, islice

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, ints, mask_of, sort_order
from orq_rdf._base.circuit import ALWAYS, Settled
from orq_rdf._base.errors import warn
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.identity import NO_LINKS
from orq_rdf._rdf.dictionary import UNBOUND
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import Term, Triple, is_variable
from orq_rdf._rdf.triples import DEFAULT_GRAPH, Triples
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Exists,
    Extend,
    Filter,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    Path,
    Pattern,
    Select,
    Union,
    Values,
    find_all,
    variables_of,
)
from orq_rdf._sparql.algebra.patterns import conjuncts
from orq_rdf._sparql.algebra.scope import (
    Operand,
    is_sliced,
    makes_fresh_terms,
    operands,
    own_exists,
    variables_read_as_spelled,
)
from orq_rdf._sparql.evaluation.expressions import ExpressionEvaluator
from orq_rdf._sparql.evaluation.grouping import grouped
from orq_rdf._sparql.evaluation.matching import Matcher
from orq_rdf._sparql.evaluation.paths import path_table
from orq_rdf._sparql.evaluation.seeding import Given, seeded
from orq_rdf._sparql.evaluation.spreading import with_names
from orq_rdf._sparql.evaluation.tables import GRAPH, ROW_NUMBER, Joiner, Table, Test, stacked
from orq_rdf._sparql.passes.names import EACH_NAME, NUMBER
from orq_rdf._sparql.passes.sources import names_source
from orq_rdf._sparql.rewriting.heads import Head, heads_in
from orq_rdf._sparql.rewriting.implied import bindable_sets, join_at_implied, split_at_named
from orq_rdf._sparql.rewriting.rewrite import rewrite
from orq_rdf._sparql.rules.derived import Derivation, Derived, derive

_GIVEN = "?.given"


class Evaluator:
    """Evaluates patterns to tables of solutions.

    Rows of a positive pattern carry their causes. Other patterns need rows that are certain, so
    `settle` is given the matches of each basic graph pattern, and returns those that hold.
    `holds` tells which rows hold and leaves them open, for counting matches in a positive pattern.
    """

    def __init__(
        self,
        contents: Contents,
        settled: Settled,
        joiner: Joiner,
        base: str | None = None,
        settle: Callable[[Table], Table] = lambda table: table,
    ) -> None:
        self._contents, self._joiner, self._settle = contents, joiner, settle
        self._settled, self._numbers = settled, count()
        self.holds: Callable[[Table], Mask] = lambda table: table.why == ALWAYS
        self.derived: dict[Derivation, Derived] = {}  # all that is in the circuit
        self.stepwise = False  # whether the circuit shows each step of a derivation
        self.matcher = Matcher(
            contents.triples,
            lambda: contents.individuals,
            settled,
            joiner,
            settle,
            misspelt=contents.misspelt,
        )
        self.expressions = ExpressionEvaluator(joiner.terms, self._exists, base, contents.identity)

    @cached_property
    def graphs(self) -> Ints:
        """What `GRAPH` ranges over."""
        return named_graphs(self._contents)

    def within(self, visible: Mask) -> Evaluator:
        """An evaluator whose default graph is these triples."""
        settled = Settled(self._settled.kept, self._settled.dropped | ~visible)
        return self._with(replace(self.matcher, settled=settled))

    def _with(self, matcher: Matcher) -> Evaluator:
        other = copy.copy(self)
        other.matcher, other.expressions = matcher, replace(self.expressions, exists=other._exists)
        return other

    def _narrowed(self, tables: Sequence[Table]) -> Evaluator:
        """An evaluator that may skip solutions that cannot join the tables."""
        return self._with(self.matcher.narrowed(tables))

    def _unnarrowed(self) -> Evaluator:
        """An evaluator that finds every solution, whatever it is joined with later."""
        return self._with(replace(self.matcher, domains={}))

    def table(self, operand: Operand, tests: Sequence[Test] = ()) -> Table:
        """The solutions that pass the tests, over the needed variables."""
        pattern, needed, counted, shown = operand
        if isinstance(pattern, Filter) and not self._varies_by_graph(pattern):
            more = map(self.expressions.test, conjuncts(pattern.condition))
            return self.table(operand._replace(pattern=pattern.pattern), [*tests, *more])
        needed |= {GRAPH}
        used = needed.union(*(test.variables for test in tests))
        pattern = join_at_implied(pattern, used, self._contents.ontology)
        operand = split_at_named(Operand(pattern, used, counted, shown), self._contents.ontology)
        parts = operands(operand) if isinstance(operand.pattern, Join) else [operand]

        tables: list[Table] = []
        for part in sorted(parts, key=lambda part: not isinstance(part.pattern, Values)):
            if not isinstance(part.pattern, Bgp | Path):
                table = self._narrowed(tables)._other(part)
                fixed = _fixed(part.pattern) if len(parts) > 1 else frozenset()
                tables.append(replace(table, spelled=fixed.intersection(table.columns)))
        basics = [(part.pattern.triples, part) for part in parts if isinstance(part.pattern, Bgp)]
        paths = [(part.pattern, part) for part in parts if isinstance(part.pattern, Path)]
        kept = needed | shown
        is_plain = len(basics) == 1 and not paths and not counted
        if is_plain and (
            shown <= used or len(bindable_sets(basics[0][1], self._contents.ontology)) == 1
        ):
            # One join order over everything, so that a small table narrows the patterns early.
            return self._settle(self.basic(basics[0][0], kept, tests, tables))
        for triples, part in basics:
            # These tests go first, because respellings are merged before they are counted.
            beside = variables_of(tuple(each.pattern for each in parts if each is not part))
            own = variables_of(triples) - beside
            early = [t for t in tests if t.variables <= own and not (t.late or t.by_value)]
            tests = [test for test in tests if test not in early]
            tables.append(self._narrowed(tables)._basic_alone(triples, part, early))
        for path, part in paths:
            tables.append(self._path(path, part, self.matcher.narrowed(tables)))
        return self._joiner.join_all(tables, None if counted else kept, tests).only(kept)

    def matches(self, operand: Operand) -> Table:
        """A row for each match. A solution that no one match proves gets one row for them all."""
        table = self.table(operand)
        if (table.why == ALWAYS).all():
            return table
        first, groups = self._joiner.by_value(table, sorted(operand.needed))
        is_proven = mask_of(groups[self.holds(table)], len(first))
        together = self._joiner.folded(table, first, groups).take(~is_proven)
        return stacked([table.take(is_proven[groups]), together])

    def basic(
        self,
        triples: Sequence[Triple],
        needed: frozenset[Term],
        tests: Sequence[Test] = (),
        given: Sequence[Table] = (),
    ) -> Table:
        """A basic graph pattern, joined with some tables."""
        used = needed.union(*(test.variables for test in tests), *(each.columns for each in given))
        ontology, matcher = self._contents.ontology, self.matcher
        plan = rewrite(triples, used, ontology)
        if ontology.rules and (heads := heads_in(plan, ontology)):
            matcher = replace(matcher, derived=self.derive(heads))
        return matcher.match(plan, needed, tests, given)

    def derive(self, heads: frozenset[Head]) -> Derived | None:
        """Apply the rules for these heads."""
        contents, matcher, joiner = self._contents, self.matcher, self._joiner
        found = derive(
            contents, heads, matcher.settled, joiner.terms, matcher.graphs, self.stepwise
        )
        if found not in self.derived:
            self.derived[found] = Derived(found, found.why(joiner.circuit))
        return self.derived[found]

    def _basic_alone(self, triples: Sequence[Triple], part: Operand, tests: list[Test]) -> Table:
        """Match with as many variables bound as can be, and leave the implied ones unbound."""
        found = (
            self._settle(self.basic(triples, named | {GRAPH}, tests))
            for named in bindable_sets(part, self._contents.ontology)
        )
        return self._most_named(found, part)

    def _path(self, path: Path, part: Operand, matcher: Matcher) -> Table:
        ends = variables_of(path)
        named = ends if part.counted else ends & (part.needed | part.shown)
        choices = [named, *(named - {end} for end in sorted(named - part.needed))]
        evaluate, linked = self._unnarrowed().table, bool(self._contents.identity.link_roles)
        found = (path_table(path, each, matcher, evaluate, linked) for each in choices)
        return self._most_named(found, part)

    def _most_named(self, found: Iterable[Table], part: Operand) -> Table:
        """Each match once, from tables that bind fewer and fewer of its variables."""
        tables = map(self._joiner.distinct, found) if part.counted else found
        return reduce(self._with_lesser, tables).only(part.needed | part.shown | {GRAPH})

    def _with_lesser(self, table: Table, lesser: Table) -> Table:
        """Add the rows that bind fewer variables, but for those that a row which holds extends."""
        joiner, extends = self._joiner, self.holds(table)
        for variable in lesser.columns:
            extends = extends & (table[variable] != UNBOUND)
        rows = np.flatnonzero(extends)
        ours, theirs = joiner.compatible(table.take(rows), lesser)
        # What supported a row that is left out now supports those that extend it.
        groups = np.append(np.arange(len(table)), rows[ours])
        why = joiner.circuit.either(groups, np.append(table.why, lesser.why[theirs]), len(table))
        return stacked([replace(table, why=why), lesser.take(~mask_of(theirs, len(lesser)))])

    def _other(self, operand: Operand) -> Table:
        pattern, joiner = operand.pattern, self._joiner
        if isinstance(pattern, Graph):
            return self._graph(pattern, operand)
        if isinstance(pattern, Filter) and not self._varies_by_graph(pattern):
            return self.table(operand)
        tables = self._operands(operand)
        match pattern:
            case Given():
                return pattern.table
            case Values(variables, rows):
                columns = {
                    v: ints(joiner.terms.add(row[i]) for row in rows)
                    for i, v in enumerate(variables)
                }
                return self._with_aliases(Table.certain(columns, len(rows)), variables)
            case Union():
                return stacked(tables)
            case Filter(_, condition):
                return tables[0].take(self.expressions.test(condition).passes(tables[0]))
            case Extend(_, _, Call(name, arguments)) if name == EACH_NAME:
                return with_names(tables[0], arguments, self._contents.identity)
            case Extend(_, variable, expression) if expression == NUMBER:
                table = self.matcher.spread(tables[0])
                numbers = ints(islice(self._numbers, len(table)))
                return Table(table.columns | {variable: numbers}, table.why)
            case Extend(_, variable, expression):
                identity = NO_LINKS if names_source(variable) else self.expressions.identity
                column = replace(self.expressions, identity=identity).column(expression, tables[0])
                table = Table(tables[0].columns | {variable: column}, tables[0].why)
                return self._with_aliases(table, [variable])
            case LeftJoin(_, _, condition):
                left = replace(tables[0], spelled=frozenset(tables[0].columns))
                ours, theirs = joiner.compatible(*tables)
                both = joiner.combined(left.take(ours), tables[1].take(theirs))
                if condition is not None:
                    passing = self.expressions.test(condition).passes(both)
                    ours, both = ours[passing], both.take(passing)
                return stacked([both, tables[0].take(~mask_of(ours, len(tables[0])))])
            case Minus():
                return joiner.minus(*tables)
            case Group():
                graphs = self.matcher.graphs
                return grouped(tables[0], pattern, joiner, self.expressions.column, graphs)
        assert isinstance(pattern, Select)
        return self._selected(tables[0], pattern, operand.counted)

    def _with_aliases(self, table: Table, variables: Sequence[Term]) -> Table:
        """Repeat each row with the other names that disputed links give these variables."""
        if not (disputed := self._contents.identity.disputed):
            return table
        for variable in filterfalse(names_source, variables):
            if len(linked := table.take(disputed.thing_of(table[variable]) >= 0)):
                link = (_GIVEN, SAME_AS, variable)
                columns = {_GIVEN if v == variable else v: c for v, c in linked.columns.items()}
                given = [Table(columns, linked.why)]
                more = self._unnarrowed().basic([link], frozenset(table.columns), given=given)
                table = stacked([table, more])
        return table

    def _operands(self, operand: Operand) -> list[Table]:
        inner, spread = operands(operand), self.matcher.spread
        if isinstance(operand.pattern, LeftJoin | Minus):
            left = spread(self.table(inner[0]))
            return [left, self._unnarrowed()._narrowed([left]).table(inner[1])]
        if isinstance(operand.pattern, Group | Select):
            return [spread(self._unnarrowed().table(inner[0]))]
        evaluate = self.matches if makes_fresh_terms(operand.pattern) else self.table
        tables = list(map(evaluate, inner))
        return list(map(spread, tables)) if self._varies_by_graph(operand.pattern) else tables

    def _varies_by_graph(self, pattern: Pattern) -> bool:
        """Whether its expressions can be evaluated only once each row has its graph."""
        return self.matcher.graphs is not None and any(own_exists(pattern))

    def _selected(self, table: Table, select: Select, counted: bool) -> Table:
        variables, sliced = [*select.variables, GRAPH], is_sliced(select)
        if sliced:
            table = table.take(self.expressions.order(table, select))
        table = table.only(variables)
        if select.distinct:
            # Where the number of rows does not matter, later filters should see every spelling.
            by_value = counted or sliced
            first, groups = (self._joiner.by_value if by_value else Table.groups)(table, variables)
            table = self._joiner.folded(table, first, groups).take(np.argsort(group(groups)[0]))
        if not sliced:
            return table
        table = table.take(sort_order(table[GRAPH] + 1))
        places = np.arange(len(table)) - np.searchsorted(table[GRAPH], table[GRAPH])
        chosen = np.arange(len(table))[select.offset :][: select.limit]
        return table.take(mask_of(chosen, len(table))[places])

    def _exists(self, test: Exists, table: Table) -> Mask:
        variables = sorted((variables_of(test.pattern) | {GRAPH}).intersection(table.columns))
        first, groups = table.groups(variables)
        number = f"{ROW_NUMBER}{next(self._numbers)}"
        columns = {name: table[name][first] for name in variables} | {number: np.arange(len(first))}
        pattern = seeded(test.pattern, Table.certain(columns, len(first)))
        found = self._unnarrowed().table(Operand(pattern, frozenset([number])))
        return mask_of(found[number], len(first))[groups]

    def _graph(self, graph: Graph, operand: Operand) -> Table:
        """All graphs are matched at once, and a column keeps their rows apart."""
        name, graphs = graph.name, self.graphs
        if not is_variable(name):
            graphs = graphs[graphs == self._joiner.terms.find(name)]
        matcher = replace(self.matcher, settled=self._settled, graphs=graphs)
        [inner] = operands(operand)
        table = matcher.spread(self._with(matcher).table(inner))
        names, table = table[GRAPH], table.only(table.columns.keys() - {GRAPH})
        if not is_variable(name):
            return table
        fitting = (table[name] == UNBOUND) | (table[name] == names)
        return Table(table.columns | {name: names}, table.why).take(fitting)


def _fixed(pattern: Pattern) -> frozenset[Term]:
    """The variables whose spelling the pattern has read, or was given from outside."""
    given = (node.variables for node in find_all(pattern, Given))
    return variables_read_as_spelled(pattern).union(*given)


def named_graphs(contents: Contents) -> Ints:
    graphs = contents.triples.graphs
    names = distinct(graphs.items[~contents.hidden[graphs.owners]])
    named: Ints = names[names != contents.triples.terms.find(DEFAULT_GRAPH)]
    return named


def chosen_graphs(contents: Contents, names: Sequence[Term]) -> Ints:
    loaded, terms = named_graphs(contents), contents.triples.terms
    for name in names:
        if terms.find(name) not in loaded:
            warn(f"no graph {name} is loaded, and none is fetched, so it counts as empty")
    return np.intersect1d(loaded, terms.find_all(names))


def held_by(triples: Triples, graphs: Ints) -> Mask:
    held: Mask = triples.graphs.count(mask_of(graphs, len(triples.terms))[triples.graphs.items]) > 0
    return held
