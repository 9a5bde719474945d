"""Changing the server's backend, one change at a time, and copying it to workers."""

from __future__ import annotations

import math
import pickle
import threading
import time
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress
from typing import TYPE_CHECKING

from orq_rdf._base.errors import InputError, UnsupportedError, UpstreamError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.stored import Stored
from orq_rdf._knowledge.updates.changes import absence
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._server.answering import current
from orq_rdf._server.decisions import Decisions
from orq_rdf._server.messages import (
    AGE,
    RETRY,
    WARNING,
    Reply,
    ServerError,
    log,
    reply_to,
)
from orq_rdf._server.settings import Settings
from orq_rdf._sparql.syntax.update import with_dataset

if TYPE_CHECKING:
    from orq_rdf._remote.endpoint.http import Endpoint


class BackendOwner:
    def __init__(
        self,
        backend: Backend,
        settings: Settings,
        decisions: Decisions | None,
        update_endpoint: Endpoint | None,
    ) -> None:
        self._update_endpoint = update_endpoint
        self._allows_older, self._last_forwarded = settings.refresh is not None, -math.inf
        self._backend, self._decisions, self._held = backend, decisions, ExitStack()
        if settings.allow_updates and isinstance(backend, Stored):
            self._held.enter_context(backend.writing())
        self._changes = self._held.enter_context(ThreadPoolExecutor(1))
        self._closed, self._pickling = threading.Event(), threading.Lock()
        self._copy: tuple[object, object, int, bytes] = (None, None, -1, b"")
        self._refresh: Future[Reply] | None = None
        self._choosing = threading.Lock()
        self.refreshes = 0
        if settings.refresh is not None:
            threading.Thread(target=self._repeat, args=[settings.refresh], daemon=True).start()

    def close(self) -> None:
        """Finish any change that has begun, and release the store."""
        self._closed.set()
        self._held.close()

    def oldest_moment(self) -> float:
        """How far back a request that comes now may see a remote store, by `time.monotonic`."""
        return self._last_forwarded if self._allows_older else time.monotonic()

    def pickled(self) -> bytes:
        """The backend for workers."""
        with self._pickling:
            refreshes = self.refreshes
            # The copy of a store follows the file by itself.
            state = None if isinstance(self._backend, Stored) else self._backend.outline()
            served = self._decisions.backend if self._decisions else self._backend
            last = self._copy
            if served is not last[0] or state is not last[1] or refreshes != last[2]:
                self._copy = served, state, refreshes, pickle.dumps(served)
            return self._copy[3]

    def update(self, text: str, default: Sequence[Term], named: Sequence[Term]) -> Future[Reply]:
        return self._changes.submit(self._update, text, default, named)

    def _update(self, text: str, default: Sequence[Term], named: Sequence[Term]) -> Reply:
        try:
            # With no fall back on the data file as the base, or `<>` would store its path.
            base = current(self._backend).settings.options.base
            text = with_dataset(text, base, default, named)
            if self._update_endpoint:
                self._forward(text, self._update_endpoint)
                return Reply(204)
            assert isinstance(self._backend, Stored)
            counts = self._backend.update(text, from_client=True)
        except UpstreamError as error:
            return self._unconfirmed(error)
        except Exception as error:
            return reply_to(error)
        return Reply(204, headers={WARNING: absence(counts)} if counts.absent else {})

    def _forward(self, text: str, endpoint: Endpoint) -> None:
        from orq_rdf._remote.forwarding import forward

        try:
            forward(text, endpoint, self._backend.outline())
        finally:  # even a refused update may have been applied in part
            self._last_forwarded = time.monotonic()

    def _unconfirmed(self, error: UpstreamError) -> Reply:
        from orq_rdf._remote.endpoint.http import UnreachableError

        if isinstance(error, UnreachableError):
            message = "the remote store cannot be reached, so the update was not applied"
            return Reply.text(503, message, RETRY, fault=str(error))
        status, what = (504, "did not answer in time") if error.timed_out else (502, "failed")
        message = f"the remote store {what}, so it is unknown whether the update was applied"
        return Reply.text(status, f"{message}; query before you send it again", fault=str(error))

    def decide(self, triple: Triple, confirm: bool) -> Future[Reply]:
        return self._changes.submit(self._decide, triple, confirm)

    def _decide(self, triple: Triple, confirm: bool) -> Reply:
        assert self._decisions
        try:
            current(self._backend)  # a damaged store is not the client's mistake
            self._decisions.change(triple, confirm)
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
        if not (remote := self._backend.remote):
            return Reply(204)
        try:
            remote.refresh()
        except (InputError, UnsupportedError) as error:  # of the data, not of a request
            return reply_to(ServerError(str(error)))
        except Exception as error:
            return reply_to(error)
        self.refreshes += 1
        return Reply(204, headers={AGE: str(int(remote.age()))})

    def _repeat(self, seconds: float) -> None:
        with suppress(RuntimeError):  # the executor was shut down meanwhile
            while not self._closed.wait(seconds):
                if fault := self.refresh().result().fault:
                    log.error("the refresh failed: %s", fault)
