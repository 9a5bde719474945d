"""What the range of a count or sum costs, against its value under grounded."""

import tempfile
from pathlib import Path

from tests import crowds
from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import UNIVERSITY, has_shared
from tests.support import SHARED

FLIGHTS = SHARED / "flights"
PER_HOUR = """SELECT ?hour (COUNT(*) AS ?n) (SUM(STRLEN(STR(?flight))) AS ?total)
    { ?flight :actualArrival ?time BIND(SUBSTR(STR(?time), 1, 2) AS ?hour) } GROUP BY ?hour"""
PER_UNIT = """PREFIX ub: <http://swat.cse.lehigh.edu/onto/univ-bench.owl#>
    SELECT ?unit (COUNT(*) AS ?n) (SUM(STRLEN(STR(?member))) AS ?total)
    { ?member ub:memberOf ?unit } GROUP BY ?unit"""
PER_KIND = "SELECT ?kind (COUNT(*) AS ?n) (SUM(?v) AS ?total) { ?x :kind ?kind ; :amount ?v }"


def ranges(options):
    """A grouped count and sum with --ranges, on real data and on a tenth and all of --facts."""

    def against_grounded(name, *arguments):
        command = [ORQ_RDF, "query", *arguments]
        plain = measure(*command, repeat=options.repeat)
        ranged = measure(*command, "--ranges", "-s", "pareto-ar", repeat=options.repeat)
        return ranged, Figure(f"{name} / grounded", ranged.seconds / plain.seconds, at_most=5)

    if has_shared():
        for name, folder, files, query in [
            ("flights", FLIGHTS, ["claims.nq.gz", "ontology.ttl"], PER_HOUR),
            ("c50", UNIVERSITY, ["c50.nq.gz", "ontology.owl"], PER_UNIT),
        ]:
            given = [*(folder / each for each in files), "--priority", folder / "ranks.ttl"]
            yield against_grounded(name, *given, query)[1]
    runs = []
    for facts in (options.facts // 10, options.facts):
        with tempfile.TemporaryDirectory() as folder:
            files = crowds.saved(_orders(facts), Path(folder))
            run, ratio = against_grounded(f"{facts:,} facts", *files, PER_KIND + " GROUP BY ?kind")
        runs.append(run)
        yield ratio
    yield Figure("ten times the facts", runs[1].seconds / runs[0].seconds, at_most=12)


def _orders(facts):
    """One order in five has two amounts, and one in fifty also two kinds."""
    lines = (
        f":o{n} :kind :k{n % 50}{', :other' * (n % 50 == 0)} ;"
        f" :amount {n % 997}.5{f', -{n % 89}' * (n % 5 == 0)} ."
        for n in range(facts * 100 // 222)
    )
    functional = [f"{name} a owl:FunctionalProperty ." for name in (":kind", ":amount")]
    return {"data.ttl": lines, "onto.ttl": functional}
