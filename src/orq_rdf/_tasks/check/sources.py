"""What `check` says of each source: how its facts fare, and the accuracy that was learned."""

from dataclasses import dataclass
from heapq import nlargest

import numpy as np

from orq_rdf._base.arrays import distinct, group
from orq_rdf._base.wording import abridged, aligned
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import DEFAULT_GRAPH

_SHOWN_SOURCES, _SHOWN_COPIERS = 50, 20
_MOST_SOURCES = 1000


@dataclass(frozen=True)
class SourceCounts:
    source: Term | None  # None for the default graph
    name: str
    kept: int
    defeated: int
    undecided: int


@dataclass(frozen=True)
class Accuracy:
    source: Term | None  # None for the default graph
    name: str
    accuracy: float
    claims: int


@dataclass(frozen=True)
class Accuracies:
    sources: list[Accuracy]  # the most accurate first
    copiers: list[list[str]]  # families, by name, the largest first
    voted: list[str]  # the properties on which the model was not shown to beat the vote

    def table(self) -> list[str]:
        rows = [[s.name, f"{s.accuracy:>8.1%}", f"{s.claims:>9,}"] for s in self.sources]
        lines = aligned(["source", "accuracy", "claims".rjust(9)], rows).splitlines()
        return abridged(lines, _SHOWN_SOURCES + 2) if rows else []

    def families(self) -> list[str]:
        lines = [", ".join(abridged(each, _SHOWN_COPIERS)) for each in self.copiers]
        return abridged(lines, _SHOWN_COPIERS)


def accuracies(state: State) -> Accuracies | None:
    if (learned := state.priority.learned) is None:
        return None
    sources, families = [], dict[int, list[str]]()
    for term, accuracy, claims, family in zip(*learned.sources[:4], strict=True):
        source, name = _source_and_name(term, state.contents.prefixes)
        families.setdefault(family, []).append(name)
        if claims:
            sources.append(Accuracy(source, name, round(accuracy, 4), claims))
    copiers = [each for each in families.values() if len(each) > 1]
    sources.sort(key=lambda each: -each.accuracy)
    contents, facts = state.contents, learned.facts
    voted = contents.triples.terms.decode(distinct(facts.predicates[facts.voted > 0]))
    names = sorted(map(contents.prefixes.short, voted))
    return Accuracies(sources, sorted(copiers, key=len, reverse=True), names)


def sources(state: State) -> tuple[list[SourceCounts], int]:
    """List the sources, those with the most facts not kept first, and count the unlisted ones."""
    contents, (kept, defeated) = state.contents, state.graph.grounded
    graphs = contents.triples.graphs
    places = contents.facts[graphs.owners]
    names, facts = graphs.items[places], graphs.owners[places]
    first, groups = group(names)
    columns = np.where(kept, 0, np.where(defeated, 1, 2))[facts]
    counts = np.bincount(groups * 3 + columns, minlength=3 * len(first)).reshape(-1, 3)
    terms = contents.triples.terms.decode(names[first])
    rows = dict(zip(terms, counts.tolist(), strict=True))
    for term, count in state.unfetched.sources.items():
        rows.setdefault(term, [0, 0, 0])[0] += count
    worst = nlargest(_MOST_SOURCES, rows, key=lambda term: (sum(rows[term][1:]), rows[term][0]))
    listed = [
        SourceCounts(*_source_and_name(term, contents.prefixes), *rows[term]) for term in worst
    ]
    return listed, len(rows) - len(listed)


def _source_and_name(graph: Term, prefixes: Prefixes) -> tuple[Term | None, str]:
    return (None, "(default graph)") if graph == DEFAULT_GRAPH else (graph, prefixes.short(graph))
