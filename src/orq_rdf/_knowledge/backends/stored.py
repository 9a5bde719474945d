"""A knowledge base in a store on disk."""

from __future__ import annotations

import os
import threading
from collections.abc import Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

from orq_rdf._base.compression import require_plain_name
from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.limits import limits
from orq_rdf._conflicts.priority.learned import Learner
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf._knowledge.state import QueryInput, State
from orq_rdf._knowledge.store.excerpts import Excerpts, FirstSegment, NeedsWholeError
from orq_rdf._knowledge.store.file import VERSION, Place, StoreFile, damaged
from orq_rdf._knowledge.store.history import have_same_quads, history_of
from orq_rdf._knowledge.store.image import Image, Widen
from orq_rdf._knowledge.store.layout import settings_from_json, with_profile
from orq_rdf._knowledge.store.magic import is_store
from orq_rdf._knowledge.updates.rebuild import afresh, compacted
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf.options import Options, flag

if TYPE_CHECKING:
    from orq_rdf._knowledge.updates.changes import Counts


@dataclass(frozen=True)
class _View:
    """What the file holds up to a place."""

    stored: Image
    place: Place
    path: str  # with no symbolic link
    profile: str | None

    @cached_property
    def image(self) -> Image:
        """Of an older version, only the quads and settings count. The rest is worked out again."""
        if self.place.version == VERSION:
            return self.stored
        try:
            return Image.of(afresh(self.stored.state))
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


@contextmanager
def _refusing_damage(name: str) -> Iterator[None]:
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError) as error:
        raise damaged(name, repr(error)) from None


def require_loaded_with(path: str, given: Mapping[str, Any]) -> None:
    """Refuse any given option that loading fixed, unless the store has that very value."""
    if not (wanted := {n: value for n, value in Options(**given).stored().items() if n in given}):
        return
    with _refusing_damage(path):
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


def require_replaceable(path: str) -> None:
    if not is_store(path):
        require_plain_name(path, "a store")
    is_empty = os.path.isfile(path) and not os.path.getsize(path)
    if path == "-" or (os.path.exists(path) and not (is_empty or is_store(path))):
        raise InputError(f"{path}: is not a store, so it is not replaced; choose another name")


def require_no_loss(path: str, new: State | None = None) -> None:
    """Refuse if a store at `path` has updates that `new` lacks. `None` lacks them all."""
    if not is_store(path):
        return
    with _refusing_damage(path):
        history = history_of(*StoreFile(path).read(None, lazily=True)[1:])
    if not len(history) or (new and history[-1] in new.history):
        return
    problem = "has updates"
    if history[-1] < 0:
        if new and have_same_quads(Stored(path)._latest().stored.state.contents, new.contents):
            return
        problem = "comes from an earlier release, and may have updates"
    raise InputError(
        f"{path}: {problem} that would be lost; choose another name, or discard them with"
        f" {flag('overwrite')} (in Python, overwrite=True)"
    )


def save(state: State, path: str, widen: Widen | None = None, overwrite: bool = False) -> State:
    """Return what was written. Only a store is replaced, and not while another process writes."""
    require_replaceable(path)
    file = StoreFile(path)
    with file.writing() if is_store(path) else nullcontext():
        if is_store(path) and os.path.realpath(path) in state.files:
            chosen, learner = state.settings.options.profile, state.settings.learner
            state = Stored(path, None, chosen, learner).current()  # with the updates since then
        state = compacted(state)
        if not overwrite:
            require_no_loss(path, None if widen else state)
        file.replace(Image.of(state).as_segment(state, widen))
    return state


class Stored(Backend):
    """Each use sees what any process has written since the last."""

    def __init__(
        self,
        path: str,
        strict: bool | None = None,
        profile: str | None = None,
        learner: Learner | None = None,
    ) -> None:
        """`strict` is `None` if the user did not open it, and then nothing is reported."""
        self._file, self._profile, self._learner = StoreFile(path), profile, learner
        self._last: _View | None = None
        self._last_excerpts: tuple[Excerpts | None, Place | None] = None, None
        self._reading, self._updating = threading.Lock(), threading.Lock()
        if strict is None:
            self._latest()
            return
        size, version = self._file.size_and_version()
        if size > limits().large_store_bytes and version < VERSION:
            warn(
                f"{path}: comes from an earlier release, so each opening reads it whole and finds"
                f" its conflicts again; `orq-rdf load {path} -o {path}` does so once and for all"
            )
        self.outline()  # so that a damaged store is refused at once
        if strict:
            self.current().require_all_used()

    def __reduce__(self) -> tuple[Any, ...]:
        return Stored, (self._file.path, None, self._profile, self._learner)

    def writing(self) -> AbstractContextManager[None]:
        """Keep other writers out."""
        return self._file.writing()

    def outline(self) -> State:
        return excerpts.outline if (excerpts := self._excerpts()) else self.current()

    def states_for(self, query: Query, partial: bool = True) -> Iterator[State]:
        if partial and (excerpts := self._excerpts()):
            from orq_rdf._knowledge.backends.lookup import excerpt_for  # which a small store spares

            if excerpt := excerpt_for(excerpts, query):
                yield excerpt
        yield self.current()

    def current(self, query: Query | None = None) -> State:
        return self._latest().state

    def _excerpts(self) -> Excerpts | None:
        """Access to single rows, if that costs much less than opening the whole."""
        size, version = self._file.size_and_version()
        if size <= limits().large_store_bytes or version < VERSION:
            self._last_excerpts = None, None  # which would hold a replaced file open
            return None
        with self._reading:
            last, place = self._last_excerpts
            is_new, segments, place = self._file.read(place, lazily=True)
            found = None if is_new or segments else last
            path = os.path.realpath(self._file.path)
            with _refusing_damage(self._file.name), suppress(NeedsWholeError):
                if is_new and place.version == VERSION:
                    found = Excerpts(FirstSegment(segments[0], self._profile), segments[1:], path)
                elif last and segments and not is_new:
                    found = Excerpts(last.first, [*last.patches, *segments], path)
            self._last_excerpts = found, place
            return found

    def _latest(self) -> _View:
        """The view changes in one step, so that an interrupt cannot make it skip an update."""
        with self._reading:
            last = self._last
            is_new, segments, place = self._file.read(last.place if last else None)
            if last and not is_new and not segments:
                return last
            with _refusing_damage(self._file.name):
                if place.version < VERSION:  # which has no history of its own
                    if not is_new:
                        is_new, segments, place = self._file.read(None)
                    segments[0].arrays["history"] = history_of(segments, place)
                stored = (
                    last.stored
                    if last and not is_new
                    else Image.of_segment(segments.pop(0), self._learner)
                )
                if segments:
                    stored = stored.patched(segments)
            self._last = _View(stored, place, os.path.realpath(self._file.path), self._profile)
            return self._last

    def update(self, request: QueryInput, from_client: bool = False) -> Counts:
        from orq_rdf._knowledge.updates.apply import apply_update  # which a query spares

        with self._updating, self._file.writing():
            view = self._latest()
            try:
                image = view.image
            except InputError:  # an earlier release took what we refuse, and this may mend it
                image = view.stored
            may_patch = view.place.version == VERSION
            updated = apply_update(image, request, may_patch=may_patch, from_client=from_client)
            if updated.patch is not None:
                self._file.append(updated.patch, view.place)
            elif updated.image is not image:
                self._file.replace(updated.image.as_segment(), view.place)
            return updated.counts
