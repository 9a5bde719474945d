"""The table of SPARQL's functions: for each name, its code and the kinds of value that it takes.

An error in an argument makes each of these fail. `compiler.py` has those that may succeed anyway,
such as `IF`, and those that depend on more than their arguments, such as `NOW`.
"""

import math
import operator
import re
from collections.abc import Callable, Container
from functools import partial

from orq_rdf._rdf.terms import RDF, XSD, iri, literal, literal_parts
from orq_rdf._rdf.values import (
    DURATIONS,
    KINDS,
    MOMENT_LAYOUTS,
    STRING_PATTERNS,
    Duration,
    Value,
    value_of,
)
from orq_rdf._sparql.functions import casts, numbers, strings, times
from orq_rdf._sparql.functions.canonical import term_of, text_of, zone_text
from orq_rdf._sparql.functions.comparison import boolean, equal, relation, truth, unequal
from orq_rdf._sparql.functions.numbers import NUMBERS, Operator
from orq_rdf._sparql.functions.strings import STRINGS, text, with_text

_LITERAL = frozenset({*KINDS.values(), *STRINGS, "unknown", "illTyped"})
ANY = _LITERAL | {"iri", "blank", "triple"}
SIMPLE = frozenset({"string"})
_INTEGER = frozenset({"integer"})
_SIGNED = NUMBERS | DURATIONS
_LANGUAGE = re.compile(STRING_PATTERNS["language"])


class Function:
    """Each parameter is the kinds it accepts. The last `optional` ones may be left out."""

    def __init__(
        self, apply: Callable[..., Value | None], *parameters: Container[str], optional: int = 0
    ) -> None:
        self.apply, self.parameters, self.optional = apply, parameters, optional


def _additive(sign: Callable[[Value], Value], numeric: Operator, temporal: Operator) -> Function:
    def apply(a: Value, b: Value | None = None) -> Value | None:
        if b is None:
            return sign(a) if a.kind in _SIGNED else None
        return numeric(a, b) if a.kind in NUMBERS and b.kind in NUMBERS else temporal(a, b)

    return Function(apply, ANY, ANY, optional=1)


def _negate(value: Value) -> Value:
    return numbers.negate(value) if value.kind in NUMBERS else times.negate(value)


def _not(value: Value) -> Value | None:
    holds = truth(value)
    return None if holds is None else boolean(not holds)


def _kind_test(kinds: Container[str]) -> Function:
    return Function(lambda value: boolean(value.kind in kinds), ANY)


def _with_datatype(string: Value, datatype: Value) -> Value | None:
    name = text_of(datatype)
    if name in (RDF + "langString", RDF + "dirLangString"):
        return None
    return value_of(literal(string.data, name))


def _with_language(string: Value, tag: Value) -> Value | None:
    if not _LANGUAGE.fullmatch(tag.data):
        return None
    return Value("langString", (string.data, tag.data.lower()))


def _field(name: str, read: Callable[[times.Fields], object], kind: str = "integer") -> Function:
    return Function(
        lambda moment: Value(kind, read(times.fields_of(moment.data))), times.kinds_with(name)
    )


def _timezone(moment: Value) -> Value | None:
    offset = moment.data.offset
    return None if offset is None else Value("dayTimeDuration", Duration(0, offset))


FUNCTIONS = {
    "!": Function(_not, ANY),
    "=": Function(equal, ANY, ANY),
    "!=": Function(unequal, ANY, ANY),
    "<": Function(relation(operator.lt), ANY, ANY),
    "<=": Function(relation(operator.le), ANY, ANY),
    ">": Function(relation(operator.gt), ANY, ANY),
    ">=": Function(relation(operator.ge), ANY, ANY),
    "+": _additive(lambda value: Value(value.kind, value.data), numbers.add, times.add),
    "-": _additive(_negate, numbers.subtract, times.subtract),
    "*": Function(numbers.multiply, NUMBERS, NUMBERS),
    "/": Function(numbers.divide, NUMBERS, NUMBERS),
    # Terms
    "SAMETERM": Function(lambda a, b: boolean(term_of(a) == term_of(b)), ANY, ANY),
    "ISIRI": _kind_test({"iri"}),
    "ISBLANK": _kind_test({"blank"}),
    "ISLITERAL": _kind_test(_LITERAL),
    "ISNUMERIC": _kind_test(NUMBERS),
    "STR": Function(lambda a: Value("string", text_of(a)), _LITERAL | {"iri"}),
    "LANG": Function(lambda a: Value("string", strings.language(a).partition("--")[0]), _LITERAL),
    "DATATYPE": Function(lambda a: value_of(iri(literal_parts(term_of(a)).datatype)), _LITERAL),
    "STRDT": Function(_with_datatype, SIMPLE, {"iri"}),
    "STRLANG": Function(_with_language, SIMPLE, SIMPLE),
    **{iri(XSD + name): Function(partial(casts.cast, name), ANY) for name in casts.TARGETS},
    # Strings
    "STRLEN": Function(lambda a: Value("integer", len(text(a))), STRINGS),
    "SUBSTR": Function(strings.substring, STRINGS, _INTEGER, _INTEGER, optional=1),
    "UCASE": Function(lambda a: with_text(a, text(a).upper()), STRINGS),
    "LCASE": Function(lambda a: with_text(a, text(a).lower()), STRINGS),
    "STRSTARTS": Function(strings.predicate(str.startswith), STRINGS, STRINGS),
    "STRENDS": Function(strings.predicate(str.endswith), STRINGS, STRINGS),
    "CONTAINS": Function(strings.predicate(operator.contains), STRINGS, STRINGS),
    "STRBEFORE": Function(strings.before, STRINGS, STRINGS),
    "STRAFTER": Function(strings.after, STRINGS, STRINGS),
    "ENCODE_FOR_URI": Function(strings.encode_for_uri, STRINGS),
    "LANGMATCHES": Function(strings.language_matches, SIMPLE, SIMPLE),
    "REGEX": Function(strings.search, STRINGS, SIMPLE, SIMPLE, optional=1),
    "REPLACE": Function(strings.replace, STRINGS, SIMPLE, SIMPLE, SIMPLE, optional=1),
    **{
        name: Function(partial(strings.digest, name.lower()), SIMPLE)
        for name in ("MD5", "SHA1", "SHA256", "SHA384", "SHA512")
    },
    # Numbers
    "ABS": Function(numbers.absolute, NUMBERS),
    "ROUND": Function(partial(numbers.rounded, numbers.round_half_up), NUMBERS),
    "CEIL": Function(partial(numbers.rounded, math.ceil), NUMBERS),
    "FLOOR": Function(partial(numbers.rounded, math.floor), NUMBERS),
    # Moments
    "YEAR": _field("year", lambda fields: fields.year),
    "MONTH": _field("month", lambda fields: fields.month),
    "DAY": _field("day", lambda fields: fields.day),
    "HOURS": _field("time", lambda fields: fields.clock // 3600),
    "MINUTES": _field("time", lambda fields: fields.clock // 60 % 60),
    "SECONDS": _field("time", lambda fields: numbers.to_decimal(fields.clock % 60), "decimal"),
    "TIMEZONE": Function(_timezone, MOMENT_LAYOUTS),
    "TZ": Function(lambda a: Value("string", zone_text(a.data.offset)), MOMENT_LAYOUTS),
}
