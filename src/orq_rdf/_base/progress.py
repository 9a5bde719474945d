"""Naming the stage that the work is in, for a front end to show. Unwatched, it does nothing.

Put `with stage("reading"):` around a block, or `@stage("matching")` on a function.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field
from typing import Protocol


@dataclass
class Stage:
    """A step of the work. Where the steps are counted, the work raises `done`."""

    name: str
    total: int  # or 0, where that is not known
    done: int = 0
    started: float = field(default_factory=time.monotonic)


class Watcher(Protocol):
    """Stages nest: `leave` ends the one that was entered last."""

    def enter(self, stage: Stage) -> None: ...

    def leave(self) -> None: ...


watcher: ContextVar[Watcher | None] = ContextVar("watcher", default=None)


@contextmanager
def stage(name: str, total: int = 0) -> Iterator[Stage]:
    current, watching = Stage(name, total), watcher.get()
    if watching:
        watching.enter(current)
    try:
        yield current
    finally:
        if watching:
            watching.leave()
