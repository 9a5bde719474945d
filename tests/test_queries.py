"""SPARQL around the basic graph patterns."""

import pytest

from tests.support import ask

DATA = ":a a :A ; :age 30 . :b a :B ; :age 4 . :c a :A, :B ; :age 100 . :d a :A ."


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?x { ?x :age ?n FILTER(?n > 10) }", [":a", ":c"]),
        ("SELECT ?x { ?x :age ?n FILTER(false) }", []),
        ("SELECT ?x { ?x :age ?n } ORDER BY ?n", [":b", ":a", ":c"]),
        ("SELECT ?x { ?x :age ?n } ORDER BY DESC(?n) LIMIT 1 OFFSET 1", [":a"]),
        ("SELECT ?x { { ?x a :A } UNION { ?x a :B } } LIMIT 4", [":a", ":b", ":c", ":d"]),
        ("SELECT ?x ?n { { ?x a :B } UNION { :a :age ?n } }", ["30", ":b", ":c"]),
        ("SELECT ?x { VALUES ?x { :a :b :z } ?x a :A }", [":a"]),
        ("SELECT * { VALUES (?x ?n) { (:a UNDEF) (UNDEF 4) } ?x :age ?n }", [":a 30", ":b 4"]),
        ("SELECT ?x { VALUES ?x {} ?x a :A }", []),
        ("SELECT ?x { ?x :age ?n { ?x a :A FILTER(BOUND(?n)) } }", []),
        ("SELECT ?x ?y { ?x :age ?n . ?y :age ?m FILTER(?n * 20 < ?m) }", [":b :c"]),
        ("SELECT ?x ?nowhere { ?x a :B }", [":b", ":c"]),
        ("SELECT ?x { ?x a :Unknown }", []),
    ],
)
def test_select(kb, query, expected):
    assert ask(kb(DATA), query) == expected


@pytest.mark.parametrize("operator", ["=", "!=", "<", "<=", ">", ">="])
def test_comparing_two_variables_agrees_with_the_general_evaluation(kb, operator):
    base = kb(
        """:a :p 1, 01, 1.0, 2.5, 1e0, 0.1e0, "0.1"^^xsd:float, "NaN"^^xsd:double, "a", "b", "a"@en,
        true, "1"^^xsd:boolean, :x, :y, [], "?"^^:mine, "2020"^^xsd:gYear, "2020-01-01"^^xsd:date,
        "2020-01-01Z"^^xsd:date, "2020-01-01T01:00:00+01:00"^^xsd:dateTime, "10:00:00"^^xsd:time,
        "2020-01-01T00:00:00Z"^^xsd:dateTime, "2020-01-01T00:00:00"^^xsd:dateTime ."""
    )
    query = "SELECT * {{ :a :p ?x, ?y FILTER({} {} ?y) }}"
    assert ask(base, query.format("?x", operator)) == ask(
        base, query.format("COALESCE(?x)", operator)
    )
