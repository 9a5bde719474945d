"""A fact as reports show it: its triple, its sources and its status in the grounded repair.

For programs that status is kept, defeated or undecided. People read "tied" where the priority does
not settle a fact, and "undecided" only where a limit left it open.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from typing import Literal, get_args

import numpy as np

from orq_rdf._base.arrays import Ints, ints
from orq_rdf._base.wording import abridged
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.names import SAME_AS, Quads
from orq_rdf._rdf.prefixes import SHARED_VALUES
from orq_rdf._rdf.read.merge import PRIORITY
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._rdf.triples import DEFAULT_GRAPH

Status = Literal["kept", "defeated", "undecided"]
STATUSES: tuple[Status, ...] = get_args(Status)

WORDS = ("kept", "tied", "undecided", "defeated")  # what people read, the best first
_SHOWN_SOURCES = 4
_Quad = tuple[int, ...]


def word_for_open(state: State) -> str:
    """What people read over a count of the facts that are neither kept nor defeated."""
    return "tied or undecided" if len(state.graph.doubtful) else "tied"


def status_numbers(state: State) -> Ints:
    """For each fact, its place in `WORDS`."""
    is_kept, is_defeated = state.graph.grounded
    kept, tied, undecided, defeated = range(len(WORDS))
    return np.select([is_kept, is_defeated, state.graph.doubted], [kept, defeated, undecided], tied)


def status_of(state: State, fact: int) -> Status:
    kept, defeated = state.graph.grounded
    return "kept" if kept[fact] else "defeated" if defeated[fact] else "undecided"


@dataclass(frozen=True)
class StatedTriple:
    """A triple as one source has it. `text` is for people."""

    triple: Triple
    source: Term | None
    text: str

    def __str__(self) -> str:
        return self.text


@dataclass(frozen=True)
class Fact:
    """The fields are the keys of its JSON. `text`, `origin` and `word` are for people."""

    triple: Triple
    text: str
    sources: tuple[Term, ...]
    origin: str
    status: Status
    word: str
    # If it has linked names: the triples as they were stated, and the links that merge them.
    stated: tuple[StatedTriple, ...] = ()
    links: tuple[StatedTriple, ...] = ()

    @staticmethod
    def of(state: State, number: int, pooled: bool = False) -> Fact:
        """If `pooled`, it has the sources of all spellings of its value."""
        triples = state.pools.triples if pooled else state.contents.triples
        prefixes = state.contents.prefixes
        sources = sorted(triples.sources(number), key=prefixes.short)
        origin = ", ".join(abridged(list(map(prefixes.short, sources)), _SHOWN_SOURCES))
        status = status_of(state, number)
        return Fact(
            triples[number],
            prefixes.triple(triples[number]),
            tuple(sources),
            _shared_value(state, triples[number], sources) or origin,
            status,
            "tied" if status == "undecided" and not state.graph.doubted[number] else status,
            *_how_stated(state, number),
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


def _shared_value(state: State, link: Triple, sources: Collection[Term]) -> str | None:
    """In words, the value that a link comes from, unless it was stated."""
    if SHARED_VALUES not in sources or not state.settings.options.link_on:
        return None
    if not (shared := state.values_behind_links.get((link[0], link[2]))):
        return None
    return f"the shared value {' '.join(map(state.contents.prefixes.short, shared[1:]))}"


def _how_stated(
    state: State, row: int
) -> tuple[tuple[StatedTriple, ...], tuple[StatedTriple, ...]]:
    """The triples that a fact stands for, and the links from their names to those of the fact.

    Both are empty if the fact was stated only as it is.
    """
    contents = state.contents
    merged, triples, prefixes = contents.merged, contents.triples, contents.prefixes
    if merged is None:
        return (), ()
    own = _as_tuples(merged.of_rows(ints([row])))
    mains = tuple(int(column[row]) for column in triples.columns)
    if all(quad[:3] == mains for quad in own):
        return (), ()
    rows, path = triples.with_predicates([SAME_AS]), []
    for place, main in enumerate(mains):
        is_own = (triples.subjects[rows] == main) & (triples.objects[rows] == main)
        links = merged.of_rows(rows[is_own])
        path += _links_to_main(main, [quad[place] for quad in own], _as_tuples(links))

    def shown(quad: _Quad) -> StatedTriple:
        subject, predicate, value, graph = triples.terms.decode(ints(quad))
        triple = subject, predicate, value
        if shared := _shared_value(state, triple, [graph]):
            return StatedTriple(triple, graph, f"{prefixes.triple(triple)} from {shared}")
        if graph == DEFAULT_GRAPH:
            return StatedTriple(triple, None, prefixes.triple(triple))
        return StatedTriple(triple, graph, f"{prefixes.triple(triple)} in {prefixes.short(graph)}")

    others = (each for each in dict.fromkeys(path) if each not in own)
    return tuple(map(shown, own)), tuple(map(shown, others))


def _as_tuples(quads: Quads) -> list[_Quad]:
    """The numbers of each quad, except for those of priority files."""
    return list(map(tuple, np.stack(quads.take(quads.origins != PRIORITY)[:4], axis=1).tolist()))


def _links_to_main(main: int, names: Iterable[int], links: list[_Quad]) -> list[_Quad]:
    """The links on a shortest way from each of the names to the main one."""
    neighbours: dict[int, list[tuple[int, _Quad]]] = {}
    for link in links:
        for one, other in (link[0], link[2]), (link[2], link[0]):
            neighbours.setdefault(one, []).append((other, link))
    back: dict[int, tuple[int, _Quad]] = {}
    waiting = deque([main])
    while waiting:
        name = waiting.popleft()
        for other, link in neighbours.get(name, ()):
            if other != main and other not in back:
                back[other] = name, link
                waiting.append(other)
    path = []
    for name in names:
        while name in back:
            name, link = back.pop(name)
            path.append(link)
    return path
