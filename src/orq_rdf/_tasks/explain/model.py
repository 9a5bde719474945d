"""What an explanation consists of. The fields are the keys of its JSON."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

from orq_rdf._rdf.terms import Term
from orq_rdf._tasks.facts import Fact


@dataclass(frozen=True)
class Cause:
    facts: list[Fact]
    axioms: list[str]
    derived: list[str]  # what rules derive on the way, each from the facts and those before it


ConflictOutcome = Literal["wins", "defended", "loses", "tied", "conflicts", "left out", "prevails"]


@dataclass(frozen=True)
class ConflictOfFact:
    """One conflict, as one of its facts sees it. `against` is the rival that the outcome is about.

    - wins: the fact is preferred to that rival.
    - defended: that rival is defeated.
    - loses: that rival is preferred to the fact.
    - tied: no priority helps the fact.
    - conflicts: the priority plays no part.
    - left out: a repair keeps the rivals.
    - prevails: the semantics keeps the fact all the same.
    """

    rivals: list[Fact]
    constraint: str
    axioms: list[str]  # those that lead from the facts to the constraint
    outcome: ConflictOutcome
    against: Fact | None = None
    priority: str | None = None
    advice: str | None = None  # on the conflict of a key


@dataclass(frozen=True)
class FactVerdict:
    """Why a fact is used, or why it is not."""

    fact: Fact
    used: bool
    conflicts: list[ConflictOfFact]
    more_conflicts: int


@dataclass(frozen=True)
class Counterexample:
    """Some repair keeps these facts, and so has none of those left out, and no cause."""

    kept: list[Fact]
    left_out: list[Fact]


@dataclass(frozen=True)
class CountedMatches:
    """How many matches one `COUNT` has, and how many more it would have but for conflicts."""

    name: str
    counted: int
    lost: int


@dataclass(frozen=True)
class ExplainedPart:
    """An `OPTIONAL` that the row skips, or one match of a `COUNT`, explained in its turn."""

    kind: Literal["unmatched", "matched", "counted", "lost"]
    title: str
    explanation: Reasoning


@dataclass(frozen=True)
class Reasoning:
    """The verdict on one answer, with its causes, and the verdicts on their facts."""

    answer: dict[str, Term | None]
    answer_text: str
    semantics: str
    verdict: Literal["holds", "fails", "undecided"] = "fails"
    reason: str = "Nothing in the data supports it."
    causes: Sequence[Cause] = ()
    more_causes: int | None = 0  # None where they are too many to count
    standings: Sequence[FactVerdict] = ()  # why the facts of the causes are used or not
    more_standings: int = 0  # facts that the standings rest on, but that are not explained in turn
    repair: Counterexample | None = None
    counts: Sequence[CountedMatches] = ()
    parts: Sequence[ExplainedPart] = ()
    more_parts: int = 0
