"""Columns and sets of integers, against brute force."""

from itertools import product

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from orq_rdf._base.arrays import Matches, ints, row_keys
from orq_rdf._base.sets import Sets
from tests.base.support import families, minimal, seeded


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
