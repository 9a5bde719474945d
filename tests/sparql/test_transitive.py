"""A transitive property is searched from a known end, with the answers that its closure gives."""

import random

import pytest

from orq_rdf import UnsupportedError
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from tests.support import ask, seeds

pytestmark = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")

TRANSITIVE = ":p a owl:TransitiveProperty ."
THINGS = [f":n{i}" for i in range(6)]
AXIOMS = [
    ":q rdfs:subPropertyOf :p .",
    ":p rdfs:subPropertyOf :r .",
    ":q owl:inverseOf :p .",
    ":r owl:inverseOf :p .",
    ":q a owl:TransitiveProperty .",
    ":p a owl:SymmetricProperty .",
    ":p a owl:ReflexiveProperty .",
    ":p owl:propertyChainAxiom ( :q :r ) .",
    ":r owl:propertyChainAxiom ( :p :q ) .",
    ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom owl:Thing ] .",
    ":q a owl:FunctionalProperty .",
    ":q rdfs:domain :A . :r rdfs:range :B .",
    ":p rdfs:range :B .",
    ":r owl:propertyChainAxiom ( :r :p ) .",
    ":r owl:propertyChainAxiom ( :q :r ) .",
    ":p owl:propertyChainAxiom ( :p :q ) .",
    ":r owl:propertyChainAxiom ( :q [ owl:inverseOf :p ] :q ) .",
    "[ owl:inverseOf :r ] owl:propertyChainAxiom ( :p :q ) .",
    ":r owl:equivalentProperty :q .",
    ":r a owl:TransitiveProperty .",
    ":A rdfs:subClassOf [ owl:onProperty :q ; owl:hasValue :n0 ] .",
    "[ owl:onProperty :p ; owl:someValuesFrom :A ] rdfs:subClassOf :B .",
    "[ owl:onProperty :p ; owl:hasValue :n1 ] rdfs:subClassOf :A .",
]
PATTERNS = [
    "{a} {p} ?y",
    "?y {p} {a}",
    "{a} {p} {b}",
    "{a} {p} ?x . ?x {q} ?y",
    "?x a :A ; {p} ?y",
    "?x a :B ; {p} ?x",
    "VALUES ?x {{ {a} {b} 1 }} ?y {p} ?x",
    "GRAPH ?x {{ {a} {p} ?y }}",
    "{a} {q} ?x OPTIONAL {{ ?x {p} ?y }}",
    "{a} ?x ?y",
    "?y ?x {a}",
    "{a} a ?y",
    "{a} {p} [] . {b} {q} ?y",
    "{a} {q} ?z . ?z {q} ?x . ?y {p} ?x",
    "{a} {p}+ ?y",
    "?x ({p}|^{q})* ?y",
    "GRAPH ?x {{ ?y {p}+ {a} }}",
    "?x {q} ?y FILTER NOT EXISTS {{ ?x {p}+ ?y }}",
    "?x {q} ?y FILTER NOT EXISTS {{ {a} {p} ?y }}",
]


def random_data(rng):
    literals = rng.choice([0, 0.1])

    def fact():
        if rng.random() < 0.25:
            return f"{rng.choice(THINGS)} a {rng.choice([':A', ':B'])}"
        name = rng.choices([":p", ":q", ":r", "owl:sameAs"], [8, 3, 2, 0.5])[0]
        values = THINGS if name == "owl:sameAs" or rng.random() >= literals else ["1", "01"]
        return f"{rng.choice(THINGS)} {name} {rng.choice(values)}"

    return " ".join(f":g{rng.randrange(2)} {{ {fact()} }}" for _ in range(12))


def outcome(base, query, semantics):
    try:
        rows = ask(base, query, semantics, partial=True)
    except UnsupportedError as error:
        return str(error)
    return sorted(rows)


@pytest.mark.parametrize("seed", seeds(12))
def test_a_search_gives_what_the_closure_does(kb, monkeypatch, set_limits, seed):
    rng = random.Random(seed)
    set_limits(rows_per_lookup=rng.choice([0, 4]))
    axioms = " ".join([TRANSITIVE, ":A owl:disjointWith :B .", *rng.sample(AXIOMS, 4)])
    base = kb(random_data(rng), axioms, links=rng.choice(["trusted", "disputed"]))
    for pattern in PATTERNS:
        (a, b), (p, q) = rng.choices(THINGS, k=2), rng.choices([":p", ":q", ":r"], k=2)
        where = pattern.format(a=a, b=b, p=p, q=q)
        query = f"SELECT {rng.choice(['', 'DISTINCT'])} ?x ?y {{ {where} }}"
        semantics = rng.choice(["grounded", "pareto-ar", "pareto-brave"])
        with monkeypatch.context() as patched:
            patched.setattr(Evaluator, "searches", False)
            expected = outcome(base, query, semantics)
        assert outcome(base, query, semantics) == expected, (query, semantics, axioms)


@pytest.mark.parametrize(
    ("axioms", "where"),
    [
        ("", ":n0 :p ?y"),
        ("", "?y :p :n200"),
        ("", "?x :name 'first' ; :q ?z . ?z :p ?y"),
        ("", "VALUES ?x { :n0 } ?x :p ?y"),
        ("", ":n0 ?any ?y"),
        ("", ":n0 :p+ ?y"),
        (":r owl:inverseOf :p ; a owl:TransitiveProperty .", ":n200 :r ?y"),
        (":r owl:propertyChainAxiom ( :q :p ) .", ":a :r ?y"),
        (":q rdfs:subPropertyOf :r . :r owl:propertyChainAxiom ( :r :p ) .", ":b :r ?y"),
        (":p owl:propertyChainAxiom ( :q :p ) .", ":a :p ?y"),
    ],
)
def test_a_known_end_needs_no_closure(kb, set_limits, axioms, where):
    set_limits(closure_pairs=1000)
    chain = " ".join(f":n{i} :p :n{i + 1} ." for i in range(200))
    base = kb(chain + ":a :name 'first' ; :q :n0 . :b :q :n1 .", TRANSITIVE + axioms)
    assert len(ask(base, f"SELECT ?y {{ {where} }}")) == 200
