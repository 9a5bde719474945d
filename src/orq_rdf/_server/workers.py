"""Run the server's jobs in worker processes, each with a copy of the backend.

A worker is killed if its job takes too long or too much memory, or if its client has gone.

When it is sent a backend, a worker replies with None, or with the `Reply` that says why that cannot
be opened. When it is sent a job, it replies twice: with its memory in bytes once the data is
loaded, and then with the `Reply`.
"""

import asyncio
import gc
import os
import signal
import threading
import time
from collections.abc import Callable
from contextlib import closing, suppress
from functools import partial

import psutil

from orq_rdf._base.workers import Channel, ChannelClosedError, Worker, WorkerPool
from orq_rdf._dask import cluster_runner
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.decided import DecisionsError
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.deciding.workers import SolverPool
from orq_rdf._server.jobs import Job, run_job
from orq_rdf._server.memory import MemoryMeter, descendants, resident_bytes
from orq_rdf._server.replies import RETRY, RefusedError, Reply, ServerError, reply_to
from orq_rdf._server.settings import TOKEN_VARIABLE, ServerSettings
from orq_rdf._sparql.syntax.parse import parse_query

_BUSY = Reply.text(503, "all workers are busy; try again", RETRY)
_CLOSED = Reply.text(503, "the server is shutting down")
_DIED = Reply.text(500, "the worker died, perhaps out of memory", fault="a worker died")
# A job may run so long though its client has gone, which spares most a new worker.
_SECONDS_OF_GRACE = 0.5


class JobPool(WorkerPool["_JobWorker"]):
    def __init__(self, settings: ServerSettings, pickled_backend: Callable[[], bytes]) -> None:
        """`pickled_backend` gives the same object for as long as the backend has not changed."""
        self._settings, self._pickled_backend = settings, pickled_backend
        self._has_loaded = False
        super().__init__(settings.pool_size, partial(_JobWorker, settings), self._load)

    @property
    def is_ready(self) -> bool:
        return self._has_loaded and not self.is_closed

    async def run(self, job: Job, since: float) -> Reply:
        """The job sees a remote store as it was after `since`. Cancelling this stops the work."""
        if len(self.waiting) >= self._settings.limits.waiting_requests:
            return _BUSY
        abandoned = threading.Event()
        task = self.submit(lambda worker: self._load(worker) or worker.run(job, since, abandoned))
        reply = asyncio.wrap_future(task)
        try:
            await asyncio.wait([reply], timeout=self._settings.timeout)
            if self.is_ready and task.cancel():  # no worker has come free
                return _BUSY
            return await reply
        except ChannelClosedError:
            return _CLOSED if self.is_closed else _DIED
        except Exception as error:
            return _CLOSED if self.is_closed else reply_to(error)
        finally:
            abandoned.set()
            reply.cancel()

    def _load(self, worker: "_JobWorker") -> Reply | None:
        failure = worker.load(self._pickled_backend())
        self._has_loaded |= failure is None
        return failure


class _JobWorker(Worker):
    def __init__(self, settings: ServerSettings) -> None:
        environment = {name: value for name, value in os.environ.items() if name != TOKEN_VARIABLE}
        super().__init__(partial(_do_jobs, settings.timeout, settings.scheduler), environment)
        self._settings, self._watched = settings, psutil.Process(self.process.pid)
        self._backend: bytes | None = None

    def load(self, backend: bytes) -> Reply | None:
        """Send the pickled backend unless the worker has it. Gives a reply only on failure."""
        if backend is self._backend:
            return None
        self.send_pickled(backend)
        failure: Reply | None = self.receive()
        self._backend = None if failure else backend
        return failure

    def run(self, job: Job, since: float, abandoned: threading.Event) -> Reply:
        """Raises if the job is late, abandoned or too large, and the pool then kills the worker."""
        self.send((job, since))
        timeout, started = self._settings.timeout, time.monotonic()
        meter: MemoryMeter | None = None

        def check() -> None:
            if meter:
                meter.check()
            allowed = _SECONDS_OF_GRACE if abandoned.is_set() else _seconds_allowed(timeout)
            if time.monotonic() - started > allowed:
                raise RefusedError(504, f"the query was stopped at the limit of {timeout:g} s")

        while not isinstance(message := self.receive(check), Reply):
            meter = MemoryMeter(self._watched, message, self._settings.max_memory)
        return message

    def stop(self) -> None:
        started = descendants(self._watched)
        super().stop()
        for each in started:
            with suppress(psutil.Error):
                each.kill()


def _seconds_allowed(timeout: float) -> float:
    """The deciding stops by itself at the timeout. What it proved then has to be written."""
    return timeout + max(1.0, timeout / 10)


def _do_jobs(timeout: float, scheduler: str | None, server: Channel) -> None:
    """The worker's loop."""
    parse_query("ASK {}")  # the parser is built on first use
    gc.freeze()
    backend, itself = Backend(), psutil.Process()
    # Kept from one job to the next, which spares each the start of a process.
    with closing(SolverPool(1)) as solvers:
        runner = solvers.shared if scheduler is None else cluster_runner(scheduler)
        while True:
            try:
                message = server.receive()
            except DecisionsError as error:
                server.send(reply_to(error))
                continue
            except Exception as error:
                server.send(reply_to(ServerError(f"a worker cannot open the data: {error}")))
                continue
            if isinstance(message, Backend):
                backend = message
                server.send(None)
                continue
            job, since = message
            # Outside Linux, only this ends a worker that holds the interpreter and lost its server.
            signal.setitimer(signal.ITIMER_REAL, 2 * _seconds_allowed(timeout))
            effort = Effort(runner=runner, until=time.monotonic() + timeout)
            reply = run_job(
                backend.as_of(since), job, effort, lambda: server.send(resident_bytes(itself))
            )
            signal.setitimer(signal.ITIMER_REAL, 0)
            server.send(reply)
