"""The large input that the options ask for, written once into the work folder."""

import gzip
import hashlib
import math
import re
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

from tests.benchmarks import generator
from tests.support import SHARED

UNIVERSITY = SHARED / "university"
C50_FACTS = 78_563
INDIVIDUAL = re.compile(r"<http://www(?=\.(?:Department|University))")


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
    count = math.ceil(options.facts / C50_FACTS)
    pairs = options.priority == "pairs"
    return Workload(
        _copies("c50.nq", count, options.work),
        UNIVERSITY / "ontology.owl",
        _copies("c50.pairs.ttl", count, options.work) if pairs else UNIVERSITY / "ranks.ttl",
        UNIVERSITY / "queries" / "doctors.rq",
    )


def _copies(name, count, work):
    def write(draft):
        with (draft / name).open("w") as out:
            for number in range(count):
                # By line: a child's peak memory is never reported below that of its parent.
                with gzip.open(UNIVERSITY / f"{name}.gz", "rt") as lines:
                    out.writelines(INDIVIDUAL.sub(f"<http://w{number}", line) for line in lines)

    return _cached(work / f"{count}-copies-of-{name}", write) / name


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
