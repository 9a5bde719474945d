"""Make `BNODE("a")` give one blank node in all the assignments of one solution.

Each `BIND` is evaluated on its own, so the solution gets a random key that `BNODE` takes too:

    BIND(BNODE("a") AS ?x) BIND(BNODE("a") AS ?y)

becomes `BIND(STRUUID() AS ?key) BIND(BNODE("a", ?key) AS ?x) BIND(BNODE("a", ?key) AS ?y)`.
"""

from functools import partial
from itertools import count
from typing import Any

from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra.nodes import (
    Call,
    Extend,
    Query,
    find_all,
    map_children,
    transform,
    walk,
)


def share_blank_nodes(query: Query) -> Query:
    keys = (f"?.solution{number}" for number in count())

    def visit(node: Any) -> Any:
        if not isinstance(node, Extend):
            return map_children(node, visit)
        run = []  # of consecutive assignments, last first
        while isinstance(node, Extend):
            run.append(node)
            node = node.pattern
        labelling = [each for each in run if any(map(_has_label, walk(each.expression)))]
        pattern, key = visit(node), next(keys)
        for step in reversed(run):
            expression = visit(step.expression)
            if len(labelling) > 1:
                expression = transform(expression, partial(_add_key, key))
                if step is labelling[-1]:
                    pattern = Extend(pattern, key, Call("STRUUID", ()))
            pattern = Extend(pattern, step.variable, expression)
        return pattern

    calls = find_all(query.select, Call)
    return map_children(query, visit) if any(map(_has_label, calls)) else query


def _has_label(node: object) -> bool:
    return isinstance(node, Call) and node.name == "BNODE" and len(node.arguments) == 1


def _add_key(key: Term, node: Any) -> Any:
    return Call("BNODE", (*node.arguments, key)) if _has_label(node) else node
