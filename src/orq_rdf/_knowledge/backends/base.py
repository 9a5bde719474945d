"""The interface that tasks use to reach a knowledge base, and its in-memory form."""

from __future__ import annotations

import threading
from collections.abc import Iterable
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._sparql.algebra.nodes import Query

if TYPE_CHECKING:
    from orq_rdf._knowledge.store.excerpts import Excerpts
    from orq_rdf._knowledge.updates.changes import Counts
    from orq_rdf._knowledge.updates.updater import Updater


class Backend:
    """Hands out states. Each is from before or after an update, never from in between.

    A backend can be pickled, to be used in another process.
    """

    needs_store = False  # whether queries go to a remote store, of which only a part is here

    def current(self) -> State:
        """A state with at least the ontology and all the conflicts."""
        raise NotImplementedError

    def held(self) -> State:
        """Like `current`, but a remote store is not asked whether it has changed.

        It serves for the settings and the prefixes, and never for a result.
        """
        return self.current()

    def as_of(self, moment: float) -> Backend:
        """A view that need not ask again for what was read since `moment`, by `time.monotonic`."""
        return self

    def excerpts(self) -> Excerpts | None:
        """Access to single rows, if that costs much less than `current`."""
        return None

    def outline(self) -> State:
        """A state with at least the settings, the ontology and the vocabulary."""
        return excerpts.outline if (excerpts := self.excerpts()) else self.held()

    def for_query(self, query: Query) -> State:
        """A state with every triple that the query can match, and the conflicts behind those."""
        return self.current()

    def with_all_conflicts(self, query: Query) -> State:
        """Like `for_query`, also with the conflicts that cannot bear on the query."""
        return self.for_query(query)

    def parts(self, query: Query) -> Iterable[State]:
        """States that cost less than `for_query`, in which each row of the query is a true one."""
        return ()

    def whole(self) -> State:
        return self.current()

    def update(self, request: QueryInput) -> Counts:
        raise NotImplementedError

    def refresh(self) -> None:
        """Find the conflicts again, if the data can change without our knowing."""

    def is_store_up(self) -> bool:
        """Whether the remote store, if there is one, answers. It takes a few seconds at most."""
        return True

    def age(self) -> float | None:
        """Seconds since the conflicts were found, or `None` if they are always up to date."""
        return None


class InMemory(Backend):
    def __init__(self, state: State) -> None:
        self._state = state
        self._updater: Updater | None = None
        self._lock = threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return InMemory, (self._state,)

    def current(self) -> State:
        return self._state

    def update(self, request: QueryInput) -> Counts:
        from orq_rdf._knowledge.store.image import Image
        from orq_rdf._knowledge.updates.updater import Updater, compacted

        with self._lock:
            self._updater = updater = self._updater or Updater(Image.of(compacted(self._state)))
            outcome = updater.prepare(request)
            updater.image = outcome.image
            self._state = replace(outcome.image.state, files=self._state.files)
            return outcome.counts
