"""Closed shapes, combined tests of one value, and shapes that see what a validator sees."""

import random

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from tests import upstreams
from tests.conflicts.test_constraints import conflicts
from tests.oracle.random_shapes import ONTOLOGY, random_fact, random_shapes
from tests.support import PREFIXES, seeds

ONE_VALUE = "sh:property [ sh:path :p ; sh:maxCount 1 ]"


@pytest.fixture
def shaped(kb, write):
    def make(body, data, ontology="", **options):
        shapes = write("shapes.ttl", f":S sh:targetClass :A ; {body} .")
        return kb(data, ontology, constraints=shapes, **options)

    return make


def on_p(test):
    return f"sh:property [ sh:path :p ; {test} ]"


@pytest.mark.parametrize(
    ("body", "data", "blamed"),
    [
        (f"sh:closed true ; sh:ignoredProperties (rdf:type) ; {ONE_VALUE}", ":p 1 ; :q 2", "a q 2"),
        (on_p("sh:or ([ sh:nodeKind sh:IRI ] [ sh:minInclusive 2 ])"), ":p :b, 2, 'x'", "a p x"),
        (on_p("sh:not [ sh:minInclusive 2 ]"), ":p 1, 2, 'x'", "a p 2"),
        (
            on_p("sh:not [ sh:and ([ sh:minLength 2 ] [ sh:pattern 'a' ]) ]"),
            ":p 'a', 'ab'",
            "a p ab",
        ),
        (on_p("sh:or ([ sh:hasValue 1 ] [ sh:hasValue 2 ])"), ":p 1, 2, 3", "a p 3"),
        (on_p("sh:or ()"), ":p 1", "a p 1"),
    ],
)
def test_only_inferred_shapes_blame_the_target(shaped, body, data, blamed):
    data = f":a a :A ; {data} ."

    assert conflicts(shaped(body, data)) == [f"{blamed}, a type A"]
    assert conflicts(shaped(body, data, shapes="stated")) == [blamed]


@pytest.mark.parametrize("inner", ["sh:class :B", "sh:path :q ; sh:maxCount 0", "sh:node :Absent"])
def test_a_choice_is_left_out_whole(shaped, inner):
    base = shaped(on_p(f"sh:or ([ sh:nodeKind sh:IRI ] [ {inner} ])"), ":a a :A ; :p 1 .")
    report = base.check(partial=True)
    assert (report.conflicts, len(report.gaps)) == (0, 1)


def test_stated_shapes_compare_terms(shaped):
    data = ":a a :A ; :p 1, 01 ."

    assert conflicts(shaped(ONE_VALUE, data, shapes="stated")) == ["a p 01, a p 1"]
    assert conflicts(shaped(on_p("sh:in (1)"), data, shapes="stated")) == ["a p 01"]


def test_a_target_is_blamed_where_nothing_else_is_at_fault(shaped):
    data = ":a a :A . :b a :A . :c a :A ; :p 1 . :b a owl:NamedIndividual ."
    closed = "sh:property [ sh:path rdf:type ; sh:in (:A) ]"

    assert conflicts(shaped("sh:in (:a :b)", data, shapes="stated")) == ["c type A"]
    assert conflicts(shaped(closed, data, shapes="stated")) == ["b type A"]
    with pytest.raises(InputError, match="no repair exists"):
        shaped("sh:targetNode :d ; sh:in (:a)", data, shapes="stated")


@pytest.mark.parametrize(
    ("ontology", "data"),
    [
        (":q rdfs:subPropertyOf :p .", ":a a :A ; :p 1 ; :q 2 ."),
        (":p rdfs:domain :A .", ":a :p 1, 2 ."),
    ],
)
def test_a_violation_through_inference_points_to_the_option(shaped, ontology, data):
    with pytest.warns(OrqWarning, match="--shapes stated:\n  :S at :p sh:maxCount 1"):
        assert len(conflicts(shaped(ONE_VALUE, data, ontology))) == 1
    assert conflicts(shaped(ONE_VALUE, data, ontology, shapes="stated")) == []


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
def store(request, tmp_path_factory):
    with upstreams.started(request.param, tmp_path_factory.mktemp("upstream")) as running:
        yield running


@pytest.mark.parametrize("seed", seeds(6))
def test_a_remote_store_gives_what_its_copy_gives(seed, store, write, tmp_path):
    shapes, facts = random_shapes(seed)
    store.hold(upstreams.nquads(PREFIXES + "\n".join(facts)))
    constraints = write("shapes.ttl", shapes)
    base = KnowledgeBase(
        store.url, write("onto.ttl", ONTOLOGY), constraints=constraints, shapes="stated"
    )
    base.save(tmp_path / "copy.orq")

    assert conflicts(base) == conflicts(KnowledgeBase(tmp_path / "copy.orq"))


@pytest.mark.filterwarnings("error::orq_rdf.OrqWarning")
def test_a_remote_violation_that_is_also_stated_gets_no_warning(store, write):
    store.hold(upstreams.nquads(PREFIXES + ":a a :A ; :p 1, 2 ."))
    shapes = write("shapes.ttl", f":S sh:targetClass :A ; {ONE_VALUE} .")
    base = KnowledgeBase(store.url, write("onto.ttl", ":p rdfs:domain :A ."), constraints=shapes)

    assert conflicts(base) == ["a p 1, a p 2"]


@pytest.mark.parametrize(
    ("ontology", "data", "expected"),
    [
        # Two values for a validator, and one fact for us.
        ("", ":a a :A ; :p :b, :c . :b owl:sameAs :c .", ["a p b"]),
        ("", ":a a :A ; :p 1 ; owl:sameAs :b . :b :p 2, 3 .", []),
        (":p a owl:TransitiveProperty .", ":a a :A ; :p :b . :b :p :c .", []),
        ("[ owl:onProperty :q ; owl:hasValue 1 ] rdfs:subClassOf :A .", ":a :q 1 ; :p 1, 2 .", []),
    ],
)
def test_stated_shapes_see_no_rule_and_merge_no_names(shaped, ontology, data, expected):
    assert conflicts(shaped(ONE_VALUE, data, ontology, shapes="stated")) == expected


def test_stated_shapes_tell_alike_blank_nodes_apart(shaped):
    base = shaped(ONE_VALUE, ":a a :A ; :p [ :q 1 ], [ :q 1 ] .", shapes="stated")

    assert len(conflicts(base)) == 1
