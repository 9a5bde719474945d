"""Put a table of bindings into a pattern, to evaluate it for all of them at once.

`EXISTS` needs this: its filters must see the outer variables, so a join afterwards would not do.
They do so at any depth, but not inside a subquery, whose variables are its own.
"""

from dataclasses import dataclass, field, replace

from orq_rdf._rdf.terms import is_variable
from orq_rdf._sparql.algebra.nodes import (
    Call,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    Path,
    Pattern,
    Union,
    Values,
    variables_of,
    walk,
)
from orq_rdf._sparql.algebra.patterns import allows_zero_steps, join
from orq_rdf._sparql.evaluation.tables import GRAPH, Table


@dataclass(frozen=True, eq=False)
class Given(Values):
    """A table that stands in a pattern as `VALUES` would."""

    table: Table = field(kw_only=True)


def seeded(pattern: Pattern, table: Table) -> Pattern:
    """The pattern joined with the table, early enough for every expression to see its columns."""
    given = Given(tuple(table.columns), (), table=table)

    def looks_out(inner: Pattern) -> bool:
        """Whether it must see a variable of the table, so that a later join would not do."""
        return not variables_of(tuple(map(_sensitive, walk(inner)))).isdisjoint(table.columns)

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
            case Graph(name, operand) if looks_out(operand):
                anywhere = table.only(table.columns.keys() - {GRAPH})
                return join([given, Graph(name, seeded(operand, anywhere))])
            case Path(start, _, end) if looks_out(inner):
                # A bound end reaches itself as a constant does, even if the graph lacks it.
                either = Call("COALESCE", (start, end))
                still = Extend(Extend(given, start, either), end, Call("COALESCE", (end, start)))
                return Union((join([given, inner]), Filter(still, Call("SAMETERM", (start, end)))))
            case Join(parts):
                return join([given, *map(if_needed, parts)])
        return join([given, inner])

    return seed(pattern)


def _sensitive(node: object) -> object:
    """The parts in which binding a variable beforehand differs from joining it afterwards."""
    match node:
        case Filter(_, part) | Extend(_, _, part) | Minus(_, part):
            return part
        case LeftJoin(_, right, condition):
            return right, condition
        case Path(start, steps, end) if (
            allows_zero_steps(steps) and is_variable(start) and is_variable(end)
        ):
            return start, end
    return None
