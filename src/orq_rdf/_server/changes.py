"""Change the served data: by an update, by a decision on the page, or by reading a store anew.

Changes run one at a time in a thread of the server's own process, and finish even if their client
has gone. Workers get a new copy of the backend before their next job.
"""

import asyncio
import math
import pickle
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, suppress

from orq_rdf._base.errors import InputError, StaleError, UnsupportedError, UpstreamError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.stored import Stored
from orq_rdf._knowledge.updates.changes import Counts, warning_of_absent
from orq_rdf._rdf.terms import Term
from orq_rdf._remote.backend import Remote
from orq_rdf._remote.endpoint.http import Endpoint, UnreachableError
from orq_rdf._remote.forwarding import count_missed, forward
from orq_rdf._server.decisions_file import DecisionsFile
from orq_rdf._server.jobs import current
from orq_rdf._server.replies import AGE, RETRY, WARNING, Reply, ServerError, log, reply_to
from orq_rdf._server.settings import ServerSettings
from orq_rdf._sparql.syntax.update import with_dataset


class Changes:
    def __init__(
        self,
        backend: Backend,
        settings: ServerSettings,
        decisions: DecisionsFile | None,
        upstream: Endpoint | None,
    ) -> None:
        self._upstream = upstream
        self._allows_older, self._last_forwarded = settings.refresh is not None, -math.inf
        self._backend, self._decisions, self._resources = backend, decisions, ExitStack()
        if settings.allow_updates and isinstance(backend, Stored):
            self._resources.enter_context(backend.writing())
        self._thread = self._resources.enter_context(ThreadPoolExecutor(1))
        self._closed, self._pickling = threading.Event(), threading.Lock()
        self._copy: tuple[object, object, int, bytes] = (None, None, -1, b"")
        self._refresh: Future[Reply] | None = None
        self._sharing_refresh = threading.Lock()
        self.refreshes = 0  # that have succeeded
        if settings.refresh is not None:
            threading.Thread(target=self._repeat, args=[settings.refresh], daemon=True).start()

    def close(self) -> None:
        """Finish any change that has begun, and release the store."""
        self._closed.set()
        self._resources.close()

    def oldest_moment(self) -> float:
        """How far back a request that comes now may see a remote store, by `time.monotonic`."""
        return self._last_forwarded if self._allows_older else time.monotonic()

    def pickled(self) -> bytes:
        """The backend for workers: the same object for as long as nothing has changed."""
        with self._pickling:
            refreshes = self.refreshes
            # The copy of a store follows the file by itself.
            state = None if isinstance(self._backend, Stored) else self._backend.outline()
            served = self._decisions.backend if self._decisions else self._backend
            last = self._copy
            if served is not last[0] or state is not last[1] or refreshes != last[2]:
                self._copy = served, state, refreshes, pickle.dumps(served)
            return self._copy[3]

    async def update(self, text: str, default: Sequence[Term], named: Sequence[Term]) -> Reply:
        return await _shielded(self._thread.submit(self._update, text, default, named))

    async def decide(self, change: Callable[[DecisionsFile], None]) -> Reply:
        return await _shielded(self._thread.submit(self._decide, change))

    async def refresh(self, seen: int | None = None) -> Reply:
        """Read a remote store anew. `seen` is what `refreshes` was when it was found stale."""
        return await _shielded(self._shared_refresh(seen))

    def _update(self, text: str, default: Sequence[Term], named: Sequence[Term]) -> Reply:
        # With no fall back on the data file as the base, or `<>` would store its path.
        text = with_dataset(text, current(self._backend).settings.options.base, default, named)
        if self._upstream:
            return self._forward(text, self._upstream)
        assert isinstance(self._backend, Stored)
        return _applied(self._backend.update(text, from_client=True))

    def _forward(self, update: str, upstream: Endpoint) -> Reply:
        """Pass an update on to the remote store, and say what is known of its fate."""
        try:
            operations = forward(update, upstream, self._backend.outline())
        except UnreachableError as error:
            message = "the remote store cannot be reached, so the update was not applied"
            return Reply.text(503, message, RETRY, fault=str(error))
        except UpstreamError as error:
            status, what = (504, "did not answer in time") if error.timed_out else (502, "failed")
            message = f"the remote store {what}, so it is unknown whether the update was applied"
            return Reply.text(
                status, f"{message}; query before you send it again", fault=str(error)
            )
        finally:  # even a refused update may have been applied in part
            self._last_forwarded = time.monotonic()
        assert isinstance(self._backend, Remote)
        return _applied(Counts(0, 0, count_missed(operations, self._backend.endpoint)))

    def _decide(self, change: Callable[[DecisionsFile], None]) -> Reply:
        assert self._decisions
        current(self._backend)  # a damaged store is not the client's mistake
        try:
            change(self._decisions)
        except StaleError:
            if (refreshed := self._refresh_now()).status != 204:
                return refreshed
            change(self._decisions)
        return Reply(204)

    def _shared_refresh(self, seen: int | None = None) -> Future[Reply]:
        """Start a refresh, or share one that is queued or is newer than the first `seen`."""
        with self._sharing_refresh:
            last = self._refresh
            if last is not None:
                is_waiting = not (last.running() or last.done())
                is_recent = seen is not None and (not last.done() or self.refreshes > seen)
                if is_waiting or is_recent:
                    return last
            self._refresh = self._thread.submit(self._refresh_now)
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
                if fault := self._shared_refresh().result().fault:
                    log.error("the refresh failed: %s", fault)


def _applied(counts: Counts) -> Reply:
    return Reply(204, headers={WARNING: warning_of_absent(counts)} if counts.absent else {})


async def _shielded(change: Future[Reply]) -> Reply:
    """Wait for a change that must go on even if this caller is cancelled."""
    return await asyncio.shield(asyncio.wrap_future(change))
