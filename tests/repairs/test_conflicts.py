"""`Conflicts` gives the same answers for its groups as plain sets of facts do."""

from collections import Counter
from itertools import combinations, product

import numpy as np
import pytest

from orq_rdf._base.arrays import ints
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.conflicts import ConflictList, Conflicts
from orq_rdf._repairs.groups import Groups
from tests.support import seeds

SIZE, LIMIT = 12, 1000
NAMES = ["listed", "three values", "two sides", "unused"]
VALUES = Groups.of_facts(ints(range(5))).under(ints([5]), 3, 1)
SIDES = Groups.of_facts(ints(range(4, 9))).under(ints([2, 3]), 1).under(ints([2]), 2, 2)
CONFLICTS = Conflicts(
    ConflictList(Sets.of([[9], [0, 10]]), ints([0, 0]), NAMES), Groups.chained([VALUES, SIDES])
)
PLAIN = {
    frozenset(facts): name
    for name, each in [
        ("listed", [[9], [0, 10]]),
        ("three values", combinations(range(5), 3)),
        ("two sides", product([4, 5], [6, 7, 8])),
    ]
    for facts in each
}


def named(listed):
    return {frozenset(facts): listed.constraint(i) for i, facts in enumerate(listed.facts)}


def test_bundles_have_the_conflicts_of_their_constraints():
    assert CONFLICTS.counts.tolist() == [1, 1, 10, 6]
    assert list(CONFLICTS.count_by_constraint()) == ["three values", "two sides", "listed"]
    for name in [*NAMES, "unknown"]:
        own = CONFLICTS.take(CONFLICTS.violating(name)).spelled_out(LIMIT)
        assert named(own) == {facts: each for facts, each in PLAIN.items() if each == name}


@pytest.mark.parametrize("seed", seeds(40))
def test_against_plain_sets(seed):
    mask = np.random.default_rng(seed).random(SIZE) < 0.5
    chosen = set(np.flatnonzero(mask).tolist())
    inside = {facts: name for facts, name in PLAIN.items() if facts <= chosen}
    touching = {facts: name for facts, name in PLAIN.items() if facts & chosen}

    among = CONFLICTS.among(mask)
    assert named(among.spelled_out(LIMIT)) == inside
    assert among.count_by_constraint() == Counter(inside.values())
    assert set(np.flatnonzero(among.in_conflict(SIZE))) == set().union(*inside)
    assert named(CONFLICTS.spelled_out_through(mask, LIMIT)) == touching
    assert CONFLICTS.contained_in(Sets.of([chosen]), np.zeros(SIZE, bool))[0] == bool(inside)
    if inside:
        facts, name = among.example()
        assert inside[frozenset(facts)] == name
