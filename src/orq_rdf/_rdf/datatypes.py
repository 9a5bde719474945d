"""What the value spaces of datatypes hold. Nothing is claimed about an unknown datatype."""

import re
from collections.abc import Collection
from fractions import Fraction

from orq_rdf._rdf.terms import XSD, Term, iri, is_literal, literal_parts, owl, rdf, rdfs
from orq_rdf._rdf.values import (
    INTEGER_BOUNDS,
    KINDS,
    STRING_PATTERNS,
    Value,
    space_of,
    space_of_kind,
    value_of,
)

# The value spaces that each datatype draws on.
_SPACES = {iri(datatype): {space_of_kind(kind)} for datatype, kind in KINDS.items()} | {
    owl("real"): {"real"},
    rdf("PlainLiteral"): {"string", "langString"},
    **{rdf(name): {name} for name in ("langString", "dirLangString", "XMLLiteral")},
}
_SPACES[rdfs("Literal")] = set().union(*_SPACES.values())
_XSD_NAMES = {iri(datatype): datatype.removeprefix(XSD) for datatype in KINDS if XSD in datatype}


def is_datatype(term: Term) -> bool:
    return term in _SPACES


def excludes(datatype: Term, term: Term) -> bool:
    """Whether the term provably lies outside the datatype's value space.

    A non-literal or an ill-typed literal is outside every known one, `rdfs:Literal` included.
    """
    if datatype not in _SPACES:
        return False
    if not is_literal(term):
        return True
    value = value_of(term)
    if value.kind == "unknown":
        return are_disjoint((datatype, iri(literal_parts(term).datatype)))
    return space_of(value) not in _SPACES[datatype] or not _fits(_XSD_NAMES.get(datatype), value)


def are_disjoint(datatypes: Collection[Term]) -> bool:
    """Whether the value spaces provably have no value that is common to all."""
    spaces = [_SPACES[datatype] for datatype in datatypes if datatype in _SPACES]
    if spaces and not set.intersection(*spaces):
        return True
    # Within one space, only integer ranges can miss each other: "a" is in every string type,
    # and zero in every duration type.
    names = map(_XSD_NAMES.get, datatypes)
    bounds = [INTEGER_BOUNDS[name] for name in names if name in INTEGER_BOUNDS]
    return bool(bounds) and max(low for low, _ in bounds) > min(high for _, high in bounds)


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
