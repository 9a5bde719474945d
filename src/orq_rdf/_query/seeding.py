"""Evaluating a pattern with some variables bound beforehand, for many bindings at once."""

from dataclasses import dataclass, field, replace

from orq_rdf._query.tables import Table
from orq_rdf._sparql.algebra import (
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    Pattern,
    Union,
    Values,
    variables_of,
    walk,
)
from orq_rdf._sparql.patterns import join


@dataclass(frozen=True, eq=False)
class Given(Values):
    """A table that stands in a pattern as `VALUES` would."""

    table: Table = field(kw_only=True)


def seeded(pattern: Pattern, table: Table) -> Pattern:
    """The pattern joined with the table, early enough for every expression to see its columns."""
    given = Given(tuple(table.columns), (), table=table)

    def looks_out(inner: Pattern) -> bool:
        expressions = (
            node.expression if isinstance(node, Extend) else node.condition
            for node in walk(inner)
            if isinstance(node, Extend | Filter | LeftJoin)
        )
        return not variables_of(tuple(expressions)).isdisjoint(table.columns)

    def if_needed(inner: Pattern) -> Pattern:
        return seed(inner) if looks_out(inner) else inner

    def seed(inner: Pattern) -> Pattern:
        match inner:
            case Filter(operand) | Extend(operand):
                return replace(inner, pattern=seed(operand))
            case LeftJoin(left, right) | Minus(left, right):
                return replace(inner, left=seed(left), right=if_needed(right))
            case Union(branches):
                return Union(tuple(map(seed, branches)))
            case Graph(name, operand):
                return join([given, Graph(name, if_needed(operand))])
            case Join(parts):
                return join([given, *map(if_needed, parts)])
        return join([given, inner])

    return seed(pattern)
