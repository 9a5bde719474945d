"""SPARQL around the basic graph patterns."""

import subprocess
import sys

import pytest
import rdflib
from rdflib.compare import isomorphic

from orq_rdf import OrqWarning
from orq_rdf._base.errors import LimitError
from orq_rdf._repairs.deciding.decider import Decider
from tests.support import PREFIXES, ask

DATA = ":a a :A ; :age 30 . :b a :B ; :age 4 . :c a :A, :B ; :age 100 . :d a :A ."


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        ("SELECT ?x { ?x :age ?n FILTER(?n > 10) }", [":a", ":c"]),
        ("SELECT ?x { ?x :age ?n FILTER(false) }", []),
        ("SELECT ?x { ?x :age ?n } ORDER BY ?n", [":b", ":a", ":c"]),
        ("SELECT ?x { ?x :age ?n } ORDER BY DESC(?n) LIMIT 1 OFFSET 1", [":a"]),
        ("SELECT ?x { { ?x a :A } UNION { ?x a :B } }", [":a", ":b", ":c", ":c", ":d"]),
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


@pytest.mark.parametrize(
    ("query", "expected"),
    [
        # An outer variable is bound inside the OPTIONAL too, so :c does not extend the row.
        (
            "SELECT ?x { ?x :age 30 FILTER EXISTS { :a :p ?m OPTIONAL { ?m :p ?x } ?m a :B } }",
            [":a"],
        ),
        ("SELECT ?x { VALUES (?x ?y) { (:z :z) (:y :z) } FILTER EXISTS { ?x :p* ?y } }", [":z"]),
        ("SELECT ?x { :z (:p*|:q)+ ?x }", [":z"]),
        ("SELECT ?x { VALUES ?x { :z :a } ?x :p* ?x }", [":a"]),
        ("SELECT (COUNT(*) AS ?n) { :a (:p|:p) ?x }", ["2"]),
        ("SELECT ?x ?y { ?x :age 4 OPTIONAL { ?y a :B OPTIONAL { ?y :p ?x } } }", [":b"]),
        ("SELECT ?y { :b :age ?n OPTIONAL { ?y :size ?n } }", [":d"]),
    ],
)
def test_what_is_bound_outside_a_pattern(kb, query, expected):
    base = kb(DATA + ":a :p :b . :b :p :c . :c :p :d . :d :size 04 .")
    assert ask(base, query) == expected


@pytest.mark.parametrize(
    ("pattern", "expected"),
    [
        ("SELECT (COUNT(*) AS ?x) { ?s a :B }", [":g 1", ":h 0"]),
        ("SELECT (COUNT(*) AS ?x) { :A rdfs:subClassOf :B }", [":g 1", ":h 1"]),
        ("SELECT ?x { ?x :p ?y } ORDER BY DESC(?x) LIMIT 1", [":g :b", ":h :c"]),
        (":a :p+ ?x", [":g :b", ":g :c"]),
        ("VALUES ?x { :a } FILTER NOT EXISTS { ?x a :B }", [":h :a"]),
        ("VALUES ?x { :c } MINUS { ?y :p :c }", [":g :c", ":h :c"]),
        ("?x :p [] FILTER EXISTS { GRAPH :g { ?y :p ?z FILTER(?z = ?x) } }", [":g :b", ":h :c"]),
    ],
)
def test_graphs_are_kept_apart(kb, pattern, expected):
    axiom = ":A rdfs:subClassOf :B ."
    base = kb(f":g {{ :a a :A ; :p :b . :b :p :c . {axiom} }} :h {{ :c :p :d }}")
    assert ask(base, f"SELECT ?g ?x {{ GRAPH ?g {{ {pattern} }} }}") == expected


@pytest.mark.parametrize(
    "part",
    ["?x a ?c . ?y a ?c", "?x (:p|^:p)+ ?y", "?x :p ?z . ?y :p ?z FILTER(?x != ?y)"],
)
def test_an_optional_part_is_matched_only_where_it_can_join(kb, part):
    crowd = "".join(f":n{number} a :Common ; :p :hub ." for number in range(10_100))
    base = kb(crowd + ":a a :Rare ; :p :b . :b :p :b .")
    assert ask(base, f"SELECT DISTINCT ?x {{ ?x a :Rare OPTIONAL {{ {part} }} }}") == [":a"]


TORN = ":a a :A, :B ; :p :b . :b a :A ; :q :c . :c a :A, :B . :d a :A ."
DISJOINT = ":A owl:disjointWith :B . :A rdfs:subClassOf :C . :B rdfs:subClassOf :C ."


@pytest.mark.parametrize(
    ("query", "semantics", "expected"),
    [
        ("SELECT ?x { ?x a :A } ORDER BY ?x LIMIT 1", "ar", [":b"]),
        ("SELECT ?x { ?x a :A } ORDER BY DESC(?x) OFFSET 1 LIMIT 2", "brave", [":c", ":b"]),
        ("SELECT ?x { ?x :p/:q/a :C }", "ar", [":a"]),
        ("SELECT ?x { ?x :p/:q/a :C }", "iar", []),
        ("SELECT ?x { ?x (:p|^:q) :b ; a :B }", "brave", [":a", ":c"]),
        ("SELECT ?c { :a a ?c }", "ar", [":C"]),
        ("SELECT ?x { ?x :p [] ; a ?c VALUES ?c { :A :B } }", "ar", [":a"]),
        ("CONSTRUCT { ?x a :D } { ?x a :C ; :p [] }", "ar", [":a rdf:type :D"]),
        ("CONSTRUCT { ?x a :D } { ?x a :B }", "ar", []),
        ("DESCRIBE :a", "grounded", [":a :p :b"]),
    ],
)
def test_over_repairs(kb, query, semantics, expected):
    assert ask(kb(TORN, DISJOINT), query, semantics) == expected


@pytest.mark.parametrize("semantics", ["ar", "pareto-brave"])
@pytest.mark.parametrize(
    ("query", "construct"),
    [
        ("ASK { ?x a :A OPTIONAL { ?x :p ?y } }", "OPTIONAL"),
        ("ASK { ?x a :A MINUS { ?x :p ?y } }", "MINUS"),
        ("SELECT ?x { ?x a :A } ORDER BY (EXISTS { ?x :p ?y })", "EXISTS"),
        ("SELECT (COUNT(*) AS ?n) { ?x a :A }", "aggregate"),
        ("ASK { { SELECT ?x { ?x a :A } LIMIT 1 } }", "LIMIT"),
        ("DESCRIBE :a", "DESCRIBE"),
    ],
)
def test_what_is_not_positive_is_refused_over_repairs(cli, write, query, construct, semantics):
    run = cli("query", write("d.ttl", TORN), write("o.ttl", DISJOINT), query, "-s", semantics)
    assert (run.code, run.out) == (3, "")
    assert construct in run.err
    assert "grounded" in run.err


@pytest.mark.parametrize(
    ("query", "code", "out"),
    [
        ("SELECT ?x { ?x :p ?y FILTER NOT EXISTS { ?x a :A } }", 4, ""),
        ("SELECT (COUNT(*) AS ?n) { ?x a :A }", 4, ""),
        ("ASK { ?x :p ?y MINUS { ?x a :A } }", 4, ""),
        ("SELECT ?x { ?x :q ?y MINUS { ?x a :B } }", 0, "x\r\nhttp://example.org/b\r\n"),
    ],
)
def test_negation_never_guesses_an_open_fact(cli, write, query, code, out):
    files = write("d.ttl", TORN), write("o.ttl", DISJOINT)
    run = cli("query", *files, query, "-s", "pareto-iar", "--timeout", "0", "-f", "csv")
    assert (run.code, run.out) == (code, out)


def test_a_fact_is_decided_once(kb, monkeypatch):
    asked, decide = [], Decider.decide

    def recording(self, circuit, nodes, *rest):
        asked.extend(circuit.below(nodes)[: circuit.facts].nonzero()[0])
        return decide(self, circuit, nodes, *rest)

    monkeypatch.setattr(Decider, "decide", recording)
    query = "SELECT ?x { ?x :p [] OPTIONAL { ?x a :A } MINUS { ?x a :C } }"
    assert ask(kb(TORN, DISJOINT), query, "pareto-iar") == [":a"]
    assert len(asked) == len(set(asked)) == 2


def test_from_reads_no_file(kb, write):
    other = write("other.ttl", ":z a :A .")
    with pytest.warns(OrqWarning, match="none is fetched"):
        assert ask(kb(DATA), f"SELECT ?x FROM <{other.as_uri()}> {{ ?x a :A }}") == []


def test_the_prefixes_of_the_files_work_unless_the_query_has_its_own(kb):
    base = kb("PREFIX d: <urn:d:> d:a a :A .", "PREFIX o: <urn:o:> :A rdfs:subClassOf o:B .")
    assert base.query("ASK { d:a a o:B }").askAnswer
    assert not base.query("PREFIX d: <urn:other:> ASK { d:a a o:B }").askAnswer


def test_eight_first_queries_at_once(write):
    script = """
import sys
from concurrent.futures import ThreadPoolExecutor
from orq_rdf import KnowledgeBase
kb = KnowledgeBase(*sys.argv[1:])
query = "SELECT ?x { ?x a :C OPTIONAL { ?x :p ?y } }"
print(*ThreadPoolExecutor(8).map(lambda _: len(kb.query(query, "pareto-iar")), range(8)))
"""
    command = [sys.executable, "-c", script, write("d.ttl", TORN), write("o.ttl", DISJOINT)]
    run = subprocess.run(command, capture_output=True, text=True)
    assert run.stdout.split() == ["2"] * 8, run.stderr


def test_a_variable_of_one_exists_is_existential_in_the_rewriting_too(kb):
    base = kb(":a a :A .", ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ] .")
    query = "ASK { { ?x a :A FILTER EXISTS { ?x :p ?y } } FILTER EXISTS { ?x :p ?y } }"
    data = rdflib.Graph().parse(data=PREFIXES + ":a a :A .", format="turtle")
    assert base.query(query).askAnswer
    assert data.query(base.rewrite(query)).askAnswer


@pytest.mark.parametrize("format", ["turtle", "nt", "nq", "trig", "xml"])
def test_a_graph_result_in_each_format(kb, format):
    result = kb(DATA).query("CONSTRUCT { ?x :has [ :value ?n ] . ?n :no ?x } { ?x :age ?n }")
    written = result.serialize(format=format)
    read = rdflib.Graph().parse(data=written, format="xml" if format == "xml" else "turtle")
    assert len(result) == 6
    assert isomorphic(read, result.graph)


def test_the_result_of_each_form_is_used_as_rdflibs_is(kb):
    base, a = kb(DATA), rdflib.URIRef("http://example.org/a")
    selected = base.query("SELECT ?x ?none { ?x :age 30 }")
    assert [(row.x, row.none) for row in selected] == list(selected) == [(a, None)]
    assert (len(selected), selected.vars) == (1, [rdflib.Variable("x"), rdflib.Variable("none")])
    assert list(base.query("ASK { :a a :A }")) == [True]
    assert not base.query("ASK { :a a :B }")
    assert set(base.query("DESCRIBE :a")) == set(base.query("CONSTRUCT WHERE { :a ?p ?o }"))
    assert set(base.query("DESCRIBE :a").graph.subjects()) == {a}


@pytest.mark.parametrize("limit", [5, 30])
def test_a_rewriting_that_is_too_long_is_refused(kb, set_limits, limit):
    set_limits(rewriting_length=limit)
    with pytest.raises(LimitError, match=f"limit of {limit} characters"):
        kb("").rewrite("SELECT * { ?subject :predicate ?object . ?object a :Class }")
