"""A worker process, as the server sees it. It is a fresh interpreter: a fork is unsafe here."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from multiprocessing.connection import Pipe

from orq_rdf._frontends.server.messages import Job, Reply
from orq_rdf._frontends.server.settings import TOKEN_VARIABLE

# Also how long a job may still run once its client has gone, which spares most a new worker.
_SECONDS_BETWEEN_LOOKS = 0.5
_START = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from orq_rdf._frontends.server.worker import main; main{}"
)


class Process:
    def __init__(self, timeout: float) -> None:
        # The deciding stops by itself at the timeout. What it proved then has to be written.
        self._patience = timeout + max(1.0, timeout / 10)
        self._holding: bytes | None = None
        self._connection, theirs = Pipe()
        environment = os.environ | {"OPENBLAS_NUM_THREADS": "1"}
        environment.pop(TOKEN_VARIABLE, None)
        with theirs:
            start = _START.format((theirs.fileno(), float(timeout), 2.0 * self._patience))
            self._process = subprocess.Popen(
                [sys.executable, "-c", start, *sys.path],
                stdin=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                env=environment,
                start_new_session=True,  # Ctrl-C is for the server, which then stops the workers
            )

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

    def run(self, job: Job, is_abandoned: Callable[[], bool]) -> Reply:
        """Run a job. If it is late or abandoned, raise `TimeoutError`; the caller must `close`."""
        self._connection.send(job)
        deadline = time.monotonic() + self._patience
        while not self._connection.poll(_SECONDS_BETWEEN_LOOKS):
            if is_abandoned() or time.monotonic() > deadline:
                raise TimeoutError
        reply: Reply = self._connection.recv()
        return reply

    def kill(self) -> None:
        """Kill it, from any thread. Its solver workers end when their input closes."""
        self._process.kill()

    def close(self) -> None:
        self.kill()
        self._process.wait()
        self._connection.close()
