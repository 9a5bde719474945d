"""Conflicts through disputed links are the same whether or not their copies are spared."""

import random

import pytest

from orq_rdf._base.circuit import Circuit
from orq_rdf._base.errors import LimitError
from orq_rdf._conflicts.detection import derivations, find
from orq_rdf._shacl.data import ShapeData
from tests.support import seeds

ONTOLOGY = """:f a owl:FunctionalProperty . :g rdfs:subPropertyOf :f .
    :A owl:disjointWith :B , :C . :p rdfs:domain :A ; owl:propertyDisjointWith :g .
    :i a owl:InverseFunctionalProperty . :B owl:hasKey ( :p ) .
    :B rdfs:subClassOf [ owl:onProperty :m ; owl:maxCardinality 1 ] .
    [] a owl:NegativePropertyAssertion ; owl:sourceIndividual :n2 ;
        owl:assertionProperty :p ; owl:targetIndividual :w .
    [ owl:onProperty :m ; owl:hasValue 1 ] rdfs:subClassOf :C .
    [ owl:onProperty :i ; owl:hasValue :n1 ] rdfs:subClassOf :B .
    :t a owl:TransitiveProperty , owl:IrreflexiveProperty ; owl:inverseOf :u ."""
DENIALS = [
    "ASK { ?x :m ?v ; :g ?v ; a :A }",
    "ASK { :n0 :m ?v ; :f ?v }",
    "ASK { ?x :m ?v ; :f ?w FILTER(STRENDS(STR(?x), '1')) }",
    "ASK { ?x :m ?v . ?y :p ?v }",
    "ASK { ?x a owl:NamedIndividual ; :f ?v }",
    "ASK { ?x :m ?v , ?w FILTER(?v != ?w) }",
    "ASK { ?x :m ?v . ?y :f ?w FILTER(?x = ?y && ?v < ?w) }",
    "ASK { ?x :m ?v . ?y :t ?w FILTER(?x != ?y && ?v IN (:n3, ?w)) }",
    "ASK { ?x :m ?v ; :t ?w FILTER(isIRI(?x)) }",
    "ASK { ?x owl:sameAs ?y ; :m ?v . { ?y :u ?w } UNION { ?y a :C } }",
    "ASK { ?x ?p 2 ; :m :v }",
]
SHAPES = [
    "[] sh:targetSubjectsOf :f ; sh:path :f ; sh:maxCount 1 .",
    "[] sh:targetClass :A ; sh:path :m ; sh:maxCount 2 .",
    "[] sh:targetNode :n0 , :n1 , :n2 ; sh:path :f ; sh:maxCount 1 .",
    "[] sh:targetClass :A ; sh:path rdf:type ; sh:maxCount 1 .",
    """[] sh:targetObjectsOf :p ; sh:path :m ;
        sh:qualifiedMaxCount 1 ; sh:qualifiedValueShape [ sh:nodeKind sh:Literal ] .""",
]


def drawn(rng, predicates):
    names = [*(f":n{number}" for number in range(5)), rng.choice(["_:b", ":n5", ":n5"])]
    facts = ["{} owl:sameAs {}".format(*rng.sample(names, 2)) for _ in range(rng.randint(2, 6))]
    facts.append(f"{rng.choice(names[:4])} a owl:NamedIndividual")
    for predicate in rng.choices(predicates.split(), k=12):
        values = ["1", "01", "2", ":v", ":w", *rng.sample(names, 2)]
        values = {"a": [":A", ":B", ":C"], "owl:differentFrom": names}.get(predicate, values)
        facts.append(f"{rng.choice(names)} {predicate} {rng.choice(values)}")
    return " . ".join(facts) + " ."


def conflicts(base):
    return {frozenset(each.facts) for each in base.conflicts(partial=True)}


@pytest.fixture(params=["listed", "grouped"])
def either_form(request, set_limits):
    if request.param == "grouped":
        set_limits(listed_pairs_per_fact=0, spare_listed_pairs=0)


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(24))
def test_against_carrying_facts_to_every_name(kb, write, monkeypatch, either_form, seed):
    data = drawn(random.Random(seed), "a a :f :f :g :p :i :m :m :m :t owl:differentFrom")
    options = {"constraints": write("no.rq", DENIALS[seed % len(DENIALS)]), "links": "disputed"}
    spared = conflicts(kb(data, ONTOLOGY, **options))
    monkeypatch.setattr(find, "inward_links", lambda *given: None)
    assert spared == conflicts(kb(data, ONTOLOGY, **options))


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(10))
def test_against_counting_under_every_name(kb, write, monkeypatch, either_form, seed):
    data = drawn(random.Random(seed), "a :f :p :m :m")
    options = {"constraints": write("no.ttl", SHAPES[seed % len(SHAPES)]), "links": "disputed"}
    spared = conflicts(kb(data, **options))
    monkeypatch.setattr(ShapeData, "without_copies", lambda *given: given[-1])
    assert spared == conflicts(kb(data, **options))


@pytest.mark.parametrize(
    ("usual", "odd", "constraint", "count"),
    [
        (":f 1", ":f 2", None, 39),
        ("a :A", "a :B", None, 39),
        (":f 1", "owl:differentFrom :r1", None, 1),
        (":m 1", ":m 2", ("no.rq", "ASK { ?x :m ?v , ?w FILTER(?v != ?w) }"), 39),
        (":m 1", ":m 2", ("no.ttl", "[] sh:targetSubjectsOf :m; sh:path :m; sh:maxCount 1 ."), 39),
    ],
)
def test_a_star_is_unfolded_only_at_its_hub(kb, write, monkeypatch, usual, odd, constraint, count):
    sizes, unfolded = [], Circuit.unfolded

    def recorded(circuit, nodes):
        sizes.append(circuit.below(nodes).sum())
        return unfolded(circuit, nodes)

    monkeypatch.setattr(Circuit, "unfolded", recorded)
    data = "".join(f":r{n} owl:sameAs :master ; {usual if n else odd} ." for n in range(40))
    base = kb(data, ONTOLOGY, constraints=constraint and write(*constraint), links="disputed")
    assert len(conflicts(base)) == count
    assert max(sizes) < 10 * 40


def test_shapes_refuse_too_many_names_before_pairing_them(kb, write, set_limits):
    set_limits(closure_pairs=100)
    data = "".join(f":r{n} owl:sameAs :master ; :f {n} ." for n in range(40))
    with pytest.raises(LimitError, match="too many names to dispute"):
        kb(data, constraints=write("no.ttl", SHAPES[0]), links="disputed").check()


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize(("odd", "most_pairs", "fits"), [(0, 80_000, True), (30, 8_000, False)])
def test_only_minimal_conflicts_count_as_pairs(kb, monkeypatch, odd, most_pairs, fits):
    monkeypatch.setattr(derivations, "_MOST_PAIRS", most_pairs)
    data = "".join(f":r{n} owl:sameAs :r{n + 1} ; :f {1 + (n == odd)} ." for n in range(60))
    base = kb(data, ONTOLOGY, links="disputed")
    assert (len(conflicts(base)) == 59) == fits
    assert bool(base.query("SELECT ?x { ?x :f 1 }", partial=True).undecided) != fits
