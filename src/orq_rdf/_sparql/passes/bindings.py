"""Give variables their values before a query is evaluated, as rdflib's `initBindings` does.

With `?x` as `:a`, the pattern `?x :p ?y` becomes `VALUES ?x { :a } :a :p ?y`. A literal is only
joined, and not written into the triple.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.terms import TRUE, Term, is_iri, literal
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import (
    Pattern,
    Query,
    map_children,
    rename_variables,
    variables_of,
)
from orq_rdf._sparql.algebra.patterns import join


def bind_variables(query: Query, values: Mapping[Term, Term]) -> Query:
    """The query in which these variables have these values everywhere, subqueries included."""
    iris = {variable: value for variable, value in values.items() if is_iri(value)}

    def given(pattern: Pattern, variables: Iterable[Term]) -> Pattern:
        """The variables stay in the solutions, where `MINUS`, grouping and results need them."""
        names = tuple(sorted(values.keys() & set(variables)))
        if not names or isinstance(pattern, nodes.Group):
            return pattern
        if isinstance(pattern, nodes.Filter | nodes.Extend):
            return replace(pattern, pattern=given(pattern.pattern, names))
        return join([nodes.Values(names, (tuple(values[name] for name in names),)), pattern])

    def bound(node: Any) -> Any:
        match node:
            case str():
                return values.get(node, node)
            case nodes.Call("BOUND", (variable,)) if variable in values:
                return TRUE
            case nodes.Bgp():
                return given(rename_variables(node, iris), variables_of(node))
            case nodes.Path(start, steps, end):
                return given(nodes.Path(bound(start), steps, bound(end)), (start, end))
            case nodes.Values(variables):
                return given(node, variables)
            case nodes.Join(parts):
                return join(bound(parts))
            case nodes.Graph(name, inner):
                return given(nodes.Graph(name, bound(inner)), [name])
            case nodes.Extend(_, variable) if variable in values:
                raise InputError(f"{variable} cannot be given a value: the query assigns it one")
            case nodes.Group(inner, keys, aggregates):
                return nodes.Group(given(bound(inner), keys), keys, bound(aggregates))
            case nodes.Select(inner, variables, _, order):
                return replace(node, pattern=given(bound(inner), variables), order=bound(order))
        return map_children(node, bound)

    select = bound(query.select)
    for variable in select.variables:
        if variable in iris:  # of a thing's linked names, show the one that was given
            same = nodes.Call(
                "=", (nodes.Call("STR", (variable,)), literal(values[variable][1:-1]))
            )
            select = replace(select, pattern=nodes.Filter(select.pattern, same))
    return replace(query, select=select)
