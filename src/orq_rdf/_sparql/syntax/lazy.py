"""Parse a query, importing rdflib only then, since that is half of a small command's time."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from orq_rdf._sparql.algebra.nodes import Query


def parse_lazily(text: str, **options: Any) -> Query:
    """`parse_query`, whose import is slow."""
    from orq_rdf._sparql.syntax.parse import parse_query

    return parse_query(text, **options)
