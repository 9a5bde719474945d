"""A query that reuses what was kept of an earlier one gives what it gives by itself."""

import random

import pytest
from rdflib.plugins.sparql import parser

from orq_rdf import KnowledgeBase
from orq_rdf._base.errors import InputError
from orq_rdf._base.memo import Memo
from orq_rdf._rdf.terms import THING, TYPE, rdfs
from orq_rdf._sparql.rewriting.plan import AllOf, AnyOf, Lookup
from orq_rdf._sparql.rewriting.reuse import rewrite_by_shape
from orq_rdf._sparql.rewriting.rewrite import rewrite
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
    assert [outcome(text, known) for text in texts * 2] == list(map(outcome, texts)) * 2


@pytest.mark.parametrize("seed", seeds(40))
def test_translating_leaves_the_kept_parse_as_it_is(seed):
    text, known = random_query(seed), Memo()
    assert not isinstance(first := outcome(text, known), str)
    assert outcome(text + " # again", known) == first


def test_rdflib_parses_a_shape_once_whatever_the_updates(tmp_path, monkeypatch):
    (data := tmp_path / "data.nt").write_text("<u:a> <u:p> <u:b> .\n")
    kb, parsed, parse = KnowledgeBase(data), [], parser.parseQuery
    monkeypatch.setattr(parser, "parseQuery", lambda text: parsed.append(text) or parse(text))
    assert kb.query("ASK { <u:a> <u:p> ?x }")
    assert not kb.query("ASK { <u:b> <u:p> ?y }")
    kb.update("INSERT DATA { <u:b> <u:p> <u:c> }")
    assert kb.query("ASK { <u:b> <u:p> ?y }")
    assert len(parsed) == 1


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
            reused, fresh = (each(triples, named, ontology) for each in (rewrite_by_shape, rewrite))
            assert spelled_out(reused) == spelled_out(fresh), triples


def test_no_update_leaves_a_plan_or_the_settled_facts_stale(kb):
    base = kb(":a a :A .", ":A owl:disjointWith :B .")
    members, classes = "SELECT ?x { ?x a :A }", f"ASK {{ :C {rdfs('subClassOf')} owl:Thing }}"
    assert (ask(base, members), ask(base, classes)) == ([":a"], False)
    base.update(PREFIXES + "INSERT DATA { :a a :B . :c a :C }")
    assert (ask(base, members), ask(base, classes)) == ([], True)
