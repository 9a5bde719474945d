"""Sorting, grouping and joining on columns of integers.

Terms and facts are numbers, and a table is one NumPy array for each column. These are the
operations of a database on such columns, each written in the way that was quickest.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.limits import limits

Ints = NDArray[np.int64]
Mask = NDArray[np.bool_]
Floats = NDArray[np.float64]

_Result = TypeVar("_Result")

_KEY_LIMIT = 2**62
_WORTH_A_THREAD = 16  # slices
# Up to this width, a matrix is quicker to work on column by column.
NARROW = 4
# Up to this length, the time goes into calling NumPy, so the way with the fewest calls is quickest.
_SHORT = 256
_EMPTY = np.zeros(0, np.int64)


def ints(values: Iterable[int] = ()) -> Ints:
    return np.fromiter(values, np.int64)


def concatenated(columns: Iterable[Ints]) -> Ints:
    return np.concatenate([_EMPTY, *columns])


def mask_of(chosen: Ints, size: int) -> Mask:
    """A Boolean array of that size, true at the chosen indices."""
    mask = np.zeros(size, np.bool_)
    mask[chosen] = True
    return mask


def slices(count: int) -> Iterator[slice]:
    """Cut `count` rows into slices that fit the processor's cache. There is at least one."""
    step = limits().slice_rows
    return (slice(start, min(start + step, count)) for start in range(0, count or 1, step))


def by_slices(work: Callable[[slice], _Result], count: int) -> list[_Result]:
    """Do the work on each slice of `count` rows, in two threads if there are many.

    The threads have ended when this returns, so it is safe to fork.
    """
    if count < _WORTH_A_THREAD * limits().slice_rows:
        return list(map(work, slices(count)))
    from concurrent.futures import ThreadPoolExecutor

    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(work, slices(count)))


def sort_order(keys: Ints) -> Ints:
    """A stable argsort of keys that are not negative."""
    if len(keys) <= _SHORT:
        return keys.argsort(kind="stable")
    bits = len(keys).bit_length()
    key_bits = 63 - bits
    if int(keys.max(initial=0)) >> key_bits:  # so sort by the low bits, and then by the high ones
        order = sort_order(keys & ((1 << key_bits) - 1))
        return order[sort_order((keys >> key_bits)[order])]
    # Sorting values is several times faster than sorting indices, so carry the index along.
    packed = keys << bits
    for rows in slices(len(keys)):
        packed[rows] |= np.arange(rows.start, rows.stop)
    packed.sort()
    packed &= (1 << bits) - 1
    return packed


def sorted_places(items: Sequence[Any]) -> Ints:
    """Where each of these Python objects would stand if they were sorted.

    >>> sorted_places(["c", "a", "b"])
    array([2, 0, 1])
    """
    return np.argsort(ints(sorted(range(len(items)), key=items.__getitem__)))


def run_starts(ordered: Ints) -> Mask:
    """Mark each value that differs from the one before it."""
    starts = np.empty(len(ordered), np.bool_)
    starts[:1] = True
    np.not_equal(ordered[1:], ordered[:-1], out=starts[1:])
    return starts


def distinct(keys: Ints) -> Ints:
    """The sorted values without repeats, sooner than `np.unique` gives them."""
    ordered = np.sort(keys)
    return ordered.compress(run_starts(ordered))


def group(keys: Ints) -> tuple[Ints, Ints]:
    """Group equal keys. Give the first row of each group, in key order, and each row's group.

    >>> group(ints([7, 3, 7]))
    (array([1, 0]), array([1, 0, 1]))
    """
    if len(keys) > _SHORT and (size := int(keys.max()) + 1) < len(keys) and keys.min() >= 0:
        # A table is quicker than sorting.
        first = np.full(size, len(keys))
        np.minimum.at(first, keys, np.arange(len(keys)))
        used = first < len(keys)
        return first[used], (np.cumsum(used) - 1)[keys]
    order = sort_order(keys)
    starts = run_starts(keys[order])
    groups = np.empty(len(keys), np.int64)
    groups[order] = starts.cumsum() - 1
    return order[starts], groups


def row_keys(columns: Sequence[Ints], size: int) -> Ints:
    """One key for each row, which compares as the row does and is not negative."""
    keys, bound = np.zeros(size, np.int64), 1
    for column in columns if size > 1 else ():
        low = int(column[column.argmin()])
        width = int(column[column.argmax()]) - low + 1
        if width == 1:
            continue
        if bound * width >= _KEY_LIMIT:
            first, keys = group(keys)
            bound = len(first)
        bound *= width
        keys *= width
        keys += column
        keys -= low
    return keys


def group_rows(*columns: Ints) -> tuple[Ints, Ints]:
    """As `group`, for rows that are equal in all these columns."""
    return group(row_keys(columns, len(columns[0])))


def distinct_rows(*columns: Ints) -> list[Ints]:
    """The columns with their rows sorted and free of repeats."""
    widths = [int(column.max(initial=0)).bit_length() for column in columns]
    if sum(widths) > 63 or any(column.min(initial=0) < 0 for column in columns):
        first, _ = group_rows(*columns)
        return [column[first] for column in columns]
    packed = np.zeros(len(columns[0]), np.int64)
    for column, width in zip(columns, widths, strict=True):
        packed <<= width
        packed |= column
    packed.sort()
    packed, unpacked = packed[run_starts(packed)], []
    for width in reversed(widths[1:]):
        unpacked.append(packed & ((1 << width) - 1))
        packed >>= width
    return [packed, *reversed(unpacked)]


def spans(starts: Ints, counts: Ints) -> Ints:
    """Concatenate ranges, each given by its start and its length.

    >>> spans(ints([10, 20]), ints([3, 2]))
    array([10, 11, 12, 20, 21])
    """
    if len(counts) > _SHORT and counts[0] <= NARROW and (counts == counts[0]).all():
        matrix = np.empty((len(counts), counts[0]), np.int64)
        for step, column in enumerate(matrix.T):
            np.add(starts, step, out=column)
        return matrix.ravel()
    result: Ints = (starts - (counts.cumsum() - counts)).repeat(counts)
    result += np.arange(len(result))
    return result


def positions(ordered: Ints, wanted: Ints) -> Ints:
    """Where each wanted value stands in a sorted column, or -1."""
    if not len(ordered) or not len(wanted):
        return np.full(len(wanted), -1)
    # A search is far quicker if it ends near the last one.
    if len(wanted) > limits().slice_rows < len(ordered) and (wanted[1:] < wanted[:-1]).any():
        order, found = sort_order(wanted.clip(0)), np.empty(len(wanted), np.int64)
        found[order] = _searched(ordered, wanted[order])
        return found
    return _searched(ordered, wanted)


def _searched(ordered: Ints, wanted: Ints) -> Ints:
    def search(rows: slice) -> Ints:
        part = wanted[rows]
        start, last = np.searchsorted(ordered[:-1], [part.min(), part.max()])
        found = np.searchsorted(ordered[start:last], part) + start
        return np.where(ordered[found] == part, found, -1)

    return np.concatenate(by_slices(search, len(wanted)))


def among(values: Ints, ordered: Ints) -> Mask:
    """Which values are in a sorted column. For few values, this is quicker than `np.isin`."""
    if not len(ordered):
        return np.zeros(len(values), np.bool_)
    if len(values) > limits().slice_rows:
        return np.isin(values, ordered)
    found: Mask = ordered[ordered[:-1].searchsorted(values)] == values
    return found


def shared_keys(left: Sequence[Ints], right: Sequence[Ints]) -> tuple[Ints, Ints]:
    """Keys for the rows of two tables with the same columns, comparable between the two."""
    split = len(left[0])
    columns = [np.concatenate(pair) for pair in zip(left, right, strict=True)]
    keys = row_keys(columns, len(columns[0]))
    return keys[:split], keys[split:]


class Matches:
    """A join of two columns on equal keys, whose size is known before its rows are listed.

    >>> matches = Matches(ints([5, 6]), ints([6, 5, 6]))
    >>> matches.total, matches.pairs()
    (3, (array([0, 1, 1]), array([1, 0, 2])))
    """

    def __init__(self, left: Ints, right: Ints) -> None:
        self._order = sort_order(right)
        rows = len(left) + len(right)
        size = int(max(left.max(initial=0), right.max(initial=0))) + 1 if rows > _SHORT else None
        if size is not None and size <= 8 * rows:
            counts = np.bincount(right, minlength=size)
            self._starts, self.counts = (np.cumsum(counts) - counts)[left], counts[left]
        else:
            ordered = right[self._order]
            self._starts = ordered.searchsorted(left)
            self.counts = ordered.searchsorted(left, "right") - self._starts
        self.total = int(self.counts.sum())

    def pairs(self, start: int = 0, stop: int | None = None) -> tuple[Ints, Ints]:
        """The left and the right row of each match, for the left rows from `start` to `stop`."""
        counts = self.counts[start:stop]
        left = np.arange(start, start + len(counts)).repeat(counts)
        return left, self._order[spans(self._starts[start:stop], counts)]
