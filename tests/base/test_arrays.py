"""Columns and sets of integers, against brute force."""

import threading
from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orq_rdf._base import arrays
from orq_rdf._base.arrays import (
    Matches,
    distinct_rows,
    group,
    ints,
    positions,
    row_keys,
    sort_order,
)
from orq_rdf._base.limits import changed_limits
from orq_rdf._base.sets import Sets
from tests.base.support import families, minimal, seeded


@pytest.fixture(autouse=True, scope="module")
def small_slices():
    with changed_limits(slice_rows=2):
        yield


@seeded
@given(families)
def test_minimal_sets(family):
    chosen = Sets.of(family).minimal().tolist()
    assert sorted(chosen) == sorted(map(family.index, minimal(family)))


@seeded
@given(st.lists(st.tuples(*[st.sampled_from([-1, 0, 5, 2**31, 2**40])] * 3), min_size=1))
def test_row_keys_compare_as_rows_do_without_overflow(rows):
    keys = row_keys([ints(column) for column in zip(*rows, strict=True)], len(rows))
    assert [rows[i] for i in np.argsort(keys)] == sorted(rows)
    assert len(set(keys.tolist())) == len(set(rows))
    equal = [(i, j) for i, j in product(range(len(rows)), repeat=2) if rows[i] == rows[j]]
    assert list(zip(*Matches(keys, keys).pairs(), strict=True)) == equal


numbers = st.integers(-1, 4) | st.sampled_from([2**31, 2**61, 2**61 + 1, 2**63 - 1])
columns = st.lists(st.integers(0, 3)) | st.lists(numbers)
even_families = st.integers(1, 5).flatmap(
    lambda size: st.lists(st.frozensets(st.integers(0, 7), min_size=size, max_size=size))
)


@seeded
@given(columns, columns)
def test_sorting_grouping_and_searching(keys, wanted):
    values = sorted(set(keys))
    assert sort_order(ints(keys)).tolist() == sorted(range(len(keys)), key=keys.__getitem__)
    first, groups = group(ints(keys))
    assert first.tolist() == list(map(keys.index, values))
    assert groups.tolist() == list(map(values.index, keys))
    found = positions(ints(values), ints(wanted)).tolist()
    assert found == [values.index(each) if each in values else -1 for each in wanted]


@seeded
@given(st.lists(st.tuples(*[st.sampled_from([-1, 0, 1, 5, 2**20, 2**40])] * 3), min_size=1))
def test_distinct_rows(rows):
    found = distinct_rows(*map(ints, zip(*rows, strict=True)))
    assert list(zip(*found, strict=True)) == sorted(set(rows))


@seeded
@given(families | even_families)
def test_sets_of_one_size_or_of_several(family):
    sets, lists = Sets.of(family), list(map(sorted, family))
    assert list(Sets.chained(list(map(sets.part, arrays.slices(len(sets)))))) == lists
    assert list(sets.take(np.arange(len(sets))[::-2])) == lists[::-2]
    assert sets.singles().tolist() == [each[0] for each in lists if len(each) == 1]
    assert sets.count(sets.items > 2).tolist() == [sum(i > 2 for i in each) for each in lists]
    pairs = zip(*(sets.items[places] for places in sets.pairs()), strict=True)
    assert list(pairs) == [pair for each in lists for pair in combinations(each, 2)]
    holders = [[i for i, each in enumerate(lists) if item in each] for item in range(20)]
    assert list(sets.transposed(20)) == holders
    assert list(sets.take(sets.minimal())) == sorted(
        map(sorted, minimal(family)), key=lambda each: (len(each), each)
    )


def test_slices_come_back_in_order_and_leave_no_thread():
    before = threading.active_count()
    parts = arrays.by_slices(lambda rows: range(101)[rows], 101)
    assert [number for part in parts for number in part] == list(range(101))
    assert threading.active_count() == before
