"""The exact values of literals, as XSD 1.1 and OWL 2 define them.

>>> identity(f'"01"^^<{XSD}int>') == identity(f'"1.0"^^<{XSD}decimal>')
True
"""

import binascii
import math
import re
from array import array
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from datetime import date
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache, partial
from typing import Any, NamedTuple

from orq_rdf._rdf.terms import OWL, RDF, XSD, Term, is_blank, is_triple, literal_parts

Seconds = int | Fraction

DAY = 86_400
DAYS_IN_400_YEARS = 146_097  # after which the calendar repeats
_WIDEST_OFFSET = 14 * 3600  # of a time zone


@dataclass(slots=True)
class Value:
    """What a term denotes. Values are shared, and so never changed.

    The kind is the datatype's local name, with `integer` and `dateTime` standing for their
    subtypes too; or `iri`, `blank`, `triple`, `unknown` or `illTyped`, whose data is the term.
    A value that was computed has no term.
    """

    kind: str
    data: Any
    term: Term | None = None


class Moment(NamedTuple):
    """Seconds on the time line (UTC, if there is a zone), and the zone's offset in seconds."""

    instant: Seconds
    offset: int | None


class Duration(NamedTuple):
    months: int
    seconds: Seconds


INTEGER_BOUNDS: dict[str, tuple[float, float]] = {
    "integer": (-math.inf, math.inf),
    "nonNegativeInteger": (0, math.inf),
    "positiveInteger": (1, math.inf),
    "nonPositiveInteger": (-math.inf, 0),
    "negativeInteger": (-math.inf, -1),
    "long": (-(2**63), 2**63 - 1),
    "int": (-(2**31), 2**31 - 1),
    "short": (-(2**15), 2**15 - 1),
    "byte": (-(2**7), 2**7 - 1),
    "unsignedLong": (0, 2**64 - 1),
    "unsignedInt": (0, 2**32 - 1),
    "unsignedShort": (0, 2**16 - 1),
    "unsignedByte": (0, 2**8 - 1),
}

# The insides of character classes for XML names, less the colon.
NAME_START = (
    r"A-Z_a-z\xC0-\xD6\xD8-\xF6\xF8-\u02FF\u0370-\u037D\u037F-\u1FFF\u200C\u200D\u2070-\u218F"
    r"\u2C00-\u2FEF\u3001-\uD7FF\uF900-\uFDCF\uFDF0-\uFFFD\U00010000-\U000EFFFF"
)
NAME_PART = NAME_START + r"\-.0-9\xB7\u0300-\u036F\u203F\u2040"

STRING_PATTERNS = {
    "normalizedString": r"[^\t\n\r]*",
    "token": r"([^\t\n\r ]+( [^\t\n\r ]+)*)?",
    "NMTOKEN": f"[:{NAME_PART}]+",
    "Name": f"[:{NAME_START}][:{NAME_PART}]*",
    "NCName": f"[{NAME_START}][{NAME_PART}]*",
    "language": "[a-zA-Z]{1,8}(-[a-zA-Z0-9]{1,8})*",
}

MOMENT_LAYOUTS = {
    "dateTime": "{year}-{month}-{day}T{time}",
    "date": "{year}-{month}-{day}",
    "time": "{time}",
    "gYearMonth": "{year}-{month}",
    "gYear": "{year}",
    "gMonthDay": "--{month}-{day}",
    "gMonth": "--{month}",
    "gDay": "---{day}",
}
DURATIONS = frozenset({"duration", "yearMonthDuration", "dayTimeDuration"})

# Each kind has a value space of its own name, but for these.
_SHARED_SPACES = {
    **dict.fromkeys(("integer", "decimal", "rational"), "real"),
    **dict.fromkeys(STRING_PATTERNS, "string"),
    **dict.fromkeys(DURATIONS, "duration"),
}


def to_single(exact: str | Decimal | float) -> float:
    """The nearest 32-bit float."""
    double = float(exact)
    single = array("f", [double])[0]
    # Rounding twice may see a false tie, but only at a double whose last 28 bits are zero.
    may_tie = single != double and double / math.ulp(double) % 2**28 == 0
    if may_tie and (side := Decimal(exact).compare(Decimal(double))):
        return array("f", [math.nextafter(double, math.copysign(math.inf, side))])[0]
    return single


def day_number(year: int, month: int, day: int) -> int:
    """Like `date.toordinal`, for any year."""
    cycles, year = divmod(year - 1, 400)
    return cycles * DAYS_IN_400_YEARS + date(year + 1, month, day).toordinal()


def moment_gap(a: Moment, b: Moment) -> Seconds | None:
    """A number with the sign of a - b, or None if that depends on a missing zone."""
    gap = a.instant - b.instant
    if (a.offset is None) != (b.offset is None) and -_WIDEST_OFFSET <= gap <= _WIDEST_OFFSET:
        return None
    return gap


def _whole(digits: str) -> int:
    # `int` refuses long texts, at a limit that can be set as low as 640 digits.
    return int(digits) if len(digits) < 640 else int(Decimal(digits))


def _seconds(text: str) -> Seconds:
    whole, _, fraction = text.partition(".")
    return Fraction(_whole(whole + fraction), 10 ** len(fraction)) if fraction else _whole(whole)


def _integer(low: float, high: float, match: re.Match[str]) -> int | None:
    number = _whole(match[0])
    return number if low <= number <= high else None


def _moment(match: re.Match[str]) -> Moment | None:
    part = match.groupdict().get
    try:
        # XSD puts a moment without a year in 1972, a leap year.
        day = day_number(_whole(part("year", "1972")), int(part("month", 1)), int(part("day", 1)))
    except ValueError:
        return None
    clock: Seconds = 0
    if time := part("time"):
        clock = int(time[:2]) * 3600 + int(time[3:5]) * 60 + _seconds(time[6:])
        if not part("day") and clock == DAY:
            clock = 0
    offset = None
    if zone := match["zone"]:
        offset = 0 if zone == "Z" else int(zone[:3]) * 3600 + int(zone[0] + zone[4:]) * 60
    return Moment(day * DAY - (offset or 0) + clock, offset)


def _duration(match: re.Match[str]) -> Duration:
    part = match.groupdict("0").get
    years, months, days, hours, minutes = (_whole(part(name, "0")) for name in "YMDHN")
    seconds = days * DAY + hours * 3600 + minutes * 60 + _seconds(part("S", "0"))
    sign = -1 if match[0][0] == "-" else 1
    return Duration(sign * (years * 12 + months), sign * seconds)


_DECIMAL = r"[+-]?(\d+(\.\d*)?|\.\d+)"
_FLOATING = rf"{_DECIMAL}([eE][+-]?\d+)?|[+-]?INF|NaN"
_BASE64 = r"(_{4})*(_{3}[A-Za-z0-9+/]|__[AEIMQUYcgkosw048] ?=|_[AQgw] ?= ?=)|"
_ZONE = r"(?P<zone>Z|[+-]((0\d|1[0-3]):[0-5]\d|14:00))"
_MOMENTS = {
    kind: layout.format(
        year=r"(?P<year>-?([1-9]\d{3,}|0\d{3}))",
        month=r"(?P<month>\d\d)",
        day=r"(?P<day>\d\d)",
        time=r"(?P<time>([01]\d|2[0-3]):[0-5]\d:[0-5]\d(\.\d+)?|24:00:00(\.0+)?)",
    )
    for kind, layout in MOMENT_LAYOUTS.items()
}
_MONTHS = r"((?P<Y>\d+)Y)?((?P<M>\d+)M)?"
_DAYS = r"((?P<D>\d+)D)?(T(?=.)((?P<H>\d+)H)?((?P<N>\d+)M)?((?P<S>\d+(\.\d*)?|\.\d+)S)?)?"


class _Syntax(NamedTuple):
    """How to read a datatype. `read` gives None for a match that is out of range."""

    kind: str
    pattern: str
    read: Callable[[re.Match[str]], object] = re.Match.group


_SYNTAXES = {
    XSD + syntax.kind: syntax
    for syntax in (
        _Syntax("decimal", _DECIMAL, lambda match: Decimal(match[0])),
        _Syntax("double", _FLOATING, lambda match: float(match[0])),
        _Syntax("float", _FLOATING, lambda match: to_single(match[0])),
        _Syntax("boolean", "true|false|1|0", lambda match: match[0] in ("true", "1")),
        _Syntax("anyURI", ".*"),
        _Syntax("hexBinary", "([0-9a-fA-F]{2})*", lambda match: bytes.fromhex(match[0])),
        _Syntax(
            "base64Binary",
            _BASE64.replace("_", "([A-Za-z0-9+/] ?)"),
            lambda match: binascii.a2b_base64(match[0]),
        ),
        _Syntax("duration", f"-?P(?=.){_MONTHS}{_DAYS}", _duration),
        _Syntax("yearMonthDuration", f"-?P(?=.){_MONTHS}", _duration),
        _Syntax("dayTimeDuration", f"-?P(?=.){_DAYS}", _duration),
        *(_Syntax(kind, f"{pattern}{_ZONE}?", _moment) for kind, pattern in _MOMENTS.items()),
        *(_Syntax(kind, pattern) for kind, pattern in STRING_PATTERNS.items()),
    )
} | {
    **{
        XSD + name: _Syntax("integer", r"[+-]?\d+", partial(_integer, *bounds))
        for name, bounds in INTEGER_BOUNDS.items()
    },
    XSD + "dateTimeStamp": _Syntax("dateTime", _MOMENTS["dateTime"] + _ZONE, _moment),
    OWL + "rational": _Syntax(
        "rational",
        r"([+-]?\d+)/(0*[1-9]\d*)",
        lambda match: Fraction(_whole(match[1]), _whole(match[2])),
    ),
    RDF + "PlainLiteral": _Syntax(
        "PlainLiteral",
        f"(.*)@({STRING_PATTERNS['language']}|)",
        lambda match: (match[1], match[2].lower()) if match[2] else match[1],
    ),
}

# The kind of each datatype whose literals can be read, by its bare IRI.
KINDS = {datatype: syntax.kind for datatype, syntax in _SYNTAXES.items()} | {
    XSD + "string": "string"
}


@lru_cache(maxsize=len(_SYNTAXES))
def _compiled(pattern: str) -> re.Pattern[str]:
    return re.compile(pattern, re.ASCII | re.DOTALL)


@lru_cache(maxsize=1 << 16)
def value_of(term: Term) -> Value:
    if term[0] != '"':
        kind = "blank" if is_blank(term) else "triple" if is_triple(term) else "iri"
        return Value(kind, term, term)
    lexical, datatype, language = literal_parts(term)
    if language:
        return Value(datatype.removeprefix(RDF), (lexical, language), term)
    if term[-1] == '"':
        return Value("string", lexical, term)
    syntax = _SYNTAXES.get(datatype)
    if syntax is None:
        return Value("unknown", term, term)
    match = _compiled(syntax.pattern).fullmatch(lexical)
    data = syntax.read(match) if match else None
    return Value("illTyped", term, term) if data is None else Value(syntax.kind, data, term)


def space_of_kind(kind: str) -> str:
    """The name of the value space. Spaces of different names are disjoint."""
    return _SHARED_SPACES.get(kind, kind)


def space_of(value: Value) -> str:
    if value.kind == "PlainLiteral":
        return "string" if isinstance(value.data, str) else "langString"
    return space_of_kind(value.kind)


def identity(term: Term) -> Hashable:
    """Return a key that two terms share exactly when OWL 2 gives them the same value.

    Unlike in OWL 2, zoned times that name one instant are the same, and so are 0 and -0.
    Non-literals and literals that cannot be read are their own identity.
    """
    if term[0] != '"':
        return term
    value = value_of(term)
    data = value.data
    if value.kind in ("unknown", "illTyped"):
        return term
    if isinstance(data, Moment):
        return value.kind, data.instant, data.offset is None
    return space_of(value), data if data == data else "NaN"


def spelling_key(term: Term) -> Hashable:
    """Return a key shared by the spellings that a store such as Oxigraph merges.

    It is finer than `identity`: 1 differs from 1.0, -0 from 0, and one zone from another.
    """
    if term[0] != '"':
        return term
    value = value_of(term)
    kind = value.kind
    if kind in ("float", "double"):
        return kind, repr(value.data)
    if kind in ("integer", "decimal", "boolean") or kind in MOMENT_LAYOUTS or kind in DURATIONS:
        return kind, value.data
    return term


def is_known(term: Term) -> bool:
    """Whether its value is known, so that a different `identity` means a different value."""
    return term[0] != '"' or value_of(term).kind not in ("unknown", "illTyped")


def is_ill_typed(term: Term) -> bool:
    """Whether the term is a literal whose text its datatype is known to refuse."""
    return term[0] == '"' and term[-1] == ">" and value_of(term).kind == "illTyped"
