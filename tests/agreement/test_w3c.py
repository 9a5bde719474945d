"""The W3C's consistency and entailment tests, and published queries, read in place."""

import csv

import pyoxigraph
import pytest

from orq_rdf import InputError, KnowledgeBase
from tests.support import SHARED, needs_shared

pytestmark = [needs_shared, pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")]

CONSISTENCY, ENTAILMENT = SHARED / "w3c" / "owl2-ql", SHARED / "w3c" / "entailment"
EXCLUDED = {
    "owlds01": "a blank node in a query may match an individual that the ontology only implies",
    "parent2": "a variable that is not selected may match an implied individual",
    "paper-sparqldl-Q1-rdfs": "owl:Nothing is below every class in OWL, though not in RDFS",
}


def listed(folder, key):
    if not folder.is_dir():
        return []
    rows = csv.DictReader((folder / "index.tsv").read_text().splitlines(), delimiter="\t")
    return [pytest.param(row, id=row[key], marks=excluded(row[key])) for row in rows]


def excluded(name):
    if name not in EXCLUDED:
        return ()
    return pytest.mark.xfail(reason=EXCLUDED[name], raises=AssertionError, strict=True)


def as_set(document):
    """No test has two blank nodes to tell apart."""
    result = pyoxigraph.parse_query_results(document, pyoxigraph.QueryResultsFormat.XML)
    if isinstance(result, pyoxigraph.QueryBoolean):
        return bool(result)
    variables = sorted(result.variables, key=str)
    return {
        tuple("_:" if isinstance(row[v], pyoxigraph.BlankNode) else row[v] for v in variables)
        for row in result
    }


def verdict(file):
    try:
        return "inconsistent" if KnowledgeBase(file, file).check().conflicts else "consistent"
    except InputError as error:
        if "no repair exists" not in str(error):
            raise
        return "inconsistent"


def test_the_indexes_are_whole():
    assert (len(listed(CONSISTENCY, "file")), len(listed(ENTAILMENT, "name"))) == (68, 45)


@pytest.mark.parametrize("row", listed(CONSISTENCY, "file"))
def test_consistency(row):
    assert verdict(CONSISTENCY / row["file"]) == row["expected"]


@pytest.mark.parametrize("row", listed(ENTAILMENT, "name"))
def test_entailment(row):
    data = ENTAILMENT / row["data"]
    # The ontology of this one goes beyond our axioms in a way that could have added answers.
    partial = row["name"] == "parent2"
    found = KnowledgeBase(data, data).query(ENTAILMENT / row["query"], partial=partial)
    assert as_set(found.serialize(format="xml")) == as_set(
        (ENTAILMENT / row["result"]).read_bytes()
    )


def test_the_npd_queries_run():
    ontology = SHARED / "ontologies" / "npd-v2-ql.owl.gz"
    kb = KnowledgeBase(ontology, ontology)
    results = [kb.query(file) for file in sorted(ontology.parent.glob("npd-queries/*.rq"))]
    assert [result.undecided for result in results] == [[]] * 31
