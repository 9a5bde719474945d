"""Through real stores, which get only selective queries, the results are those of all the data."""

import random
from contextlib import nullcontext

import pyoxigraph
import pytest

from orq_rdf import KnowledgeBase, UnsupportedError
from tests import product, upstreams
from tests.agreement import test_against_chase as chased
from tests.agreement import test_against_denials as denied
from tests.agreement.test_against_oxigraph import by_product
from tests.oracle import render
from tests.oracle.random_sparql import random_dataset, random_query
from tests.remote import test_current as current
from tests.sparql import test_implied as implied
from tests.sparql.test_sparql_under_ontology import POSITIVE, REWRITABLE, Parts
from tests.support import PREFIXES, ask, figures, sample, seeds
from tests.upstreams import nquads

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")


STORES = ["Oxigraph", "Virtuoso", "Oxigraph as a union"]


@pytest.fixture(params=STORES)
def store(request, real_store):
    return real_store(request.param)


# For the costly tests. A union differs only in which graphs are the data.
on_most_stores = pytest.mark.parametrize("store", sample(STORES, 2), indirect=True)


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
        found = product.rows(kb.query(text, name, duplicates=False))
        assert found == sorted(reference.answers(query, name)), text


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
@on_most_stores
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


@pytest.mark.parametrize("way", ["live", "copy"])
@pytest.mark.parametrize("other", ["default", "named"])
def test_the_graphs_that_the_url_chooses_are_the_data(store, write, way, other):
    store.hold(nquads(":g { :a a :Tug . :b a :Tug } :h { :b a :Tanker } :k { :a a :Tanker, [] }"))
    graphs = f"default-graph-uri=http://example.org/g&{other}-graph-uri=http%3A//example.org/h"
    ontology = write("onto.ttl", ":Tug owl:disjointWith :Tanker .")
    kb = KnowledgeBase(f"{store.url}?{graphs}", ontology, trust="h > g", remote=way)

    assert (kb.check().facts, kb.check().conflicts) == (3, 1)
    assert sorted(ask(kb, "SELECT ?v ?c { ?v a ?c }")) == [":a :Tug", ":b :Tanker"]
    assert ask(kb, "SELECT ?c { :a a ?c }") == [":Tug"]
    assert ask(kb, "SELECT ?g { GRAPH ?g {} FILTER(?g IN (:h, :k)) }") == [":h"]


EXACT = {
    "date": ["-0044-03-15", "-0002-12-31Z", "-4713-01-01", "0099-01-01"],
    "dateTime": ["-0044-03-15T10:00:00+02:00"],
    "gYear": ["-0500", "-0005", "-9999"],
    "gYearMonth": ["-0500-03"],
    "dayTimeDuration": ["PT2H30M", "-P1DT2H", "P400000D", "PT0S", "PT0.5S"],
    "yearMonthDuration": ["P1Y2M", "-P3M", "P0M"],
    "duration": ["P2D"],
    "boolean": ["true", "false"],
    "float": ["0.1", "16777216"],
    "double": ["0.1", "INF"],
}


@pytest.mark.parametrize("way", ["live", "copy"])
def test_values_come_back_as_they_were_given(store, write, way):
    values = [f'"{text}"^^xsd:{name}' for name, texts in EXACT.items() for text in texts]
    data = f":g {{ {' '.join(f':a :p{n} {each} .' for n, each in enumerate(values))} }}"
    store.hold(nquads(data))
    kb, query = KnowledgeBase(store.url, remote=way), "SELECT ?p ?o { :a ?p ?o } ORDER BY ?p"

    assert kb.check().conflicts == 0
    assert ask(kb, query) == ask(KnowledgeBase(write("data.trig", data)), query)


@pytest.mark.parametrize(
    "value",
    [
        '"P1Y2D"^^xsd:duration',
        '"PT1M5S"^^xsd:dayTimeDuration',
        '"-0001-03-15"^^xsd:date',
        '"-5000-01-01"^^xsd:date',
        "1" * 45 + ".5",
        '"POINT(1.1 2.2)"^^<http://www.opengis.net/ont/geosparql#wktLiteral>',
    ],
)
def test_a_value_that_virtuoso_has_lost_is_refused(store, value):
    store.hold(nquads(f":g {{ :a :p {value} ; :q 1 }}"))
    kb = KnowledgeBase(store.url, remote="auto")
    assert (kb.check().conflicts, len(ask(kb, "SELECT * { :a :q ?o }"))) == (0, 1)
    is_lost = isinstance(store, upstreams.Virtuoso)
    for way in ("live", "copy"):
        with pytest.raises(UnsupportedError, match="has lost") if is_lost else nullcontext():
            assert len(ask(KnowledgeBase(store.url, remote=way), "SELECT * { :a :p ?o }")) == 1


def test_a_change_beyond_the_digits_that_a_store_shows(store):
    store.hold(nquads(":g { :a :p 0.3e0 ; :q 0.1234567890123456 }"))
    kb, query = KnowledgeBase(store.url, remote="copy"), "SELECT ?p ?o { :a ?p ?o } ORDER BY ?p"
    before = ask(kb, query)
    assert ask(kb, query) == before
    store.hold(nquads(":g { :a :p 0.30000000000000004e0 ; :q 0.1234567890123457 }"))
    assert set(ask(kb, query)).isdisjoint(before)


@on_most_stores
def test_implied_individuals(store, write):
    store.hold(nquads(PREFIXES + implied.DATA))
    ontology = write("o.ttl", implied.ONTOLOGY)
    kb, whole = (KnowledgeBase(e, ontology) for e in (store.url, write("d.ttl", implied.DATA)))
    for query, _ in implied.CASES + implied.COUNTS:
        assert ask(kb, query) == ask(whole, query), query


@pytest.mark.parametrize("seed", seeds(1))
@on_most_stores
def test_lookups_after_random_writes(store, write, seed):
    draw = random.Random(seed)
    ontology = write("onto.ttl", " . ".join(draw.sample(current.AXIOMS[:-1], 7)) + " .")
    options = {
        "priority": write("p.ttl", current.RANKS),
        "constraints": write("denial.rq", current.DENIAL),
    }
    facts = [f":g{draw.randint(1, 3)} {{ {current.random_fact(draw)} }}" for _ in range(18)]
    store.hold(nquads(" ".join(facts[:12])))
    kb = KnowledgeBase(store.url, ontology, **options)
    for start in (3, 6):
        store.hold(nquads(" ".join(facts[start : start + 12])))
        fresh = KnowledgeBase(store.url, ontology, remote="copy", **options)
        for query in draw.sample(current.QUERIES, 4):
            asked = query.replace("#", draw.choice(current.THINGS)), "grounded"
            assert current.rows(kb, *asked) == current.rows(fresh, *asked), asked


def test_deleted_rivals_and_narrowed_lookups(store, write):
    kept = ':g { :a a :Tug ; :size 7 . :b :size 7.0 . :c :size "x", :d, 8 ; :name "n" }'
    kept += ':g { :d :size -2.5, "Zoë 😀" . :e :size "é\\n"@fr }'
    store.hold(nquads(kept + ":h { :a a :Tanker }"))
    kb = KnowledgeBase(store.url, write("onto.ttl", ":Tug owl:disjointWith :Tanker ."))
    assert ask(kb, "SELECT ?v { ?v a :Tug }") == []
    assert sorted(ask(kb, "SELECT ?v { ?v :size ?n FILTER(?n = 7) }")) == [":a", ":b"]
    either = 'SELECT ?v { ?v :name ?m ; :size ?n FILTER(?n IN (:d, 8) && ?m = "n") }'
    assert ask(kb, either) == [":c", ":c"]
    for value, holder in [("-2.5", ":d"), ('"Zoë 😀"', ":d"), ('"é\\n"@fr', ":e")]:
        assert ask(kb, f"SELECT ?v {{ ?v :size {value} }}") == [holder]

    store.hold(nquads(kept + ":h { :b a :Tanker }"))
    assert ask(kb, "SELECT ?v { ?v a :Tug }") == [":a"]
