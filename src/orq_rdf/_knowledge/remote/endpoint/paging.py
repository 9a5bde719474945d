"""All the rows of a query, from a store that may silently stop at some number of them."""

import re
from typing import Any

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._knowledge.remote.endpoint.http import Binding, Endpoint
from orq_rdf._rdf.terms import XSD, Term, iri, literal, literal_parts, triple_term

Row = dict[str, Term]

PAGE = 100_000
# The store's IRIs go back to it in queries, where these characters would end them.
_NOT_IN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')


class Results:
    """For one task. What it learns of the store's cap is not trusted beyond that."""

    def __init__(self, endpoint: Endpoint) -> None:
        self.endpoint = endpoint
        self._longest = 1  # a response with fewer rows than an earlier one was not capped

    def some(self, query: str, limit: int) -> list[Row]:
        return self._rows(self._response(f"{query} LIMIT {limit}"))

    def exists(self, pattern: str) -> bool:
        return bool(self._response(f"SELECT * WHERE {{ {pattern} }} LIMIT 1"))

    def count(self, query: str) -> int:
        rows = self.some(f"SELECT (COUNT(*) AS ?rows) WHERE {{ {{ {query} }} }}", 1)
        return self.number(rows[0].get("rows") if rows else None)

    def number(self, term: Term | None) -> int:
        text = literal_parts(term).lexical if term and term[0] == '"' else ""
        if not text.isdecimal():
            raise self.endpoint.failure("answered a count with no number")
        return int(text)

    def at_once(self, query: str) -> list[Row] | None:
        """The rows, if one response can hold them. Only then do blank node labels mean anything."""
        total = self.count(query)
        if total > PAGE:
            return None
        found = self._response(f"{query} LIMIT {PAGE}") if total else []
        return self._rows(found) if len(found) == total else None

    def every(self, query: str, order: str) -> list[Row]:
        """The query's rows must be distinct, and have no blank nodes."""
        longest = self._longest
        found = self._response(f"{query} LIMIT {PAGE}")
        if len(found) < longest or len(found) == (total := self.count(query)):
            return self._rows(found)
        # No order is relied on: the rows are all there when as many differ as were counted.
        distinct: dict[str, Binding] = {}
        for source in (query, f"SELECT * WHERE {{ {{ {query} ORDER BY {order} }} }}"):
            # Virtuoso sorts at most 10,000 rows for a slice, but any number in a subquery.
            offset = len(found) if source is query else 0
            distinct = {_key(row): row for row in found[:offset]}
            while offset < total and (
                page := self._response(f"{source} LIMIT {PAGE} OFFSET {offset}")
            ):
                distinct.update((_key(row), row) for row in page)
                offset += len(page)
            if len(distinct) == total == self.count(query):
                return self._rows(list(distinct.values()))
        raise self.endpoint.failure(
            f"gave {len(distinct):,} rows of {total:,}, even in pages;"
            " raise its limit on results, or try again when it is not being changed"
        )

    def _response(self, query: str) -> list[Binding]:
        found = self.endpoint.select(query)
        self._longest = max(self._longest, len(found))
        return found

    def _rows(self, found: list[Binding]) -> list[Row]:
        labels: dict[str, Term] = {}
        try:
            return [{name: self._term(cell, labels) for name, cell in r.items()} for r in found]
        except (LookupError, TypeError, AttributeError, ValueError):
            raise self.endpoint.failure("answered with malformed SPARQL results") from None

    def _term(self, cell: dict[str, Any], labels: dict[str, Term]) -> Term:
        value = cell["value"]
        match cell["type"]:
            case "uri":
                return self._iri(value)
            case "bnode":
                return labels.setdefault(value, f"_:r{len(labels)}")
            case "literal" | "typed-literal":
                tag = "--".join(filter(None, [cell.get("xml:lang"), cell.get("its:dir")]))
                return literal(value, self._iri(cell.get("datatype", XSD + "string"))[1:-1], tag)
            case "triple":
                parts = (self._term(value[n], labels) for n in ("subject", "predicate", "object"))
                return triple_term(parts)
        raise ValueError

    def _iri(self, text: str) -> Term:
        if _NOT_IN_IRI.search(text):
            raise UnsupportedError(
                f"{self.endpoint.name}: {text!r} is not a valid IRI; correct it in the store"
            )
        return iri(text)


def _key(row: Binding) -> str:
    return repr(sorted(row.items()) if isinstance(row, dict) else row)
