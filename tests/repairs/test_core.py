"""The conflict graph, the grounded repair and causes, against the definitions."""

import random
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orq_rdf._base.arrays import ints
from orq_rdf._base.digraph import find_cycle
from orq_rdf._base.limits import changed_limits
from orq_rdf._base.sets import Sets
from orq_rdf._repairs import definitions
from orq_rdf._repairs.causes import list_causes
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.problems import graph_of
from orq_rdf.testing import random_problem, repairs
from tests.base.support import families, minimal, random_circuit, seeded
from tests.support import seeds


@pytest.mark.parametrize("min_bulk", [1, 3, 100])
@seeded
@given(family=families, seed=st.integers())
def test_grounded_repair_is_the_least_fixpoint(min_bulk, family, seed):
    rng, conflicts = random.Random(seed), minimal(family)
    order = rng.sample(range(8), 8)
    priority = {
        pair
        for conflict in conflicts
        for pair in combinations(sorted(conflict, key=order.index), 2)
        if rng.random() < 0.6
    }
    graph = ConflictGraph(8, Sets.of(conflicts), *(ints(p[i] for p in priority) for i in (0, 1)))
    with changed_limits(smallest_array=min_bulk):
        kept, defeated = (set(np.flatnonzero(mask)) for mask in graph.grounded)

    attacks = definitions.attacks(conflicts, priority)
    assert kept == definitions.grounded_repair(range(8), attacks)
    assert defeated == definitions.attacked_by(kept, attacks)


def test_grounded_repair_of_a_long_chain():
    size = 200_000
    better, worse = np.arange(size - 1), np.arange(1, size)
    graph = ConflictGraph(size, Sets.of_rows(np.stack([better, worse], axis=1)), better, worse)
    assert np.array_equal(graph.grounded.kept, np.arange(size) % 2 == 0)
    assert find_cycle(better, worse) == []


def test_ranked_says_whether_some_ranks_give_the_priority():
    seen = set()
    for seed in seeds(120):
        problem = random_problem(seed, facts=4)
        pairs = {pair for each in problem.conflicts for pair in product(each, repeat=2)}
        expected = any(
            {(one, other) for one, other in pairs if rank[one] > rank[other]} == problem.priority
            for rank in product(range(4), repeat=4)
        )
        assert graph_of(problem).ranked == expected, problem
        seen.add(expected)
    assert seen == {True, False}


def test_a_greedy_repair_is_completion_optimal():
    for seed in seeds(80):
        problem = random_problem(seed)
        kept = graph_of(problem).greedy_repair(np.random.default_rng(seed).random(problem.facts))
        assert set(np.flatnonzero(kept)) in repairs(problem, "completion"), problem


def test_listed_causes_are_the_minimal_consistent_ones():
    for seed in seeds(60):
        problem = random_problem(seed)
        circuit, meaning = random_circuit(random.Random(seed), problem.facts)
        owners, causes = list_causes(circuit, ints(meaning), graph_of(problem))

        for index, family in enumerate(meaning.values()):
            own = causes.take(np.flatnonzero(owners == index))
            usable = [c for c in minimal(family) if definitions.is_consistent(c, problem.conflicts)]
            assert sorted(map(sorted, own)) == sorted(map(sorted, usable))
