"""Deciding parts in other processes, which can be killed at the time limit.

A worker is a fresh interpreter: a fork is unsafe beside threads, and `multiprocessing` would run
the user's script again. It reads tasks from standard input, and ends as soon as that closes.
"""

from __future__ import annotations

import faulthandler
import gc
import os
import pickle
import queue
import subprocess
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from typing import IO, Any, NamedTuple

from orq_rdf._base.errors import PluginError, warn
from orq_rdf._repairs.deciding.running import pickled, verdicts
from orq_rdf._repairs.parts import Part
from orq_rdf._repairs.semantics.base import Semantics, Verdict

_ATTEMPTS = 2
_DONE, _DIED = "done", "died"
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class _Task(NamedTuple):
    part: Part
    attempt: int = 1


class _Worker:
    def __init__(self, messages: queue.SimpleQueue[tuple[_Worker, object]]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *sys.path],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # Ctrl-C is for the parent, which then stops the workers
        )
        self.messages = messages
        self.tasks: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._relay, daemon=True)
        self._thread.start()

    def _relay(self) -> None:
        """In a thread, since a full pipe or a silent worker must not hold up the clock."""
        sending, receiving = self._process.stdin, self._process.stdout
        assert sending and receiving
        with suppress(OSError, EOFError, pickle.UnpicklingError), sending, receiving:
            while task := self.tasks.get():
                pickle.dump(task, sending)
                sending.flush()
                while (message := pickle.load(receiving)) != _DONE:
                    self.messages.put((self, message))
                self.messages.put((self, _DONE))
        self.messages.put((self, _DIED))

    def stop(self) -> None:
        self._process.kill()
        self._process.wait()
        self.tasks.put(None)


_spare: ContextVar[list[_Worker]] = ContextVar("spare")


@contextmanager
def keeping_workers() -> Iterator[None]:
    """Within, idle workers are kept for this thread's next decision, to save it their start."""
    spare: list[_Worker] = []
    token = _spare.set(spare)
    try:
        yield
    finally:
        _spare.reset(token)
        for worker in spare:
            worker.stop()


class Workers:
    def __init__(self, jobs: int, deadline: float) -> None:
        self._jobs, self._deadline = jobs, deadline
        self._messages: queue.SimpleQueue[tuple[_Worker, object]] = queue.SimpleQueue()
        self._idle: list[_Worker] = []
        self._busy: dict[_Worker, _Task] = {}

    def __enter__(self) -> Workers:
        spare = _spare.get([])
        while spare:
            spare[-1].messages = self._messages
            self._idle.append(spare.pop())
        return self

    def __exit__(self, *_: object) -> None:
        if (spare := _spare.get(None)) is not None:
            spare += self._idle
            self._idle = []
        for worker in (*self._idle, *self._busy):
            worker.stop()

    def run(self, semantics: Semantics, parts: Iterable[Part]) -> Iterator[tuple[Part, Verdict]]:
        """Stops at the deadline. A part whose worker dies is tried once more."""
        waiting = map(_Task, parts)
        while (left := self._deadline - time.monotonic()) > 0:
            if len(self._busy) < self._jobs and (task := next(waiting, None)):
                self._assign(semantics, task)
                continue
            if not self._busy:
                return
            try:
                worker, message = self._messages.get(timeout=min(left, 1))
            except queue.Empty:
                continue
            if isinstance(message, Verdict):
                yield self._busy[worker].part, message
            elif isinstance(message, PluginError):
                raise message
            elif message == _DONE:
                self._idle.append(worker)
                del self._busy[worker]
            else:
                worker.stop()
                self._retry(semantics, self._busy.pop(worker))

    def _assign(self, semantics: Semantics, task: _Task) -> None:
        content = pickled(semantics, task.part)
        worker = self._idle.pop() if self._idle and task.attempt == 1 else _Worker(self._messages)
        self._busy[worker] = task
        worker.tasks.put(content)

    def _retry(self, semantics: Semantics, task: _Task) -> None:
        if task.attempt < _ATTEMPTS:
            self._assign(semantics, _Task(task.part, task.attempt + 1))
        else:
            warn(
                "workers died twice on one part, perhaps out of memory; its answers stay undecided"
            )


def serve() -> None:
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # whatever a plugin prints must not be taken for a reply
    faulthandler.enable()  # a crash in native code leaves a traceback too
    tasks: queue.SimpleQueue[bytes] = queue.SimpleQueue()
    threading.Thread(target=_listen, args=(sys.stdin.buffer, tasks), daemon=True).start()

    def send(message: Any) -> None:
        try:
            replies.write(pickle.dumps(message))
            replies.flush()
        except OSError:
            os._exit(0)

    gc.freeze()
    while True:
        try:
            for verdict in verdicts(*pickle.loads(tasks.get())):
                send(verdict)
        except PluginError as error:
            send(error)
        except Exception as error:
            send(PluginError(f"a worker could not load the semantics: {error!r}", error))
        send(_DONE)
        gc.collect()  # cycles keep ground programs alive, and Python does not see their size


def _listen(stream: IO[bytes], tasks: queue.SimpleQueue[bytes]) -> None:
    with suppress(OSError, EOFError, pickle.UnpicklingError):
        while True:
            tasks.put(pickle.load(stream))
    os._exit(0)
