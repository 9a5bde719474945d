"""A knowledge base in a store on disk."""

from __future__ import annotations

import os
import threading
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from orq_rdf._backends.base import Backend
from orq_rdf._conflicts.gaps import report_gaps
from orq_rdf._errors import InputError, UnsupportedError
from orq_rdf._reasoner import QueryInput, Reasoner
from orq_rdf._storage.file import StoreFile, damaged
from orq_rdf._storage.image import Image, Room
from orq_rdf._storage.magic import is_store

if TYPE_CHECKING:
    from orq_rdf._updates.changes import Counts
    from orq_rdf._updates.updater import Updater


def require_replaceable(path: str) -> None:
    is_empty = os.path.isfile(path) and not os.path.getsize(path)
    if path == "-" or (os.path.exists(path) and not (is_empty or is_store(path))):
        raise InputError(f"{path}: is not a store, so it is not replaced; choose another name")


def save(reasoner: Reasoner, path: str) -> None:
    """Only a store is ever replaced, and not while another process writes to it."""
    require_replaceable(path)
    if reasoner.contents.gone is not None:
        from orq_rdf._updates.updater import compacted

        reasoner = compacted(reasoner)
    file = StoreFile(path)
    with file.writing() if is_store(path) else nullcontext():
        file.replace(Image.of(reasoner).as_segment())


class Stored(Backend):
    """Each use sees what any process has written since the last."""

    def __init__(self, path: str, strict: bool | None = None) -> None:
        """Unless `strict` is `None`, what the ontology leaves out is reported."""
        self._file, self._path = StoreFile(path), os.path.realpath(path)
        self._image: Image | None = None
        self._room = Room()
        self._updater: Updater | None = None
        self._reading, self._updating = threading.Lock(), threading.Lock()
        reasoner = self.current()
        if strict is not None:
            if strict and (missing := reasoner.settings.missing_imports):
                raise UnsupportedError(f"{path}: {missing[0]}; load it again, or drop --strict")
            report_gaps(reasoner.contents, reasoner.settings.shapes_left_out, strict)

    def __reduce__(self) -> tuple[Any, ...]:
        return Stored, (self._path,)

    def writing(self) -> AbstractContextManager[None]:
        """Keep other writers out."""
        return self._file.writing()

    def current(self) -> Reasoner:
        return replace(self._latest().reasoner, files=[self._path])

    def _latest(self) -> Image:
        with self._reading:
            is_new, segments = self._file.read()
            try:
                if is_new or self._image is None:
                    self._image, self._updater = Image.of_segment(segments.pop(0)), None
                if segments:
                    self._image = self._image.patched(segments, self._room)
            except (LookupError, TypeError, ValueError, AttributeError) as error:
                self._image = None
                raise damaged(self._file.name, repr(error)) from None
            return self._image

    def update(self, request: QueryInput) -> Counts:
        from orq_rdf._updates.updater import Updater

        with self._updating, self._file.writing():
            image = self._latest()
            self._updater = updater = self._updater or Updater(image, self._room)
            updater.image = image
            outcome = updater.prepare(request)
            if outcome.patch is not None:
                with self._reading:
                    self._file.append(outcome.patch)
                    self._image = outcome.image
            elif outcome.image is not image:
                self._file.replace(outcome.image.as_segment())
            return outcome.counts
