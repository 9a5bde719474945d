"""Getting all the rows of a query, from a store that may silently stop at some number of them.

Each request also asks for a marker row that is sorted last. Without it, the result is compared with
its count, and read in pages. The length of a result alone never shows that it is whole.
"""

from __future__ import annotations

import json
from collections.abc import Sequence
from typing import Any

from orq_rdf._base.errors import UnsupportedError, UpstreamError
from orq_rdf._rdf.terms import XSD, Term, iri, literal, literal_parts, triple_term
from orq_rdf._remote.endpoint.http import NOT_IN_IRI, Binding, Endpoint, side_by_side

Row = dict[str, Term]
_Labels = dict[str, Term] | None  # ours for the blank nodes of one response, if it may have any

PAGE = 100_000
_END = "orq_end"


class ChangingError(UpstreamError):
    """A result changed while it was read in pages, so `rows` may not be all of it."""

    def __init__(self, message: str, rows: Sequence[Row] = ()) -> None:
        super().__init__(message)
        self.rows = rows


class BlankNodesError(UnsupportedError):
    """A request needs blank nodes that are not held."""

    @staticmethod
    def of(endpoint: Endpoint) -> BlankNodesError:
        return BlankNodesError(
            f"{endpoint.name}: the triples with blank nodes do not fit in one response, or one"
            " names a graph or is within a triple term. A label means nothing in the next response,"
            " so replace them by IRIs, raise the store's limit on results, or give a dump"
        )


class Log:
    """Queries and their responses, kept to tell later whether the store still answers the same."""

    def __init__(self) -> None:
        self._entries: set[tuple[str, bool, tuple[str, ...]]] = set()

    def add(self, query: str, only_iris: bool, rows: list[Binding]) -> None:
        self._entries.add((query, only_iris, _comparable(rows)))

    def is_unchanged(self, endpoint: Endpoint) -> bool:
        """Whether each query still gets the same rows."""
        return all(
            side_by_side(lambda e: _comparable(endpoint.select(e[0], e[1])) == e[2], self._entries)
        )


def _comparable(rows: list[Binding]) -> tuple[str, ...]:
    return tuple(sorted(json.dumps(row, sort_keys=True) for row in rows))


class Results:
    """Sends queries, and turns their bindings into terms.

    A blank node raises `BlankNodesError`, except in `at_once`.
    """

    def __init__(self, endpoint: Endpoint, log: Log | None = None, only_iris: bool = False) -> None:
        self.endpoint, self.log, self._only_iris = endpoint, log, only_iris
        self._iris: dict[str, Term] = {}

    def _select(self, query: str, only_iris: bool) -> list[Binding]:
        rows = self.endpoint.select(query, only_iris)
        if self.log:
            self.log.add(query, only_iris, rows)
        return rows

    def some(self, query: str, limit: int) -> list[Row]:
        """`limit` rows, or all if there are fewer. They must be distinct."""
        found, is_whole = self._marked(query, limit)
        if not is_whole and len(found) < limit:
            return self._paged(query, None, found, limit)
        return found

    def exists(self, pattern: str) -> bool:
        # A row of the pattern could be cut off unnoticed, but a count cannot.
        return self.count(f"SELECT (1 AS ?found) WHERE {{ {pattern} }} LIMIT 1") > 0

    def count(self, query: str) -> int:
        return self.total("COUNT(*)", query)

    def total(self, aggregate: str, query: str) -> int:
        counting = f"SELECT ({aggregate} AS ?rows) WHERE {{ {{ {query} }} }}"
        rows = self._rows(self._select(counting, only_iris=False))
        return self.number(rows[0].get("rows") if rows else None)

    def number(self, term: Term | None) -> int:
        text = literal_parts(term).lexical if term and term[0] == '"' else ""
        if not text.isdecimal():
            raise self.endpoint.failure("answered a count with no number")
        return int(text)

    def at_once(self, query: str) -> list[Row] | None:
        """The rows, if one response can hold them. Only then do blank node labels mean anything."""
        found, is_whole = self._marked(query, PAGE, labels={})
        if (is_whole and len(found) < PAGE) or len(found) == self.count(query):
            return found
        return None

    def every(self, query: str, order: str) -> list[Row]:
        """All rows, which must be distinct. `order` sorts them, if they need pages."""
        found, is_whole = self._marked(query, PAGE)
        if not is_whole or len(found) == PAGE:
            return self._paged(query, order, found)
        return found

    def _marked(self, query: str, limit: int, labels: _Labels = None) -> tuple[list[Row], bool]:
        """Up to `limit` rows, and whether a marker that is sorted after them all came too."""
        found = self._select(
            f"SELECT * WHERE {{ {{ {query} LIMIT {limit} }} UNION"
            f" {{ SELECT (1 AS ?{_END}) WHERE {{}} }} }} ORDER BY ?{_END}",
            self._only_iris,
        )
        if not all(isinstance(row, dict) for row in found):
            raise self._malformed()
        rows = self._rows([row for row in found if _END not in row], labels)
        return rows, bool(found) and _END in found[-1]

    def _paged(
        self, query: str, order: str | None, first: list[Row], limit: int | None = None
    ) -> list[Row]:
        """No order is relied on: the rows are all there when as many differ as were counted."""
        counted = query if limit is None else f"{query} LIMIT {limit}"
        total = self.count(counted)
        if len(first) == total:
            return first
        # Virtuoso sorts at most 10,000 rows for a slice, but any number in a subquery.
        ordered = f"SELECT * WHERE {{ {{ {query} ORDER BY {order} }} }}" if order else query
        distinct: dict[frozenset[tuple[str, Term]], Row] = {}
        for source in (query, ordered):
            offset = 0 if distinct else len(first)
            distinct = {frozenset(row.items()): row for row in first[:offset]}
            while offset < total and (
                page := self._select(
                    f"{source} LIMIT {min(PAGE, total - offset)} OFFSET {offset}", self._only_iris
                )
            ):
                distinct.update((frozenset(row.items()), row) for row in self._rows(page))
                offset += len(page)
            before, total = total, self.count(counted)
            if len(distinct) == before == total:
                return list(distinct.values())
        problem = (
            f"{self.endpoint.name}: gave {len(distinct):,} rows of {total:,}, even in pages;"
            " raise its limit on results, or try again when it is not being changed"
        )
        could_page = len(distinct) > len(first) or len(distinct) >= min(before, total)
        if could_page and (before != total or offset >= total):
            raise ChangingError(problem, list(distinct.values()))
        raise UpstreamError(problem)

    def _malformed(self) -> UpstreamError:
        return self.endpoint.failure("answered with malformed SPARQL results")

    def _rows(self, found: list[Binding], labels: _Labels = None) -> list[Row]:
        try:
            return [{name: self._term(cell, labels) for name, cell in r.items()} for r in found]
        except (LookupError, TypeError, AttributeError, ValueError):
            raise self._malformed() from None

    def _term(self, cell: dict[str, Any], labels: _Labels) -> Term:
        value = cell["value"]
        match cell["type"]:
            case "uri":
                return self._iris.get(value) or self._iri(value)
            case "bnode":
                if labels is None:
                    raise BlankNodesError.of(self.endpoint)
                return labels.setdefault(value, f"_:r{len(labels)}")
            case "literal" | "typed-literal":
                tag = "--".join(filter(None, [cell.get("xml:lang"), cell.get("its:dir")]))
                return literal(value, self._iri(cell.get("datatype", XSD + "string"))[1:-1], tag)
            case "triple":
                parts = (self._term(value[n], labels) for n in ("subject", "predicate", "object"))
                return triple_term(parts)
        raise ValueError

    def _iri(self, text: str) -> Term:
        if NOT_IN_IRI.search(text):
            raise UnsupportedError(
                f"{self.endpoint.name}: {text!r} is not a valid IRI; correct it in the store"
            )
        return self._iris.setdefault(text, iri(text))
