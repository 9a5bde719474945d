"""`transform`, and the passes that are written with it."""

import pytest
from rdflib import Graph, URIRef

from orq_rdf import KnowledgeBase
from orq_rdf._sparql.algebra.nodes import rename_variables, transform, variables_of, walk
from orq_rdf._sparql.algebra.patterns import MAX_DEPTH
from orq_rdf._sparql.syntax.parse import parse_query

PREFIX = "PREFIX : <u:> "
EVERY_NODE = """
SELECT ?X (GROUP_CONCAT(?X; SEPARATOR="?x") AS ?text) {
  GRAPH ?g { ?X :p+ ?y } { ?X :q ?z } UNION { VALUES ?X { :a } }
  OPTIONAL { ?X :r ?w FILTER(?X != ?w) } MINUS { ?X :s [] }
  BIND(STR(?X) AS ?name) FILTER EXISTS { ?X :t [] }
} GROUP BY ?X ORDER BY ?X
"""


def with_variable(name):
    return parse_query(PREFIX + EVERY_NODE.replace("?X", name)).select


def test_transform_reaches_what_walk_does_and_copies_only_what_changes():
    select, seen = with_variable("?x"), []
    assert transform(select, lambda node: seen.append(node) or node) is select
    assert sorted(map(id, seen)) == sorted(map(id, walk(select)))


def test_a_variable_is_renamed_everywhere_but_in_text():
    renamed = rename_variables(with_variable("?x"), {"?x": "?new"})
    assert renamed == with_variable("?new")
    assert variables_of(renamed) == {"?new", "?text"}


@pytest.mark.parametrize("links", ["trusted", "disputed"])
def test_the_deepest_queries_go_through_every_pass(links):
    data = "@prefix : <u:> . :a :p 0 ; <http://www.w3.org/2002/07/owl#sameAs> :b ."
    base, depth = KnowledgeBase(Graph().parse(data=data), links=links), MAX_DEPTH - 10
    blanks = "BIND(BNODE('k') AS ?one) BIND(BNODE('k') AS ?other) FILTER(?one = ?other)"
    for deep in [
        f"BIND(?n {'+ 1 ' * depth} AS ?m)",
        f"{'OPTIONAL { ?x :q ?y } ' * depth} BIND({depth} AS ?m)",
    ]:
        query = f"{PREFIX} SELECT ?m {{ ?x :p ?n {deep} {blanks} }}"
        rows = base.query(query, initBindings={"x": URIRef("u:b")})
        assert [row.m.toPython() for row in rows] == [depth]
