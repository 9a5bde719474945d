"""Axioms that the random ontologies do not produce, and those that go beyond OWL 2 QL."""

import re

import pytest
import rdflib

from orq_rdf import InputError
from tests.support import PREFIXES, ask, left_out

SOME_PET = "[ owl:onProperty :has ; owl:someValuesFrom :Pet ]"


def test_the_ql_half_of_an_equivalence_is_used_and_the_other_named(kb):
    ontology = f":Owner owl:equivalentClass [ owl:intersectionOf ( :Person {SOME_PET} ) ] ."
    base = kb(":a a :Owner .", ontology, profile="ql")
    assert re.match(":Owner owl:equivalentClass .*an intersection as a sub", left_out(base))
    assert ask(base, "SELECT ?x { ?x a :Person ; :has [ a :Pet ] }") == [":a"]


@pytest.mark.parametrize(
    "restriction", ["owl:minCardinality 2", "owl:cardinality 1", "owl:hasValue :b"]
)
def test_a_restriction_beyond_ql_still_implies_some_value(kb, restriction):
    base = kb(":a a :A .", f":A rdfs:subClassOf [ owl:onProperty :p ; {restriction} ] .")
    assert ask(base, "SELECT ?x { ?x :p [] }", partial=True) == [":a"]


def test_implied_individuals_match_but_are_never_answers(kb):
    base = kb(":a a :Owner .", f":Owner rdfs:subClassOf {SOME_PET} .")
    assert ask(base, "SELECT ?x { ?x :has ?y }") == [":a"]
    assert ask(base, "SELECT ?x ?y { ?x :has ?y }") == []
    assert ask(base, "SELECT ?x { ?x :has ?y FILTER(?y != :b) }") == []


def test_an_assertion_of_a_class_expression(kb):
    assert ask(kb(f":a a {SOME_PET} ."), "SELECT ?x { ?x :has [ a :Pet ] }") == [":a"]


def test_a_union_as_a_subclass_and_a_named_intersection(kb):
    base = kb(
        ":a a :A . :b a :Both .", ":Any owl:unionOf (:A :B) . :Both owl:intersectionOf (:B :C) ."
    )
    assert ask(base, "SELECT ?x { ?x a :Any }") == [":a", ":b"]


def test_the_three_kinds_of_unsatisfiability(kb):
    ontology = ":A rdfs:subClassOf :B, :C . :B owl:disjointWith :C ."
    assert kb(":b a :B .", ontology).check().conflicts == 0
    [conflict] = kb(":a a :A, :B .", ontology).conflicts()
    assert len(conflict.facts) == 1
    with pytest.raises(InputError, match="no repair exists"):
        kb("", ontology + "owl:Thing rdfs:subClassOf :A .")


def test_a_value_outside_its_datatype_contradicts_itself(kb):
    base = kb(':a :age "old" . :b :age 3 .', ":age rdfs:range xsd:integer .")
    assert [each.constraint for each in base.conflicts()] == [":age rdfs:range xsd:integer"]
    assert ask(base, "SELECT ?x { ?x :age ?age }") == [":b"]


def test_an_implied_value_in_disjoint_datatypes_empties_the_class(kb):
    ontology = """:p rdfs:range xsd:string .
        :A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom xsd:integer ] ."""
    assert kb(":a a :A .", ontology).check().defeated == 1


def test_a_literal_is_never_an_instance_or_a_subject(kb):
    base = kb(':a :p "x", :b .', ":p rdfs:range :C ; owl:inverseOf :q .")
    for pattern in ["?y a :C", "?x :p ?y . ?y a :C", "?y :q ?x"]:
        assert ask(base, f"SELECT ?y {{ {pattern} }}") == [":b"]


def test_a_thousand_subclasses_and_a_cycle(kb):
    ontology = "".join(f":C{n} rdfs:subClassOf :C{(n + 1) % 1000} .\n" for n in range(1000))
    base, query = kb(":a a :C500 .", ontology), "SELECT ?x { ?x a :C0 }"
    assert ask(base, query) == [":a"]
    graph = rdflib.Graph().parse(data=PREFIXES + ":a a :C500 .")
    assert len(graph.query(base.rewrite(PREFIXES + query))) == 1


def test_a_long_path_through_many_existentials_stays_small(kb):
    ontology = "".join(
        f":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B{n} ] ."
        f":B{n} rdfs:subClassOf :A ."
        for n in range(10)
    )
    path = " ".join(f"?v{n} :p ?v{n + 1} ." for n in range(20))
    base = kb(":a :p :b . :b a :A . :c :p :d .", ontology)
    assert ask(base, f"SELECT ?v0 {{ {path} ?v20 a :B3 }}") == [":a", ":b"]


@pytest.mark.parametrize(
    "axiom",
    [
        ":A rdfs:subClassOf _:x . _:x owl:complementOf _:x .",
        ":A rdfs:subClassOf [ owl:intersectionOf _:l ] . _:l rdf:first :B ; rdf:rest _:l .",
        ":A rdfs:subClassOf [ owl:onProperty :p ] .",
        ":A rdfs:subClassOf [ a owl:Restriction ; owl:someValuesFrom :B ] .",
        ':A rdfs:subClassOf "B" .',
        ":A rdfs:subclassOf :B .",
        ":A owl:disjointwith :B .",
    ],
)
def test_a_malformed_axiom_is_named(kb, axiom):
    assert len(left_out(kb(":a a :A .", axiom)).splitlines()) == 1
