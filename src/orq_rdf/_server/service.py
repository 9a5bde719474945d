"""The worker pool and the backend's owner, run together for callers on an event loop."""

from __future__ import annotations

import asyncio
import threading
from collections.abc import Sequence
from concurrent.futures import Future
from typing import TYPE_CHECKING

from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.stored import Stored
from orq_rdf._rdf.read.files import is_endpoint
from orq_rdf._rdf.terms import Term, Triple
from orq_rdf._server.decisions import Decisions
from orq_rdf._server.messages import Job, Reply
from orq_rdf._server.owner import BackendOwner
from orq_rdf._server.settings import Settings
from orq_rdf._server.workers import JobPool
from orq_rdf.options import flag

if TYPE_CHECKING:
    from orq_rdf._remote.endpoint.http import Endpoint

_REFRESHES_FOR_A_JOB = 2


class Service:
    def __init__(self, backend: Backend, settings: Settings) -> None:
        self._update_endpoint = None
        if settings.update_url is not None:
            self._update_endpoint = _update_endpoint(backend, settings.update_url)
        elif settings.allow_updates and not isinstance(backend, Stored):
            remedy = f"give its {flag('update_url')}" if backend.remote else "see `orq-rdf load`"
            raise InputError(f"allowing updates needs a store to keep them; {remedy}")
        if settings.refresh is not None and not backend.remote:
            raise InputError("only a remote store needs refreshing")
        self.backend, self.settings = backend, settings
        path = settings.decisions
        self._decisions = None if path is None else Decisions(path, backend)
        self._parts: tuple[BackendOwner, JobPool] | None = None
        self._lock = threading.Lock()

    def start(self) -> tuple[BackendOwner, JobPool]:
        """Start the workers, without waiting for them to get ready."""
        with self._lock:
            if self._parts is None or self._parts[1].is_closed:
                owner = BackendOwner(
                    self.backend, self.settings, self._decisions, self._update_endpoint
                )
                pool = JobPool(self.settings, owner.pickled)
                self._parts = owner, pool
            return self._parts

    def stop(self) -> None:
        with self._lock:
            for part in reversed(self._parts or ()):
                part.close()

    def _running(self) -> tuple[BackendOwner, JobPool]:
        """Start on first use, since a mounted application gets no lifespan events."""
        return self._parts or self.start()

    @property
    def is_ready(self) -> bool:
        return self._running()[1].is_ready

    async def answer(self, job: Job) -> Reply:
        """Run a job, again after a refresh if the data was stale. Cancelling stops the work."""
        owner, pool = self._running()
        since = owner.oldest_moment()
        for _ in range(_REFRESHES_FOR_A_JOB):
            seen = owner.refreshes
            if not (reply := await pool.run(job, since)).is_stale:
                return reply
            if failure := await self._failure_of(owner.refresh(seen), reply):
                return failure
        return await pool.run(job, since)

    async def _failure_of(self, refresh: Future[Reply], late: Reply) -> Reply | None:
        try:
            async with asyncio.timeout(self.settings.timeout):
                refreshed = await _shared(refresh)
        except TimeoutError:
            return late
        return None if refreshed.status == 204 else refreshed

    async def update(self, text: str, default: Sequence[Term], named: Sequence[Term]) -> Reply:
        return await _shared(self._running()[0].update(text, default, named))

    async def decide(self, triple: Triple, confirm: bool) -> Reply:
        return await _shared(self._running()[0].decide(triple, confirm))

    async def refresh(self) -> Reply:
        return await _shared(self._running()[0].refresh())


def _update_endpoint(backend: Backend, url: str) -> Endpoint:
    from orq_rdf._remote.endpoint.http import Endpoint

    if not backend.remote:
        raise InputError(
            f"{flag('update_url')} is for a remote store, whose URL is given as the data"
        )
    if not is_endpoint(url):
        raise InputError(f"{flag('update_url')} must be an http or https URL")
    return Endpoint(url)


async def _shared(future: Future[Reply]) -> Reply:
    """Wait for work that must go on even if this caller is cancelled."""
    return await asyncio.shield(asyncio.wrap_future(future))
