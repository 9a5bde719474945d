"""Time a whole process, and state a figure against its target."""

import os
import subprocess
import sys
import sysconfig
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

ORQ_RDF = Path(sysconfig.get_path("scripts")) / "orq-rdf"
MAXRSS_UNIT = 1 if sys.platform == "darwin" else 1024


class Figure(NamedTuple):
    label: str
    value: float
    unit: str = ""
    at_most: float | None = None

    def __str__(self):
        value = f"{self.value:,}" if isinstance(self.value, int) else f"{self.value:.3f}"
        line = f"{self.label:<28}{value:>10} {self.unit:<2}"
        if self.at_most is None:
            return line.rstrip()
        verdict = "met" if self.value <= self.at_most else "MISSED"
        return f"{line}  at most {self.at_most:.3g}: {verdict}"


class Measurement(NamedTuple):
    seconds: float
    gigabytes: float  # peak resident memory
    output: str


def measure(*command, repeat):
    """The fastest of `repeat` runs. One that fails ends the benchmarks."""
    return min(_run([str(part) for part in command]) for _ in range(repeat))


def _run(command):
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        start = time.perf_counter()
        process = subprocess.Popen(command, stdin=subprocess.DEVNULL, stdout=out, stderr=err)
        # Unlike getrusage, wait4 gives the peak of this child alone.
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - start
        process.returncode = os.waitstatus_to_exitcode(status)
        out.seek(0)
        err.seek(0)
        if process.returncode:
            sys.exit(f"{' '.join(command)}\nexited with {process.returncode}:\n{err.read()}")
        return Measurement(seconds, usage.ru_maxrss * MAXRSS_UNIT / 1e9, out.read())
