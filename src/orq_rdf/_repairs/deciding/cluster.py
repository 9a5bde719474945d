"""Deciding parts on a Dask cluster. Dask runs a part again if its worker is lost."""

import math
import pickle
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from itertools import islice
from typing import Any, cast

from orq_rdf._base.errors import InputError, PluginError, UnsupportedError, warn
from orq_rdf._base.limits import limits
from orq_rdf._repairs.deciding.running import pickled, run_here
from orq_rdf._repairs.deciding.workers import SolverPool
from orq_rdf._repairs.parts import Part
from orq_rdf._repairs.semantics.base import Semantics, Verdict
from orq_rdf.options import flag

# How long past the time limit the workers get to hand in what they proved.
_GRACE = 2.0
# So that a worker does not wait for the round trip that brings its next part.
_PARTS_PER_THREAD = 4


class SchedulerError(InputError):
    """The Dask scheduler cannot be reached."""


def connected(address: str) -> Any:
    """A client of the Dask scheduler, to be closed."""
    try:
        import distributed
    except ImportError:
        raise UnsupportedError(
            f'{flag("scheduler")} needs Dask: pip install "orq-rdf[dask]"'
        ) from None
    try:
        return cast(Any, distributed).Client(
            address, timeout=limits().cluster_connect_seconds, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise SchedulerError(f"no Dask scheduler answers at {address}: {error}") from None


class Cluster:
    def __init__(self, address: str) -> None:
        self._client = connected(address)

    def close(self) -> None:
        self._client.close()

    def run(
        self, semantics: Semantics, parts: Iterable[Part], deadline: float
    ) -> Iterator[tuple[Part, Verdict]]:
        waiting = iter(parts)
        running: dict[Any, Part] = {}
        while (left := deadline - time.monotonic()) > -_GRACE:
            # With a time limit no part may be queued: its clock starts only when it runs.
            depth = _PARTS_PER_THREAD if left == math.inf else 1
            free_slots = max(self._threads(), 1) * depth - len(running) if left > 0 else 0
            for part in islice(waiting, max(free_slots, 0)):
                task = pickled(semantics, part)
                running[self._client.submit(_decide, task, left, pure=False)] = part
            if not running:
                return
            for future in self._finished(list(running)):
                part = running.pop(future)
                yield from ((part, verdict) for verdict in _verdicts(future))

    def _threads(self) -> int:
        try:
            return sum(self._client.nthreads().values())
        except Exception as error:
            raise SchedulerError(f"the Dask scheduler no longer answers: {error}") from None

    def _finished(self, futures: list[Any]) -> list[Any]:
        import distributed

        try:
            cast(Any, distributed).wait(futures, timeout=0.5, return_when="FIRST_COMPLETED")
        except Exception:  # none yet, or one that was cancelled, which `done` tells apart
            time.sleep(0.01)
        return [future for future in futures if future.done()]


def _verdicts(future: Any) -> list[Verdict]:
    try:
        verdicts: list[Verdict] = future.result()
    except PluginError:
        raise
    except (ImportError, AttributeError) as error:
        raise PluginError(f"a Dask worker lacks this orq-rdf or its plugins: {error}") from None
    except Exception as error:
        warn(f"the cluster lost a part, whose answers stay undecided: {error!r}")
        return []
    return verdicts


def _decide(task: bytes, seconds: float) -> list[Verdict]:
    """Decide a part on a Dask worker; with a time limit, in a child process that can be killed."""
    semantics, part = pickle.loads(task)
    if seconds == math.inf:
        return [verdict for _, verdict in run_here(semantics, [part])]
    with closing(SolverPool(1)) as pool:
        return [verdict for _, verdict in pool.run(semantics, [part], time.monotonic() + seconds)]
