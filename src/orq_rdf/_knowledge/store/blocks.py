"""Read parts of a large store without opening it whole, and verify each block before it is used.

Nothing here is mapped, so what has been read takes no memory beyond a small cache.
"""

from __future__ import annotations

import zlib
from collections.abc import Callable
from functools import lru_cache
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, run_starts

_CACHED_BLOCKS, _CACHED_PROBES = 256, 1 << 16
_SEARCHED_AT_ONCE = 4096


class Blocks:
    """`read` takes an offset and a size. `refusal` makes the error for a block that is damaged."""

    def __init__(
        self,
        read: Callable[[int, int], bytes],
        length: int,
        size: int,
        sums: NDArray[np.uint32],
        refusal: Callable[[], Exception],
    ) -> None:
        def verified(number: int) -> bytes:
            content = read(number * size, min(size, length - number * size))
            if zlib.crc32(content) != sums[number]:
                raise refusal()
            return content

        self.length, self.size, self._verified = length, size, verified
        self.block = lru_cache(_CACHED_BLOCKS)(verified)

    def verify(self) -> None:
        for number in range(-(-self.length // self.size)):
            self._verified(number)

    def read(self, start: int, stop: int) -> bytes:
        size = self.size
        return b"".join(
            self.block(number)[max(start - number * size, 0) : stop - number * size]
            for number in range(start // size, -(-stop // size))
        )


class CheckedArray:
    """An array within the blocks, with the few operations of NumPy that a lookup needs."""

    def __init__(self, blocks: Blocks, kind: str, length: int, offset: int) -> None:
        self._blocks, self._offset = blocks, offset
        self.dtype, self._length = np.dtype(kind), length
        self._probes: dict[int, int] = {}  # the items at which every binary search starts

    def __len__(self) -> int:
        return self._length

    def __getitem__(self, chosen: int | slice | Ints) -> Any:
        blocks, width = self._blocks, self.dtype.itemsize
        if isinstance(chosen, slice):
            start, stop = (self._offset + each * width for each in chosen.indices(len(self))[:2])
            return np.frombuffer(blocks.read(start, stop), self.dtype)
        if not isinstance(chosen, np.ndarray):
            return self[chosen : chosen + 1][0]
        assert not len(chosen) or 0 <= chosen.min() <= chosen.max() < len(self)
        order, found = np.argsort(chosen), np.empty(len(chosen), self.dtype)
        numbers, places = np.divmod(self._offset + chosen[order] * width, blocks.size)
        for start, stop in pairwise([*np.flatnonzero(run_starts(numbers)).tolist(), len(order)]):
            items = np.frombuffer(blocks.block(int(numbers[start])), self.dtype)
            found[order[start:stop]] = items[places[start:stop] // width]
        return found

    def searchsorted(self, value: int, start: int = 0, stop: int | None = None) -> int:
        """The first place between `start` and `stop`, where items ascend, with at least `value`."""
        stop = len(self) if stop is None else stop
        while stop - start > _SEARCHED_AT_ONCE:
            middle = (start + stop) // 2
            if (item := self._probes.get(middle)) is None:
                item = int(self[middle])
                if len(self._probes) < _CACHED_PROBES:
                    self._probes[middle] = item
            start, stop = (middle + 1, stop) if item < value else (start, middle)
        return start + int(self[start:stop].searchsorted(value))
