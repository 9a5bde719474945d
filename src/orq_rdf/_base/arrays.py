"""Sorting, grouping and matching on columns of integers."""

from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]

_KEY_LIMIT = 2**62


def ints(values: Iterable[int] = ()) -> Ints:
    return np.fromiter(values, np.int64)


def concatenated(columns: Iterable[Ints]) -> Ints:
    return np.concatenate([ints(), *columns])


def mask_of(chosen: Ints, size: int) -> Mask:
    mask = np.zeros(size, np.bool_)
    mask[chosen] = True
    return mask


def sort_order(keys: Ints) -> Ints:
    """A stable argsort of keys that are not negative."""
    bits = len(keys).bit_length()
    if not len(keys) or int(keys.max()) << bits >= _KEY_LIMIT:
        return np.argsort(keys, kind="stable")
    # Sorting values is several times faster than sorting indices, so carry the index along.
    packed = keys << bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def run_starts(ordered: Ints) -> Mask:
    starts = np.ones(len(ordered), np.bool_)
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return starts


def distinct(keys: Ints) -> Ints:
    ordered = np.sort(keys)
    return ordered[run_starts(ordered)]


def group(keys: Ints) -> tuple[Ints, Ints]:
    """The first row of each group of equal keys, in key order, and the group of each row."""
    order = sort_order(keys)
    starts = run_starts(keys[order])
    groups = np.empty(len(keys), np.int64)
    groups[order] = np.cumsum(starts) - 1
    return order[starts], groups


def row_keys(columns: Sequence[Ints], size: int) -> Ints:
    """One key for each row, which compares as the row does and is not negative."""
    keys = np.zeros(size, np.int64)
    for column in columns if size else ():
        low = int(column.min())
        width = int(column.max()) - low + 1
        if (int(keys.max()) + 1) * width >= _KEY_LIMIT:
            keys = group(keys)[1]
        keys *= width
        keys += column
        keys -= low
    return keys


def group_rows(*columns: Ints) -> tuple[Ints, Ints]:
    return group(row_keys(columns, len(columns[0])))


def spans(starts: Ints, counts: Ints) -> Ints:
    """Concatenate the ranges `start, ..., start + count - 1`, one after the other."""
    result = np.repeat(starts - (np.cumsum(counts) - counts), counts)
    result += np.arange(len(result))
    return result


def positions(ordered: Ints, wanted: Ints) -> Ints:
    """Where each wanted value stands in a sorted column, or -1."""
    if not len(ordered):
        return np.full(len(wanted), -1)
    found = np.minimum(np.searchsorted(ordered, wanted), len(ordered) - 1)
    return np.where(ordered[found] == wanted, found, -1)


def shared_keys(left: Sequence[Ints], right: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Keys for the rows of two tables with the same columns, comparable between the two."""
    split = len(left[0])
    columns = [np.concatenate(pair) for pair in zip(left, right, strict=True)]
    keys = row_keys(columns, len(columns[0]))
    return keys[:split], keys[split:]


class Matches:
    """The pairs of rows with equal keys. Their number is known before they are listed."""

    def __init__(self, left: Ints, right: Ints) -> None:
        self._order = sort_order(right)
        size = int(max(left.max(initial=0), right.max(initial=0))) + 1
        if size <= 8 * (len(left) + len(right)):
            counts = np.bincount(right, minlength=size)
            self._starts, self.counts = (np.cumsum(counts) - counts)[left], counts[left]
        else:
            ordered = right[self._order]
            self._starts = np.searchsorted(ordered, left)
            self.counts = np.searchsorted(ordered, left, side="right") - self._starts
        self.total = int(self.counts.sum())

    def pairs(self, start: int = 0, stop: int | None = None) -> tuple[Ints, Ints]:
        """The matches of the left rows from `start` up to `stop`."""
        counts = self.counts[start:stop]
        left = np.repeat(np.arange(start, start + len(counts)), counts)
        return left, self._order[spans(self._starts[start:stop], counts)]
