"""Evaluate expressions over whole tables, once for each distinct row of their variables."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, field
from typing import Any, TypeVar

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group, ints, row_keys, sort_order
from orq_rdf._ontology.identity import NO_LINKS, Identity
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.terms import FALSE, TRUE, Term, is_variable
from orq_rdf._sparql.algebra.nodes import (
    Call,
    Exists,
    Expression,
    Select,
    find_all,
    transform,
    variables_of,
)
from orq_rdf._sparql.evaluation.spreading import for_some_name
from orq_rdf._sparql.evaluation.tables import Table, Test
from orq_rdf._sparql.functions.comparison import order_key, scale_of
from orq_rdf._sparql.functions.compiler import (
    compile_condition,
    compile_expression,
    current_time,
    is_volatile,
)
from orq_rdf._sparql.passes.comparisons import MainName
from orq_rdf._sparql.passes.names import SOME_ALIAS, SOME_NAME

_Result = TypeVar("_Result")


_COMPARISONS: dict[str, Callable[[Ints, Ints], Mask]] = {
    "=": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def _with_placeholders(
    expression: Expression,
) -> tuple[Expression, dict[Exists, Term], dict[MainName, Term]]:
    """The expression with a variable in place of each `EXISTS` and each `MainName`."""
    tests: dict[Exists, Term] = {}
    things: dict[MainName, Term] = {}

    def placeholder(node: object) -> object:
        if isinstance(node, Exists):
            return tests.setdefault(node, f"?.exists{len(tests)}")
        if isinstance(node, MainName):
            return things.setdefault(node, f"?.thing{len(things)}")
        return node

    return transform(expression, placeholder, stop_at=(Exists, MainName)), tests, things


def _with_main_names(table: Table, things: dict[MainName, Term]) -> Table:
    columns = {name: each.main(table[str(each.arguments[0])]) for each, name in things.items()}
    return Table(table.columns | columns, table.why)


def _ranked(terms: list[Term | None], key: Callable[[Term | None], Any] = order_key) -> Ints:
    keys = list(map(key, terms))
    ranks = {each: rank for rank, each in enumerate(sorted(set(keys)))}
    return ints(map(ranks.__getitem__, keys))


def _is_by_value(condition: Expression) -> bool:
    """Whether it only compares terms, and calls no function that could tell spellings apart."""
    comparing = (*_COMPARISONS, "!", "&&", "||", "IN", "NOT IN")
    return all(call.name in comparing for call in find_all(condition, Call))


@dataclass(frozen=True)
class ExpressionEvaluator:
    terms: Dictionary
    exists: Callable[[Exists, Table], Mask]
    base: str | None = None
    identity: Identity = NO_LINKS
    # For a constraint: puts one term in place of those that a comparison must not tell apart.
    alike: Callable[[Ints], Ints] | None = None
    now: Term = field(default_factory=current_time)

    def test(self, condition: Expression) -> Test:
        if isinstance(condition, Call) and condition.name in (SOME_NAME, SOME_ALIAS):
            return for_some_name(condition, self.test(condition.arguments[0]), self.identity)
        plain, tests, things = _with_placeholders(condition)
        variables = sorted(variables_of(plain))
        passes = compile_condition(plain, variables, self.base, self.now)

        def mask(table: Table) -> Mask:
            table = _with_main_names(table, things)
            if self.alike and len(variables) > 1:
                columns = self.alike(np.concatenate([table[each] for each in variables]))
                alike = zip(variables, np.split(columns, len(variables)), strict=True)
                table = Table(table.columns | dict(alike), table.why)
            result, known = self._compared(plain, table)
            if not known.all():
                rest = self._with_tests(table.take(~known), tests)
                results, groups = self._apply(passes, plain, variables, rest)
                result[~known] = np.array(results, np.bool_)[groups]
            return result

        return Test(variables_of(condition), mask, is_volatile(plain), _is_by_value(condition))

    def _with_tests(self, table: Table, tests: dict[Exists, Term]) -> Table:
        false, true = self.terms.add(FALSE), self.terms.add(TRUE)
        results = {
            name: np.where(self.exists(test, table), true, false) for test, name in tests.items()
        }
        return Table(table.columns | results, table.why)

    def _compared(self, condition: Expression, table: Table) -> tuple[Mask, Mask]:
        """Compare two variables by rank, and say for which rows that is right.

        Their pairs are as many as the rows, so evaluating each would be slow.
        """
        match condition:
            case Call(name, (str(one), str(other))) if (
                name in _COMPARISONS and one[0] == other[0] == "?"
            ):
                both = np.concatenate([table[one], table[other]])
                first, groups = group(both + 1)
                terms = self.terms.decode_optional(both[first])
                numbers: dict[Hashable, int] = {None: 0}
                scales = (scale_of(term, ordered=name not in ("=", "!=")) for term in terms)
                ours, theirs = np.split(
                    ints(numbers.setdefault(s, len(numbers)) for s in scales)[groups], 2
                )
                result = _COMPARISONS[name](*np.split(_ranked(terms)[groups], 2))
                return result, (ours == theirs) & (ours > 0)
        return np.zeros(len(table), np.bool_), np.zeros(len(table), np.bool_)

    def column(self, expression: Expression, table: Table) -> Ints:
        if isinstance(expression, str) and is_variable(expression):
            return table[expression]
        plain, tests, things = _with_placeholders(expression)
        variables = sorted(variables_of(plain))
        value = compile_expression(plain, variables, self.base, self.now)
        table = _with_main_names(table, things)
        results, groups = self._apply(value, plain, variables, self._with_tests(table, tests))
        numbers = ints(map(self.terms.add, results))
        return self.identity.main_names(numbers)[groups]

    def order(self, table: Table, select: Select) -> Ints:
        """The rows by `ORDER BY` and then alphabetically, so that the input's order never shows."""
        keys = [
            self.ranks(self.column(key.expression, table), order_key)
            * (-1 if key.descending else 1)
            for key in select.order
        ]
        keys += [self.ranks(table[name], lambda term: term or "") for name in select.variables]
        return sort_order(row_keys(keys, len(table)))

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
