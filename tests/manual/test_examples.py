"""The examples in ontologies/ give the answers that their comments promise."""

import json

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf.testing import BUILT_IN
from tests.oracle.reference import Reference
from tests.oracle.syntax import TYPE, Axiom, Case, Ontology, Triple
from tests.support import DEMO, ROOT, figures

EXAMPLE1 = ROOT / "ontologies" / "example1"
EXAMPLE1_FIGURES = {
    "facts": 7,
    "conflicts": 6,
    "facts_in_conflict": 7,
    "trivial": 1,
    "grounded": 2,
    "defeated": 1,
    "undecided": 4,
}
DEMO_FILES = [DEMO / "data.trig", DEMO / "onto.ttl"]
DEMO_TRUST = ["--priority", DEMO / "trust.ttl"]


def local_names(result):
    return [" ".join(term.rpartition("/")[2] for term in row) for row in result]


def facts(text):
    """`Ab` is the fact that :b is an :A."""
    return [Triple(f":{individual}", TYPE, f":{name}") for name, individual in text.split()]


def fact_sets(*texts):
    return {frozenset(facts(text)) for text in texts}


@pytest.fixture(scope="module")
def example1():
    return KnowledgeBase(EXAMPLE1 / "data.ttl", EXAMPLE1 / "onto.ttl", strict=True)


@pytest.fixture(scope="module")
def demo():
    return KnowledgeBase(*DEMO_FILES, priority=DEMO / "trust.ttl", strict=True)


def test_the_oracle_reproduces_example1():
    ring = [Axiom("owl:disjointWith", (f":{a}", f":{b}")) for a, b in ["AB", "BC", "CD", "DA"]]
    pairs = [tuple(facts(pair)) for pair in ["Aa Ba", "Ca Da", "Ab Bb", "Bb Cb"]]
    ontology = Ontology((":A", ":B", ":C", ":D"), (), (), ring)
    reference = Reference(Case(ontology, facts("Aa Ba Ca Da Ab Bb Cb"), pairs=pairs))

    optimal = fact_sets("Aa Ca Ab Cb", "Ba Da Ab Cb")
    conflicts = fact_sets("Aa Ba", "Ba Ca", "Ca Da", "Da Aa", "Ab Bb", "Bb Cb")
    assert set(reference.conflicts) == conflicts
    assert set(reference.repairs) == optimal | fact_sets("Aa Ca Bb", "Ba Da Bb")
    assert set(reference.optimal_repairs("pareto")) == optimal
    assert set(reference.optimal_repairs("global")) == fact_sets("Aa Ca Ab Cb")
    assert set(reference.optimal_repairs("completion")) == fact_sets("Aa Ca Ab Cb")
    assert reference.trivial == set(facts("Ab"))
    assert reference.grounded == set(facts("Ab Cb"))
    assert reference.figures == EXAMPLE1_FIGURES


def test_example1_figures(example1):
    assert figures(example1) == EXAMPLE1_FIGURES


@pytest.mark.parametrize(
    ("query", "semantics", "expected"),
    [
        ("members-of-a", "iar", []),
        ("members-of-a", "trivial", ["b"]),
        ("members-of-a", "grounded", ["b"]),
        ("members-of-a", "pareto-ar", ["b"]),
        ("members-of-a", "global-ar", ["a", "b"]),
        ("members-of-a", "completion-iar", ["a", "b"]),
        ("members-of-c", "iar", []),
        ("members-of-c", "trivial", []),
        ("members-of-c", "grounded", ["b"]),
    ],
)
def test_example1_answers(example1, query, semantics, expected):
    text = (EXAMPLE1 / f"{query}.rq").read_text()
    assert local_names(example1.query(text, semantics=semantics)) == expected


@pytest.mark.parametrize(
    ("query", "semantics", "expected"),
    [
        ("declared", "grounded", ["avocet lot17"]),
        ("berths", "iar", []),
        ("berths", "trivial", ["bittern fuelJetty"]),
        ("berths", "grounded", ["bittern fuelJetty", "curlew fuelJetty"]),
    ],
)
def test_demo_answers(demo, query, semantics, expected):
    text = (DEMO / f"{query}.rq").read_text()
    assert local_names(demo.query(text, semantics=semantics)) == expected


@pytest.mark.parametrize("semantics", BUILT_IN)
def test_demo_hazardous_vessels(demo, semantics):
    vessels = ["avocet", "bittern", "curlew", "dunlin", "eider", "fulmar"]
    kind, _, mode = semantics.rpartition("-")
    if kind:  # the priority comes from ranks, so the three kinds agree
        expected = vessels[: {"iar": 3, "ar": 4, "brave": 5}[mode]]
    elif mode == "ar":
        expected = ["avocet", "dunlin"]
    else:
        expected = vessels[: {"iar": 1, "trivial": 2, "grounded": 3, "brave": 6}[mode]]
    assert local_names(demo.query(DEMO / "hazardous.rq", semantics=semantics)) == expected


def test_demo_query_command(cli):
    run = cli("query", *DEMO_FILES, DEMO / "hazardous.rq", *DEMO_TRUST, "-f", "csv")
    vessels = [f"http://example.org/port/{name}" for name in ["avocet", "bittern", "curlew"]]
    assert (run.code, run.out.splitlines()) == (0, ["vessel", *vessels])


def test_demo_check_command(cli):
    run = cli("check", *DEMO_FILES, *DEMO_TRUST, "-f", "json")
    expected = {
        "facts": 21,
        "conflicts": 6,
        "facts_in_conflict": 11,
        "trivial": 13,
        "grounded": 14,
        "defeated": 3,
        "undecided": 4,
    }
    report = json.loads(run.out)
    assert (run.code, {name: report[name] for name in expected}) == (1, expected)
