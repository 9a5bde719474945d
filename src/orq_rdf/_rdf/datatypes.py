"""OWL 2 data ranges: whether one holds a literal, lies within another, or is disjoint from it.

Each test says yes only if that is provable, so nothing is claimed of an unknown datatype.
"""

from __future__ import annotations

import math
import operator
import re
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property, lru_cache

from orq_rdf._rdf.terms import XSD, Term, iri, is_literal, literal_parts, owl, rdf, rdfs
from orq_rdf._rdf.values import (
    INTEGER_BOUNDS,
    KINDS,
    MOMENT_LAYOUTS,
    STRING_PATTERNS,
    Moment,
    Value,
    identity,
    is_ill_typed,
    is_known,
    moment_gap,
    space_of,
    space_of_kind,
    to_single,
    value_of,
)

BOUNDS = {"minInclusive": ">=", "minExclusive": ">", "maxInclusive": "<=", "maxExclusive": "<"}
LENGTHS = {"length": "=", "minLength": ">=", "maxLength": "<="}
FACETS = {iri(XSD + name): name for name in (*BOUNDS, *LENGTHS, "pattern")} | {
    rdf("langRange"): "langRange"
}

_TESTS = {
    ">=": operator.ge,
    ">": operator.gt,
    "<=": operator.le,
    "<": operator.lt,
    "=": operator.eq,
}
_NUMBERS = {"real", "float", "double"}
_TEXTS = {"string", "langString", "dirLangString", "anyURI"}


@dataclass(frozen=True)
class Facet:
    """What narrows a datatype, such as `xsd:minInclusive 0`."""

    name: str
    argument: Term

    def applies_to(self, spaces: set[str]) -> bool:
        """Whether the argument is well formed, and can be tested on values of all the spaces."""
        argument = value_of(self.argument)
        if self.name in BOUNDS:
            if space_of(argument) in _NUMBERS:
                return spaces <= _NUMBERS and argument.data == argument.data
            return argument.kind in MOMENT_LAYOUTS and spaces == {argument.kind}
        if self.name in LENGTHS:
            return argument.kind == "integer" and spaces <= {*_TEXTS, "hexBinary", "base64Binary"}
        is_text = argument.kind == "string" and spaces <= _TEXTS
        return is_text and (self.name != "pattern" or _compiled(argument.data) is not None)

    def holds(self, value: Value) -> bool | None:
        """Whether the value passes, or None if that cannot be told."""
        if value.kind == "unknown":
            return None
        if not self.applies_to({space_of(value)}):
            return False
        argument = value_of(self.argument).data
        if self.name in BOUNDS:
            return self._is_bounded(value)
        text, language = value.data if isinstance(value.data, tuple) else (value.data, "")
        if self.name in LENGTHS:
            return bool(_TESTS[LENGTHS[self.name]](len(text), argument))
        if self.name == "pattern":
            pattern = _compiled(argument)
            return pattern and pattern.fullmatch(text) is not None
        is_match = argument == "*" or f"{language}-".startswith(f"{argument.lower()}-")
        return bool(language) and is_match

    def _is_bounded(self, value: Value) -> bool | None:
        test, bound = _TESTS[BOUNDS[self.name]], value_of(self.argument)
        if isinstance(value.data, Moment):
            gap = moment_gap(value.data, bound.data)
            return None if gap is None else bool(test(gap, 0))
        if value.kind in ("float", "double") and bound.kind in ("integer", "decimal"):
            # The bound 0.1 on a float means the float that is written so.
            text = literal_parts(self.argument).lexical
            return bool(test(value.data, to_single(text) if value.kind == "float" else float(text)))
        return bool(value.data == value.data and test(value.data, bound.data))


@dataclass(frozen=True)
class Intersection:
    """The values common to the parts. It has a `name` if the ontology defines a datatype by it."""

    parts: tuple[DataRange, ...]
    name: Term | None = None


@dataclass(frozen=True)
class DataUnion:
    parts: tuple[DataRange, ...]


@dataclass(frozen=True)
class Complement:
    part: DataRange


@dataclass(frozen=True)
class OneOf:
    literals: tuple[Term, ...]

    @cached_property
    def identities(self) -> frozenset[Hashable]:
        return frozenset(map(identity, self.literals))

    @cached_property
    def are_known(self) -> bool:
        return all(map(is_known, self.literals))


DataRange = Term | Intersection | DataUnion | Complement | OneOf | Facet

# The value spaces that each datatype draws on.
_SPACES = {iri(datatype): {space_of_kind(kind)} for datatype, kind in KINDS.items()} | {
    owl("real"): {"real"},
    rdf("PlainLiteral"): {"string", "langString"},
    **{rdf(name): {name} for name in ("langString", "dirLangString", "XMLLiteral")},
}
_SPACES[rdfs("Literal")] = set().union(*_SPACES.values())
_XSD_NAMES = {iri(datatype): datatype.removeprefix(XSD) for datatype in KINDS if XSD in datatype}
# In each chain, a datatype has all the values of those before it. Integers go by their bounds.
_CHAINS = [
    [owl(name) if name in ("rational", "real") else iri(XSD + name) for name in chain.split()]
    for chain in (
        "integer decimal rational real",
        "language NCName Name NMTOKEN token normalizedString string",
        "dateTimeStamp dateTime",
        "yearMonthDuration duration",
        "dayTimeDuration duration",
    )
]
_NARROWED = {name for chain in _CHAINS for name in chain[:-1]}


def is_datatype(term: Term) -> bool:
    return term in _SPACES


def excludes(values: DataRange, term: Term) -> bool:
    """Whether the term provably lies outside the range.

    A non-literal or an ill-typed literal is outside every known one, `rdfs:Literal` included.
    """
    return _holds(values, term) is False


def includes(values: DataRange, term: Term) -> bool:
    """Whether the term provably lies in the range."""
    return _holds(values, term) is True


def conjuncts(ranges: Iterable[DataRange]) -> Iterator[DataRange]:
    """The ranges, with each intersection taken apart."""
    for each in ranges:
        yield from conjuncts(each.parts) if isinstance(each, Intersection) else [each]


def datatype_names(ranges: Iterable[DataRange]) -> Iterator[Term]:
    """The named datatypes that hold all of one of the ranges."""
    for each in ranges:
        if isinstance(each, Intersection):
            yield from datatype_names(filter(None, (each.name, *each.parts)))
        elif isinstance(each, str) and each.startswith("<"):
            yield each


def spaces_of(ranges: Iterable[DataRange]) -> set[str]:
    """The value spaces that a value common to all the ranges may be in."""
    known = (_SPACES[name] for name in datatype_names(ranges) if name in _SPACES)
    return _SPACES[rdfs("Literal")].intersection(*known)


def are_disjoint(ranges: Iterable[DataRange]) -> bool:
    """Whether the ranges provably have no value that is common to all."""
    parts = list(conjuncts(ranges))
    for each in parts:
        rest = [other for other in parts if other is not each]
        match each:
            case OneOf(literals):
                return all(any(excludes(other, term) for other in rest) for term in literals)
            case DataUnion(options):
                plain = [other for other in rest if not isinstance(other, DataUnion)]
                if all(are_disjoint([option, *plain]) for option in options):
                    return True
            case Complement(part) if any(is_within([other], part) for other in rest):
                return True
    # Within one space, only numbers are known to miss each other: "a" is in every string type,
    # and zero in every duration type.
    low, high = _interval(parts)
    return not spaces_of(parts) or low > high


def is_within(ranges: Iterable[DataRange], target: DataRange) -> bool:
    """Whether each value common to the ranges is provably in the target.

    False is proof too for what OWL 2 QL has: named datatypes and their intersections.
    """
    parts = list(conjuncts(ranges))
    if target in parts:
        return True
    for each in parts:
        if isinstance(each, OneOf):
            possible = (term for term in each.literals if not any(excludes(p, term) for p in parts))
            return all(includes(target, term) for term in possible)
    match target:
        case Intersection(members):
            return all(is_within(parts, member) for member in members)
        case DataUnion(members):
            return any(is_within(parts, member) for member in members)
        case Complement(part):
            return are_disjoint([*parts, part])
    (low, high), whole = _interval(parts), any(map(_integer_bounds, parts))
    if isinstance(target, Facet) or _integer_bounds(target):
        least, most = _interval([iri(XSD + "integer"), target])
        is_numeric = not isinstance(target, Facet) or _is_numeric_bound(target)
        return whole and is_numeric and least <= low and high <= most
    if target in _NARROWED:
        [chain] = (each for each in _CHAINS if target in each)
        below = chain[: chain.index(str(target))]
        return any(each in below for each in [*parts, *([iri(XSD + "integer")] if whole else [])])
    return isinstance(target, str) and target in _SPACES and spaces_of(parts) <= _SPACES[target]


def _holds(values: DataRange, term: Term) -> bool | None:
    """Whether the term is in the range, or None if that cannot be told."""
    if isinstance(values, str) and values not in _SPACES:
        return _is_typed_as(values, term) or None
    if not is_literal(term) or is_ill_typed(term):
        return False
    match values:
        case Intersection(parts, name):
            results = {_holds(part, term) for part in parts}
            return False not in results and (
                None not in results or _is_typed_as(name, term) or None
            )
        case DataUnion(parts):
            results = {_holds(part, term) for part in parts}
            return True in results or (None if None in results else False)
        case Complement(part):
            inside = _holds(part, term)
            return None if inside is None else not inside
        case OneOf():
            if identity(term) in values.identities:
                return True
            return False if is_known(term) and values.are_known else None
        case Facet():
            return values.holds(value_of(term))
    value = value_of(term)
    if value.kind != "unknown":
        return space_of(value) in _SPACES[values] and _fits(_XSD_NAMES.get(values), value)
    if values == rdfs("Literal") or _is_typed_as(values, term):
        return True
    return False if are_disjoint((values, iri(literal_parts(term).datatype))) else None


def _is_typed_as(datatype: Term | None, term: Term) -> bool:
    return is_literal(term) and iri(literal_parts(term).datatype) == datatype


def _integer_bounds(values: DataRange) -> tuple[float, float] | None:
    return INTEGER_BOUNDS.get(_XSD_NAMES.get(values, "")) if isinstance(values, str) else None


def _is_numeric_bound(facet: Facet) -> bool:
    return facet.name in BOUNDS and space_of(value_of(facet.argument)) == "real"


def _interval(parts: list[DataRange]) -> tuple[float, float]:
    """Bounds on the numbers common to the parts. For integers they are exact."""
    integers = list(filter(None, map(_integer_bounds, parts)))
    lows, highs = [-math.inf, *(e[0] for e in integers)], [math.inf, *(e[1] for e in integers)]
    for each in parts:
        if isinstance(each, Facet) and _is_numeric_bound(each):
            bound, is_open = value_of(each.argument).data, each.name.endswith("Exclusive")
            if each.name.startswith("min"):
                whole = math.floor(bound) + 1 if is_open else math.ceil(bound)
                lows.append(whole if integers else bound)
            else:
                whole = math.ceil(bound) - 1 if is_open else math.floor(bound)
                highs.append(whole if integers else bound)
    return max(lows), min(highs)


def _fits(name: str | None, value: Value) -> bool:
    """Whether a value of the right space meets the restrictions of the XSD type so named."""
    data = value.data
    if name in INTEGER_BOUNDS:
        low, high = INTEGER_BOUNDS[name]
        whole = int(data)
        return bool(whole == data and low <= whole <= high)
    if name in STRING_PATTERNS:
        return re.fullmatch(STRING_PATTERNS[name], data) is not None
    match name:
        case "decimal" if isinstance(data, Fraction):
            return pow(10, data.denominator.bit_length(), data.denominator) == 0
        case "dateTimeStamp":
            return data.offset is not None
        case "yearMonthDuration":
            return not data.seconds
        case "dayTimeDuration":
            return not data.months
    return True


@lru_cache(maxsize=1024)
def _compiled(pattern: str) -> re.Pattern[str] | None:
    from elementpath.regex import RegexError, translate_pattern  # slow to import

    try:
        plain = {"back_references": False, "lazy_quantifiers": False, "anchors": False}
        return re.compile(translate_pattern(pattern, 0, "1.1", **plain))
    except (RegexError, re.error, OverflowError, RecursionError):
        return None
