"""What to look at first: the facts that hold others up, and the sources that lose."""

from dataclasses import dataclass
from heapq import nlargest

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, group
from orq_rdf._base.sets import Sets
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._tasks.explain.model import Fact

_MOST_BLOCKERS, _MOST_SOURCES = 10, 1000


@dataclass(frozen=True)
class Blocker:
    fact: Fact
    blocks: int


@dataclass(frozen=True)
class Source:
    source: Term | None  # None for the default graph
    name: str
    kept: int
    defeated: int
    undecided: int


def blockers(state: State) -> list[Blocker]:
    counts = _blocked(state.graph)
    facts = np.flatnonzero(counts)
    worst = facts[np.argsort(-counts[facts], kind="stable")[:_MOST_BLOCKERS]]
    return [Blocker(Fact.of(state, fact), int(counts[fact])) for fact in worst.tolist()]


def _blocked(graph: ConflictGraph) -> Ints:
    """Count the facts that each undecided fact attacks in conflicts with no defeated fact."""
    kept, defeated = graph.grounded
    conflicts = graph.conflicts
    live = np.flatnonzero(conflicts.count(defeated[conflicts.items]) == 0)
    places = conflicts.places(live)
    facts, attacked = conflicts.items[places], graph.attacked[places]
    first, second = Sets.sized(conflicts.sizes[live], facts).pairs()
    one, other = np.concatenate([first, second]), np.concatenate([second, first])
    blocking = attacked[other] & ~kept[facts[one]]
    pairs = distinct(facts[one[blocking]] * graph.size + facts[other[blocking]])
    return np.bincount(pairs // max(graph.size, 1), minlength=graph.size)


def sources(state: State) -> tuple[list[Source], int]:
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
        Source(None, "(default graph)", *rows[term])
        if term == DEFAULT_GRAPH
        else Source(term, contents.prefixes.short(term), *rows[term])
        for term in worst
    ]
    return listed, len(rows) - len(listed)
