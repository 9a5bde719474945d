"""Arithmetic with type promotion. Integers and decimals are exact at any size."""

import math
import operator
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import MAX_EMAX, MAX_PREC, MIN_EMIN, ROUND_DOWN, Context, Decimal
from fractions import Fraction
from functools import reduce
from typing import Any

from orq_rdf._rdf.values import Seconds, Value, to_single

NUMBERS = frozenset({"integer", "decimal", "float", "double"})
FLOATING = frozenset({"float", "double"})

Operator = Callable[[Value, Value], Value | None]

_QUOTIENT_PLACES = 18  # as in Oxigraph


def _context(digits: int) -> Context:
    return Context(digits, ROUND_DOWN, MIN_EMIN, MAX_EMAX, traps=[])


# Python's operators on decimals round to the thread's context, so they are never used.
_EXACT = _context(MAX_PREC)


def promote(number: Value, kind: str) -> Any:
    """The nearest `float` or `double`."""
    if number.kind == kind:
        return number.data
    # A `Decimal` zero can have a sign, which an XSD decimal's cannot.
    exact = number.data if number.kind in FLOATING else Decimal(number.data or 0)
    return to_single(exact) if kind == "float" else float(exact)


def common_kind(a: Value, b: Value) -> str:
    for kind in ("double", "float", "decimal"):
        if a.kind == kind or b.kind == kind:
            return kind
    return "integer"


def to_decimal(seconds: Seconds) -> Decimal:
    numerator, denominator = seconds.as_integer_ratio()
    digits = numerator.bit_length() + denominator.bit_length()
    return _context(digits).divide(numerator, denominator)


def _divide_decimals(a: Decimal, b: Decimal) -> Decimal | None:
    """The quotient, cut after 18 places or as many as the dividend has, but never cut to 0."""
    if not b:
        return None
    places = max(_QUOTIENT_PLACES, -int(_EXACT.normalize(a).as_tuple().exponent))
    quotient = _EXACT.scaleb(_EXACT.divide_int(_EXACT.scaleb(a, places), b), -places)
    return quotient or _context(_QUOTIENT_PLACES).divide(a, b)


def _divide_floats(a: float, b: float) -> float:
    return a / b if b else a * math.copysign(math.inf, b)


def _operator(
    plain: Callable[[Any, Any], Any],
    decimal: Callable[[Decimal, Decimal], Decimal | None],
    lowest: str = "integer",
) -> Operator:
    def apply(a: Value, b: Value) -> Value | None:
        if a.kind == b.kind == lowest == "integer":
            return Value("integer", plain(a.data, b.data))
        kind = common_kind(a, b)
        if kind in FLOATING:
            result = plain(promote(a, kind), promote(b, kind))
            return Value(kind, to_single(result) if kind == "float" else result)
        result = decimal(Decimal(a.data), Decimal(b.data))
        return None if result is None else Value("decimal", result)

    return apply


add = _operator(operator.add, _EXACT.add)
subtract = _operator(operator.sub, _EXACT.subtract)
multiply = _operator(operator.mul, _EXACT.multiply)
divide = _operator(_divide_floats, _divide_decimals, lowest="decimal")


def total(values: Sequence[Value | None]) -> Value | None:
    """The sum. It is rounded only at the end, so the order of the numbers does not matter."""
    kinds = {value and value.kind for value in values}
    if not kinds <= NUMBERS:
        return None
    data = [value.data for value in values if value]
    if kinds <= {"integer"}:
        return Value("integer", sum(data))
    kind = next(kind for kind in ("double", "float", "decimal") if kind in kinds)
    if kind in FLOATING:
        data = [promote(value, kind) for value in values if value]
        with suppress(OverflowError, ValueError):  # as for INF and -INF
            return Value(kind, promote(Value("double", 0 + math.fsum(data)), kind))
    exact = Value("decimal", reduce(_EXACT.add, map(Decimal, data)))
    return Value(kind, promote(exact, kind))


def negate(number: Value) -> Value:
    data = number.data
    return Value(number.kind, data.copy_negate() if number.kind == "decimal" else -data)


def absolute(number: Value) -> Value:
    data = number.data
    return Value(number.kind, data.copy_abs() if number.kind == "decimal" else abs(data))


def round_half_up(number: Any) -> int:
    return math.floor(Fraction(number) + Fraction(1, 2))


def rounded(rule: Callable[[Any], int], number: Value) -> Value:
    """A whole number of the same kind."""
    kind, data = number.kind, number.data
    if kind in FLOATING:
        return Value(kind, math.copysign(rule(data), data) if math.isfinite(data) else data)
    return Value(kind, type(data)(rule(data)))
