"""Variables that name a source, where links make the names of several sources one thing.

In `GRAPH ?g { … } ?g :flag ?f`, the graph is the one of that very name, while the flag is that of
the thing. So `?g` becomes `?g.source`, which no link renames, and each triple pattern is matched
with a variable of its own, of whose names `?g.source` is one.
"""

from collections.abc import Iterable, Iterator
from dataclasses import replace
from itertools import count
from typing import Any

from orq_rdf._rdf.terms import Term, is_variable
from orq_rdf._sparql.algebra.nodes import (
    Aggregate,
    Bgp,
    Call,
    Expression,
    Extend,
    Graph,
    Join,
    Path,
    Pattern,
    Query,
    Select,
    children,
    replaced,
    variables_of,
    walk,
)
from orq_rdf._sparql.algebra.patterns import join

_SUFFIX = ".source"  # which no SPARQL variable can end with


def as_source(variable: Term) -> Term:
    return variable + _SUFFIX


def names_source(node: object) -> bool:
    return isinstance(node, str) and is_variable(node) and node.endswith(_SUFFIX)


def compares_sources(comparison: Call) -> bool:
    """Whether it has only sources and constants, which are then compared by name."""
    terms = all(isinstance(each, str) for each in comparison.arguments)
    variables = variables_of(comparison)
    return terms and bool(variables) and all(map(names_source, variables))


def graph_variables(select: Select) -> set[Term]:
    return {n.name for n in walk(select) if isinstance(n, Graph) and is_variable(n.name)}


def with_copies(variables: Iterable[Term], select: Select) -> set[Term]:
    """The variables, and those to which `BIND` or an aggregate passes their values on."""
    copies: list[tuple[Term, Expression | None]] = []
    for node in walk(select):
        if isinstance(node, Extend):
            copies += ((node.variable, each) for each in _results(node.expression))
        elif isinstance(node, Aggregate) and node.name in ("SAMPLE", "MIN", "MAX"):
            copies.append((node.variable, node.argument))
    found = set(variables)
    while more := {copy for copy, original in copies if original in found} - found:
        found |= more
    return found


def _results(expression: Expression) -> Iterator[Expression]:
    """The parts of the expression of which its value is one."""
    match expression:
        case Call("IF", (_, *choices)) | Call("COALESCE", [*choices]):
            for each in choices:
                yield from _results(each)
        case _:
            yield expression


def marked(node: Any, variables: set[Term]) -> Any:
    """The node, with these variables marked as naming a source."""
    terms = (each for each in walk(node) if isinstance(each, str) and each in variables)
    return replaced(node, {id(term): as_source(term) for term in terms})


def with_sources_apart(query: Query) -> Query:
    """The query, in which a variable of `GRAPH` stands for one graph and not for its thing."""
    variables = with_copies(graph_variables(query.select), query.select)
    select: Select = _matching_things(marked(query.select, variables), count())
    if query.form != "DESCRIBE":
        return replace(query, select=select, template=marked(query.template, variables))
    pattern = select.pattern
    for variable in sorted(variables.intersection(query.select.variables)):
        pattern = Extend(pattern, variable, as_source(variable))
    return replace(query, select=replace(select, pattern=pattern, variables=query.select.variables))


def _matching_things(node: Any, numbers: Iterator[int]) -> Any:
    if isinstance(node, Bgp | Path):
        sources = sorted(filter(names_source, variables_of(node)))
        things = {source: f"?.thing.{next(numbers)}" for source in sources}
        terms = (each for each in walk(node) if isinstance(each, str) and each in things)
        pattern: Pattern = replaced(node, {id(term): things[term] for term in terms})
        for source, thing in things.items():
            pattern = Extend(pattern, source, thing)
        # Within a join, it is compared with the source that `EXISTS` gives, not put in its place.
        return Join((pattern,)) if things else node
    parts = [_matching_things(part, numbers) for part in children(node)]
    if isinstance(node, tuple):
        return tuple(parts)
    if isinstance(node, Join):
        return join(parts[0])
    return replaced(node, dict(zip(map(id, children(node)), parts, strict=True)))
