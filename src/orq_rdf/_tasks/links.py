"""How a merged fact was stated, for the reports of `check` and `explain`."""

from collections import deque
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import ints
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.names import SAME_AS, Quads
from orq_rdf._rdf.read.merge import PRIORITY
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._rdf.triples import DEFAULT_GRAPH

_Quad = tuple[int, ...]


@dataclass(frozen=True)
class Stated:
    """A triple as one source has it. `text` is for people."""

    triple: Triple
    source: Term | None
    text: str

    def __str__(self) -> str:
        return self.text


def as_stated(contents: Contents, row: int) -> tuple[tuple[Stated, ...], tuple[Stated, ...]]:
    """The triples that a fact stands for, and the links from their names to those of the fact.

    Both are empty if the fact was stated only as it is.
    """
    merged, triples, prefixes = contents.merged, contents.triples, contents.prefixes
    if merged is None:
        return (), ()
    own = _listed(merged.of_rows(ints([row])))
    mains = tuple(int(column[row]) for column in triples.columns)
    if all(quad[:3] == mains for quad in own):
        return (), ()
    rows, path = triples.with_predicates([SAME_AS]), []
    for place, main in enumerate(mains):
        links = merged.of_rows(
            rows[(triples.subjects[rows] == main) & (triples.objects[rows] == main)]
        )
        path += _leading(main, [quad[place] for quad in own], _listed(links))

    def shown(quad: _Quad) -> Stated:
        subject, predicate, value, graph = triples.terms.decode(ints(quad))
        text = prefixes.triple((subject, predicate, value))
        if graph == DEFAULT_GRAPH:
            return Stated((subject, predicate, value), None, text)
        return Stated((subject, predicate, value), graph, f"{text} in {prefixes.short(graph)}")

    return tuple(map(shown, own)), tuple(
        shown(each) for each in dict.fromkeys(path) if each not in own
    )


def _listed(quads: Quads) -> list[_Quad]:
    return list(map(tuple, np.stack(quads.take(quads.origins != PRIORITY)[:4], axis=1).tolist()))


def _leading(main: int, names: Iterable[int], links: list[_Quad]) -> list[_Quad]:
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
