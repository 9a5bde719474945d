"""What to look at first: the facts that hold others up, and the sources that lose."""

from dataclasses import dataclass
from heapq import nlargest

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, group, ints
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf._repairs.rounds import count_blocked
from orq_rdf._tasks.explain.model import Fact

_MOST_BLOCKERS, _MOST_GROUPS, _MOST_SOURCES = 10, 10, 1000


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
    counts = state.conflicts.counts

    def described(bundle: int) -> Group:
        own = state.conflicts.take(ints([bundle]))
        facts, constraint = distinct(own.bundles.items), own.constraints[own.reasons[0]]
        return Group(_in_common(state.contents, facts), constraint, len(facts), own.count)

    several = np.flatnonzero(counts > 1).tolist()
    return list(map(described, nlargest(_MOST_GROUPS, several, key=lambda each: counts[each])))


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
    counts = count_blocked(state.graph)
    facts = np.flatnonzero(counts)
    worst = facts[np.argsort(-counts[facts], kind="stable")[:_MOST_BLOCKERS]]
    return [Blocker(Fact.of(state, fact), int(counts[fact])) for fact in worst.tolist()]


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
