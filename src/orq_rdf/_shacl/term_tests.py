"""The SHACL constraints that look only at the term of a value, such as `sh:datatype`."""

import operator
from collections.abc import Callable

from orq_rdf._rdf.terms import Term, is_iri, is_literal, literal_parts
from orq_rdf._rdf.values import is_ill_typed, value_of
from orq_rdf._shacl.graph import ShapeGraph
from orq_rdf._sparql.functions.comparison import relation, truth
from orq_rdf._sparql.functions.regex import compile_regex

_ORDERS = {
    kind: relation(test)
    for test, kinds in {
        operator.lt: ("maxExclusive", "lessThan"),
        operator.le: ("maxInclusive", "lessThanOrEquals"),
        operator.gt: ("minExclusive",),
        operator.ge: ("minInclusive",),
    }.items()
    for kind in kinds
}


def is_in_order(kind: str, one: Term, other: Term) -> bool:
    """Whether the terms compare as the constraint asks. Those that cannot be compared do not."""
    return bool(truth(_ORDERS[kind](value_of(one), value_of(other))))


def term_test(
    shapes: ShapeGraph, shape: Term, kind: str, argument: Term
) -> Callable[[Term], bool] | None:
    """The test that a value must pass, or `None` if the constraint needs more than its term."""
    match kind:
        case "datatype":
            return lambda term: _datatype(term) == argument[1:-1] and not is_ill_typed(term)
        case "nodeKind":
            return shapes.node_kind_test(argument)
        case "minInclusive" | "minExclusive" | "maxInclusive" | "maxExclusive":
            return lambda term: is_in_order(kind, term, argument)
        case "minLength":
            return _on_text(lambda text: len(text) >= value_of(argument).data)
        case "maxLength":
            return _on_text(lambda text: len(text) <= value_of(argument).data)
        case "pattern":
            flags = shapes.pattern_flags(shape, argument)
            return _on_text(compile_regex(literal_parts(argument).lexical, flags).search)
        case "languageIn":
            ranges = [literal_parts(e).lexical.lower() for e in shapes.members(kind, argument)]
            starts = tuple("" if each == "*" else f"{each}-" for each in ranges)
            return lambda term: bool(tag := language_of(term)) and f"{tag}-".startswith(starts)
    return None


def language_of(term: Term) -> str:
    return literal_parts(term).language.partition("--")[0] if is_literal(term) else ""


def _datatype(term: Term) -> str | None:
    return literal_parts(term).datatype if is_literal(term) else None


def _on_text(test: Callable[[str], object]) -> Callable[[Term], bool]:
    """Test the text of an IRI or a literal. A blank node or a triple term has none, and fails."""

    def passes(term: Term) -> bool:
        if is_literal(term):
            return bool(test(literal_parts(term).lexical))
        return is_iri(term) and bool(test(term[1:-1]))

    return passes
