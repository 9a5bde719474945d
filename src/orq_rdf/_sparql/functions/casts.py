"""The XSD constructor functions, by XPath's casting table."""

import math
from decimal import Decimal

from orq_rdf._rdf.terms import XSD, literal
from orq_rdf._rdf.values import DURATIONS, INTEGER_BOUNDS, MOMENT_LAYOUTS, Duration, Value, value_of
from orq_rdf._sparql.functions.canonical import canonical_text, shortest_decimal, term_of
from orq_rdf._sparql.functions.comparison import boolean, truth
from orq_rdf._sparql.functions.numbers import FLOATING, NUMBERS, promote
from orq_rdf._sparql.functions.times import fields_of, has_fields_of, moment_of

TARGETS = frozenset({"string", "boolean", *NUMBERS, *INTEGER_BOUNDS, *MOMENT_LAYOUTS, *DURATIONS})


def cast(target: str, value: Value) -> Value | None:
    """The value as one of the XSD type so named."""
    kind = value.kind
    if target == "string":
        return None if kind in ("blank", "triple") else Value(target, canonical_text(value))
    if target != "integer" and target in INTEGER_BOUNDS:
        number = cast("integer", value)
        low, high = INTEGER_BOUNDS[target]
        if number is None or not low <= number.data <= high:
            return None
        return value_of(term_of(number).replace("#integer>", f"#{target}>"))
    if kind == "string":
        value = value_of(literal(value.data.strip(" \t\n\r"), XSD + target))
        kind = value.kind
    if kind == target:
        return Value(kind, value.data)
    if kind in NUMBERS or kind == "boolean":
        return _from_number(target, value)
    if kind in DURATIONS and target in DURATIONS:
        months = 0 if target == "dayTimeDuration" else value.data.months
        seconds = 0 if target == "yearMonthDuration" else value.data.seconds
        return Value(target, Duration(months, seconds))
    if {kind, target} <= MOMENT_LAYOUTS.keys() and (
        has_fields_of(kind, target) or (kind, target) == ("date", "dateTime")
    ):
        return moment_of(target, fields_of(value.data), value.data.offset)
    return None


def _from_number(target: str, number: Value) -> Value | None:
    if target == "boolean":
        return boolean(truth(number))
    if target in FLOATING:
        return Value(target, promote(number, target))
    floating = number.kind in FLOATING
    if target not in NUMBERS or (floating and not math.isfinite(number.data)):
        return None
    if target == "integer":
        return Value(target, int(number.data))
    return Value(target, shortest_decimal(number) if floating else Decimal(number.data))
