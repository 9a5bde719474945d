"""Hints at slips in a query. `tests/frontends/test_terminal.py` has more kinds of misspelling."""

import pickle
import warnings

import pytest

from orq_rdf import KnowledgeBase, OrqWarning
from tests import upstreams
from tests.support import DEMO, PREFIXES

FILES = DEMO / "data.trig", DEMO / "onto.ttl"
MISSPELT = "SELECT ?v { ?v :caries ?c }"
HINT = ":caries occurs nowhere in the data or the ontology; did you mean :carries?"


@pytest.fixture(scope="module")
def port():
    return KnowledgeBase(*FILES)


@pytest.mark.parametrize("method", ["query", "compare"])
def test_a_hint_is_part_of_the_result_and_is_said_once(port, cli, method):
    with pytest.warns(OrqWarning) as said:
        result = getattr(port, method)(MISSPELT)
    assert [str(each.message) for each in said] == result.hints == [HINT]
    assert HINT in repr(pickle.loads(pickle.dumps(result)))
    assert cli(method, *FILES, MISSPELT).err.count(HINT) == 1


def test_a_lookup_that_misses_is_no_warning_in_python(port, cli):
    query = "ASK { :imo9074729 a :Tug }"
    hint = ":imo9074729 occurs nowhere in the data or the ontology"
    with warnings.catch_warnings(action="error"):
        assert port.query(query).hints == port.compare(query).hints == [hint]
    assert hint in cli("query", *FILES, query).err


@pytest.mark.parametrize("pattern", ["?v :carries ?n FILTER(?n > %s)", "?v :carries %s"])
def test_a_misspelt_datatype_is_named(port, pattern):
    query = f"SELECT ?v {{ {pattern} }}"
    with pytest.warns(OrqWarning, match="xsd:interger is no datatype.*did you mean xsd:integer"):
        port.query(query % '"30"^^xsd:interger')
    for value in '"30"^^xsd:integer', '"30"^^xsd:QName', '"30^^<xsd:interger>"':
        assert port.query(query % value).hints == []


def test_explain_and_review_give_it_too(port):
    for ask in (lambda: port.explain(MISSPELT, [":avocet"]), lambda: port.review(MISSPELT)):
        with pytest.warns(OrqWarning, match="did you mean :carries"):
            ask()


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?vesel { ?vessel a :Tug }",
        "SELECT (COUNT(?vesel) AS ?n) { ?vessel a :Tug }",
        "SELECT (STR(?vesel) AS ?name) { ?vessel a :Tug }",
        "SELECT ?vesel (COUNT(*) AS ?n) { ?vessel a :Tug } GROUP BY ?vesel",
        "SELECT ?vesel { ?vessel a :Tug MINUS { ?vesel a :Ferry } }",
    ],
)
def test_a_selected_variable_that_the_pattern_lacks(port, query):
    with pytest.warns(OrqWarning):
        assert port.query(query).hints == [
            "the pattern does not bind ?vesel; did you mean ?vessel?"
        ]


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?v a :Tug OPTIONAL { ?v :carries [] } }",
        "SELECT ?k (COUNT(?v) + 1 AS ?n) { ?v a ?c } GROUP BY (STR(?c) AS ?k) HAVING(COUNT(*) > 1)",
        "SELECT (EXISTS { ?v :carries ?c } AS ?laden) { { SELECT ?v { ?v a :Tug } } }",
        "SELECT ?g ?z { GRAPH ?g { ?v a :Tug } VALUES ?z { :tag } FILTER(?z != :avocet) }",
        "CONSTRUCT { ?v :new [] } { ?v a :Tug }",
        "DESCRIBE :avocet",
    ],
)
def test_a_sound_query_gets_none(port, query):
    with warnings.catch_warnings(action="error"):
        assert port.query(query).hints == []


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
def test_a_large_store_knows_the_terms_beyond_its_excerpt_and_after_an_update(
    port, tmp_path, set_limits
):
    set_limits(large_store_bytes=0)
    port.save(tmp_path / "kb.orq")
    store = KnowledgeBase(tmp_path / "kb.orq")
    assert store.query("ASK { :avocet :mooredAt :ferryPier }").hints == []
    assert store.query("SELECT ?c { :avocet :caries ?c }").hints == [HINT]
    store.update("INSERT DATA { :avocet :caries 1 }")
    assert store.query(MISSPELT).hints == []


def test_an_unfetched_individual_is_no_slip_for_a_class(write, set_limits):
    set_limits(copied_quads=0)
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(":tug7 a :Ferry ."))
        base = KnowledgeBase(store.url, write("onto.ttl", ":Tug rdfs:subClassOf :Vessel ."))

        assert base.query(PREFIXES + "ASK { :tug7 a :Vessel }").hints == []
        with pytest.warns(OrqWarning, match="nor in what the store sent; did you mean :Tug"):
            base.query(PREFIXES + "ASK { :tug7 a :Tugg }")
