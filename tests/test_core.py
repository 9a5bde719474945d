"""The integer core, against the definitions."""

import random
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from orq_rdf._core import grounded
from orq_rdf._core.arrays import Matches, ints, row_keys
from orq_rdf._core.digraph import find_cycle, on_cycle
from orq_rdf._core.graph import ConflictGraph
from orq_rdf._core.sets import Sets
from tests.oracle import repairs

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

    attacks = repairs.attacks(conflicts, priority)
    assert kept == repairs.grounded_repair(range(8), attacks)
    assert defeated == repairs.attacked_by(kept, attacks)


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
