"""The facts whose status differs between two knowledge bases, each with the reason."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, ints, mask_of, run_starts
from orq_rdf._base.wording import abridged
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.names import SAME_AS
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term, Triple, is_blank
from orq_rdf._tasks.diff.sameness import ABSENT, DROPPED, KEPT, OPEN, Sameness, Side
from orq_rdf._tasks.facts import status_of

# What a fact became or ceased to be. A gained one is newly stated, say, or no longer tied.
Standing = Literal["stated", "linked", "defeated", "tied", "in conflict"]
_LISTED_FACTS = 2_000_000  # taken out of large groups of conflicts, to find rivals
_SHOWN = 4


class FactChange(NamedTuple):
    is_gained: bool
    triple: Triple
    sources: list[Term]
    standing: Standing
    rivals: list[Triple]
    reason: str
    topic: tuple[object, object]  # equal for the facts of one thing and property

    @property
    def headline(self) -> str:
        if self.standing in ("stated", "linked"):
            return f"{'newly' if self.is_gained else 'no longer'} {self.standing}"
        return f"{'no longer' if self.is_gained else 'now'} {self.standing}"


class ComparedFacts:
    """Both sides' triples under common *numbers*, with the level of each on either side."""

    def __init__(self, same: Sameness, prefixes: Prefixes) -> None:
        self._same, self._prefixes = same, prefixes
        self.sides, numbers = same.sides, same.triple_numbers()
        size = max(int(each.max(initial=0)) for each in numbers) + 1
        # For each side and number, the row that comes nearest to holding, and its level.
        self._rows, self.levels = np.full((2, size), -1), np.full((2, size), ABSENT)
        self._is_listed, self.links = np.zeros(size, np.bool_), dict[int, Triple]()
        self.numbers: list[Ints] = []  # for each side, that of each of its facts
        for place, (side, own) in enumerate(zip(self.sides, numbers, strict=True)):
            facts = side.facts[side.rows]
            order = np.lexsort((side.state.pools.is_repeat[facts], side.levels[facts], own))
            best = order[run_starts(own[order])]
            self._rows[place, own[best]] = side.rows[best]
            self.levels[place, own[best]] = side.levels[facts[best]]
            self._is_listed[own[(side.stated.facts & ~side.is_derived)[side.rows]]] = True
            self.numbers.append(np.zeros(len(side.levels), np.int64))
            self.numbers[-1][facts] = own
            rows = np.searchsorted(side.rows, ints(side.links))
            self.links |= zip(own[rows].tolist(), side.links.values(), strict=True)
        # A link holds wherever its names are of one thing, be it through other links.
        for number, (one, _, other) in self.links.items():
            if all(side.main_name(one) == side.main_name(other) for side in self.sides):
                self.levels[:, number] = KEPT
            # Nobody stated a link by a shared value, so it is no news if it comes with a name.
            self._is_listed[number] |= all({one, other} <= side.subjects for side in self.sides)

    @property
    def changed(self) -> Mask:
        old, new = np.minimum(self.levels, DROPPED)
        changed: Mask = old != new
        return changed

    @property
    def gained_or_lost(self) -> Ints:
        return np.flatnonzero(self.changed & self._is_listed & (self.levels != OPEN).all(axis=0))

    def changes(self, numbers: Ints) -> dict[int, FactChange]:
        """The reason of each is on the side where it is further from holding."""
        found: dict[int, FactChange] = {}
        is_gained = self.levels[1, numbers] < self.levels[0, numbers]
        for worse, chosen in enumerate([numbers[is_gained], numbers[~is_gained]]):
            side, rows = self.sides[worse], self._rows[worse, chosen]
            is_only_here = self.levels[1 - worse][self.numbers[worse]] == ABSENT
            rivals = _rivals(side.state, side.facts[rows[rows >= 0]], is_only_here)
            found |= {each: self._change(each, worse, rivals) for each in chosen.tolist()}
        return found

    def _change(self, number: int, worse: int, rivals: dict[int, list[int]]) -> FactChange:
        side, row = self.sides[1 - worse], int(self._rows[1 - worse, number])
        triple, sources, is_gained = self._triple(side, row), self._sources(side, row), worse == 0
        change = FactChange(is_gained, triple, sources, "stated", [], "", self._topic(side, row))
        if self.levels[worse, number] == ABSENT:
            if side.is_derived[row]:
                change = change._replace(standing="linked")
                return change._replace(reason=f"{change.headline} by a shared value")
            return change._replace(reason=change.headline + self._listed(" by", sources))
        other = self.sides[worse]
        fact = int(other.facts[self._rows[worse, number]])
        standings: dict[str, Standing] = {"defeated": "defeated", "undecided": "tied"}
        standing = standings.get(status_of(other.state, fact), "in conflict")
        numbers = self.numbers[worse][ints(rivals.get(fact, ()))].tolist()
        against = [self._triple(other, int(self._rows[worse, each])) for each in numbers]
        change = change._replace(standing=standing, rivals=against)
        texts = abridged([self._rival(each, worse, change.topic) for each in numbers], _SHOWN)
        if not texts:
            texts = ["itself" if fact in rivals else "others of a large group"]
        preposition = "by" if standing == "defeated" else "with"
        return change._replace(reason=f"{change.headline} {preposition} {' and '.join(texts)}")

    def _rival(self, number: int, place: int, topic: object) -> str:
        side, row = self.sides[place], int(self._rows[place, number])
        triple, sources = self._triple(side, row), self._sources(side, row)
        is_value = self._topic(side, row) == topic
        text = self._prefixes.short(triple[2]) if is_value else self._prefixes.triple(triple)
        if self.levels[1 - place, number] == ABSENT:
            when = "newly" if place else "no longer"
            return f"{text} ({when} stated{self._listed(' by', sources)})"
        return f"{text} ({self._listed('from', sources)})" if sources else text

    def _triple(self, side: Side, row: int) -> Triple:
        triple = side.stated.triples[row]
        if row in side.links or (self._same.as_stated and triple[1] == SAME_AS):
            return triple
        # The label of a blank node tells the reader nothing.
        subject, predicate, value = (
            each if self._same.as_stated and not is_blank(each) else side.main_name(each)
            for each in triple
        )
        return subject, predicate, value

    def _topic(self, side: Side, row: int) -> tuple[object, object]:
        subject, predicate, _ = side.stated.triples[row]
        return self._same.term(side, subject), self._same.term(side, predicate)

    def _sources(self, side: Side, row: int) -> list[Term]:
        # Merged, all links of one thing are one fact, and a fact has the sources of all its names.
        is_tangled = not self._same.tangled.isdisjoint(side.stated.triples[row])
        if row in side.links or (is_tangled and self._same.as_stated):
            return sorted(side.stated.triples.sources(row))
        return sorted(side.state.pools.triples.sources(int(side.facts[row])))

    def _listed(self, preposition: str, sources: Sequence[Term]) -> str:
        names = abridged(list(map(self._prefixes.short, sources)), _SHOWN)
        return f"{preposition} {', '.join(names)}" if names else ""


def _rivals(state: State, facts: Ints, is_new: Mask) -> dict[int, list[int]]:
    """For each of the facts, the others of the conflict that tells most against it.

    That is one in which it beats none, with kept rivals, of which one beats it and one is new.
    """
    if not len(facts):
        return {}
    graph, wanted = state.graph, mask_of(facts, state.graph.size)
    listed = state.conflicts.spelled_out_through(wanted, _LISTED_FACTS)
    conflicts = (state.conflicts.listed if listed is None else listed).facts
    places = np.flatnonzero(wanted[conflicts.items])
    own, others = conflicts.items[places], conflicts.take(conflicts.owners[places])
    others = others.only(others.items != own[others.owners])
    fact, rival = own[others.owners], others.items
    kept, defeated = graph.grounded
    flaws = [
        others.count(graph.prefers(fact, rival)) > 0,
        others.count(defeated[rival]) > 0,
        others.count(~kept[rival]) > 0,
        others.sizes,
        others.count(graph.prefers(rival, fact)) == 0,
        others.count(is_new[rival]) == 0,
    ]
    order = np.lexsort([*reversed(flaws), own])
    best = order[run_starts(own[order])]
    return dict(zip(own[best].tolist(), others.take(best), strict=True))
