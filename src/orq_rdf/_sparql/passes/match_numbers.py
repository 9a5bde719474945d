"""Number the matches of a pattern before they are repeated for linked names.

A match that passes a `FILTER` under two names of a thing is still one match. So each part that does
not repeat rows gets `BIND(MATCH_NUMBER() AS ?number)`. Rows with the same numbers are the same
match, and a query that keeps duplicates merges just those.
"""

from dataclasses import replace
from itertools import count

from orq_rdf._sparql.algebra.nodes import (
    Call,
    Extend,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Minus,
    Pattern,
    Select,
    Union,
    find_all,
    is_hidden,
)
from orq_rdf._sparql.algebra.patterns import join
from orq_rdf._sparql.algebra.scope import MATCH, is_sliced, match_numbers

EACH_NAME = "EACH NAME"
NUMBER = Call("MATCH NUMBER", ())


def repeats_for_names(pattern: Pattern) -> bool:
    return any(call.name == EACH_NAME for call in find_all(pattern, Call))


def number_matches(pattern: Pattern) -> Pattern:
    fresh = (f"{MATCH}{number}" for number in count())

    def visit(node: Pattern) -> Pattern:
        match node if repeats_for_names(node) else None:
            case Join(parts):
                plain = join(part for part in parts if not repeats_for_names(part))
                return Join(tuple(map(visit, (plain, *filter(repeats_for_names, parts)))))
            case Union(branches):
                return Union(tuple(map(visit, branches)))
            case Filter(inner) | Extend(inner) | Graph(_, inner) as outer:
                return replace(outer, pattern=visit(inner))
            case LeftJoin(left, right, condition):
                return LeftJoin(visit(left), visit(right), condition)
            case Minus(left, right):
                return Minus(visit(left), right)
            case Select(inner, variables, distinct) as select if not is_sliced(select):
                if not distinct:
                    inner = visit(inner)
                    return Select(inner, (*variables, *match_numbers(inner)))
                for variable in variables:  # its things tell its rows apart
                    if not is_hidden(variable):
                        node = Extend(node, next(fresh), variable)
                return node
        return Extend(node, next(fresh), NUMBER)

    return visit(pattern) if repeats_for_names(pattern) else pattern
