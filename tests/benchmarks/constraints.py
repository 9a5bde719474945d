"""What rules, refusals and conflicts of ten facts cost."""

import json
import sys
import tempfile
from argparse import Namespace
from pathlib import Path

from tests.benchmarks.measure import ORQ_RDF, Figure, measure
from tests.benchmarks.workload import UNIVERSITY, has_shared, workload
from tests.support import PREFIXES

NEWER_WINS = '''
[] a orq:Rule ; orq:when """ASK {
  ?better orq:source/:updated ?new . ?worse orq:source/:updated ?old . FILTER(?new > ?old) }""" .
'''

FOUND_CONFLICTS, REFUSED = 1, 2


def constraints(options):
    """A rule against ranks, and refusing 100,000 values."""
    with tempfile.TemporaryDirectory() as folder:

        def write(name, text):
            (Path(folder) / name).write_text(PREFIXES + text)
            return Path(folder) / name

        yield from _newer_wins(options, write)
        yield from _refusals(options, write)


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


def ten_facts(options):
    """The paper's denial of ten atoms on c50. An undecided answer fails the run."""
    if not has_shared():
        return
    plain = [UNIVERSITY / "c50.nq.gz", UNIVERSITY / "ontology.owl"]
    denied = [*plain, "--constraints", UNIVERSITY / "ten-atoms.rq"]
    before, after = (json.loads(_check(*each, options=options).output) for each in (plain, denied))
    yield Figure("further conflicts", after["conflicts"] - before["conflicts"], at_least=40)

    priorities = {"ranks": "ranks.ttl", "pairs": "c50.pairs.ttl.gz"}
    names = [name for name in options.semantics if "-" in name]
    for priority in filter(priorities.get, options.priorities):
        command = [ORQ_RDF, "query", *denied, "--priority", UNIVERSITY / priorities[priority]]
        command += ["--timeout", options.cap]
        for name in names:
            files = (UNIVERSITY / "queries" / f"{query}.rq" for query in options.queries)
            runs = [measure(*command, each, "-s", name, repeat=options.repeat) for each in files]
            yield Figure(f"{priority} {name}: slowest query", max(runs).seconds, "s")
