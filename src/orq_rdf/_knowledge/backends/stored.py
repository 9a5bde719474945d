"""A knowledge base in a store on disk, which other processes may update or replace at any time.

A small store is opened whole. For a large one, each query first tries an excerpt. Once there have
been so many queries that it is cheaper, a large store is opened whole too.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from orq_rdf._base.arrays import ints
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.limits import limits
from orq_rdf._conflicts.priority.learned import Learner
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import State, UpdateInput
from orq_rdf._knowledge.store.excerpts import Excerpts, FirstSegment, NeedsWholeError
from orq_rdf._knowledge.store.file import VERSION, Reading, StoreFile
from orq_rdf._knowledge.store.history import history_of
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.store.layout import (
    image_of,
    segment_of,
    settings_from_json,
    with_profile,
    without_findings,
)
from orq_rdf._knowledge.store.segments import refusing_damage
from orq_rdf._knowledge.updates.rebuild import rebuild
from orq_rdf._ontology.contents import Contents
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import is_sliced
from orq_rdf.options import Options, flag

if TYPE_CHECKING:
    from orq_rdf._knowledge.updates.changes import Counts

# Further queries do not make a larger store worth opening. Its indexes would take each process
# seconds to build, and more memory than the user may have.
_MOST_COUNTED_QUERIES = 32


@dataclass(frozen=True)
class _WholeStore:
    """A reading of the file, opened whole."""

    written: Image
    read: Reading
    path: str  # with no symbolic link
    profile: str | None

    @cached_property
    def image(self) -> Image:
        """Of an older version, only the quads and settings count. The rest is worked out again."""
        if self.read.version == VERSION:
            return self.written
        try:
            return Image.of(rebuild(self.written.state, {}, ints()))
        except InputError as error:
            raise InputError(
                f"{os.path.basename(self.path)}: comes from an earlier release, which took what is"
                f" now refused; mend it with `orq-rdf update`: {error}"
            ) from None

    @cached_property
    def state(self) -> State:
        state = self.image.state
        return replace(
            state, files=[self.path], settings=with_profile(state.settings, self.profile)
        )


def require_loaded_with(path: str, given: Mapping[str, Any]) -> None:
    """Refuse any given option that loading fixed, unless the store has that very value."""
    if not (wanted := {n: value for n, value in Options(**given).stored().items() if n in given}):
        return
    with refusing_damage(path):
        about = StoreFile(path).read().segments[0].about
        settings = with_profile(settings_from_json(about["settings"]), given.get("profile"))
    own = settings.options.stored()
    for name, value in wanted.items():
        if name in settings.unrecorded:
            problem = f"an earlier release wrote this store, and did not record its {name}"
        elif value != own[name]:
            problem = f"the store was loaded with {name} = {own[name]!r}, not {given[name]!r}"
        else:
            continue
        raise InputError(f"{path}: {problem}; drop that option, or load the data again")


def open_store(path: str, options: Options, learner: Learner) -> Stored:
    """Open a store for a user, who is told at once if it is damaged, or old and slow."""
    store = Stored(path, options.profile, learner)
    if (read := store.read()).end > limits().large_store_bytes and read.version < VERSION:
        warn(
            f"{path}: comes from an earlier release, so each opening reads it whole and finds"
            f" its conflicts again; `orq-rdf load {path} {flag('output', path)}` does so"
            " once and for all"
        )
    store.outline()
    if options.strict:
        store.current().require_all_used()
    return store


def _opened_whole(path: str, profile: str | None, learner: Learner | None) -> Stored:
    """A worker reads its copy at once, so that no request has to wait for that."""
    store = Stored(path, profile, learner)
    store.as_written()
    return store


class Stored(Backend):
    """The backend of a store. Each use sees what any process has written since the last."""

    def __init__(
        self, path: str, profile: str | None = None, learner: Learner | None = None
    ) -> None:
        self._file, self._profile, self._learner = StoreFile(path), profile, learner
        self._read: Reading | None = None
        # What was last made of a reading of that file. Each is brought up to date when it is used.
        self._last: _WholeStore | None = None
        self._last_excerpts: tuple[Excerpts | None, Reading | None] = None, None
        self._queries = 0
        self._reading, self._updating = threading.RLock(), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened_whole, (self._file.path, self._profile, self._learner)

    def writing(self) -> AbstractContextManager[None]:
        """Keep other writers out."""
        return self._file.writing()

    def outline(self) -> State:
        return excerpts.outline if (excerpts := self._excerpts(self._queries)) else self.current()

    def states_for(self, query: Query, partial: bool = True) -> Iterator[State]:
        self._queries += 1
        # An excerpt may give other first rows than the whole, so all pages must come the same way.
        is_page = is_sliced(query.select) and not query.select.order
        if partial and (excerpts := self._excerpts(1 if is_page else self._queries)):
            from orq_rdf._knowledge.store.lookup import excerpt_for  # a small store needs none

            if excerpt := excerpt_for(excerpts, query):
                yield excerpt
        yield self.current()

    def current(self, query: Query | None = None) -> State:
        return self._latest().state

    def as_written(self) -> Contents:
        """The triples, also of an older store that no longer opens."""
        return self._latest().written.state.contents

    def read(self) -> Reading:
        """Look at the file. If it was replaced, let go of the old one."""
        with self._reading:
            read = self._file.read(self._read)
            if self._read and read.file is not self._read.file:
                self._last, self._last_excerpts = None, (None, None)
            self._read = read
            return read

    def _excerpts(self, queries: int) -> Excerpts | None:
        """Access to single rows, if that costs much less than opening the whole.

        The whole answers sooner, so each of the `queries` makes a larger store worth opening.
        """
        times = min(max(queries, 1), _MOST_COUNTED_QUERIES)
        with self._reading, refusing_damage(self._file.name):
            read, (last, source) = self.read(), self._last_excerpts
            if read.end <= times * limits().large_store_bytes or read.version < VERSION:
                return None
            if source is not read:
                try:
                    first = last.first if last else FirstSegment(read.segments[0], self._profile)
                    last = Excerpts(first, read.segments[1:], os.path.realpath(self._file.path))
                except NeedsWholeError:
                    last = None
                self._last_excerpts = last, read
            return last

    def _latest(self) -> _WholeStore:
        """`_last` changes in one step, so that an interrupt cannot make it skip an update."""
        with self._reading, refusing_damage(self._file.name):
            read, last = self.read(), self._last
            if last and last.read is read:
                return last
            first, *patches = read.segments
            if read.version < VERSION:  # its history is that of the whole file
                image = image_of(without_findings(first.mapped(), history_of(read)), self._learner)
            else:
                image = last.written if last else image_of(first.mapped(), self._learner)
            if unread := patches[image.updates :]:
                image = image.patched(unread)
            self._last = _WholeStore(image, read, os.path.realpath(self._file.path), self._profile)
            return self._last

    def update(self, request: UpdateInput, from_client: bool = False) -> Counts:
        # Imported late, so that a query starts without it.
        from orq_rdf._knowledge.updates.apply import apply_update

        with self._updating, self._file.writing():
            view = self._latest()
            try:
                image = view.image
            except InputError:  # an earlier release took what we refuse, and this may mend it
                image = view.written
            may_patch = view.read.version == VERSION
            updated = apply_update(image, request, may_patch=may_patch, from_client=from_client)
            if updated.patch is not None:
                self._file.append(updated.patch, view.read)
            elif updated.image is not image:
                self._file.replace(segment_of(updated.image, updated.image.state), view.read)
            return updated.counts
