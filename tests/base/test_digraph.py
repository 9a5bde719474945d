"""Cycles and components, against brute force."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from orq_rdf._base.arrays import ints
from orq_rdf._base.digraph import components, find_cycle, on_cycle
from tests.base.support import seeded

edge_lists = st.lists(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=14)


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
@given(edge_lists)
def test_components(edges):
    lowest = list(range(8))
    for _, (one, other) in product(range(8), edges):
        lowest[one] = lowest[other] = min(lowest[one], lowest[other])
    assert components(8, *(ints(edge[end] for edge in edges) for end in (0, 1))).tolist() == lowest
