"""The answers to a query, as an rdflib `Result`.

They are pickled in our own terms, because rdflib respells a literal such as 007 on unpickling.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from functools import cache, cached_property
from pathlib import Path
from typing import IO, TYPE_CHECKING, Any

import rdflib.query
from rdflib.graph import Graph
from rdflib.query import ResultRow
from rdflib.term import Identifier, Variable

from orq_rdf._base.incomplete import IncompleteError, MayBeIncomplete
from orq_rdf._rdf.interop import frame, from_rdflib, to_rdflib
from orq_rdf._rdf.write import usable_prefixes
from orq_rdf._tasks.answer import GRAPH_FORMS, Answers
from orq_rdf._tasks.candidates import Row
from orq_rdf._tasks.display import Preview, Previewed
from orq_rdf._tasks.write_answers import count_of, formats_of, write_answers

if TYPE_CHECKING:
    from pandas import DataFrame


class _Row(ResultRow):
    """A row that can be pickled."""

    def __reduce__(self) -> tuple[Any, ...]:
        terms = {name: from_rdflib(term) for name, term in self.asdict().items()}
        return _row, (terms, list(self.labels))


def _row(terms: dict[str, str], names: list[str]) -> _Row:
    bound = {Variable(name): to_rdflib(term) for name, term in terms.items()}
    return _Row(bound, list(map(Variable, names)))


class Result(Previewed, MayBeIncomplete, rdflib.query.Result):
    """The proven answers. Those that a limit left open are in `undecided`."""

    def __init__(self, answers: Answers) -> None:
        super().__init__(answers.form)
        self._answers, self._shortfall = answers, answers.shortfall
        self.hints = list(answers.hints)
        self._variables = [Variable(variable[1:]) for variable in answers.variables]
        if answers.form == "ASK":
            self.askAnswer = None if answers.wholly_undecided else bool(answers.rows)
        elif answers.form in GRAPH_FORMS:
            self.graph = Graph()
            for prefix, namespace in usable_prefixes(answers.prefixes).items():
                self.graph.bind(prefix, namespace)
            for subject, predicate, value in map(dict.values, self._bound(answers.rows)):
                self.graph.add((subject, predicate, value))
        else:
            self.vars = self._variables
            self.bindings = self._bound(answers.rows)

    def __reduce__(self) -> tuple[Any, ...]:
        return Result, (self._answers,)

    def __bool__(self) -> bool:
        if self._answers.wholly_undecided:  # which must not read as "no"
            raise IncompleteError(self._shortfall.message())
        return super().__bool__()

    def __str__(self) -> str:
        answers = self._answers
        if answers.form == "ASK" or answers.wholly_undecided:
            return self._summary()
        return write_answers(answers, "table") + self._summary()

    def _summary(self) -> str:
        answers = self._answers
        if answers.wholly_undecided:
            return "undecided"
        if answers.form == "ASK":
            return count_of(answers)
        total = count_of(answers)
        if wide := answers.shortfall.wide:
            total += f", {wide:,} with bounds that may be too wide"
        if further := len(answers.undecided) - wide:
            total += f", and {further:,} undecided"
        return f"{total}; incomplete, see `gaps`" if self.gaps else total

    def _preview(self) -> Preview:
        answers, short = self._answers, self._answers.prefixes.short
        rows = ([short(term) if term else "" for term in row] for row in answers.rows)
        summary = "; ".join([self._summary(), *self.hints])
        return Preview(list(map(str, self._variables)), rows, len(answers.rows), summary)

    def to_pandas(self) -> DataFrame:
        """The proven answers as native values, with a column for each variable.

        A graph has `subject`, `predicate` and `object`, and `ASK` has one cell, `ask`.
        """
        if self.type == "ASK":
            return frame(["ask"], [()], [self.askAnswer])
        return frame(list(map(str, self._variables)), self._answers.rows)

    @cached_property
    def undecided(self) -> list[ResultRow]:
        return list(self._rows(self._bound(self._answers.reported_undecided)))

    def _bound(self, rows: list[Row]) -> Iterator[dict[Variable, Identifier]]:
        convert = cache(to_rdflib)
        for row in rows:
            pairs = zip(self._variables, row, strict=True)
            yield {variable: convert(term) for variable, term in pairs if term}

    def __iter__(self) -> Iterator[Any]:
        if self.type != "SELECT":
            return super().__iter__()
        # rdflib's own iteration skips a row that binds nothing.
        return self._rows(self.bindings)

    def _rows(self, bindings: Iterable[Mapping[Variable, Identifier]]) -> Iterator[_Row]:
        """They share their labels, which rdflib's constructor would make anew for each."""
        labels = {str(variable): place for place, variable in enumerate(self._variables)}
        for bound in bindings:
            row = tuple.__new__(_Row, map(bound.get, self._variables))
            row.labels = labels
            yield row

    def serialize(
        self,
        destination: str | IO[Any] | None = None,
        encoding: str = "utf-8",
        format: str = "xml",
        **args: Any,
    ) -> bytes | None:
        """As rdflib's, with `tsv` and `table` too, and with `csv` for `ASK`."""
        if format not in formats_of(self.type):
            return super().serialize(destination, encoding, format, **args)
        content = write_answers(self._answers, format).encode()
        if destination is None:
            return content
        if isinstance(destination, str | Path):
            Path(destination).write_bytes(content)
        else:
            destination.write(content)
        return None
