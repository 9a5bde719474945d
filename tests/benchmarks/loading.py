"""From large files to answers."""

import sys

from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import respelled, workload

RDFLIB_PARSE = "import sys, rdflib; rdflib.Dataset().parse(sys.argv[1], format='nquads')"
OXIGRAPH_PARSE = "import sys, pyoxigraph; print(sum(1 for _ in pyoxigraph.parse(path=sys.argv[1])))"


def _against_the_parse(label, files, data, options, at_most):
    parse = measure(sys.executable, "-c", OXIGRAPH_PARSE, data, repeat=options.repeat)
    command = [ORQ_RDF, "query", data, files.ontology, files.query, "-f", "tsv"]
    query = measure(*command, "--priority", files.priority, repeat=options.repeat)
    yield Figure(f"{label}: quads", int(parse.output))
    yield Figure(f"{label}: answers", len(query.output.splitlines()) - 1)
    yield Figure(f"{label}: query", query.seconds, "s")
    yield Figure(f"{label}: query, peak memory", query.gigabytes, "GB", at_most=2)
    yield Figure(f"{label}: pyoxigraph parse", parse.seconds, "s")
    yield Figure(f"{label}: query / parse", query.seconds / parse.seconds, at_most=at_most)


def cold_query(options):
    """`query` from the files, against merely parsing the data. The targets are for 2M facts."""
    files = workload(options)
    yield from _against_the_parse("N-Quads", files, files.data, options, 1.3)


def syntaxes(options):
    """`cold-query` with a literal of its own in every other fact, and from Turtle and TriG."""
    files = workload(options)
    for label, name, at_most in [
        ("literals", "literals.nq", 1.3),
        ("Turtle", "data.ttl", 2),
        ("TriG", "data.trig", 2),
    ]:
        yield from _against_the_parse(label, files, respelled(files.data, name), options, at_most)


def rdflib_parse(options):
    """rdflib, merely parsing the data of `cold-query`."""
    run = measure(sys.executable, "-c", RDFLIB_PARSE, workload(options).data, repeat=1)
    yield Figure("parse", run.seconds, "s")
    yield Figure("parse, peak memory", run.gigabytes, "GB")
