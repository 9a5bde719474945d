"""Comparisons under disputed links.

A variable ranges over every name that the links give, so `=` holds of some choice of names. But
`!=` must not hold merely of two names, so it compares their things.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

from orq_rdf._base.arrays import Ints
from orq_rdf._rdf.names import SAME_AS, Names
from orq_rdf._rdf.terms import Term, is_literal, is_variable
from orq_rdf._sparql.algebra.nodes import Bgp, Call, Expression, Extend, Filter, replaced, walk
from orq_rdf._sparql.algebra.sources import compares_sources

# Whether each operator holds of different terms.
_DIFFERING = {"!=": True, "NOT IN": True, "=": False, "IN": False, "SAMETERM": False}


@dataclass(frozen=True)
class Thing(Call):
    """The main name of its one argument, a variable."""

    main: Callable[[Ints], Ints]


def compares_names(node: object) -> bool:
    return any(map(_may_compare_names, walk(node)))


def _may_compare_names(node: object) -> bool:
    if not isinstance(node, Call) or node.name not in _DIFFERING:
        return False
    return sum(isinstance(each, str) and not is_literal(each) for each in node.arguments) > 1


def told_apart(whole: Any, names: Names, is_query: bool) -> Any:
    """The pattern or query, in which the names of one thing never count as different."""
    nodes, numbers = list(walk(whole)), count()
    # To compare the two ends of a link is to ask for its names.
    triples = (each for node in nodes if isinstance(node, Bgp) for each in node.triples)
    links = [{s, o} for s, p, o in triples if p == SAME_AS and is_query]

    def thing(term: Expression) -> Expression:
        if not isinstance(term, str) or is_literal(term):
            return term
        return Thing("THING", (term,), names.main) if is_variable(term) else names.renamed(term)

    def alias(term: Expression, aliases: dict[Term, Term]) -> Expression:
        if not (isinstance(term, str) and is_variable(term)):
            return term
        aliases[name := f"?.alias{next(numbers)}"] = term
        return name

    def changes(
        node: Expression, wanted: bool, aliases: dict[Term, Term] | None
    ) -> Iterator[tuple[int, Call]]:
        """`wanted` is the value of the node that lets a row pass."""
        if not isinstance(node, Call):
            return
        if _may_compare_names(node):
            if set(node.arguments) in links or compares_sources(node):
                return
            if _DIFFERING[node.name] == wanted:
                yield id(node), Call(node.name, tuple(map(thing, node.arguments)))
            elif aliases is not None:
                yield id(node), Call(node.name, tuple(alias(e, aliases) for e in node.arguments))
        elif not is_query and (ends := _texts_told_apart(node, wanted)):
            same = Call("SAMETERM", tuple(map(thing, ends)))
            guard = Call("!", (same,)) if wanted else same
            yield id(node), Call("&&" if wanted else "||", (node, guard))
        else:
            for part in node.arguments:
                yield from changes(part, wanted != (node.name == "!"), aliases)

    new: dict[int, object] = {}
    for node in reversed(nodes):  # the innermost first
        if isinstance(node, Extend):
            new.update(changes(node.expression, True, None))
        elif isinstance(node, Filter):
            # A query shows each name that passes, so `=` compares copies that range over them all.
            aliases: dict[Term, Term] = {}
            new.update(changes(node.condition, True, aliases if is_query else None))
            if aliases:
                pattern = replaced(node.pattern, new)
                for name, variable in aliases.items():
                    pattern = Extend(pattern, name, variable)
                new[id(node)] = Filter(pattern, replaced(node.condition, new))
    return replaced(whole, new) if new else whole


def _texts_told_apart(call: Call, wanted: bool) -> tuple[Expression, ...]:
    """The two variables of a test like `STR(?x) < STR(?y)`, which is a way to write `!=`."""
    match call.arguments:
        case (Call("STR", (str(one),)), Call("STR", (str(other),))):
            if call.name in (("<", ">", "!=") if wanted else ("<=", ">=", "=")):
                return one, other
    return ()
