"""For `check`: the largest groups of conflicts, and the tied facts that block the most others."""

from dataclasses import dataclass
from heapq import nlargest

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, ints
from orq_rdf._base.wording import counted
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import TYPE
from orq_rdf._repairs.rounds import count_blocked
from orq_rdf._tasks.facts import Fact

_MOST_BLOCKERS, _MOST_GROUPS = 10, 10


@dataclass(frozen=True)
class Blocker:
    """A tied fact, and how many other facts stay tied because of it."""

    fact: Fact
    blocks: int


@dataclass(frozen=True)
class LargeGroup:
    text: str
    constraint: str
    facts: int
    conflicts: int


def largest_groups(state: State) -> list[LargeGroup]:
    counts = state.conflicts.counts

    def described(bundle: int) -> LargeGroup:
        own = state.conflicts.take(ints([bundle]))
        facts, constraint = distinct(own.bundles.items), own.constraints[own.reasons[0]]
        return LargeGroup(_in_common(state.contents, facts), constraint, len(facts), own.count)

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
