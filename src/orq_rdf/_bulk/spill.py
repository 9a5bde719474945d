"""A workspace within a bound on memory: its spools are files, and its tasks may run on Dask."""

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
from orq_rdf._dask import SchedulerError
from orq_rdf.options import flag

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

# In bytes. The first is for Python and the libraries, and the rest of the least is for tasks.
_IDLE, _LEAST = 150e6, 300e6
_PER_ROW, _PER_BYTE = 900, 90  # of a partition and of a chunk, while a task works on it


class FileSpool:
    """A spool in a file. Its items can also be read by number."""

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
        """Yield the items, and then delete the file."""
        yield from self
        self.clear()

    def clear(self) -> None:
        self._starts.clear()
        self._path.unlink(missing_ok=True)


class Buckets:
    """Rows of a table, dealt out to files and read back one file at a time."""

    def __init__(self, workspace: SpillingWorkspace, size: int) -> None:
        self._spools = [workspace.spool() for _ in range(size)]

    def deal(self, buckets: Ints, columns: Sequence[NDArray[Any]]) -> None:
        """Append row `i` of the columns to bucket `buckets[i]`."""
        order = sort_order(buckets)
        bounds = np.searchsorted(buckets[order], np.arange(len(self._spools) + 1)).tolist()
        for spool, start, stop in zip(self._spools, bounds, bounds[1:], strict=False):
            if start < stop:
                spool.append([column[order[start:stop]] for column in columns])

    def drained(self) -> Iterator[list[NDArray[Any]]]:
        """The columns of each bucket, with the rows in the order dealt. An empty one has none."""
        for spool in self._spools:
            yield list(map(np.concatenate, zip(*spool.drained(), strict=True)))


class SpillingWorkspace(Workspace):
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
        self._largest_chunk = int(share / _PER_BYTE)

    @property
    def chunk(self) -> int:
        return min(self._largest_chunk, super().chunk)

    def spool(self) -> FileSpool:
        return FileSpool(self._folder / str(next(self._names)), self._store)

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
        return in_turn((_DaskTask(self._client, work, each) for each in items), self.threads)


class _DaskTask:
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
