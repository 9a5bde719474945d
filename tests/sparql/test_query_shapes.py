"""A query that reuses what was kept of an earlier one gives what it gives by itself."""

import random
import re

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._base.errors import InputError
from orq_rdf._base.memo import Memo
from orq_rdf._rdf.terms import THING, TYPE, XSD, rdfs
from orq_rdf._sparql.rewriting.plan import AllOf, AnyOf, Lookup
from orq_rdf._sparql.rewriting.reuse import implied_by_shape, rewrite_by_shape
from orq_rdf._sparql.rewriting.rewrite import implied_together, rewrite
from orq_rdf._sparql.syntax import parse as parsing
from orq_rdf._sparql.syntax.parse import parse_query
from tests.oracle import render
from tests.oracle.random_case import random_ontology
from tests.oracle.random_sparql import random_query
from tests.support import PREFIXES, ask, seeds


def outcome(text, known=None):
    try:
        return parse_query(text, base="http://h/", prefixes={"": "u:"}, known=known)
    except InputError as error:
        return str(error)


def parsed_afresh(text):
    parsing._parse_once.cache_clear()
    return outcome(text)


@pytest.mark.parametrize(
    "texts",
    [
        ["SELECT * { ?a :p ?b }", "SELECT * { ?b :q ?b }", "select*{$c <r> ?a}"],
        [
            "ASK { _:a :p [] , (1) OPTIONAL { _:b :q 2 } }",
            "ASK { _:a :p [] , (3) OPTIONAL { _:a :q 2 } }",
        ],
        ["SELECT ?a { ?a :p ?b } GROUP BY ?a", "SELECT ?b { ?a :p ?b } GROUP BY ?a"],
        [
            "SELECT * { ?a !:p ?b } LIMIT 1 VALUES ?a { 1 }",
            "SELECT * { ?a !(:q|^:p) ?b } LIMIT 7 VALUES (?a ?b) { }",
        ],
        ["CONSTRUCT WHERE { [] :p 1 }", "CONSTRUCT WHERE { [] :q 'a'@en }"],
        ["DESCRIBE :a :b FROM :a FROM :b", "DESCRIBE :a :a FROM :b FROM :b"],
    ],
)
def test_queries_with_one_skeleton_keep_their_own_terms_and_errors(texts):
    known = Memo()
    assert [outcome(text, known) for text in texts * 2] == list(map(parsed_afresh, texts)) * 2


@pytest.mark.parametrize("seed", seeds(40))
def test_translating_leaves_the_kept_parse_as_it_is(seed):
    assert not isinstance(first := parsed_afresh(text := random_query(seed)), str)
    assert outcome(text) == first


def test_rdflib_parses_a_shape_once_whatever_the_updates(tmp_path):
    (data := tmp_path / "data.nt").write_text("<u:a> <u:p> <u:b> .\n")
    kb = KnowledgeBase(data)
    parsing._parse_once.cache_clear()
    assert kb.query("ASK { <u:a> <u:p> ?x }")
    assert not kb.query("ASK { <u:b> <u:p> ?y }")
    kb.update("INSERT DATA { <u:b> <u:p> <u:c> }")
    assert kb.query("ASK { <u:b> <u:p> ?y }")
    assert parsing._parse_once.cache_info().misses == 1


CONSTANTS = [
    [
        "<u:a>",
        "<u:b>",
        "<u:p>",
        "<u:%zz>",
        "<u:x&&?b>",
        "<u:#>",
        "<http://h/x/../y>",
        "<u:é>",
        "<r>",
    ],
    [
        '"a"',
        '"1"',
        '"#>"',
        '"a"@en',
        '"a"@EN',
        '"a"^^<u:t>',
        '"a"^^xsd:string',
        '""',
        '"\'"',
        '" 1 "',
    ],
    ["1", "2", "01", "3", "1.0", "-1", "1" * 30, f'"1"^^<{XSD}integer>'],
]
PLACES = [
    "SELECT * { @0 :p @1, @2 ; @0 (@2 @2) FILTER(?a < @2 && ?a != @0 && REGEX(?a, @1)) }",
    "SELECT (SUM(?x * @2) AS ?s) { ?x !(@0|@0) @1 } HAVING(SUM(?x * @2) > @2) LIMIT @2",
    "SELECT (GROUP_CONCAT(?x; SEPARATOR = @1) AS ?s) { ?x :p @1 }",
    "DESCRIBE @0 @0 :a FROM @0 FROM :b",
    "PREFIX e: @0 BASE @0 ASK { e:a <b> @0 }",
    "PREFIX e: # @1 \n @0 ASK { ?x :p @0 } # @0 @2",
    "ASK { VALUES ?x { @0 @1 } ?x :p @0 }",
    "ASK { FILTER(@0 (?x) || ?a -@2 || ?a @0 @2 ) }",
    "ASK { FILTER(@0 (?x) || ?a -@2 ) }",
    "ASK { ?x :p ' @1 @2 ', ''' @0 ''' }",
    'ASK { ?x :p """ @1 """, "\\" @2 " }',
    "ASK { ?x :p @1 @de , @1 ^^ @0 }",
    "CONSTRUCT { @0 :p @2. } { GRAPH @0 { @0 @0 + @2 . } BIND(@1 AS ?y) } ORDER BY (@2)",
]


@pytest.mark.parametrize("places", PLACES)
def test_a_prepared_query_is_the_one_that_parsing_gives(places):
    rng, known = random.Random(places), Memo()
    for _ in seeds(150):
        text = re.sub(r"@(\d)", lambda kind: rng.choice(CONSTANTS[int(kind[1])]), places)
        assert outcome(text, known) == outcome(text), text


@pytest.mark.parametrize("seed", seeds(30))
def test_and_so_with_other_constants_in_a_random_query(seed):
    rng, known = random.Random(seed), Memo()
    for _ in range(8):
        names = iter(rng.sample("abcdpqr", 7))
        new = {f":{old}": f"<u:{next(names)}>" for old in "abcd"} | {"1": rng.choice("14")}
        text = re.sub(r":[a-d]\b|\b1\b", lambda old: new[old[0]], random_query(seed))  # noqa: B023
        assert outcome(text, known) == outcome(text), text


def test_a_text_with_other_constants_is_not_parsed_again(monkeypatch):
    text = 'PREFIX e: <u:> ASK {{ <u:{0}> e:p "{0}"@en FILTER(?x > {0}) }} LIMIT 5'
    known, expected = Memo(), outcome(text.format(3))
    assert outcome(text.format(1), known) != outcome(text.format(2), known)
    monkeypatch.delattr(parsing, "Skeleton")
    assert outcome(text.format(3), known) == expected


def spelled_out(plan):
    if isinstance(plan, AllOf | AnyOf):
        return type(plan), list(map(spelled_out, plan.parts))
    return (plan.terms, sorted(plan.rows)) if isinstance(plan, Lookup) else plan


@pytest.mark.parametrize("links", ["trusted", "disputed"])
@pytest.mark.parametrize("seed", seeds(20))
def test_a_reused_plan_is_the_one_that_rewriting_gives(kb, seed, links):
    rng = random.Random(seed)
    axioms = render.ontology_turtle(random_ontology(rng))
    ontology = kb(":a owl:sameAs :b .", axioms, links=links)._backend.current().contents.ontology
    a, b, c, one, other, p, q = (f"<{render.NAMESPACE}{name}>" for name in "abcABpq")
    constants = [a, b, c, one, other, p, TYPE, THING, '"x"', '"y"']
    variables = ["?x", "?y", "?p"]
    for _ in range(10):
        ends, predicates = ["?x", "?y", 0, 1], [p, q, p, TYPE, "?p", "?p"]
        shape = [
            (rng.choice(ends), rng.choice(predicates), rng.choice(ends))
            for _ in range(rng.randint(1, 3))
        ]
        for _ in range(15):
            terms = dict(enumerate(rng.choices(constants, k=2)))
            triples = [tuple(terms.get(each, each) for each in triple) for triple in shape]
            named = rng.choice([variables, variables[:1], []])
            implied = implied_by_shape(triples, frozenset(named), ontology)
            assert implied == implied_together(triples, named, ontology), (triples, named)
            reused, fresh = (each(triples, named, ontology) for each in (rewrite_by_shape, rewrite))
            assert spelled_out(reused) == spelled_out(fresh), triples


def test_no_update_leaves_a_plan_or_the_settled_facts_stale(kb):
    base = kb(":a a :A .", ":A owl:disjointWith :B .")
    members, classes = "SELECT ?x { ?x a :A }", f"ASK {{ :C {rdfs('subClassOf')} owl:Thing }}"
    assert (ask(base, members), ask(base, classes)) == ([":a"], False)
    base.update(PREFIXES + "INSERT DATA { :a a :B . :c a :C }")
    assert (ask(base, members), ask(base, classes)) == ([], True)
