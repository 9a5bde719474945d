"""Stores, updates, and growth with the size of the data."""

import copy
import json
import random
import statistics
import sys
import tempfile
import time
from itertools import islice
from pathlib import Path

from tests.benchmarks.loading import OXIGRAPH_PARSE
from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.plot import plot
from tests.benchmarks.workload import workload


def store(options):
    """A selective query from a store, and one-fact updates. The targets are for 2M facts."""
    files = workload(options)
    inputs = [files.data, files.ontology, "--priority", files.priority]
    with files.data.open() as lines:
        query = f"SELECT * {{ {next(lines).split()[0]} ?p ?o }}"
    with tempfile.TemporaryDirectory(dir=options.work) as folder:
        path = Path(folder) / "kb.orq"
        yield Figure("load", measure(ORQ_RDF, "load", *inputs, "-o", path, repeat=1).seconds, "s")
        yield Figure("store", path.stat().st_size / 1e9, "GB")
        cold = measure(ORQ_RDF, "query", *inputs, query, repeat=1)
        warm = measure(ORQ_RDF, "query", path, query, repeat=max(options.repeat, 3))
        assert warm.output == cold.output
        yield Figure("query from the files", cold.seconds, "s")
        yield Figure("query from the store", warm.seconds, "s")
        yield Figure("store / files", warm.seconds / cold.seconds, at_most=0.1)

        run = measure(sys.executable, "-m", __name__, path, files.data, query, repeat=1)
        times = json.loads(run.output)
        for label, seconds in times.items():
            yield Figure(label, seconds, "s")
        for label in ["median update", "mean update"]:
            yield Figure(
                f"{label} / recomputing", times[label] / times["recomputing"], at_most=0.01
            )


def _time_updates(path, data, query):
    """Random facts are deleted and put back. Recomputing starts from the parsed triples."""
    from orq_rdf import KnowledgeBase
    from orq_rdf._knowledge.updates.rebuild import compact

    def timed(function, *arguments):
        start = time.perf_counter()
        function(*arguments)
        return time.perf_counter() - start

    kb = KnowledgeBase(path)
    with open(data) as lines:
        quads = [
            line.rsplit(" ", 2)
            for line in random.Random(0).choices(list(islice(lines, 70_000)), k=51)
        ]
    updates, queries = [], []
    for triple, graph, _ in quads:
        for verb in ["DELETE", "INSERT"]:
            updates.append(timed(kb.update, f"{verb} DATA {{ GRAPH {graph} {{ {triple} }} }}"))
        queries.append(timed(kb.query, query))
    return {
        "first two updates, which build the indexes": sum(updates[:2]),
        "median update": statistics.median(updates[2:]),
        "mean update": statistics.mean(updates[2:]),
        "slowest update": max(updates[2:]),
        "median query after an update": statistics.median(queries),
        "recomputing": timed(lambda: compact(kb._backend.current()).graph.grounded),
    }


def global_at_scale(options):
    """`global-ar` with pairs. It exits with 0 only if nothing is undecided."""
    options = copy.copy(options)
    options.priority = "pairs"
    files = workload(options)
    command = ["query", files.data, files.ontology, files.query, "--priority", files.priority]
    parses = (
        measure(sys.executable, "-c", OXIGRAPH_PARSE, each, repeat=1)
        for each in (files.data, files.priority)
    )
    yield Figure("pyoxigraph parse of both files", parse := sum(e.seconds for e in parses), "s")
    for jobs in (1, 2):
        run = measure(ORQ_RDF, *command, "-s", "global-ar", "--jobs", jobs, "-f", "tsv", repeat=1)
        yield Figure("answers, with none undecided", len(run.output.splitlines()) - 1)
        yield Figure(f"--jobs {jobs}", run.seconds, "s")
        yield Figure(f"--jobs {jobs}, peak memory", run.gigabytes, "GB")
        yield Figure(f"--jobs {jobs} / parse", run.seconds / parse, at_most=3)


def growth(options):
    """`query` on a hundredth, a tenth and all of --facts. Draws growth.svg in the work folder."""
    points = []
    for divisor in [100, 10, 1]:
        smaller = copy.copy(options)
        smaller.facts //= divisor
        files = workload(smaller)
        with files.data.open("rb") as lines:
            quads = sum(1 for _ in lines)
        command = ["query", files.data, files.ontology, files.query, "--priority", files.priority]
        run = measure(ORQ_RDF, *command, "-f", "tsv", repeat=options.repeat)
        points.append((quads, run.seconds, run.gigabytes))
        yield Figure(f"{quads:,} quads", run.seconds, "s")
        yield Figure(f"{quads:,} quads, peak memory", run.gigabytes, "GB")
    data, seconds, memory = (large / small for small, large in zip(*points[1:], strict=True))
    yield Figure("time, for ten times the data", seconds / data * 10, at_most=12)
    yield Figure("memory, for ten times the data", memory / data * 10, at_most=12)
    (options.work / "growth.svg").write_text(plot(points))


if __name__ == "__main__":
    print(json.dumps(_time_updates(*sys.argv[1:])))
