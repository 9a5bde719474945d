"""One value with several spellings."""

import random

import pytest

from tests.support import PREFIXES, ask, seeds

SPELLINGS = ["7", "07", "007", "8", "08", "12.5", "12.50"]
VESSELS = """:Tug owl:disjointWith :Ferry .
:p rdfs:subPropertyOf :r ; rdfs:domain :Tug . :q rdfs:subPropertyOf :r ; rdfs:domain :Ferry ."""
SHORT = "FILTER(STRLEN(STR(?c)) < 3)"


def facts(rng):
    choices = ([":a", ":b"], [":p", ":q"], SPELLINGS)
    return [" ".join(map(rng.choice, choices)) + " ." for _ in range(10)]


def cells(base, query, semantics="grounded"):
    lines = base.query(PREFIXES + query, semantics).serialize(format="csv").decode().splitlines()
    return [line.split(",") for line in lines[1:]]


@pytest.mark.parametrize("seed", seeds(5))
def test_no_order_of_patterns_or_data_shows(kb, seed):
    rng = random.Random(seed)
    data, parts = facts(rng), ["?x :p ?c .", "?y :q ?c .", "{ ?z :p ?c } UNION { ?z :q ?c }"]
    templates = [
        "SELECT ?x ?c { % }",
        f"SELECT ?x ?y ?c {{ % {SHORT} }}",
        "SELECT ?c ?s { % BIND(STR(?c) AS ?s) }",
        "SELECT ?c (COUNT(*) AS ?n) { % } GROUP BY ?c",
        "SELECT ?c ?w { % OPTIONAL { ?w :p ?c } MINUS { :a :q ?c } }",
        "SELECT ?c { { SELECT DISTINCT ?c { % } ORDER BY ?c LIMIT 2 } }",
    ]
    results = []
    for _ in range(3):
        rng.shuffle(data)
        rng.shuffle(parts)
        base = kb("\n".join(data))
        results.append([cells(base, each.replace("%", " ".join(parts))) for each in templates])
    assert results[0] == results[1] == results[2]
    assert results[0][0]


@pytest.mark.parametrize(
    "pattern",
    [
        ":a :p ?c . :b :p ?c %",
        "{ :a :p ?c % } :b :p ?c",
        "{ :a :p ?c % } OPTIONAL { :b :p ?c }",
        "{ SELECT ?c { :a :p ?c % } } VALUES ?c { 7 }",
        ":a :p ?c FILTER EXISTS { :b :p ?c % }",
        "{ :a :p+ ?c % } :b :p ?c",
    ],
)
def test_a_row_passes_its_filter(kb, pattern):
    base = kb(":b :p 7 . :a :p 007 .")
    found = {
        text: cells(base, f"SELECT ?c {{ {pattern} }}".replace("%", f"FILTER(STR(?c) = '{text}')"))
        for text in ("7", "007")
    }
    assert found in ({"7": [["7"]], "007": []}, {"7": [], "007": [["007"]]})


@pytest.mark.parametrize("seed", seeds(5))
def test_select_agrees_with_ask_on_each_value(kb, seed):
    base = kb("\n".join(facts(random.Random(seed))), VESSELS)
    for subject in (":a", ":b"):
        found = [float(c) for [c] in cells(base, f"SELECT ?c {{ {subject} :r ?c }}", "ar")]
        asked = [v for v in (7, 8, 12.5) if ask(base, f"ASK {{ {subject} :r {v} }}", "ar")]
        assert sorted(found) == asked


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT (SUM(?c) AS ?n) { ?x :p ?c }", "15"),
        ("SELECT (SUM(?c) AS ?n) { ?x :p+ ?c }", "15"),
        ("SELECT (SUM(DISTINCT ?c) AS ?n) { ?x :p ?c }", "8"),
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?c }", "3"),
        ("SELECT (COUNT(DISTINCT *) AS ?n) { ?x :p ?c }", "3"),
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?c FILTER(STR(?c) = '007') }", "1"),
        ("SELECT (COUNT(*) AS ?n) { SELECT DISTINCT ?c { ?x :p ?c } }", "2"),
        ("SELECT (COUNT(*) AS ?n) { ?x :p ?c } GROUP BY ?c HAVING(?c = 7)", "2"),
    ],
)
def test_respellings_count_once(kb, query, expected):
    assert ask(kb(":a :p 7, 007 . :b :p 07 . :c :p 1 ."), query) == [expected]


@pytest.mark.parametrize(
    ("datatype", "texts"),
    [
        ("integer", ["0", "-0"]),
        ("decimal", ["0.0", "-0.0"]),
        ("decimal", ["1.0", "1"]),
        ("date", ["2020-01-01Z", "2020-01-01+00:00"]),
        ("dateTime", ["2020-01-02T00:00:00Z", "2020-01-01T24:00:00Z"]),
    ],
)
def test_one_value_is_one_answer(kb, datatype, texts):
    base = kb("".join(f':a :p "{text}"^^xsd:{datatype} .' for text in texts))
    assert len(ask(base, "SELECT ?c { :a :p ?c }")) == 1


def test_zero_and_minus_zero(kb):
    base = kb(":a :p -0 ; :q -0e0 .")
    assert ask(base, "ASK { :a :p 0 ; :q ?z FILTER(?z = 0e0) }")
    assert not ask(base, "ASK { :a :q 0e0 }")


def test_group_concat_takes_the_text_of_any_name_or_literal(kb):
    query = "SELECT (GROUP_CONCAT(?o) AS ?all) { ?s ?p ?o } GROUP BY ?p"

    assert ask(kb(":a :p :b ; :q 07 ."), query) == ['"07"', '"http://example.org/b"']
