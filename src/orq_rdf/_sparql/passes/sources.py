"""Let a `GRAPH` variable name one source, where links make the names of several sources one thing.

In `GRAPH ?g { … } ?g :flag ?f`, the graph is the one of that very name, while the flag is that of
the thing. So `?g` is marked as `?g.source`, which no link renames, and the triple pattern becomes
`?thing :flag ?f BIND(?thing AS ?g.source)`, which gives `?g.source` each name of the thing.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from functools import partial
from itertools import count
from typing import Any, TypeVar

from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import (
    Expression,
    Pattern,
    Query,
    find_all,
    rename_variables,
    transform,
    variables_of,
    walk,
)
from orq_rdf._sparql.algebra.patterns import join

_Node = TypeVar("_Node")
_SUFFIX = ".source"  # which no SPARQL variable can end with


def as_source(variable: Term) -> Term:
    return variable + _SUFFIX


def names_source(node: object) -> bool:
    return isinstance(node, str) and is_variable(node) and node.endswith(_SUFFIX)


def compares_sources(comparison: nodes.Call) -> bool:
    """Whether it has only sources and constants, which are then compared by name."""
    terms = all(isinstance(each, str) for each in comparison.arguments)
    variables = variables_of(comparison)
    return terms and bool(variables) and all(map(names_source, variables))


def graph_variables(select: nodes.Select) -> set[Term]:
    return {graph.name for graph in find_all(select, nodes.Graph) if is_variable(graph.name)}


def with_copies(variables: Iterable[Term], select: nodes.Select) -> set[Term]:
    """The variables, and those to which `BIND` or an aggregate passes their values on."""
    copies: list[tuple[Term, Expression | None]] = []
    for node in walk(select):
        if isinstance(node, nodes.Extend):
            copies += ((node.variable, each) for each in _results(node.expression))
        elif isinstance(node, nodes.Aggregate) and node.name in ("SAMPLE", "MIN", "MAX"):
            copies.append((node.variable, node.argument))
    found = set(variables)
    while more := {copy for copy, original in copies if original in found} - found:
        found |= more
    return found


def _results(expression: Expression) -> Iterator[Expression]:
    """The parts of the expression of which its value is one."""
    match expression:
        case nodes.Call("IF", (_, *choices)) | nodes.Call("COALESCE", [*choices]):
            for each in choices:
                yield from _results(each)
        case _:
            yield expression


def mark_sources(root: _Node, variables: set[Term]) -> _Node:
    """The node, with these variables marked as naming a source."""
    return rename_variables(root, {variable: as_source(variable) for variable in variables})


def keep_sources_apart(query: Query) -> Query:
    """The query, in which a variable of `GRAPH` stands for one graph and not for its thing."""
    variables = with_copies(graph_variables(query.select), query.select)
    marked = mark_sources(query.select, variables)
    select = transform(marked, partial(_match_things, count()), stop_at=(nodes.Bgp, nodes.Path))
    if query.form != "DESCRIBE":
        return replace(query, select=select, template=mark_sources(query.template, variables))
    pattern = select.pattern
    for variable in sorted(variables.intersection(query.select.variables)):
        pattern = nodes.Extend(pattern, variable, as_source(variable))
    return replace(query, select=replace(select, pattern=pattern, variables=query.select.variables))


def _match_things(numbers: Iterator[int], node: Any) -> Any:
    if isinstance(node, nodes.Join):
        return join(node.parts)
    if not isinstance(node, nodes.Bgp | nodes.Path):
        return node
    sources = sorted(filter(names_source, variables_of(node)))
    things = {source: f"?.thing.{next(numbers)}" for source in sources}
    pattern: Pattern = rename_variables(node, things)
    for source, thing in things.items():
        pattern = nodes.Extend(pattern, source, thing)
    # Within a join, it is compared with the source that `EXISTS` gives, not put in its place.
    return nodes.Join((pattern,)) if things else node
