"""The figures and answers that come with the outside data in ../shared/data, read in place."""

import csv
import hashlib

import pyoxigraph
import pytest
import rdflib

from orq_rdf import KnowledgeBase
from tests.support import FIGURES, SHARED, figures, needs_shared

# The rows of expected-answers.tsv that are checked.
SEMANTICS = ["grounded", "iar"]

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


@pytest.mark.parametrize("priority", ["none", "ranks", "pairs"])
@pytest.mark.parametrize("data", ["c20", "c50"])
def test_university(data, priority):
    """Figures and answers in one test, so that each knowledge base is loaded once."""
    files = {"ranks": UNIVERSITY / "ranks.ttl", "pairs": UNIVERSITY / f"{data}.pairs.ttl.gz"}
    kb = KnowledgeBase(
        UNIVERSITY / f"{data}.nq.gz", UNIVERSITY / "ontology.owl", priority=files.get(priority)
    )

    [row] = expected("expected-facts.tsv", data, priority)
    assert figures(kb) == {name: int(row[name]) for name in FIGURES}

    wanted = {
        (row["query"], row["semantics"]): (int(row["answers"]), row["digest"])
        for row in expected("expected-answers.tsv", data, priority)
        if row["semantics"] in SEMANTICS
    }
    found = {
        (query, semantics): count_and_digest(
            kb.query((UNIVERSITY / "queries" / f"{query}.rq").read_text(), semantics=semantics)
        )
        for query, semantics in wanted
    }
    assert found == wanted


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
