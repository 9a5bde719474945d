"""A link between classes or properties: either name will do, wherever one is used."""

import io
import random
import re

import pytest
import rdflib

from orq_rdf import KnowledgeBase, UnsupportedError
from tests import upstreams
from tests.support import PREFIXES, ask, figures, seeds

EX = "http://example.org/"
CLASSES, PROPERTIES = [":A", ":B", ":C", ":D", ":E"], [":p", ":q", ":r", ":s", ":t"]
INDIVIDUALS = [f":n{number}" for number in range(5)]
AXIOMS = [
    "C rdfs:subClassOf C",
    "P rdfs:subPropertyOf P",
    "P rdfs:domain C",
    "P rdfs:range C",
    "P owl:inverseOf P",
    "P a owl:TransitiveProperty",
    "P owl:propertyChainAxiom ( P P )",
    "[ owl:onProperty P ; owl:someValuesFrom C ] rdfs:subClassOf C",
    "C rdfs:subClassOf [ owl:onProperty P ; owl:hasValue I ]",
    "[ owl:intersectionOf ( C C ) ] rdfs:subClassOf C",
]


def filled(template, rng):
    pools = {"C": CLASSES, "P": PROPERTIES, "I": INDIVIDUALS}
    return re.sub(r"(?<![\w:])[CPI]\b", lambda found: rng.choice(pools[found[0]]), template) + " ."


@pytest.mark.parametrize("links", ["trusted", "disputed"])
@pytest.mark.parametrize("seed", seeds(3))
def test_against_owlrl(kb, seed, links):
    owlrl, rng = pytest.importorskip("owlrl"), random.Random(seed)
    ontology = " ".join(filled(each, rng) for each in rng.choices(AXIOMS, k=5))
    facts = [*rng.choices(["I a C", "I P I", "I P C"], [3, 5, 1], k=9), "I owl:sameAs I"]
    facts += [*["C owl:sameAs C", "P owl:sameAs P"] * 2, *rng.choices(["I owl:sameAs C", "I a C"])]
    data = " ".join(filled(each, rng) for each in facts)
    closure = rdflib.Graph().parse(data=PREFIXES + ontology + data, format="turtle")
    owlrl.DeductiveClosure(owlrl.OWLRL_Semantics).expand(closure)
    base = kb(data, ontology, links=links)

    ours = f"STRSTARTS(STR(?o), '{EX}') && STRSTARTS(STR(?s), '{EX}')"
    for pattern in [
        f"?s ?p ?o FILTER(STRSTARTS(STR(?p), '{EX}') && {ours})",
        f"?s a ?o FILTER({ours})",
        *(f"?s a {name}" for name in CLASSES),
        *(f"?s {name}+ ?o" for name in PROPERTIES),
    ]:
        query = f"{PREFIXES} SELECT DISTINCT * {{ {pattern} }}"
        assert solutions(base, query) == solutions(closure, query), pattern


def solutions(graph, query):
    return {frozenset(row.asdict().items()) for row in graph.query(query)}


ONTOLOGY = """:A owl:disjointWith :B . :C rdfs:subClassOf :A . :p a owl:FunctionalProperty .
    :q rdfs:range :B . :r a owl:TransitiveProperty, owl:IrreflexiveProperty ."""
SHAPES = """:S sh:targetClass :B ; sh:property [ sh:path :q ; sh:maxCount 1 ; sh:disjoint :s ] .
    :T sh:targetClass :D ; sh:closed true ; sh:ignoredProperties ( rdf:type :p :q :r ) ."""
DENIAL = "ASK { ?x a :C ; :s ?y, ?z FILTER(?y != ?z) }"
PRIORITY = """:g0 orq:rank 1 .
    [] a orq:Rule ; orq:on :p ; orq:when 'ASK { ?better rdf:object ?o . ?o a :C }' ."""
QUERIES = [
    "SELECT ?x ?y { ?x :p|:q ?y . ?x a :A }",
    "SELECT ?x ?y { ?x ?p ?y FILTER(?p IN (:r, :s) && ?x != ?y) }",
    "SELECT ?x { VALUES ?c { :B :C } ?x a ?c }",
    "SELECT ?x ?y { ?x :r+ ?y }",
]
COUNTS = [
    "SELECT ?x (COUNT(*) AS ?n) { ?x :p|:q ?y } GROUP BY ?x",
    "SELECT ?x ?y { ?x a :A OPTIONAL { ?x :p ?y } FILTER NOT EXISTS { ?x a :D } }",
    "SELECT ?g ?x { GRAPH ?g { ?x :q [] } }",
]
# Declared, so that the links are no facts and the figures can be compared.
ALIASES = " ".join(
    f"{name} a {kind} ; owl:sameAs {name}2 . :0{name[1:]} owl:sameAs {name}2 ."
    for names, kind in ((CLASSES, "owl:Class"), (PROPERTIES, "rdf:Property"))
    for name in names
)


def respelled(text, rng):
    """Each class and property under any of its three names."""
    return re.sub(
        r"(?<!\w):([A-Ep-t])\b", lambda m: rng.choice([m[0], f"{m[0]}2", f":0{m[1]}"]), text
    )


def drawn_facts(rng, count):
    facts = rng.choices(["I a C", "I P I"], [1, 2], k=count)
    return [f"GRAPH :g{rng.randrange(3)} {{ {filled(each, rng)} }}" for each in facts]


def assert_alike(linked, plain, rng):
    assert figures(linked) == figures(plain)
    for queries, semantics in (QUERIES + COUNTS, "grounded"), (QUERIES, "pareto-brave"):
        for query in queries:
            expected = ask(plain, query, semantics)
            assert ask(linked, respelled(query, rng), semantics) == expected, query


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("links", ["trusted", "disputed"])
@pytest.mark.parametrize("seed", seeds(2))
def test_against_one_name_for_each(kb, write, tmp_path, seed, links):
    rng = random.Random(seed)
    facts = drawn_facts(rng, 18)
    refuted = f"<< {facts[0].split('{')[1].removesuffix('. }')} >> orq:confirmed false ."
    texts = " ".join([*facts, filled("I owl:sameAs I", rng)]), ONTOLOGY, PRIORITY + refuted

    def loaded(spell, aliases):
        data, ontology, priority = map(spell, texts)
        constraints = [write("shapes.ttl", spell(SHAPES)), write("no.rq", spell(DENIAL))]
        options = {"links": links, "break_ties": "votes", "cycles": "going-down"}
        return kb(data, ontology + aliases, priority, constraints=constraints, **options)

    plain = loaded(str, "")
    loaded(lambda text: respelled(text, rng), ALIASES).save(tmp_path / "kb.orq")
    assert_alike(KnowledgeBase(tmp_path / "kb.orq"), plain, rng)

    update = f"INSERT DATA {{ {' '.join(drawn_facts(rng, 2))} }}"
    plain.update(update)
    KnowledgeBase(tmp_path / "kb.orq").update(respelled(update, rng))
    assert_alike(KnowledgeBase(tmp_path / "kb.orq"), plain, rng)


FLAGS = ":a { :x :flag 1 } :b { :x :ensign 1 } :c { :x :flag 2 }"
LINKED = ":flag a owl:FunctionalProperty ; owl:sameAs :ensign ."


def test_one_fact_under_two_names_has_both_sources(kb):
    base = kb(FLAGS, LINKED, break_ties="votes")

    assert ask(base, "SELECT ?p ?v { :x ?p ?v }") == [":ensign 1", ":flag 1"]
    assert "stated as :x :ensign 1 in :b; linked by :flag owl:sameAs :ensign" in str(base.check())
    assert base.explain("ASK { :x :flag 1 }").holds
    assert len(base.query("DESCRIBE :x").graph) == 2
    made = base.query("CONSTRUCT WHERE { :x :flag ?v }", names="one").graph
    assert list(made.predicates()) == [rdflib.URIRef(EX + "flag")]


@pytest.mark.parametrize("links", ["trusted", "disputed"])
@pytest.mark.parametrize("names", ["all", "one"])
def test_a_repair_read_again_gives_the_same(kb, links, names):
    data = FLAGS + LINKED + ":a orq:rank 1 . :x owl:sameAs :y ."
    kb(data, links=links).repair(names=names).write(written := io.BytesIO())
    base = kb(written.getvalue().decode(), links=links)

    assert base.check().conflicts == 0
    assert ask(base, "SELECT ?x ?v { ?x :flag ?v ; :ensign ?v }") == [":x 1", ":y 1"]


def test_an_update_links_and_parts_two_properties(kb):
    base = kb(":x :flag 1 ; :ensign 2 .", ":flag a owl:FunctionalProperty .")
    for verb, conflicts in ("INSERT", 1), ("DELETE", 0):
        base.update(f"{verb} DATA {{ :flag owl:sameAs :ensign }}")
        assert base.check().conflicts == conflicts


@pytest.mark.parametrize("links", ["trusted", "disputed"])
def test_a_remote_store(write, links):
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(PREFIXES + ":x :flag 1 ; :ensign 2 . :y :ensign 3 ."))
        base = KnowledgeBase(store.url, write("onto.ttl", LINKED), links=links, remote="live")
        assert ask(base, "SELECT ?x { ?x :flag [] FILTER EXISTS { ?x :ensign [] } }") == [":y"]


@pytest.mark.parametrize("links", ["trusted", "disputed"])
def test_a_built_in_term_may_have_another_name(kb, links):
    aliases = """:kind owl:sameAs rdf:type . :below owl:sameAs rdfs:subClassOf .
        :is owl:sameAs :equals . :equals owl:sameAs owl:sameAs ."""
    base = kb(":x :kind :A ; :is :y . :A :below :B .", aliases, links=links)

    assert ask(base, "SELECT ?x { ?x a :B }") == ask(base, "SELECT ?x { ?x :kind :B }")
    assert ask(base, "SELECT ?x { ?x a :B }") == [":x", ":y"]


@pytest.mark.parametrize("links", ["trusted", "disputed"])
def test_two_built_in_terms_stay_apart(kb, links):
    base = kb(":x a :A . :A rdfs:subClassOf :B . rdf:type owl:sameAs rdfs:domain .", links=links)

    assert base.check().defeated == 1
    assert ask(base, "ASK { :x a :B }")


def test_a_class_that_is_also_an_individual(kb):
    data = ":Eagle :status 1 ; owl:sameAs :Aquila . :Aquila :status 2 . :harry a :Eagle ."
    base = kb(data, ":status a owl:FunctionalProperty .")

    assert base.check().conflicts == 1
    assert ask(base, "SELECT ?c { :harry a ?c }") == [":Aquila", ":Eagle"]


def test_a_datatype_is_compared_as_it_is_written(kb):
    base = kb(':x :p "1"^^:km . :km owl:sameAs :a .')

    assert ask(base, "SELECT ?x { ?x :p ?v FILTER(DATATYPE(?v) = :km) }") == [":x"]


def test_violations_see_the_names_apart_and_conflicts_as_one(kb, write):
    shapes = write("shapes.ttl", ":S sh:targetClass :Z ; sh:path :z ; sh:maxCount 1 .")
    ontology = ":Sub rdfs:subClassOf :Z . :A a owl:Class ; owl:sameAs :Z . :a owl:sameAs :z ."
    base = kb(
        ":x a :Sub ; :z 1 ; :a 2 . :y :z 1, 2 .", ontology, constraints=shapes, shapes="stated"
    )

    assert (len(base._backend.current().violations), base.check().conflicts) == (0, 1)
    base.update("INSERT DATA { :y a :Sub }")
    assert (len(base._backend.current().violations), base.check().conflicts) == (1, 2)


@pytest.mark.parametrize("links", ["trusted", "disputed"])
def test_rewriting_takes_links_for_equivalences(kb, links):
    ontology = ":A rdfs:subClassOf :B . :C owl:sameAs :A . :D owl:sameAs :B . :p owl:sameAs :q ."
    data, base = ":x a :C ; :p 1 . :y a :D ; :q 2 . :z :q 3 .", kb("", ontology, links=links)
    store = rdflib.Graph().parse(data=PREFIXES + data, format="turtle")

    for query in ("SELECT ?v { ?x a :B ; :q ?v }", "SELECT ?v { ?x a :D ; :p ?v }"):
        assert sorted(int(row.v) for row in store.query(base.rewrite(query))) == [1, 2]
    for query in ("ASK { ?x a :B }", "ASK { ?x :p :A }"):  # `:p` may be an individual; `:A` is one
        with pytest.raises(UnsupportedError, match="cannot follow"):
            base.rewrite(query)
