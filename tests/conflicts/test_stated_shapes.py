"""Which facts a shape blames, by example. `agreement/test_blame.py` has the random cases."""

import random

import pytest

from orq_rdf import IncompleteError, KnowledgeBase
from tests import upstreams
from tests.conflicts.test_constraints import conflicts
from tests.oracle.random_shapes import ONTOLOGY, random_fact, random_shapes
from tests.support import PREFIXES, ask, left_out, seeds

ONE_VALUE = "sh:property [ sh:path :p ; sh:maxCount 1 ]"


@pytest.fixture
def shaped(kb, write):
    def make(body, data, ontology="", **options):
        shapes = write("shapes.ttl", f":S sh:targetClass :A ; {body} .")
        return kb(data, ontology, constraints=shapes, **options)

    return make


def on_p(test):
    return f"sh:property [ sh:path :p ; {test} ]"


def has(name):
    return f"[ sh:path {name} ; sh:minCount 1 ]"


def violations(base):
    return len(base._backend.current().violations)


CLOSED = f"sh:closed true ; {ONE_VALUE}"
ONE_STRING = "sh:qualifiedValueShape [ sh:datatype xsd:string ] ; sh:qualifiedMaxCount 1"
CLASSES = "( rdf:type [ sh:zeroOrMorePath rdfs:subClassOf ] )"


@pytest.mark.parametrize("mode", ["stated", "inferred"])
@pytest.mark.parametrize(
    ("body", "data", "blamed"),
    [
        (f"{CLOSED} ; sh:ignoredProperties (rdf:type)", ":p 1 ; :q 2", ["a q 2"]),
        (CLOSED, ":p 1 ; a :B", ["a type B"]),
        (on_p("sh:node [ sh:closed true ]"), ":p :b . :b a :A", []),
        (on_p("sh:or ([ sh:nodeKind sh:IRI ] [ sh:minInclusive 2 ])"), ":p :b, 2, 'x'", ["a p x"]),
        (on_p("sh:or ([ sh:hasValue 1 ] [ sh:hasValue 2 ])"), ":p 1, 2, 3", ["a p 3"]),
        (on_p("sh:or ([ sh:class :B ] [ sh:class :C ])"), ":p :b, 1", ["a p 1"]),
        (on_p("sh:or ()"), ":p 1", ["a p 1"]),
        (
            "sh:or ([ sh:path :p ; sh:maxCount 1 ] [ sh:path :q ; sh:in (1) ])",
            ":p 1, 2 ; :q 1, 2",
            ["a p 1, a p 2, a q 2"],
        ),
        (f"sh:or ([ {ONE_VALUE} ] {has(':q')})", ":p 1, 2", []),
        (f"sh:xone ({has(':p')} {has(':q')})", ":p 1, 2 ; :q 1", ["a p 1, a q 1", "a p 2, a q 1"]),
        (f"sh:xone ({has(':p')} {has(':q')})", ":r 1", []),
        (
            on_p("sh:xone ([ sh:minInclusive 2 ] [ sh:in (2 'x') ])"),
            ":p 1, 2, 3",
            ["a p 1", "a p 2"],
        ),
        (on_p("sh:not [ sh:minInclusive 2 ]"), ":p 1, 2, 'x'", ["a p 2"]),
        (on_p("sh:not [ sh:minLength 2 ; sh:pattern 'a' ]"), ":p 'a', 'ab'", ["a p ab"]),
        (on_p(f"sh:not {has(':q')}"), ":p :b, :c . :b :q 1", ["a p b"]),
        (f"sh:not {has(':p')}", ":p 1, 2", ["a p 1", "a p 2"]),
        ("sh:not [ sh:path :p ; sh:hasValue 1 ]", ":p 1, 2", ["a p 1"]),
        ("sh:not [ sh:path :p ; sh:minCount 2 ]", ":p 1, 2", ["a p 1, a p 2"]),
        ("sh:not [ sh:path :p ; sh:minCount 2 ]", ":p 1, 1.0", []),
        ("sh:not [ sh:path :p ; sh:maxCount 0 ]", ":q 1", []),
        ("sh:not [ sh:class :B ]", "a :B", ["a type B"]),
        (on_p(ONE_STRING), ":p 'x', 'y', 'z'@en", ["a p x, a p y"]),
        (
            on_p("sh:qualifiedValueShape [ sh:class :B ] ; sh:qualifiedMaxCount 1"),
            ":p :b, :c, :d . :b a :B . :c a :B",
            ["a p b, a p c"],
        ),
        ("sh:path (:p :q) ; sh:in (1)", ":p :b . :b :q 1, 2", ["b q 2"]),
        ("sh:path (:p :q) ; sh:maxCount 1", ":p :b, :c . :b :q 1 . :c :q 2", ["b q 1, c q 2"]),
        ("sh:path (:p rdf:type) ; sh:in (:B)", ":p :b . :b a :A", ["a p b"]),
        ("sh:path [ sh:alternativePath (rdf:type :p) ] ; sh:maxCount 1", ":p :A, :B", ["a p B"]),
        (on_p("sh:in (1)"), ":p 1, 01", ["a p 01"]),
        (on_p("sh:hasValue 1 ; sh:equals :q ; sh:class :B ; sh:minCount 2"), ":p :b", []),
        (ONE_VALUE, ":p 1, 01", []),
        (ONE_VALUE, ":p [ :q 1 ], [ :q 1 ]", []),
        ("sh:targetNode :d ; sh:in (:b)", ":p 1", []),
    ],
)
def test_what_a_violation_blames(shaped, body, data, blamed, mode):
    base = shaped(body, f":a a :A ; {data} .", shapes=mode, strict=True)

    assert violations(base)
    assert conflicts(base) == blamed


@pytest.mark.parametrize(
    ("test", "blamed"),
    [
        ("sh:nodeKind sh:IRI", ["a p 1"]),
        ("sh:class :C", ["a p 1"]),
        ("sh:not [ sh:class :B ]", ["a p b", "c p b"]),
        ("sh:property [ sh:path :q ; sh:maxCount 1 ]", ["b q 1, b q 2"]),
    ],
)
def test_a_target_that_is_an_object_is_blamed_as_a_value_is(kb, write, test, blamed):
    data = ":a :p 1, :b . :c :p :b . :b a :B ; :q 1, 2 ."

    for target in ("sh:targetObjectsOf :p", "sh:targetSubjectsOf :p ; sh:path :p"):
        shapes = write("shapes.ttl", f":S {target} ; {test} .")
        assert conflicts(kb(data, constraints=shapes)) == blamed


@pytest.mark.parametrize("mode", ["stated", "inferred"])
def test_a_path_that_ends_in_the_ontology_blames_its_last_fact(shaped, mode):
    ontology = ":C rdfs:subClassOf :B . :B rdfs:subClassOf :Bad ."
    body = f"sh:path {CLASSES} ; sh:in (:A :B :C)"

    assert conflicts(shaped(body, ":a a :A, :B, :C .", ontology, shapes=mode)) == [
        "a type B",
        "a type C",
    ]


@pytest.mark.parametrize(
    ("ontology", "data", "blamed"),
    [
        (":q rdfs:subPropertyOf :p .", ":a a :A ; :p 1 ; :q 2 .", "a p 1, a q 2"),
        (":p rdfs:domain :A .", ":a :p 1, 2 .", "a p 1, a p 2"),
        (":p a owl:TransitiveProperty .", ":a a :A ; :p :b . :b :p :c .", "a p b, b p c"),
        (
            "[ owl:onProperty :q ; owl:hasValue 1 ] rdfs:subClassOf :A .",
            ":a :q 1 ; :p 1, 2 .",
            "a p 1, a p 2",
        ),
        (
            ":A rdfs:subClassOf [ owl:onProperty :p ; owl:hasValue 1 ] .",
            ":a a :A ; :p 2 .",
            "a p 2",
        ),
    ],
)
def test_only_inferred_shapes_see_what_follows(shaped, ontology, data, blamed):
    assert conflicts(shaped(ONE_VALUE, data, ontology, shapes="inferred")) == [blamed]
    assert conflicts(shaped(ONE_VALUE, data, ontology)) == []


def test_a_bad_value_is_blamed_even_if_it_implies_the_target(shaped):
    base = shaped(on_p("sh:in (1)"), ":a :p 2 .", ":p rdfs:domain :A .", shapes="inferred")

    assert conflicts(base) == ["a p 2"]


@pytest.mark.parametrize("mode", ["stated", "inferred"])
@pytest.mark.parametrize("links", ["trusted", "disputed"])
@pytest.mark.parametrize(
    ("body", "data", "blamed"),
    [
        (ONE_VALUE, ":a :p :b, :c .", None),
        (on_p("sh:in (:c)"), ":a :p :b .", None),
        (on_p("sh:pattern 'b$'"), ":a :p :b .", None),
        (on_p("sh:pattern 'c$'"), ":a :p :b, :c .", None),
        (on_p("sh:node [ sh:pattern 'c$' ; sh:class :B ]"), ":a :p :b, :c .", None),
        ("sh:path [ sh:inversePath :p ] ; sh:pattern 'c$'", ":b :q 1 . :c :p :a .", None),
        ("sh:path [ sh:zeroOrOnePath :p ] ; sh:in (:a)", ":b a :A ; :p :c .", None),
        ("sh:pattern '[ac]$'", ":c a :A .", None),
        (ONE_VALUE, ":b a :A ; :p 1 . :c :p 2 .", "b p 1, b p 2"),
        (on_p("sh:disjoint :q"), ":a :p :b ; :q :c .", "a p b, a q b"),
        ("sh:not [ sh:path :p ; sh:hasValue :c ]", ":a :p :b .", "a p b"),
    ],
)
def test_linked_names_are_one(shaped, body, data, blamed, links, mode):
    base = shaped(body, f":a a :A . :b owl:sameAs :c . {data}", links=links, shapes=mode)
    found = [set(each.replace("c", "b").split(", ")) for each in conflicts(base)]
    link = {"b sameAs b"} if links == "disputed" else set()

    assert found == ([set(blamed.split(", ")) | link] if blamed else [])


def test_a_choice_with_an_undefined_shape_blames_nothing(shaped):
    body = on_p("sh:or ([ sh:nodeKind sh:IRI ] [ sh:node :Absent ])")
    report = shaped(body, ":a a :A ; :p 1 .").check(partial=True)

    assert (report.conflicts, len(report.gaps)) == (0, 1)


@pytest.mark.parametrize(
    "way",
    [
        "sh:node :S",
        "sh:not :S",
        "sh:or (:S [ sh:nodeKind sh:Literal ])",
        "sh:xone (:S [ sh:nodeKind sh:IRI ])",
        "sh:qualifiedValueShape :S ; sh:qualifiedMaxCount 0",
    ],
)
def test_a_recursive_constraint_is_unused_and_bears_on_what_it_reads(shaped, way):
    body = f"{ONE_VALUE} ; sh:property [ sh:path :q ; {way} ]"
    base = shaped(body, ":a a :A ; :p 1, 2 ; :q :b ; :r 1 . :b :p 3, 4 .")

    assert "recursive" in left_out(base)
    assert [len(each.facts) for each in base.conflicts(partial=True)] == [2]
    assert ask(base, "SELECT ?v { :a :r ?v }") == ["1"]
    for query in ("SELECT ?v { :b :p ?v }", "SELECT ?v { :a :q ?v }"):
        with pytest.raises(IncompleteError):
            ask(base, query)


def test_a_type_starts_and_ends_conflicts_in_a_store(shaped, tmp_path):
    shaped(ONE_VALUE, ":a :p 1, 2 .", ":B rdfs:subClassOf :A .", shapes="stated").save(
        path := tmp_path / "kb.orq"
    )
    for request, expected in [("INSERT", ["a p 1, a p 2"]), ("DELETE", [])]:
        KnowledgeBase(path).update(f"{request} DATA {{ :a a :B }}")
        assert conflicts(KnowledgeBase(path)) == expected


@pytest.mark.parametrize("seed", seeds(15))
def test_updates_give_what_a_fresh_load_gives(seed, kb, write):
    (shapes, facts), rng = random_shapes(seed), random.Random(seed)
    options = {"constraints": write("shapes.ttl", shapes), "shapes": "stated"}
    facts = set(facts)
    base = kb("\n".join(facts), ONTOLOGY, **options)
    for _ in range(5):
        fact = rng.choice([random_fact(rng), *rng.sample(sorted(facts), min(1, len(facts)))])
        base.update(f"{'DELETE' if fact in facts else 'INSERT'} DATA {{ {fact} }}")
        facts ^= {fact}
        assert conflicts(base) == conflicts(kb("\n".join(facts), ONTOLOGY, **options))


@pytest.fixture(scope="module", params=["Oxigraph", "Virtuoso"])
def store(request, real_store):
    return real_store(request.param)


@pytest.mark.parametrize("seed", seeds(4))
def test_a_remote_store_gives_what_its_copy_gives(seed, store, write, tmp_path):
    shapes, facts = random_shapes(seed)
    store.hold(upstreams.nquads(PREFIXES + "\n".join(facts)))
    constraints = write("shapes.ttl", shapes)
    base = KnowledgeBase(
        store.url, write("onto.ttl", ONTOLOGY), constraints=constraints, shapes="stated"
    )
    base.save(tmp_path / "copy.orq")

    assert conflicts(base) == conflicts(KnowledgeBase(tmp_path / "copy.orq"))


def test_a_remote_store_has_the_conflicts_of_a_shape(store, write):
    store.hold(upstreams.nquads(PREFIXES + ":a a :A ; :p 1, 2 ."))
    shapes = write("shapes.ttl", f":S sh:targetClass :A ; {ONE_VALUE} .")
    base = KnowledgeBase(store.url, write("onto.ttl", ":p rdfs:domain :A ."), constraints=shapes)

    assert conflicts(base) == ["a p 1, a p 2"]


def test_an_ill_typed_literal_stays_if_nothing_is_said_of_its_property(shaped):
    data = ':a a :A ; :q "x"^^xsd:integer ; :r "y"^^xsd:integer ; :p "z"^^xsd:integer .'
    base = shaped(on_p("sh:datatype xsd:integer"), data, ":r a owl:FunctionalProperty .")
    assert conflicts(base) == ["a p z", "a r y"]
    base.update(PREFIXES + 'INSERT DATA { :b :q "x"^^xsd:integer }')
    assert conflicts(base) == ["a p z", "a r y"]
