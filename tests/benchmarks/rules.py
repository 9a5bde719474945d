"""What rules cost: on published ontologies against `reasonable`, and where nothing asks."""

import gzip
import sys
import tempfile
import time
import warnings
from functools import partial
from pathlib import Path

from orq_rdf import KnowledgeBase
from tests.benchmarks.measure import Figure
from tests.support import PREFIXES, SHARED

CHAIN = 100_000
AROUND_THE_CHAIN = ":partOf rdfs:domain :Part . :Part owl:disjointWith :Whole ."


def rules(options):
    """Processor time after start-up to load and list all that follows, and to load a long chain."""

    def fastest(task):
        task()  # to pay for the imports
        return min(_seconds(task) for _ in range(max(options.repeat, 2)))

    with tempfile.TemporaryDirectory() as name, warnings.catch_warnings(action="ignore"):
        folder = Path(name)
        for packed in sorted((SHARED / "rules").glob("*.nt.gz")):
            path = (folder / packed.stem).with_suffix(".ttl")  # which `reasonable` insists on
            path.write_bytes(gzip.decompress(packed.read_bytes()))
            ours, theirs = (fastest(partial(each, path)) for each in (_everything, _reasonable))
            yield Figure(path.stem, ours, "s")
            yield Figure(f"{path.stem} / reasonable", ours / theirs, at_most=3)

        data, ontology = folder / "chain.ttl", folder / "onto.ttl"
        data.write_text(PREFIXES + "".join(f":n{i} :partOf :n{i + 1} .\n" for i in range(CHAIN)))
        times = []
        for rule in ("", ":partOf a owl:TransitiveProperty ."):
            ontology.write_text(PREFIXES + AROUND_THE_CHAIN + rule)
            times.append(fastest(partial(_parts, data, ontology)))
        yield Figure(f"a chain of {CHAIN:,}: transitive / plain", times[1] / times[0], at_most=1.2)


def _seconds(task):
    start = time.process_time()
    task()
    return time.process_time() - start


def _everything(path):
    kb = KnowledgeBase(path, path, profile="rl")
    return list(kb.query("SELECT * { ?s ?p ?o }", partial=True))  # some lack their imports


def _reasonable(path):
    import reasonable

    reasoner = reasonable.PyReasoner()
    reasoner.load_file(str(path))
    return reasoner.reason()


def _parts(data, ontology):
    if len(KnowledgeBase(data, ontology).query(PREFIXES + "SELECT ?x { ?x a :Part }")) != CHAIN:
        sys.exit("the chain has the wrong number of parts")
