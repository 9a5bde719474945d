"""Evaluate a pattern to a table of solutions, with each basic graph pattern under the ontology.

A row that rests on open facts, which are neither kept nor dropped yet, carries a circuit node that
says which facts it needs. Only a positive pattern can take such rows as input.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, reduce
from itertools import count, filterfalse, islice
from typing import Self

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group, ints, mask_of, sort_order
from orq_rdf._base.circuit import ALWAYS, Settled
from orq_rdf._base.errors import warn
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.identity import NO_LINKS
from orq_rdf._rdf.dictionary import UNBOUND
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import Term, Triple, is_iri, is_variable
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Pattern, find_all, variables_of
from orq_rdf._sparql.algebra.patterns import allowed_constants, conjuncts
from orq_rdf._sparql.algebra.scope import (
    Operand,
    is_sliced,
    makes_fresh_terms,
    operands,
    own_exists,
    variables_read_as_spelled,
)
from orq_rdf._sparql.evaluation.expressions import ExpressionEvaluator, grouped, with_names
from orq_rdf._sparql.evaluation.matching import Matcher, narrowed_domains
from orq_rdf._sparql.evaluation.paths import path_table
from orq_rdf._sparql.evaluation.seeding import Given, seeded
from orq_rdf._sparql.evaluation.tables import GRAPH, ROW_NUMBER, Joiner, Table, Test, stacked
from orq_rdf._sparql.evaluation.transitive import TransitiveSearch
from orq_rdf._sparql.functions.compiler import current_time
from orq_rdf._sparql.passes.names import EACH_NAME, MATCH_NUMBER
from orq_rdf._sparql.passes.sources import names_source
from orq_rdf._sparql.rewriting.heads import Head, heads_in
from orq_rdf._sparql.rewriting.implied import bindable_sets, join_at_implied, split_at_named
from orq_rdf._sparql.rewriting.reuse import implied_by_shape, rewrite_by_shape
from orq_rdf._sparql.rules.automata import only_repeats
from orq_rdf._sparql.rules.derived import Derivation, Derived, derive

_GIVEN = "?.given"
# So many triples are matched in about the time that any pattern takes.
_FEW_TRIPLES = 1_000


def _left_open(table: Table) -> Table:
    return table


@dataclass(frozen=True, eq=False)
class Evaluator:
    """Evaluates the patterns of one query. Inner patterns get copies, which share its circuit."""

    contents: Contents
    settled: Settled
    joiner: Joiner
    base: str | None = None
    # Negation and counting need rows that are certain. So this is given the matches of each basic
    # graph pattern, and may return just those that hold.
    settle: Callable[[Table], Table] = _left_open
    # Tells which rows hold but leaves them open, to count the matches of a positive pattern.
    holds: Callable[[Table], Mask] = lambda table: table.why == ALWAYS
    stepwise: bool = False  # whether the circuit shows each step of a derivation
    is_repeated: bool = False  # whether the matches are the steps of a path with `+` or `*`
    alike: Callable[[Ints], Ints] | None = None  # as for `ExpressionEvaluator`
    why: Ints | None = None  # as for `Matcher`, and so are the next two
    graphs: Ints | None = None
    domains: dict[Term, Ints] = field(default_factory=dict)
    default_graph: Settled | None = None  # with `FROM`, the other triples count as dropped
    named_graphs: Ints | None = None  # with `FROM NAMED`, what `GRAPH` ranges over
    now: Term = field(default_factory=current_time)
    # These grow as the query is evaluated.
    derived: dict[Derivation, Derived] = field(default_factory=dict)  # all that is in the circuit
    _numbers: Iterator[int] = field(default_factory=count)

    @cached_property
    def matcher(self) -> Matcher:
        contents, default = self.contents, self.default_graph if self.graphs is None else None
        return Matcher(
            contents.triples,
            lambda: contents.individuals,
            default or self.settled,
            self.joiner,
            self.settle,
            self.graphs,
            self.domains,
            why=self.why,
            misspelt=contents.misspelt,
        )

    @property
    def expressions(self) -> ExpressionEvaluator:
        """Not cached: that would be a reference cycle, which keeps the matches in memory."""
        terms, identity = self.joiner.terms, self.contents.identity
        return ExpressionEvaluator(terms, self._exists, self.base, identity, self.alike, self.now)

    def with_dataset(self, default: Sequence[Term] | None, named: Sequence[Term] | None) -> Self:
        """An evaluator that sees only these graphs. `None` leaves that part as it is."""
        triples, evaluator = self.contents.triples, self
        if default is not None:
            is_chosen = mask_of(triples.terms.find_all(default), len(triples.terms))
            outside = triples.graphs.count(is_chosen[triples.graphs.items]) == 0
            settled = Settled(self.settled.kept, self.settled.dropped | outside)
            evaluator = replace(evaluator, default_graph=settled)
        if named is not None:
            graphs = np.intersect1d(self.contents.named_graphs, triples.terms.find_all(named))
            evaluator = replace(evaluator, named_graphs=graphs)
        return evaluator

    def _narrowed(self, tables: Sequence[Table]) -> Self:
        """An evaluator that may skip solutions that cannot join the tables."""
        return replace(self, domains=narrowed_domains(self.domains, tables))

    def _narrowed_by_filter(self, condition: nodes.Expression) -> Self:
        """`FILTER(?x = :a)` narrows `?x` as `VALUES` would. A literal equals other terms too."""
        tables = [
            Table.certain({variable: ints(map(self.joiner.terms.add, names))}, len(names))
            for variable, names in allowed_constants(condition).items()
            if all(map(is_iri, names))
        ]
        return self._narrowed(tables) if tables else self

    def _unnarrowed(self, but: Collection[Term] = ()) -> Self:
        """An evaluator that finds every solution, whatever the other variables are joined with."""
        return replace(self, domains={v: known for v, known in self.domains.items() if v in but})

    def _narrowed_by_constants(self, parts: Sequence[Operand]) -> Self:
        """Narrow the variables of a join's operators, by following its triples from constants.

        In `:a :p ?x . ?x :q ?y { … } UNION { … }`, the union need only give those `?x` and `?y`.
        """
        ontology, simple = self.contents.ontology, (nodes.Bgp, nodes.Path, nodes.Values)
        operators = [part for part in parts if not isinstance(part.pattern, simple)]
        wanted, narrowed = frozenset().union(*(part.needed for part in operators)), self
        for basic, needed, *_ in parts if wanted else ():
            if not isinstance(basic, nodes.Bgp):
                continue
            # Walk on from the constants. `named` has the variables to take from each triple.
            waiting, known = list(basic.triples), set[Term]()
            while triple := next((each for each in waiting if _has_known_end(each, known)), None):
                waiting.remove(triple)
                named = (wanted | known).intersection(triple)
                later = variables_of(tuple(waiting)) - known
                if not (wanted - named).isdisjoint(later):  # it may lead on to a wanted one
                    implied = implied_by_shape(basic.triples, needed, ontology)
                    named |= later.intersection(triple).difference(*implied)
                # A triple with one variable adds none, but may leave it fewer values.
                if named - known or (named and len(variables_of(triple)) == 1):
                    plan = rewrite_by_shape([triple], named, ontology)
                    is_derived = ontology.rules and heads_in(plan, ontology)
                    if not is_derived and narrowed.matcher.size(plan) <= _FEW_TRIPLES:
                        narrowed = narrowed._narrowed([narrowed.basic([triple], named)])
                        known |= named
        return narrowed

    def table(self, operand: Operand, tests: Sequence[Test] = ()) -> Table:
        """The solutions that pass the tests, over the needed variables."""
        pattern, needed, counted, shown = operand
        if isinstance(pattern, nodes.Filter) and not self._varies_by_graph(pattern):
            conditions = conjuncts(pattern.condition)
            inner = reduce(_with_early_equality, conditions, pattern.pattern)
            more = map(self.expressions.test, conditions)
            narrowed = self._narrowed_by_filter(pattern.condition)
            return narrowed.table(operand._replace(pattern=inner), [*tests, *more])
        needed, ontology = needed | {GRAPH}, self.contents.ontology
        used = needed.union(*(test.variables for test in tests))
        pattern = join_at_implied(pattern, used, ontology)
        operand = split_at_named(Operand(pattern, used, counted, shown), ontology)
        parts = operands(operand) if isinstance(operand.pattern, nodes.Join) else [operand]

        tables = self._operator_tables(parts)
        basics = [
            (part.pattern.triples, part) for part in parts if isinstance(part.pattern, nodes.Bgp)
        ]
        paths = [(part.pattern, part) for part in parts if isinstance(part.pattern, nodes.Path)]
        kept = needed | shown
        is_plain = len(basics) == 1 and not paths and not counted
        if is_plain and (shown <= used or len(bindable_sets(basics[0][1], ontology)) == 1):
            # One join order over everything, so that a small table narrows the patterns early.
            return self.settle(self.basic(basics[0][0], kept, tests, tables))
        for triples, part in basics:
            beside = variables_of(tuple(each.pattern for each in parts if each is not part))
            early = _tests_before_counting(tests, variables_of(triples), beside)
            tests = [test for test in tests if test not in early]
            tables.append(self._narrowed(tables)._basic_most_named(triples, part, early))
        for path, part in paths:
            tables.append(self._path(path, part, self.matcher.narrowed(tables)))
        return self.joiner.join_all(tables, None if counted else kept, tests).only(kept)

    def _operator_tables(self, parts: Sequence[Operand]) -> list[Table]:
        """The tables of those parts of a join that are neither triples nor paths.

        They are found before the others, and `VALUES` first of all, since each narrows the next.
        """
        tables: list[Table] = []
        narrowed = self._narrowed_by_constants(parts)
        for part in sorted(parts, key=lambda part: not isinstance(part.pattern, nodes.Values)):
            if not isinstance(part.pattern, nodes.Bgp | nodes.Path):
                table = narrowed._narrowed(tables)._operator(part)
                fixed = _fixed_spellings(part.pattern) if len(parts) > 1 else frozenset()
                tables.append(replace(table, spelled=fixed.intersection(table.columns)))
        return tables

    def matches(self, operand: Operand) -> Table:
        """A row for each match. A solution that no one match proves gets one row for them all."""
        table = self.table(operand)
        if (table.why == ALWAYS).all():
            return table
        first, groups = self.joiner.by_value(table, sorted(operand.needed))
        is_proven = mask_of(groups[self.holds(table)], len(first))
        together = self.joiner.folded(table, first, groups).take(~is_proven)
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
        ontology, matcher = self.contents.ontology, self.matcher
        plan = rewrite_by_shape(triples, used, ontology)
        if ontology.rules and self.searches and not self.is_repeated:
            plan, found = TransitiveSearch(ontology, matcher, self.derive).split(plan, used, given)
            given = [*given, *found]
        if ontology.rules and (heads := heads_in(plan, ontology)):
            if self.is_repeated:
                heads = frozenset(each for each in heads if not only_repeats(each, ontology))
            matcher = replace(matcher, derived=self.derive(heads))
        return matcher.match(plan, needed, tests, given)

    @property
    def searches(self) -> bool:
        """Whether a transitive property may be searched, which leaves no record of its steps."""
        return not self.stepwise

    def derive(self, heads: frozenset[Head]) -> list[Derived]:
        """Apply the rules for these heads. Their gates enter the circuit only once."""
        if not heads:
            return []
        settled, joiner = self.matcher.settled, self.joiner
        found = derive(self.contents, heads, settled, joiner.terms, self.graphs, self.stepwise)
        if found not in self.derived:
            self.derived[found] = Derived(found, found.why(joiner.circuit))
        return [self.derived[found]]

    def _basic_most_named(
        self, triples: Sequence[Triple], part: Operand, tests: list[Test]
    ) -> Table:
        """Match with as many variables bound as can be, and leave the implied ones unbound."""
        found = (
            self.settle(self.basic(triples, named | {GRAPH}, tests))
            for named in bindable_sets(part, self.contents.ontology)
        )
        return self._most_named(found, part)

    def _path(self, path: nodes.Path, part: Operand, matcher: Matcher) -> Table:
        """The matches of a path. An end that is not needed may be an implied individual."""
        ends = variables_of(path)
        named = ends if part.counted else ends & (part.needed | part.shown)
        choices = [named, *(named - {end} for end in sorted(named - part.needed))]
        linked = bool(self.contents.identity.link_roles)

        def evaluate(step: Operand, domains: dict[Term, Ints]) -> Table:
            return replace(self, domains=domains)._steps(path.steps, step)

        found = (path_table(path, each, matcher, evaluate, linked) for each in choices)
        return self._most_named(found, part)

    def _steps(self, path: nodes.Steps, step: Operand) -> Table:
        """The matches of one step. A path that repeats it needs nothing from transitivity."""
        inner = {each.operator for each in find_all(path.parts, nodes.Steps)}
        is_repeated = path.operator in "*+" and inner <= {"|", "^"}
        if is_repeated and self.contents.ontology.rules and self.searches:
            table = replace(self, settle=_left_open, is_repeated=True).table(step)
            # Steps that are decided one by one say nothing of the triples that they give together.
            if self.settle is _left_open or (table.why == ALWAYS).all():
                return table
        return self.table(step)

    def _most_named(self, found: Iterable[Table], part: Operand) -> Table:
        """Each match once, from tables that bind fewer and fewer of its variables."""
        tables = map(self.joiner.distinct, found) if part.counted else found
        return reduce(self._add_less_bound, tables).only(part.needed | part.shown | {GRAPH})

    def _add_less_bound(self, table: Table, lesser: Table) -> Table:
        """Add the rows that bind fewer variables, unless a row that holds binds those and more."""
        joiner, extends = self.joiner, self.holds(table)
        for variable in lesser.columns:
            extends = extends & (table[variable] != UNBOUND)
        rows = np.flatnonzero(extends)
        ours, theirs = joiner.compatible(table.take(rows), lesser)
        # What supported a row that is left out now supports those that extend it.
        groups = np.append(np.arange(len(table)), rows[ours])
        why = joiner.circuit.either(groups, np.append(table.why, lesser.why[theirs]), len(table))
        return stacked([replace(table, why=why), lesser.take(~mask_of(theirs, len(lesser)))])

    def _operator(self, operand: Operand) -> Table:
        """Evaluate anything but a join, a basic graph pattern or a path."""
        pattern, joiner = operand.pattern, self.joiner
        if isinstance(pattern, nodes.Graph):
            return self._graph(pattern, operand)
        if isinstance(pattern, nodes.Filter) and not self._varies_by_graph(pattern):
            return self.table(operand)
        tables = self._operands(operand)
        match pattern:
            case Given():
                return pattern.table
            case nodes.Values(variables, rows):
                columns = {
                    v: ints(joiner.terms.add(row[i]) for row in rows)
                    for i, v in enumerate(variables)
                }
                return self._with_aliases(Table.certain(columns, len(rows)), variables)
            case nodes.Union():
                return stacked(tables)
            case nodes.Filter(_, condition):
                return tables[0].take(self.expressions.test(condition).passes(tables[0]))
            case nodes.Extend(_, _, nodes.Call(name, arguments)) if name == EACH_NAME:
                return with_names(tables[0], arguments, self.contents.identity)
            case nodes.Extend(_, variable, expression) if expression == MATCH_NUMBER:
                table = self.matcher.in_each_graph(tables[0])
                numbers = ints(islice(self._numbers, len(table)))
                return Table(table.columns | {variable: numbers}, table.why)
            case nodes.Extend(_, variable, expression):
                identity = NO_LINKS if names_source(variable) else self.expressions.identity
                column = replace(self.expressions, identity=identity).column(expression, tables[0])
                table = Table(tables[0].columns | {variable: column}, tables[0].why)
                return self._with_aliases(table, [variable])
            case nodes.LeftJoin(_, _, condition):
                left = replace(tables[0], spelled=frozenset(tables[0].columns))
                conditions = [] if condition is None else conjuncts(condition)
                tests = list(map(self.expressions.test, conditions))
                ours, theirs = joiner.compatible(*tables, tests=tests)
                both = joiner.combined(left.take(ours), tables[1].take(theirs))
                for test in tests:
                    passing = test.passes(both)
                    ours, both = ours[passing], both.take(passing)
                return stacked([both, tables[0].take(~mask_of(ours, len(tables[0])))])
            case nodes.Minus():
                return joiner.minus(*tables)
            case nodes.Group():
                return grouped(tables[0], pattern, joiner, self.expressions, self.graphs)
        assert isinstance(pattern, nodes.Select)
        return self._selected(tables[0], pattern, operand.counted)

    def _with_aliases(self, table: Table, variables: Sequence[Term]) -> Table:
        """Repeat each row with the other names that disputed links give these variables."""
        if not (disputed := self.contents.identity.disputed):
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
        """The tables of the patterns directly inside."""
        inner, in_each_graph = operands(operand), self.matcher.in_each_graph
        if isinstance(operand.pattern, nodes.LeftJoin | nodes.Minus):
            left = in_each_graph(self.table(inner[0]))
            return [left, self._unnarrowed()._narrowed([left]).table(inner[1])]
        if isinstance(operand.pattern, nodes.Group):
            return [in_each_graph(self._unnarrowed(but=operand.pattern.keys).table(inner[0]))]
        if isinstance(operand.pattern, nodes.Select):
            # Which rows a slice takes depends on all the others.
            passed = () if is_sliced(operand.pattern) else operand.pattern.variables
            return [in_each_graph(self._unnarrowed(but=passed).table(inner[0]))]
        evaluate = self.matches if makes_fresh_terms(operand.pattern) else self.table
        tables = list(map(evaluate, inner))
        if self._varies_by_graph(operand.pattern):
            return list(map(in_each_graph, tables))
        return tables

    def _varies_by_graph(self, pattern: Pattern) -> bool:
        """Whether its expressions can be evaluated only once each row has its graph."""
        return self.graphs is not None and any(own_exists(pattern))

    def _selected(self, table: Table, select: nodes.Select, counted: bool) -> Table:
        """Order, project, drop duplicates and slice a subquery, within each graph."""
        variables, sliced = [*select.variables, GRAPH], is_sliced(select)
        if sliced:
            table = table.take(self.expressions.order(table, select))
        table = table.only(variables)
        if select.distinct:
            # Where the number of rows does not matter, later filters should see every spelling.
            by_value = counted or sliced
            first, groups = (self.joiner.by_value if by_value else Table.groups)(table, variables)
            table = self.joiner.folded(table, first, groups).take(np.argsort(group(groups)[0]))
        if not sliced:
            return table
        table = table.take(sort_order(table[GRAPH] + 1))
        places = np.arange(len(table)) - np.searchsorted(table[GRAPH], table[GRAPH])
        chosen = np.arange(len(table))[select.offset :][: select.limit]
        return table.take(mask_of(chosen, len(table))[places])

    def _exists(self, test: nodes.Exists, table: Table) -> Mask:
        """For which rows the pattern has a solution. It is evaluated once for them all."""
        variables = sorted((variables_of(test.pattern) | {GRAPH}).intersection(table.columns))
        first, groups = table.groups(variables)
        number = f"{ROW_NUMBER}{next(self._numbers)}"
        columns = {name: table[name][first] for name in variables} | {number: np.arange(len(first))}
        pattern = seeded(test.pattern, Table.certain(columns, len(first)))
        found = self._unnarrowed().table(Operand(pattern, frozenset([number])))
        return mask_of(found[number], len(first))[groups]

    def _graph(self, graph: nodes.Graph, operand: Operand) -> Table:
        """All graphs are matched at once, and a column keeps their rows apart."""
        name = graph.name
        graphs = self.contents.named_graphs if self.named_graphs is None else self.named_graphs
        if not is_variable(name):
            graphs = graphs[graphs == self.joiner.terms.find(name)]
        within = replace(self, graphs=graphs)
        [inner] = operands(operand)
        table = within.matcher.in_each_graph(within.table(inner))
        names, table = table[GRAPH], table.only(table.columns.keys() - {GRAPH})
        if not is_variable(name):
            return table
        fitting = (table[name] == UNBOUND) | (table[name] == names)
        return Table(table.columns | {name: names}, table.why).take(fitting)


def _has_known_end(triple: Triple, known: Collection[Term]) -> bool:
    return any(end in known or not is_variable(end) for end in triple[::2])


def _tests_before_counting(
    tests: Sequence[Test], inside: frozenset[Term], beside: frozenset[Term]
) -> list[Test]:
    """The tests to apply within a basic graph pattern, given its variables and those beside it.

    A test that reads a spelling cannot wait, since spellings are merged before rows are counted.
    Nor should an equality, which may be all that joins two of the triples.
    """
    own = inside - beside
    reading = [t for t in tests if t.variables <= own and not (t.late or t.by_value)]
    return reading + [t for t in tests if t.equated and t.by_value and t.variables <= inside]


def _with_early_equality(pattern: Pattern, condition: nodes.Expression) -> Pattern:
    """Also test `?a = ?b` before an `OPTIONAL`, `MINUS` or `BIND`, where it can join triples."""

    def tested(inner: Pattern) -> Pattern:
        if isinstance(inner, nodes.Bgp) and variables_of(condition) <= variables_of(inner):
            return nodes.Filter(inner, condition)
        return _with_early_equality(inner, condition)

    match condition:
        case nodes.Call("=", (str(one), str(other))) if is_variable(one) and is_variable(other):
            if isinstance(pattern, nodes.LeftJoin | nodes.Minus):
                return replace(pattern, left=tested(pattern.left))
            if isinstance(pattern, nodes.Extend):
                return replace(pattern, pattern=tested(pattern.pattern))
    return pattern


def _fixed_spellings(pattern: Pattern) -> frozenset[Term]:
    """The variables whose spelling the pattern has read, or was given from outside."""
    given = (node.variables for node in find_all(pattern, Given))
    return variables_read_as_spelled(pattern).union(*given)


def loaded_graphs(names: Sequence[Term], contents: Contents) -> list[Term]:
    """Those of the graphs that are loaded. It warns of the others."""
    loaded, terms = contents.named_graphs, contents.triples.terms
    for name in names:
        if terms.find(name) not in loaded:
            warn(f"no graph {name} is loaded, and none is fetched, so it counts as empty")
    return [name for name in names if terms.find(name) in loaded]
