"""The nodes of a query, which never change, and the one way to walk and to transform them.

rdflib's SPARQL algebra is copied into these. `SELECT ?x { ?x :p [] FILTER(?x != :a) }` has the
pattern `Filter(Bgp((("?x", "<p>", "?.0"),)), Call("!=", ("?x", "<a>")))`.

Variables are terms that start with `?`. Those that the user did not write (blank nodes, path
steps, aggregate results) are *hidden*: they start with `?.`, which no SPARQL variable can.

A triple term in a pattern or a template is a hidden variable too, with a triple for each of its
`TRIPLE_PARTS`. So `?r :p <<( ?s :q 1 )>>` is
`?r :p ?.0 . ?.0 SUBJECT ?s ; PREDICATE :q ; OBJECT 1`.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import chain
from operator import is_
from typing import Any, Literal, TypeVar, cast

from orq_rdf._rdf.terms import Term, Triple, is_variable

_Node = TypeVar("_Node")
# These are no IRIs, so no data has them as properties.
TRIPLE_PARTS = ("SUBJECT", "PREDICATE", "OBJECT")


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
    """A basic graph pattern."""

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
    """The solutions of every branch."""

    branches: tuple[Pattern, ...]


@dataclass(frozen=True)
class Filter:
    """The solutions for which the condition is true."""

    pattern: Pattern
    condition: Expression


@dataclass(frozen=True)
class LeftJoin:
    """`OPTIONAL`, with the filter that stands directly in it."""

    left: Pattern
    right: Pattern
    condition: Expression | None


@dataclass(frozen=True)
class Minus:
    """The left solutions, but for those that agree with a right one on some shared variables."""

    left: Pattern
    right: Pattern


@dataclass(frozen=True)
class Extend:
    """`BIND`, or an expression with `AS`."""

    pattern: Pattern
    variable: Term
    expression: Expression


@dataclass(frozen=True)
class Values:
    """A table of terms. `None` is `UNDEF`."""

    variables: tuple[Term, ...]
    rows: tuple[tuple[Term | None, ...], ...]


@dataclass(frozen=True)
class Graph:
    """A pattern matched within one named graph. The name may be a variable."""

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
        """The name under which the values of its argument are compared, for `DISTINCT`."""
        return self.argument if isinstance(self.argument, str) else self.variable


@dataclass(frozen=True)
class Group:
    """One row for each group, binding the keys and the aggregates' variables."""

    pattern: Pattern
    keys: tuple[Term, ...]
    aggregates: tuple[Aggregate, ...]


@dataclass(frozen=True)
class OrderKey:
    """One expression of `ORDER BY`."""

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
    if isinstance(node, tuple):
        return node
    if isinstance(node, Call):
        return node.arguments
    if isinstance(node, Steps):
        return node.parts
    if isinstance(node, Values):
        return node.variables
    if isinstance(node, Aggregate):
        return node.variable, node.argument
    return tuple(vars(node).values()) if hasattr(node, "__dataclass_fields__") else ()


def walk(node: object, stop_at: tuple[type, ...] = ()) -> Iterator[object]:
    """The node and all that is inside it, outermost first. It does not look inside `stop_at`."""
    pending = [node]
    while pending:
        yield (node := pending.pop())
        if not isinstance(node, str) and not isinstance(node, stop_at):
            pending += reversed(children(node))


def find_all(root: object, kind: type[_Node], stop_at: tuple[type, ...] = ()) -> Iterator[_Node]:
    """The nodes of one kind that `walk` gives."""
    stop_at = stop_at if kind is str else (*stop_at, Bgp)  # which holds only terms
    return (node for node in walk(root, stop_at) if isinstance(node, kind))


def triple_patterns(root: object) -> Iterator[Triple]:
    return (triple for basic in find_all(root, Bgp) for triple in basic.triples)


def quoted_triples(triples: Iterable[Triple]) -> dict[Term, Triple]:
    """The variables that stand for triple terms, each with its parts."""
    parts = {(term, name): part for term, name, part in triples if name in TRIPLE_PARTS}
    subject, predicate, value = TRIPLE_PARTS
    return {t: (parts[t, subject], parts[t, predicate], parts[t, value]) for t, _ in parts}


def has_triple_terms(pattern: Pattern) -> bool:
    return any(predicate in TRIPLE_PARTS for _, predicate, _ in triple_patterns(pattern))


def map_children(node: _Node, change: Callable[[Any], Any]) -> _Node:
    """The node with `change` applied to each of its `children`."""
    old = children(node)
    new: Any = tuple(map(change, old))
    if all(map(is_, old, new)):
        return node
    match node:
        case tuple():
            return cast(_Node, new)
        case Call():
            return replace(node, arguments=new)
        case Steps():
            return replace(node, parts=new)
        case Values():
            return replace(node, variables=new)
        case Aggregate():
            return replace(node, variable=new[0], argument=new[1])
    return type(node)(*new)


def transform(root: _Node, change: Callable[[Any], Any], stop_at: tuple[type, ...] = ()) -> _Node:
    """Apply `change` to all that `walk` gives, innermost first, and rebuild the nodes around it.

    >>> transform(Call("!", ("?x",)), lambda node: "?y" if node == "?x" else node)
    Call(name='!', arguments=('?y',))
    """

    def visit(node: Any) -> Any:
        return change(node if isinstance(node, (str, stop_at)) else map_children(node, visit))

    return cast(_Node, visit(root))


def rename_variables(root: _Node, new: Mapping[Term, Expression]) -> _Node:
    """Put other terms, or expressions, in place of some variables, wherever they stand."""

    def renamed(node: Any) -> Any:
        if isinstance(node, Bgp):
            triples: Any = tuple([tuple(map(new.get, each, each)) for each in node.triples])
            return Bgp(triples)
        return new.get(node, node) if isinstance(node, str) else node

    return transform(root, renamed, stop_at=(Bgp,))


def variables_of(node: object) -> frozenset[Term]:
    """The variables that a pattern or expression mentions, but for those a subquery hides."""
    found: set[Term] = set()
    for part in walk(node, stop_at=(Select, Bgp)):
        if isinstance(part, Bgp):
            found.update(filter(is_variable, chain.from_iterable(part.triples)))
        elif isinstance(part, Select):
            found.update(part.variables)
        elif isinstance(part, str) and is_variable(part):
            found.add(part)
    return frozenset(found)


def is_hidden(variable: Term) -> bool:
    """Whether we made the variable, and the user did not write it."""
    return variable.startswith("?.")
