import sys
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path as FilePath

import pyoxigraph
import pytest
import rdflib

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.terms import FALSE, TYPE, XSD, literal
from orq_rdf._sparql.algebra.nodes import (
    Aggregate,
    Bgp,
    Call,
    Exists,
    Extend,
    Filter,
    Group,
    Join,
    LeftJoin,
    OrderKey,
    Path,
    Query,
    Select,
    Steps,
    Union,
    Values,
    find_all,
    transform,
)
from orq_rdf._sparql.algebra.patterns import MAX_DEPTH
from orq_rdf._sparql.syntax.parse import MAX_QUERY_BYTES, parse_query
from orq_rdf._sparql.syntax.quoted import MAX_NESTING
from orq_rdf._sparql.syntax.tokens import STANDARD_PREFIXES
from orq_rdf._sparql.syntax.write import write_query

SHARED_QUERIES = sorted((FilePath(__file__).parents[3] / "shared" / "data").glob("**/*.rq"))
PREFIX = "PREFIX : <u:> "
P, Q, R = "<u:p>", "<u:q>", "<u:r>"
XPY = Bgp((("?x", P, "?y"),))
DATA = """
@prefix : <u:> .
:a a :C ; :p :b, :c ; :n 1 ; :s "one"@en ; :list (1 2) .
:b a :C ; :p :c ; :q :a ; :n 2 ; :s "t\\two" .
:c :q :d ; :r :a ; :n 2, -3.5 .
:g { :a :p :d . :d :n 7 }
"""


def parse(text, **options):
    return parse_query(text, prefixes={"": "u:"}, **options)


def where(text):
    return parse(f"ASK {{ {text} }}").select.pattern


def number(text):
    return literal(text, XSD + "integer")


@pytest.mark.parametrize(
    ("written", "term"),
    [
        ("01", number("01")),
        ("+1", number("+1")),
        ("-0.50", literal("-0.50", XSD + "decimal")),
        ("1.E0", literal("1.E0", XSD + "double")),
        ("FALSE", FALSE),
        ('"yes"^^xsd:boolean', literal("yes", XSD + "boolean")),
        ('"old"^^xsd:integer', number("old")),
        ('"2020-01-01T00:00:00Z"^^xsd:dateTime', literal("2020-01-01T00:00:00Z", XSD + "dateTime")),
        ('"x"^^xsd:string', '"x"'),
        ("'x'@EN-gb", '"x"@en-gb'),
        ('"a\tb"', literal("a\tb")),
        (r'"\u00e9cafe \U0001F600 \uD83D\uDE00"', literal("écafe 😀 😀")),
        (r'"\\u0041 \' \u0022"', literal("\\u0041 ' \"")),
        ('"""a\n"b" # SERVICE <<"""', literal('a\n"b" # SERVICE <<')),
        ('""', '""'),
        (r":a\.b\/c%20d\u00e9", "<u:a.b/c%20dé>"),
        (":a.b", "<u:a.b>"),
        (r"<u:\u00e9#x>", "<u:é#x>"),
        ("orq:rank", "<urn:orq:rank>"),
    ],
)
def test_terms_are_read_as_written(written, term, caplog):
    assert where(f"?x :p {written}.") == Bgp((("?x", P, term),))
    assert where(f"FILTER(?x = {written})").condition == Call("=", ("?x", term))
    assert where(f"VALUES ?x {{ {written} }}") == Values(("?x",), ((term,),))
    assert not caplog.records
    assert parse(write_query(parse(f"ASK {{ ?x :p {written} }}"))).select.pattern == Bgp(
        (("?x", P, term),)
    )


def test_prefixes_and_base():
    query = parse(
        "\ufeffPREFIX a: <u:>\r\nPREFIX b: <u:> # same\r\nBASE <../c/> PREFIX : <d#>\r\n"
        "ASK FROM <g> FROM NAMED <> { a:p b:q :e, <x/../y:z>, <?k> }",
        base="http://h/a/b/f",
    )
    objects = ["<http://h/a/c/d#e>", "<http://h/a/c/y:z>", "<http://h/a/c/?k>"]
    assert query.select.pattern == Bgp(tuple((P, Q, term) for term in objects))
    assert query.prefixes == {"a": "u:", "b": "u:", "": "http://h/a/c/d#"}
    assert query.base == "http://h/a/c/"
    assert (query.default_graphs, query.named_graphs) == (
        ("<http://h/a/c/g>",),
        ("<http://h/a/c/>",),
    )


@pytest.mark.parametrize(
    ("text", "pattern"),
    [
        ("?x :p ?y FILTER(false)", Filter(XPY, FALSE)),
        ("$x :p ?y FILTER(0) FILTER(?y)", Filter(XPY, Call("&&", (number("0"), "?y")))),
        ("OPTIONAL { ?x :p ?y FILTER(false) }", LeftJoin(Bgp(()), XPY, FALSE)),
        ("OPTIONAL { { ?x :p ?y FILTER(?z) } }", LeftJoin(Bgp(()), Filter(XPY, "?z"), None)),
        ("VALUES (?x ?y) { }", Values(("?x", "?y"), ())),
        ("VALUES () { () () }", Values((), ((), ()))),
        ("VALUES (?x) { (UNDEF) }", Values(("?x",), ((None,),))),
        ("?x !^:p ?y", Path("?y", Steps("!", (P,)), "?x")),
        (
            "?x !(a|^:p) ?y",
            Union((Path("?x", Steps("!", (TYPE,)), "?y"), Path("?y", Steps("!", (P,)), "?x"))),
        ),
        ("?x :p ? ?y", Path("?x", Steps("?", (P,)), "?y")),
        ("?x :p?y", XPY),
        ("?x ^(:p/^:q) ?y", Bgp((("?y", P, "?.0"), ("?x", Q, "?.0")))),
        (
            "?x :p|:q _:b . _:b :r ?y",
            Union(tuple(Bgp((("?x", step, "?.0"), ("?.0", R, "?y"))) for step in (P, Q))),
        ),
        (
            "?x :p ?y {} VALUES ?x {} { ?y :q :r }",
            Join((Bgp((("?x", P, "?y"), ("?y", Q, R))), Values(("?x",), ()))),
        ),
        ("{ ?x :p ?y } UNION { { ?x :p ?y } UNION {} }", Union((XPY, XPY, Bgp(())))),
        (
            "_:b :p ?x FILTER(?x) _:b :q []",
            Filter(Bgp((("?.0", P, "?x"), ("?.0", Q, "?.1"))), "?x"),
        ),
    ],
)
def test_patterns(text, pattern):
    assert where(text) == pattern


@pytest.mark.parametrize(
    ("text", "expression"),
    [
        ("?x IN ()", Call("IN", ("?x",))),
        ("?x not in (rdf:type)", Call("NOT IN", ("?x", TYPE))),
        ("?x-1-?y", Call("-", (Call("-", ("?x", number("1"))), "?y"))),
        ("?x<?y&&?y>?x", Call("&&", (Call("<", ("?x", "?y")), Call(">", ("?y", "?x"))))),
        ("isUri(uri(?x))", Call("ISIRI", (Call("IRI", ("?x",)),))),
        ("bound(?x)", Call("BOUND", ("?x",))),
        ("concat()", Call("CONCAT", ())),
        (":p(?x, :q(), :r)", Call(P, ("?x", Call(Q, ()), R))),
        ("NOT EXISTS { ?x :p ?y FILTER(false) }", Call("!", (Exists(Filter(XPY, FALSE)),))),
    ],
)
def test_expressions_mean_the_same_everywhere(text, expression):
    assert where(f"FILTER({text})").condition == expression
    select = parse(f"SELECT ({text} AS ?v) {{}} ORDER BY DESC({text})").select
    assert select.pattern == Extend(Bgp(()), "?v", expression)
    assert select.order == (OrderKey(expression, descending=True),)


def test_alternatives_are_distributed_up_to_64_branches():
    assert len(where("?x (:p|:q) ?y ." * 6).branches) == 64
    assert [len(part.branches) for part in where("?x (:p|:q) ?y ." * 7).parts] == [2] * 7


def test_star_lists_the_variables_in_scope_as_they_appear():
    text = """{ ?z :p/:q ?b . [] :p ?a MINUS { ?z :p ?m } FILTER EXISTS { ?z :p ?e }
                { SELECT ?s { ?s :p ?inner } } BIND(?u AS ?c) } VALUES ?v {}"""
    variables = ("?z", "?b", "?a", "?s", "?c", "?v")
    assert parse("SELECT REDUCED * " + text).select.variables == variables
    assert parse("DESCRIBE * " + text).described == variables


def test_keys_and_aliases_are_used_directly():
    select = parse(
        "SELECT ?x (COUNT(*) AS ?n) (?n AS ?m) { ?x :p ?y } GROUP BY ?x (STR(?y)) "
        "HAVING (?n) ORDER BY ?m ?x COUNT(*)"
    ).select
    keyed = Extend(XPY, "?.0", Call("STR", ("?y",)))
    group = Group(keyed, ("?x", "?.0"), (Aggregate("?.1", "COUNT", None),))
    assert select.pattern == Filter(Extend(Extend(group, "?n", "?.1"), "?m", "?n"), "?n")
    assert select.order == (OrderKey("?m"), OrderKey("?x"), OrderKey("?.1"))


def test_an_ungrouped_variable_is_sampled_for_ordering():
    select = parse("SELECT ?x { ?x :p ?y } GROUP BY ?x ORDER BY ?y").select
    assert select.pattern == Group(XPY, ("?x",), (Aggregate("?.0", "SAMPLE", "?y"),))


def test_other_forms_are_selections():
    assert parse("ASK { ?x :p ?y } OFFSET 2 LIMIT 0").select == Select(XPY, (), offset=2, limit=0)
    assert parse("CONSTRUCT WHERE { ?x :p [] } LIMIT 1") == Query(
        "CONSTRUCT", Select(Bgp((("?x", P, "?.0"),)), ("?x",), limit=1), (("?x", P, "_:b0"),)
    )
    assert parse("CONSTRUCT WHERE {}") == Query("CONSTRUCT", Select(Bgp(()), ()))
    assert parse("DESCRIBE :p") == Query("DESCRIBE", Select(Bgp(()), ()), described=(P,))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "line 1, column 1: unexpected end of the query; expected SELECT"),
        ("ASK {\r\n\r\n\t?x foaf:name ?y }", "line 3, column 5: prefix 'foaf:' is not declared"),
        ("ASK { ?x :p ?y .\n  ?x :q . }", "line 2, column 9: unexpected '.'"),
        ("ASK { ?x :p ?y\n ?x :q ?z }", "line 2, column 2: unexpected '?x'"),
        ("ASK { { FILTER(?x = ) } }", "column 21: unexpected ')'"),
        ("ASK { FILTER(foo(?x)) }", "column 17: unexpected '(' after 'foo'"),
        ("ASK { FILTER(BOUND(1)) }", "column 20: unexpected '1'"),
        ("ASK { ?x atrue }", "after 'atrue'"),
        ("ASK { ?x 'p' ?y }", "column 10: unexpected"),
        ("ASK { ?x :p ?y", "column 5: this '{' is not closed"),
        ("ASK { ?x :p 'y }", "column 13: this string is not closed"),
        (r"ASK { ?x :p '\q' }", r"\q is not a valid escape"),
        (r"ASK { ?x :p '\uD800' }", "half of a surrogate pair"),
        ("ASK { ?x :p <y> }", "<y> is a relative IRI"),
        ("ASK { ?x :p <u:%zz> }", "<u:%zz> is not a valid IRI"),
        ("ASK { VALUES (?x ?y) { (1) } }", "column 24: this row of VALUES has length 1, not 2"),
        ("ASK {} LIMIT -1", "expected a whole number"),
        ("ASK { _:b :p ?x { _:b :q ?x } }", "_:b is used in two basic graph patterns"),
        ("ASK { ?x :p ?y BIND(1 AS ?y) }", "column 26: ?y is already in use"),
        ("SELECT (1 AS ?y) { ?x :p ?y }", "column 14: ?y is already in use"),
        ("SELECT ?y (1 AS ?y) {}", "?y is selected twice"),
        ("SELECT ?y { ?x :p ?y } GROUP BY ?x", "column 8: ?y is selected but not grouped"),
        ("SELECT (?y + COUNT(*) AS ?n) { ?x :p ?y }", "?y is selected but not grouped"),
        ("SELECT * { ?x :p ?y } GROUP BY ?x", "SELECT * is not allowed with grouping"),
        ("ASK { FILTER(COUNT(*)) }", "an aggregate is allowed only in"),
        ("SELECT (SUM(MAX(?x)) AS ?n) {}", "column 17: an aggregate is allowed only in"),
        pytest.param("ASK {}" + " " * MAX_QUERY_BYTES, "limit of 1 MB", id="size"),
        pytest.param("ASK " + "{" * 9999, f"limit of {MAX_NESTING}", id="nesting"),
        pytest.param(f"ASK {{ {'MINUS {} ' * 200} }}", f"limit of {MAX_DEPTH}", id="depth"),
    ],
)
def test_bad_input_is_placed_and_explained(text, message):
    with pytest.raises(InputError, match=r"^q\.rq") as caught:
        parse(text, name="q.rq")
    assert message in str(caught.value)


@pytest.mark.parametrize(
    ("text", "construct"),
    [
        ("ASK { service :s { ?x :p ?y } }", "SERVICE"),
        ("PREFIX e: <u:> INSERT DATA { e:a e:p e:b }", "orq-rdf update"),
        ("SELECT (:f(DISTINCT ?x) AS ?y) {}", "custom aggregate"),
    ],
)
def test_unsupported_constructs_are_named(text, construct):
    with pytest.raises(UnsupportedError, match=construct):
        parse(text)


def test_long_queries():
    triples = where(" ".join(f"?x :p {index} ." for index in range(1000))).triples
    assert [triple[2] for triple in triples] == [number(str(index)) for index in range(1000)]
    assert len(where(" UNION ".join(["{}"] * 1000)).branches) == 1000
    assert len(where(f"FILTER({'||'.join(['?x'] * 1000)})").condition.arguments) == 1000
    assert len(where(f"VALUES ?x {{ {'1 ' * 2000} }}").rows) == 2000


def test_the_deepest_queries_work_in_several_threads():
    depth, limit = MAX_NESTING - 1, sys.getrecursionlimit()
    texts = [
        "ASK { FILTER " + ":f(" * depth + "?x" + ")" * depth + "}",
        "ASK {" + "FILTER NOT EXISTS {" * depth + "}" * depth + "}",
        "ASK {" + "SELECT ?x {" * depth + "}" * depth + "}",
        "ASK {" + "OPTIONAL {} " * (MAX_DEPTH - 2) + "}",
    ]
    with ThreadPoolExecutor(4) as pool:
        queries = list(pool.map(parse, texts))
    assert sys.getrecursionlimit() == limit
    assert all("ASK" in write_query(query) for query in queries)


@pytest.fixture(scope="module")
def store():
    store = pyoxigraph.Store()
    store.load(DATA, pyoxigraph.RdfFormat.TRIG)
    return store


def run(store, text):
    result = store.query(text)
    if isinstance(result, pyoxigraph.QueryBoolean):
        return bool(result)
    if isinstance(result, pyoxigraph.QueryTriples):
        graph = pyoxigraph.Dataset(pyoxigraph.Quad(*triple) for triple in result)
        graph.canonicalize(pyoxigraph.CanonicalizationAlgorithm.UNSTABLE)
        return set(graph)
    names = result.variables
    rows = [
        frozenset((name, row[name]) for name in names if row[name] is not None) for row in result
    ]
    return rows if "\nORDER BY" in text else Counter(rows)


@pytest.mark.parametrize(
    "text",
    [
        "SELECT * { ?x a :C ; :p ?y, [ :q ?_1 ] ; :list (1 ?second) }",
        "SELECT * { [] :p [] }",
        "SELECT DISTINCT * { ?x :p/(:q|:r) ?y }",
        "SELECT * { ?x :n ?n OPTIONAL { ?x :p ?y FILTER(?n > 1) } ?x :q ?z }",
        "SELECT * { ?x :p ?y { ?z :n ?n OPTIONAL { ?z :q ?x } } }",
        "SELECT * { ?x :p ?y { ?y :n ?n FILTER(!BOUND(?x)) } MINUS { ?x :q [] } }",
        "SELECT * { ?x :n ?n { BIND(?n AS ?m) } BIND(-?n * (2 - -1) / 2 AS ?k) }",
        "SELECT * { { ?x :p ?y } UNION { ?x :q ?z FILTER(?z IN (:a, :b)) } UNION { FILTER(0) } }",
        "SELECT * { GRAPH ?g { ?x :p ?y } GRAPH ?h {} }",
        "SELECT * FROM :g { ?x ?p ?y }",
        "SELECT * { ?x :n ?n VALUES (?x ?n) { (:a UNDEF) (UNDEF 2) } VALUES () { () () } }",
        "SELECT * { ?x :p ?y MINUS { VALUES ?x {} } } VALUES ?y { :c }",
        "SELECT ?x { ?x :n ?n FILTER NOT EXISTS { ?x :p ?y FILTER EXISTS { ?y :n ?n } } }",
        "SELECT ?x (EXISTS { ?x :r [] } AS ?e) { ?x :q [] }\nORDER BY DESC(EXISTS { ?x :r [] })",
        "SELECT ?x ?n { ?x :n ?n }\nORDER BY DESC(?n) STR(?x) LIMIT 2 OFFSET 1",
        "SELECT ?x (SUM(?n) AS ?s) { ?x :n ?n } GROUP BY ?x HAVING (MAX(?n) > 1)\nORDER BY ?s",
        "SELECT ?k (COUNT(DISTINCT ?x) AS ?c) { ?x :n ?n } GROUP BY (?n > 0 AS ?k) STR(?n)",
        "SELECT (GROUP_CONCAT(DISTINCT 'x'; SEPARATOR='\\n') AS ?t) (COUNT(*) AS ?c) { ?x :no ?y }",
        "SELECT * { ?x :p ?y { SELECT ?y { ?y :n ?x } ORDER BY ?x LIMIT 1 } }",
        "SELECT * { ?x :s ?s FILTER(REGEX(?s, '^T\\t', 'i') || LANGMATCHES(LANG(?s), 'en')) }",
        "SELECT (REPLACE(SUBSTR('abcd', 2, 2), 'B', 'x', 'i') AS ?t) (IF(1, 2, 3) AS ?i) {}",
        "BASE <http://h/a/> SELECT (IRI('b') AS ?i) (COALESCE(?no, STRLANG('a', 'en')) AS ?c) {}",
        "ASK { :a :p :b }",
        "ASK { :a :p ?y } OFFSET 2",
        "CONSTRUCT { ?y :of [ :is ?x ] } { ?x :p ?y } ORDER BY ?x ?y LIMIT 2",
        "CONSTRUCT WHERE { ?x :p ?y . ?y :q ?z }",
    ],
)
def test_written_queries_give_the_same_answers(store, text):
    assert run(store, write_query(parse_query(PREFIX + text))) == run(store, PREFIX + text)


@pytest.mark.parametrize(
    ("text", "rows"),
    [
        ("SELECT ?x { ?x :p ?y FILTER(false) }", []),
        ("SELECT ?x { ?x :p ?y VALUES ?x {} }", []),
        ("SELECT ?x { :a :n ?n OPTIONAL { { :b :q ?x FILTER(?n = 1) } } }", [None]),
        ("SELECT ?x { :c ?p ?x FILTER(isIRI(?x)) } ORDER BY EXISTS { ?x :p [] }", ["u:d", "u:a"]),
        ("SELECT (COUNT(DISTINCT *) AS ?n) { ?x :p [] }", ["2"]),
        ("SELECT (SUM(IF(EXISTS { ?y :r [] }, 1, 0)) AS ?n) { ?x :p ?y }", ["2"]),
        ("PREFIX e: <u:> SELECT ?x { ?x e:q :a }", ["u:b"]),
        (r'SELECT ("\\u0041 \u0001cafe\t\" } #" AS ?t) {}', ['\\u0041 \x01cafe\t" } #']),
    ],
)
def test_rdflib_and_oxigraph_read_written_queries_alike(store, text, rows):
    written = write_query(parse_query(PREFIX + text))
    graph = rdflib.Graph().parse(data=DATA.partition(":g {")[0], format="turtle")
    values = [next(iter(row.values()), None) for row in graph.query(written).bindings]
    assert [None if value is None else str(value) for value in values] == rows
    assert [row[0] and row[0].value for row in store.query(written)] == rows


def test_hidden_variables_get_names_that_are_not_taken(store):
    query = parse_query(PREFIX + "SELECT ?_1 { ?_1 :p [] }")
    ((start, _, end),) = query.select.pattern.triples
    through_q = Extend(Bgp(((start, Q, "?.new"),)), end, "?.new")
    written = write_query(
        transform(query, lambda node: through_q if isinstance(node, Bgp) else node)
    )
    assert "SELECT ?_1\nWHERE {\n  ?_1 :q ?_2 .\n  BIND(?_2 AS ?_3)\n}" in written
    assert {row[0].value for row in store.query(written)} == {"u:b", "u:c"}


@pytest.mark.skipif(not SHARED_QUERIES, reason="there are no queries under ../shared/data")
def test_published_queries_are_read_and_written():
    empty = pyoxigraph.Store()
    for path in SHARED_QUERIES:
        text = path.read_text(encoding="utf-8")
        query = parse_query(text, name=path.name, base="http://example.org/")
        if query.form == "DESCRIBE" or any(find_all(query, Path)):
            continue
        result = empty.query(write_query(query))
        if query.form == "SELECT" and query.select.variables:
            original = empty.query(text, base_iri="http://example.org/", prefixes=STANDARD_PREFIXES)
            assert set(result.variables) == set(original.variables), path
