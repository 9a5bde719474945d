"""Time a whole process, and state a figure against its target."""

import os
import signal
import subprocess
import sys
import sysconfig
import tempfile
import threading
import time
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import NamedTuple

ORQ_RDF = Path(sysconfig.get_path("scripts")) / "orq-rdf"
MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Figure(NamedTuple):
    label: str
    value: float
    unit: str = ""
    at_most: float | None = None
    at_least: float | None = None
    capped: bool = False  # the value is only a lower bound

    def __str__(self):
        value = f"{self.value:,}" if isinstance(self.value, int) else f"{self.value:.3f}"
        line = f"{self.label:<52}{value:>10} {self.unit:<2}"
        if self.capped:
            line += "  (a lower bound: stopped at the cap)"
        if self.at_most is not None:
            verdict = "MISSED" if self.value > self.at_most else self._unless_capped("met")
            line += f"  at most {self.at_most:.3g}: {verdict}"
        if self.at_least is not None:
            verdict = "met" if self.value >= self.at_least else self._unless_capped("MISSED")
            line += f"  at least {self.at_least:.3g}: {verdict}"
        return line.rstrip()

    def _unless_capped(self, verdict):
        return "NOT SHOWN, raise --cap" if self.capped else verdict


class Measurement(NamedTuple):
    seconds: float
    gigabytes: float  # peak resident memory
    output: str
    capped: bool
    busy: float  # processor seconds, with those of its children


def measure(*command, repeat, cap=None, codes=(0,)):
    """The fastest of `repeat` runs, each stopped at `cap`. One that fails ends the benchmarks."""
    runs = []
    while len(runs) < repeat and not any(run.capped for run in runs):
        runs.append(_run([str(part) for part in command], cap, codes))
    return min(runs)


def _run(command, cap, codes):
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        # A group of its own, so that the solvers that it starts are stopped with it.
        process = subprocess.Popen(
            command, stdin=subprocess.DEVNULL, stdout=out, stderr=err, process_group=0
        )
        with _stopped_after(cap, process.pid):
            # Unlike getrusage, wait4 gives the peak of this child alone.
            _, status, usage = os.wait4(process.pid, 0)
            seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        capped = cap is not None and seconds >= cap and process.returncode == -signal.SIGKILL
        out.seek(0)
        err.seek(0)
        if process.returncode not in codes and not capped:
            sys.exit(f"{' '.join(command)}\nexited with {process.returncode}:\n{err.read()}")
        gigabytes, busy = usage.ru_maxrss * MAXRSS_UNIT / 1e9, usage.ru_utime + usage.ru_stime
        return Measurement(seconds, gigabytes, out.read(), capped, busy)


@contextmanager
def _stopped_after(seconds, group):
    def stop():
        with suppress(ProcessLookupError):
            os.killpg(group, signal.SIGKILL)

    timer = threading.Timer(seconds, stop)
    timer.start()
    try:
        yield
    except BaseException:  # Ctrl-C does not reach another group
        stop()
        raise
    finally:
        timer.cancel()
