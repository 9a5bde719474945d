"""Recursive circuits, against trying every set of facts."""

import random
from itertools import combinations

import numpy as np
import pytest

from orq_rdf._base.arrays import ints, mask_of
from orq_rdf._base.circuit import Circuit
from orq_rdf._base.sets import Sets
from tests.support import seeds

FACTS, DERIVED = 6, 5


def closure(facts, rules):
    known = set(facts)
    while more := {head for head, body in rules if body <= known} - known:
        known |= more
    return known


def circuit_of(rules, facts=FACTS, derived=DERIVED):
    circuit = Circuit(facts)
    circuit.reserve(derived)
    circuit.define(ints(h for h, _ in rules), circuit.all_of(Sets.of(body for _, body in rules)))
    return circuit


@pytest.mark.parametrize("seed", seeds(20))
def test_a_node_holds_exactly_where_the_rules_reach_it(seed):
    rng, nodes = random.Random(seed), np.arange(FACTS, FACTS + DERIVED)
    rules = [
        (FACTS + rng.randrange(DERIVED), set(rng.sample(range(FACTS + DERIVED), rng.randint(1, 3))))
        for _ in range(12)
    ]
    circuit = circuit_of(rules)
    subsets = [set(each) for size in range(FACTS + 1) for each in combinations(range(FACTS), size)]
    for subset in subsets:
        holds = circuit.holds(nodes, mask_of(ints(subset), FACTS))
        assert set(nodes[holds].tolist()) == closure(subset, rules) - subset
    owners, sets = circuit.expand(nodes)
    drawn = circuit.some_cause(nodes, np.ones(FACTS, np.bool_), np.random.default_rng(seed))
    for index, node in enumerate(nodes.tolist()):
        enough = [each for each in subsets if node in closure(each, rules)]
        minimal = [sorted(each) for each in enough if not any(other < each for other in enough)]
        assert sorted(sets.take(np.flatnonzero(owners == index))) == sorted(minimal)
        assert set(drawn[index]) in (enough or [set()])


def test_exponentially_many_sets_leave_only_their_own_nodes_incomplete(set_limits):
    set_limits(unfolded_facts=50_000)
    facts, steps = 80, 40
    rules = [(facts, {0}), (facts, {1})]
    rules += [(facts + i, {facts + i - 1, 2 * i + way}) for i in range(1, steps) for way in (0, 1)]
    found = circuit_of(rules, facts, steps).unfolded(ints([facts + 2, facts + steps - 1]))
    assert (found.complete.tolist(), len(found.sets)) == ([True, False], 8)
