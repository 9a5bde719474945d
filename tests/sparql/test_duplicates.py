"""A row comes as often as `COUNT(*)` counts it."""

from collections import Counter

import pytest

from orq_rdf import KnowledgeBase, UnsupportedError
from orq_rdf._base.errors import LimitError
from tests import product, upstreams
from tests.agreement.test_against_chase import drawn
from tests.oracle import render
from tests.support import PREFIXES, seeds

ORDERS = ":o1 :total 10 . :o2 :total 10 . :o3 :total 20 . :o4 :total 50 ."
TORN = ":o1 a :A . :o2 a :A . :o3 a :A, :B ."
DISJOINT = ":A owl:disjointWith :B ."
TOTALS = "SELECT ?t { ?o :total ?t }"
LINKED = ORDERS + ":o1 owl:sameAs :o1b, :o1c . :o1 a :Big . :o2 :item :i . :i a :X ."
IMPLYING = ":Big rdfs:subClassOf [ owl:onProperty :item ; owl:someValuesFrom :X ] ."


def bag(base, query, semantics="grounded", **options):
    result = base.query(PREFIXES + query, semantics, **options)
    return [" ".join(str(term).rpartition("/")[2] for term in row) for row in result]


def counts(base, variables, pattern, semantics="grounded", **options):
    query = f"SELECT {variables} (COUNT(*) AS ?count) {pattern} GROUP BY {variables}"
    rows = (row.rpartition(" ") for row in bag(base, query, semantics, **options))
    return {row: int(count) for row, _, count in rows}


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        (TOTALS, "10 10 20 50"),
        (TOTALS + " ORDER BY DESC(?o) OFFSET 2", "10 10"),
        ("SELECT DISTINCT ?t { ?o :total ?t } ORDER BY ?t", "10 20 50"),
        ("SELECT ?t { { SELECT DISTINCT ?t { ?o :total ?t } } } ORDER BY ?t", "10 20 50"),
        (f"SELECT ?t {{ {{ {TOTALS} }} VALUES ?t {{ 10 10 }} }}", "10 10 10 10"),
        ("SELECT (COUNT(*) AS ?n) { ?o :total ?t } GROUP BY ?o", "1 1 1 1"),
    ],
)
def test_repeated_rows(kb, query, expected):
    assert bag(kb(ORDERS), query) == expected.split()


def test_through_a_remote_store(write):
    with upstreams.oxigraph() as store:
        store.hold(upstreams.nquads(PREFIXES + LINKED + TORN))
        base = KnowledgeBase(store.url, write("o.ttl", DISJOINT + IMPLYING))
        assert bag(base, "SELECT ?t { ?o :total ?t ; :item [] }") == ["10", "10"]
        assert bag(base, "SELECT ?t { ?o :total ?t ; a :A } LIMIT 3") == ["10", "10"]


def test_a_labelled_blank_node_is_one_for_each_match(kb):
    query = "SELECT (BNODE('a') AS ?x) (BNODE('a') AS ?y) (BNODE('b') AS ?z) { ?o :total 10 }"
    rows = [row.split() for row in bag(kb(ORDERS), query)]
    assert [x == y for x, y, _ in rows] == [True, True]
    assert len({term for row in rows for term in row}) == 4


def test_other_forms_are_sliced_with_their_repeats(kb):
    base, query = kb(ORDERS), PREFIXES + "ASK { ?o :total ?t } OFFSET 3"
    assert base.query(query).askAnswer
    assert not base.query(query, duplicates=False).askAnswer


def test_many_unselected_values_that_may_be_implied(kb):
    names = [f":p{number}" for number in range(14)]
    ontology = "".join(IMPLYING.replace(":item", name) for name in names)
    data = ":a a :Big . :b a :Big ; :p0 :x, :y ; :p9 :x, :y, :z . :c :p0 :x ."
    star = ";".join(f"{name} []" for name in names)
    assert bag(kb(data, ontology), f"SELECT ?o {{ ?o {star} }}") == ["a", *"b" * 6]


def test_too_many_ways_to_count_suggest_a_set(kb):
    ontology = IMPLYING + ":X rdfs:subClassOf :Big ."
    base, star = kb(":a a :Big .", ontology), ", ".join(["[]"] * 11)
    with pytest.raises(LimitError, match="DISTINCT or --no-duplicates"):
        bag(base, f"SELECT ?o {{ ?o :item [ :item {star} ] }}")
    assert bag(base, f"SELECT DISTINCT ?o {{ ?o :item [ :item {star} ] }}") == ["a"]


@pytest.mark.parametrize("seed", seeds(8))
def test_a_pattern_counts_the_same_in_parts(seed, tmp_path, set_limits):
    reference, queries = drawn(seed)
    base, found = product.load(reference.case, tmp_path), []
    for few in (0, 100):
        set_limits(unsplit_trees=few)
        found.append([bag(base, render.sparql(query)) for query in queries if query.selected])
    assert found[0] == found[1]


@pytest.mark.parametrize("seed", seeds(4))
def test_rows_agree_with_count_under_an_ontology(seed, tmp_path):
    reference, queries = drawn(seed)
    base = product.load(reference.case, tmp_path)
    for query, semantics in zip(queries, ["grounded", "iar", "pareto-iar", "trivial"], strict=True):
        variables, text = " ".join(query.selected), render.sparql(query)
        if variables:
            pattern = text.partition("WHERE")[2]
            found = Counter(bag(base, text, semantics))
            assert found == counts(base, variables, pattern, semantics), text
            assert len(found) == len(reference.answers(query, semantics))


@pytest.mark.parametrize("links", ["trusted", "disputed"])
def test_a_match_under_linked_names_is_one_match(kb, links):
    base, named = kb(LINKED, IMPLYING, links=links), "FILTER CONTAINS(STR(?o), 'o')"
    for pattern in [
        "?o :total ?t",
        f"?o :total ?t {named}",
        f"?o :total ?t VALUES ?k {{ 1 1 }} {named}",
        "?o :total ?t BIND(STR(?o) AS ?text)",
        f"{{ ?o :total ?t {named} }} UNION {{ ?o :total ?t {named} }} ?other :total ?t",
        f"?o :total ?t OPTIONAL {{ ?o a ?class {named} }}",
        f"{{ SELECT ?t {{ ?o :total ?t {named} }} }}",
        f"{{ SELECT DISTINCT ?o ?t {{ ?o :total ?t {named} }} }}",
        f"?o :total ?t ; :item ?i {{ ?i a :X . ?o :total ?u {named} }}",
    ]:
        expected = counts(base, "?t", f"{{ {pattern} }}")
        for names in ("all", "one"):
            found = Counter(bag(base, f"SELECT ?t {{ {pattern} }}", names=names))
            assert found == expected, pattern
    found = Counter(bag(base, f"SELECT ?o {{ ?o :total 10 . ?other :total 10 {named} }}"))
    assert found == {"o1": 2, "o1b": 2, "o1c": 2, "o2": 2}


@pytest.mark.parametrize("semantics", ["ar", "pareto-brave"])
def test_there_are_no_duplicates_over_repairs(kb, semantics):
    base = kb(ORDERS)
    with pytest.raises(UnsupportedError, match=r"duplicates.*grounded"):
        bag(base, TOTALS, semantics, duplicates=True)
    assert bag(base, TOTALS, semantics) == ["10", "20", "50"]


@pytest.mark.parametrize(
    ("options", "totals"),
    [
        ([], "10 10 20 50"),
        (["-s", "pareto-iar"], "10 10 20 50"),
        (["--no-duplicates"], "10 20 50"),
        (["-s", "brave"], "10 20 50"),
    ],
)
def test_the_command_keeps_repeated_rows_in_order(cli, write, options, totals):
    files = (
        write("d.ttl", ":o0 :total 50 ." + ORDERS.replace(":o4 :total 50 .", "")),
        write("o.ttl", ""),
    )
    run = cli("query", *files, TOTALS, "-f", "csv", *options)
    assert (run.code, run.out.split()[1:]) == (0, totals.split())


def test_an_undecided_match_leaves_the_proven_ones(kb, set_limits):
    set_limits(unfolded_facts=50_000)
    ladder = " ".join(
        f":n{i} :p :l{i}, :r{i} . :l{i} :p :n{i + 1} . :r{i} :p :n{i + 1} ." for i in range(30)
    )
    denied = "[] owl:sourceIndividual :n0 ; owl:assertionProperty :p ; owl:targetIndividual :n30 ."
    base = kb(ORDERS + ladder, ":p a owl:TransitiveProperty ." + denied)
    query = "SELECT ?t { { ?o :total ?t } UNION { :n29 :p ?t } }"
    result = base.query(PREFIXES + query, timeout=60)
    assert [str(row.t) for row in result] == ["10", "10", "20", "50"]
    assert len(result.undecided) == 3


@pytest.mark.parametrize(("default", "usual"), [(None, 4), (False, 3)])
def test_the_server_has_a_default_that_a_request_overrides(kb, default, usual):
    from starlette.testclient import TestClient

    from orq_rdf.server import create_app

    app = create_app(kb(ORDERS), duplicates=default, workers=1)
    with TestClient(app, base_url="http://localhost") as client:

        def get(**more):
            return client.get("/sparql", params={"query": TOTALS, **more})

        for more, rows in [
            ({}, usual),
            ({"duplicates": "false"}, 3),
            ({"duplicates": "true"}, 4),
            ({"semantics": "ar"}, 3),
        ]:
            assert len(get(**more).json()["results"]["bindings"]) == rows
        assert get(duplicates="yes").status_code == 400
        assert get(semantics="ar", duplicates="true").status_code == 400
    with pytest.raises(UnsupportedError, match="duplicates"):
        create_app(kb(ORDERS), duplicates=True, semantics="ar")
