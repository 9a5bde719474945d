"""`compare`: a table of every candidate answer against several semantics."""

from __future__ import annotations

import time
from collections.abc import Hashable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, NamedTuple

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.incomplete import MayBeIncomplete, Shortfall
from orq_rdf._base.wording import aligned, counted
from orq_rdf._knowledge.backends.base import Backend, InMemory
from orq_rdf._rdf.terms import is_blank
from orq_rdf._rdf.write import json_term, plain
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._sparql.algebra.nodes import Call, Query, Select, find_all, transform
from orq_rdf._sparql.algebra.scope import beyond_positive, is_sliced
from orq_rdf._sparql.functions.compiler import current_time, is_volatile
from orq_rdf._tasks.answer import Answers, answer
from orq_rdf._tasks.candidates import Row, row_key
from orq_rdf._tasks.display import Preview, Previewed
from orq_rdf._tasks.first_rows import narrowed_to
from orq_rdf._tasks.hints import give_hints
from orq_rdf.formats import TabularReport

if TYPE_CHECKING:
    from pandas import DataFrame
    from rdflib.term import Identifier

DEFAULT = ("iar", "grounded", "pareto-ar", "pareto-brave", "brave")
_WORDS = {True: "yes", False: "no", None: "undecided"}


class ComparedRow(NamedTuple):
    """An answer's term for each variable, and its verdict under each semantics."""

    answer: dict[str, Identifier | None]
    holds: dict[str, bool | None]  # `None` is undecided


class Comparison(Previewed, MayBeIncomplete, TabularReport):
    """Which answers hold under which semantics. Print it, iterate over its rows, or convert it."""

    _json_indent = None

    def __init__(
        self, results: dict[str, Answers], candidates: Sequence[Row], hints: list[str]
    ) -> None:
        self.semantics, self.hints = tuple(results), hints
        self._has_ties = any(each.has_ties for each in results.values())
        first = next(iter(results.values()))
        self._variables, self._prefixes = [name[1:] for name in first.variables], first.prefixes
        columns = [
            dict.fromkeys(map(row_key, each.reported_undecided))
            | dict.fromkeys(map(row_key, each.rows), True)
            for each in results.values()
        ]
        absent = [
            None if each.wholly_undecided or each.shortfall.gaps else False
            for each in results.values()
        ]
        rows: dict[Hashable, Row] = {}
        for row in [()] if first.form == "ASK" else [*candidates, *_rows_of(results)]:
            rows.setdefault(row_key(row), row)
        verdicts = {
            row: [cells.get(value, default) for cells, default in zip(columns, absent, strict=True)]
            for value, row in rows.items()
        }
        rank = (True, None, False).index
        self._verdicts = dict(sorted(verdicts.items(), key=lambda row: list(map(rank, row[1]))))
        gaps = dict.fromkeys(gap for each in results.values() for gap in each.shortfall.gaps)
        undecided = dict.fromkeys(row for e in results.values() for row in e.shortfall.undecided)
        is_unknown = any(each.wholly_undecided for each in results.values())
        limit = first.shortfall.limit
        self._shortfall = Shortfall(list(gaps), list(undecided), "answer", limit, is_unknown)

    @property
    def undecided(self) -> int:
        """How many answers are undecided under some semantics."""
        return sum(None in cells for cells in self._verdicts.values())

    def __len__(self) -> int:
        return len(self._verdicts)

    def __iter__(self) -> Iterator[ComparedRow]:
        from orq_rdf._rdf.interop import to_rdflib

        for row, cells in self._verdicts.items():
            terms = (to_rdflib(term) if term else None for term in row)
            yield ComparedRow(
                dict(zip(self._variables, terms, strict=True)),
                dict(zip(self.semantics, cells, strict=True)),
            )

    def _cells(self) -> Iterator[list[str]]:
        short, words = self._prefixes.short, _WORDS | {False: "-"}
        for row, cells in self._verdicts.items():
            yield [*(short(term) if term else "" for term in row), *map(words.__getitem__, cells)]

    def __str__(self) -> str:
        return aligned([*self._variables, *self.semantics], list(self._cells()))

    def _preview(self) -> Preview:
        summary = counted(len(self), "candidate answer")
        if self.undecided:
            summary += f", {self.undecided:,} undecided"
        summary = "; ".join([summary, *self.hints])
        return Preview([*self._variables, *self.semantics], self._cells(), len(self), summary)

    def to_pandas(self) -> DataFrame:
        """Native values for the variables, then a boolean for each semantics, or a gap."""
        from orq_rdf._rdf.interop import frame

        verdicts = self._verdicts.values()
        columns = ([cells[place] for cells in verdicts] for place in range(len(self.semantics)))
        return frame([*self._variables, *self.semantics], list(self._verdicts), *columns)

    def _rows(self) -> Iterator[list[str]]:
        yield [*self._variables, *self.semantics]
        for row, cells in self._verdicts.items():
            yield [*map(plain, row), *map(_WORDS.__getitem__, cells)]

    def _dictionary(self) -> object:
        rows = [
            {
                "answer": {
                    name: json_term(term)
                    for name, term in zip(self._variables, row, strict=True)
                    if term
                },
                "holds": dict(zip(self.semantics, cells, strict=True)),
            }
            for row, cells in self._verdicts.items()
        ]
        return {"variables": self._variables, "semantics": self.semantics, "rows": rows}


def chosen_semantics(names: Sequence[str]) -> list[Semantics]:
    """Look the names up, and put the strongest semantics first."""
    every = [each.semantics.name for each in registry().installed]
    listed = (each for name in names for each in (every if name.lower() == "all" else [name]))
    found = {(semantics := registry().find(name.strip())).name: semantics for name in listed}
    if not found:
        raise InputError("name at least one semantics")
    return sorted(found.values(), key=lambda each: -each.strength)


def compare(
    backend: Backend,
    query: Query,
    semantics: Sequence[str] | None,
    effort: Effort,
    names: str,
    find_ties: bool = False,
) -> Comparison:
    """Answer a query under each semantics, on the same data and within one time limit.

    `LIMIT` and `OFFSET` choose the rows, and have no say in a verdict: an answer that holds may
    lie outside the slice of one semantics and inside that of another.
    """
    query = _repeatable(query)
    state, select = backend.state_for(query), query.select
    fetched, hints = InMemory(state), give_hints(query, backend, state)
    is_positive = beyond_positive(query, graphs=True) is None
    chosen = chosen_semantics(DEFAULT if semantics is None else semantics)
    if semantics is None and not is_positive:
        chosen = [each for each in chosen if each.by_facts]
    start = time.monotonic()

    def under(name: str, asked: Query = query, find_ties: bool = False) -> Answers:
        left = effort.timeout and max(effort.timeout - (time.monotonic() - start), 0)
        return answer(
            fetched,
            asked,
            name,
            replace(effort, timeout=left),
            names,
            find_ties=find_ties,
            find_slips=False,
            duplicates=False,
        )

    results = {
        each.name: under(each.name, query, find_ties and each is chosen[0]) for each in chosen
    }
    if is_sliced(select) and query.form != "ASK":
        rows = _rows_of(results)
        pattern, shown = narrowed_to(rows, query, state.contents), set(map(row_key, rows))
        unsliced = replace(query, select=Select(pattern, select.variables, select.distinct))
        for name, own in results.items():
            if not own.wholly_undecided and shown - set(map(row_key, own.rows)):
                results[name] = _with_verdicts(own, under(name, unsliced), shown)
    if not is_positive or is_sliced(select):
        return Comparison(results, [], hints)
    brave = results.get("brave") or under("brave")  # every answer that has a cause gets a row
    return Comparison(results, brave.rows + brave.reported_undecided, hints)


def _repeatable(query: Query) -> Query:
    """The query with one time for `NOW`, so that a match gives the same row in every column."""
    has_blanks = any(is_blank(term) for triple in query.template for term in triple)
    if has_blanks or any(map(is_volatile, find_all(query.select.pattern, Call))):
        cause = "a blank node in the template" if has_blanks else "RAND, UUID, STRUUID or BNODE"
        raise UnsupportedError(
            f"answers cannot be compared with {cause}, since each semantics would get other"
            " terms; leave that out of the query"
        )
    call, now = Call("NOW", ()), current_time()
    return replace(query, select=transform(query.select, lambda e: now if e == call else e))


def _rows_of(results: dict[str, Answers]) -> list[Row]:
    return [row for each in results.values() for row in (*each.reported_undecided, *each.rows)]


def _with_verdicts(sliced: Answers, whole: Answers, shown: set[Hashable]) -> Answers:
    """The slice, with those further answers of the whole result that the table shows."""
    texts = zip(whole.undecided, whole.shortfall.undecided, strict=True)
    undecided = {row: text for row, text in texts if row_key(row) in shown}
    return replace(
        sliced,
        rows=sliced.rows + [row for row in whole.rows if row_key(row) in shown],
        undecided=list(undecided),
        shortfall=replace(
            whole.shortfall, undecided=[*sliced.shortfall.undecided, *undecided.values()]
        ),
    )
