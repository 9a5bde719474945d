"""What each semantics costs beyond `grounded`. An undecided answer fails the run."""

import gzip
import json
import sys
from itertools import product

from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import UNIVERSITY, has_shared
from tests.support import SHARED

SOLVER = SHARED / "solver"
QUERIES = sorted(path.stem for path in UNIVERSITY.glob("queries/*.rq"))


def solve(options):
    """`solve` on c50-pairs, as JSON, whose quick reading hides the least of the deciding."""
    if not has_shared():
        return
    files = [SOLVER / "c50-pairs.conflicts.json.gz", SOLVER / "c50.answers.json.gz"]
    grounded = solved(files, "c50", "grounded", options)
    yield Figure("grounded", grounded.seconds, "s")
    for name in _others(options):
        run = solved(files, "c50", name, options)
        yield Figure(f"{name} / grounded", run.seconds / grounded.seconds, at_most=5)


def semantics(options):
    """`query` on c20 and c50: the slowest semantics of each query, against `grounded`."""
    if not has_shared():
        return
    for data, priority in product(options.datasets, options.priorities):
        command = [ORQ_RDF, "query", UNIVERSITY / f"{data}.nq.gz", UNIVERSITY / "ontology.owl"]
        if priority != "none":
            name = "ranks.ttl" if priority == "ranks" else f"{data}.pairs.ttl.gz"
            command += ["--priority", UNIVERSITY / name]
        figures = []
        for query in options.queries:
            ratios = list(_ratios([*command, UNIVERSITY / "queries" / f"{query}.rq"], options))
            figures.append(_worst(ratios, f"{data} {priority} {query}"))
            yield figures[-1]
        yield _worst(figures, "worst:")._replace(at_most=10)


def _ratios(command, options):
    def run(name, cap):
        return measure(*command, "-s", name, "-f", "tsv", repeat=options.repeat, cap=cap)

    grounded = run("grounded", None)
    for name in _others(options):
        found = run(name, options.cap)
        yield Figure(f"{name} / grounded", found.seconds / grounded.seconds, capped=found.capped)


def _worst(figures, heading):
    worst = max(figures, key=lambda figure: figure.value)
    capped = any(figure.capped for figure in figures)
    return worst._replace(label=f"{heading} {worst.label}", capped=capped)


def _others(options):
    return [name for name in options.semantics if name != "grounded"] or ["grounded"]


def solved(files, data, name, options):
    """A run of `solve` on the pairs of a dataset, with its answers checked where they are known."""
    run = measure(ORQ_RDF, "solve", *files, "-s", name, "-f", "json", repeat=options.repeat)
    require_expected("orq-rdf", json.loads(run.output), data, name)
    return run


def expected(data):
    return json.loads(gzip.decompress((SOLVER / f"{data}-pairs.expected.json.gz").read_bytes()))


def require_expected(solver, answers, data, name):
    if set(answers) != set(expected(data).get(name, answers)):
        sys.exit(f"{solver} gave wrong answers for {name} on {data}-pairs")
