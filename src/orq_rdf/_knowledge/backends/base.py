"""A backend is where a knowledge base lives: in memory, in a store on disk, or at an endpoint.

Tasks ask it for a `State` with as much as they need, and know nothing else of it.
"""

from __future__ import annotations

import threading
from collections.abc import Iterator
from dataclasses import replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Protocol

from orq_rdf._base.memo import Memo
from orq_rdf._knowledge.state import State, UpdateInput
from orq_rdf._sparql.algebra.nodes import Query

if TYPE_CHECKING:
    from orq_rdf._knowledge.store.image import Image
    from orq_rdf._knowledge.updates.changes import Counts

KEPT_QUERIES = 256  # each shape of a query takes up to two places


class RemoteStore(Protocol):
    """What a server needs to know of an endpoint, whose data others may change at any time."""

    is_live: bool  # whether queries go to the store, rather than to a copy of it

    @property
    def host(self) -> str:
        """Where it is, without the rest of its URL, which may hold a key."""

    def age(self) -> float:
        """Seconds since the store was last read."""

    def refresh(self) -> None:
        """Read it again now."""

    def is_up(self) -> bool:
        """Whether it answers. This takes a few seconds at most."""


class Backend:
    """Hands out states. Each is from before or after an update, never from in between.

    One that has all its data at hand only needs `current`. A backend can be pickled, to be used in
    another process.
    """

    @property
    def remote(self) -> RemoteStore | None:
        return None

    @cached_property
    def parsed(self) -> Memo:
        """What `parse_query` keeps of earlier queries. None of it depends on the data."""
        return Memo(KEPT_QUERIES)

    def outline(self) -> State:
        """The cheapest state: settings, prefixes, ontology and totals, but nothing for a result."""
        return self.current()

    def states_for(self, query: Query, partial: bool = True) -> Iterator[State]:
        """States to answer a query in, the cheapest first. Take the first that is enough.

        The last has every triple that the query can match, and the conflicts behind those. Earlier
        ones lack some of that (see `State.has_all_matches` and `State.has_conflicts`), and are
        left out unless `partial`.
        """
        yield self.current(query)

    def current(self, query: Query | None = None) -> State:
        """A state with all the conflicts, and every triple that the query can match."""
        raise NotImplementedError

    def whole(self) -> State:
        """A state with all the triples."""
        return self.current()

    def update(self, request: UpdateInput) -> Counts:
        raise NotImplementedError

    def as_of(self, moment: float) -> Backend:
        """A view that takes what was read after `moment`, by `time.monotonic`, to be current."""
        return self

    def state_for(self, query: Query) -> State:
        """The last of `states_for`, which is enough for any task on the query."""
        return next(self.states_for(query, partial=False))

    def last_read(self) -> State:
        """As `current`, but a remote store is not asked whether it has changed."""
        return self.outline() if self.remote else self.current()


class InMemory(Backend):
    """What was read from files. An update changes only this copy."""

    def __init__(self, state: State) -> None:
        self._state = state
        self._image: Image | None = None  # made by the first update
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return InMemory, (self._state,)

    def current(self, query: Query | None = None) -> State:
        return self._state

    def update(self, request: UpdateInput) -> Counts:
        # Imported late, so that a query on files starts without them.
        from orq_rdf._knowledge.store.image import Image
        from orq_rdf._knowledge.updates.apply import apply_update
        from orq_rdf._knowledge.updates.rebuild import compact

        with self._lock:
            self._image = self._image or Image.of(compact(self._state))
            self._image, _, counts = apply_update(self._image, request)
            self._state = replace(self._image.state, files=self._state.files)
            return counts
