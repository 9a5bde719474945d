"""Expressions over whole tables, evaluated once for each distinct row of their variables."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeVar

import numpy as np

from orq_rdf._core.arrays import Ints, Mask, ints
from orq_rdf._expressions import compile_condition, compile_expression, is_volatile, order_key
from orq_rdf._query.tables import Table, Test
from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra import Call, Expression, variables_of
from orq_rdf._store.dictionary import Dictionary

_Result = TypeVar("_Result")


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
            results, groups = self._apply(passes, condition, variables, table)
            return np.array(results, np.bool_)[groups]

        return Test(frozenset(variables), mask)

    def column(self, expression: Expression, table: Table) -> Ints:
        if isinstance(expression, str) and is_variable(expression):
            return table[expression]
        variables = sorted(variables_of(expression))
        value = compile_expression(expression, variables, self.base, self.now)
        results, groups = self._apply(value, expression, variables, table)
        return ints(map(self.terms.add, results))[groups]

    def ranks(self, column: Ints) -> Ints:
        """Numbers that compare as `ORDER BY` compares the terms."""
        first, groups = Table.certain({"?": column}, len(column)).groups(["?"])
        keys = list(map(order_key, self.terms.decode_optional(column[first])))
        ranks = {key: rank for rank, key in enumerate(sorted(set(keys)))}
        return ints(map(ranks.__getitem__, keys))[groups]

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
