"""Conflicts in rdflib's terms, with the sources and status of their facts."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

from orq_rdf._base.incomplete import MayBeIncomplete
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.state import State
from orq_rdf._tasks.completeness import shortfall_of_conflicts
from orq_rdf._tasks.display import Preview, Previewed
from orq_rdf._tasks.facts import Fact, status_of
from orq_rdf._tasks.python.result import Conflict, _conflict


class Conflicts(Previewed, MayBeIncomplete, Iterator[Conflict]):
    """An iterator over the conflicts. Showing it uses none of them up, and it can be pickled."""

    def __init__(self, state: State, start: int = 0) -> None:
        self._state, self._next = state, start
        self._listed = state.conflicts.spelled_out(state.settings.options.max_conflicts)
        self._shortfall = shortfall_of_conflicts(state)

    def __reduce__(self) -> tuple[Any, ...]:
        return Conflicts, (self._state, self._next)

    def __next__(self) -> Conflict:
        number, triples = self._next, self._state.contents.triples
        if number >= len(self._listed):
            raise StopIteration
        self._next += 1
        facts = self._listed.facts[number]
        return _conflict(
            [triples[fact] for fact in facts],
            self._listed.constraint(number),
            [sorted(triples.sources(fact)) for fact in facts],
            [status_of(self._state, fact) for fact in facts],
        )

    def _preview(self) -> Preview:
        listed, left = self._listed, range(self._next, len(self._listed))
        rows = (
            [str(number + 1), fact.text, fact.origin, fact.status, self._listed.constraint(number)]
            for number in left
            for fact in (Fact.of(self._state, each) for each in listed.facts[number])
        )
        header = ["conflict", "fact", "sources", "status", "constraint"]
        total = int(listed.facts.sizes[self._next :].sum())
        return Preview(header, rows, total, counted(len(left), "conflict"))
