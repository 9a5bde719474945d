"""Through real stores, which get only selective queries, the results are those of all the data."""

from contextlib import nullcontext

import pyoxigraph
import pytest

from orq_rdf import KnowledgeBase, OrqWarning
from tests import product, upstreams
from tests.agreement import test_against_chase as chased
from tests.agreement import test_against_denials as denied
from tests.agreement.test_against_oxigraph import by_product
from tests.oracle import render
from tests.oracle.random_sparql import random_dataset, random_query
from tests.sparql import test_implied as implied
from tests.sparql.test_sparql_under_ontology import POSITIVE, REWRITABLE, Parts
from tests.support import PREFIXES, ask, figures, seeds
from tests.upstreams import nquads

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")


@pytest.fixture(scope="module", params=["Oxigraph", "Oxigraph as a union", "Virtuoso"])
def store(request, tmp_path_factory):
    with upstreams.started(request.param, tmp_path_factory.mktemp("upstream")) as running:
        yield running


def copied(kb, folder):
    """Stores respell literals, so the standard is a whole copy of what the store holds."""
    kb.save(folder / "copy.orq")
    return KnowledgeBase(folder / "copy.orq")


@pytest.mark.parametrize("seed", seeds(3))
def test_ontologies_against_the_chase(store, seed, write):
    reference, queries = chased.drawn(seed)
    case = reference.case
    store.hold(nquads(render.data_trig(case)))
    ontology = write("onto.ttl", render.ontology_turtle(case.ontology))
    kb = KnowledgeBase(store.url, ontology, priority=write("p.ttl", render.priority_turtle(case)))

    assert product.conflicts(kb) == sorted(map(sorted, reference.conflicts))
    assert figures(kb) == reference.figures
    for query, name in zip(queries, ["grounded", "brave", "pareto-ar", "iar"], strict=True):
        text = render.sparql(query)
        assert product.rows(kb.query(text, name)) == sorted(reference.answers(query, name)), text


@pytest.mark.parametrize("seed", seeds(3))
def test_constraints_and_rules(store, seed, write, tmp_path):
    reference = denied.drawn(seed)
    store.hold(nquads(render.data_trig(reference.case)))
    kb = denied.load(reference, write, store.url, cycles="going-down")
    whole = copied(kb, tmp_path)

    assert product.conflicts(kb) == product.conflicts(whole)
    assert figures(kb) == figures(whole)
    for name in ("grounded", "pareto-brave"):
        text = render.sparql(denied.QUERY)
        assert product.rows(kb.query(text, name)) == product.rows(whole.query(text, name))


@pytest.mark.parametrize("seed", seeds(1))
def test_sparql_around_the_ontology(store, seed, write, tmp_path):
    reference, _ = chased.drawn(seed)
    store.hold(nquads(render.data_trig(reference.case)))
    kb = KnowledgeBase(store.url, write("o.ttl", render.ontology_turtle(reference.case.ontology)))
    whole, parts = copied(kb, tmp_path), Parts(seed, reference)

    for text in map(parts.text, REWRITABLE + POSITIVE):
        assert by_product(kb, text) == by_product(whole, text), text


@pytest.mark.parametrize("seed", seeds(1))
def test_any_sparql(store, seed, write, tmp_path):
    store.hold(quads := nquads(random_dataset(seed)))
    kb = KnowledgeBase(store.url, write("onto.ttl", ""))
    whole = copied(kb, tmp_path)

    assert whole.check().facts == len(list(pyoxigraph.parse(quads, pyoxigraph.RdfFormat.N_QUADS)))
    for number in range(seed * 15, (seed + 1) * 15):
        text = PREFIXES + random_query(number)
        assert by_product(kb, text) == by_product(whole, text), text


@pytest.mark.parametrize(
    ("data", "query", "rows"),
    [
        (":g { :a owl:sameAs :b } :h { :a owl:sameAs :b }", "GRAPH ?g { ?s owl:sameAs ?o }", 2),
        (":g { :a a owl:NamedIndividual } :h { :r rdf:subject :a }", "GRAPH ?g {}", 2),
        (
            ":g { :r rdf:subject :s ; rdf:predicate :p ; rdf:object :o ; orq:rank 1 . :s :p :o }",
            "GRAPH ?g {}",
            1,
        ),
    ],
)
def test_no_graph_is_overlooked(store, write, data, query, rows):
    store.hold(nquads(data))
    kb = KnowledgeBase(store.url, write("onto.ttl", ""))
    assert len(ask(kb, f"SELECT ?g {{ {query} }}")) == rows


@pytest.mark.parametrize(
    "values",
    [
        ("0e0", "-0e0"),
        ("0.1234567890123456789", "0.1234567890123456788"),
        ("0.3e0", "0.30000000000000004e0"),
        ("1.7976931348623157e308", "-1.7976931348623157e308"),
        ('"2020-01-01T12:00:00Z"^^xsd:dateTime', '"2020-01-01T13:00:00+01:00"^^xsd:dateTime'),
    ],
)
def test_values_that_a_store_may_confuse_stay_apart(store, write, values):
    store.hold(nquads(":g {{ :a :p {} }} :h {{ :a :p {} }}".format(*values)))
    denial = write("denial.rq", "ASK { ?s :p ?one, ?other FILTER(!sameTerm(?one, ?other)) }")
    kb = KnowledgeBase(store.url, write("onto.ttl", ""), constraints=denial)

    [conflict] = kb.conflicts()
    assert not any("inf" in value.lower() for _, _, value in conflict.facts)


def test_a_default_graph_that_is_one_of_many_hides_no_conflict(store, write):
    store.hold(nquads(":g { :a a :Tug } :h { :b a :Tug, :Tanker }"))
    graphs = "default-graph-uri=http://example.org/g"
    if not isinstance(store, upstreams.Virtuoso):  # which shows all its named graphs even so
        graphs += "&named-graph-uri=http://example.org/h"
    kb = KnowledgeBase(
        f"{store.url}?{graphs}", write("onto.ttl", ":Tug owl:disjointWith :Tanker .")
    )

    assert (kb.check().facts, kb.check().conflicts) == (3, 1)
    assert ask(kb, "SELECT ?v { ?v a :Tug }") == [":a"]


def test_durations_are_kept_or_earn_a_warning(store, write):
    store.hold(nquads(':g { :a :lasts "P1Y2D"^^xsd:duration }'))
    is_lost = isinstance(store, upstreams.Virtuoso)
    with pytest.warns(OrqWarning, match="durations into numbers") if is_lost else nullcontext():
        assert KnowledgeBase(store.url, write("onto.ttl", "")).check().conflicts == is_lost


def test_implied_individuals(store, write):
    store.hold(nquads(PREFIXES + implied.DATA))
    kb = KnowledgeBase(store.url, write("o.ttl", implied.ONTOLOGY))
    for query, expected in implied.CASES + implied.COUNTS:
        assert ask(kb, query) == expected.split(), query


def test_deleted_rivals_and_narrowed_lookups(store, write):
    kept = ':g { :a a :Tug ; :size 7 . :b :size 7.0 . :c :size "x", :d, 8 ; :name "n" }'
    store.hold(nquads(kept + ":h { :a a :Tanker }"))
    kb = KnowledgeBase(store.url, write("onto.ttl", ":Tug owl:disjointWith :Tanker ."))
    assert ask(kb, "SELECT ?v { ?v a :Tug }") == []
    assert sorted(ask(kb, "SELECT ?v { ?v :size ?n FILTER(?n = 7) }")) == [":a", ":b"]
    assert ask(kb, 'SELECT ?v { ?v :name ?m ; :size ?n FILTER(?n IN (:d, 8) && ?m = "n") }') == [
        ":c"
    ]

    store.hold(nquads(kept + ":h { :b a :Tanker }"))
    assert ask(kb, "SELECT ?v { ?v a :Tug }") == [":a"]
