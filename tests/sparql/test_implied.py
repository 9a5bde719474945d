"""Counting, ordering, unions and fresh terms keep the matches that the plain query has."""

import random
import re

import pytest

from tests import product
from tests.agreement.test_against_chase import drawn_consistent
from tests.oracle import render
from tests.sparql.test_sparql_under_ontology import by_oxigraph, by_product, store_of
from tests.support import PREFIXES, ask, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

ONTOLOGY = """:Tanker rdfs:subClassOf [ owl:onProperty :carries ; owl:someValuesFrom :Toxic ] .
:Tug owl:disjointWith :Ferry . :tows rdfs:domain :Tug ; rdfs:subPropertyOf :moves .
:ferries rdfs:domain :Ferry ; rdfs:subPropertyOf :moves ."""
DATA = """:a a :Tanker ; :size 3 . :b :carries :oil, :tar ; :size 1 . :c a :Tanker ; :size 2 .
:d a :Tanker ; :carries :coal ; :size 2 ."""
CASES = [
    ("SELECT ?v { ?v :carries ?c } ORDER BY ?c", ":a :c :d :b :b"),
    ("SELECT ?v { ?v :carries ?c ; :size ?s } ORDER BY ?s DESC(?c)", ":b :b :d :c :a"),
    ("SELECT ?v { SELECT DISTINCT ?v { ?v :carries ?c } ORDER BY ?c LIMIT 3 }", ":a :c :d"),
    ("SELECT (COUNT(DISTINCT *) AS ?n) { ?v :carries ?c }", "5"),
    ("SELECT (COUNT(DISTINCT *) AS ?n) { ?v :carries ?c ; :size [] }", "5"),
    ("SELECT (COUNT(DISTINCT *) AS ?n) { ?v :size/^:size/:carries ?c }", "5"),
    ("SELECT (COUNT(DISTINCT *) AS ?n) { ?v :moves|:carries [] }", "4"),
    ("SELECT ?v { ?v :carries ?c { ?c a :Toxic } UNION { ?c a :Hot } }", ":a :c :d"),
    ("SELECT ?v { ?v :carries ?c { ?v :size 3 } UNION { ?c :size 1 } }", ":a"),
    ("SELECT ?v { ?v :carries ?c { ?c a :Toxic BIND(1 AS ?k) } UNION { ?c a :Hot } }", ":a :c :d"),
    ("SELECT ?v { { ?v :carries ?c FILTER(?v != :a) } ?c a :Toxic }", ":c :d"),
    (
        "SELECT ?v { ?v :size ?s FILTER NOT EXISTS"
        " { ?v :carries ?c { ?c a :Toxic } UNION { ?c a :Hot } } }",
        ":b",
    ),
]
COUNTS = [
    ("SELECT (COUNT(*) AS ?n) { ?v :carries ?c }", "5"),
    ("SELECT (COUNT(*) AS ?n) { ?v :carries+ ?c }", "5"),
    ("SELECT (SUM(?s) AS ?n) { ?v :carries ?c ; :size ?s }", "9"),
    ("SELECT (COUNT(*) AS ?n) { ?v :size ?s OPTIONAL { ?v :carries ?c } }", "5"),
    ("SELECT (COUNT(DISTINCT ?u) AS ?n) { ?v :carries ?c BIND(UUID() AS ?u) }", "5"),
]


@pytest.mark.parametrize(("query", "expected"), CASES + COUNTS)
def test_implied_matches_are_kept(kb, query, expected):
    assert ask(kb(DATA, ONTOLOGY), query) == expected.split()


@pytest.mark.parametrize(("query", "expected"), CASES)
def test_and_in_the_rewriting(kb, query, expected):
    rows = store_of(PREFIXES + DATA).query(kb(DATA, ONTOLOGY).rewrite(PREFIXES + query))
    found = [row[0].value[-1] for row in rows]
    assert sorted(found) == sorted({each[-1] for each in expected.split()})


def test_a_variable_that_names_the_class_of_an_implied_individual_stays_bound(kb):
    base = kb(":a a :Tanker . :Toxic a :Kind .", ONTOLOGY)
    query = "SELECT ?p ?class { ?thing ?p ?class . ?class a :Kind } ORDER BY ?p"
    assert ask(base, query) == ["rdf:type :Toxic", "owl:someValuesFrom :Toxic"]
    assert ask(base, "SELECT ?c { ?thing ?p ?c . ?c a :Toxic }") == []


def test_the_rewriting_keeps_the_value_that_a_variable_has_outside_an_exists(kb):
    shares = "?z :carries ?c . ?a :carries ?c FILTER(!sameTerm(?z, ?y))"
    query = f"SELECT ?z {{ ?z :size 3 . ?y :size 3 FILTER EXISTS {{ {shares} }} }}"
    base = kb(DATA, ONTOLOGY)
    rows = store_of(PREFIXES + DATA).query(base.rewrite(PREFIXES + query))
    assert list(rows) == ask(base, query) == []


def test_a_denial_with_a_union(kb, tmp_path):
    denial = tmp_path / "denial.rq"
    denial.write_text("ASK { ?v :size 3 ; :carries ?c { ?c a :Hot } UNION { ?c a :Toxic } }")
    base = kb(DATA, ONTOLOGY, constraints=denial)
    assert ask(base, "SELECT ?v { ?v a :Tanker }") == [":c", ":d"]


@pytest.mark.parametrize(("semantics", "count"), [("iar", 2), ("ar", 3), ("brave", 4)])
def test_a_fresh_term_for_each_match(kb, semantics, count):
    base = kb(":a :moves :x, :y . :b :tows :x ; :ferries :y .", ONTOLOGY)
    for query in (
        "CONSTRUCT { ?v :job [] } { ?v :moves ?o }",
        "SELECT ?v (BNODE() AS ?job) { ?v :moves ?o }",
        "SELECT ?v ?job { { ?v :moves :x } UNION { ?v :moves :y } BIND(UUID() AS ?job) }",
    ):
        assert len(base.query(PREFIXES + query, semantics)) == count, query


@pytest.mark.parametrize("seed", seeds(6))
def test_the_plain_query_has_the_same_answers(seed, tmp_path):
    reference, queries = drawn_consistent(seed)
    base, rng = product.load(reference.case, tmp_path), random.Random(seed)
    store = store_of(render.data_trig(reference.case))
    for query in [each for each in queries if each.selected][:4]:
        text = render.sparql(query)
        plain, (head, _, body) = by_product(base, text), text.partition("WHERE")
        variables = sorted(set(re.findall(r"\?\w+", body)))
        keys = " ".join(query.selected)
        ordered = f"{text} ORDER BY {rng.choice(variables)}"
        assert by_product(base, ordered) == by_oxigraph(store, base.rewrite(ordered)) == plain, text
        counted = f"{text} GROUP BY {keys} HAVING(COUNT(*) > 0)"
        assert by_product(base, counted) == plain, text
        if "FILTER" not in body and "UNION" not in body:
            first, _, rest = body.strip()[1:-1].partition(" .")
            split = f"{head} {{ {rest} {{ {first} }} UNION {{ {first} }} }}"
            assert by_product(base, split) == by_oxigraph(store, base.rewrite(split)) == plain, text


@pytest.mark.parametrize(
    "bound",
    [
        "owl:someValuesFrom owl:Thing",
        "owl:someValuesFrom xsd:integer",
        "owl:someValuesFrom rdfs:Literal",
        "owl:minCardinality 1",
    ],
)
def test_every_kind_of_existential(kb, bound):
    base = kb(":a a :A . :b :p 1 .", f":A rdfs:subClassOf [ owl:onProperty :p ; {bound} ] .")
    assert ask(base, "SELECT (COUNT(*) AS ?n) { ?v :p ?c }") == ["2"]
    assert ask(base, "SELECT ?v { ?v :p ?c } ORDER BY DESC(?c)") == [":b", ":a"]
