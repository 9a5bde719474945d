"""What an explanation consists of. The fields are the keys of its JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, get_args

from orq_rdf._base.wording import abridged
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._tasks.links import StatedTriple, as_stated

Status = Literal["kept", "defeated", "undecided"]
STATUSES: tuple[Status, ...] = get_args(Status)

_SHOWN_SOURCES = 4


def status_of(state: State, fact: int) -> Status:
    kept, defeated = state.graph.grounded
    return "kept" if kept[fact] else "defeated" if defeated[fact] else "undecided"


@dataclass(frozen=True)
class Fact:
    """A fact, with its status in the grounded repair. `text` and `origin` are for people."""

    triple: Triple
    text: str
    sources: tuple[Term, ...]
    origin: str
    status: Status
    # If it has linked names: the triples as they were stated, and the links that merge them.
    stated: tuple[StatedTriple, ...] = ()
    links: tuple[StatedTriple, ...] = ()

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
            *as_stated(state.contents, number),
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


@dataclass(frozen=True)
class Cause:
    facts: list[Fact]
    axioms: list[str]
    derived: list[str]  # what rules derive on the way, each from the facts and those before it


Outcome = Literal["wins", "defended", "loses", "tied", "conflicts", "left out", "prevails"]


@dataclass(frozen=True)
class Clash:
    """One conflict, as one of its facts sees it. `against` is the rival that the outcome is about.

    wins: the fact is preferred to it. defended: it is defeated. loses: it is preferred to the fact.
    tied: no priority helps the fact. conflicts: the priority plays no part. left out: a repair
    keeps the rivals. prevails: the semantics keeps the fact all the same.
    """

    rivals: list[Fact]
    constraint: str
    axioms: list[str]  # those that lead from the facts to the constraint
    outcome: Outcome
    against: Fact | None = None
    priority: str | None = None


@dataclass(frozen=True)
class Standing:
    """Why a fact is used, or why it is not."""

    fact: Fact
    used: bool
    conflicts: list[Clash]
    more_conflicts: int


@dataclass(frozen=True)
class Counterexample:
    """Some repair keeps these facts, and so has none of those left out, and no cause."""

    kept: list[Fact]
    left_out: list[Fact]


@dataclass(frozen=True)
class Count:
    """How many matches one `COUNT` has, and how many more it would have but for conflicts."""

    name: str
    counted: int
    lost: int


@dataclass(frozen=True)
class Part:
    """An `OPTIONAL` that the row skips, or one match of a `COUNT`, explained in its turn."""

    kind: Literal["unmatched", "matched", "counted", "lost"]
    title: str
    explanation: Account


@dataclass(frozen=True)
class Account:
    answer: dict[str, Term | None]
    answer_text: str
    semantics: str
    verdict: Literal["holds", "fails", "undecided"] = "fails"
    reason: str = "Nothing in the data supports it."
    causes: Sequence[Cause] = ()
    more_causes: int | None = 0  # None where they are too many to count
    standings: Sequence[Standing] = ()
    more_standings: int = 0  # facts that the standings rest on, but that are not explained in turn
    repair: Counterexample | None = None
    counts: Sequence[Count] = ()
    parts: Sequence[Part] = ()
    more_parts: int = 0
