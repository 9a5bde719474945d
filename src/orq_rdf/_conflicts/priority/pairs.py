"""The pairs of facts that share a conflict, which are all that a priority may order."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, distinct, mask_of, positions
from orq_rdf._base.sets import Sets


@dataclass(frozen=True)
class Pairs:
    """Each pair stands twice, once each way round. A preference is a mask over them."""

    better: Ints
    worse: Ints
    _keys: Ints
    _size: int

    @staticmethod
    def within(conflicts: Sets, size: int) -> "Pairs":
        first, second = conflicts.pairs()
        keys = distinct(conflicts.items[first] * size + conflicts.items[second])
        low, high = np.divmod(keys, size)
        return Pairs(np.concatenate([low, high]), np.concatenate([high, low]), keys, size)

    def __len__(self) -> int:
        return len(self.better)

    def among(self, better: Ints, worse: Ints) -> Mask:
        found = self._find(better, worse)
        return mask_of((found + (better > worse) * len(self._keys))[found >= 0], len(self))

    def has(self, one: Ints, other: Ints) -> Mask:
        found: Mask = self._find(one, other) >= 0
        return found

    def _find(self, one: Ints, other: Ints) -> Ints:
        return positions(self._keys, np.minimum(one, other) * self._size + np.maximum(one, other))

    def opposite(self, values: NDArray[np.int32]) -> NDArray[np.int32]:
        """For each pair, the value of the same pair the other way round."""
        return np.roll(values, len(self._keys))
