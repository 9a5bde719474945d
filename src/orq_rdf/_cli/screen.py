"""Standard error: remarks, and below them a line that shows the stage of the work."""

import os
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from orq_rdf._base.progress import Stage, watcher
from orq_rdf._base.wording import visible
from orq_rdf._cli.colour import coloured_remark, takes_colour

_SECONDS_BEFORE_SHOWN, _SECONDS_BETWEEN_DRAWS = 1.0, 0.1
_BAR_WIDTH = 30


class _Screen:
    """A thread draws the line, so that a stage need not call back. It lives only during a stage,
    since a process with threads must not fork.
    """

    def __init__(self) -> None:
        self.is_quiet = False
        self.shown_from = 0.0  # by `time.monotonic`
        self._stages: list[tuple[Stage, float]] = []
        self._is_drawn = False
        self._lock = threading.RLock()
        self._ended = threading.Event()

    def enter(self, stage: Stage) -> None:
        self._stages.append((stage, time.monotonic()))
        if stage.total:  # a bar is shown from its start
            self.shown_from = min(self.shown_from, time.monotonic())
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
            erasing, self._is_drawn = "\r\x1b[K" if self._is_drawn else "", False
            print(erasing + text, end="", file=sys.stderr, flush=True)

    def _keep_drawing(self) -> None:
        while not self._ended.wait(_SECONDS_BETWEEN_DRAWS):
            self._draw()

    def _draw(self) -> None:
        with self._lock:
            if self._stages and time.monotonic() >= self.shown_from:
                self.write(_line(*self._stages[-1]))
                self._is_drawn = True


def _line(stage: Stage, start: float) -> str:
    line = " ".join(visible(stage.name).split())
    if stage.total:
        bar = "#" * (_BAR_WIDTH * stage.done // stage.total)
        line += f" [{bar:<{_BAR_WIDTH}}] {stage.done:,}/{stage.total:,}"
    clock = f"  {time.monotonic() - start:.0f} s"
    # A line that wraps could not be erased.
    width = os.get_terminal_size(sys.stderr.fileno()).columns or 80
    return line[: max(width - len(clock) - 1, 0)] + clock


_screen = _Screen()


@contextmanager
def showing(is_quiet: bool) -> Iterator[None]:
    """Within, show progress if standard error is a terminal, or be quiet."""
    _screen.is_quiet, _screen.shown_from = is_quiet, time.monotonic() + _SECONDS_BEFORE_SHOWN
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
