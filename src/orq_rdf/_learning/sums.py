"""Sums that do not depend on the order of their terms.

Each term is rounded to a binary grid, on which floating-point addition is exact. So the order of
the input changes no score, and facts with the same evidence stay exactly tied.
"""

import numpy as np

from orq_rdf._base.arrays import Floats, Ints, Mask

_GRID = 1.5 * 2.0**30  # adding it leaves 22 bits after the point


def rounded(values: Floats | Mask | Ints) -> Floats:
    result: Floats = np.add(values, _GRID)
    result -= _GRID
    return result


def totals(owners: Ints, values: Floats | Mask | Ints, size: int = 0) -> Floats:
    return np.bincount(owners, rounded(values), size).astype(np.float64, copy=False)


def highest(owners: Ints, values: Floats, size: int) -> Floats:
    result = np.full(size, -np.inf)
    np.maximum.at(result, owners, values)
    return result


def log_totals(owners: Ints, logs: Floats, size: int) -> Floats:
    """`totals` for numbers given as finite logarithms. An empty sum is minus infinity."""
    top = highest(owners, logs, size)
    return top + np.log(np.maximum(totals(owners, np.exp(logs - top[owners]), size), 1))


def logistic(odds: Floats) -> Floats:
    result: Floats = 1 / (1 + np.exp(-np.clip(odds, -30, 30)))
    return result


def scrambled(numbers: Ints) -> Ints:
    """A hash of 31 bits, which stands in for a random draw."""
    mixed = (numbers.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    mixed ^= mixed >> np.uint64(29)
    return (mixed * np.uint64(0xBF58476D1CE4E5B9) >> np.uint64(33)).astype(np.int64)
