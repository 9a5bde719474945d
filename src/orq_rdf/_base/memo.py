"""A small cache, held by the object that its results are computed from, and freed with it."""

from collections.abc import Callable, Hashable
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class Memo:
    """The results for the `size` keys that were used last, or for all keys if there is no size."""

    def __init__(self, size: int | None = None) -> None:
        self._size = size
        self._results: dict[Hashable, Any] = {}

    def __reduce__(self) -> tuple[Any, ...]:
        """A copy starts empty, since an `id` or a `hash` of text is another in each process."""
        return Memo, (self._size,)

    def get(self, key: Hashable, compute: Callable[[], _Result]) -> _Result:
        """Threads may share a memo. At worst, two of them compute the same result."""
        result: _Result | None = self._results.pop(key, None)
        if result is None:
            result = compute()
        self._results[key] = result
        if self._size is not None and len(self._results) > self._size:
            for old in list(self._results)[: -self._size]:
                self._results.pop(old, None)
        return result
