"""A worker process, as the server sees it. It is a fresh interpreter: a fork is unsafe here."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Pipe

import psutil

from orq_rdf._server.memory import Meter, descendants
from orq_rdf._server.messages import Job, Reply
from orq_rdf._server.settings import TOKEN_VARIABLE, Settings

_SECONDS_BETWEEN_LOOKS = 0.05
# A job may run so long though its client has gone, which spares most a new worker.
_SECONDS_OF_GRACE = 0.5
_START = "import sys; sys.path[:] = sys.argv[1:]; from orq_rdf._server.worker import main; main{}"


class Process:
    def __init__(self, settings: Settings) -> None:
        timeout, self._max_memory = float(settings.timeout), settings.max_memory
        # The deciding stops by itself at the timeout. What it proved then has to be written.
        self._patience = timeout + max(1.0, timeout / 10)
        self._holding: bytes | None = None
        self._connection, theirs = Pipe()
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        environment.pop(TOKEN_VARIABLE, None)
        with theirs:
            start = _START.format(
                (theirs.fileno(), timeout, 2 * self._patience, settings.scheduler)
            )
            self._process = subprocess.Popen(
                [sys.executable, "-c", start, *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment,
                start_new_session=True,  # Ctrl-C is for the server, which then stops the workers
            )
        self._watched = psutil.Process(self._process.pid)

    @property
    def is_alive(self) -> bool:
        return self._process.poll() is None

    def load(self, backend: bytes) -> Reply | None:
        """Send the pickled backend unless the worker has it. Gives a reply only on failure."""
        if backend is self._holding:
            return None
        self._connection.send(backend)
        failure: Reply | None = self._connection.recv()
        self._holding = None if failure else backend
        return failure

    def run(self, job: Job, since: float, is_abandoned: Callable[[], bool]) -> Reply:
        """Run a job. If it is late, abandoned or too large, raise; the caller must `close`."""
        self._connection.send((job, since))
        started, meter = time.monotonic(), None
        while True:
            if self._connection.poll(_SECONDS_BETWEEN_LOOKS):
                if isinstance(message := self._connection.recv(), Reply):
                    return message
                meter = Meter(self._watched, message, self._max_memory)
            elif meter:
                meter.require_room()
            seconds = time.monotonic() - started
            if seconds > (_SECONDS_OF_GRACE if is_abandoned() else self._patience):
                raise TimeoutError

    def kill(self) -> None:
        """Kill it, and the processes that it started, from any thread."""
        started = descendants(self._watched)
        self._process.kill()
        for each in started:
            with suppress(psutil.Error):
                each.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._connection.close()
