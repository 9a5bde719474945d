"""Run the benchmarks named, or all, and print each figure against its target."""

import argparse
import shlex
import tempfile
from pathlib import Path

from orq_rdf.testing import BUILT_IN
from tests.benchmarks import (
    constraints,
    deploying,
    explaining,
    groups,
    identity,
    latency,
    learning,
    loading,
    paper,
    peers,
    ranges,
    rules,
    scale,
    serving,
    shapes,
    shop,
    solving,
    sparql,
    spilling,
    writing,
)

BENCHMARKS = {
    benchmark.__name__.replace("_", "-"): benchmark
    for benchmark in [
        loading.cold_query,
        loading.syntaxes,
        loading.rdflib_parse,
        scale.store,
        scale.growth,
        scale.global_at_scale,
        latency.demo,
        latency.dbpedia,
        latency.rewrite,
        sparql.sparql,
        shop.shop,
        shop.shop_growth,
        shop.shop_conflicts,
        shop.shop_served,
        solving.solve,
        solving.semantics,
        constraints.constraints,
        constraints.ten_facts,
        shapes.shapes,
        shapes.local_shapes,
        groups.groups,
        identity.identity,
        learning.learning,
        learning.learning_constants,
        learning.learning_cost,
        rules.rules,
        ranges.ranges,
        explaining.explain,
        peers.peers,
        paper.paper,
        serving.serve_load,
        serving.serve_warm,
        writing.serve_writes,
        deploying.remote,
        deploying.cluster,
        spilling.spilling,
        spilling.cluster_load,
    ]
}


def parse_options():
    parser = argparse.ArgumentParser(prog="python -m tests.benchmarks", description=__doc__)
    add = parser.add_argument
    add("names", nargs="*", metavar="NAME", help=", ".join(BENCHMARKS))
    add("--facts", type=int, default=2_000_000, help="the least size of the data (%(default)s)")
    add("--seed", type=int, default=0, help="for the generated data (%(default)s)")
    add("--shared", action="store_true", help="use enough renamed copies of c50 instead")
    add("--priority", choices=["ranks", "pairs"], default="ranks", help="(%(default)s)")
    add("--repeat", type=int, default=1, help="runs of each process; the fastest counts")
    work = Path(tempfile.gettempdir()) / "orq-rdf-benchmarks"
    add("--work", type=Path, default=work, help="where the data is kept between runs (%(default)s)")
    add("--requests", type=int, default=5000, help="for serve-load (%(default)s)")
    add(
        "--only", nargs="+", default=[""], metavar="START", help="shop queries, such as explore bi4"
    )

    add = parser.add_argument_group("solve, semantics, ten-facts, peers and paper").add_argument
    add("--cap", type=float, default=600, metavar="SECONDS", help="for each task (%(default)s)")
    for flag, choices in [
        ("--datasets", ["c20", "c50"]),
        ("--priorities", ["none", "ranks", "pairs"]),
        ("--queries", solving.QUERIES),
        ("--semantics", list(BUILT_IN)),
    ]:
        add(flag, nargs="+", choices=choices, default=choices, metavar="NAME", help="only these")
    add("--sample", type=int, default=100, help="answers that paper times singly (%(default)s)")
    add("--orbits", type=shlex.split, metavar="COMMAND", help="such as 'java -jar orbits.jar'")
    add(
        "--orbits-setting",
        nargs=3,
        metavar=("REPAIRS", "ALGORITHM", "ENCODING"),
        help="by default the best for each dataset",
    )
    add("--paper", type=shlex.split, metavar="COMMAND", help="such as 'python main.py'")

    options = parser.parse_args()
    if unknown := [name for name in options.names if name not in BENCHMARKS]:
        parser.error(f"no benchmark {', '.join(unknown)}; choose from {', '.join(BENCHMARKS)}")
    return options


def main():
    options = parse_options()
    for name in options.names or BENCHMARKS:
        print(f"{name}: {BENCHMARKS[name].__doc__}", flush=True)
        for figure in BENCHMARKS[name](options):
            print(f"  {figure}", flush=True)


if __name__ == "__main__":
    main()
