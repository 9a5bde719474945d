"""SPARQL's functions, casts and aggregates. `FUNCTIONS` has the kinds of value that each takes.

An error in an argument makes a function here fail. `compiler.py` has those that may succeed anyway,
such as `IF`, and those that depend on the query, such as `NOW`.
"""

import hashlib
import math
import operator
import random
import re
from collections.abc import Callable, Container, Sequence
from decimal import Decimal
from functools import partial
from urllib.parse import quote
from uuid import uuid4

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.terms import (
    RDF,
    XSD,
    Term,
    iri,
    literal,
    literal_parts,
    triple_parts,
    triple_term,
)
from orq_rdf._rdf.values import (
    DURATIONS,
    INTEGER_BOUNDS,
    KINDS,
    MOMENT_LAYOUTS,
    STRING_PATTERNS,
    Duration,
    Value,
    value_of,
)
from orq_rdf._sparql.functions import numbers, regex, times
from orq_rdf._sparql.functions.canonical import (
    canonical_text,
    shortest_decimal,
    term_of,
    text_of,
    zone_text,
)
from orq_rdf._sparql.functions.comparison import boolean, equal, order_key, relation, truth, unequal
from orq_rdf._sparql.functions.numbers import FLOATING, NUMBERS, Operator, promote
from orq_rdf._sparql.functions.times import fields_of, has_fields_of, moment_of

STRINGS = frozenset({"string", "langString", "dirLangString"})
_LITERAL = frozenset({*KINDS.values(), *STRINGS, "unknown", "illTyped"})
ANY = _LITERAL | {"iri", "blank", "triple"}
SIMPLE = frozenset({"string"})
_INTEGER = frozenset({"integer"})
_SIGNED = NUMBERS | DURATIONS
_CASTS = frozenset({"string", "boolean", *NUMBERS, *INTEGER_BOUNDS, *MOMENT_LAYOUTS, *DURATIONS})
_EMPTY = Value("string", "")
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


def _with_direction(string: Value, tag: Value, direction: Value) -> Value | None:
    if not _LANGUAGE.fullmatch(tag.data) or direction.data not in ("ltr", "rtl"):
        return None
    return value_of(literal(string.data, language=f"{tag.data}--{direction.data}"))


def _triple(*parts: Value) -> Value:
    return value_of(triple_term(map(term_of, parts)))


def _part(place: int) -> Function:
    return Function(lambda triple: value_of(triple_parts(triple.data)[place]), {"triple"})


def _field(name: str, read: Callable[[times.Fields], object], kind: str = "integer") -> Function:
    return Function(
        lambda moment: Value(kind, read(times.fields_of(moment.data))), times.kinds_with(name)
    )


def _timezone(moment: Value) -> Value | None:
    offset = moment.data.offset
    return None if offset is None else Value("dayTimeDuration", Duration(0, offset))


# Functions on strings keep or check language tags, as SPARQL asks.


def _text(string: Value) -> str:
    found: str = string.data if string.kind == "string" else string.data[0]
    return found


def _language(value: Value) -> str:
    """The tag, with its direction if it has one."""
    return value.data[1] if value.kind in ("langString", "dirLangString") else ""


def _with_text(string: Value, new: str) -> Value:
    """Other text, with the language tag of the string."""
    return Value(string.kind, new if string.kind == "string" else (new, string.data[1]))


def _compatible(a: Value, b: Value) -> bool:
    return b.kind == "string" or _language(a) == _language(b)


def _predicate(test: Callable[[str, str], bool]) -> Operator:
    return lambda a, b: boolean(test(_text(a), _text(b))) if _compatible(a, b) else None


def _before(string: Value, marker: Value) -> Value | None:
    if not _compatible(string, marker):
        return None
    start = _text(string).find(_text(marker))
    return _EMPTY if start < 0 else _with_text(string, _text(string)[:start])


def _after(string: Value, marker: Value) -> Value | None:
    if not _compatible(string, marker):
        return None
    start = _text(string).find(_text(marker))
    return _EMPTY if start < 0 else _with_text(string, _text(string)[start + len(_text(marker)) :])


def _substring(string: Value, start: Value, length: Value | None = None) -> Value:
    end = None if length is None else max(start.data + length.data - 1, 0)
    return _with_text(string, _text(string)[max(start.data - 1, 0) : end])


def concatenate(*strings: Value) -> Value:
    same_language = len(set(map(_language, strings))) == 1
    return _with_text(strings[0] if same_language else _EMPTY, "".join(map(_text, strings)))


def _language_matches(tag: Value, wanted: Value) -> Value:
    if wanted.data == "*":
        return boolean(tag.data)
    return boolean(f"{tag.data.lower()}-".startswith(f"{wanted.data.lower()}-"))


def _search(string: Value, pattern: Value, flags: Value = _EMPTY) -> Value | None:
    try:
        return boolean(regex.matches(_text(string), pattern.data, flags.data))
    except InputError:
        return None


def _replace(string: Value, pattern: Value, new: Value, flags: Value = _EMPTY) -> Value | None:
    try:
        result = regex.replace(_text(string), pattern.data, new.data, flags.data)
    except InputError:
        return None
    return None if result is None else _with_text(string, result)


def _bytes(string: Value) -> bytes:
    return _text(string).encode(errors="surrogatepass")


def _encode_for_uri(string: Value) -> Value:
    return Value("string", quote(_bytes(string), safe=""))


def _digest(algorithm: str, string: Value) -> Value:
    hashed = hashlib.new(algorithm, _bytes(string), usedforsecurity=False)
    return Value("string", hashed.hexdigest())


def _cast(target: str, value: Value) -> Value | None:
    """The value as one of the XSD type so named, by XPath's casting table."""
    kind = value.kind
    if target == "string":
        return None if kind in ("blank", "triple") else Value(target, canonical_text(value))
    if target != "integer" and target in INTEGER_BOUNDS:
        number = _cast("integer", value)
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
    "LANG": Function(lambda a: Value("string", _language(a).partition("--")[0]), _LITERAL),
    "DATATYPE": Function(lambda a: value_of(iri(literal_parts(term_of(a)).datatype)), _LITERAL),
    "STRDT": Function(_with_datatype, SIMPLE, {"iri"}),
    "UUID": Function(lambda: value_of(iri(uuid4().urn))),
    "STRUUID": Function(lambda: Value("string", str(uuid4()))),
    "STRLANG": Function(_with_language, SIMPLE, SIMPLE),
    "STRLANGDIR": Function(_with_direction, SIMPLE, SIMPLE, SIMPLE),
    "LANGDIR": Function(lambda a: Value("string", _language(a).partition("--")[2]), _LITERAL),
    "HASLANG": _kind_test(STRINGS - SIMPLE),
    "HASLANGDIR": _kind_test({"dirLangString"}),
    "TRIPLE": Function(_triple, {"iri", "blank"}, {"iri"}, ANY),
    "ISTRIPLE": _kind_test({"triple"}),
    "SUBJECT": _part(0),
    "PREDICATE": _part(1),
    "OBJECT": _part(2),
    **{iri(XSD + name): Function(partial(_cast, name), ANY) for name in _CASTS},
    # Strings
    "STRLEN": Function(lambda a: Value("integer", len(_text(a))), STRINGS),
    "SUBSTR": Function(_substring, STRINGS, _INTEGER, _INTEGER, optional=1),
    "UCASE": Function(lambda a: _with_text(a, _text(a).upper()), STRINGS),
    "LCASE": Function(lambda a: _with_text(a, _text(a).lower()), STRINGS),
    "STRSTARTS": Function(_predicate(str.startswith), STRINGS, STRINGS),
    "STRENDS": Function(_predicate(str.endswith), STRINGS, STRINGS),
    "CONTAINS": Function(_predicate(operator.contains), STRINGS, STRINGS),
    "STRBEFORE": Function(_before, STRINGS, STRINGS),
    "STRAFTER": Function(_after, STRINGS, STRINGS),
    "ENCODE_FOR_URI": Function(_encode_for_uri, STRINGS),
    "LANGMATCHES": Function(_language_matches, SIMPLE, SIMPLE),
    "REGEX": Function(_search, STRINGS, SIMPLE, SIMPLE, optional=1),
    "REPLACE": Function(_replace, STRINGS, SIMPLE, SIMPLE, SIMPLE, optional=1),
    **{
        name: Function(partial(_digest, name.lower()), SIMPLE)
        for name in ("MD5", "SHA1", "SHA256", "SHA384", "SHA512")
    },
    # Numbers
    "ABS": Function(numbers.absolute, NUMBERS),
    "ROUND": Function(partial(numbers.rounded, numbers.round_half_up), NUMBERS),
    "CEIL": Function(partial(numbers.rounded, math.ceil), NUMBERS),
    "FLOOR": Function(partial(numbers.rounded, math.floor), NUMBERS),
    "RAND": Function(lambda: Value("double", random.random())),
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


def aggregate(name: str, group: Sequence[Value | None], separator: str = " ") -> Term | None:
    """One group's result, but for `COUNT`. `None` is an error, which only `SAMPLE` skips."""
    if name in ("SUM", "AVG"):
        total = numbers.total(group)
        if name == "AVG" and group and total:
            total = numbers.divide(total, Value("integer", len(group)))
        return term_of(total) if total else None
    values = list(filter(None, group))
    if name == "SAMPLE":
        return term_of(values[0]) if values else None
    if len(values) < len(group):
        return None
    if name in ("MIN", "MAX"):
        # Of two spellings of one value, the same is chosen whatever the order of the rows.
        choose = min if name == "MIN" else max
        return choose({*map(term_of, values)}, key=lambda t: (order_key(t), t), default=None)
    assert name == "GROUP_CONCAT", name
    # As if each value stood in `STR`, which has no text for a blank node or a triple term.
    if any(value.kind in ("blank", "triple") for value in values):
        return None
    return literal(separator.join(map(text_of, values)))
