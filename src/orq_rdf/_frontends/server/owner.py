"""Updating and refreshing the server's backend, one change at a time, and copying it to workers."""

import pickle
import threading
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._frontends.server.answering import current
from orq_rdf._frontends.server.messages import AGE, Reply, ServerError, log, reply_to
from orq_rdf._frontends.server.settings import Settings
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.stored import Stored


class BackendOwner:
    def __init__(self, backend: Backend, settings: Settings) -> None:
        self._backend, self._held = backend, ExitStack()
        if settings.allow_updates and isinstance(backend, Stored):
            self._held.enter_context(backend.writing())
        self._changes = self._held.enter_context(ThreadPoolExecutor(1))
        self._closed, self._pickling = threading.Event(), threading.Lock()
        self._copy: tuple[object, int, bytes] = (None, -1, b"")
        self._refresh: Future[Reply] | None = None
        self._choosing = threading.Lock()
        self.refreshes = 0
        if settings.refresh is not None:
            threading.Thread(target=self._repeat, args=[settings.refresh], daemon=True).start()

    def close(self) -> None:
        """Finish any change that has begun, and release the store."""
        self._closed.set()
        self._held.close()

    def pickled(self) -> bytes:
        with self._pickling:
            refreshes = self.refreshes
            # The copy of a store follows the file by itself.
            state = None if isinstance(self._backend, Stored) else self._backend.current()
            if state is not self._copy[0] or refreshes != self._copy[1]:
                self._copy = state, refreshes, pickle.dumps(self._backend)
            return self._copy[2]

    def update(self, text: str) -> Future[Reply]:
        return self._changes.submit(self._update, text)

    def _update(self, text: str) -> Reply:
        try:
            current(self._backend)
            self._backend.update(text)
        except Exception as error:
            return reply_to(error)
        return Reply(204)

    def refresh(self, seen: int | None = None) -> Future[Reply]:
        """Start a refresh, or share one that is queued or is newer than the first `seen`."""
        with self._choosing:
            last = self._refresh
            if last is not None:
                is_waiting = not (last.running() or last.done())
                is_recent = seen is not None and (not last.done() or self.refreshes > seen)
                if is_waiting or is_recent:
                    return last
            self._refresh = self._changes.submit(self._refresh_now)
            return self._refresh

    def _refresh_now(self) -> Reply:
        try:
            self._backend.refresh()
        except (InputError, UnsupportedError) as error:  # of the data, not of a request
            return reply_to(ServerError(str(error)))
        except Exception as error:
            return reply_to(error)
        self.refreshes += 1
        age = self._backend.age()
        return Reply(204, headers={} if age is None else {AGE: str(int(age))})

    def _repeat(self, seconds: float) -> None:
        with suppress(RuntimeError):  # the executor was shut down meanwhile
            while not self._closed.wait(seconds):
                if fault := self.refresh().result().fault:
                    log.error("the refresh failed: %s", fault)
