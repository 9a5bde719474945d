"""The large input that the options ask for, written once into the work folder."""

import gzip
import hashlib
import math
import re
import sys
import tempfile
from itertools import count
from pathlib import Path
from typing import NamedTuple

import pyoxigraph

from tests.benchmarks import generator
from tests.support import SHARED

UNIVERSITY = SHARED / "university"
C50_FACTS = 78_563
INDIVIDUAL = re.compile(r"<http://www(?=\.(?:Department|University))")
_PREFIXES = {"": generator.NAMESPACE, "ub": "http://swat.cse.lehigh.edu/onto/univ-bench.owl#"}
_LITERALS = [
    '"Entry {} of the register"',
    '"Écluse n° {}, dite \\"la grande\\""@fr',
    '"{}"^^<http://www.w3.org/2001/XMLSchema#integer>',
    '"A longer remark, number {},\\nwhich runs over two lines."@en-GB',
]


class Workload(NamedTuple):
    data: Path
    ontology: Path
    priority: Path
    query: Path


def has_shared():
    if not SHARED.is_dir():
        print("  skipped: there is no ../shared/data beside the checkout")
    return SHARED.is_dir()


def workload(options):
    return _copies_of_c50(options) if options.shared else _generated(options)


def _generated(options):
    # A change to the generator must not be measured on the files of the one before.
    version = hashlib.sha256(Path(generator.__file__).read_bytes()).hexdigest()[:8]
    folder = _cached(
        options.work / f"generated-{options.facts}-{options.seed}-{version}",
        lambda draft: generator.write(draft, options.facts, options.seed),
    )
    names = ["data.nq", "onto.ttl", f"{options.priority}.ttl", "hazardous.rq"]
    return Workload(*(folder / name for name in names))


def _copies_of_c50(options):
    if not UNIVERSITY.is_dir():
        sys.exit("--shared needs ../shared/data beside the checkout")
    times = math.ceil(options.facts / C50_FACTS)
    pairs = options.priority == "pairs"
    return Workload(
        copies("c50.nq", times, options.work),
        UNIVERSITY / "ontology.owl",
        copies("c50.pairs.ttl", times, options.work) if pairs else UNIVERSITY / "ranks.ttl",
        UNIVERSITY / "queries" / "doctors.rq",
    )


def copies(name, times, work):
    def write(draft):
        with (draft / name).open("w") as out:
            for number in range(times):
                # By line: a child's peak memory is never reported below that of its parent.
                with gzip.open(UNIVERSITY / f"{name}.gz", "rt") as lines:
                    out.writelines(INDIVIDUAL.sub(f"<http://w{number}", line) for line in lines)

    return _cached(work / f"{times}-copies-of-{name}", write) / name


def respelled(data, name):
    """The N-Quads as Turtle or TriG with prefixes, or with every other fact one about a literal."""

    def write(draft):
        if name.endswith(".nq"):
            with data.open() as lines, (draft / name).open("w") as out:
                out.writelines(map(_with_literal, count(), lines))
            return
        quads = pyoxigraph.parse(path=data)
        if name.endswith(".ttl"):
            quads = (quad.triple for quad in quads)
        pyoxigraph.serialize(quads, draft / name, prefixes=_PREFIXES)

    return _cached(data.parent / name.replace(".", "-"), write) / name


def _with_literal(number, line):
    if number % 2:
        return line
    value = _LITERALS[number // 2 % len(_LITERALS)].format(number)
    graph = line.rsplit(" ", 2)[1]
    return f"{line.partition(' ')[0]} <{generator.NAMESPACE}note> {value} {graph} .\n"


def _cached(folder, write):
    """The folder appears whole or not at all, so an interrupted run leaves nothing to reuse."""
    if not folder.exists():
        folder.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=folder.parent) as scratch:
            draft = Path(scratch) / "draft"
            draft.mkdir()
            write(draft)
            draft.rename(folder)
    return folder
