"""Where loading does its work, and where it keeps what waits. By default: here, and in memory."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, Protocol, TypeVar

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Shelf(Protocol[_Item]):
    """A list, unless it is on disk."""

    def append(self, item: _Item, /) -> None: ...
    def __iter__(self) -> Iterator[_Item]: ...
    def __len__(self) -> int: ...


class Room:
    # More threads than four mostly wait for the one that numbers the terms.
    lanes = min(os.cpu_count() or 1, 4)
    chunk = 8 << 20  # bytes of a file that one task reads

    def shelf(self) -> Shelf[Any]:
        return []

    def require_for_file(self, size: Callable[[], int], name: str) -> None:
        """Refuse if reading a file in one piece needs more bytes than there are."""

    def require(self, size: float, what: str, beside_tasks: bool = True, seen: float = 1) -> None:
        """Refuse if `what`, which cannot be partitioned, needs more bytes than there are.

        If the size is that of only the share `seen` of the input, the advice is for all of it.
        """

    def map(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """The results in order. Only a few items are taken ahead, and no thread outlives this."""
        from concurrent.futures import ThreadPoolExecutor

        with ThreadPoolExecutor(self.lanes) as threads:
            yield from in_turn((threads.submit(work, each) for each in items), self.lanes)


IN_MEMORY = Room()


def in_turn(futures: Iterable[Any], ahead: int) -> Iterator[Any]:
    """The results of futures that start as they are taken."""
    running: deque[Any] = deque()
    for future in futures:
        running.append(future)
        del future
        if len(running) > ahead:
            yield running.popleft().result()
    while running:
        yield running.popleft().result()
