"""Evaluate the query of a shape, for all its focus nodes at once.

SHACL runs a query once for each node, with `$this` bound beforehand. The evaluator can already keep
many runs apart, as it does for the graphs of `GRAPH ?g`: it groups, counts and slices within each.
So each focus node takes the place of a graph, and a table of them is put into the pattern.
"""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from typing import Any, TypeGuard

import numpy as np

from orq_rdf._base.arrays import Ints
from orq_rdf._base.circuit import ALWAYS, Settled
from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.sets import Sets
from orq_rdf._rdf.terms import Term, Triple, is_iri, is_literal, is_variable, literal, literal_parts
from orq_rdf._rdf.triples import Triples
from orq_rdf._rdf.values import value_of
from orq_rdf._shacl.data import ShapeData
from orq_rdf._shacl.model import THIS, Component, ShapeQuery
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Call, Pattern, find_all, transform, variables_of
from orq_rdf._sparql.algebra.patterns import allows_zero_steps, join, union
from orq_rdf._sparql.algebra.scope import Operand, operands
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.matching import Matcher
from orq_rdf._sparql.evaluation.seeding import seeded
from orq_rdf._sparql.evaluation.tables import GRAPH, Table, Test
from orq_rdf._sparql.passes.comparisons import compare_things
from orq_rdf._sparql.passes.names import EACH_NAME, SOME_ALIAS, SOME_NAME, use_main_names_in_pattern

# In a table of solutions, the index of the focus node, or of the value, that each was found for.
OWNER = GRAPH
_OF_NAMES = (EACH_NAME, SOME_NAME, SOME_ALIAS)
# Gives the triples of a property, or all, as `ShapeData.triples` does.
_Source = Callable[[Term | None, Ints | None], list[Ints]]
_Columns = Callable[[Ints], Ints]


@dataclass(frozen=True, eq=False)
class _ShapeEvaluator(Evaluator):
    """Matches a triple pattern term by term, against what `source` gives."""

    source: _Source = field(kw_only=True)
    shapes: _Source = field(kw_only=True)

    @cached_property
    def matcher(self) -> Matcher:
        """Its triples only serve a path of no step, which matches their ends."""
        return replace(super().matcher, graphs=None)

    def basic(
        self,
        triples: Sequence[Triple],
        needed: frozenset[Term],
        tests: Sequence[Test] = (),
        given: Sequence[Table] = (),
    ) -> Table:
        matcher, tables = self.matcher.narrowed(given), list(given)
        for triple in triples:
            name = None if is_variable(triple[1]) else triple[1]
            *columns, why = self.source(name, matcher.domains.get(triple[0]))
            table = matcher.bound(list(zip(triple, columns, strict=True)), why)
            tables.append(self.joiner.project(table, table.columns))
            matcher = matcher.narrowed(tables[-1:])
        return self.joiner.join_all(tables, needed, tests).only(needed)

    def _graph(self, graph: nodes.Graph, operand: Operand) -> Table:
        """`GRAPH $shapesGraph`, which is the only one."""
        subjects, predicates, objects, why = self.shapes(None, None)
        in_no_graph = Sets.empty(len(why))
        triples = Triples(self.joiner.terms, subjects, predicates, objects, in_no_graph, len(why))
        contents = replace(self.contents, triples=triples)
        settled = Settled(why == ALWAYS, why != ALWAYS)
        within = replace(self, source=self.shapes, contents=contents, settled=settled)
        return within.table(operands(operand)[0])


def solutions(data: ShapeData, component: Component, bound: dict[Term, Ints]) -> Table:
    """The distinct solutions of a component's query, for each row of the `bound` variables."""
    assert component.query
    table = _evaluate(data, component, component.query.query.select, bound, _no_facts)
    failures = data.terms.decode_optional(table["?failure"])
    for row, term in enumerate(failures):
        if term and value_of(term).kind == "boolean" and value_of(term).data:
            focus = data.contents.prefixes.short(data.terms[bound[THIS][table[OWNER][row]]])
            raise InputError(f"{component.text}: the query reports a failure for {focus}")
    return Table.certain(table.columns, len(table))


def facts_matched(
    data: ShapeData, component: Component, nodes: Ints, spare: _Columns, alike: _Columns | None
) -> Table:
    """The solutions of a positive query for these nodes, each with the facts of its matches.

    `spare` takes out the facts that are not to blame. `alike` is as for `Evaluator`.
    """
    assert component.query
    select = replace(component.query.query.select, limit=None)
    renamed = use_main_names_in_pattern(select, data.contents.identity)
    if not data.is_inferred and any(e.name in _OF_NAMES for e in find_all(renamed, Call)):
        # It tests the text of names, which another name of a thing must not make it fail.
        data = data.with_names_apart()
    return _evaluate(data, component, select, {THIS: nodes}, spare, alike)


def messages_of(data: ShapeData, query: ShapeQuery, table: Table) -> Iterator[tuple[Term, ...]]:
    """For each solution its `?message`, or else the templates with its values filled in."""
    variables = [each for each in table.columns if each != OWNER]
    for row in table.rows(variables, data.terms):
        values = query.given | {v: term for v, term in zip(variables, row, strict=True) if term}
        if "?message" in values:
            yield (values["?message"],)
        else:
            yield tuple(_filled_in(each, values) for each in query.messages)


def _filled_in(template: Term, values: dict[Term, Term]) -> Term:
    def text(block: re.Match[str]) -> str:
        term = values.get(f"?{block[1]}", block[0])
        if is_literal(term):
            return literal_parts(term).lexical
        return term[1:-1] if is_iri(term) else term

    if not is_literal(template):
        return template
    lexical, datatype, language = literal_parts(template)
    return literal(re.sub(r"\{[?$](\w+)\}", text, lexical), datatype, language)


def _no_facts(why: Ints) -> Ints:
    return np.full(len(why), ALWAYS)


def _evaluate(
    data: ShapeData,
    component: Component,
    select: Pattern,
    bound: dict[Term, Ints],
    spare: _Columns,
    alike: _Columns | None = None,
) -> Table:
    query = component.query
    assert query
    owners = np.arange(len(bound[THIS]))
    constants = {v: np.full(len(owners), data.terms.add(term)) for v, term in query.given.items()}
    columns = {variable: data.things(column) for variable, column in (constants | bound).items()}
    if data.follows_links:
        identity = data.contents.identity
        select = use_main_names_in_pattern(compare_things(select, identity, False), identity)
    select = _prebound(select, Table.certain(columns | {OWNER: owners}, len(owners)))
    evaluator = _ShapeEvaluator(
        *data.without_axioms(),
        data.joiner,
        query.query.base,
        alike=alike,
        graphs=owners,
        source=partial(data.triples, spare=spare),
        shapes=partial(_of_shapes, data, query.shapes),
    )
    try:
        table = evaluator.table(Operand(select, variables_of(select)))
    except (InputError, UnsupportedError) as error:
        raise type(error)(f"{component.text}: {error}") from None
    return data.joiner.project(table, table.columns)


def _of_shapes(
    data: ShapeData, triples: list[Triple], name: Term | None, _subjects: Ints | None
) -> list[Ints]:
    triples = [each for each in triples if name in (None, each[1])]
    columns = [data.things(data.numbers([each[place] for each in triples])) for place in range(3)]
    return [*columns, np.full(len(triples), ALWAYS)]


def _prebound(select: Pattern, table: Table) -> Pattern:
    """The query with the table in each of its parts, subqueries included."""

    def change(node: Any) -> Any:
        match node:
            case nodes.Select(pattern) | nodes.Group(pattern):
                return replace(node, pattern=seeded(pattern, table))
            case nodes.Join():
                return _filtered_last(node, frozenset(table.columns))
            case nodes.Path(_, steps) if allows_zero_steps(steps):
                # `seeded` lets a bound end reach itself, and the path may find that pair again.
                if not (ends := variables_of(node)).isdisjoint(table.columns):
                    return nodes.Select(seeded(node, table), tuple(sorted(ends)), distinct=True)
        return node

    return transform(select, change)


def _filtered_last(pattern: nodes.Join, bound: frozenset[Term]) -> Pattern:
    """Make `A { B FILTER(?x != $this) }` into `A B FILTER(?x != $this)`, also within a `UNION`.

    If `B` has no `$this`, each of its matches would otherwise be paired with each focus node.
    """

    def is_apart(part: Pattern) -> TypeGuard[nodes.Filter]:
        if not (isinstance(part, nodes.Filter) and isinstance(part.pattern, nodes.Bgp)):
            return False
        outer = variables_of(part.condition) - variables_of(part.pattern)
        return bool(outer) and outer <= bound

    for index, part in enumerate(pattern.parts):
        branches = part.branches if isinstance(part, nodes.Union) else (part,)
        if any(map(is_apart, branches)):
            rest = [*pattern.parts[:index], *pattern.parts[index + 1 :]]
            return union(
                replace(each, pattern=join([*rest, each.pattern]))
                if is_apart(each)
                else join([*rest, each])
                for each in branches
            )
    return pattern
