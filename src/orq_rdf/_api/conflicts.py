"""Conflicts in rdflib's terms, with the sources and status of their facts."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from rdflib.term import Identifier

from orq_rdf._base.incomplete import MayBeIncomplete
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.interop import from_rdflib, to_rdflib
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._tasks.completeness import shortfall_of_conflicts
from orq_rdf._tasks.display import Preview, Previewed
from orq_rdf._tasks.facts import Fact, status_of


class _FactsAndConstraint(NamedTuple):
    facts: tuple[tuple[Identifier, ...], ...]
    constraint: str


class Conflict(_FactsAndConstraint):
    """Facts that cannot all be true, though any fewer can, and the constraint that says so.

    It unpacks and compares as that pair. `sources` and `statuses` have an entry for each fact.
    """

    sources: tuple[tuple[Identifier, ...], ...] = ()
    statuses: tuple[str, ...] = ()

    @property
    def status(self) -> str:
        """`settled` if one of its facts is defeated, and otherwise `undecided`."""
        return "settled" if "defeated" in self.statuses else "undecided"

    def __reduce__(self) -> tuple[Any, ...]:
        facts, sources = (
            [tuple(map(from_rdflib, terms)) for terms in each]
            for each in (self.facts, self.sources)
        )
        return _conflict, (facts, self.constraint, sources, self.statuses)


def _conflict(
    facts: Iterable[Triple],
    constraint: str,
    sources: Iterable[Iterable[Term]],
    statuses: Sequence[str],
) -> Conflict:
    """From our own terms, in which it is also pickled, since rdflib would respell literals."""
    conflict = Conflict(tuple(tuple(map(to_rdflib, fact)) for fact in facts), constraint)
    conflict.sources = tuple(tuple(map(to_rdflib, own)) for own in sources)
    conflict.statuses = tuple(statuses)
    return conflict


class ConflictIterator(Previewed, MayBeIncomplete, Iterator[Conflict]):
    """An iterator over the conflicts. Showing it uses none of them up, and it can be pickled."""

    def __init__(self, state: State, start: int = 0) -> None:
        self._state, self._next = state, start
        self._listed = state.conflicts.spelled_out(state.settings.options.max_conflicts)
        self._shortfall = shortfall_of_conflicts(state)

    def __reduce__(self) -> tuple[Any, ...]:
        return ConflictIterator, (self._state, self._next)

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
            [str(number + 1), fact.text, fact.origin, fact.word, listed.constraint(number)]
            for number in left
            for fact in (Fact.of(self._state, each) for each in listed.facts[number])
        )
        header = ["conflict", "fact", "sources", "status", "constraint"]
        total = int(listed.facts.sizes[self._next :].sum())
        return Preview(header, rows, total, counted(len(left), "conflict"))
