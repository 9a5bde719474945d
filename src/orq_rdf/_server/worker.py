"""The main loop of a worker process. It answers each message: a job, or a pickled backend.

Before its reply to a job, it sends the bytes that it holds with the data loaded.
"""

import ctypes
import gc
import pickle
import signal
import sys
import time
from contextlib import suppress
from multiprocessing.connection import Connection

import psutil

from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.decided import DecisionsError
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.deciding.workers import keeping_workers
from orq_rdf._server.answering import run_job
from orq_rdf._server.memory import held
from orq_rdf._server.messages import ServerError, reply_to
from orq_rdf._sparql.syntax.from_rdflib.parse import parse_query

_PR_SET_PDEATHSIG = 1


def main(descriptor: int, timeout: float, last_resort: float, scheduler: str | None) -> None:
    # A regular expression or a join can hold the interpreter, so only the kernel can be relied on
    # to end a worker whose server was killed: at once on Linux, and elsewhere by the timer below.
    if sys.platform == "linux":
        ctypes.CDLL(None).prctl(_PR_SET_PDEATHSIG, signal.SIGKILL)
    parse_query("ASK {}")  # the parser is built on first use
    gc.freeze()
    backend, itself = Backend(), psutil.Process()
    with Connection(descriptor) as server, keeping_workers(), suppress(EOFError, ConnectionError):
        while True:
            message = server.recv()
            if not isinstance(message, bytes):
                job, since = message
                signal.setitimer(signal.ITIMER_REAL, last_resort)
                effort = Effort(scheduler=scheduler, until=time.monotonic() + timeout)
                reply = run_job(
                    backend.as_of(since), job, effort, lambda: server.send(held(itself))
                )
                signal.setitimer(signal.ITIMER_REAL, 0)
                server.send(reply)
                continue
            try:
                backend = pickle.loads(message)
            except DecisionsError as error:
                server.send(reply_to(error))
            except Exception as error:
                server.send(reply_to(ServerError(f"a worker cannot open the data: {error}")))
            else:
                server.send(None)
