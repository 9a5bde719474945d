"""Letting queries and the updates of a remote store take turns."""

import threading
from collections.abc import Callable
from concurrent.futures import Executor, Future

from orq_rdf._frontends.server.messages import Reply


class Turns:
    """A live query makes several requests, so an update between them would show only in part.

    A query is an event, which it sets when it is over. Those that come while an update is pending,
    or while we are behind the store, get their turn together, after `catch_up`.
    """

    def __init__(
        self, changes: Executor, is_behind: Callable[[], bool], catch_up: Callable[[], Reply]
    ) -> None:
        self._changes, self._is_behind, self._catch_up = changes, is_behind, catch_up
        self._running: set[threading.Event] = set()
        self._waiting: set[threading.Event] = set()
        self._turn: Future[Reply] | None = None
        self._pending, self._lock = 0, threading.Lock()

    def admit(self, query: threading.Event) -> Future[Reply] | None:
        """What the query has to wait for, if anything."""
        with self._lock:
            self._running = {each for each in self._running if not each.is_set()}
            if not (self._pending or self._is_behind()):
                self._running.add(query)
                return None
            if not self._waiting:
                self._turn = self._changes.submit(self._admit_waiting)
            self._waiting.add(query)
            return self._turn

    def _admit_waiting(self) -> Reply:
        reply = self._catch_up() if self._is_behind() else Reply(204)
        with self._lock:
            self._running, self._waiting = self._running | self._waiting, set()
        return reply

    def alone(self, update: Callable[[], Reply], closed: threading.Event) -> Future[Reply]:
        """Run an update once the running queries are over."""

        def run() -> Reply:
            with self._lock:
                running = list(self._running)
            try:
                while running and not closed.is_set():
                    if running[-1].wait(0.5):
                        running.pop()
                return update()
            finally:
                with self._lock:
                    self._pending -= 1

        with self._lock:
            self._pending += 1
            return self._changes.submit(run)
