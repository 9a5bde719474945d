"""Write a computed value as a term, in the canonical spelling that Oxigraph gives it."""

import math
from decimal import ROUND_HALF_UP, ROUND_UP, Context, Decimal
from functools import lru_cache

from orq_rdf._rdf.terms import XSD, Term, literal, literal_parts
from orq_rdf._rdf.values import DAY, DURATIONS, MOMENT_LAYOUTS, Seconds, Value, to_single
from orq_rdf._sparql.functions.numbers import FLOATING, to_decimal
from orq_rdf._sparql.functions.times import fields_of

# Just above a power of two floats lie twice as far apart, so rounding up may fit sooner.
_ROUNDINGS = [Context(digits, way) for digits in range(1, 10) for way in (ROUND_HALF_UP, ROUND_UP)]


def term_of(value: Value) -> Term:
    """The term that the value was read from, or else its canonical one."""
    if value.term is not None:
        return value.term
    if value.kind == "string":
        return literal(value.data)
    if value.kind in ("langString", "dirLangString"):
        return literal(value.data[0], language=value.data[1])
    return f'"{canonical_text(value)}"^^<{XSD}{value.kind}>'


def text_of(value: Value) -> str:
    """What `STR` gives for an IRI or a literal."""
    if value.kind == "string":
        return str(value.data)
    term = term_of(value)
    return term[1:-1] if value.kind == "iri" else literal_parts(term).lexical


def canonical_text(value: Value) -> str:
    """The canonical text, where SPARQL computes with the kind; else the text as written."""
    kind, data = value.kind, value.data
    if kind in ("integer", "decimal"):
        return _digits(data) if data else "0"
    if kind in FLOATING:
        if math.isfinite(data):
            return _digits(shortest_decimal(value))
        return "NaN" if math.isnan(data) else "INF" if data > 0 else "-INF"
    if kind == "boolean":
        return "true" if data else "false"
    if kind in MOMENT_LAYOUTS:
        return _moment(value)
    return _duration(value) if kind in DURATIONS else text_of(value)


def shortest_decimal(number: Value) -> Decimal:
    """The shortest decimal that reads back as the finite float or double."""
    if number.kind == "double" or not number.data:
        return Decimal(repr(number.data))
    return _shortest_for_float(number.data)


@lru_cache(maxsize=1024)
def _shortest_for_float(number: float) -> Decimal:
    # Six digits keep any shorter decimal, unless the float is subnormal.
    fewest = 6 if abs(number) >= 2**-126 else 1
    candidates = (
        each.create_decimal_from_float(number) for each in _ROUNDINGS if each.prec >= fewest
    )
    return next(found for found in candidates if to_single(found) == number)


def zone_text(offset: int | None) -> str:
    if not offset:
        return "" if offset is None else "Z"
    hours, minutes = divmod(abs(offset) // 60, 60)
    return f"{'-' if offset < 0 else '+'}{hours:02}:{minutes:02}"


def _digits(number: int | Decimal) -> str:
    text = format(Decimal(number), "f")
    return text.rstrip("0").rstrip(".") if "." in text else text


def _clock(seconds: Seconds) -> tuple[int, int, Decimal]:
    minutes, seconds = divmod(seconds, 60)
    return minutes // 60, minutes % 60, to_decimal(seconds)


def _moment(value: Value) -> str:
    year, month, day, clock = fields_of(value.data)
    hours, minutes, seconds = _clock(clock)
    text = MOMENT_LAYOUTS[value.kind].format(
        year=("-" if year < 0 else "") + _digits(abs(year)).zfill(4),
        month=f"{month:02}",
        day=f"{day:02}",
        time=f"{hours:02}:{minutes:02}:{'0' if seconds < 10 else ''}{_digits(seconds)}",
    )
    return text + zone_text(value.data.offset)


def _duration(value: Value) -> str:
    months, seconds = value.data
    if not months and not seconds:
        return "P0M" if value.kind == "yearMonthDuration" else "PT0S"
    days, clock = divmod(abs(seconds), DAY)
    date = _units((*divmod(abs(months), 12), days), "YMD")
    time = "T" + _units(_clock(clock), "HMS") if clock else ""
    return f"{'-' if months < 0 or seconds < 0 else ''}P{date}{time}"


def _units(amounts: tuple[int | Decimal, ...], units: str) -> str:
    return "".join(_digits(n) + unit for n, unit in zip(amounts, units, strict=True) if n)
