"""SPARQL's truth, equality and order of values. `None` stands for a type error."""

from collections.abc import Callable, Hashable
from typing import Any

from orq_rdf._rdf import terms
from orq_rdf._rdf.terms import Term, literal_parts, triple_parts
from orq_rdf._rdf.values import (
    DURATIONS,
    KINDS,
    MOMENT_LAYOUTS,
    Value,
    identity,
    moment_gap,
    space_of,
    value_of,
)
from orq_rdf._sparql.functions.numbers import FLOATING, NUMBERS, Operator, common_kind, promote
from orq_rdf._sparql.functions.times import duration_ends, duration_gap

TRUE = value_of(terms.TRUE)
FALSE = value_of(terms.FALSE)

_ORDERED = NUMBERS | {"string", "boolean"}
# Kinds whose values SPARQL can tell apart. Any other literal might equal a typed one.
_UNDERSTOOD = _ORDERED | DURATIONS | MOMENT_LAYOUTS.keys()
_UNTYPED = frozenset({"iri", "blank", "triple", "langString", "dirLangString"})
# Two values of one of these kinds are equal exactly when their data are.
HASHABLE = frozenset({"iri", "blank", "string", "langString", "integer", "decimal", "boolean"})


def boolean(holds: object) -> Value:
    return TRUE if holds else FALSE


def truth(value: Value | None) -> bool | None:
    """The effective boolean value."""
    if value is None:
        return None
    kind, data = value.kind, value.data
    if kind in _ORDERED:
        return bool(data) and data == data
    if kind == "langString":
        return bool(data[0])
    if kind == "illTyped" and KINDS[literal_parts(data).datatype] in _ORDERED:
        return False
    return None


def _promoted(a: Value, b: Value) -> tuple[Any, Any]:
    kind = common_kind(a, b)
    return (promote(a, kind), promote(b, kind)) if kind in FLOATING else (a.data, b.data)


def equal(a: Value, b: Value) -> Value | None:
    if a.kind == b.kind and a.kind in HASHABLE:
        return TRUE if a.data == b.data else FALSE
    if a.kind in NUMBERS and b.kind in NUMBERS:
        x, y = _promoted(a, b)
        return boolean(x == y)
    if a.kind == b.kind and a.kind in MOMENT_LAYOUTS:
        return boolean(moment_gap(a.data, b.data) == 0)
    if a.kind in DURATIONS and b.kind in DURATIONS:
        return boolean(a.data == b.data)
    if a.kind == b.kind == "triple":
        parts = zip(triple_parts(a.data), triple_parts(b.data), strict=True)
        results = [equal(value_of(x), value_of(y)) for x, y in parts]
        return next((result for result in results if result is not TRUE), TRUE)
    if a.term is not None and a.term == b.term:
        return TRUE
    if a.kind in _UNTYPED or b.kind in _UNTYPED or {a.kind, b.kind} <= _UNDERSTOOD:
        return FALSE
    # One value in two spellings, such as "0a" and "0A" in hexBinary, which a join may match.
    return TRUE if (space_of(a), a.data) == (space_of(b), b.data) else None


def equality_keys(compared: list[Term]) -> list[int]:
    """Number the terms so that those which are `equal` get one number. Some others do too.

    Numbers are rounded as a comparison with the floating-point type among them would round them.
    With both such types, equality is not transitive, so all numbers get one key.
    """
    values = list(map(value_of, compared))
    floating = [kind for kind in FLOATING if any(value.kind == kind for value in values)]

    def key(term: Term, value: Value) -> Any:
        if value.kind in NUMBERS:
            if len(floating) > 1 or value.data != value.data:
                return "number"
            return promote(value, floating[0]) if floating else value.data
        if value.kind in DURATIONS:
            return value.data
        return "triple" if value.kind == "triple" else identity(term)

    numbers: dict[Hashable, int] = {}
    return [numbers.setdefault(each, len(numbers)) for each in map(key, compared, values)]


def unequal(a: Value, b: Value) -> Value | None:
    result = equal(a, b)
    return None if result is None else FALSE if result is TRUE else TRUE


def relation(test: Callable[[Any, Any], bool]) -> Operator:
    """The SPARQL counterpart of Python's `<`, `<=`, `>` or `>=`."""

    def compare(a: Value, b: Value) -> Value | None:
        kind = a.kind
        if kind == b.kind and kind in _ORDERED:
            return TRUE if test(a.data, b.data) else FALSE
        if kind in NUMBERS and b.kind in NUMBERS:
            return boolean(test(*_promoted(a, b)))
        if kind == b.kind == "langString" and a.data[1] == b.data[1]:
            return boolean(test(a.data, b.data))
        if kind == b.kind and kind in MOMENT_LAYOUTS:
            gap = moment_gap(a.data, b.data)
        elif kind in DURATIONS and b.kind in DURATIONS:
            gap = duration_gap(a.data, b.data)
        else:
            return None
        return None if gap is None else boolean(test(gap, 0))

    return compare


def order_key(term: Term | None) -> tuple[Any, ...]:
    """A key for `ORDER BY` that compares with every other, and agrees with `<`.

    Spellings of one value tie, so that the next key of the query decides between them.
    """
    if term is None:
        return (0,)
    if term[0] == "_":
        return 1, term
    if terms.is_iri(term):
        return 2, term[1:-1]
    if terms.is_triple(term):
        return 5, *map(order_key, triple_parts(term))
    value = value_of(term)
    kind, data = value.kind, value.data
    if kind in NUMBERS and data == data:
        return 3, "number", data
    if kind == "boolean":
        return 3, kind, data
    if kind in MOMENT_LAYOUTS:
        return 3, kind, data.instant
    if kind in DURATIONS:
        return 3, "duration", *duration_ends(data)
    return 4, *literal_parts(term)


def scale_of(term: Term | None, ordered: bool) -> Hashable:
    """The *scale* of a term: two terms on one scale compare exactly as their `order_key`s do.

    Integers and decimals share one, for example. `None` is no scale. Unless `ordered`, only `=` and
    `!=` are meant, so that IRIs have a scale too.
    """
    if term is None:
        return None
    if term[0] != '"':
        return None if ordered or terms.is_triple(term) else "resource"
    value = value_of(term)
    if value.kind in MOMENT_LAYOUTS:
        return value.kind, value.data.offset is None
    if value.kind in ("integer", "decimal"):
        return "exact"
    return value.kind if value.kind in _ORDERED and value.data == value.data else None
