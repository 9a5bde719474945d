"""Starting `orq-rdf serve` on a free port of the loopback address, and looking at its processes."""

import os
import re
import signal
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager
from functools import cache
from pathlib import Path
from typing import NamedTuple

import pytest

from tests.support import DEMO

HANG = 120
TOKEN = "open-sesame"
DEMO_FILES = [DEMO / "data.trig", DEMO / "onto.ttl", "--priority", DEMO / "trust.ttl"]
HAZARDOUS = (DEMO / "hazardous.rq").read_text()
ENDLESS = f'ASK {{ FILTER REGEX("{"a" * 60}b", "^(a+)+$") }}'


class Server(NamedTuple):
    url: str
    process: subprocess.Popen
    log: Path


def wait_until(condition):
    """Most waits are short, so the first pauses are too."""
    started = time.monotonic()
    while not (found := condition()):
        waited = time.monotonic() - started
        assert waited < HANG
        time.sleep(0.02 if waited < 0.2 else 0.05)
    return found


@contextmanager
def serving(*arguments, token=None):
    """It listens, though its workers may not be ready."""
    command = [sys.executable, "-m", "orq_rdf", "serve", *map(str, arguments), "--port", "0"]
    environment = {name: value for name, value in os.environ.items() if name != "ORQ_RDF_TOKEN"}
    environment |= {"ORQ_RDF_TOKEN": token} if token else {}
    with (
        tempfile.NamedTemporaryFile() as stream,
        subprocess.Popen(
            command,
            stderr=stream,
            env=environment,
            # A test run in the background inherits an ignored Ctrl-C.
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
        ) as process,
    ):
        log = Path(stream.name)

        def announced():
            assert process.poll() is None, log.read_text()
            return re.search(r"a page at (\S+)/\n", log.read_text())

        try:
            yield Server(wait_until(announced)[1], process, log)
        finally:
            process.terminate()


@cache
def web():
    """One client for all requests: making one takes longer than most requests do."""
    httpx = pytest.importorskip("httpx")
    one_use = httpx.Limits(max_keepalive_connections=0)
    return httpx.Client(timeout=HANG, trust_env=False, limits=one_use)


def _processes(field):
    """The parent and the field of each process that still runs."""
    command = ["ps", "-A", "-o", "pid=", "-o", "ppid=", "-o", "stat=", "-o", f"{field}="]
    rows = map(str.split, subprocess.check_output(command, text=True).splitlines())
    return {int(pid): (int(up), value) for pid, up, state, value in rows if state[0] != "Z"}


def family(pid, field="stat"):
    """A field of `ps` for the process and all its descendants."""
    listed, members = _processes(field), [pid]
    for member in members:
        members += [child for child, (parent, _) in listed.items() if parent == member]
    return {member: listed[member][1] for member in members if member in listed}


def running(pids):
    return set(pids) & set(_processes("stat"))


def names(response, variable="vessel"):
    assert response.status_code == 200, response.text
    rows = response.json()["results"]["bindings"]
    return [row[variable]["value"].rpartition("/")[2] for row in rows]
