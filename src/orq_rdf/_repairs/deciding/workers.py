"""Decide parts in worker processes: several at a time, and killed at the time limit."""

import gc
import queue
import threading
import time
from collections.abc import Iterable, Iterator
from concurrent.futures import Future
from contextlib import nullcontext

from orq_rdf._base.errors import PluginError, warn
from orq_rdf._base.workers import Channel, ChannelClosedError, Worker, WorkerPool
from orq_rdf._repairs.deciding.running import Runner, pickled, verdicts
from orq_rdf._repairs.parts import Part, Verdict
from orq_rdf._repairs.semantics.base import Semantics

_ATTEMPTS = 2


class SolverPool(WorkerPool[Worker]):
    def __init__(self, jobs: int) -> None:
        super().__init__(jobs, lambda: Worker(_decide_parts))

    def shared(self) -> nullcontext[Runner]:
        """An `OpenRunner` that leaves the workers running for the next decision."""
        return nullcontext(self.run)

    def run(
        self, semantics: Semantics, parts: Iterable[Part], deadline: float
    ) -> Iterator[tuple[Part, Verdict]]:
        """Yield verdicts as they come, until the deadline. A part whose worker dies is retried."""
        events: queue.SimpleQueue[tuple[Part, Verdict] | Future[None]] = queue.SimpleQueue()
        running: dict[Future[None], tuple[Part, int]] = {}
        is_over = threading.Event()

        def stop_if_over() -> None:
            if is_over.is_set():
                raise TimeoutError

        def submit(part: Part, attempt: int) -> None:
            message = pickled(semantics, part)

            def relay(worker: Worker) -> None:
                worker.send_pickled(message)
                while (reply := worker.receive(stop_if_over)) is not None:
                    if isinstance(reply, PluginError):
                        raise reply
                    events.put((part, reply))
                    stop_if_over()

            running[future := self.submit(relay)] = part, attempt
            future.add_done_callback(events.put)

        def finish(future: Future[None]) -> None:
            part, attempt = running.pop(future)
            if not isinstance(future.exception(), ChannelClosedError):
                future.result()
            elif attempt < _ATTEMPTS:
                submit(part, attempt + 1)
            else:
                warn(
                    "workers died twice on one part, perhaps out of memory;"
                    " its answers stay undecided"
                )

        waiting = iter(parts)
        try:
            while (left := deadline - time.monotonic()) > 0:
                if len(running) < self.size and (part := next(waiting, None)):
                    submit(part, attempt=1)
                    continue
                if not running:
                    return
                try:
                    event = events.get(timeout=min(left, 1))
                except queue.Empty:
                    continue
                if isinstance(event, Future):
                    finish(event)
                else:
                    yield event
        finally:
            is_over.set()


def _decide_parts(parent: Channel) -> None:
    """The worker's loop. For each part it sends the verdicts, or an error, and then None."""
    gc.freeze()
    while True:
        try:
            for verdict in verdicts(*parent.receive()):
                parent.send(verdict)
        except PluginError as error:
            parent.send(error)
        except Exception as error:
            parent.send(PluginError(f"a worker could not load the semantics: {error!r}", error))
        parent.send(None)
        gc.collect()  # cycles keep ground programs alive, and Python does not see their size
