"""A knowledge base whose data is behind a SPARQL endpoint."""

from __future__ import annotations

import threading
import time
from contextlib import suppress
from typing import TYPE_CHECKING, Any

from orq_rdf._base.errors import StaleError, UnsupportedError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.remote.copy import Copy, copy_of
from orq_rdf._knowledge.remote.endpoint.http import Endpoint
from orq_rdf._knowledge.remote.side_files import SideFiles
from orq_rdf._knowledge.remote.snapshot import Snapshot
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._sparql.algebra.nodes import Query

if TYPE_CHECKING:
    from orq_rdf._knowledge.updates.changes import Counts

_REFRESHES = 2


class Remote(Backend):
    """A pickled copy keeps the snapshot, and raises `StaleError` where this would renew it."""

    def __init__(
        self, endpoint: Endpoint, local: SideFiles, copied: Snapshot | Copy | None = None
    ) -> None:
        self._endpoint, self._local = endpoint, local
        self._refreshes = 0 if copied else _REFRESHES
        self._snapshot = copied or Snapshot.take(endpoint, local)
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return Remote, (self._endpoint, self._local, self._snapshot)

    def current(self) -> State:
        return self._snapshot.state

    def for_query(self, query: Query) -> State:
        for _ in range(self._refreshes):
            with suppress(StaleError):
                return self._snapshot.for_query(query)
            self.refresh()
        return self._snapshot.for_query(query)

    def whole(self) -> State:
        return copy_of(self._endpoint, self._local)

    def update(self, request: QueryInput) -> Counts:
        raise UnsupportedError(
            f"{self._endpoint.name}: an endpoint is only read; send the update to the store itself"
        )

    def refresh(self) -> None:
        asked = time.time()
        with self._lock:
            if self._snapshot.started <= asked:  # else another thread has done it meanwhile
                self._snapshot = Snapshot.take(self._endpoint, self._local)

    def age(self) -> float:
        return max(time.time() - self._snapshot.started, 0.0)
