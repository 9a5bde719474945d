"""What a value that thousands of records share costs, and problems that are easy in theory."""

import sys
import tempfile
from pathlib import Path

from tests import crowds
from tests.benchmarks.measure import ORQ_RDF, Figure, measure

# The data, its larger size, and a query that only :ann is a safe answer to.
CROWDED = [
    (crowds.max_count, 10_000, "SELECT ?x { ?x :phone 1 }"),
    (crowds.hub, 5_000, "SELECT ?x { ?x :birthplace :york }"),
    # Last, since a process starts with the peak memory of the one that made it.
    (crowds.shared_key, 1_000_000, 'SELECT ?p { ?p :mail "ann" }'),
]
# The data, its larger size, a query with at least that many answers, and the most it may cost.
EASY = [
    (crowds.rivals, 10_000, "SELECT ?p { ?p :mail ?m }", "brave", 3),
    (crowds.rivals, 10_000, "SELECT ?p { ?p :mail ?m }", "pareto-brave", 3),
    (crowds.key_join, 30_000, "SELECT ?e { ?e :dept ?d . ?d :city ?c }", "ar", 3),
    (crowds.copies, 100_000, "SELECT ?x { ?x a :A }", "global-ar", 10),
]


def groups(options):
    """Huge groups against clean data, and easy problems against grounded, at n and 10n."""
    with tempfile.TemporaryDirectory() as folder:

        def run(texts, query, semantics, answers):
            files = crowds.saved(texts, Path(folder))
            command = [ORQ_RDF, "query", *files, query, "-s", semantics, "-f", "tsv"]
            done = measure(*command, repeat=options.repeat)
            if done.output.count("\n") <= answers:
                sys.exit(f"{query} has too few answers under {semantics}")
            return done

        for data, larger, query in CROWDED:
            for size in (larger // 10, larger):
                crowded, clean = (
                    run(data(size, each), query, "grounded", 1) for each in (True, False)
                )
                name = f"{data.__name__} {size:,}"
                yield Figure(name, crowded.seconds, "s")
                yield Figure(
                    f"{name}, time / with no conflict", crowded.seconds / clean.seconds, at_most=3
                )
                yield Figure(
                    f"{name}, memory / with no conflict",
                    crowded.gigabytes / clean.gigabytes,
                    at_most=3,
                )
        for data, larger, query, semantics, most in EASY:
            for size in (larger // 10, larger):
                solved, grounded = (
                    run(data(size), query, semantics, size),
                    run(data(size), query, "grounded", 0),
                )
                name = f"{data.__name__} {size:,}, {semantics}"
                yield Figure(name, solved.seconds, "s")
                yield Figure(f"{name} / grounded", solved.seconds / grounded.seconds, at_most=most)
