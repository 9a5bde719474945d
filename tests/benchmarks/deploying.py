"""What a remote store and a cluster cost, and which of those costs grow with the data."""

import copy
import gzip
import json
import sys
import tempfile
import time
import warnings
from pathlib import Path

from orq_rdf import KnowledgeBase, OrqWarning
from tests import upstreams
from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import INDIVIDUAL, UNIVERSITY, has_shared, workload

ONTOLOGY, RANKS = UNIVERSITY / "ontology.owl", UNIVERSITY / "ranks.ttl"
CLEAN_COPIES = 9
LOOKUP = "SELECT * {{ {} ?p ?o }}"


def remote(options):
    """c20 in Oxigraph and Virtuoso, alone and beside nine renamed copies of its grounded repair."""
    if not has_shared():
        return
    warnings.simplefilter("ignore", OrqWarning)
    with tempfile.TemporaryDirectory() as name:
        folder, data = Path(name), UNIVERSITY / "c20.nq.gz"
        KnowledgeBase(data, ONTOLOGY, priority=RANKS).repair().write(folder / "repair.nq")
        clean, dirty = (folder / "repair.nq").read_text(), gzip.decompress(data.read_bytes())
        copies = (INDIVIDUAL.sub(f"<http://w{n}", clean) for n in range(CLEAN_COPIES))
        larger = dirty + "".join(copies).encode()
        for kind in ("Oxigraph", "Virtuoso"):
            with upstreams.started(kind, folder) as store:
                for quads, queries in [(dirty, options.queries), (larger, [])]:
                    store.hold(quads)
                    lookup = LOOKUP.format(dirty[: dirty.index(b" ")].decode())
                    yield from _through(kind, store.url, lookup, queries)
                    if queries:
                        yield from _copied(kind, store.url, data, queries[0], options.repeat)


def _copied(kind, url, data, query, repeat):
    rest = [
        ONTOLOGY,
        UNIVERSITY / "queries" / f"{query}.rq",
        "--priority",
        RANKS,
        "--remote",
        "copy",
    ]
    file, copied = (measure(ORQ_RDF, "query", each, *rest, repeat=repeat) for each in (data, url))
    yield Figure(f"{kind}: a command with --remote copy", copied.seconds, "s")
    yield Figure(f"{kind}: the same on the file", file.seconds, "s")


def _through(kind, url, lookup, queries):
    start, busy = time.perf_counter(), time.process_time()
    kb = KnowledgeBase(url, ONTOLOGY, priority=RANKS)
    seconds, own = time.perf_counter() - start, time.process_time() - busy
    heading = f"{kind}, {kb.check().facts:,} facts"
    yield Figure(f"{heading}: snapshot", seconds, "s")
    yield Figure(f"{heading}: of that, in orq-rdf", own, "s")
    yield Figure(f"{heading}: triples held", len(kb._backend.current().contents.triples))
    named = {q: UNIVERSITY / "queries" / f"{q}.rq" for q in queries} | {"one subject": lookup}
    for label, query in named.items():
        start = time.perf_counter()
        kb.query(query)
        yield Figure(f"{heading}: {label}", time.perf_counter() - start, "s")


def cluster(options):
    """`global-ar` with pairs from a store: in one process, in two, and on two Dask workers."""
    from distributed import LocalCluster

    options = copy.copy(options)
    options.priority = "pairs"
    files = workload(options)
    settings = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    settings["scheduler_kwargs"] = {"dashboard_address": "127.0.0.1:0"}
    with (
        tempfile.TemporaryDirectory(dir=options.work) as folder,
        LocalCluster(n_workers=2, **settings) as workers,
    ):
        path = Path(folder) / "kb.orq"
        inputs = [files.data, files.ontology, "--priority", files.priority]
        measure(ORQ_RDF, "load", *inputs, "-o", path, repeat=1)
        answers = {}
        for label, arguments in {
            "grounded": [],
            "global-ar": ["-s", "global-ar"],
            "global-ar, two jobs": ["-s", "global-ar", "--jobs", 2],
            "global-ar, Dask": ["-s", "global-ar", "--scheduler", workers.scheduler_address],
        }.items():
            command = [ORQ_RDF, "query", path, files.query, "-f", "json", *arguments]
            run = measure(*command, repeat=options.repeat)
            answers[label] = json.loads(run.output)
            yield Figure(label, run.seconds, "s")
        yield Figure("of that, processor time outside the cluster", run.busy, "s")
    if answers["global-ar"] != answers["global-ar, Dask"]:
        sys.exit("the cluster gave other answers")
