"""Saving a knowledge base as a store.

That never replaces another kind of file, nor loses an update that exists nowhere else.
"""

from __future__ import annotations

import os
from contextlib import nullcontext
from itertools import count

import numpy as np

from orq_rdf._base.arrays import Ints, distinct_rows, ints
from orq_rdf._base.compression import require_plain_name
from orq_rdf._base.errors import InputError, warn
from orq_rdf._knowledge.backends.stored import Stored
from orq_rdf._knowledge.state import State
from orq_rdf._knowledge.store.file import StoreFile
from orq_rdf._knowledge.store.history import history_of
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.store.layout import (
    AddRows,
    segment_of,
)
from orq_rdf._knowledge.store.magic import is_store
from orq_rdf._knowledge.store.segments import refusing_damage
from orq_rdf._knowledge.updates.rebuild import compact
from orq_rdf._ontology.contents import Contents
from orq_rdf.options import flag


def save(
    state: State,
    path: str,
    add_rows: AddRows | None = None,
    overwrite: bool = False,
    sets_aside: bool = False,
) -> State:
    """Write a store, and return the state that was written.

    Only a store is replaced, and not while another process writes. If that would lose updates, it
    is refused, or with `sets_aside` the old store gets another name.
    """
    require_replaceable(path)
    file = StoreFile(path)
    with file.writing() if is_store(path) else nullcontext():
        if is_store(path) and os.path.realpath(path) in state.files:
            chosen, learner = state.settings.options.profile, state.settings.learner
            state = Stored(path, chosen, learner).current()  # with the updates since then
        state = compact(state)
        if not overwrite:
            require_no_loss(path, None if add_rows else state, sets_aside)
        file.replace(segment_of(Image.of(state), state, add_rows))
    return state


def require_replaceable(path: str) -> None:
    """Refuse a path at which there is a file that is neither a store nor empty."""
    if not is_store(path):
        require_plain_name(path, "a store")
    is_empty = os.path.isfile(path) and not os.path.getsize(path)
    if path == "-" or (os.path.exists(path) and not (is_empty or is_store(path))):
        raise InputError(f"{path}: is not a store, so it is not replaced; choose another name")


def require_no_loss(path: str, new: State | None = None, sets_aside: bool = False) -> None:
    """Refuse if a store at `path` has updates that `new` lacks. `None` lacks them all."""
    if not is_store(path):
        return
    with refusing_damage(path):
        history = history_of(StoreFile(path).read())
    if not len(history) or (new and history[-1] in new.history):
        return
    problem = "has updates"
    if history[-1] < 0:
        if new and _have_same_quads(Stored(path).as_written(), new.contents):
            return
        problem = "comes from an earlier release, and may have updates"
    if sets_aside and (copy := _second_name(path)):
        warn(f"{path}: {problem}, so the old store is kept as {copy}; overwrite=True keeps none")
        return
    raise InputError(
        f"{path}: {problem} that would be lost; choose another name, or discard them with"
        f" {flag('overwrite')} (in Python, overwrite=True)"
    )


def _second_name(path: str) -> str | None:
    """Give a file a free name beside its own, if the file system has hard links."""
    stem, extension = os.path.splitext(path := os.path.realpath(path))
    names = (f"{stem}.replaced-{number}{extension}" for number in count(1))
    try:
        os.link(path, name := next(each for each in names if not os.path.lexists(each)))
    except OSError:
        return None
    return name


def _have_same_quads(one: Contents, other: Contents) -> bool:
    """Whether they state the same. Neither may have rows that are gone."""

    def quads(contents: Contents) -> list[Ints]:
        triples = contents.unmerged[0].triples
        texts = triples.terms.decode(np.arange(len(triples.terms)))
        numbers = ints(map(other.triples.terms.find, texts)) + 1
        return distinct_rows(*(numbers[column] for column in triples.quads()))

    return all(map(np.array_equal, quads(one), quads(other)))
