"""Compute `SUM`, `MIN` and the other aggregates over the values of one group."""

from collections.abc import Sequence

from orq_rdf._rdf.terms import Term, literal
from orq_rdf._rdf.values import Value, value_of
from orq_rdf._sparql.functions import numbers
from orq_rdf._sparql.functions.canonical import term_of, text_of
from orq_rdf._sparql.functions.comparison import order_key


def aggregate(name: str, values: Sequence[Term | None], separator: str = " ") -> Term | None:
    """One group's result. None among the values is an error, which only COUNT and SAMPLE skip."""
    terms = [term for term in values if term is not None]
    if name == "COUNT":
        return term_of(Value("integer", len(terms)))
    if name == "SAMPLE":
        return terms[0] if terms else None
    if len(terms) < len(values):
        return None
    if name in ("MIN", "MAX"):
        # Of two spellings of one value, the same is chosen whatever the order of the rows.
        choose = min if name == "MIN" else max
        return choose(terms, key=lambda term: (order_key(term), term), default=None)
    if name == "GROUP_CONCAT":
        return _joined(terms, separator)
    assert name in ("SUM", "AVG"), name
    total = _sum(terms)
    if name == "AVG" and terms and total is not None:
        total = numbers.divide(total, Value("integer", len(terms)))
    return None if total is None else term_of(total)


def _sum(terms: list[Term]) -> Value | None:
    total: Value | None = Value("integer", 0)
    for value in map(value_of, terms):
        if total is None or value.kind not in numbers.NUMBERS:
            return None
        total = numbers.add(total, value)
    return total


def _joined(terms: list[Term], separator: str) -> Term | None:
    """As if each term stood in `STR`, which has no text for a blank node or a triple term."""
    values = list(map(value_of, terms))
    if any(value.kind in ("blank", "triple") for value in values):
        return None
    return literal(separator.join(map(text_of, values)))
