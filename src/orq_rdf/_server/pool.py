"""The workers, and the queue of jobs that wait for one.

Each worker is tended by a thread, so the pool belongs to no event loop.
"""

import threading
from collections import deque
from collections.abc import Callable
from concurrent.futures import Future
from contextlib import suppress

from orq_rdf._server.messages import RETRY, Job, Reply, reply_to
from orq_rdf._server.process import Process
from orq_rdf._server.settings import Settings

BUSY = Reply.text(503, "all workers are busy; try again", RETRY)
_CLOSED = Reply.text(503, "the server is shutting down")
_DIED = Reply.text(500, "the worker died, perhaps out of memory", fault="a worker died")


class Ticket:
    def __init__(self, job: Job, since: float) -> None:
        self.job, self.since, self.is_abandoned = job, since, False
        self.reply: Future[Reply] = Future()
        self.reply.set_running_or_notify_cancel()  # only the pool settles it


class Pool:
    def __init__(self, settings: Settings, pickled: Callable[[], bytes]) -> None:
        """`pickled` gives the backend: the same object, for as long as that has not changed."""
        self._settings, self._pickled = settings, pickled
        self._waiting: deque[Ticket] = deque()
        self._processes: set[Process] = set()
        self._changed = threading.Condition()
        self.is_closed = self.is_ready = False
        self._threads = [
            threading.Thread(target=self._tend, daemon=True) for _ in range(settings.pool_size)
        ]
        for thread in self._threads:
            thread.start()

    def submit(self, job: Job, since: float) -> Ticket:
        """The job must see a remote store as it was after `since`."""
        ticket = Ticket(job, since)
        with self._changed:
            if self.is_closed or len(self._waiting) >= self._settings.limits.waiting_requests:
                ticket.reply.set_result(_CLOSED if self.is_closed else BUSY)
            else:
                self._waiting.append(ticket)
                self._changed.notify()
        return ticket

    def withdraw(self, ticket: Ticket) -> None:
        """Turn it away as busy, unless a worker has it by now."""
        with self._changed:
            if ticket in self._waiting:
                self._waiting.remove(ticket)
                ticket.reply.set_result(BUSY)

    def abandon(self, ticket: Ticket) -> None:
        ticket.is_abandoned = True
        self.withdraw(ticket)

    def close(self) -> None:
        with self._changed:
            self.is_closed, self.is_ready = True, False
            while self._waiting:
                self._waiting.pop().reply.set_result(_CLOSED)
            for process in self._processes:
                process.kill()
            self._changed.notify_all()
        for thread in set(self._threads) - {threading.current_thread()}:
            thread.join()

    def _tend(self) -> None:
        process = self._prepared()
        while ticket := self._next():
            try:
                if process is None or not process.is_alive:
                    self._discard(process)
                    process = self._started()
                ticket.reply.set_result(self._run(process, ticket))
            except Exception as error:
                ticket.reply.set_result(self._failure(error))
                self._discard(process)
                process = self._prepared()
        self._discard(process)

    def _run(self, process: Process, ticket: Ticket) -> Reply:
        if failure := process.load(self._pickled()):
            return failure
        self.is_ready = not self.is_closed
        return process.run(ticket.job, ticket.since, lambda: ticket.is_abandoned)

    def _failure(self, error: Exception) -> Reply:
        if self.is_closed:
            return _CLOSED
        if isinstance(error, TimeoutError):
            limit = self._settings.timeout
            return Reply.text(504, f"the query was stopped at the limit of {limit:g} s")
        return _DIED if isinstance(error, EOFError | ConnectionError) else reply_to(error)

    def _prepared(self) -> Process | None:
        """Start and load a worker ahead of time. A failure recurs, and is reported, with a job."""
        process = None
        with suppress(Exception):
            process = self._started()
            self.is_ready = process.load(self._pickled()) is None and not self.is_closed
        return process

    def _started(self) -> Process:
        if self.is_closed:
            raise EOFError
        process = Process(self._settings)
        with self._changed:
            self._processes.add(process)
            if self.is_closed:
                process.kill()
        return process

    def _discard(self, process: Process | None) -> None:
        if process is not None:
            with self._changed:
                self._processes.discard(process)
            process.close()

    def _next(self) -> Ticket | None:
        with self._changed:
            self._changed.wait_for(lambda: self._waiting or self.is_closed)
            return self._waiting.popleft() if self._waiting else None
