"""What to look at first: the facts that hold others up, and the sources that lose."""

from dataclasses import dataclass
from heapq import nlargest

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, group, ints
from orq_rdf._base.circuit import Settled
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.listed import Listed
from orq_rdf._tasks.explain.model import Fact

_MOST_BLOCKERS, _MOST_GROUPS, _MOST_SOURCES = 10, 10, 1000
_MOST_PAIRS = 1_000_000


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


@dataclass(frozen=True)
class Group:
    text: str
    constraint: str
    facts: int
    conflicts: int


def largest_groups(state: State) -> list[Group]:
    conflicts, counts = state.conflicts, state.conflicts.groups.counts

    def described(index: int) -> Group:
        facts = distinct(conflicts.groups.facts.union(ints([index])))
        constraint = conflicts.constraints[conflicts.groups.labels[index]]
        return Group(_in_common(state.contents, facts), constraint, len(facts), counts[index])

    return list(map(described, nlargest(_MOST_GROUPS, range(len(counts)), key=counts.__getitem__)))


def _in_common(contents: Contents, facts: Ints) -> str:
    """Say which subject or value most of the facts have."""
    triples, short = contents.triples, contents.prefixes.short
    related = facts[triples.predicates[facts] != triples.terms.find(TYPE)]
    rows = related if len(related) else facts
    subjects, values = triples.subjects[rows], triples.objects[rows]
    subject, value = (int(np.bincount(column).argmax()) for column in (subjects, values))
    sharing, own = len(distinct(subjects[values == value])), int((subjects == subject).sum())
    if sharing > own:
        return f"{counted(sharing, 'subject')} share {short(triples.terms[value])}"
    return f"{short(triples.terms[subject])} has {counted(own, 'value')}"


def blockers(state: State) -> list[Blocker]:
    counts = _blocked(state.graph)
    facts = np.flatnonzero(counts)
    worst = facts[np.argsort(-counts[facts], kind="stable")[:_MOST_BLOCKERS]]
    return [Blocker(Fact.of(state, fact), int(counts[fact])) for fact in worst.tolist()]


def _blocked(graph: ConflictGraph) -> Ints:
    """Count the facts that each undecided fact attacks in conflicts with no defeated fact.

    Where groups are too large to list, a fact counts as blocking all open facts of its group.
    """
    kept, defeated = graph.grounded
    groups = graph.groups.among(~defeated)
    if len(groups) and groups.estimates @ groups.widths**2 <= min(_MOST_PAIRS, graph.threats.limit):
        listed, counts = graph.restricted(~defeated).spelled_out, np.zeros(graph.size, np.int64)
        counts[~defeated] = _blocked_in(listed, Settled(kept[~defeated], defeated[~defeated]))
        return counts
    undecided = groups.facts.only(~kept[groups.facts.items]).sorted()
    roughly = np.bincount(undecided.items, undecided.sizes[undecided.owners] - 1, graph.size)
    return _blocked_in(graph.listed, graph.grounded) + roughly.astype(np.int64)


def _blocked_in(graph: Listed, grounded: Settled) -> Ints:
    (kept, defeated), conflicts = grounded, graph.conflicts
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
    listed = [Source(*source_and_name(term, contents.prefixes), *rows[term]) for term in worst]
    return listed, len(rows) - len(listed)


def source_and_name(graph: Term, prefixes: Prefixes) -> tuple[Term | None, str]:
    return (None, "(default graph)") if graph == DEFAULT_GRAPH else (graph, prefixes.short(graph))
