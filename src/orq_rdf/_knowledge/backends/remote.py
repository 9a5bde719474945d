"""A knowledge base whose data is behind a SPARQL endpoint."""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from orq_rdf._base.errors import StaleError, UnsupportedError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.remote.copy import Copy, copy_of
from orq_rdf._knowledge.remote.endpoint.census import graph_names
from orq_rdf._knowledge.remote.endpoint.dataset import Layout
from orq_rdf._knowledge.remote.endpoint.http import Endpoint
from orq_rdf._knowledge.remote.endpoint.paging import Results
from orq_rdf._knowledge.remote.side_files import SideFiles
from orq_rdf._knowledge.remote.snapshot import Snapshot
from orq_rdf._knowledge.state import Options, QueryInput, State
from orq_rdf._rdf.read.files import is_endpoint
from orq_rdf._rdf.read.inputs import Input, Inputs
from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra.nodes import Query

if TYPE_CHECKING:
    from orq_rdf._knowledge.updates.changes import Counts

_REFRESHES = 2
_PROBE_SECONDS = 3.0


class Remote(Backend):
    """A pickled copy keeps the snapshot, and raises `StaleError` where this would renew it."""

    needs_store = True

    def __init__(
        self, endpoint: Endpoint, local: SideFiles, copied: Snapshot | Copy | None = None
    ) -> None:
        self._endpoint, self._local = endpoint, local
        self._refreshes = 0 if copied else _REFRESHES
        self._snapshot = copied or self._take()
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (self._endpoint, self._local, self._snapshot)

    def current(self) -> State:
        return self._snapshot.state

    def for_query(self, query: Query) -> State:
        for _ in range(self._refreshes):
            with suppress(StaleError):
                return self._snapshot.for_query(query)
            self.refresh()
        return self._snapshot.for_query(query)

    def parts(self, query: Query) -> Iterator[State]:
        if isinstance(snapshot := self._snapshot, Snapshot):
            with suppress(StaleError):  # `for_query` comes next, and deals with that
                yield from snapshot.follower.parts(query)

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
                self._snapshot = self._take()

    def _take(self) -> Snapshot | Copy:
        return Snapshot.take(self._endpoint, self._local)

    def local_subjects(self) -> set[Term]:
        return self._local.subjects()

    def is_store_up(self) -> bool:
        return self._endpoint.is_up(_PROBE_SECONDS)

    def age(self) -> float:
        return max(time.time() - self._snapshot.started, 0.0)


class Copied(Remote):
    """Answers from a download of the whole store, and asks it nothing more until a refresh."""

    needs_store = False

    def whole(self) -> State:
        return self.current()

    def move_on(self, old: State, new: State) -> bool:
        """Take the state that an update made of `old`, unless a refresh has come in between."""
        with self._lock:
            copy = self._snapshot
            assert isinstance(copy, Copy)
            if is_current := copy.state is old:
                self._snapshot = replace(copy, state=new)
            return is_current

    def _take(self) -> Copy:
        return Copy.detached(self._endpoint, self._local)


def open_remote(endpoint: Endpoint, local: SideFiles, way: str) -> Remote:
    if way == "copy":
        return Copied(endpoint, local)
    if way == "auto" and (copy := Copy.if_it_fits(endpoint, local)):
        return Copied(endpoint, local, copy)
    return Remote(endpoint, local)


def open_endpoint(given: Sequence[Input], ontology: Inputs, options: Options) -> Remote:
    """`given` is the data: one URL, and perhaps files."""
    endpoint = Endpoint(next(str(each) for each in given if is_endpoint(each)))
    results = Results(endpoint)
    needs_graphs = options.trust and Layout.of(results).default != "sole"
    graphs = graph_names(results) if needs_graphs else []
    files = [each for each in given if not is_endpoint(each)]
    return open_remote(endpoint, SideFiles.read(files, ontology, options, graphs), options.remote)
