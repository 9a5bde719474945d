"""What rules, wide denials and refusals cost."""

import json
import sys
import tempfile
from argparse import Namespace
from itertools import product
from pathlib import Path

from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import UNIVERSITY, has_shared, workload
from tests.support import PREFIXES

NEWER_WINS = '''
[] a orq:Rule ; orq:when """ASK {
  ?better orq:source/:updated ?new . ?worse orq:source/:updated ?old . FILTER(?new > ?old) }""" .
'''

# Ten atoms: a graduate student takes a course of their advisor, a published full professor.
WIDE_DENIAL = """
PREFIX ub: <http://swat.cse.lehigh.edu/onto/univ-bench.owl#>
ASK {
  ?student a ub:GraduateStudent ; ub:advisor ?advisor ; ub:takesCourse ?course ;
    ub:memberOf ?department ; ub:undergraduateDegreeFrom ?college .
  ?advisor a ub:FullProfessor ; ub:teacherOf ?course ; ub:worksFor ?department .
  ?department ub:subOrganizationOf ?university .
  ?paper ub:publicationAuthor ?advisor .
}
"""

FOUND_CONFLICTS, REFUSED = 1, 2


def constraints(options):
    """A rule against ranks, a wide denial added to c50, and refusing 100,000 values."""
    with tempfile.TemporaryDirectory() as folder:

        def write(name, text):
            (Path(folder) / name).write_text(PREFIXES + text)
            return Path(folder) / name

        yield from _newer_wins(options, write)
        yield from _refusals(options, write)
        if has_shared():
            yield from _wide_denial(options, write)


def _check(*arguments, options):
    command = [ORQ_RDF, "check", *arguments, "-f", "json"]
    return measure(*command, repeat=options.repeat, codes=[FOUND_CONFLICTS])


def _newer_wins(options, write):
    """The sources are dated in the order of their ranks, so both must give the same figures."""
    files = workload(Namespace(**vars(options) | {"priority": "ranks"}))
    dates = files.priority.read_text()
    for rank in range(1, 6):
        dates = dates.replace(f"orq:rank {rank} .", f':updated "202{rank}-01-01"^^xsd:date .')
    newer = ["--priority", write("newer.ttl", dates + NEWER_WINS), "--cycles", "going-down"]

    ranks = _check(files.data, files.ontology, "--priority", files.priority, options=options)
    rule = _check(files.data, files.ontology, *newer, options=options)
    expected, found = json.loads(ranks.output), json.loads(rule.output)
    if any(found[name] != expected[name] for name in ("trivial", "grounded", "defeated")):
        sys.exit("the rule and the ranks gave different figures")
    yield Figure("facts", found["facts"])
    for name, run in {"ranks": ranks, "newer wins": rule}.items():
        yield Figure(f"check, {name}", run.seconds, "s")
        yield Figure(f"check, {name}, peak memory", run.gigabytes, "GB")
    yield Figure("newer wins / ranks", rule.seconds / ranks.seconds, at_most=2)


def _refusals(options, write):
    data = write("values.ttl", f":a :p {', '.join(map(str, range(100_000)))} .")
    denial = write("two.rq", "ASK { ?x :p ?a, ?b FILTER(?a != ?b) }")
    command = [ORQ_RDF, "check", data, write("empty.ttl", ""), "--constraints", denial]
    run = measure(*command, repeat=options.repeat, codes=[REFUSED])
    yield Figure("refusing a denial", run.seconds, "s")
    yield Figure("refusing a denial, peak memory", run.gigabytes, "GB")


def _wide_denial(options, write):
    """An undecided answer fails the run, by its exit code."""
    plain = [UNIVERSITY / "c50.nq.gz", UNIVERSITY / "ontology.owl"]
    denied = [*plain, "--constraints", write("wide.rq", WIDE_DENIAL)]
    before, after = (json.loads(_check(*each, options=options).output) for each in (plain, denied))
    yield Figure(
        "conflicts of the wide denial", after["conflicts"] - before["conflicts"], at_least=36
    )

    priorities = {"ranks": "ranks.ttl", "pairs": "c50.pairs.ttl.gz"}
    names = [name for name in options.semantics if "-" in name]
    for priority, query, name in product(options.priorities, options.queries, names):
        if priority in priorities:
            command = [ORQ_RDF, "query", *denied, UNIVERSITY / "queries" / f"{query}.rq"]
            command += ["--priority", UNIVERSITY / priorities[priority], "-s", name]
            run = measure(*command, "--timeout", options.cap, repeat=options.repeat)
            yield Figure(f"all decided: {priority} {query} {name}", run.seconds, "s")
