"""Loading within a bound on memory, and on a cluster."""

import copy
import filecmp
import os
import signal
import sys
import tempfile
import threading
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil

from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import UNIVERSITY, copies, has_shared, workload


@contextmanager
def _watched(folder):
    """The peaks of the memory of all children together, and of the disk that they use, in GB."""
    peaks, done = {"memory": 0, "disk": 0}, threading.Event()

    def watch():
        free = psutil.disk_usage(folder).free
        while not done.wait(0.05):
            with suppress(psutil.Error):
                children = psutil.Process().children(recursive=True)
                used = sum(each.memory_info().rss for each in children)
                peaks["memory"] = max(peaks["memory"], used / 1e9)
            peaks["disk"] = max(peaks["disk"], (free - psutil.disk_usage(folder).free) / 1e9)

    (thread := threading.Thread(target=watch)).start()
    try:
        yield peaks
    finally:
        done.set()
        thread.join()


def _within(label, gigabytes, data, ontology, priority, options):
    """Yield the figures, and return the seconds."""
    with data.open() as lines:
        lookup = f"SELECT * {{ {next(lines).split()[0]} ?p ?o }}"
    with tempfile.TemporaryDirectory(dir=options.work) as folder:
        store = Path(folder) / "kb.orq"
        command = [ORQ_RDF, "load", data, ontology, "--priority", priority, "-o", store]
        with _watched(folder) as peaks:
            run = measure(*command, "--memory", f"{gigabytes}GB", repeat=1)
        yield Figure(f"{label}: load", run.seconds, "s")
        memory = max(peaks["memory"], run.gigabytes)
        yield Figure(f"{label}: peak memory", memory, "GB", at_most=gigabytes)
        yield Figure(f"{label}: peak disk", peaks["disk"], "GB")
        yield Figure(f"{label}: store", store.stat().st_size / 1e9, "GB")
        query = measure(ORQ_RDF, "query", store, lookup, repeat=max(options.repeat, 3))
        yield Figure(f"{label}: one subject", query.seconds, "s", at_most=1)
        yield Figure(f"{label}: one subject, peak memory", query.gigabytes, "GB", at_most=0.5)
    return run.seconds


def spilling(options):
    """`load --memory`: 100 copies of c20 in 1 GB, then a tenth and all of --facts in 8 GB."""
    if has_shared():
        files = copies("c20.nq", 100, options.work), UNIVERSITY / "ontology.owl"
        yield from _within("100 copies of c20", 1, *files, UNIVERSITY / "ranks.ttl", options)
    seconds = []
    for divisor in (10, 1):
        smaller = copy.copy(options)
        smaller.facts //= divisor
        label = f"{smaller.facts:,} facts"
        seconds.append((yield from _within(label, 8, *workload(smaller)[:3], options)))
    yield Figure("time, for ten times the data", seconds[1] / seconds[0], at_most=12)


def cluster_load(options):
    """`load` in memory, and on two Dask workers, of which one is killed in the second run."""
    from distributed import LocalCluster

    files = workload(options)
    settings = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        tempfile.TemporaryDirectory(dir=options.work) as folder,
        LocalCluster(n_workers=2, **settings) as workers,
    ):
        command = [ORQ_RDF, "load", files.data, files.ontology, "--priority", files.priority, "-o"]
        plain, shared = Path(folder) / "plain.orq", Path(folder) / "shared.orq"
        yield Figure("in memory", measure(*command, plain, repeat=1).seconds, "s")
        command += [shared, "--scheduler", workers.scheduler_address]
        whole = measure(*command, repeat=1)
        yield Figure("on the cluster", whole.seconds, "s")
        yield Figure("of that, processor time outside the cluster", whole.busy, "s")
        shared.unlink()
        threading.Timer(
            whole.seconds / 5, os.kill, [workers.workers[0].pid, signal.SIGKILL]
        ).start()
        yield Figure("with a worker killed", measure(*command, repeat=1).seconds, "s")
        if not filecmp.cmp(plain, shared, shallow=False):
            sys.exit("the cluster wrote another store")
