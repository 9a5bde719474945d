"""Conflicts through disputed links are the same whether or not their copies are spared."""

import random

import numpy as np
import pytest

from orq_rdf._base.circuit import Circuit
from orq_rdf._conflicts.detection import find
from tests.support import seeds

ONTOLOGY = """:f a owl:FunctionalProperty . :g rdfs:subPropertyOf :f .
    :A owl:disjointWith :B , :C . :p rdfs:domain :A ; owl:propertyDisjointWith :g .
    :i a owl:InverseFunctionalProperty . :B owl:hasKey ( :p ) .
    :B rdfs:subClassOf [ owl:onProperty :m ; owl:maxCardinality 1 ] .
    [] a owl:NegativePropertyAssertion ; owl:sourceIndividual :n2 ;
        owl:assertionProperty :p ; owl:targetIndividual :w .
    [ owl:onProperty :m ; owl:hasValue 1 ] rdfs:subClassOf :C ."""
DENIALS = [
    "ASK { ?x :m ?v ; :g ?v ; a :A }",
    "ASK { :n0 :m ?v ; :f ?v }",
    "ASK { ?x :m ?v ; :f ?w FILTER(STRENDS(STR(?x), '1')) }",
    "ASK { ?x :m ?v . ?y :p ?v }",
    "ASK { ?x a owl:NamedIndividual ; :f ?v }",
]


def drawn(rng):
    names = [*(f":n{number}" for number in range(4)), "_:b"]
    facts = ["{} owl:sameAs {}".format(*rng.sample(names, 2)) for _ in range(rng.randint(2, 5))]
    facts.append(f"{rng.choice(names[:4])} a owl:NamedIndividual")
    for _ in range(12):
        predicate = rng.choice(["a", "a", ":f", ":f", ":g", ":p", ":i", ":m", ":m"])
        values = [":A", ":B", ":C"] if predicate == "a" else ["1", "01", "2", ":v", ":w", ":n1"]
        facts.append(f"{rng.choice(names)} {predicate} {rng.choice(values)}")
    return " . ".join(facts) + " ."


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(30))
def test_against_unfolding_every_copy(kb, write, monkeypatch, seed):
    data, denial = drawn(random.Random(seed)), write("no.rq", DENIALS[seed % len(DENIALS)])

    def conflicts():
        base = kb(data, ONTOLOGY, constraints=denial, links="disputed")
        return {frozenset(each.facts) for each in base.conflicts(partial=True)}

    spared = conflicts()
    monkeypatch.setattr(find, "are_copies", lambda *given: np.zeros(len(given[-1]), np.bool_))
    assert spared == conflicts()


@pytest.mark.parametrize("usual, odd", [(":f 1", ":f 2"), (":f :w", ":f :v"), ("a :A", "a :B")])
def test_only_the_paths_of_the_rare_value_are_listed(kb, monkeypatch, usual, odd):
    listed, unfolded = [], Circuit.unfolded

    def recorded(circuit, nodes):
        found = unfolded(circuit, nodes)
        listed.append(len(found.sets))
        return found

    monkeypatch.setattr(Circuit, "unfolded", recorded)
    data = "".join(f":r{n} owl:sameAs :master ; {usual if n else odd} ." for n in range(40))
    assert len(list(kb(data, ONTOLOGY, links="disputed").conflicts())) == 39
    assert sum(listed) == 39
