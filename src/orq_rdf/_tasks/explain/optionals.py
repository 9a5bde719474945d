"""Trace what becomes of each `OPTIONAL` in a solution, so that it can be explained.

Only positive queries have causes. So hidden variables record which optional parts a solution
reached and matched, and each part is then explained as a positive query of its own.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

from orq_rdf._rdf.terms import TRUE, Term
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Call,
    Expression,
    Extend,
    Filter,
    Join,
    LeftJoin,
    Pattern,
    Union,
    variables_of,
)
from orq_rdf._sparql.algebra.patterns import in_scope, join


class OptionalPart(NamedTuple):
    """One `OPTIONAL`, and the hidden variables that tell what became of it in a solution."""

    pattern: Pattern
    condition: Expression | None
    own: list[Term]  # the variables that the pattern before it does not bind
    reached: Term  # bound unless the solution is from another branch of a UNION
    matched: Term
    given: dict[Term, Term]  # for each variable that it is given, a copy of the value at that point


@dataclass(frozen=True)
class TracedPattern:
    """A pattern whose solutions record what became of each `OPTIONAL`.

    `exact` has the solutions of the pattern. `relaxed` is positive, and has more: in it a solution
    may skip an optional part although that matches.
    """

    exact: Pattern
    relaxed: Pattern
    parts: tuple[OptionalPart, ...] = ()

    @property
    def markers(self) -> list[Term]:
        return [
            v for part in self.parts for v in (part.reached, part.matched, *part.given.values())
        ]

    @staticmethod
    def of(pattern: Pattern, name: str = "?.optional") -> "TracedPattern":
        match pattern:
            case Filter(inner) | Extend(inner):
                found = TracedPattern.of(inner, name)
                exact, relaxed = (replace(pattern, pattern=p) for p in (found.exact, found.relaxed))
                return TracedPattern(exact, relaxed, found.parts)
            case Join(members) | Union(members):
                every = [TracedPattern.of(each, f"{name}.{n}") for n, each in enumerate(members)]
                make = join if isinstance(pattern, Join) else Union
                return TracedPattern(
                    make(tuple(each.exact for each in every)),
                    make(tuple(each.relaxed for each in every)),
                    tuple(part for each in every for part in each.parts),
                )
            case LeftJoin():
                return _optional(pattern, name)
        return TracedPattern(pattern, pattern)


def _optional(node: LeftJoin, name: str) -> TracedPattern:
    left = TracedPattern.of(node.left, f"{name}.left")
    right = TracedPattern.of(node.right, f"{name}.right")
    before, condition = in_scope(node.left), node.condition
    shared = sorted(before & variables_of((node.right, condition)))
    part = OptionalPart(
        node.right,
        condition,
        sorted(in_scope(node.right) - before),
        f"{name}.reached",
        f"{name}.matched",
        {variable: f"{name}.given.{variable[1:]}" for variable in shared},
    )

    def reaching(pattern: Pattern) -> Pattern:
        for variable, copy in part.given.items():
            pattern = Extend(pattern, copy, variable)
        return Extend(pattern, part.reached, TRUE)

    exact = LeftJoin(reaching(left.exact), Extend(right.exact, part.matched, TRUE), condition)
    either = Union((Extend(right.relaxed, part.matched, TRUE), Bgp(())))
    relaxed = join([reaching(left.relaxed), either])
    if condition is not None:
        skipped = Call("!", (Call("BOUND", (part.matched,)),))
        relaxed = Filter(relaxed, Call("||", (skipped, condition)))
    return TracedPattern(exact, relaxed, (*left.parts, part, *right.parts))
