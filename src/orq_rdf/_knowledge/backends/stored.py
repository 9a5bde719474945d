"""A knowledge base in a store on disk."""

from __future__ import annotations

import os
import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._conflicts.left_out import report_gaps
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._knowledge.store.file import Place, StoreFile, damaged
from orq_rdf._knowledge.store.image import AppendBuffers, Image
from orq_rdf._knowledge.store.magic import is_store

if TYPE_CHECKING:
    from orq_rdf._knowledge.updates.changes import Counts
    from orq_rdf._knowledge.updates.updater import Updater


def require_replaceable(path: str) -> None:
    is_empty = os.path.isfile(path) and not os.path.getsize(path)
    if path == "-" or (os.path.exists(path) and not (is_empty or is_store(path))):
        raise InputError(f"{path}: is not a store, so it is not replaced; choose another name")


def save(state: State, path: str) -> None:
    """Only a store is ever replaced, and not while another process writes to it."""
    require_replaceable(path)
    file = StoreFile(path)
    with file.writing() if is_store(path) else nullcontext():
        if is_store(path) and file.path in state.files:
            state = Stored(path).current()  # with the updates since it was read
        if state.contents.gone is not None:
            from orq_rdf._knowledge.updates.updater import compacted

            state = compacted(state)
        file.replace(Image.of(state).as_segment())


class Stored(Backend):
    """Each use sees what any process has written since the last."""

    def __init__(self, path: str, strict: bool | None = None) -> None:
        """Unless `strict` is `None`, what the ontology leaves out is reported."""
        self._file = StoreFile(path)
        self._last: tuple[Image, Place] | None = None
        self._buffers = AppendBuffers()
        self._updater: Updater | None = None
        self._reading, self._updating = threading.Lock(), threading.Lock()
        state = self.current()
        if strict is not None:
            if strict and (missing := state.settings.missing_imports):
                raise UnsupportedError(f"{path}: {missing[0]}; load it again, or drop --strict")
            report_gaps(state.contents, state.settings.shapes_left_out, strict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Stored, (self._file.path,)

    def writing(self) -> AbstractContextManager[None]:
        """Keep other writers out."""
        return self._file.writing()

    def current(self) -> State:
        return replace(self._latest()[0].state, files=[self._file.path])

    def _latest(self) -> tuple[Image, Place]:
        """The two change in one step, so that an interrupt cannot make it skip an update."""
        with self._reading:
            image, place = self._last or (None, None)
            is_new, segments, place = self._file.read(place)
            try:
                if is_new or image is None:
                    image = Image.of_segment(segments.pop(0))
                if segments:
                    image = image.patched(segments, self._buffers)
            except (LookupError, TypeError, ValueError, AttributeError) as error:
                raise damaged(self._file.name, repr(error)) from None
            self._last = image, place
            return self._last

    def update(self, request: QueryInput) -> Counts:
        from orq_rdf._knowledge.updates.updater import Updater

        with self._updating, self._file.writing():
            image, place = self._latest()
            self._updater = updater = self._updater or Updater(image, self._buffers)
            updater.image = image
            outcome = updater.prepare(request)
            if outcome.patch is not None:
                self._file.append(outcome.patch, place)
            elif outcome.image is not image:
                self._file.replace(outcome.image.as_segment())
            return outcome.counts
