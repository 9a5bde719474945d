"""A room of bounded size, whose shelves are files, and whose tasks may run on a Dask cluster."""

from __future__ import annotations

import math
import pickle
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, sort_order
from orq_rdf._base.atomic import unwritable
from orq_rdf._base.errors import InputError, OrqError
from orq_rdf._base.limits import limits
from orq_rdf._base.workspace import Workspace, in_turn
from orq_rdf._repairs.deciding.cluster import SchedulerError
from orq_rdf.options import flag

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# In bytes. The first is for Python and the libraries, and the rest of the least is for tasks.
_IDLE, _LEAST = 150e6, 300e6
_PER_ROW, _PER_BYTE = 900, 90  # of a partition and of a chunk, while a task works on it


class Pile:
    """Items in a file, to read in order or by number."""

    def __init__(self, path: Path, store: str) -> None:
        self._path, self._store = path, store
        self._starts: list[int] = []

    def __len__(self) -> int:
        return len(self._starts)

    def append(self, item: object, /) -> None:
        try:
            with self._path.open("ab") as file:
                self._starts.append(file.tell())
                pickle.dump(item, file, pickle.HIGHEST_PROTOCOL)
        except OSError as error:
            raise unwritable(self._store, error) from None

    def __getitem__(self, number: int) -> Any:
        with self._path.open("rb") as file:
            file.seek(self._starts[number])
            return pickle.load(file)

    def __iter__(self) -> Iterator[Any]:
        return map(self.__getitem__, range(len(self)))

    def drained(self) -> Iterator[Any]:
        """Read it for the last time."""
        yield from self
        self.clear()

    def clear(self) -> None:
        self._starts.clear()
        self._path.unlink(missing_ok=True)


class Buckets:
    """Rows of a table, dealt out to piles and read back a pile at a time."""

    def __init__(self, workspace: Spilling, size: int) -> None:
        self._piles = [workspace.spool() for _ in range(size)]

    def deal(self, buckets: Ints, columns: Sequence[NDArray[Any]]) -> None:
        order = sort_order(buckets)
        bounds = np.searchsorted(buckets[order], np.arange(len(self._piles) + 1)).tolist()
        for pile, start, stop in zip(self._piles, bounds, bounds[1:], strict=False):
            if start < stop:
                pile.append([column[order[start:stop]] for column in columns])

    def drained(self) -> Iterator[list[NDArray[Any]]]:
        """The columns of each bucket, with the rows in the order dealt. An empty one has none."""
        for pile in self._piles:
            yield list(map(np.concatenate, zip(*pile.drained(), strict=True)))


class Spilling(Workspace):
    def __init__(self, folder: Path, store: str, memory: int | None, client: Any = None) -> None:
        """The `folder` takes what is spilled while `store` is made. `client` is that of Dask."""
        self._folder, self._store, self._client = folder, store, client
        self._names, self._memory = count(), memory or math.inf
        if client:
            self.threads = max(self.threads, sum(client.nthreads().values()))
        self.require(0, "loading")
        # Tasks get half, since what there is of each term and row waits beside them.
        share = min((self._memory - _IDLE) / 2 / (self.threads + 1), 1e12)
        self.rows = min(int(share / _PER_ROW), limits().partition_rows)  # of a partition
        self.chunk = min(int(share / _PER_BYTE), self.chunk)

    def spool(self) -> Pile:
        return Pile(self._folder / str(next(self._names)), self._store)

    def require_for_file(self, size: Callable[[], int], name: str) -> None:
        if self._memory < math.inf:
            self.require(size(), f"{name}, which must be read in one piece", beside_tasks=False)

    def require(self, size: float, what: str, beside_tasks: bool = True, seen: float = 1) -> None:
        size *= 2 if beside_tasks else 1
        if max(_IDLE + size, _LEAST) > self._memory:
            needed = max(_IDLE + size / seen, _LEAST)
            step = 10 ** (int(math.log10(needed)) - 1)
            enough = math.ceil(needed * 1.05 / step) * step
            raise InputError(
                f"{flag('memory')} is too small for {what};"
                f" {flag('memory')} {enough // 10**6}MB would hold that"
            )

    def map(self, work: Callable[[_Item], _Result], items: Iterable[_Item]) -> Iterator[_Result]:
        """A task depends only on its item, so Dask can run it again if its worker is lost."""
        if self._client is None:
            return super().map(work, items)
        return in_turn((_Task(self._client, work, each) for each in items), self.threads)


class _Task:
    def __init__(self, client: Any, work: Callable[[Any], Any], item: object) -> None:
        with _on_the_cluster(), warnings.catch_warnings(action="ignore"):  # of the item's size
            self._future = client.submit(_run, pickle.dumps((work, item)), pure=False)

    def result(self) -> Any:
        with _on_the_cluster():
            return pickle.loads(self._future.result())


def _run(task: bytes) -> bytes:
    work, item = pickle.loads(task)
    return pickle.dumps(work(item))


@contextmanager
def _on_the_cluster() -> Iterator[None]:
    try:
        yield
    except (OrqError, MemoryError):
        raise
    except ImportError as error:
        raise SchedulerError(f"a Dask worker lacks this orq-rdf: {error}") from None
    except Exception as error:
        raise SchedulerError(f"the Dask cluster gave up a partition: {error!r}") from None
