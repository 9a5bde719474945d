"""Find the variables that each part of a query must bind, and whether the query is positive."""

from collections import Counter
from collections.abc import Iterator
from typing import NamedTuple

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Exists,
    Extend,
    Filter,
    Graph,
    Group,
    Join,
    LeftJoin,
    Minus,
    Path,
    Pattern,
    Query,
    Select,
    Union,
    is_hidden,
    variables_of,
    walk,
)
from orq_rdf._sparql.algebra.patterns import in_scope

_COUNTING = ("COUNT", "SUM", "AVG", "GROUP_CONCAT")


class Operand(NamedTuple):
    """A variable that is not `needed` outside a basic graph pattern is existential in it."""

    pattern: Pattern
    needed: frozenset[Term]
    counted: bool = False  # whether it matters how often a row occurs


def operands(pattern: Pattern, needed: frozenset[Term], counted: bool) -> list[Operand]:
    """The patterns directly inside, but for those of `EXISTS`."""
    match pattern:
        case Join(parts):
            mentioned = [variables_of(part) for part in parts]
            uses = Counter(variable for variables in mentioned for variable in variables)
            used = needed.union(variable for variable, count in uses.items() if count > 1)
            return [
                Operand(p, own & used, counted) for p, own in zip(parts, mentioned, strict=True)
            ]
        case Union(branches):
            return [Operand(branch, needed, counted) for branch in branches]
        case Filter(inner, expression) | Extend(inner, _, expression):
            return [Operand(inner, needed | variables_of(expression), counted)]
        case LeftJoin(left, right, condition):
            used = needed | variables_of(condition) | (variables_of(left) & variables_of(right))
            return [Operand(left, used, counted), Operand(right, used, counted)]
        case Minus(left, right):
            shared = variables_of(left) & variables_of(right)
            return [Operand(left, needed | shared, counted), Operand(right, shared)]
        case Graph(name, inner):
            return [Operand(inner, needed | variables_of(name), counted)]
        case Group(inner, keys, aggregates):
            used = variables_of((keys, aggregates))
            if any(each.argument is None for each in aggregates):
                used |= {variable for variable in in_scope(inner) if not is_hidden(variable)}
            counts = any(each.name in _COUNTING and not each.distinct for each in aggregates)
            return [Operand(inner, used, counts)]
        case Select(inner, variables, distinct, order):
            counts = (counted or _is_sliced(pattern)) and not distinct
            return [Operand(inner, variables_of((variables, order)), counts)]
    return []


def whole(select: Select) -> Operand:
    """The pattern of a query. Its answers are a set."""
    return Operand(select.pattern, variables_of((select.variables, select.order)))


def tests_in(pattern: Pattern) -> Iterator[Exists]:
    """The `EXISTS` in the pattern's own expressions."""
    own: object = None
    match pattern:
        case Filter(_, part) | Extend(_, _, part) | LeftJoin(_, _, part):
            own = part
        case Group(_, _, parts) | Select(_, _, _, parts):
            own = parts
    return (node for node in walk(own, stop_at=(Exists,)) if isinstance(node, Exists))


def basic_patterns(operand: Operand, outer: frozenset[Term] = frozenset()) -> Iterator[Operand]:
    """Each basic graph pattern, however deeply nested. `outer` are bound outside an `EXISTS`."""
    if isinstance(operand.pattern, Bgp):
        yield operand._replace(needed=operand.needed | outer)
    if isinstance(operand.pattern, Select):
        outer = frozenset()
    inner = operands(operand.pattern, operand.needed | outer, operand.counted)
    for each in inner:
        yield from basic_patterns(each, outer)
    bound = outer.union(*(in_scope(each.pattern) for each in inner))
    for test in tests_in(operand.pattern):
        yield from basic_patterns(Operand(test.pattern, bound), bound)


def _is_sliced(select: Select) -> bool:
    return select.offset > 0 or select.limit is not None


_CONSTRUCTS = {
    Exists: "EXISTS",
    Path: "a property path with *, +, ? or !",
    LeftJoin: "OPTIONAL",
    Minus: "MINUS",
    Group: "an aggregate",
    Graph: "GRAPH",
}


def beyond_positive(query: Query) -> str | None:
    """The first construct that a positive query cannot have."""
    for node in walk((query.select.pattern, query.select.order)):
        if isinstance(node, Select) and _is_sliced(node):
            return "LIMIT or OFFSET in a subquery"
        if type(node) in _CONSTRUCTS:
            return _CONSTRUCTS[type(node)]
    if query.default_graphs or query.named_graphs:
        return "FROM"
    return "DESCRIBE" if query.form == "DESCRIBE" else None


def require_positive(query: Query, where: str, instead: str) -> None:
    if construct := beyond_positive(query):
        raise UnsupportedError(f"{construct} is not supported {where}; {instead}")
