"""Starting from what is bound gives the answers of matching each pattern whole."""

import random

import numpy as np
import pytest

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.limits import changed_limits
from orq_rdf._rdf import triples
from orq_rdf._sparql.evaluation import evaluate, matching, paths
from orq_rdf._sparql.evaluation.index_join import IndexJoin
from tests.oracle.random_sparql import NODES, PROPERTIES, random_dataset, random_query
from tests.support import FULL, PREFIXES, ask, seeds

TIES = ":A owl:disjointWith :B . :q rdfs:domain :A ; rdfs:subPropertyOf :r . "
# What is added to the data, and the ontology.
SETTINGS = {
    "plain": ("", ""),
    "one value": (":a :p 1 , 01 .", ":p a owl:FunctionalProperty ."),
    "spellings": (":a :p 01 . :b :q 1 , 02 . :c :r 2 .", ":p owl:inverseOf :q ."),
    "ties": ("", TIES + ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] ."),
    "rules": ("", TIES + ":r a owl:TransitiveProperty ."),
    "links": (":a owl:sameAs :e . :e :p :b .", ""),
    "disputed links": (":a owl:sameAs :b . :c owl:sameAs :d .", ":A owl:disjointWith :B ."),
}


def answers(base, query, semantics, duplicates):
    try:
        return sorted(map(repr, base.query(PREFIXES + query, semantics, duplicates=duplicates)))
    except UnsupportedError as error:
        return str(error)


def random_walk(rng):
    """Many triple patterns over few variables, and some constants to start from."""
    ends = ["?a", "?b", "?c", "?d"] * 2 + rng.sample(NODES, 2)

    def patterns(most):
        for _ in range(rng.randint(1, most)):
            subject, value = rng.choice(ends), rng.choice([*ends, "1"])
            is_typing = rng.random() < 0.15
            yield (
                f"{subject} a :A ."
                if is_typing
                else f"{subject} {rng.choice(PROPERTIES)} {value} ."
            )

    start = f"{rng.choice(NODES)} {rng.choice(PROPERTIES)} ?a ."
    more = rng.choice(["", "OPTIONAL", "MINUS", "FILTER EXISTS", "{ ?c :p+ ?d } UNION"])
    shown = " ".join(rng.sample(["?a", "?b", "?c", "?d"], rng.randint(1, 4)))
    inner = " ".join(patterns(2))
    return (
        f"SELECT {shown} {{ {start} {' '.join(patterns(3))} {more and f'{more} {{ {inner} }}'} }}"
    )


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("seed", seeds(2))
def test_random_queries_between_updates(kb, monkeypatch, seed, setting):
    rng, (more, ontology) = random.Random(f"{seed} {setting}"), SETTINGS[setting]
    data = random_dataset(seed) + more
    base, answered = kb(data, ontology), 0
    for step in range(64):
        if step % 4 == 3:
            fact = " ".join(map(rng.choice, (NODES, PROPERTIES, NODES)))
            fact = rng.choice([fact, f"{fact.rpartition(' ')[0]} 001"])
            base.update(
                f"{PREFIXES} {rng.choice(['INSERT', 'INSERT', 'DELETE'])} DATA {{ {fact} }}"
            )
        query = random_walk(rng) if step % 3 else random_query(rng.randrange(10**6))
        options = rng.choice(["grounded", "grounded", "pareto-brave"]), rng.random() < 0.3
        with changed_limits(rows_per_lookup=0, index_join_rows=rng.choice([2, 4096, 4096])):
            found = answers(base, query, *options)
        plain = changed_limits(rows_per_lookup=10**9, index_join_rows=-1)
        with plain, monkeypatch.context() as patch:
            patch.setattr(triples.Triples, "spellings", lambda *_: None)
            for module in (evaluate, matching):
                patch.setattr(module, "narrowed_domains", lambda domains, tables: {})
            assert found == answers(base, query, *options), (data, query, options)
        answered += bool(found) and isinstance(found, list)
        if answered and step >= 15 and not FULL:
            break
    assert answered


@pytest.fixture
def chain(kb):
    data = "".join(f":n{n} a :A ; :p :n{n + 1} ; :q {n} .\n" for n in range(1200))
    return kb(data, ":A rdfs:subClassOf :B . :p rdfs:domain :B ; rdfs:range :C .")


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?y :q ?v . ?y a :A . ?x :p ?y . :n5 :p ?x }",
        "SELECT * { ?x :p :n5 OPTIONAL { ?x :q ?v } }",
        "SELECT * { ?x :p :n5 FILTER EXISTS { ?x :p ?y . ?y :q ?v } }",
        "SELECT * { :n5 ?p ?x . ?x :q ?v }",
        "SELECT * { ?x ?p :n5 }",
        "SELECT * { :n5 :p|:q ?x OPTIONAL { ?x a ?c } }",
        "SELECT * { :n5 :p ?x { ?x :p ?y } UNION { ?y :p ?x } }",
        "SELECT * { ?x :p ?y OPTIONAL { ?y :q ?v } :n5 :p ?x }",
        "SELECT * { :n5 :p ?x { SELECT ?x (COUNT(*) AS ?n) { ?x ?p ?y } GROUP BY ?x } }",
        "SELECT * { ?x a :A { :n5 :p ?x } UNION { ?x :p :n5 } }",
        "SELECT * { :n5 :p ?x . ?x :p ?y . ?y :p ?z { ?z ?p ?v } UNION { ?v ?p ?z } }",
        "SELECT * { :n5 :p? ?x }",
        "DESCRIBE :n5",
        "SELECT * { :n5 :p ?x . ?x :p? ?y }",
        "SELECT * { ?x :q 05 ; :p ?y }",
        "SELECT * { ?x ?p 5 }",
        "SELECT * { VALUES ?v { 5 06 } ?x :q ?v }",
    ],
)
def test_a_query_about_one_thing_reads_few_rows(chain, monkeypatch, query):
    usable, take, read = matching.Matcher._usable, IndexJoin._take, []
    monkeypatch.setattr(
        IndexJoin, "_take", lambda self, step: read.append(step.neighbours.size) or take(self, step)
    )
    monkeypatch.setattr(
        matching.Matcher, "_usable", lambda self, rows: read.append(len(rows)) or usable(self, rows)
    )
    assert len(chain.query(PREFIXES + query))
    assert 0 < sum(read) < 50


@pytest.mark.parametrize(
    ("subquery", "rows"),
    [
        ("SELECT ?x { ?x :q ?v } ORDER BY ?v LIMIT 2", []),
        ("SELECT ?x { ?x :q ?v } ORDER BY ?v OFFSET 2", [":n6"]),
        ("SELECT (COUNT(?x) AS ?n) { ?x :q ?v }", [":n6 1200"]),
        ("SELECT ?v { ?x :q ?v FILTER(?v = 9) }", [":n6 9"]),
    ],
)
def test_a_subquery_sees_the_rows_that_do_not_join(chain, subquery, rows):
    assert ask(chain, f"SELECT * {{ :n5 :p ?x {{ {subquery} }} }}") == rows


@pytest.mark.parametrize(
    ("pattern", "rows", "is_searched"),
    [
        (":n1196 :p+ ?x", 4, True),
        ("?x :p* :n3", 4, True),
        ("?y :p :n1197 . ?y (:p/:p)+ ?x", 2, True),
        (":n1100 :p+ ?x", 100, False),
    ],
)
def test_a_short_path_is_searched_from_its_known_end(
    chain, monkeypatch, pattern, rows, is_searched
):
    followed, read = paths.followed, []
    monkeypatch.setattr(
        paths, "followed", lambda *given: read.append(len(given[1])) or followed(*given)
    )
    with changed_limits(rows_per_lookup=0):
        assert len(chain.query(f"{PREFIXES} SELECT ?x {{ {pattern} }}")) == rows
    assert read == [rows - ("*" in pattern) if is_searched else 1200]


def test_a_constant_narrows_nothing_through_an_implied_individual(kb):
    base = kb(
        ":a a :A . :b :p :c . :c :p :d .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] .",
    )
    query = "SELECT ?y { :a :p ?x . ?y :p ?x { ?y a :A } UNION { ?y a :C } }"
    assert ask(base, query) == [":a"]


def test_an_update_keeps_the_indexes(chain, monkeypatch):
    built = []
    monkeypatch.setattr(triples, "sort_order", lambda keys: built.append(1) or np.argsort(keys))
    for number in range(3):
        chain.update(f"{PREFIXES} INSERT DATA {{ :n5 :q {number} }}")
        built.clear()
        assert len(ask(chain, "SELECT * { :n5 ?p ?v }")) == number + 6
        assert bool(built) == (number == 0)
