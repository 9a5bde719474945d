"""Cycles are found without the whole closure, and conflicts through a rule stay groups."""

import random

import pytest

from orq_rdf import IncompleteError
from orq_rdf._base.limits import changed_limits
from orq_rdf._conflicts.detection import find
from tests import product
from tests.support import ask, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

THINGS = [f":n{i}" for i in range(6)]
AUTHORS = """:p rdfs:range :A . :A owl:disjointWith :B .
    :C rdfs:subClassOf [ owl:onProperty :q ; owl:allValuesFrom :B ] ."""
AXIOMS = [
    ":q rdfs:subPropertyOf :p .",
    ":p rdfs:subPropertyOf :r .",
    ":q owl:inverseOf :p .",
    ":q a owl:TransitiveProperty .",
    ":r a owl:AsymmetricProperty .",
    ":r a owl:FunctionalProperty .",
    ":r owl:propertyDisjointWith :p .",
    ":r owl:propertyChainAxiom ( :p :q ) .",
    ":p owl:propertyChainAxiom ( :r :r ) .",
    ":C rdfs:subClassOf [ owl:onProperty :r ; owl:allValuesFrom :A ] .",
    ":C rdfs:subClassOf [ owl:onProperty :r ; owl:hasValue :n0 ] .",
    ":B rdfs:subClassOf [ owl:onProperty :p ; owl:allValuesFrom :C ] .",
    ":A owl:disjointWith :C .",
]


def random_data(rng, values):
    def fact():
        subject, value = rng.choice(THINGS), rng.choice(values)
        if rng.random() < 0.3:
            return f"{subject} a {rng.choice([':A', ':B', ':C', ':C'])}"
        return f"{subject} {rng.choice([':p', ':p', ':q', ':q', ':r'])} {value}"

    return " ".join(f":g{rng.randrange(3)} {{ {fact()} }}" for _ in range(16))


@pytest.mark.parametrize("seed", seeds(30))
def test_the_cycles_have_the_conflicts_of_the_whole_closure(kb, monkeypatch, seed):
    rng = random.Random(seed)
    kind = rng.choice(["Irreflexive", "Asymmetric"])
    axioms = f":p a owl:TransitiveProperty, owl:{kind}Property ." + " ".join(rng.sample(AXIOMS, 2))
    data = random_data(rng, THINGS + rng.choice([[], [], ["1"]]))
    semantics = ["grounded", rng.choice(["pareto-ar", "pareto-brave", "ar"])]

    def outcome():
        base = kb(data, axioms, ":g0 orq:rank 2 .")
        rows = [sorted(ask(base, "SELECT * { ?s ?p ?o }", each)) for each in semantics]
        return product.conflicts(base), rows

    with changed_limits(listed_pairs_per_fact=rng.choice([0, 4]), spare_listed_pairs=0):
        found = outcome()
    monkeypatch.setattr(find, "acyclic_heads", lambda *_: frozenset())
    assert found == outcome()


@pytest.mark.parametrize("inverse", [False, True])
def test_a_long_ring_loses_its_weakest_step(kb, set_limits, inverse):
    set_limits(closure_pairs=1000)
    steps = [f":n{i} :p :n{i + 1} . " + f":n{i + 1} :q :n{i} ." * inverse for i in range(400)]
    axioms = ":p a owl:TransitiveProperty, owl:AsymmetricProperty ; owl:inverseOf :q ."
    base = kb(f":good {{ {' '.join(steps)} }} :n400 :p :n0 .", axioms, ":good orq:rank 2 .")
    assert len(ask(base, "SELECT ?y { :n1 :p ?y }")) == 399


def test_too_many_cycles_leave_only_their_own_facts_undecided(kb, set_limits):
    set_limits(cycle_steps=100)
    steps = " ".join(f":n{i} :p :n{i + 1}, :n{i + 2} ." for i in range(30))
    axioms = ":p a owl:TransitiveProperty, owl:IrreflexiveProperty ."
    base = kb(steps + ":n30 :p :n0 . :a :p :b . :b :p :c . :c :p :b .", axioms)
    assert ask(base, "SELECT ?y { :a :p ?y }") == [":b"]
    with pytest.raises(IncompleteError, match="undecided"):
        ask(base, "SELECT ?y { :n0 :p ?y }")


@pytest.mark.parametrize("kind", ["Irreflexive", "Asymmetric"])
def test_a_cycle_beside_a_hub_needs_no_closure(kb, set_limits, kind):
    set_limits(closure_pairs=1000)
    hub = " ".join(f":in{i} :p :hub . :hub :p :out{i} ." for i in range(300))
    base = kb(hub + ":out0 :p :in0 .", f":p a owl:TransitiveProperty, owl:{kind}Property .")
    assert list(map(len, product.conflicts(base))) == [3]
    assert len(ask(base, "SELECT ?y { :in1 :p ?y }")) == 300


@pytest.mark.parametrize("seed", seeds(20))
def test_groups_give_what_listed_conflicts_do(kb, seed):
    rng = random.Random(seed)
    data, axioms = random_data(rng, THINGS[:3]), AUTHORS + " ".join(rng.sample(AXIOMS, 2))
    semantics = ["grounded", rng.choice(["pareto-ar", "pareto-brave", "ar"])]

    def outcome(most):
        with changed_limits(listed_pairs_per_fact=most, spare_listed_pairs=0, conflicts_per_node=0):
            base = kb(data, axioms, ":g0 orq:rank 2 .")
            rows = [sorted(ask(base, "SELECT * { ?s ?p ?o }", each)) for each in semantics]
            return product.conflicts(base), rows

    assert outcome(0) == outcome(10**9)


def test_many_ways_to_a_class_are_one_group(kb):
    books = " ".join(f":b{i} a :C ; :q :uk ." for i in range(300))
    places = " ".join(f":c{i} :p :uk ." for i in range(100))
    found = kb(books + places, AUTHORS)._backend.current().conflicts
    assert (len(found.listed), len(found.groups), found.count) == (0, 1, 300 * 100)
