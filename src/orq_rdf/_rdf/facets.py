"""The facets with which OWL 2 narrows a datatype, such as `xsd:minInclusive 0`."""

import operator
import re
from dataclasses import dataclass
from functools import lru_cache

from orq_rdf._rdf.terms import XSD, Term, iri, literal_parts, rdf
from orq_rdf._rdf.values import (
    MOMENT_LAYOUTS,
    Moment,
    Value,
    moment_gap,
    space_of,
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


@lru_cache(maxsize=1024)
def _compiled(pattern: str) -> re.Pattern[str] | None:
    from elementpath.regex import RegexError, translate_pattern  # slow to import

    try:
        plain = {"back_references": False, "lazy_quantifiers": False, "anchors": False}
        return re.compile(translate_pattern(pattern, 0, "1.1", **plain))
    except (RegexError, re.error, OverflowError, RecursionError):
        return None
