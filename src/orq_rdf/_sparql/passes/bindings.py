"""Give variables their values before a query is evaluated, as rdflib's `initBindings` does.

With `?x` as `:a`, the pattern `?x :p ?y` becomes `VALUES ?x { :a } :a :p ?y`. A literal is only
joined, and not written into the triple.
"""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.terms import TRUE, Term, is_iri, literal
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Extend,
    Filter,
    Graph,
    Group,
    Join,
    Path,
    Pattern,
    Query,
    Select,
    Values,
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
        if not names or isinstance(pattern, Group):
            return pattern
        if isinstance(pattern, Filter | Extend):
            return replace(pattern, pattern=given(pattern.pattern, names))
        return join([Values(names, (tuple(values[name] for name in names),)), pattern])

    def bound(node: Any) -> Any:
        match node:
            case str():
                return values.get(node, node)
            case Call("BOUND", (variable,)) if variable in values:
                return TRUE
            case Bgp():
                return given(rename_variables(node, iris), variables_of(node))
            case Path(start, steps, end):
                return given(Path(bound(start), steps, bound(end)), (start, end))
            case Values(variables):
                return given(node, variables)
            case Join(parts):
                return join(bound(parts))
            case Graph(name, inner):
                return given(Graph(name, bound(inner)), [name])
            case Extend(_, variable) if variable in values:
                raise InputError(f"{variable} cannot be given a value: the query assigns it one")
            case Group(inner, keys, aggregates):
                return Group(given(bound(inner), keys), keys, bound(aggregates))
            case Select(inner, variables, _, order):
                return replace(node, pattern=given(bound(inner), variables), order=bound(order))
        return map_children(node, bound)

    select = bound(query.select)
    for variable in select.variables:
        if variable in iris:  # of a thing's linked names, show the one that was given
            same = Call("=", (Call("STR", (variable,)), literal(values[variable][1:-1])))
            select = replace(select, pattern=Filter(select.pattern, same))
    return replace(query, select=select)
