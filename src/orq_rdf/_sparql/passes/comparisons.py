"""Make comparisons right under disputed links, where a variable ranges over every linked name.

`=` may hold of some choice of names. But `!=` must not hold merely because one thing has two names.
So `FILTER(?x != ?y)` becomes `FILTER(MainName(?x) != MainName(?y))`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import count
from typing import Any, TypeVar

from orq_rdf._base.arrays import Ints
from orq_rdf._base.errors import UnsupportedError
from orq_rdf._ontology.identity import Identity
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.terms import Term, is_literal, is_variable
from orq_rdf._sparql.algebra.nodes import (
    Call,
    Expression,
    Extend,
    Filter,
    find_all,
    map_children,
    transform,
    triple_patterns,
)
from orq_rdf._sparql.passes.sources import compares_sources

_Node = TypeVar("_Node")
MAIN_NAME = "MAIN NAME"
_HOLDS_IF_DIFFERENT = {"!=": True, "NOT IN": True, "=": False, "IN": False, "SAMETERM": False}


@dataclass(frozen=True)
class MainName(Call):
    """The main name of its one argument, a variable. `main` looks up a column of them."""

    main: Callable[[Ints], Ints]


def compare_things(root: _Node, identity: Identity, is_query: bool) -> _Node:
    """The selection of a query, or the pattern of a constraint, with its comparisons changed."""
    if not (names := identity.disputed):
        return root
    numbers, links = count(), link_ends(root) if is_query else []

    def thing(term: Expression) -> Expression:
        if not isinstance(term, str) or is_literal(term):
            return term
        if is_variable(term):
            return MainName(MAIN_NAME, (term,), names.main)
        return names.renamed(term)

    def alias(term: Expression, aliases: dict[Term, Term]) -> Expression:
        if not (isinstance(term, str) and is_variable(term)):
            return term
        aliases[name := f"?.alias{next(numbers)}"] = term
        return name

    def compared(node: Expression, wanted: bool, aliases: dict[Term, Term] | None) -> Expression:
        """`wanted` is the value of the node that lets a row pass."""
        if not isinstance(node, Call):
            return node
        if node.name in _HOLDS_IF_DIFFERENT and any(map(_reads_triple_term, node.arguments)):
            raise UnsupportedError(
                "with disputed links, SUBJECT, OBJECT and triple terms cannot be compared here;"
                " match the parts with variables, as in ?r rdf:reifies <<( ?s ?p ?o )>>"
            )
        if _may_compare_names(node):
            if set(node.arguments) in links or compares_sources(node):
                return node
            if _HOLDS_IF_DIFFERENT[node.name] == wanted:
                return map_children(node, thing)
            return node if aliases is None else map_children(node, lambda e: alias(e, aliases))
        if not is_query and (ends := _compared_as_text(node, wanted)):
            same = Call("SAMETERM", tuple(map(thing, ends)))
            return Call("&&", (node, Call("!", (same,)))) if wanted else Call("||", (node, same))
        wanted ^= node.name == "!"
        return map_children(node, lambda part: compared(part, wanted, aliases))

    def change(node: Any) -> Any:
        match node:
            case Extend(pattern, variable, expression):
                return Extend(pattern, variable, compared(expression, True, None))
            case Filter(pattern, condition):
                # A query shows each name that passes, so `=` compares copies that range over all.
                aliases: dict[Term, Term] = {}
                condition = compared(condition, True, aliases if is_query else None)
                for name, variable in aliases.items():
                    pattern = Extend(pattern, name, variable)
                return Filter(pattern, condition)
        return node

    return transform(root, change)


def link_ends(root: object) -> list[set[Term]]:
    """The two ends of each `owl:sameAs` pattern. A query that compares these asks for names."""
    return [{subject, value} for subject, name, value in triple_patterns(root) if name == SAME_AS]


def compares_names(root: object) -> bool:
    return any(map(_may_compare_names, find_all(root, Call)))


def _may_compare_names(call: Call) -> bool:
    resources = (isinstance(each, str) and not is_literal(each) for each in call.arguments)
    return call.name in _HOLDS_IF_DIFFERENT and sum(resources) > 1


def _reads_triple_term(node: Expression) -> bool:
    return isinstance(node, Call) and node.name in ("SUBJECT", "OBJECT", "TRIPLE")


def _compared_as_text(call: Call, wanted: bool) -> tuple[Expression, ...]:
    """The two variables of a test like `STR(?x) < STR(?y)`, which is a way to write `!=`."""
    match call.arguments:
        case (Call("STR", (str(one),)), Call("STR", (str(other),))):
            if call.name in (("<", ">", "!=") if wanted else ("<=", ">=", "=")):
                return one, other
    return ()
