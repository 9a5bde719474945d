"""Turn each aggregate column of a query into two: its least and its greatest value in any repair.

`SELECT (COUNT(?x) AS ?n) … ORDER BY ?n` becomes `SELECT ?n_min ?n_max … ORDER BY ?n_min ?n_max`.

What has no exact range of this kind is refused: other aggregates, expressions over aggregates,
`HAVING`, fresh terms, and a pattern that is not positive.
"""

from dataclasses import replace
from typing import Any, NoReturn

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Pattern, Query, find_all, variables_of
from orq_rdf._sparql.algebra.patterns import unwrapped
from orq_rdf._sparql.algebra.scope import beyond_positive, keeps_repeats, makes_fresh_terms
from orq_rdf.options import flag

ENDS = ("_min", "_max")
_RANGED = ("COUNT", "SUM", "MIN", "MAX")


def aggregates_to_ranges(query: Query) -> Query:
    """The `Group` stays as it is, but its evaluator must bind both ends of each aggregate."""
    select = query.select
    node, above = unwrapped(select.pattern)
    if query.form != "SELECT" or not isinstance(node, nodes.Group) or not node.aggregates:
        _refuse("this query; it needs a SELECT with COUNT, SUM, MIN or MAX")
    for each in node.aggregates:
        if each.name not in _RANGED:
            _refuse(f"{each.name}, but only COUNT, SUM, MIN and MAX")
    arguments = tuple(nodes.OrderKey(each.argument) for each in node.aggregates if each.argument)
    inner = nodes.Select(node.pattern, (), order=(*arguments, *select.order))
    if construct := beyond_positive(replace(query, select=inner), graphs=True):
        _refuse(f"{construct} within the pattern, which must be positive")
    if any(map(makes_fresh_terms, find_all(node, nodes.Extend))):
        _refuse("BNODE or UUID")
    if keeps_repeats(query):
        _refuse("duplicates; select the keys, to tell the groups apart")

    ranged = {each.variable for each in node.aggregates}

    def ends(expression: Any) -> list[Any]:
        if expression in ranged:
            return [f"{expression}{end}" for end in ENDS]
        if ranged & variables_of(expression):
            _refuse("an expression over aggregates: its range does not follow from theirs")
        return [expression]

    pattern: Pattern = node
    for step in reversed(above):
        if isinstance(step, nodes.Filter):
            _refuse("HAVING, which may hold in some repairs only")
        if step.expression in ranged:
            ranged.add(step.variable)
        for variable, value in zip(ends(step.variable), ends(step.expression), strict=True):
            pattern = replace(step, pattern=pattern, variable=variable, expression=value)
    variables = [name for variable in select.variables for name in ends(variable)]
    if len(set(variables)) < len(variables):
        raise InputError(
            f"{flag('ranges')} adds _min and _max to a name, and the query already has that name"
        )
    order = (replace(key, expression=each) for key in select.order for each in ends(key.expression))
    select = replace(select, pattern=pattern, variables=tuple(variables), order=tuple(order))
    return replace(query, select=select)


def _refuse(what: str) -> NoReturn:
    raise UnsupportedError(f"{flag('ranges')} does not take {what}")
