"""Standard error: remarks, and below them a line that shows the stage of the work."""

from __future__ import annotations

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from orq_rdf._base.limits import limits
from orq_rdf._base.progress import Stage, watcher
from orq_rdf._base.wording import visible
from orq_rdf._cli.colour import coloured_remark, takes_colour

if TYPE_CHECKING:
    from rich.progress import Progress

_SECONDS_BETWEEN_DRAWS = 0.1


class _Screen:
    """The state of standard error: whether it is quiet, and which stage is drawn on it.

    A thread draws, so that a stage need not call back. It lives only during a stage, since a
    process with threads must not fork.
    """

    def __init__(self) -> None:
        self.is_quiet = False
        self.shown_from = 0.0  # by `time.monotonic`
        self._stages: list[Stage] = []
        self._drawn: tuple[Stage, Progress] | None = None
        self._lock = threading.RLock()
        self._ended = threading.Event()

    def enter(self, stage: Stage) -> None:
        self._stages.append(stage)
        self._draw()  # now, since native code may keep the thread waiting
        if len(self._stages) == 1:
            self._ended.clear()
            self._thread = threading.Thread(target=self._keep_drawing, daemon=True)
            self._thread.start()

    def leave(self) -> None:
        with self._lock:
            self._stages.pop()
        if not self._stages:
            self._ended.set()
            self._thread.join()
            self.write("")

    def write(self, text: str) -> None:
        """Erase the line, and put the text in its place."""
        with self._lock:
            if self._drawn:
                self._drawn[1].stop()
                self._drawn = None
            print(text, end="", file=sys.stderr, flush=True)

    def _keep_drawing(self) -> None:
        while not self._ended.wait(_SECONDS_BETWEEN_DRAWS):
            self._draw()

    def _draw(self) -> None:
        with self._lock:
            if not self._stages or time.monotonic() < self.shown_from:
                return
            stage = self._stages[-1]
            if not self._drawn or self._drawn[0] is not stage:
                self.write("")
                self._drawn = stage, _start_line(stage)
            line = self._drawn[1]
            line.update(line.task_ids[0], completed=stage.done, refresh=True)


def _start_line(stage: Stage) -> Progress:
    """rich is imported only now, so a short command never waits for it."""
    from rich import console, progress

    bar = [progress.BarColumn(), progress.MofNCompleteColumn()] if stage.total else []
    line = progress.Progress(
        progress.TextColumn("{task.description}", markup=False),
        *bar,
        progress.TimeElapsedColumn(),
        console=console.Console(stderr=True),
        auto_refresh=False,
        transient=True,
        redirect_stdout=False,
        redirect_stderr=False,
    )
    line.add_task(" ".join(visible(stage.name).split()), total=stage.total or None)
    line.tasks[0].start_time = stage.started
    line.start()
    line.console.show_cursor()  # or a process that is killed would leave it hidden
    return line


_screen = _Screen()


@contextmanager
def showing(is_quiet: bool) -> Iterator[None]:
    """Within, show progress if standard error is a terminal, or be quiet."""
    _screen.is_quiet = is_quiet
    _screen.shown_from = time.monotonic() + limits().seconds_before_progress
    is_shown = not is_quiet and sys.stderr.isatty() and os.environ.get("TERM") != "dumb"
    token = watcher.set(_screen if is_shown else None)
    try:
        yield
    finally:
        watcher.reset(token)
        _screen.is_quiet = False


def end_progress() -> None:
    """Show no more of it, because the terminal is needed for something else."""
    watcher.set(None)
    _screen.shown_from = float("inf")
    _screen.write("")


def remark(text: str) -> None:
    if not _screen.is_quiet:
        alert(text)


def alert(text: str) -> None:
    """A remark that `--quiet` does not hide."""
    text = visible(text)
    _screen.write((coloured_remark(text) if takes_colour(sys.stderr) else text) + "\n")
