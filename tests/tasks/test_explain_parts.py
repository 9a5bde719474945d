"""Explanations of OPTIONAL and COUNT, checked against what the query answers."""

import json
import random

import pytest

from orq_rdf import UnsupportedError
from orq_rdf._tasks.explain.explain import obstacle
from tests.support import FULL, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

ONTOLOGY = """:country a owl:FunctionalProperty . :Shop rdfs:subClassOf :Firm .
    :Shop rdfs:subClassOf [ owl:onProperty :owner ; owl:someValuesFrom owl:Thing ] ."""
DATA = """:crm { :alder a :Shop ; :country "DE" . :birch a :Firm .
    :elm a :Firm ; :country "DE", "IE" }
    :web { :alder :country "AT" } :crm orq:preferredTo :web . :alder owl:sameAs :a7 ."""
OPTIONAL = "SELECT ?x ?c { ?x a :Firm OPTIONAL { ?x :country ?c } }"
COUNT = "SELECT ?c (COUNT(?x) AS ?n) { ?x :country ?c } GROUP BY ?c"


def told(base, query, *answer, **options):
    return json.loads(base.explain(query, answer, **options).to_json())


def facts(account):
    return {fact["text"] for cause in account["causes"] for fact in cause["facts"]}


def test_why_a_variable_is_unbound(kb):
    base = kb(DATA, ONTOLOGY)
    tied, absent = told(base, OPTIONAL, ":elm", None), told(base, OPTIONAL, ":birch", None)
    assert (tied["verdict"], facts(tied)) == ("holds", {":elm a :Firm"})
    assert "?c loses its matches to conflicts" in tied["reason"]
    assert facts(tied["parts"][0]["explanation"]) == {':elm :country "DE"', ':elm :country "IE"'}
    assert absent["verdict"] == "holds" and "?c has no match" in absent["reason"]


def test_an_implied_individual_is_no_match_for_a_selected_variable(kb):
    query = "SELECT ?x ?y { ?x a :Shop OPTIONAL { ?x :owner ?y } }"
    account = told(kb(DATA, ONTOLOGY), query, ":alder", None)
    assert account["verdict"] == "holds" and "?y has no match" in account["reason"]


def test_why_a_variable_is_bound(kb):
    base = kb(DATA, ONTOLOGY)
    bound, unbound = told(base, OPTIONAL, ":a7", '"DE"'), told(base, OPTIONAL, ":a7", None)
    assert facts(bound) == {":alder a :Shop", ':alder :country "DE"'} and not bound["parts"]
    [part] = unbound["parts"]
    assert (unbound["verdict"], part["kind"]) == ("fails", "matched")
    assert facts(part["explanation"]) == {':alder :country "DE"'}
    assert 'it loses to :alder :country "DE"' in str(base.explain(OPTIONAL, [":alder", '"AT"']))


def test_what_a_count_counted_and_lost(kb):
    base = kb(DATA, ONTOLOGY)
    for number, verdict in ("1", "holds"), ("2", "fails"):
        account = told(base, COUNT, '"DE"', number)
        assert account["verdict"] == verdict
        assert account["counts"] == [{"name": "?n", "counted": 1, "lost": 1}]
        assert [(part["kind"], facts(part["explanation"])) for part in account["parts"]] == [
            ("counted", {':alder :country "DE"'}),
            ("lost", {':elm :country "DE"'}),
        ]
    gone = base.explain(COUNT, ['"AT"', "1"])
    assert "Its group has no match" in str(gone) and "it loses to" in str(gone)
    assert "part1 -> answer" in gone.to_dot() and "?x = :alder (lost)" in gone._repr_html_()
    assert told(base, "SELECT (COUNT(*) AS ?n) { ?x a :Firm }", "3", show=1)["more_parts"] == 2


def test_a_limit_leaves_it_undecided(kb):
    base = kb(DATA, ONTOLOGY)
    for query, row in (OPTIONAL, [":elm", None]), (COUNT, ['"DE"', "1"]):
        assert base.explain(query, row, "global-iar", timeout=0).holds is None


@pytest.mark.parametrize(
    ("query", "semantics", "message"),
    [
        (OPTIONAL, "pareto-ar", "OPTIONAL is not supported by explain under pareto-ar"),
        ("SELECT (SUM(?c) AS ?n) { ?x :p ?c }", "grounded", "SUM"),
        ("SELECT ?x { { SELECT ?x { ?x :p ?c OPTIONAL { ?c :p ?d } } } }", "grounded", "subquery"),
        ("SELECT ?x { ?x :p ?c OPTIONAL { ?c :p ?d FILTER EXISTS { ?d :p 1 } } }", "iar", "EXISTS"),
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?c } HAVING EXISTS { :a :p 1 }", "iar", "EXISTS"),
    ],
)
def test_what_it_does_not_take(kb, query, semantics, message):
    base = kb(DATA, ONTOLOGY)
    assert obstacle(base._backend.current().parse(query), semantics != "pareto-ar")
    with pytest.raises(UnsupportedError, match=message):
        base.explain(query, [], semantics)


QUERIES = [
    "SELECT ?x ?y { ?x a :Firm OPTIONAL { ?x :country ?y } }",
    "SELECT ?x { ?x a :Firm OPTIONAL { ?x :country ?y } FILTER(!BOUND(?y)) }",
    "SELECT ?x ?z { ?x :owner ?y OPTIONAL { ?y :country ?z FILTER(?z != ?x) } }",
    "SELECT ?x ?y ?z { ?x a :Firm OPTIONAL { ?x :owner ?y OPTIONAL { ?y :country ?z } } }",
    "SELECT ?x ?y { ?x a :Firm OPTIONAL { ?x :country ?y } OPTIONAL { ?x :owner ?y } }",
    "SELECT ?x ?y { { ?x a :Shop } UNION { ?x a :Firm OPTIONAL { ?x :country ?y } } }",
    "SELECT ?x { ?x a :Firm OPTIONAL { ?x :owner ?y } }",
    "SELECT (COUNT(*) AS ?n) { ?x :owner ?y ; :country ?c }",
    "SELECT (COUNT(*) AS ?n) { { ?x :country [] } UNION { ?x a :Firm } }",
    "SELECT (COUNT(DISTINCT *) AS ?n) { ?x :owner ?y ; :country [] }",
    "SELECT ?c (COUNT(DISTINCT ?x) AS ?n) { ?x a :Firm ; :country ?c } GROUP BY ?c",
    "SELECT ?x (COUNT(?c) AS ?n) { ?x a :Firm OPTIONAL { ?x :country ?c } } GROUP BY ?x",
    "SELECT (?c AS ?k) (COUNT(DISTINCT STR(?x)) AS ?n) { ?x :country ?c } GROUP BY ?c",
    "SELECT ?x (COUNT(*) AS ?n) { ?x :owner [ :country ?c ] } GROUP BY ?x HAVING (COUNT(*) > 0)",
]


@pytest.mark.parametrize("links", ["trusted", "disputed"])
@pytest.mark.parametrize("seed", seeds(1))
def test_explanations_agree_with_answers(kb, seed, links):
    pick = random.Random(seed).choice
    things = [":a", ":b", ":c", ":d"]
    stated = [
        f"{pick([':crm', ':web'])} {{ {pick(things)} {said} }}"
        for _ in range(4)
        for said in (
            f"a {pick([':Shop', ':Firm'])}",
            f":owner {pick(things)}",
            f":country {pick([1, 2])}",
            f":country {pick([1, 3])}",
        )
    ]
    data = "\n".join(stated) + ":crm orq:preferredTo :web . :a owl:sameAs :e . :c owl:sameAs :d ."
    base, unchecked = kb(data, ONTOLOGY, links=links), kb(data, ONTOLOGY.partition(" . ")[2])
    semantics, tried = pick(["grounded", "pareto-iar", "iar"]), 2 if FULL else 1
    for query in QUERIES:
        rows = set(map(tuple, base.query(query, semantics)))
        others = {*map(tuple, unchecked.query(query)), *((*row[:-1], None) for row in rows)}
        for row in sorted(rows, key=str)[:tried] + sorted(others - rows, key=str)[:tried]:
            account = told(base, query, *row, semantics=semantics, show=3)
            assert (account["verdict"] == "holds") == (row in rows), (query, row)
            if row in rows and account["counts"]:
                assert account["counts"][0]["counted"] == row[-1].toPython(), (query, row)
            for part in account["parts"]:
                holds = part["explanation"]["verdict"] == "holds"
                assert holds == (part["kind"] in ("counted", "matched")), (query, row, part)
                assert part["kind"] != "matched" or row not in rows, (query, row, part)
            assert row in rows or account["parts"] or "rest of it" not in account["reason"]
