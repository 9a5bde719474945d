"""A difference as text, as JSON, as rows and in Python."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import zip_longest
from typing import TYPE_CHECKING, NamedTuple

from orq_rdf._base.incomplete import MayBeIncomplete, Shortfall
from orq_rdf._base.wording import abridged, aligned, counted
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.write import json_term, plain
from orq_rdf._tasks.candidates import Row
from orq_rdf._tasks.diff.facts import FactChange
from orq_rdf._tasks.display import Preview, Previewed
from orq_rdf.formats import TabularReport

if TYPE_CHECKING:
    from rdflib.term import Identifier

_SHOWN_FACTS = 3
_NO_FACT = "no fact of its own changed, but a link, an axiom, a conflict or another row did"
_WORDS = {True: "gained", False: "lost"}


class AnswerChange(NamedTuple):
    is_gained: bool
    row: Row
    facts: list[FactChange]


class Change(NamedTuple):
    """A fact's three terms, or an answer's term for each variable, and the reason as text."""

    terms: tuple[Identifier | None, ...]
    reason: str


class _Entry(NamedTuple):
    is_gained: bool
    row: Row
    reason: str
    details: dict[str, object]  # its JSON


class Difference(Previewed, MayBeIncomplete, TabularReport):
    """What was `gained` and `lost`. It is true if anything was."""

    _json_indent = None
    _noun: str

    def __init__(
        self, entries: list[_Entry], columns: Sequence[str], semantics: str, shortfall: Shortfall
    ) -> None:
        self._entries = sorted(entries, key=lambda e: ([t or "" for t in e.row], e.is_gained))
        self._columns, self.semantics, self._shortfall = columns, semantics, shortfall

    @property
    def gained(self) -> list[Change]:
        return self._changes(is_gained=True)

    @property
    def lost(self) -> list[Change]:
        return self._changes(is_gained=False)

    def _changes(self, is_gained: bool) -> list[Change]:
        from orq_rdf._rdf.interop import to_rdflib

        return [
            Change(tuple(to_rdflib(term) if term else None for term in each.row), each.reason)
            for each in self._entries
            if each.is_gained == is_gained
        ]

    def __len__(self) -> int:
        return len(self._entries)

    def _summary(self) -> str:
        gained = sum(each.is_gained for each in self._entries)
        text = f"{counted(gained, self._noun)} gained and {len(self) - gained:,} lost"
        return f"{text} under {self.semantics}" + (
            ", as far as is known" if self._shortfall else ""
        )

    def _table(self) -> tuple[list[str], list[list[str]]]:
        """The header and the rows, for people."""
        raise NotImplementedError

    def _sections(self) -> list[str]:
        return [aligned(*self._table())]

    def __str__(self) -> str:
        return "\n".join([self._summary() + "\n", *(self._sections() if self else ())])

    def _preview(self) -> Preview:
        header, rows = self._table()
        return Preview(header, rows, len(rows), self._summary())

    def _rows(self) -> Iterator[list[str]]:
        yield ["change", *self._columns, "reason"]
        for each in self._entries:
            yield [_WORDS[each.is_gained], *map(plain, each.row), each.reason]

    def _dictionary(self) -> object:
        return {"semantics": self.semantics, "complete": not self._shortfall} | {
            word: [each.details for each in self._entries if each.is_gained == is_gained]
            for is_gained, word in _WORDS.items()
        }


def _fact_details(fact: FactChange, prefixes: Prefixes) -> dict[str, object]:
    return {
        "triple": fact.triple,
        "text": prefixes.triple(fact.triple),
        "sources": fact.sources,
        "change": fact.headline,
        "rivals": fact.rivals,
        "reason": fact.reason,
    }


class FactDifference(Difference):
    _noun = "fact"

    def __init__(
        self, facts: list[FactChange], semantics: str, prefixes: Prefixes, shortfall: Shortfall
    ) -> None:
        self._facts, self._prefixes = sorted(facts, key=lambda each: each.triple), prefixes
        entries = [
            _Entry(e.is_gained, e.triple, e.reason, _fact_details(e, prefixes)) for e in facts
        ]
        super().__init__(entries, ["subject", "predicate", "object"], semantics, shortfall)

    def _sections(self) -> list[str]:
        """With a table for each property, long texts do not pull numbers apart."""
        tables: dict[str, list[list[str]]] = {}
        for subject, name, *rest in self._table()[1]:
            tables.setdefault(name, []).append([subject, *rest])
        return [
            self._overview(),
            *(aligned([name, "lost", "gained", "why"], tables[name]) for name in sorted(tables)),
        ]

    def _overview(self) -> str:
        """How many facts of each property changed for each reason."""
        counts = Counter((each.triple[1], each.headline) for each in self._facts)
        kinds = sorted({(not each.is_gained, each.headline) for each in self._facts})
        rows = [
            [self._prefixes.predicate(name), *(f"{counts[name, kind]:,}" for _, kind in kinds)]
            for name in sorted({name for name, _ in counts})
        ]
        return aligned(["property", *(kind for _, kind in kinds)], rows)

    def _table(self) -> tuple[list[str], list[list[str]]]:
        """The lost and the gained values of one thing and property stand side by side."""
        topics: dict[object, dict[object, list[FactChange]]] = {}
        for each in self._facts:
            topics.setdefault(each.topic[0], {}).setdefault(each.topic[1], []).append(each)
        rows, short = [], self._prefixes.short
        for facts in (facts for properties in topics.values() for facts in properties.values()):
            sides = ([each for each in facts if each.is_gained == side] for side in (False, True))
            for pair in zip_longest(*sides):
                present = [each for each in pair if each]
                subject, predicate, _ = present[-1].triple
                values = (short(each.triple[2]) if each else "" for each in pair)
                why = "; ".join(each.reason for each in present)
                rows.append([short(subject), self._prefixes.predicate(predicate), *values, why])
        return ["subject", "property", "lost", "gained", "why"], rows


class AnswerDifference(Difference):
    _noun = "answer"

    def __init__(
        self,
        answers: list[AnswerChange],
        semantics: str,
        prefixes: Prefixes,
        shortfall: Shortfall,
        variables: Sequence[Term],
    ) -> None:
        self._prefixes, columns, entries = prefixes, [name[1:] for name in variables], []
        for is_gained, row, facts in answers:
            facts = sorted(facts, key=lambda each: (each.is_gained != is_gained, each.triple))
            texts = [f"{prefixes.triple(each.triple)} is {each.reason}" for each in facts]
            reason = "; ".join(abridged(texts, _SHOWN_FACTS)) or _NO_FACT
            details: dict[str, object] = {
                "answer": {name: json_term(t) for name, t in zip(columns, row, strict=True) if t},
                "reason": reason,
                "facts": [_fact_details(each, prefixes) for each in facts],
            }
            entries.append(_Entry(is_gained, row, reason, details))
        super().__init__(entries, columns, semantics, shortfall)

    def _table(self) -> tuple[list[str], list[list[str]]]:
        short = self._prefixes.short
        rows = [
            [_WORDS[each.is_gained], *(short(t) if t else "" for t in each.row), each.reason]
            for each in self._entries
        ]
        return ["change", *self._columns, "why"], rows
