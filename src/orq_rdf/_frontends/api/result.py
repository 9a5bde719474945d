"""Answers as an rdflib result."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from functools import cache, cached_property
from pathlib import Path
from typing import IO, Any

import rdflib.query
from rdflib.graph import Graph
from rdflib.query import ResultRow
from rdflib.term import Identifier, Variable

from orq_rdf._base.errors import OrqWarning
from orq_rdf._rdf.interop import to_rdflib
from orq_rdf._rdf.write import usable_prefixes
from orq_rdf._tasks.answer import GRAPH_FORMS, Answers, Row
from orq_rdf._tasks.formats import formats_of, write_answers


class Result(rdflib.query.Result):
    """The proven answers. Those that a time limit left open are in `undecided`."""

    def __init__(self, answers: Answers) -> None:
        super().__init__(answers.form)
        self._answers = answers
        if answers.undecided:
            message = "the time ran out, and the result lacks the answers in its `undecided`"
            warnings.warn(message, OrqWarning, stacklevel=3)
        self._variables = [Variable(variable[1:]) for variable in answers.variables]
        if answers.form == "ASK":
            self.askAnswer = None if answers.undecided else bool(answers.rows)
        elif answers.form in GRAPH_FORMS:
            self.graph = Graph()
            for prefix, namespace in usable_prefixes(answers.prefixes).items():
                self.graph.bind(prefix, namespace)
            for subject, predicate, value in map(dict.values, self._bound(answers.rows)):
                self.graph.add((subject, predicate, value))
        else:
            self.vars = self._variables
            self.bindings = self._bound(answers.rows)

    @cached_property
    def undecided(self) -> list[ResultRow]:
        return [ResultRow(row, self._variables) for row in self._bound(self._answers.undecided)]

    def _bound(self, rows: list[Row]) -> Iterator[dict[Variable, Identifier]]:
        convert = cache(to_rdflib)
        for row in rows:
            pairs = zip(self._variables, row, strict=True)
            yield {variable: convert(term) for variable, term in pairs if term}

    def __iter__(self) -> Iterator[Any]:
        if self.type != "SELECT":
            return super().__iter__()
        # rdflib's own iteration skips a row that binds nothing.
        return (ResultRow(row, self._variables) for row in self.bindings)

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
