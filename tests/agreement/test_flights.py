"""Real, conflicting flight times, read in place from ../shared/data."""

import gzip
from collections import Counter, defaultdict

import pyoxigraph
import pytest

from orq_rdf import KnowledgeBase
from tests.support import ROOT, SHARED, needs_shared

FLIGHTS = SHARED / "flights"
TIMES = """
PREFIX : <http://example.org/flights/>
SELECT ?flight ?event ?time {
  VALUES ?event { :scheduledDeparture :actualDeparture :scheduledArrival :actualArrival }
  ?flight ?event ?time
}"""

pytestmark = needs_shared


@pytest.fixture(scope="module")
def flights():
    return KnowledgeBase(
        FLIGHTS / "claims.nq.gz",
        FLIGHTS / "ontology.ttl",
        priority=FLIGHTS / "ranks.ttl",
        strict=True,
    )


def statements(content):
    quads = pyoxigraph.parse(content, pyoxigraph.RdfFormat.N_QUADS)
    return [((quad.subject.value, quad.predicate.value), quad.object.value) for quad in quads]


def test_figures(flights):
    report = flights.check()
    assert (report.facts, report.conflicts, report.grounded) == (10_275, 8_719, 4_698)


@pytest.mark.parametrize(
    ("semantics", "count"),
    [("iar", 47), ("grounded", 1144), ("pareto-brave", 1216), ("brave", 3689)],
)
def test_arrivals(flights, semantics, count):
    assert len(flights.query(FLIGHTS / "arrivals.rq", semantics)) == count


def test_accuracy_is_as_documented(flights):
    truth = dict(statements((FLIGHTS / "truth.nt").read_bytes()))
    votes = defaultdict(Counter)
    for item, time in statements(gzip.decompress((FLIGHTS / "claims.nq.gz").read_bytes())):
        votes[item][time] += 1

    def score(answers):
        known = [(item, time) for item, time in answers if item in truth]
        return len(known), sum(truth[item] == time for item, time in known)

    def answers(semantics):
        return [((str(a), str(b)), str(time)) for a, b, time in flights.query(TIMES, semantics)]

    leaders = {
        item: sorted(time for time, count in counts.items() if count == max(counts.values()))
        for item, counts in votes.items()
        if item in truth
    }
    # A tie goes to the earliest time. Any other rule scores between these two bounds.
    majority = [(item, times[0]) for item, times in leaders.items()]
    assert sum(len(times) > 1 for times in leaders.values()) == 9
    assert sum(times == [truth[item]] for item, times in leaders.items()) == 303
    assert sum(truth[item] in times for item, times in leaders.items()) == 310

    scores = {
        "`iar`: only undisputed facts": score(answers("iar")),
        "majority vote": score(majority),
        "`grounded`, with the ranks": score(answers("grounded")),
    }
    assert len(truth) == 386
    assert list(scores.values()) == [(124, 123), (386, 307), (384, 369)]
    page = (ROOT / "docs" / "priorities.md").read_text()
    for method, (answered, right) in scores.items():
        assert f"| {method} | {answered} | {right} |" in page
