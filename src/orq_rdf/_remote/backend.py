"""The backend of a SPARQL endpoint, which chooses how to read the store for each request.

Each state shows the store as it was at some moment after it was asked for. A query that rests on
few facts is a lookup. All else comes from the last snapshot or copy, once checksums have shown that
it is still true.
"""

from __future__ import annotations

import threading
import time
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any
from urllib.parse import urlsplit

from orq_rdf._base.errors import StaleError, UnsupportedError
from orq_rdf._base.limits import limits
from orq_rdf._base.memo import Memo
from orq_rdf._base.urls import UrlInProject
from orq_rdf._conflicts.priority.learned import Learner
from orq_rdf._knowledge.backends.base import KEPT_QUERIES, Backend
from orq_rdf._knowledge.state import State, UpdateInput
from orq_rdf._rdf.read.files import is_endpoint
from orq_rdf._remote.checksums import relevant_properties
from orq_rdf._remote.copy import Copy
from orq_rdf._remote.endpoint.dataset import Dataset
from orq_rdf._remote.endpoint.http import Endpoint
from orq_rdf._remote.lookups import Lookups, TooManyFactsError, most_facts
from orq_rdf._remote.side_files import SideFiles
from orq_rdf._remote.snapshot import Snapshot
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf.options import Options, each_input

if TYPE_CHECKING:
    from orq_rdf._knowledge.updates.changes import Counts

_PROBE_SECONDS = 3.0


class _Cache:
    """What was last read of a store. All views of one backend share it.

    In a server's worker it raises `StaleError` rather than read again what the server gave it, so
    that all workers share one reading, which no time limit cuts off.
    """

    def __init__(
        self, endpoint: Endpoint, local: SideFiles, last: Snapshot | Copy, is_worker: bool = False
    ) -> None:
        self.endpoint, self.local = endpoint, local
        self._from_server = last if is_worker else None
        self._lock, self._may_copy = threading.Lock(), True
        self.parsed = Memo(KEPT_QUERIES)
        self.keep(last)

    def __reduce__(self) -> tuple[Any, ...]:
        return _Cache, (self.endpoint, self.local, self.last, True)

    def keep(self, last: Snapshot | Copy) -> None:
        known = last.statements if isinstance(last, Snapshot) else None
        self.last, self.lookups = last, Lookups(self.endpoint, self.local, known)

    def renewed(self, since: float) -> Snapshot | Copy:
        """A reading that began after that moment."""
        with self._lock:
            if (last := self.last).started <= since:  # else another thread has done it meanwhile
                self.require_own_reading(since)
                self.keep(last.renewed())
            return self.last

    def require_own_reading(self, since: float) -> None:
        """Raise if the reading is the server's and older than that: the server must renew it."""
        if self.last is self._from_server and self.last.started <= since:
            raise StaleError(f"{self.endpoint.name}: it has changed since it was read")

    def copied(self) -> Copy | None:
        """Put a copy in the place of the snapshot, if the store fits and can be copied."""
        with self._lock:
            last = self.last
            if (
                isinstance(last, Copy)
                or not self._may_copy
                or last.statements.census.size > limits().copied_quads
            ):
                return None
            if copy := Copy.if_it_fits(self.endpoint, self.local):
                self.last = copy
            self._may_copy = bool(copy)
            return copy


class Remote(Backend):
    """The backend of an endpoint.

    What was read after `since` is used without asking the store again. By default, nothing is.
    """

    def __init__(self, cache: _Cache, is_live: bool, since: float | None = None) -> None:
        self._cache, self.is_live, self._since = cache, is_live, since

    @property
    def remote(self) -> Remote:
        return self

    @property
    def endpoint(self) -> Endpoint:
        return self._cache.endpoint

    @property
    def host(self) -> str:
        return urlsplit(self.endpoint.url).netloc

    @property
    def parsed(self) -> Memo:
        return self._cache.parsed

    def as_of(self, moment: float) -> Remote:
        return Remote(self._cache, self.is_live, moment)

    def outline(self) -> State:
        return self._cache.last.state

    def current(self, query: Query | None = None) -> State:
        return self._with_all_conflicts(query, None) if query else self._checked().state

    def states_for(self, query: Query, partial: bool = True) -> Iterator[State]:
        if partial and isinstance(self._cache.last, Snapshot):
            for part in self._cache.lookups.parts(query):
                yield replace(part, has_all_matches=False)
        yield self._with_all_matches(query)

    def _with_all_matches(self, query: Query) -> State:
        """By a lookup, else from the last reading, and if the matches are many from a copy."""
        cache, last = self._cache, self._cache.last
        most = most_facts(last.statements) if isinstance(last, Snapshot) else None
        with suppress(TooManyFactsError):
            state = cache.lookups.read(query) if self._tries_lookup(query) else None
            return state or self._with_all_conflicts(query, most)
        copy = cache.copied()
        return copy.for_query(query) if copy else self.current(query)

    def _with_all_conflicts(self, query: Query, most: int | None) -> State:
        """A snapshot raises `TooManyFactsError` rather than fetch `most` matches."""
        cache, since = self._cache, self._moment()
        if isinstance(last := cache.last, Snapshot):
            if state := last.with_matches(query, most):
                return state
            cache.require_own_reading(since)
            cache.keep(last := Snapshot.take(cache.endpoint, cache.local, query))
        else:
            last = self._checked(query)
        return last.for_query(query) if isinstance(last, Copy) else last.state

    def whole(self) -> State:
        cache = self._cache
        last = self._checked() if isinstance(cache.last, Copy) else None
        return (last if isinstance(last, Copy) else Copy.take(cache.endpoint, cache.local)).whole()

    def _moment(self) -> float:
        return time.monotonic() if self._since is None else self._since

    def _tries_lookup(self, query: Query) -> bool:
        """Whether reading what the query needs is likely to cost less than the checksums do."""
        last, lookups = self._cache.last, self._cache.lookups
        if isinstance(last, Copy):
            is_due = self.is_live and last.started <= self._moment()
            if not is_due or last.state.contents.identity.merged or not lookups.is_narrow(query):
                return False
        return not lookups.has_long_chains(query, last.state)

    def _checked(self, query: Query | None = None) -> Snapshot | Copy:
        """The last reading, or a new one if the store has changed in what the query depends on."""
        since, last = self._moment(), self._cache.last
        if last.started > since:
            return last
        changed = last.changed()
        if query:
            changed = relevant_properties(changed, last.state.contents, last.state.settings, query)
        return self._cache.renewed(since) if changed else last

    def update(self, request: UpdateInput) -> Counts:
        raise UnsupportedError(
            f"{self._cache.endpoint.name}: an endpoint is only read;"
            " send the update to the store itself"
        )

    def refresh(self) -> None:
        self._cache.renewed(time.monotonic())

    def is_up(self) -> bool:
        return self._cache.endpoint.is_up(_PROBE_SECONDS)

    def age(self) -> float:
        started = self._cache.last.started
        return time.monotonic() - (started if self._since is None else max(started, self._since))


def open_endpoint(options: Options, learner: Learner) -> Remote:
    """The data is one URL, perhaps from both the user and a project, and any files."""
    given = list(each_input(options.data))
    urls = (each for each in given if isinstance(each, str) and is_endpoint(each))
    endpoint = Endpoint(min(urls, key=lambda url: isinstance(url, UrlInProject)))
    if endpoint.chosen_graphs:
        Dataset.of(endpoint).require_chosen_graphs()
    graphs = Dataset.of(endpoint).graph_names() if options.trust or options.trust_on else []
    files = [each for each in given if not is_endpoint(each)]
    local = SideFiles.read(replace(options, data=files), learner, graphs)
    copy = None
    if options.remote != "live":
        copy = (Copy.take if options.remote == "copy" else Copy.if_it_fits)(endpoint, local)
    return Remote(_Cache(endpoint, local, copy or Snapshot.take(endpoint, local)), not copy)
