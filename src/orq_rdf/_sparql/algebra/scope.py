"""Find which variables each part of a query must bind, and whether the query is positive.

In `SELECT DISTINCT ?v { ?v :carries ?c }`, only `?v` is needed. `?c` is *existential*: it may match
an individual that the ontology implies, but that has no name in the data.

A query is *positive* if more facts can only give it more rows: it has no negation, `OPTIONAL` or
aggregate.
"""

from collections.abc import Iterator
from typing import NamedTuple

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._rdf.terms import XSD, Term, is_blank
from orq_rdf._sparql.algebra import nodes
from orq_rdf._sparql.algebra.nodes import Pattern, Query, find_all, is_hidden, variables_of, walk
from orq_rdf._sparql.algebra.patterns import in_scope, used_twice

MATCH = "?.row.match"  # starts the names of the variables that `match_numbers` gives
_COUNTING = ("COUNT", "SUM", "AVG", "GROUP_CONCAT")
_FRESH = ("BNODE", "UUID", "STRUUID")
_READING_SPELLING = ("STR", "SAMETERM", "DATATYPE", "TZ", f"<{XSD}string>")


class Operand(NamedTuple):
    """A pattern, with what the query around it asks of its solutions."""

    pattern: Pattern
    needed: frozenset[Term]  # the variables that must be bound; the others are existential
    counted: bool = False  # whether it matters how often a row occurs
    shown: frozenset[Term] = frozenset()  # existential, but bound where they match a named thing


def operands(operand: Operand) -> list[Operand]:
    """The patterns directly inside, but for those of `EXISTS`, in the order of their fields."""
    pattern, needed, counted, shown = operand
    match pattern:
        case nodes.Join(parts):
            mentioned = [variables_of(part) for part in parts]
            used = needed | used_twice(mentioned)
            return [
                Operand(part, own & used, counted, shown)
                for part, own in zip(parts, mentioned, strict=True)
            ]
        case nodes.Union(branches):
            return [Operand(branch, needed, counted, shown) for branch in branches]
        case nodes.Filter(inner, expression) | nodes.Extend(inner, _, expression):
            counts = counted or makes_fresh_terms(pattern)
            return [Operand(inner, needed | variables_of(expression), counts, shown)]
        case nodes.LeftJoin(left, right, condition):
            used = needed | variables_of(condition) | (variables_of(left) & variables_of(right))
            return [Operand(left, used, counted, shown), Operand(right, used, counted, shown)]
        case nodes.Minus(left, right):
            shared = variables_of(left) & variables_of(right)
            return [Operand(left, needed | shared, counted, shown), Operand(right, shared)]
        case nodes.Graph(name, inner):
            return [Operand(inner, needed | variables_of(name), counted, shown)]
        case nodes.Group(inner, keys, aggregates):
            compares_rows = any(each.argument is None and each.distinct for each in aggregates)
            visible = in_scope(inner) if compares_rows else set()
            shown = frozenset(variable for variable in visible if not is_hidden(variable))
            counts = any(each.name in _COUNTING and not each.distinct for each in aggregates)
            return [Operand(inner, variables_of((keys, aggregates)), counts, shown)]
        case nodes.Select(inner, variables, distinct, order):
            counts = (counted or is_sliced(pattern)) and not distinct
            return [Operand(inner, frozenset(variables), counts, variables_of(order))]
    return []


def query_operand(query: Query) -> Operand:
    """The query's own operand. Its rows count if it keeps duplicates, or makes blank nodes."""
    select = query.select
    counted = keeps_repeats(query) or any(is_blank(t) for triple in query.template for t in triple)
    numbers = match_numbers(select.pattern) if keeps_repeats(query) else ()
    needed = frozenset([*select.variables, *numbers])
    return Operand(select.pattern, needed, counted, variables_of(select.order))


def keeps_repeats(query: Query) -> bool:
    """Whether duplicates are asked for, and can change the result."""
    select = query.select
    return (
        query.duplicates and not select.distinct and (query.form == "SELECT" or is_sliced(select))
    )


def match_numbers(pattern: Pattern) -> list[Term]:
    """The variables that together tell the matches apart, if `use_main_names` has added any."""
    return sorted(each for each in in_scope(pattern) if each.startswith(MATCH))


def makes_fresh_terms(pattern: Pattern) -> bool:
    """Whether it is a `BIND` that gives each match a term of its own."""
    return isinstance(pattern, nodes.Extend) and any(_calls(pattern.expression, _FRESH))


def variables_read_as_spelled(node: object) -> frozenset[Term]:
    """The variables of which an expression reads the spelling, and not just the value."""
    return variables_of(tuple(_calls(node, _READING_SPELLING)))


def _calls(node: object, names: tuple[str, ...]) -> Iterator[nodes.Call]:
    return (call for call in find_all(node, nodes.Call) if call.name in names)


def own_exists(pattern: Pattern) -> Iterator[nodes.Exists]:
    """The `EXISTS` in the pattern's own expressions."""
    own: object = None
    match pattern:
        case nodes.Filter(_, part) | nodes.Extend(_, _, part) | nodes.LeftJoin(_, _, part):
            own = part
        case nodes.Group(_, _, parts) | nodes.Select(_, _, _, parts):
            own = parts
    return find_all(own, nodes.Exists, stop_at=(nodes.Exists,))


def is_sliced(select: nodes.Select) -> bool:
    return select.offset > 0 or select.limit is not None


_CONSTRUCTS = {
    nodes.Exists: "EXISTS",
    nodes.Path: "a property path with *, +, ? or !",
    nodes.LeftJoin: "OPTIONAL",
    nodes.Minus: "MINUS",
    nodes.Group: "an aggregate",
}


def beyond_positive(query: Query, paths: bool = True, graphs: bool = False) -> str | None:
    """The name of the first construct that keeps the query from being positive, if it has one.

    Property paths count as such unless `paths`, and `GRAPH` and `FROM` unless `graphs`.
    """
    for node in walk((query.select.pattern, query.select.order)):
        if isinstance(node, nodes.Select) and is_sliced(node):
            return "LIMIT or OFFSET in a subquery"
        if type(node) in _CONSTRUCTS and not (paths and isinstance(node, nodes.Path)):
            return _CONSTRUCTS[type(node)]
        if isinstance(node, nodes.Graph) and not graphs:
            return "GRAPH"
    if (query.default_graphs or query.named_graphs) and not graphs:
        return "FROM"
    return "DESCRIBE" if query.form == "DESCRIBE" else None


def require_positive(query: Query, where: str, instead: str, plain: bool = False) -> None:
    """Refuse a query that is not positive. A `plain` one has no paths and no graphs either."""
    if construct := beyond_positive(query, paths=not plain, graphs=not plain):
        raise UnsupportedError(f"{construct} is not supported {where}; {instead}")
