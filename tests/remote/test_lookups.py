"""A live store is followed without a refresh, and sends little more than a query needs."""

import pytest

from orq_rdf import KnowledgeBase
from tests import upstreams
from tests.support import PREFIXES, ask
from tests.upstreams import nquads

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

ONTOLOGY = """:Tug owl:disjointWith :Tanker . :tows rdfs:domain :Tug ; rdfs:range :Tanker .
              :flag a owl:FunctionalProperty ."""
RANKS = ":g1 orq:rank 1 . :g2 orq:rank 2 . :g3 orq:rank 3 ."
TANKERS = "SELECT ?v { ?v a :Tanker } ORDER BY ?v"
FLEET = " ".join(f':s{n} a :Tanker ; :name "n{n}" ; :size {n} .' for n in range(300))


@pytest.fixture(scope="module")
def store():
    with upstreams.mock() as running:
        yield running


@pytest.fixture
def live(store, write):
    def make(data):
        store.hold(nquads(data))
        return KnowledgeBase(store.url, write("o.ttl", ONTOLOGY), priority=write("p.ttl", RANKS))

    store.fault = None
    return make


@pytest.mark.parametrize(
    ("data", "deleted", "before", "after"),
    [
        (":g2 { :a a :Tanker } :g1 { :a a :Tug }", "GRAPH :g2 { :a a :Tanker }", [":a"], []),
        (":a a :Tanker, :Tug .", ":a a :Tug", [], [":a"]),
        (
            ":g1 { :a a :Tanker } :g2 { :a a :Tug } :g3 { :a a :Tanker }",
            "GRAPH :g3 { :a a :Tanker }",
            [":a"],
            [],
        ),
        (
            ":g1 { :a a :Tanker } :g2 { :a :tows [] }",
            "GRAPH :g2 { :a :tows ?b }",
            [],
            [":a"],
        ),
    ],
)
def test_a_deletion_shows_at_once(live, store, data, deleted, before, after):
    kb, query = live(data), "SELECT ?v { ?v a :Tanker FILTER(isIRI(?v)) }"
    assert ask(kb, query) == before
    store.update(f"DELETE WHERE {{ {deleted} }}")
    assert ask(kb, query) == after


def test_writes_that_cannot_matter_never_stop_a_snapshot(live, store):
    store.fault = lambda *_: store.update(
        f"INSERT DATA {{ :n{len(store.requests)} a :Raft ; :seenBy :gate }}"
    )
    assert ask(live(":a a :Tanker . :b a :Tanker, :Tug ."), TANKERS) == [":a"]


def test_a_lookup_fetches_what_it_needs(live, store):
    kb = live(FLEET)
    for narrowing in [
        "FILTER(?x = :s7)",
        "FILTER(sameTerm(:s7, ?x) || ?x IN (:none))",
        'FILTER(?n = "n7")',
        'VALUES ?n { "n7" }',
        "?x :size 7",
    ]:
        store.rows = 0
        assert ask(kb, f"SELECT ?x {{ ?x a :Tanker ; :name ?n . {narrowing} }}") == [":s7"]
        assert store.rows < 30, narrowing
    assert len(ask(kb, 'SELECT ?x { ?x :name ?n FILTER(?x = :s7 || ?n = "n8") }')) == 2


def test_a_slice_answers_only_with_rows_that_hold(live, store):
    kb = live(FLEET)
    store.rows = 0
    assert ask(kb, "ASK { ?x a :Tanker ; :name ?n }")
    assert store.rows < 80

    store.update("INSERT { ?x a :Tug } WHERE { ?x :size ?n FILTER(?n != 150) }")
    assert not kb.query(PREFIXES + "ASK { ?x a :Tug ; :name ?n }").askAnswer
    assert ask(kb, "ASK { ?x a :Tanker ; :name ?n }")


def test_a_limit_with_duplicates_fetches_slices(live, store):
    kb, query = live(FLEET), PREFIXES + "SELECT ?n { ?x a :Tanker ; :size ?n } LIMIT 5"
    store.update("INSERT { ?x a :Tug } WHERE { ?x :size ?n FILTER(?n < 100) }")
    store.rows = 0
    sizes = [int(size) for (size,) in kb.query(query, duplicates=True)]
    assert len(set(sizes)) == 5
    assert min(sizes) >= 100
    assert store.rows < 600


def test_what_order_by_reads_is_fetched(live):
    kb = live(":a :p 1 . :b :p 1 ; :q :c . :c :p 1 .")
    assert ask(kb, "SELECT ?x { ?x :p ?v } ORDER BY DESC(EXISTS { ?x :q [] }) LIMIT 1") == [":b"]


def test_a_join_on_a_property_that_gains_literals(live, store):
    kb = live(":a :size :large . :b :size :large . :c :size :small .")
    query = "SELECT DISTINCT ?v { :a :size ?n . ?v :size ?n } ORDER BY ?v"
    assert ask(kb, query) == [":a", ":b"]
    store.update("INSERT DATA { :a :size 'x' . :c :size 'x' }")
    assert ask(kb, query) == [":a", ":b", ":c"]


def test_the_review_of_a_query_finds_the_facts_of_other_decisions(store, write):
    store.hold(nquads(':g1 { :a a :Tanker . :b :flag "NO" }'))
    decisions = '<< :b :flag "NO" >> orq:confirmed true . << :b :flag "SE" >> orq:confirmed false .'
    kb = KnowledgeBase(store.url, write("o.ttl", ONTOLOGY), priority=write("p.ttl", decisions))
    assert [each.text for each in kb.review(PREFIXES + TANKERS).gone] == [':b :flag "SE"']
