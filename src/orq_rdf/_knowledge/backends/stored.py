"""A knowledge base in a store on disk."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import replace
from typing import TYPE_CHECKING, Any, NamedTuple

from orq_rdf._base.arrays import ints
from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._conflicts.left_out import report_gaps, warn_of_doubt
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.backends.outdated import renewed
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._knowledge.store.excerpts import Excerpts, FirstSegment, NeedsWholeError
from orq_rdf._knowledge.store.file import Place, StoreFile, damaged
from orq_rdf._knowledge.store.image import AppendBuffers, Image, Widen
from orq_rdf._knowledge.store.magic import is_store

if TYPE_CHECKING:
    from orq_rdf._knowledge.updates.changes import Counts
    from orq_rdf._knowledge.updates.updater import Updater

# A store of more bytes is opened whole only once something needs that.
LARGE = 32 << 20


class _View(NamedTuple):
    """`image` is the `stored` one, unless that had to be worked out again."""

    image: Image
    place: Place
    stored: Image
    is_outdated: bool


def require_replaceable(path: str) -> None:
    is_empty = os.path.isfile(path) and not os.path.getsize(path)
    if path == "-" or (os.path.exists(path) and not (is_empty or is_store(path))):
        raise InputError(f"{path}: is not a store, so it is not replaced; choose another name")


def save(state: State, path: str, widen: Widen | None = None) -> State:
    """Return what was written. Only a store is replaced, and not while another process writes."""
    require_replaceable(path)
    file = StoreFile(path)
    with file.writing() if is_store(path) else nullcontext():
        if is_store(path) and file.path in state.files:
            state = Stored(path).current()  # with the updates since it was read
        learned = state.priority.learned
        if learned and (state.contents.gone is not None or not learned.is_fresh):
            from orq_rdf._knowledge.updates.rebuild import reread

            state = State.of(reread(state.contents, {}, ints()), state.settings)
        elif state.contents.gone is not None:
            from orq_rdf._knowledge.updates.updater import compacted

            state = compacted(state)
        file.replace(Image.of(state).as_segment(state, widen))
    return state


class Stored(Backend):
    """Each use sees what any process has written since the last."""

    def __init__(self, path: str, strict: bool | None = None) -> None:
        """Unless `strict` is `None`, what the ontology leaves out is reported."""
        self._file = StoreFile(path)
        self._last: _View | None = None
        self._last_excerpts: tuple[Excerpts | None, Place | None] = None, None
        self._buffers = AppendBuffers()
        self._updater: Updater | None = None
        self._reading, self._updating = threading.Lock(), threading.Lock()
        state = self.current() if strict is None else self.outline()
        if strict is not None:
            if strict and (missing := state.settings.missing_imports):
                raise UnsupportedError(f"{path}: {missing[0]}; load it again, or drop --strict")
            report_gaps(state.contents, state.settings.shapes_left_out, strict)
            warn_of_doubt(state.contents, state.graph.doubtful)

    def __reduce__(self) -> tuple[Any, ...]:
        return Stored, (self._file.path,)

    def writing(self) -> AbstractContextManager[None]:
        """Keep other writers out."""
        return self._file.writing()

    def current(self) -> State:
        return replace(self._latest().image.state, files=[self._file.path])

    def excerpts(self) -> Excerpts | None:
        if not self._file.is_indexed_and_over(LARGE):
            self._last_excerpts = None, None  # which would hold a replaced file open
            return None
        with self._reading:
            last, place = self._last_excerpts
            is_new, segments, place = self._file.read(place, lazily=True)
            found = None if is_new or segments else last
            with self._refusing_damage(), suppress(NeedsWholeError):
                if is_new and place.version >= 3:
                    found = Excerpts(FirstSegment(segments[0]), segments[1:], self._file.path)
                elif last and segments and not is_new:
                    found = Excerpts(last.first, [*last.patches, *segments], self._file.path)
            self._last_excerpts = found, place
            return found

    @contextmanager
    def _refusing_damage(self) -> Iterator[None]:
        try:
            yield
        except (LookupError, TypeError, ValueError, AttributeError) as error:
            raise damaged(self._file.name, repr(error)) from None

    def _latest(self) -> _View:
        """The view changes in one step, so that an interrupt cannot make it skip an update."""
        with self._reading:
            last = self._last
            is_new, segments, place = self._file.read(last.place if last else None)
            if last and not is_new and not segments:
                return last._replace(place=place)
            with self._refusing_damage():
                if last and not is_new:
                    stored, is_old = last.stored, last.is_outdated
                else:
                    is_old = place.version == 1
                    stored = Image.of_segment(segments.pop(0))
                if segments:
                    stored = stored.patched(segments, self._buffers)
            image = renewed(stored) if is_old else stored
            # The ontology never changes, so a store that was right once needs no second look.
            self._last = _View(image, place, stored, image is not stored)
            return self._last

    def update(self, request: QueryInput) -> Counts:
        from orq_rdf._knowledge.updates.updater import Updater, compacted

        with self._updating, self._file.writing():
            image, place, stored, _ = self._latest()
            self._updater = updater = self._updater or Updater(image, self._buffers)
            updater.image = image
            outcome = updater.prepare(request)
            if outcome.patch is not None and image is stored:
                self._file.append(outcome.patch, place)
            elif outcome.patch is not None:  # its rows are not those of the file
                self._file.replace(Image.of(compacted(outcome.image.state)).as_segment())
            elif outcome.image is not image:
                self._file.replace(outcome.image.as_segment())
            return outcome.counts
