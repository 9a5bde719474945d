"""A query that reuses what was kept of an earlier one gives what it gives by itself."""

import pytest
from rdflib.plugins.sparql import parser

from orq_rdf import KnowledgeBase
from orq_rdf._base.errors import InputError
from orq_rdf._base.memo import Memo
from orq_rdf._sparql.syntax.parse import parse_query
from tests.oracle.random_sparql import random_query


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


@pytest.mark.parametrize("seed", range(40))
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
