"""A fact as reports show it: its triple, its sources and its status in the grounded repair.

For programs that status is kept, defeated or undecided. People read "tied" where the priority does
not settle a fact, and "undecided" only where a limit left it open.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Literal, get_args

from orq_rdf._base.wording import abridged
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._tasks.links import StatedTriple, how_stated

Status = Literal["kept", "defeated", "undecided"]
STATUSES: tuple[Status, ...] = get_args(Status)

_SHOWN_SOURCES = 4


def in_words(status: str) -> str:
    return "tied" if status == "undecided" else status


def status_of(state: State, fact: int) -> Status:
    kept, defeated = state.graph.grounded
    return "kept" if kept[fact] else "defeated" if defeated[fact] else "undecided"


@dataclass(frozen=True)
class Fact:
    """The fields are the keys of its JSON. `text` and `origin` are for people."""

    triple: Triple
    text: str
    sources: tuple[Term, ...]
    origin: str
    status: Status
    # If it has linked names: the triples as they were stated, and the links that merge them.
    stated: tuple[StatedTriple, ...] = ()
    links: tuple[StatedTriple, ...] = ()

    @property
    def word(self) -> str:
        return in_words(self.status)

    @staticmethod
    def of(state: State, number: int) -> Fact:
        triples, prefixes = state.contents.triples, state.contents.prefixes
        sources = sorted(triples.sources(number), key=prefixes.short)
        return Fact(
            triples[number],
            prefixes.triple(triples[number]),
            tuple(sources),
            ", ".join(abridged(list(map(prefixes.short, sources)), _SHOWN_SOURCES)),
            status_of(state, number),
            *how_stated(state.contents, number),
        )

    def __str__(self) -> str:
        notes = [f"from {self.origin}"] if self.sources else []
        renamed = [each for each in self.stated if each.triple != self.triple]
        for title, triples in ("stated as", renamed), ("linked by", self.links):
            if triples:
                notes.append(
                    f"{title} {', '.join(abridged(list(map(str, triples)), _SHOWN_SOURCES))}"
                )
        return f"{self.text}  ({'; '.join(notes)})" if notes else self.text
