"""The figures and answers that come with the outside data in ../shared/data, read in place.

Each run checks a sample of the costly rows. `ORQ_FULL=1` checks them all.
"""

import csv
import gzip
import hashlib

import pyoxigraph
import pytest
import rdflib

from orq_rdf import KnowledgeBase
from tests import upstreams
from tests.support import FIGURES, FULL, SHARED, figures, needs_shared, slow

UNIVERSITY = SHARED / "university"
DBPEDIA = SHARED / "dbpedia"
REWRITING = SHARED / "ontologies" / "rewriting"

# These ontologies go beyond OWL 2 QL, which earns a warning.
pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")]


def expected(table, data, priority):
    with (UNIVERSITY / table).open(newline="") as file:
        rows = csv.DictReader(file, delimiter="\t")
        return [row for row in rows if (row["data"], row["priority"]) == (data, priority)]


def count_and_digest(result):
    lines = sorted("\t".join(term.n3() for term in row) + "\n" for row in result)
    return len(lines), hashlib.sha256("".join(lines).encode()).hexdigest()[:16]


def university(data, priority, url=None):
    files = {"ranks": UNIVERSITY / "ranks.ttl", "pairs": UNIVERSITY / f"{data}.pairs.ttl.gz"}
    facts = url or UNIVERSITY / f"{data}.nq.gz"
    return KnowledgeBase(facts, UNIVERSITY / "ontology.owl", priority=files.get(priority))


def assert_as_expected(kb, data, priority, is_sampled):
    """Figures and answers in one test, so that each knowledge base is loaded once."""
    [row] = expected("expected-facts.tsv", data, priority)
    assert figures(kb) == {name: int(row[name]) for name in FIGURES}

    wanted = {
        (row["query"], row["semantics"]): (int(row["answers"]), row["digest"])
        for index, row in enumerate(expected("expected-answers.tsv", data, priority))
        if is_sampled(index, row)
    }
    found = {
        (query, semantics): count_and_digest(
            kb.query(UNIVERSITY / "queries" / f"{query}.rq", semantics=semantics)
        )
        for query, semantics in wanted
    }
    assert found == wanted


@pytest.mark.parametrize("priority", ["none", "ranks", "pairs"])
@pytest.mark.parametrize("data", ["c20", "c50"] if FULL else ["c20"])
def test_university(data, priority):
    def is_sampled(index, row):
        return FULL or row["semantics"] in ("grounded", "iar") or index % 9 == 0

    assert_as_expected(university(data, priority), data, priority, is_sampled)


def test_the_papers_denial_adds_forty_conflicts_of_ten_facts():
    files = UNIVERSITY / "c20.nq.gz", UNIVERSITY / "ontology.owl"
    kb = KnowledgeBase(*files, constraints=UNIVERSITY / "ten-atoms.rq")
    sizes = kb._backend.current().graph.conflicts.sizes
    assert sizes[sizes > 2].tolist() == [10] * 40


@slow
@pytest.mark.parametrize("name", ["Oxigraph", "Virtuoso"])
def test_university_in_a_remote_store(name, tmp_path):
    """It has more facts in conflict than Virtuoso gives in one response."""

    def is_sampled(_, row):
        return row["semantics"] in ("grounded", "pareto-ar")

    with upstreams.started(name, tmp_path) as store:
        store.hold(gzip.decompress((UNIVERSITY / "c20.nq.gz").read_bytes()))
        assert_as_expected(university("c20", "ranks", store.url), "c20", "ranks", is_sampled)


def test_dbpedia_types():
    kb = KnowledgeBase(
        DBPEDIA / "types.nq.gz", DBPEDIA / "ontology.ttl.gz", priority=DBPEDIA / "ranks.ttl"
    )
    report = kb.check()
    people = (DBPEDIA / "people.rq").read_text()

    assert (report.facts, report.conflicts) == (9999, 1000)
    assert len(kb.query(people, semantics="iar")) == 1918
    assert len(kb.query(people, semantics="grounded")) == 2075


@pytest.mark.parametrize("ontology", ["A", "AX", "P5X", "S", "UX", "V"])
def test_published_queries_are_rewritten_to_sparql(ontology):
    kb = KnowledgeBase(rdflib.Graph(), REWRITING / f"{ontology}.owl")
    store = pyoxigraph.Store()
    for number in range(1, 6):
        text = (REWRITING / f"{ontology}-Q{number}.rq").read_text()
        assert store.query(kb.rewrite(text)).variables == store.query(text).variables
