"""The integer core, against the definitions."""

import random
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orq_rdf._base.arrays import Matches, ints, row_keys
from orq_rdf._base.circuit import ALWAYS, Circuit
from orq_rdf._base.digraph import components, find_cycle, on_cycle
from orq_rdf._base.sets import Sets
from orq_rdf._repairs import grounded
from orq_rdf._repairs.causes import listed
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.oracle import definitions
from orq_rdf._repairs.oracle.host import graph_of
from orq_rdf.testing import random_problem, repairs
from tests.support import seeds

seeded = settings(derandomize=True, deadline=None, max_examples=150)
families = st.lists(st.frozensets(st.integers(0, 7), min_size=1, max_size=5), max_size=14)
edge_lists = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=14)


def minimal(family):
    return {one for one in family if not any(other < one for other in family)}


@seeded
@given(families)
def test_minimal_sets(family):
    chosen = Sets.of(family).minimal().tolist()
    assert sorted(chosen) == sorted(map(family.index, minimal(family)))


@pytest.mark.parametrize("narrow", [1, 3, 100])
@seeded
@given(family=families, seed=st.integers())
def test_grounded_repair_is_the_least_fixpoint(narrow, family, seed):
    rng, conflicts = random.Random(seed), minimal(family)
    order = rng.sample(range(8), 8)
    priority = {
        pair
        for conflict in conflicts
        for pair in combinations(sorted(conflict, key=order.index), 2)
        if rng.random() < 0.6
    }
    graph = ConflictGraph(8, Sets.of(conflicts), *(ints(p[i] for p in priority) for i in (0, 1)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(grounded, "_NARROW", narrow)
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


@seeded
@given(edge_lists)
def test_cycles(edges):
    reach = set(edges)
    for middle, start, end in product(range(8), repeat=3):
        if (start, middle) in reach and (middle, end) in reach:
            reach.add((start, end))
    tails, heads = (ints(edge[end] for edge in edges) for end in (0, 1))
    expected = [(head, tail) in reach for tail, head in edges]

    assert on_cycle(tails, heads).tolist() == expected
    cycle = find_cycle(tails, heads)
    assert bool(cycle) == any(expected)
    assert heads[cycle].tolist() == np.roll(tails[cycle], -1).tolist()


@seeded
@given(st.lists(st.tuples(*[st.sampled_from([-1, 0, 5, 2**31, 2**40])] * 3), min_size=1))
def test_row_keys_compare_as_rows_do_without_overflow(rows):
    keys = row_keys([ints(column) for column in zip(*rows, strict=True)], len(rows))
    assert [rows[i] for i in np.argsort(keys)] == sorted(rows)
    assert len(set(keys.tolist())) == len(set(rows))
    equal = [(i, j) for i, j in product(range(len(rows)), repeat=2) if rows[i] == rows[j]]
    assert list(zip(*Matches(keys, keys).pairs(), strict=True)) == equal


@seeded
@given(edge_lists)
def test_components(edges):
    lowest = list(range(8))
    for _, (one, other) in product(range(8), edges):
        lowest[one] = lowest[other] = min(lowest[one], lowest[other])
    assert components(8, *(ints(edge[end] for edge in edges) for end in (0, 1))).tolist() == lowest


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


def random_circuit(rng, facts):
    """A circuit, and for each of its nodes the sets of facts that multiplying out gives."""
    circuit = Circuit(facts)
    meaning = {ALWAYS: {frozenset()}} | {fact: {frozenset([fact])} for fact in range(facts)}
    for _ in range(4):
        left, right = (rng.choices(list(meaning), k=4) for _ in range(2))
        pairs = [(meaning[one], meaning[other]) for one, other in zip(left, right, strict=True)]
        if rng.random() < 0.5:
            nodes = circuit.both(ints(left), ints(right))
            sets = [{a | b for a, b in product(one, other)} for one, other in pairs]
        else:
            nodes = circuit.either(ints([0, 1, 2, 3] * 2), ints(left + right), 4)
            sets = [one | other for one, other in pairs]
        for node, family in zip(nodes.tolist(), sets, strict=True):
            assert minimal(meaning.setdefault(node, family)) == minimal(family)
    return circuit, meaning


def test_a_circuit_holds_and_lists_the_causes_that_multiplying_out_gives():
    for seed in seeds(60):
        rng, problem = random.Random(seed), random_problem(seed)
        circuit, meaning = random_circuit(rng, problem.facts)
        nodes, kept = ints(meaning), set(rng.sample(range(problem.facts), 4))
        holds = circuit.holds(nodes, np.isin(np.arange(problem.facts), list(kept)))
        expanded, causes = circuit.expand(nodes), listed(circuit, nodes, graph_of(problem))
        assert circuit.count(nodes) >= len(expanded[1])

        for index, family in enumerate(meaning.values()):
            sets, own = (
                [frozenset(each) for owner, each in zip(*found, strict=True) if owner == index]
                for found in (expanded, causes)
            )
            usable = [c for c in minimal(family) if definitions.is_consistent(c, problem.conflicts)]
            assert holds[index] == any(each <= kept for each in family)
            assert minimal(sets) == minimal(family)
            assert sorted(map(sorted, own)) == sorted(map(sorted, usable))
