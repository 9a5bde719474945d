"""What SPARQL around a pattern costs, beside the pattern alone."""

import gzip
import tempfile
import time
import timeit
import warnings
from pathlib import Path

from orq_rdf import KnowledgeBase, OrqWarning
from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import INDIVIDUAL, UNIVERSITY, has_shared

LABEL = "<http://www.w3.org/2000/01/rdf-schema#label>"
WARM_RUNS = 7


def sparql(options):
    """An OPTIONAL for labels, and a COUNT with GROUP BY, against the plain query on c50."""
    if not has_shared():
        return
    data, ontology, ranks = (
        UNIVERSITY / name for name in ["c50.nq.gz", "ontology.owl", "ranks.ttl"]
    )
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings():
        warnings.simplefilter("ignore", OrqWarning)
        labels = Path(folder) / "labels.nt"
        labels.write_text(_labels(data))
        kb = KnowledgeBase([data, labels], ontology, priority=ranks)

        def warm(text):
            return min(
                timeit.repeat(lambda: len(kb.query(text)), "", time.process_time, WARM_RUNS, 1)
            )

        def whole(text):
            arguments = [data, ontology, text, "--data", labels, "--priority", ranks]
            return measure(ORQ_RDF, "query", *arguments, repeat=options.repeat).seconds

        for name in ("doctors", "advised"):
            plain = (UNIVERSITY / "queries" / f"{name}.rq").read_text()
            for kind, seconds in [("warm", warm), ("whole process", whole)]:
                base = seconds(plain)
                yield Figure(f"{name}, {kind}: plain", base, "s")
                for label, text in _variants(plain).items():
                    ratio = seconds(text) / base
                    yield Figure(f"{name}, {kind}: {label} / plain", ratio, at_most=3)


def _labels(data):
    with gzip.open(data, "rt") as lines:
        terms = {term for line in lines for term in line.split()[:3] if INDIVIDUAL.match(term)}
    return "".join(f'{term} {LABEL} "{term[12:-1]}" .\n' for term in sorted(terms))


def _variants(plain):
    head, _, pattern = plain.partition("WHERE")
    prefixes, _, selected = head.partition("SELECT DISTINCT")
    labelled = f"{pattern.rstrip()[:-1]} OPTIONAL {{ ?x {LABEL} ?label }} }}"
    key = selected.split()[-1]
    return {
        "OPTIONAL": f"{head} ?label {labelled}",
        "COUNT": f"{prefixes} SELECT {key} (COUNT(*) AS ?n) {pattern} GROUP BY {key}",
    }
