"""Give variables their values before a query is evaluated, as rdflib's `initBindings` does."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import Any

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.terms import TRUE, Term, is_iri, literal
from orq_rdf._sparql.algebra.nodes import (
    Aggregate,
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
    children,
    variables_of,
)
from orq_rdf._sparql.algebra.patterns import join


def with_bindings(query: Query, values: Mapping[Term, Term]) -> Query:
    """The query in which these variables have these values everywhere, subqueries included."""

    def given(pattern: Pattern, variables: Iterable[Term]) -> Pattern:
        """The variables stay in the solutions, where `MINUS`, grouping and results need them."""
        names = tuple(sorted(values.keys() & set(variables)))
        if not names or isinstance(pattern, Group):
            return pattern
        if isinstance(pattern, Filter | Extend):
            return replace(pattern, pattern=given(pattern.pattern, names))
        return join([Values(names, (tuple(values[name] for name in names),)), pattern])

    def if_iri(term: Term) -> Term:
        return values[term] if term in values and is_iri(values[term]) else term

    def bound(node: Any) -> Any:
        match node:
            case str():
                return values.get(node, node)
            case tuple():
                return tuple(map(bound, node))
            case Call("BOUND", (variable,)) if variable in values:
                return TRUE
            case Bgp(triples):
                constant = Bgp(tuple((if_iri(s), if_iri(p), if_iri(o)) for s, p, o in triples))
                return given(constant, variables_of(node))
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
            case Aggregate(_, _, argument):  # its separator is text, even if it reads as a variable
                return replace(node, argument=bound(argument))
            case Group(inner, keys, aggregates):
                return Group(given(bound(inner), keys), keys, bound(aggregates))
            case Select(inner, variables, _, order):
                return replace(node, pattern=given(bound(inner), variables), order=bound(order))
        if not children(node):
            return node
        return replace(node, **{name: bound(part) for name, part in vars(node).items()})

    select = bound(query.select)
    for variable in select.variables:
        if if_iri(variable) != variable:  # of a thing's linked names, show the one that was given
            same = Call("=", (Call("STR", (variable,)), literal(values[variable][1:-1])))
            select = replace(select, pattern=Filter(select.pattern, same))
    return replace(query, select=select)
