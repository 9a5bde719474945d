"""From large files to answers."""

import sys

from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import workload

RDFLIB_PARSE = "import sys, rdflib; rdflib.Dataset().parse(sys.argv[1], format='nquads')"
OXIGRAPH_PARSE = "import sys, pyoxigraph; print(sum(1 for _ in pyoxigraph.parse(path=sys.argv[1])))"


def cold_query(options):
    """`query` from the files, against merely parsing the data. The targets are for 2M facts."""
    files = workload(options)
    oxigraph = measure(sys.executable, "-c", OXIGRAPH_PARSE, files.data, repeat=options.repeat)
    yield Figure("quads", int(oxigraph.output))

    command = [ORQ_RDF, "query", files.data, files.ontology, files.query, "-f", "tsv"]
    query = measure(*command, "--priority", files.priority, repeat=options.repeat)
    yield Figure("answers", len(query.output.splitlines()) - 1)
    yield Figure("query", query.seconds, "s")
    yield Figure("query, peak memory", query.gigabytes, "GB", at_most=2)
    yield Figure("pyoxigraph parse", oxigraph.seconds, "s")
    yield Figure("query / pyoxigraph parse", query.seconds / oxigraph.seconds)

    rdflib = measure(sys.executable, "-c", RDFLIB_PARSE, files.data, repeat=options.repeat)
    yield Figure("rdflib parse", rdflib.seconds, "s")
    yield Figure("rdflib parse, peak memory", rdflib.gigabytes, "GB")
    yield Figure("query / rdflib parse", query.seconds / rdflib.seconds, at_most=1 / 5)
