"""Find the construct of a query that `explain` does not support, without reading any data."""

from dataclasses import replace

from orq_rdf._rdf.terms import TRUE
from orq_rdf._sparql.algebra.nodes import (
    Aggregate,
    Call,
    Expression,
    Extend,
    Filter,
    Group,
    Query,
)
from orq_rdf._sparql.algebra.patterns import unwrapped
from orq_rdf._sparql.algebra.scope import beyond_positive
from orq_rdf._tasks.explain.optionals import TracedPattern


def obstacle(query: Query, by_facts: bool) -> str | None:
    """The first construct that `explain` does not take. `by_facts` is that of the semantics."""
    if not by_facts:
        return beyond_positive(query)
    pattern, beside = query.select.pattern, list[Filter | Extend | Aggregate]()
    group, above = unwrapped(pattern)
    if isinstance(group, Group):
        pattern, beside = group.pattern, [*above, *group.aggregates]
        if others := [each.name for each in group.aggregates if each.name != "COUNT"]:
            return others[0]
    rest = Filter(TracedPattern.of(pattern).relaxed, Call("&&", tuple(map(_expression, beside))))
    construct = beyond_positive(replace(query, select=replace(query.select, pattern=rest)))
    if construct == "OPTIONAL":
        return "OPTIONAL in a subquery"
    return (
        "an aggregate in a subquery or before VALUES" if construct == "an aggregate" else construct
    )


def _expression(node: Filter | Extend | Aggregate) -> Expression:
    if isinstance(node, Aggregate):
        return node.argument or TRUE
    return node.condition if isinstance(node, Filter) else node.expression
