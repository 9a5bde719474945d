"""Expressions over whole tables, evaluated once for each distinct row of their variables."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from orq_rdf._core.arrays import Ints, Mask, group, ints
from orq_rdf._expressions import (
    compile_condition,
    compile_expression,
    is_volatile,
    order_key,
    scale_of,
)
from orq_rdf._query.tables import Table, Test
from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra import Call, Expression, variables_of
from orq_rdf._store.dictionary import Dictionary

_Result = TypeVar("_Result")


_COMPARISONS: dict[str, Callable[[Ints, Ints], Mask]] = {
    "=": np.equal,
    "!=": np.not_equal,
    "<": np.less,
    "<=": np.less_equal,
    ">": np.greater,
    ">=": np.greater_equal,
}


def _ranked(terms: list[Term | None]) -> Ints:
    keys = list(map(order_key, terms))
    ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
    return ints(map(ranks.__getitem__, keys))


def conjuncts(condition: Expression) -> list[Expression]:
    if isinstance(condition, Call) and condition.name == "&&":
        return [part for argument in condition.arguments for part in conjuncts(argument)]
    return [condition]


@dataclass(frozen=True)
class Calculator:
    terms: Dictionary
    base: str | None = None
    now: Term | None = None

    def test(self, condition: Expression) -> Test:
        variables = sorted(variables_of(condition))
        passes = compile_condition(condition, variables, self.base, self.now)

        def mask(table: Table) -> Mask:
            result, known = self._compared(condition, table)
            if not known.all():
                results, groups = self._apply(passes, condition, variables, table.take(~known))
                result[~known] = np.array(results, np.bool_)[groups]
            return result

        return Test(frozenset(variables), mask)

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
                return _COMPARISONS[name](*np.split(_ranked(terms)[groups], 2)), (
                    ours == theirs
                ) & (ours > 0)
        return np.zeros(len(table), np.bool_), np.zeros(len(table), np.bool_)

    def column(self, expression: Expression, table: Table) -> Ints:
        if isinstance(expression, str) and is_variable(expression):
            return table[expression]
        variables = sorted(variables_of(expression))
        value = compile_expression(expression, variables, self.base, self.now)
        results, groups = self._apply(value, expression, variables, table)
        return ints(map(self.terms.add, results))[groups]

    def ranks(self, column: Ints) -> Ints:
        """Numbers that compare as `ORDER BY` compares the terms."""
        first, groups = group(column + 1)
        return _ranked(self.terms.decode_optional(column[first]))[groups]

    def _apply(
        self,
        function: Callable[[Sequence[Term | None]], _Result],
        expression: Expression,
        variables: list[Term],
        table: Table,
    ) -> tuple[list[_Result], Ints]:
        every = np.arange(len(table))
        first, groups = (every, every) if is_volatile(expression) else table.groups(variables)
        columns = [self.terms.decode_optional(table[variable][first]) for variable in variables]
        rows = zip(*columns, strict=True) if columns else [()] * len(first)
        return list(map(function, rows)), groups
