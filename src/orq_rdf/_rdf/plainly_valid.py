"""Patterns for the usual spellings of common datatypes, so that most literals need no parsing.

What matches is well typed. The patterns mean the same to Python and to SPARQL's `REGEX`.
"""

import re
from collections.abc import Callable
from functools import cache

from orq_rdf._rdf.terms import XSD, Term

_YEAR = "[1-9][0-9]{3}"
_DATE = (
    f"{_YEAR}-((0[1-9]|1[0-2])-(0[1-9]|1[0-9]|2[0-8])|(0[13-9]|1[0-2])-(29|30)|(0[13578]|1[02])-31)"
)
_TIME = "([01][0-9]|2[0-3]):[0-5][0-9]:[0-5][0-9]([.][0-9]{1,9})?"
_ZONE = "(Z|[+-](0[0-9]|1[0-3]):[0-5][0-9])?"
_DECIMAL = "-?[0-9]{1,30}([.][0-9]{1,30})?"
PLAINLY_VALID = {
    XSD + name: pattern
    for names, pattern in {
        "integer long": "-?[0-9]{1,18}",
        "int": "-?[0-9]{1,9}",
        "nonNegativeInteger": "[0-9]{1,18}",
        "positiveInteger": "[1-9][0-9]{0,17}",
        "decimal": _DECIMAL,
        "double float": _DECIMAL + "([eE][+-]?[0-9]{1,2})?",
        "boolean": "true|false|0|1",
        "gYear": _YEAR,
        "date": _DATE + _ZONE,
        "time": _TIME + _ZONE,
        "dateTime": f"{_DATE}T{_TIME}{_ZONE}",
    }.items()
    for name in names.split()
}


@cache
def plainly_valid() -> Callable[[Term], object]:
    """A test that no ill-typed literal passes, and most others with a datatype do."""
    ways = (f'(?:{text})"\\^\\^<{re.escape(name)}>' for name, text in PLAINLY_VALID.items())
    return re.compile(f'"(?:{"|".join(ways)})').fullmatch
