"""What explaining one answer costs, beside the query that it belongs to."""

import json
import sys
from itertools import product

from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import UNIVERSITY, has_shared

KB = [
    UNIVERSITY / "c50.nq.gz",
    UNIVERSITY / "ontology.owl",
    *("--priority", UNIVERSITY / "ranks.ttl"),
]


def explain(options):
    """`explain` on c50, for a disputed answer that holds and one that fails, against `query`."""
    if not has_shared():
        return
    names = [name for name in ("grounded", "pareto-ar") if name in options.semantics]
    for query, name in product(options.queries, names):
        asked = [*KB, UNIVERSITY / "queries" / f"{query}.rq", "-s", name, "-f", "json"]
        base = measure(ORQ_RDF, "query", *asked, repeat=options.repeat)
        for verdict, terms in _disputed(asked).items():
            run = measure(ORQ_RDF, "explain", *asked, *terms, repeat=options.repeat)
            if json.loads(run.output)["verdict"] != verdict:
                sys.exit(f"explain and compare disagree on {terms} of {query} under {name}")
            yield Figure(
                f"{query} {name}, {verdict} / query", run.seconds / base.seconds, at_most=2
            )


def _disputed(asked):
    """The weakest answer that holds, and the strongest that fails: both lie near the line."""
    name = asked[asked.index("-s") + 1]
    compared = measure(ORQ_RDF, "compare", *asked, "-s", "iar,grounded,pareto-brave", repeat=1)
    rows = json.loads(compared.output)["rows"]
    holding, failing = ([r for r in rows if r["holds"][name] is each] for each in (True, False))
    chosen = {"holds": holding[-1:], "fails": failing[:1]}
    return {
        verdict: [term["value"] for term in row["answer"].values()]
        for verdict, one in chosen.items()
        for row in one
    }
