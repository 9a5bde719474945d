"""The form of a SPARQL expression: a term, a variable, or a call."""

from __future__ import annotations

from dataclasses import dataclass

from orq_rdf._rdf.terms import Term, is_variable


@dataclass(frozen=True)
class Call:
    """An operator or function applied to arguments.

    The name is an operator (`||`, `&&`, `!`, `=`, `!=`, `<`, `<=`, `>`, `>=`, `+`, `-`, `*`, `/`,
    `IN`, `NOT IN`), a built-in in upper case (`REGEX`), or a function's IRI in angle brackets.
    `||` and `&&` take any number of arguments, `+` and `-` one or two, and `IN` the needle first.
    """

    name: str
    arguments: tuple[Expression, ...]


Expression = Term | Call


def variables_of(expression: Expression) -> frozenset[Term]:
    if isinstance(expression, Call):
        return frozenset().union(*map(variables_of, expression.arguments))
    return frozenset([expression] if is_variable(expression) else [])
