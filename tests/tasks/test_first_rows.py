"""`LIMIT` and `ASK` stop early, and still give true rows, as many as there are."""

import random
from collections import Counter

import pytest

from orq_rdf._sparql.evaluation.tables import Joiner
from tests.support import PREFIXES, seeds

ONTOLOGY = """
:A owl:disjointWith :B . :r rdfs:subPropertyOf :p .
:B rdfs:subClassOf [ owl:onProperty :q ; owl:someValuesFrom :C ] .
"""
POSITIVE = [
    "?x ?p ?y",
    "?x :p ?y ; a :A",
    "?x :p ?y ; :q []",
    "?x :p ?y . ?y :q ?z FILTER(?x != ?z)",
    "?x :p ?z { ?z a :A } UNION { ?z :q ?y }",
    "?x :p ?z BIND(STR(?x) AS ?y)",
    "GRAPH ?y { ?x :p ?z }",
    "?x :p ?y ; a :A, :B",
    "?x :p ?y ; :q 1",
    "?x ?y :n1",
    "?z :p ?x ; :q ?y",
    "{ ?x :p ?y } UNION { ?x :q ?z }",
    "{ ?x :p ?z } UNION { ?y :q ?z }",
]
OTHERS = [
    "?x :p ?z OPTIONAL { ?z :q ?y }",
    "?x :p ?y MINUS { ?x a :A }",
    "?x :p ?y FILTER NOT EXISTS { ?y :p [] }",
]


def random_data(rng, links):
    things = [f":n{number}" for number in range(14)] + ["_:b"]
    values = [*things, "1", "01", "2"]
    data = [f"{rng.choice(things)} :{p} {rng.choice(values)} ." for p in "ppqr" * 10]
    data += [f"{rng.choice(things)} a :{name} ." for name in "AAB" * 4]
    data += [f":n{n} owl:sameAs :n{n + 7} ." for n in range(links)]
    return "".join(f":g{rng.randrange(2)} {{ {triple} }}\n" for triple in data)


@pytest.mark.parametrize("seed", seeds(6))
def test_pages_make_up_the_whole_result(seed, kb, set_limits):
    rng = random.Random(seed)
    base = kb(random_data(rng, links=3 * (seed % 2)), ONTOLOGY)
    set_limits(first_subjects=1 + seed % 2)
    for pattern in POSITIVE + OTHERS:
        choices = ["grounded", "pareto-ar", "pareto-brave"] if pattern in POSITIVE else ["grounded"]
        semantics, names = rng.choice(choices), rng.choice(["all", "one"])
        query = f"SELECT {rng.choice(['', 'DISTINCT'])} ?x ?y {{ {pattern} }}"

        def rows(text, semantics=semantics, names=names):
            return list(map(tuple, base.query(PREFIXES + text, semantics, names=names)))

        whole, few, more = rows(query), rng.randint(1, 3), rng.randint(1, 20)
        slices = [f"LIMIT {few}", f"LIMIT {more} OFFSET {few}", f"OFFSET {few + more}"]
        pages = [rows(f"{query} {each}") for each in slices]
        assert len(pages[0]) == len(whole[:few])
        assert len(pages[1]) == len(whole[few : few + more])
        assert Counter(pages[0] + pages[1] + pages[2]) == Counter(whole), (query, semantics)
        assert base.query(f"{PREFIXES} ASK {{ {pattern} }}", semantics).askAnswer == bool(whole)
        template = f"{PREFIXES} CONSTRUCT {{ [] :first ?x }} {{ {pattern} }}"
        every, some = (base.query(template + e, semantics) for e in ("", f" LIMIT {few}"))
        assert set(some.graph.objects()) <= set(every.graph.objects())
        assert bool(some) == bool(every) or "?y :q" in pattern


@pytest.mark.parametrize(
    "query",
    [
        "SELECT * { ?x :p ?y ; :q ?z } LIMIT 5",
        "SELECT ?z { ?x :p ?y ; :r 1 ; :q ?z } LIMIT 5",
        "SELECT * { { ?x :p ?y } UNION { ?x :nothing ?y } } LIMIT 5",
        "CONSTRUCT WHERE { ?x :p ?y } LIMIT 5",
        "ASK { ?x :p ?y . ?y :q ?z }",
    ],
)
def test_only_the_first_subjects_are_joined(query, kb, set_limits, monkeypatch):
    base, sizes = kb("".join(f":n{i} :p :n{i} ; :q {i} ; :r 01 ." for i in range(200))), []
    set_limits(first_subjects=8)
    monkeypatch.setattr(Joiner, "check_size", lambda _, rows: sizes.append(rows))
    assert base.query(PREFIXES + query)
    assert max(sizes) == 8
