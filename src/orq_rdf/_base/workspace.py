"""Where loading runs its tasks and keeps their results: by default on threads, and in memory.

This is all that the core knows of bulk loading, which replaces it with disk and a bound on memory.
"""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

from orq_rdf._base.limits import limits

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Spool(Protocol[_Item]):
    """Items that are appended, and later read in order. It is a list, or a file on disk."""

    def append(self, item: _Item, /) -> None: ...
    def __iter__(self) -> Iterator[_Item]: ...
    def __len__(self) -> int: ...


class Workspace:
    # More threads than four mostly wait for the one that numbers the terms.
    threads = min(os.cpu_count() or 1, 4)

    @property
    def chunk(self) -> int:
        """The bytes of a file that one task reads."""
        return limits().chunk_bytes

    def spool(self) -> Spool[Any]:
        return []

    def require_for_file(self, size: Callable[[], int], name: str) -> None:
        """Refuse if reading a file in one piece needs more bytes than there are."""

    def require(self, size: float, what: str, beside_tasks: bool = True, seen: float = 1) -> None:
        """Refuse if `what`, which cannot be partitioned, needs more bytes than there are.

        If the size is that of only the share `seen` of the input, the advice is for all of it.
        """

    def map(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """The results in order. Only a few items are taken ahead, and no thread outlives this."""
        from concurrent.futures import ThreadPoolExecutor  # slow to import

        with ThreadPoolExecutor(self.threads) as pool:
            yield from in_turn((pool.submit(work, each) for each in items), self.threads)


IN_MEMORY = Workspace()


def in_turn(futures: Iterable[Any], ahead: int) -> Iterator[Any]:
    """Yield the results in order, and start at most `ahead` futures beyond the one awaited."""
    running: deque[Any] = deque()
    for future in futures:
        running.append(future)
        del future
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
