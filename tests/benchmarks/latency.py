"""Small jobs that a person waits for, start-up included."""

from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import has_shared
from tests.support import DEMO, SHARED


def demo(options):
    """The command of `make demo`."""
    files = [DEMO / name for name in ["data.trig", "onto.ttl", "hazardous.rq"]]
    run = measure(ORQ_RDF, "query", *files, "--priority", DEMO / "trust.ttl", repeat=options.repeat)
    yield Figure("query", run.seconds, "s", at_most=1)
    yield Figure("query, peak memory", run.gigabytes, "GB")


def rewrite(options):
    """`rewrite` on each of the 30 published queries."""
    if not has_shared():
        return
    for query in sorted((SHARED / "ontologies" / "rewriting").glob("*.rq")):
        ontology = query.with_name(query.stem.partition("-")[0] + ".owl")
        run = measure(ORQ_RDF, "rewrite", ontology, query, repeat=options.repeat)
        yield Figure(query.stem, run.seconds, "s", at_most=1)


def dbpedia(options):
    """A large published ontology, read and checked."""
    if not has_shared():
        return
    ontology = SHARED / "dbpedia" / "ontology.ttl.gz"
    run = measure(ORQ_RDF, "check", ontology, ontology, repeat=options.repeat, codes=(0, 1))
    yield Figure("ontology ready", run.seconds, "s", at_most=2)
