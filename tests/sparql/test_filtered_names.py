"""A filter that allows a variable only some IRIs selects its rows by those."""

import random
import re

import pytest

from orq_rdf._sparql.evaluation import evaluate
from tests.oracle.random_sparql import NODES, PROPERTIES, random_dataset, random_query
from tests.sparql.test_lookups import SETTINGS, answers
from tests.support import PREFIXES, seeds

FILTERS = [
    "{x} = {a}",
    "sameTerm({a}, {x})",
    "{x} IN ({a}, {b}, :absent)",
    "{x} IN ({a}, 1)",
    "{x} = {a} || {x} = {b}",
    "{x} = {a} || {y} = {b}",
    "{x} = {a} || !BOUND({x})",
    "{x} IN ({a}, {b}) && {y} IN ({b}, {x})",
    "{x} IN () || {a} = {b}",
]


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("setting", SETTINGS)
@pytest.mark.parametrize("seed", seeds(2))
def test_random_queries(kb, monkeypatch, set_limits, seed, setting):
    rng, (more, ontology) = random.Random(f"{seed} {setting}"), SETTINGS[setting]
    base, answered = kb(random_dataset(seed) + more, ontology), 0
    set_limits(rows_per_lookup=0)
    for _ in range(100):
        query = random_query(rng.randrange(10**6))
        x, y = rng.choices(re.findall(r"\?\w+", query) or ["?x"], k=2)
        a, b = rng.sample(NODES + PROPERTIES[:1], 2)
        test = rng.choice(FILTERS).format(x=x, y=y, a=a, b=b)
        # Before the end of any group, which has ended a triple pattern with a dot.
        at = rng.choice(
            [query.rindex("}"), *(each.end() for each in re.finditer(r"\w \.(?= })", query))]
        )
        query = f"{query[:at]} FILTER({test}) {query[at:]}"
        options = rng.choice(["grounded", "grounded", "pareto-brave"]), rng.random() < 0.3
        found = answers(base, query, *options)
        with monkeypatch.context() as patch:
            patch.setattr(evaluate, "allowed_constants", lambda condition: {})
            assert found == answers(base, query, *options), (query, options)
        answered += bool(found) and isinstance(found, list)
        if answered == 2:
            break
    assert answered == 2


@pytest.mark.parametrize(
    ("pattern", "rows"),
    [
        ("?s ?p ?o FILTER(?s = :n5)", 2),
        ("?s ?p ?o FILTER(?o IN (:n5, :n7) && isIRI(?s))", 2),
        ("?s :p ?o OPTIONAL { ?o :q ?v } FILTER(sameTerm(?s, :n5) || :n7 = ?s)", 2),
    ],
)
def test_few_rows_are_tested(kb, monkeypatch, pattern, rows):
    base = kb("".join(f":n{n} :p :n{n + 1} ; :q {n} .\n" for n in range(500)), "")
    match, sizes = evaluate.Matcher.match, []

    def measured(self, plan, needed, tests=(), given=()):
        sizes.append(len(match(self, plan, needed)))
        return match(self, plan, needed, tests, given)

    monkeypatch.setattr(evaluate.Matcher, "match", measured)
    assert len(base.query(f"{PREFIXES} SELECT * {{ {pattern} }}")) == rows
    assert 0 < max(sizes) < 10
