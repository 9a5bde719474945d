"""What validating costs: against other validators, and as the data and the shapes grow."""

import gzip
import json
import statistics
import sys
import tempfile
import time
from importlib.util import find_spec
from pathlib import Path

from orq_rdf import KnowledgeBase
from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.support import PREFIXES, SHARED

CATALOGUE = SHARED / "catalogue"
DOES_NOT_CONFORM = 1

# Each prints the number of its results. For shacl-rust, the index is the quickest setting.
PEERS = {
    "shacl_rust": """
import shacl_rust, sys
print(len(shacl_rust.validate_file(*sys.argv[1:], experimental_index=True)["results"]))
""",
    "pyshacl": """
import pyshacl, rdflib, sys
report = pyshacl.validate(sys.argv[1], shacl_graph=sys.argv[2])[1]
print(len(list(report.objects(None, rdflib.SH.result))))
""",
}


def shapes(options):
    """Processor time of `check` under SHACL shapes. Install `shacl-rust` to compare with it."""
    with tempfile.TemporaryDirectory() as name:
        yield from _growth(options, Path(name))
        if options.shared and CATALOGUE.is_dir():
            yield from _against_peers(options, Path(name))


def local_shapes(options):
    """Processor time of a one-fact update of a quarter of --facts, under a local shape or not."""
    shape = ":S sh:targetClass :C ; sh:property [ sh:path {} ; sh:maxCount 1 ] ."
    things = range(max(options.facts // 12, 10))
    with tempfile.TemporaryDirectory() as name:
        data, shapes = Path(name, "things.ttl"), Path(name, "shapes.ttl")
        lines = (f":x{n} a :C ; :size {n} ; :next :x{n + 1} .\n" for n in things)
        data.write_text(PREFIXES + "".join(lines))
        for label, path in {"local": ":size", "not local": "(:next :size)"}.items():
            shapes.write_text(PREFIXES + shape.format(path))
            kb, times = KnowledgeBase(data, constraints=shapes), []
            for number in range(1, 8):
                start = time.process_time()
                kb.update(f"INSERT DATA {{ :x{number} :size -1 }}")
                times.append(time.process_time() - start)
            yield Figure(f"{label}: median update", statistics.median(times), "s")


def _check(data, shapes, format, options):
    command = [ORQ_RDF, "check", data, "--constraints", shapes, "-f", format]
    return measure(*command, repeat=options.repeat, codes=[DOES_NOT_CONFORM])


def _against_peers(options, folder):
    files = [folder / "catalogue.nt", folder / "shapes-with-classes.ttl"]
    for path in files:
        path.write_bytes(gzip.decompress((CATALOGUE / f"{path.name}.gz").read_bytes()))
    ours = {format: _check(*files, format, options) for format in ("table", "turtle", "json")}
    results = ours["turtle"].output.count("focusNode")
    yield Figure("catalogue: violations", results)
    for format, run in ours.items():
        yield Figure(f"catalogue: check -f {format}", run.busy, "s")
    for peer in filter(find_spec, PEERS):
        run = measure(sys.executable, "-c", PEERS[peer], *files, repeat=options.repeat)
        if json.loads(run.output) != results:
            sys.exit(f"{peer} has {run.output.strip()} results")
        yield Figure(f"catalogue: {peer}", run.busy, "s")
        for format in ("table", "turtle"):
            ratio = ours[format].busy / run.busy
            yield Figure(f"catalogue: -f {format} / {peer}", ratio, at_most=1)


def _growth(options, folder):
    """Each thing is in one class, and the shapes of all classes test the same two properties."""

    def seconds(things, classes):
        data, shapes = folder / "things.ttl", folder / "shapes.ttl"
        lines = (
            f':x{n} a :C{n % classes} ; :label "thing {n}" ; :size {n}{", 0" * (n % 100 == 1)} .\n'
            for n in range(things)
        )
        data.write_text(PREFIXES + "".join(lines))
        lines = (
            f":S{n} sh:targetClass :C{n} ; sh:property [ sh:path :size ; sh:maxCount 1 ],"
            " [ sh:path :label ; sh:minCount 1 ; sh:datatype xsd:string ] .\n"
            for n in range(classes)
        )
        shapes.write_text(PREFIXES + "".join(lines))
        return _check(data, shapes, "table", options).busy

    things = max(options.facts // 30, 100)
    least = seconds(things, 10)
    yield Figure(f"{things:,} things, 10 shapes", least, "s")
    yield Figure("ten times the data", seconds(10 * things, 10) / least, at_most=10)
    yield Figure("thirty times the shapes", seconds(things, 300) / least, at_most=2)
