"""The time limit, the workers and the progress bar of a command that decides answers."""

from __future__ import annotations

import os
import sys
import time
from argparse import Namespace
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING

from orq_rdf._base.wording import counted
from orq_rdf._frontends.cli.printing import remark

if TYPE_CHECKING:
    from orq_rdf._repairs.deciding.decider import Effort

_WIDTH, _SECONDS_BETWEEN_DRAWS = 30, 0.1
_ERASE = "\r\x1b[K"


@contextmanager
def effort_of(arguments: Namespace) -> Iterator[Effort]:
    from orq_rdf._repairs.deciding.decider import Effort

    drawn = 0.0

    def draw(done: int, total: int) -> None:
        nonlocal drawn
        if time.monotonic() > drawn + _SECONDS_BETWEEN_DRAWS:
            drawn = time.monotonic()
            bar = "#" * (_WIDTH * done // total)
            print(
                f"{_ERASE}deciding [{bar:<{_WIDTH}}] {done:,}/{total:,}",
                end="",
                file=sys.stderr,
                flush=True,
            )

    # For the benchmarks, which switch optimisations off.
    without = frozenset(filter(None, os.environ.get("_ORQ_RDF_WITHOUT", "").split(",")))
    try:
        yield Effort(
            arguments.timeout,
            arguments.jobs,
            arguments.scheduler,
            draw if sys.stderr.isatty() else None,
            without,
        )
    finally:
        if drawn:
            print(_ERASE, end="", file=sys.stderr, flush=True)


def report_undecided(answers: list[str], noun: str = "answer") -> int:
    """List them, and give the exit code."""
    if answers:
        remark("\n  ".join([f"{counted(len(answers), noun)} stayed undecided:", *answers]))
    return 4 if answers else 0
