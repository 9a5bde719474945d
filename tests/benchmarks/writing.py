"""Reading and writing through the server, while the store behind it is restarted."""

import random
import tempfile
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

import httpx

from tests.benchmarks.measure import Figure
from tests.servers import HANG, TOKEN, serving, wait_until
from tests.support import PREFIXES
from tests.upstreams import free_port, nquads, oxigraph

CLIENTS, SECONDS_UP, SECONDS_DOWN = 16, 8, 2
ONTOLOGY = ":Tug owl:disjointWith :Ferry . :registry orq:rank 2 . :crawl orq:rank 1 ."


class Client:
    """Owns some vessels. Each is a tug while the registry says so, and then the crawl's ferry."""

    def __init__(self, number, url):
        self.owner, self.chance, self.tally = f":owner{number}", random.Random(number), Counter()
        headers = {"Authorization": f"Bearer {TOKEN}", "Accept": "text/csv"}
        self.http = httpx.Client(base_url=url, headers=headers, timeout=HANG, trust_env=False)
        self.possible = {}  # the classes that each vessel may have; `None` if it may be absent

    def run(self, stop):
        while not stop.is_set():
            if not (self.write() & self.read()):
                time.sleep(0.2)

    def write(self):
        tugs = [vessel for vessel, kinds in self.possible.items() if kinds == {"Tug"}]
        if tugs and self.chance.random() < 0.4:
            vessel, kind = self.chance.choice(tugs), "Ferry"
            form = self.chance.choice(["DATA", "DATA", "WHERE"])
            text = f"DELETE {form} {{ GRAPH :registry {{ {vessel} a :Tug }} }}"
        else:
            vessel, kind = f"{self.owner}-{len(self.possible)}", "Tug"
            text = f"""INSERT DATA {{ GRAPH :registry {{ {vessel} a :Tug ; :of {self.owner} }}
                                      GRAPH :crawl {{ {vessel} a :Ferry }} }}"""
        before = self.possible.setdefault(vessel, {None})
        status = self.http.post("/sparql", data={"update": PREFIXES + text}).status_code
        outcome, self.possible[vessel] = {
            204: ("writes acknowledged", {kind}),
            503: ("writes not applied", before),
            502: ("writes of unknown outcome", before | {kind}),
            504: ("writes of unknown outcome", before | {kind}),
        }[status]
        self.tally[outcome] += 1
        return status == 204

    def read(self):
        pattern = f"?vessel :of {self.owner} ; a ?kind"
        response = self.http.post("/sparql", data={"query": _select(pattern)})
        if response.status_code != 200:
            self.tally["reads refused"] += 1
            return False
        self.tally["reads answered"] += 1
        self.tally["wrong answers"] += bool(self.amiss(response))
        return True

    def check(self, store):
        """Ask the store itself."""
        pattern = f"""GRAPH :registry {{ ?vessel :of {self.owner} }}
            GRAPH :crawl {{ ?vessel a :Ferry }}
            BIND(IF(EXISTS {{ GRAPH :registry {{ ?vessel a :Tug }} }}, :Tug, :Ferry) AS ?kind)"""
        response = self.http.post(store.url, data={"query": _select(pattern)})
        self.tally["writes lost"] += self.amiss(response.raise_for_status())

    def amiss(self, response):
        lines = response.text.replace("http://example.org/", ":").split()[1:]
        found = dict(line.split(",:") for line in lines)
        vessels = found.keys() | self.possible.keys()
        unexpected = sum(found.get(each) not in self.possible.get(each, ()) for each in vessels)
        return unexpected + len(lines) - len(found)


def _select(pattern):
    return f"{PREFIXES} SELECT ?vessel ?kind {{ {pattern} }}"


def serve_writes(options):
    """16 clients write and read through the server, while Oxigraph is killed and started again."""
    for way in ("live", "copy"):
        with tempfile.TemporaryDirectory() as folder:
            tally = _tally(way, Path(folder))
        for name in ("wrong answers", "writes lost"):
            yield Figure(f"{way}: {name}", tally.pop(name, 0), at_most=0)
        yield from (Figure(f"{way}: {name}", tally[name]) for name in sorted(tally))


def _tally(way, folder):
    (ontology := folder / "onto.ttl").write_text(PREFIXES + ONTOLOGY)
    where, stop = {"port": free_port(), "folder": folder / "store"}, threading.Event()
    with ExitStack() as first_run:
        store = first_run.enter_context(oxigraph(**where))
        store.hold(nquads(":registry { :first a :Tug } :crawl { :first a :Ferry }"))
        options = ["--remote", way, "--allow-updates", "--update-url", store.update_url]
        with (
            serving(store.url, ontology, *options, token=TOKEN) as server,
            ThreadPoolExecutor(CLIENTS) as threads,
            ExitStack() as ending,
        ):
            ending.callback(stop.set)
            clients = [Client(number, server.url) for number in range(CLIENTS)]
            wait_until(clients[0].read)
            runs = [threads.submit(client.run, stop) for client in clients]
            time.sleep(SECONDS_UP)
            first_run.close()
            time.sleep(SECONDS_DOWN)
            with oxigraph(**where) as store:
                time.sleep(SECONDS_UP)
                stop.set()
                for run in runs:
                    run.result()
                for client in clients:
                    wait_until(client.read)
                    client.check(store)
                    client.http.close()
    return sum((client.tally for client in clients), Counter())
