"""The pairs of facts that share a conflict, which are all that a priority may order."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    concatenated,
    distinct,
    ints,
    mask_of,
    positions,
    slices,
)
from orq_rdf._base.sets import Sets


@dataclass(frozen=True)
class Pairs:
    """Each pair stands twice, once each way round. A preference is a mask over them.

    >>> pairs = Pairs.within(Sets.of([[0, 1], [1, 2]]), size=3)
    >>> pairs.better.tolist(), pairs.worse.tolist()
    ([0, 1, 1, 2], [1, 2, 0, 1])
    >>> pairs.among(ints([2]), ints([1])).tolist()  # "2 is preferred to 1"
    [False, False, False, True]
    """

    better: Ints
    worse: Ints
    unlisted: Ints  # the places of those pairs that no listed conflict has
    _keys: Ints
    _size: int

    @staticmethod
    def within(conflicts: Sets, size: int, *more: Ints) -> "Pairs":
        """The pairs within the conflicts. `more` may be two columns of further pairs."""
        keys = concatenated(_keys(conflicts.part(rows), size) for rows in slices(len(conflicts)))
        if (keys[1:] <= keys[:-1]).any():
            keys = distinct(keys)
        added = distinct(np.minimum(*more) * size + np.maximum(*more)) if more else ints()
        if len(added := added[positions(keys, added) < 0]):
            keys = np.insert(keys, np.searchsorted(keys, added), added)
        places = np.searchsorted(keys, added)
        unlisted = np.append(places, places + len(keys))
        # The lower facts, the higher ones and the lower again, so that the two columns overlap.
        ends = np.empty((3, len(keys)), np.int64)
        np.divmod(keys, size, out=(ends[0], ends[1]))
        ends[2] = ends[0]
        return Pairs(ends[:2].ravel(), ends[1:].ravel(), unlisted, keys, size)

    def __len__(self) -> int:
        return len(self.better)

    def among(self, better: Ints, worse: Ints) -> Mask:
        """Mark those of our pairs that are among these."""
        found = self._places(better, worse)
        return mask_of(found[found >= 0], len(self))

    def value(self, values: NDArray[Any], better: Ints, worse: Ints) -> Ints:
        """The value of each of these pairs, or -1 if it is none of ours."""
        found = self._places(better, worse)
        found[found >= 0] = values[found[found >= 0]]
        return found

    def has(self, one: Ints, other: Ints) -> Mask:
        found: Mask = self._places(one, other) >= 0
        return found

    def _places(self, better: Ints, worse: Ints) -> Ints:
        keys = np.minimum(better, worse) * self._size + np.maximum(better, worse)
        found = positions(self._keys, keys)
        return np.where(found < 0, -1, found + (better > worse) * len(self._keys))

    def opposite(self, values: NDArray[Any]) -> NDArray[Any]:
        """For each pair, the value of the same pair the other way round."""
        return np.roll(values, len(self._keys))


def _keys(conflicts: Sets, size: int) -> Ints:
    first, second = conflicts.pairs()
    return conflicts.items[first] * size + conflicts.items[second]
