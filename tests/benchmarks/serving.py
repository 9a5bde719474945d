"""The endpoint: under many clients, and against Oxigraph's server."""

import csv
import hashlib
import http.client
import json
import random
import shutil
import socket
import statistics
import subprocess
import tempfile
import time
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager, suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlencode

from orq_rdf import KnowledgeBase, OrqWarning
from tests.benchmarks.measure import Figure
from tests.benchmarks.workload import UNIVERSITY, has_shared
from tests.servers import HANG, family, serving, wait_until

CLIENTS, ROUNDS, WARM_RUNS = 16, 5, 15
JSON, TSV = "application/sparql-results+json", "text/tab-separated-values"
ONTOLOGY, RANKS = UNIVERSITY / "ontology.owl", UNIVERSITY / "ranks.ttl"
# How often each is asked, beside one malformed query.
MIX = {"grounded": 8, "pareto-ar": 1, "pareto-brave": 1, "global-ar": 1, "completion-iar": 1}


class Case(NamedTuple):
    text: str
    semantics: str
    digest: str | None  # None for a query that must be refused


def serve_load(options):
    """16 clients send mixed requests about c20; each result is checked against the chase's."""
    if not has_shared():
        return
    cases = _cases(options.queries)
    with serving(UNIVERSITY / "c20.nq.gz", ONTOLOGY, "--priority", RANKS) as server:
        each, outcomes, memory = max(options.requests // ROUNDS, 1), [], []
        start = time.perf_counter()
        for turn in range(ROUNDS):
            chosen = random.Random(options.seed + turn).choices(cases, k=each)
            shares = [chosen[client::CLIENTS] for client in range(CLIENTS)]
            with ThreadPoolExecutor(CLIENTS) as threads:
                for found in threads.map(_client, [server.url] * CLIENTS, shares):
                    outcomes += found
            memory.append(sum(map(int, family(server.process.pid, "rss").values())) * 1024 / 1e9)
        seconds = time.perf_counter() - start
    yield Figure("requests", len(outcomes))
    yield Figure("errors", outcomes.count("error"), at_most=0)
    yield Figure("wrong answers", outcomes.count("wrong"), at_most=0)
    yield Figure("requests a second", len(outcomes) / seconds)
    yield Figure("memory of all its processes, at the end", memory[-1], "GB")
    yield Figure("memory at the end / after the first fifth", memory[-1] / memory[0], at_most=1.1)


def _text(query):
    return (UNIVERSITY / "queries" / f"{query}.rq").read_text()


def _cases(queries):
    with (UNIVERSITY / "expected-answers.tsv").open() as lines:
        return [Case("SELECT ?x {", "grounded", None)] * len(queries) + [
            Case(_text(row["query"]), row["semantics"], row["digest"])
            for row in csv.DictReader(lines, delimiter="\t")
            if (row["data"], row["priority"]) == ("c20", "ranks") and row["query"] in queries
            for _ in range(MIX.get(row["semantics"], 0))
        ]


def connected(url):
    return closing(http.client.HTTPConnection(url.removeprefix("http://"), timeout=HANG))


def _client(url, cases):
    with connected(url) as connection:
        return [_outcome(connection, case, number) for number, case in enumerate(cases)]


def _outcome(connection, case, number):
    """The three forms of request take turns, and one text in five is new to the cache."""
    text = case.text + f"\n# {time.perf_counter_ns()}" * (number % 5 == 4)
    path, form = f"/sparql/{case.semantics}", urlencode({"query": text})
    method, path, body, kind = [
        ("GET", f"{path}?{form}", None, "text/plain"),
        ("POST", path, form, "application/x-www-form-urlencoded"),
        ("POST", path, text.encode(), "application/sparql-query"),
    ][number % 3]
    try:
        connection.request(method, path, body, {"Content-Type": kind, "Accept": TSV})
        response = connection.getresponse()
        rows = response.read().splitlines(keepends=True)[1:]
    except (OSError, http.client.HTTPException):
        connection.close()
        return "error"
    if response.status != (200 if case.digest else 400):
        return "error"
    digest = hashlib.sha256(b"".join(sorted(rows))).hexdigest()[:16]
    return "right" if case.digest in (None, digest) else "wrong"


def serve_warm(options):
    """Warm grounded queries on c50, against Oxigraph's server with the rewriting and the repair."""
    if not has_shared():
        return
    if not shutil.which("oxigraph"):
        print("  skipped: the oxigraph command is not installed")
        return
    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings():
        warnings.simplefilter("ignore", OrqWarning)
        folder, data = Path(name), UNIVERSITY / "c50.nq.gz"
        kb = KnowledgeBase(data, ONTOLOGY, priority=RANKS)
        kb.repair().write(folder / "repair.nt")
        with (
            oxigraph_serving(folder / "repair.nt", folder) as theirs,
            serving(data, ONTOLOGY, "--priority", RANKS) as ours,
        ):
            for query in options.queries:
                targets = (ours.url, _text(query)), (theirs, kb.rewrite(_text(query)))
                (own, answers), (other, expected) = _warm(*targets)
                yield Figure(f"{query}: answers that differ", len(answers ^ expected), at_most=0)
                yield Figure(f"{query}: orq-rdf", own * 1000, "ms")
                yield Figure(f"{query}: orq-rdf / Oxigraph", own / other, at_most=2)


@contextmanager
def oxigraph_serving(data, folder):
    location = ["--location", folder / "oxigraph"]
    for step in (["load", "--file", data], ["optimize"]):
        subprocess.run(["oxigraph", *step, *location], check=True, capture_output=True)
    with socket.create_server(("127.0.0.1", 0)) as free:
        address = free.getsockname()

    def is_listening():
        with suppress(ConnectionError), socket.create_connection(address):
            return True

    command = ["oxigraph", "serve-read-only", *location, "--bind", f"127.0.0.1:{address[1]}"]
    with subprocess.Popen(command, stderr=subprocess.DEVNULL) as process:
        try:
            wait_until(is_listening)
            yield f"http://127.0.0.1:{address[1]}"
        finally:
            process.terminate()


def _warm(*targets):
    """For each URL and query, the median time and the answers. They take turns, to share noise."""
    turns = [[_timed(*target) for target in targets] for _ in range(WARM_RUNS)]
    for runs in zip(*turns, strict=True):
        times, bodies = zip(*runs, strict=True)
        rows = json.loads(bodies[-1])["results"]["bindings"]
        yield statistics.median(times), {json.dumps(row, sort_keys=True) for row in rows}


def _timed(url, text):
    headers = {"Content-Type": "application/sparql-query", "Accept": JSON}
    start = time.perf_counter()
    with connected(url) as connection:
        connection.request("POST", "/sparql", text.encode(), headers)
        body = connection.getresponse().read()
    return time.perf_counter() - start, body
