"""What Virtuoso 7.2 adds to the data and does to its literals, and how to undo that.

What it changes while loading leaves no trace, and cannot be undone. It keeps decimals to about 20
places and times to microseconds, `"abc"^^xsd:integer` as 0, `"1.5"^^xsd:integer` as 1, a very large
integer as a decimal, and an `rdf:XMLLiteral` as a string.
"""

import math
import re
import sys
from contextlib import suppress
from decimal import Context, Decimal

import numpy as np

from orq_rdf._rdf.terms import OWL, XSD, Term, literal, literal_parts

VIRTRDF = "http://www.openlinksw.com/schemas/virtrdf#"
SYSTEM_GRAPHS = (
    f"<{VIRTRDF}>",
    "<http://www.w3.org/ns/ldp#>",
    f"<{OWL}>",
    "<urn:activitystreams-owl:map>",
    "<urn:core:services:sparql>",
    "<http://localhost:8890/DAV/>",
)

# It shows 6 digits of a double, and 16 in its STR. Of a decimal it shows 15 places.
_PLACES = 15
DIGITS = 'IF(isNumeric(?o), STR(?o), "")'
REST = (
    f"IF(isNumeric(?o) && DATATYPE(?o) = <{XSD}double>,"
    f" STR(?o - <{XSD}double>(STR(?o))), IF(isNumeric(?o) && DATATYPE(?o) = <{XSD}decimal>,"
    f' STR((?o - <{XSD}decimal>(STR(?o))) * {10**_PLACES}), ""))'
)

_DURATIONS = {XSD + name for name in ("duration", "dayTimeDuration", "yearMonthDuration")}
_DATED = {XSD + name for name in ("date", "dateTime", "dateTimeStamp", "gYear", "gYearMonth")}
_MONTHS = re.compile("-?[0-9]+")
_SECONDS = re.compile(r"-?[0-9]+(\.[0-9]+|(\.[0-9]+)?e[+-][0-9]+)")
_YEAR = re.compile("(-?)([0-9]{3,4})(?![0-9])")
_CALENDAR_STARTS = 4800  # years before year 1


class LostValueError(Exception):
    """More than one value comes back as this literal. The message says why."""


def restored(value: Term, digits: str, rest: str) -> Term:
    """The value that Virtuoso was given, from the literal and its `DIGITS` and `REST`."""
    text, datatype, _ = literal_parts(value)
    if datatype in _DURATIONS:
        return literal(_duration(text, digits or text, datatype), datatype)
    if datatype in _DATED:
        return literal(_dated(text, datatype), datatype)
    if datatype == VIRTRDF + "Geometry":
        raise LostValueError("it rounds the coordinates of a geometry, and changes its datatype")
    if datatype == XSD + "decimal" and digits in ("INF", "-INF"):
        raise LostValueError("it keeps at most 40 digits of a number")
    if digits:
        with suppress(ValueError, ArithmeticError):
            return literal(_number(text, digits, rest, datatype), datatype)
    return value


def _number(text: str, digits: str, rest: str, datatype: str) -> str:
    name = datatype.removeprefix(XSD)
    if name == "boolean":
        return digits
    if digits in ("inf", "-inf"):
        return digits.upper()
    if name == "float":
        return repr(float(str(np.float32(digits)))).removesuffix(".0")
    more = float(rest or 0)
    if name == "decimal" and more:
        return f"{Context(prec=100).add(Decimal(digits), Decimal(rest).scaleb(-_PLACES)):f}"
    if name == "double" and math.isinf(more):  # the greatest are rounded up to infinity
        return repr(math.copysign(sys.float_info.max, float(digits)))
    if name == "double":
        return repr(float(digits) + more) if abs(more) > 0 else digits
    return text


def _dated(text: str, datatype: str) -> str:
    """It writes -0044 as -044."""
    if not (match := _YEAR.match(text)):
        return text
    sign, year = match[1], int(match[2])
    if year == 0:
        raise LostValueError("it gives both the years 0000 and -0001 as 0000")
    if sign and year > _CALENDAR_STARTS and datatype != XSD + "gYear":
        raise LostValueError(f"it garbles dates before the year -{_CALENDAR_STARTS}")
    return f"-{year:04}{text[match.end() :]}" if sign else text


def _duration(text: str, digits: str, datatype: str) -> str:
    """It keeps an integer of months if there are any, and else a double of seconds."""
    name, sign = datatype.removeprefix(XSD), "-" if text.startswith("-") else ""
    if _MONTHS.fullmatch(text) and name == "duration":
        raise LostValueError("it keeps only the months of a duration that has some")
    if _MONTHS.fullmatch(text) and name == "yearMonthDuration":
        return f"{sign}P{_units(abs(int(text)), Y=12, M=1) or '0M'}"
    if not _SECONDS.fullmatch(text):
        return text
    seconds = abs(Decimal(digits))
    if name == "yearMonthDuration":  # which is ill-typed if it has any seconds
        return text if seconds else "P0M"
    if seconds != seconds.to_integral_value():
        raise LostValueError("it repeats whole seconds as a fraction, so that PT5S is PT5.5S")
    days, seconds_of_day = divmod(int(seconds), 86_400)
    time = _units(seconds_of_day, H=3600, M=60, S=1)
    if not (days or time):
        return "PT0S"
    return f"{sign}P{_units(days, D=1)}{'T' if time else ''}{time}"


def _units(amount: int, **sizes: int) -> str:
    """Such as 1Y2M for 14 months."""
    text = ""
    for unit, size in sizes.items():
        number, amount = divmod(amount, size)
        text += f"{number}{unit}" if number else ""
    return text
