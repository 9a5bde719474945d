"""A knowledge base in a store on disk, which other processes may update or replace at any time.

A small store is opened whole. Of a large one, a query first tries an excerpt.
"""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from orq_rdf._base.arrays import ints
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.limits import limits
from orq_rdf._conflicts.priority.learned import Learner
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._knowledge.store.excerpts import Excerpts, FirstSegment, NeedsWholeError
from orq_rdf._knowledge.store.file import VERSION, Bookmark, StoreFile
from orq_rdf._knowledge.store.history import history_of
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.store.layout import (
    draft_of,
    image_of,
    settings_from_json,
    with_profile,
    without_findings,
)
from orq_rdf._knowledge.store.segments import refusing_damage
from orq_rdf._knowledge.updates.rebuild import rebuild
from orq_rdf._ontology.contents import Contents
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf.options import Options, flag

if TYPE_CHECKING:
    from orq_rdf._knowledge.updates.changes import Counts


@dataclass(frozen=True)
class _View:
    """What the file holds up to a bookmark."""

    written: Image
    read: Bookmark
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
        about = StoreFile(path).read(None, lazily=True)[1][0].about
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
    size, version = StoreFile(path).size_and_version()
    if size > limits().large_store_bytes and version < VERSION:
        warn(
            f"{path}: comes from an earlier release, so each opening reads it whole and finds"
            f" its conflicts again; `orq-rdf load {path} {flag('output', path)}` does so"
            " once and for all"
        )
    store = Stored(path, options.profile, learner)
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
    """Each use sees what any process has written since the last."""

    def __init__(
        self, path: str, profile: str | None = None, learner: Learner | None = None
    ) -> None:
        self._file, self._profile, self._learner = StoreFile(path), profile, learner
        self._last: _View | None = None
        self._last_excerpts: tuple[Excerpts | None, Bookmark | None] = None, None
        self._reading, self._updating = threading.Lock(), threading.Lock()

    def __reduce__(self) -> tuple[Any, ...]:
        return _opened_whole, (self._file.path, self._profile, self._learner)

    def writing(self) -> AbstractContextManager[None]:
        """Keep other writers out."""
        return self._file.writing()

    def outline(self) -> State:
        return excerpts.outline if (excerpts := self._excerpts()) else self.current()

    def states_for(self, query: Query, partial: bool = True) -> Iterator[State]:
        if partial and (excerpts := self._excerpts()):
            from orq_rdf._knowledge.store.lookup import excerpt_for  # a small store needs none

            if excerpt := excerpt_for(excerpts, query):
                yield excerpt
        yield self.current()

    def current(self, query: Query | None = None) -> State:
        return self._latest().state

    def as_written(self) -> Contents:
        """The triples, also of an older store that no longer opens."""
        return self._latest().written.state.contents

    def _excerpts(self) -> Excerpts | None:
        """Access to single rows, if that costs much less than opening the whole."""
        size, version = self._file.size_and_version()
        if size <= limits().large_store_bytes or version < VERSION:
            self._last_excerpts = None, None  # which would hold a replaced file open
            return None
        with self._reading:
            last, read = self._last_excerpts
            is_new, segments, read = self._file.read(read, lazily=True)
            found = None if is_new or segments else last
            path = os.path.realpath(self._file.path)
            with refusing_damage(self._file.name), suppress(NeedsWholeError):
                if is_new and read.version == VERSION:
                    found = Excerpts(FirstSegment(segments[0], self._profile), segments[1:], path)
                elif last and segments and not is_new:
                    found = Excerpts(last.first, [*last.patches, *segments], path)
            self._last_excerpts = found, read
            return found

    def _latest(self) -> _View:
        """The view changes in one step, so that an interrupt cannot make it skip an update."""
        with self._reading, refusing_damage(self._file.name):
            last = self._last
            is_new, segments, read = self._file.read(last.read if last else None)
            if last and not is_new and not segments:
                return last
            if read.version < VERSION:
                if not is_new:  # its history is that of the whole file
                    is_new, segments, read = self._file.read(None)
                segments[0] = without_findings(segments[0], history_of(segments, read))
            image = (
                last.written if last and not is_new else image_of(segments.pop(0), self._learner)
            )
            image = image.patched(segments) if segments else image
            self._last = _View(image, read, os.path.realpath(self._file.path), self._profile)
            return self._last

    def update(self, request: QueryInput, from_client: bool = False) -> Counts:
        from orq_rdf._knowledge.updates.apply import apply_update  # which a query spares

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
                self._file.replace(draft_of(updated.image, updated.image.state), view.read)
            return updated.counts
