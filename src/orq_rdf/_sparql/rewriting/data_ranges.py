"""Write an OWL data range as a SPARQL condition, for the queries that `to_sparql.py` gives."""

import re
from typing import NoReturn

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._rdf.datatypes import (
    BOUNDS,
    LENGTHS,
    Complement,
    DataRange,
    DataUnion,
    Facet,
    Intersection,
    OneOf,
    are_disjoint,
    is_datatype,
    spaces_of,
)
from orq_rdf._rdf.terms import FALSE, XSD, Term, iri, literal, literal_parts, owl, rdf, rdfs
from orq_rdf._rdf.values import INTEGER_BOUNDS, KINDS, STRING_PATTERNS
from orq_rdf._sparql.algebra.nodes import Call, Expression
from orq_rdf._sparql.algebra.patterns import conjunction

_KNOWN = (*map(iri, KINDS), rdf("langString"), rdf("dirLangString"), rdf("XMLLiteral"))
# What the text of a value must match, for the datatypes that narrow a wider one.
_PATTERNS = {
    **{name: f"^({pattern})$" for name, pattern in STRING_PATTERNS.items()},
    "dateTimeStamp": "(Z|[+-]..:..)$",
    "yearMonthDuration": "^[^1-9]*$|^-?P([0-9]+Y)?([0-9]+M)?[^1-9]*$",
    "dayTimeDuration": "^-?P(0+Y)?(0+M)?([0-9]+D)?(T.*)?$",
}
_ESCAPE = re.compile(r"\\[xuU]([0-9A-F]+)")
_ESCAPED_OR_CLASS = re.compile(r"\\.|\[(?:\\.|[^\]\\])*\]")
_OPAQUE = {owl("rational"): "owl:rational", rdf("PlainLiteral"): "rdf:PlainLiteral"}


def is_in_range(value: Term, values: DataRange) -> Expression:
    """True for a value in the range. Where that cannot be told, it is an error and not false."""
    match values:
        case Intersection(parts):
            has_length = any(isinstance(part, Facet) and part.name in LENGTHS for part in parts)
            if has_length and spaces_of([values]) <= {"hexBinary", "base64Binary"}:
                _refuse("the length of a binary value, by that of its text")
            return conjunction([is_in_range(value, part) for part in parts])
        case DataUnion(parts):
            return Call("||", (FALSE, FALSE, *(is_in_range(value, part) for part in parts)))
        case Complement(part):
            return conjunction([_typed(value, _KNOWN), Call("!", (is_in_range(value, part),))])
        case OneOf(literals):
            options = (
                conjunction([_typed(value, _sharing(iri(literal_parts(each).datatype))), equal])
                for each in literals
                for equal in [Call("=", (value, each))]
            )
            return Call("||", (FALSE, FALSE, *options))
        case Facet():
            return _facet(value, values)
    if values == rdfs("Literal"):
        return Call("ISLITERAL", (value,))
    if not is_datatype(values):
        undecided = Call("ABS", (literal("unknown"),))
        is_typed = _typed(value, (values,)) if values.startswith("<") else FALSE
        return Call("||", (is_typed, undecided))
    if values in _OPAQUE:
        _refuse(f"{_OPAQUE[values]}, whose literals a store may not read")
    name, tests = values[1:-1].removeprefix(XSD), [_typed(value, _sharing(values))]
    if name in INTEGER_BOUNDS:
        tests.append(Call("=", (value, Call("FLOOR", (value,)))))
        for test, bound in zip((">=", "<="), INTEGER_BOUNDS[name], strict=True):
            if isinstance(bound, int):
                tests.append(Call(test, (value, literal(str(bound), XSD + "integer"))))
    if name in _PATTERNS:
        pattern = _ESCAPE.sub(lambda match: chr(int(match[1], 16)), _PATTERNS[name])
        tests.append(Call("REGEX", (Call("STR", (value,)), literal(pattern))))
    return conjunction(tests)


def _facet(value: Term, facet: Facet) -> Expression:
    text = Call("STR", (value,))
    if facet.name in BOUNDS:
        return Call(BOUNDS[facet.name], (value, facet.argument))
    if facet.name in LENGTHS:
        return Call(LENGTHS[facet.name], (Call("STRLEN", (text,)), facet.argument))
    if facet.name == "pattern":
        pattern = literal_parts(facet.argument).lexical
        if not set("^$").isdisjoint(_ESCAPED_OR_CLASS.sub("", pattern)):
            _refuse(f"the pattern {facet.argument}, in which REGEX takes ^ and $ for anchors")
        return Call("REGEX", (text, literal(f"^({pattern})$")))
    return Call("LANGMATCHES", (Call("LANG", (value,)), facet.argument))


def _refuse(what: str) -> NoReturn:
    raise UnsupportedError(
        f"a rewritten query could only approximate {what}; `orq-rdf query` is exact"
    )


def _sharing(datatype: Term) -> tuple[Term, ...]:
    """The datatypes whose literals can have a value of this one."""
    if not is_datatype(datatype):
        return (datatype,)
    return tuple(each for each in _KNOWN if not are_disjoint([each, datatype]))


def _typed(value: Term, datatypes: tuple[Term, ...]) -> Expression:
    return Call("IN", (Call("DATATYPE", (value,)), *datatypes))
