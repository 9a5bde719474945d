"""Connect to a Dask cluster, and decide parts on it. Dask retries a part whose worker is lost.

The core knows nothing of this: it is handed `cluster_runner(address)` as the runner of an `Effort`.
"""

import math
import pickle
import time
from collections.abc import Iterable, Iterator
from contextlib import closing, contextmanager
from functools import partial
from importlib.util import find_spec
from itertools import islice
from typing import Any, cast

from orq_rdf._base.errors import InputError, PluginError, UnsupportedError, warn
from orq_rdf._base.limits import limits
from orq_rdf._repairs.deciding.running import OpenRunner, Runner, pickled, run_here
from orq_rdf._repairs.deciding.workers import SolverPool
from orq_rdf._repairs.parts import Part, Verdict
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf.options import flag

# How long past the time limit the workers get to hand in what they proved.
_GRACE = 2.0
# So that a worker does not wait for the round trip that brings its next part.
_PARTS_PER_THREAD = 4


class SchedulerError(InputError):
    """The Dask scheduler cannot be reached."""


def require_dask() -> None:
    if find_spec("distributed") is None:
        raise UnsupportedError(f'{flag("scheduler")} needs Dask: pip install "orq-rdf[dask]"')


def connected(address: str) -> Any:
    """A client of the Dask scheduler, to be closed."""
    require_dask()
    import distributed

    try:
        return cast(Any, distributed).Client(
            address, timeout=limits().cluster_connect_seconds, set_as_default=False
        )
    except (OSError, ValueError) as error:
        raise SchedulerError(f"no Dask scheduler answers at {address}: {error}") from None


def cluster_runner(address: str) -> OpenRunner:
    @contextmanager
    def connection() -> Iterator[Runner]:
        with closing(connected(address)) as client:
            yield partial(_run_on_cluster, client)

    return connection


def _run_on_cluster(
    client: Any, semantics: Semantics, parts: Iterable[Part], deadline: float
) -> Iterator[tuple[Part, Verdict]]:
    waiting = iter(parts)
    running: dict[Any, Part] = {}
    while (left := deadline - time.monotonic()) > -_GRACE:
        # With a time limit no part may be queued: its clock starts only when it runs.
        depth = _PARTS_PER_THREAD if left == math.inf else 1
        free_slots = max(_threads(client), 1) * depth - len(running) if left > 0 else 0
        for part in islice(waiting, max(free_slots, 0)):
            task = pickled(semantics, part)
            running[client.submit(_decide, task, left, pure=False)] = part
        if not running:
            return
        for future in _finished(list(running)):
            part = running.pop(future)
            yield from ((part, verdict) for verdict in _verdicts(future))


def _threads(client: Any) -> int:
    try:
        return sum(client.nthreads().values())
    except Exception as error:
        raise SchedulerError(f"the Dask scheduler no longer answers: {error}") from None


def _finished(futures: list[Any]) -> list[Any]:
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
