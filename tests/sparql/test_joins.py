"""The order of joins, and joining by `=`, change the cost of a query and never its rows."""

import math
import random
from itertools import product

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._rdf.terms import XSD
from orq_rdf._rdf.values import value_of
from orq_rdf._sparql.evaluation.tables import Joiner
from orq_rdf._sparql.functions.comparison import TRUE, equal, equality_keys
from tests.oracle.random_sparql import random_dataset, random_query
from tests.support import PREFIXES, ask, seeds
from tests.upstreams import nquads

SPELLINGS = {
    "integer": ["1", "01", "0", "16777217", "9007199254740993", "one"],
    "decimal": ["1.0", "0.1", "16777217.0000000001"],
    "float": ["1", "0.1", "16777216", "16777218", "NaN", "-0"],
    "double": ["1e0", "0.1", "9007199254740992", "16777217", "NaN", "-0"],
    "boolean": ["1", "true"],
    "token": ["a"],
    "dateTime": ["2020-01-01T01:00:00+01:00", "2020-01-01T00:00:00Z", "2020-01-01T00:00:00"],
    "duration": ["P1Y", "PT24H"],
    "yearMonthDuration": ["P12M"],
    "dayTimeDuration": ["P1D"],
    "hexBinary": ["0a", "0A"],
}
VALUES = [f'"{text}"^^<{XSD}{kind}>' for kind, texts in SPELLINGS.items() for text in texts]
VALUES += ['"a"', '"a"@en', '"a"^^<urn:type>', "<urn:a>", "<urn:b>"]
PATTERNS = [
    "?x :p ?a . ?y :q ?b FILTER(?a = ?b)",
    "?x :p ?a . ?y :q ?b FILTER(sameTerm(?b, ?a))",
    "?x :p ?a . ?y :q ?b . ?z :p ?b FILTER(?a = ?b && ?x = ?z)",
    "?x :p ?a ; a ?c . ?y :q ?b ; a ?c FILTER(?a = ?b)",
    "?x a :A OPTIONAL { ?x :p ?a } ?y :q ?b FILTER(?a = ?b)",
    "{ ?x :p ?a } UNION { ?x a :B } ?z :q ?a . ?y :q ?b FILTER(?a = ?b)",
    "?x :p ?a OPTIONAL { ?y :q ?b FILTER(?a = ?b && ?x != ?y) }",
    "?x :p ?a FILTER NOT EXISTS { ?y :q ?b FILTER(?a = ?b) }",
    "?x :p ?a . ?y :q ?b OPTIONAL { ?y :p ?a } BIND(1 AS ?c) FILTER(?a = ?b && ?c = 1)",
    "?x :p ?a . ?y :q ?b MINUS { ?y a :A } FILTER(?a = ?b)",
    "?x :p ?a . ?y :q ?b FILTER(STR(?a) = STR(?b))",
    "?x :p ?a . ?z :q ?a . ?y :q ?b FILTER(STR(?a) = STR(?b))",
    "?x :p ?a ; :q ?c . ?y :q ?b FILTER(?a * ?c = ?b)",
    "?x :p ?a . ?y :q ?b FILTER(IRI(STR(?x)) = ?y)",
    "?x a :A OPTIONAL { ?x :p ?a } ?z :q ?a . ?y :q ?b FILTER(COALESCE(?a, 1) = ?b)",
    "?x :p ?a OPTIONAL { ?y :q ?b . ?z :q ?a FILTER(sameTerm(STR(?a), STR(?b))) }",
    "?x :p ?a . ?z :q ?a . ?z a :A . ?y a :B",
]
ONTOLOGY = ":A owl:disjointWith :B ."


def both_ways(set_limits, base, query, semantics="grounded"):
    for growth, text in ((0, query), (math.inf, query.replace("?a = ?b", "(?a = ?b || false)"))):
        set_limits(join_growth=growth)
        yield sorted(map(repr, base.query(PREFIXES + text, semantics)))


@pytest.mark.parametrize("without", [(), ("float",), ("double",), ("float", "double")])
def test_equal_values_have_one_key(without):
    terms = [term for term in VALUES if value_of(term).kind not in without]
    terms += [f"<<( <urn:a> <urn:p> {term} )>>" for term in VALUES[:8]]
    keys = dict(zip(terms, equality_keys(terms), strict=True))
    for a, b in product(terms, terms):
        assert keys[a] == keys[b] or equal(value_of(a), value_of(b)) is not TRUE, (a, b)


@pytest.mark.parametrize("seed", seeds(4))
def test_joining_by_equality_gives_the_rows_of_filtering(seed, kb, set_limits):
    rng = random.Random(seed)
    values, things = rng.sample(VALUES, 12), [f":n{number}" for number in range(7)]
    data = [f"{rng.choice(things)} :{p} {rng.choice(values)} ." for p in "pq" * 10]
    data += [f"{rng.choice(things)} a :{name} ." for name in "AB" * 4]
    data += [":n0 owl:sameAs :n1 ."] * (seed % 3 == 0)
    base = kb("\n".join(data), ONTOLOGY + ":p a owl:FunctionalProperty ." * (seed % 2))
    for pattern in PATTERNS:
        asked = [("", "grounded"), ("DISTINCT", "grounded")]
        if not any(word in pattern for word in ("OPTIONAL", "EXISTS", "MINUS")):
            asked += [("", "pareto-ar"), ("", "pareto-brave")]
        for distinct, semantics in asked:
            query = f"SELECT {distinct} ?x ?y ?a {{ {pattern} }}"
            quick, plain = both_ways(set_limits, base, query, semantics)
            assert quick == plain, (query, semantics)


@pytest.mark.parametrize("distinct", ["", "DISTINCT"])
def test_a_side_is_read_as_its_row_ends_up(distinct, kb, set_limits):
    base = kb(':a :p 01 ; a :A . :b a :A . :c :q 1 , 2 . :d :r "1" , "2" , "none" .')
    for start, side in [
        ("?x :p ?a", "STR(?a)"),
        ("?x a :A OPTIONAL { ?x :p ?a }", "COALESCE(STR(?a), 'none')"),
    ]:
        pattern = f"{{ {start} }} {{ ?z :q ?a }} UNION {{ ?z :s ?a }} ?y :r ?b FILTER({side} = ?b)"
        quick, plain = both_ways(set_limits, base, f"SELECT {distinct} ?x ?b {{ {pattern} }}")
        assert quick == plain != []


@pytest.mark.parametrize("seed", seeds(20))
def test_the_order_of_joins_does_not_show(seed, kb, set_limits):
    base = kb(random_dataset(seed), ONTOLOGY)
    quick, plain = both_ways(set_limits, base, random_query(seed))
    assert quick == plain


@pytest.mark.parametrize(
    "selection",
    [
        "DISTINCT ?x { ?x :mail ?a . ?y :login ?b FILTER(?a = ?b) }",
        "?x { ?x :mail ?a . ?y :login ?b FILTER(?a = ?b) }",
        "?x { ?x :mail ?a ; :in ?c . ?y :login ?b ; :in ?c FILTER(?a = ?b) }",
        "?x { ?x :mail ?a . ?y :login ?b OPTIONAL { ?y :nick ?n } FILTER(?a = ?b) }",
        "?x { ?x :mail ?a OPTIONAL { ?y :login ?b FILTER(?a = ?b) } }",
        "?x { ?x :mail ?a FILTER EXISTS { ?y :login ?b FILTER(?a = ?b) } }",
        "?x { ?x :mail ?a . ?y :mail ?b FILTER(STR(?a) = STR(?b)) }",
        "?x { ?x :mail ?a OPTIONAL { ?y :login ?b FILTER(?a * 1 = ?b) } }",
        "DISTINCT ?x { ?x :in ?c . ?y :in ?c . ?y a :A }",
    ],
)
def test_no_join_has_all_the_pairs(selection, kb, monkeypatch):
    data = (f":n{i} a :A ; :mail {i} ; :login {i}.0 ; :in :k{i % 2} ." for i in range(100))
    base, sizes = kb("".join(data)), []
    monkeypatch.setattr(Joiner, "check_size", lambda _, rows: sizes.append(rows))
    assert len(base.query(f"{PREFIXES} SELECT {selection}")) == 100
    assert max(sizes) == 100


@pytest.mark.parametrize("way", ["files", "large store", "live"])
def test_spellings_that_a_join_matches_are_equal(kb, way, tmp_path, set_limits, real_store):
    data = """:x :p "0a"^^xsd:hexBinary . :y :p "0A"^^xsd:hexBinary . :z :p "0B"^^xsd:hexBinary .
        :x :q "a" . :y :q "a"^^xsd:token . :z :q "b"^^xsd:token ."""
    base = kb(data)
    if way == "large store":
        set_limits(large_store_bytes=0)
        base.save(tmp_path / "kb.orq")
        base = KnowledgeBase(tmp_path / "kb.orq")
    if way == "live":
        real_store("Oxigraph").hold(nquads(data))
        base = KnowledgeBase(real_store("Oxigraph").url, remote="live")
    for pattern in (
        '?s :p ?v FILTER(?v = "0a"^^xsd:hexBinary)',
        '?s :q ?v FILTER(?v = "a")',
        '?s :q ?v FILTER(?v IN ("a"^^xsd:token, "c"))',
        '?s :q ?v FILTER(?v IN ("a", "c"))',
        ":x ?p ?u . ?s ?p ?v FILTER(?u = ?v)",
    ):
        assert ask(base, f"SELECT DISTINCT ?s {{ {pattern} }} ORDER BY ?s") == [":x", ":y"], pattern
