"""Evaluate expressions and aggregates over whole tables.

An expression is computed once for each distinct row of its variables. `EACH_NAME` and `SOME_NAME`,
which `passes/names.py` puts into a query, are evaluated here too.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from itertools import combinations
from typing import Any, TypeVar

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group, group_rows, ints, mask_of, sort_order
from orq_rdf._base.errors import LimitError
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.identity import NO_LINKS, Identity
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.terms import FALSE, TRUE, XSD, Term, is_variable, literal
from orq_rdf._rdf.values import Value
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Expression, find_all, is_hidden, transform, variables_of
from orq_rdf._sparql.evaluation.tables import (
    GRAPH,
    MAX_ROWS,
    ROW_NUMBER,
    EqualitySide,
    Joiner,
    Table,
    Test,
)
from orq_rdf._sparql.functions.builtins import aggregate
from orq_rdf._sparql.functions.canonical import term_of
from orq_rdf._sparql.functions.comparison import order_key, scale_of
from orq_rdf._sparql.functions.compiler import compile_condition, compile_expression, is_volatile
from orq_rdf._sparql.passes.comparisons import MainName
from orq_rdf._sparql.passes.names import SOME_ALIAS, SOME_NAME
from orq_rdf.options import flag

_Result = TypeVar("_Result")
_Placeholders = dict[nodes.Exists | MainName, Term]

_VALUE = "?.value"
_COMPARISONS: dict[str, Callable[[Ints, Ints], Mask]] = {
    "=": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def _with_placeholders(expression: Expression) -> tuple[Expression, _Placeholders]:
    """Put a variable in place of each part that is evaluated a whole column at a time."""
    found: _Placeholders = {}

    def placeholder(node: object) -> object:
        if isinstance(node, nodes.Exists | MainName):
            return found.setdefault(node, f"?.column{len(found)}")
        return node

    return transform(expression, placeholder, stop_at=(nodes.Exists, MainName)), found


def _ranked(terms: list[Term | None], key: Callable[[Term | None], Any] = order_key) -> Ints:
    keys = list(map(key, terms))
    ranks = {each: rank for rank, each in enumerate(sorted(set(keys)))}
    return ints(map(ranks.__getitem__, keys))


def _is_by_value(condition: Expression) -> bool:
    """Whether it only compares terms, and calls no function that could tell spellings apart."""
    comparing = (*_COMPARISONS, "!", "&&", "||", "IN", "NOT IN")
    return all(call.name in comparing for call in find_all(condition, nodes.Call))


def _equated(condition: Expression) -> tuple[Expression, ...]:
    """The two sides of `=` or `sameTerm`, if each is a function of some variables."""
    match condition:
        case nodes.Call("=" | "SAMETERM", sides) if all(map(variables_of, sides)):
            return () if is_volatile(condition) or any(find_all(sides, nodes.Exists)) else sides
    return ()


@dataclass(frozen=True)
class ExpressionEvaluator:
    """Evaluates expressions on tables. `exists` tells for which rows an `EXISTS` holds."""

    terms: Dictionary
    exists: Callable[[nodes.Exists, Table], Mask]
    base: str | None
    identity: Identity
    # For a constraint: puts one term in place of those that a comparison must not tell apart.
    alike: Callable[[Ints], Ints] | None
    now: Term

    def test(self, condition: Expression) -> Test:
        if isinstance(condition, nodes.Call) and condition.name in (SOME_NAME, SOME_ALIAS):
            return _for_some_name(condition, self.test(condition.arguments[0]), self.identity)
        plain, placeholders = _with_placeholders(condition)
        variables = sorted(variables_of(plain))
        passes = compile_condition(plain, variables, self.base, self.now)

        def mask(table: Table) -> Mask:
            table = self._filled_in(table, placeholders)
            if self.alike and len(variables) > 1:
                columns = self.alike(np.concatenate([table[each] for each in variables]))
                alike = zip(variables, np.split(columns, len(variables)), strict=True)
                table = Table(table.columns | dict(alike), table.why)
            result, known = self._compared(plain, table)
            if not known.all():
                results, groups = self._apply(passes, plain, variables, table.take(~known))
                result[~known] = np.array(results, np.bool_)[groups]
            return result

        late, by_value = is_volatile(plain), _is_by_value(condition)
        sides = () if self.alike else tuple(map(self._side, _equated(condition)))
        return Test(variables_of(condition), mask, late, by_value, sides)

    def _side(self, expression: Expression) -> EqualitySide:
        variables = variables_of(expression)

        def values(table: Table) -> Ints:
            column = replace(self, identity=NO_LINKS).column(expression, table)
            # An error equals nothing, so any term can stand for it.
            column = np.where(column == UNBOUND, self.terms.add(FALSE), column)
            is_bound = np.all([table[each] != UNBOUND for each in variables], axis=0)
            return np.where(is_bound, column, UNBOUND)

        return EqualitySide(expression, variables, values)

    def _filled_in(self, table: Table, placeholders: _Placeholders) -> Table:
        def column(node: nodes.Exists | MainName) -> Ints:
            if isinstance(node, MainName):
                return node.main(table[str(node.arguments[0])])
            return np.where(self.exists(node, table), self.terms.add(TRUE), self.terms.add(FALSE))

        columns = {name: column(node) for node, name in placeholders.items()}
        return Table(table.columns | columns, table.why)

    def _compared(self, condition: Expression, table: Table) -> tuple[Mask, Mask]:
        """Compare two variables by rank, and say for which rows that is right.

        Their pairs are as many as the rows, so evaluating each would be slow.
        """
        match condition:
            case nodes.Call(name, (str(one), str(other))) if (
                name in _COMPARISONS and one[0] == other[0] == "?"
            ):
                both = np.concatenate([table[one], table[other]])
                first, groups = group(both + 1)
                terms = self.terms.decode_optional(both[first])
                numbers: dict[Hashable, int] = {None: 0}
                scales = (scale_of(term, ordered=name not in ("=", "!=")) for term in terms)
                numbered = ints(numbers.setdefault(scale, len(numbers)) for scale in scales)
                ours, theirs = np.split(numbered[groups], 2)
                result = _COMPARISONS[name](*np.split(_ranked(terms)[groups], 2))
                return result, (ours == theirs) & (ours > 0)
        return np.zeros(len(table), np.bool_), np.zeros(len(table), np.bool_)

    def column(self, expression: Expression, table: Table) -> Ints:
        if isinstance(expression, str) and is_variable(expression):
            return table[expression]
        values, groups = self.values(expression, table)
        numbers = ints(self.terms.add(term_of(each) if each else None) for each in values)
        return self.identity.main_names(numbers)[groups]

    def values(self, expression: Expression, table: Table) -> tuple[list[Value | None], Ints]:
        """The values that it takes, and for each row the place of its own among them."""
        plain, placeholders = _with_placeholders(expression)
        variables = sorted(variables_of(plain))
        value = compile_expression(plain, variables, self.base, self.now)
        return self._apply(value, plain, variables, self._filled_in(table, placeholders))

    def order(self, table: Table, select: nodes.Select) -> Ints:
        """The rows by `ORDER BY` and then alphabetically, so that the input's order never shows."""
        keys: list[tuple[Ints, Callable[[Term | None], Any], int]] = [
            (self.column(key.expression, table), order_key, -1 if key.descending else 1)
            for key in select.order
        ]
        keys += [(table[name], lambda term: term or "", 1) for name in select.variables]
        leaders = places = np.zeros(len(table), np.int64)
        for column, key, sign in keys:
            if (column != column[leaders]).any():  # or else it breaks no tie
                first, places = group_rows(places, sign * self.ranks(column, key))
                leaders = first[places]
        return sort_order(places)

    def ranks(self, column: Ints, key: Callable[[Term | None], Any]) -> Ints:
        first, groups = group(column + 1)
        return _ranked(self.terms.decode_optional(column[first]), key)[groups]

    def _apply(
        self,
        function: Callable[[Sequence[Term | None]], _Result],
        expression: Expression,
        variables: list[Term],
        table: Table,
    ) -> tuple[list[_Result], Ints]:
        every = np.arange(len(table))
        first, groups = (every, every) if is_volatile(expression) else table.groups(variables)
        rows = table.only(variables).take(first).rows(variables, self.terms)
        return list(map(function, rows)), groups


def grouped(
    table: Table,
    pattern: nodes.Group,
    joiner: Joiner,
    expressions: ExpressionEvaluator,
    graphs: Ints | None,
) -> Table:
    """One row for each group. If `graphs` (sorted) are given, each is grouped separately."""
    terms = joiner.terms
    scope = {} if graphs is None else {GRAPH: graphs}
    if pattern.keys:
        first, groups = joiner.by_value(table, [*pattern.keys, *scope])
        columns, count = {key: table[key][first] for key in (*pattern.keys, *scope)}, len(first)
    elif graphs is None:  # with no keys, even no rows are a group
        columns, count, groups = scope, 1, np.zeros(len(table), np.int64)
    else:
        columns, count, groups = scope, len(graphs), np.searchsorted(graphs, table[GRAPH])

    def aggregated(each: nodes.Aggregate) -> Ints:
        rows, argument = np.arange(len(table)), each.argument or TRUE
        if each.name in ("SUM", "AVG") and not each.distinct:  # these numbers need no terms
            values, places = expressions.values(argument, table)
        else:
            if each.argument is None:
                column = np.zeros(len(table), np.int64)
                compared = {v: table[v] for v in sorted(table.columns) if not is_hidden(v)}
            else:
                column = expressions.column(argument, table)
                compared = {each.column: column}
            if each.distinct:
                compared[ROW_NUMBER] = groups
                rows = np.sort(joiner.by_value(Table(compared, table.why), list(compared))[0])
            if each.name == "COUNT":
                counts = np.bincount(groups[rows[column[rows] != UNBOUND]], minlength=count)
                firsts, same = group(counts)
                numbers = (literal(str(n), XSD + "integer") for n in counts[firsts].tolist())
                return ints(map(terms.add, numbers))[same]
            values, places = expressions.values(_VALUE, Table({_VALUE: column}, table.why))

        @cache  # small groups often have the same values
        def result(members: tuple[int, ...]) -> int:
            return terms.add(aggregate(each.name, [values[n] for n in members], each.separator))

        return ints(result(tuple(own)) for own in Sets.grouped(groups[rows], places[rows], count))

    return Table.certain(
        columns | {each.variable: aggregated(each) for each in pattern.aggregates}, count
    )


def _pairs(arguments: Sequence[Expression]) -> list[tuple[str, str]]:
    return list(zip(map(str, arguments[::2]), map(str, arguments[1::2]), strict=True))


def with_names(table: Table, arguments: Sequence[Expression], identity: Identity) -> Table:
    """`EACH_NAME`: repeat each row for every name of its things, unless it has a name for one."""
    for thing, name in _pairs(arguments):
        things = np.where(table[name] == UNBOUND, table[thing], UNBOUND)
        if (size := int(identity.merged.counts(things).sum())) > MAX_ROWS:
            raise LimitError(
                f"every name of each thing makes {size:,} rows, above the limit of {MAX_ROWS:,};"
                f" try {flag('names', 'one')}"
            )
        rows, column = identity.merged.spread(things)
        table = table.take(rows)
        column = np.where(column == UNBOUND, table[name], column)
        table = Table(table.columns | {name: column}, table.why)
    return table


def _for_some_name(call: nodes.Call, test: Test, identity: Identity) -> Test:
    """`SOME_NAME`: pass the rows for which some choice of names passes the test."""
    pairs = _pairs(call.arguments[1:])
    own = {name for _, name in pairs}

    def passes(table: Table) -> Mask:
        numbered = Table(table.only(table.columns.keys() - own).columns, np.arange(len(table)))
        spread = with_names(numbered, call.arguments[1:], identity)
        # Or `STR(?x) < STR(?y)` would take one thing for two.
        for (one, ours), (other, theirs) in combinations(pairs, 2):
            if call.name == SOME_NAME:
                is_same = spread[one] == spread[other]
                spread = spread.take(~is_same | (spread[ours] == spread[theirs]))
        passing = test.passes(Table.certain(spread.columns, len(spread)))
        return mask_of(spread.why[passing], len(table))

    return Test((test.variables - own).union(thing for thing, _ in pairs), passes, test.late)
