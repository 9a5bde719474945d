"""The immutable form that rdflib's SPARQL algebra is copied into, over plain terms.

Variables are terms that start with `?`. Those that the user did not write (blank nodes, path
steps, aggregate results) start with `?.`, which no SPARQL variable can.
"""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, is_dataclass, replace
from typing import Any, Literal

from orq_rdf._rdf.terms import Term, Triple, is_variable


@dataclass(frozen=True)
class Call:
    """An operator or function applied to arguments.

    The name is an operator (`||`, `&&`, `!`, `=`, `!=`, `<`, `<=`, `>`, `>=`, `+`, `-`, `*`, `/`,
    `IN`, `NOT IN`), a built-in in upper case (`REGEX`), or a function's IRI in angle brackets.
    `||` and `&&` take any number of arguments, `+` and `-` one or two, and `IN` the needle first.
    """

    name: str
    arguments: tuple[Expression, ...]


@dataclass(frozen=True)
class Exists:
    """`NOT EXISTS` is this under `!`."""

    pattern: Pattern


Expression = Term | Call | Exists


@dataclass(frozen=True)
class Steps:
    """A property path: `/` and `|` of several parts, or `^`, `*`, `+` and `?` of one.

    `!` is a forward step over any property but its parts, which are IRIs.
    """

    operator: Literal["/", "|", "^", "*", "+", "?", "!"]
    parts: tuple[Steps | Term, ...]


@dataclass(frozen=True)
class Bgp:
    triples: tuple[Triple, ...]


@dataclass(frozen=True)
class Path:
    """A `*`, `+`, `?` or `!` path. Other paths are spelled out as triples and unions."""

    subject: Term
    steps: Steps
    object: Term


@dataclass(frozen=True)
class Join:
    """No part is a join, and at most one is a basic graph pattern."""

    parts: tuple[Pattern, ...]


@dataclass(frozen=True)
class Union:
    branches: tuple[Pattern, ...]


@dataclass(frozen=True)
class Filter:
    pattern: Pattern
    condition: Expression


@dataclass(frozen=True)
class LeftJoin:
    left: Pattern
    right: Pattern
    condition: Expression | None


@dataclass(frozen=True)
class Minus:
    left: Pattern
    right: Pattern


@dataclass(frozen=True)
class Extend:
    pattern: Pattern
    variable: Term
    expression: Expression


@dataclass(frozen=True)
class Values:
    variables: tuple[Term, ...]
    rows: tuple[tuple[Term | None, ...], ...]


@dataclass(frozen=True)
class Graph:
    name: Term
    pattern: Pattern


@dataclass(frozen=True)
class Aggregate:
    """`COUNT`, `SUM`, `MIN`, `MAX`, `AVG`, `SAMPLE` or `GROUP_CONCAT`. `*` is no argument."""

    variable: Term
    name: str
    argument: Expression | None
    distinct: bool = False
    separator: str = " "

    @property
    def column(self) -> Term:
        """A name for the values of its argument. A variable's decides how its values compare."""
        return self.argument if isinstance(self.argument, str) else self.variable


@dataclass(frozen=True)
class Group:
    """One row for each group, binding the keys and the aggregates' variables."""

    pattern: Pattern
    keys: tuple[Term, ...]
    aggregates: tuple[Aggregate, ...]


@dataclass(frozen=True)
class OrderKey:
    expression: Expression
    descending: bool = False


@dataclass(frozen=True)
class Select:
    """Order, project, drop duplicates and slice, in that sequence."""

    pattern: Pattern
    variables: tuple[Term, ...]
    distinct: bool = False
    order: tuple[OrderKey, ...] = ()
    offset: int = 0
    limit: int | None = None


Pattern = (
    Bgp | Path | Join | Union | Filter | LeftJoin | Minus | Extend | Values | Graph | Group | Select
)


@dataclass(frozen=True)
class Query:
    """Every form is a selection: of no variable for `ASK`, of the template's for `CONSTRUCT`."""

    form: Literal["SELECT", "ASK", "CONSTRUCT", "DESCRIBE"]
    select: Select
    template: tuple[Triple, ...] = ()  # its blank nodes stay blank nodes
    described: tuple[Term, ...] = ()
    default_graphs: tuple[Term, ...] = ()  # FROM
    named_graphs: tuple[Term, ...] = ()  # FROM NAMED
    base: str | None = None
    prefixes: dict[str, str] = field(default_factory=dict)  # those that the query declares
    duplicates: bool = False  # whether repeated rows are kept, in no order but that of ORDER BY


def children(node: object) -> tuple[object, ...]:
    """What is directly inside a node or tuple, but for operator names and the rows of `VALUES`."""
    match node:
        case tuple(parts) | Call(_, parts) | Steps(_, parts) | Values(parts):
            return parts
        case Aggregate(variable, _, argument):
            return variable, argument
    return tuple(vars(node).values()) if is_dataclass(node) else ()


def walk(node: object, stop_at: tuple[type, ...] = ()) -> Iterator[object]:
    """The node and all that is inside it, outermost first. It does not look inside `stop_at`."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if not isinstance(node, str) and not isinstance(node, stop_at):
            pending += reversed(children(node))


def replaced(node: Any, new: Mapping[int, object]) -> Any:
    """A copy of the node in which some parts, given by their `id`, are replaced."""
    if id(node) in new:
        return new[id(node)]
    if isinstance(node, tuple):
        return tuple(replaced(part, new) for part in node)
    if not children(node):
        return node
    return replace(node, **{name: replaced(part, new) for name, part in vars(node).items()})


def variables_of(node: object) -> frozenset[Term]:
    """The variables that a pattern or expression mentions, but for those a subquery hides."""
    found: set[Term] = set()
    for part in walk(node, stop_at=(Select,)):
        if isinstance(part, Select):
            found.update(part.variables)
        elif isinstance(part, str) and is_variable(part):
            found.add(part)
    return frozenset(found)


def is_hidden(variable: Term) -> bool:
    return variable.startswith("?.")
