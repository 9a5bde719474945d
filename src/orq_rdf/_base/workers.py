"""Worker processes that can be killed, for work that cannot be interrupted.

Grounding a logic program and matching a regular expression are such work. So the solver under a
time limit, and the server for every query, run it in a pool of these:

    def square(parent):  # runs in the worker
        while True:
            parent.send(parent.receive() ** 2)

    def ask(worker):  # runs here, in a thread of the pool
        worker.send(7)
        return worker.receive()

    with closing(WorkerPool(2, lambda: Worker(square))) as pool:
        assert pool.submit(ask).result() == 49

A worker is a fresh interpreter: a fork is unsafe beside threads, and `multiprocessing` would run
the user's script again. No worker outlives its parent.
"""

import ctypes
import faulthandler
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from contextlib import suppress
from typing import IO, Any, Generic, TypeVar

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import run_worker; run_worker()"
_SECONDS_BETWEEN_CHECKS = 0.05
_PR_SET_PDEATHSIG = 1


class ChannelClosedError(Exception):
    """The process at the other end has died, or was stopped."""


class Channel:
    """Sends objects to another process, and receives its objects, over a pair of pipes."""

    def __init__(self, incoming: IO[bytes], outgoing: IO[bytes]) -> None:
        self._outgoing = outgoing
        self._received: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        threading.Thread(target=self._read, args=[incoming], daemon=True).start()

    def send(self, message: object) -> None:
        self.send_pickled(pickle.dumps(message))

    def send_pickled(self, message: bytes) -> None:
        # Wrapped once more, so that one which cannot be unpickled does not spoil those after it.
        try:
            pickle.dump(message, self._outgoing)
            self._outgoing.flush()
        except (OSError, ValueError):
            raise ChannelClosedError from None

    def receive(self, check: Callable[[], None] | None = None) -> Any:
        """Wait for the next object. `check` is called often meanwhile, and raises to give up."""
        while True:
            with suppress(queue.Empty):
                message = self._received.get(timeout=_SECONDS_BETWEEN_CHECKS if check else None)
                break
            if check:
                check()
        if message is None:
            raise ChannelClosedError
        return pickle.loads(message)

    def _read(self, incoming: IO[bytes]) -> None:
        with suppress(OSError, EOFError, MemoryError, pickle.UnpicklingError), incoming:
            while True:
                self._received.put(pickle.load(incoming))
        self._on_close()

    def _on_close(self) -> None:
        self._received.put(None)


class Worker(Channel):
    """A new process that runs `main`, which must be picklable, on a channel to this object."""

    def __init__(
        self, main: Callable[[Channel], None], environment: Mapping[str, str] = os.environ
    ) -> None:
        self.process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**environment, "OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent, which then stops the workers
        )
        assert self.process.stdout and self.process.stdin
        super().__init__(self.process.stdout, self.process.stdin)
        with suppress(ChannelClosedError):  # its first use reports that
            self.send(main)

    def stop(self) -> None:
        """Kill it. A thread that is sending to it or receiving from it gets an error."""
        self.process.kill()
        self.process.wait()
        self._on_close()
        with suppress(OSError):
            self._outgoing.close()


class _ChannelToParent(Channel):
    def _on_close(self) -> None:
        os._exit(0)


def run_worker() -> None:
    """Where a worker process starts. It ends when its standard input closes."""
    if sys.platform == "linux":  # native code may hold the interpreter, but not the kernel
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    parent = _ChannelToParent(os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb"))
    os.dup2(2, 1)  # whatever a plugin prints must not be taken for a message
    faulthandler.enable()  # a crash in native code leaves a traceback too
    with suppress(ChannelClosedError):
        parent.receive()(parent)
    os._exit(0)


_Worker = TypeVar("_Worker", bound=Worker)
_Result = TypeVar("_Result")


class WorkerPool(Generic[_Worker]):
    """Up to `size` workers, lent to tasks in the order in which those are submitted.

    Workers start when a task needs one. With `prepare`, they and their replacements start at once
    instead, and each is lent to `prepare` first.
    """

    def __init__(
        self,
        size: int,
        start: Callable[[], _Worker],
        prepare: Callable[[_Worker], object] | None = None,
    ) -> None:
        self.size, self._start, self._prepare = size, start, prepare
        self.is_closed = False
        self.waiting: dict[Future[Any], Callable[[_Worker], Any]] = {}
        self._workers: set[_Worker] = set()
        self._idle: list[_Worker] = []
        self._threads = 0
        self._changed = threading.Condition()
        while prepare and self._threads < size:
            self._add_thread()

    def submit(self, task: Callable[[_Worker], _Result]) -> Future[_Result]:
        """Call `task` with a worker, in another thread. If it raises, that worker is killed.

        To cancel the future withdraws a task that is still waiting.
        """
        future: Future[_Result] = Future()
        with self._changed:
            if self.is_closed:
                future.set_exception(ChannelClosedError())
                return future
            self.waiting[future] = task
            future.add_done_callback(self._withdraw)
            if self._threads < self.size:
                self._add_thread()
            self._changed.notify()
        return future

    def close(self) -> None:
        """Kill all workers. Tasks that are running or waiting fail with `ChannelClosedError`."""
        with self._changed:
            self.is_closed = True
            for worker in self._workers:
                worker.stop()
            self._changed.notify_all()

    def _withdraw(self, future: Future[Any]) -> None:
        with self._changed:
            self.waiting.pop(future, None)

    def _add_thread(self) -> None:
        self._threads += 1
        threading.Thread(target=self._run_tasks, daemon=True).start()

    def _run_tasks(self) -> None:
        self._start_ahead()
        while True:
            with self._changed:
                self._changed.wait_for(lambda: self.waiting or self.is_closed)
                if not self.waiting:
                    return
                task = self.waiting.pop(future := next(iter(self.waiting)))
            if future.set_running_or_notify_cancel():
                try:
                    future.set_result(self._lend(self._idle_or_new(), task))
                except Exception as error:
                    future.set_exception(error)
                    self._start_ahead()
            del future, task  # either may be large

    def _start_ahead(self) -> None:
        if self._prepare:
            with suppress(Exception):  # it recurs with the next task, which reports it
                self._lend(self._new(), self._prepare)

    def _lend(self, worker: _Worker, task: Callable[[_Worker], _Result]) -> _Result:
        try:
            result = task(worker)
        except Exception:
            self._discard(worker)
            raise
        with self._changed:
            self._idle.append(worker)
        return result

    def _idle_or_new(self) -> _Worker:
        with self._changed:
            while self._idle:
                if (worker := self._idle.pop()).process.poll() is None:
                    return worker
                self._discard(worker)
            return self._new()

    def _new(self) -> _Worker:
        with self._changed:
            if self.is_closed:
                raise ChannelClosedError
            self._workers.add(worker := self._start())
            return worker

    def _discard(self, worker: _Worker) -> None:
        worker.stop()
        with self._changed:
            self._workers.discard(worker)
