"""Start and stop what does the server's work: `JobPool` for queries, and `Changes` for writes."""

import asyncio
import threading

from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.stored import Stored
from orq_rdf._rdf.read.files import is_endpoint
from orq_rdf._remote.endpoint.http import Endpoint
from orq_rdf._server.changes import Changes
from orq_rdf._server.decisions_file import DecisionsFile
from orq_rdf._server.jobs import Job
from orq_rdf._server.replies import Reply
from orq_rdf._server.settings import ServerSettings
from orq_rdf._server.workers import JobPool
from orq_rdf.options import flag

_REFRESHES_FOR_A_JOB = 2


class Dispatcher:
    def __init__(self, backend: Backend, settings: ServerSettings) -> None:
        self._upstream = None
        if settings.update_url is not None:
            option = flag("update_url")
            if not backend.remote:
                raise InputError(f"{option} is for a remote store, whose URL is given as the data")
            if not is_endpoint(settings.update_url):
                raise InputError(f"{option} must be an http or https URL")
            self._upstream = Endpoint(settings.update_url)
        elif settings.allow_updates and not isinstance(backend, Stored):
            remedy = f"give its {flag('update_url')}" if backend.remote else "see `orq-rdf load`"
            raise InputError(f"allowing updates needs a store to keep them; {remedy}")
        if settings.refresh is not None and not backend.remote:
            raise InputError("only a remote store needs refreshing")
        self.backend, self.settings = backend, settings
        path = settings.decisions
        self.decisions = None if path is None else DecisionsFile(path, backend)
        self._parts: tuple[Changes, JobPool] | None = None
        self._lock = threading.Lock()

    def start(self) -> tuple[Changes, JobPool]:
        """Start the workers, without waiting for them to get ready."""
        with self._lock:
            if self._parts is None or self._parts[1].is_closed:
                changes = Changes(self.backend, self.settings, self.decisions, self._upstream)
                self._parts = changes, JobPool(self.settings, changes.pickled)
            return self._parts

    def stop(self) -> None:
        with self._lock:
            for part in reversed(self._parts or ()):
                part.close()

    def _running(self) -> tuple[Changes, JobPool]:
        """Start on first use, since a mounted application gets no lifespan events."""
        return self._parts or self.start()

    @property
    def changes(self) -> Changes:
        return self._running()[0]

    @property
    def is_ready(self) -> bool:
        return self._running()[1].is_ready

    async def answer(self, job: Job) -> Reply:
        """Run a job, again after a refresh if the data was stale. Cancelling stops the work."""
        changes, pool = self._running()
        if self.decisions and self.decisions.is_outdated():
            await changes.decide(DecisionsFile.follow)
        since = changes.oldest_moment()
        for _ in range(_REFRESHES_FOR_A_JOB):
            seen = changes.refreshes
            if not (reply := await pool.run(job, since)).is_stale:
                return reply
            try:
                async with asyncio.timeout(self.settings.timeout):
                    refreshed = await changes.refresh(seen)
            except TimeoutError:
                return reply
            if refreshed.status != 204:
                return refreshed
        return await pool.run(job, since)
