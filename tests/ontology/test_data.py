"""What counts as a fact, and the forms that data comes in."""

import gzip

import pyoxigraph
import pytest
import rdflib
from rdflib import Literal

from orq_rdf import KnowledgeBase
from tests.support import DEMO, PREFIXES, ask, figures

ONTOLOGY, TRUST = DEMO / "onto.ttl", DEMO / "trust.ttl"


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("extension", ["ttl", "trig", "nt", "nq", "rdf", "jsonld"])
def test_each_syntax(tmp_path, extension, packed):
    syntax = pyoxigraph.RdfFormat.from_extension(extension)
    quads = pyoxigraph.parse(path=DEMO / "data.trig")
    content = pyoxigraph.serialize(
        quads if syntax.supports_datasets else (quad.triple for quad in quads), format=syntax
    )
    path = tmp_path / f"data.{extension}{'.gz' * packed}"
    path.write_bytes(gzip.compress(content) if packed else content)
    trust = TRUST if syntax.supports_datasets else None
    expected = KnowledgeBase(DEMO / "data.trig", ONTOLOGY, priority=trust)
    assert figures(KnowledgeBase(path, ONTOLOGY, priority=trust)) == figures(expected)


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_rdflib_graphs_and_datasets():
    data = rdflib.Dataset()
    data.parse(DEMO / "data.trig")
    given = KnowledgeBase(
        data, rdflib.Graph().parse(ONTOLOGY), priority=rdflib.Graph().parse(TRUST)
    )
    assert figures(given) == figures(KnowledgeBase(DEMO / "data.trig", ONTOLOGY, priority=TRUST))


def test_only_assertions_are_facts(kb):
    base = kb(
        """:a a :A, owl:NamedIndividual ; rdfs:label "a" . :g { :a a :A } :g orq:rank 1 .
        :b a :A {| orq:rank 2 |} . :A rdfs:subClassOf :B ; rdfs:label "A" ; a :Kind .""",
        ":c a :A . :Kind a owl:Class . [] a owl:Ontology ; :creator :c .",
        ":g :updated 2020 .",
    )
    assert base.check().facts == 5
    assert ask(base, "SELECT ?x { ?x a :B }") == [":a", ":b", ":c"]
    assert ask(base, "SELECT ?x { ?x a :Kind }") == [":A"]
    assert not ask(base, "ASK { :g :updated ?when }")


def test_one_file_as_data_and_ontology(write):
    both = write("both.ttl", ":A owl:disjointWith :B . [] a :A, :B .")
    report = KnowledgeBase(both, both).check()
    assert (report.facts, report.conflicts) == (2, 1)


def test_blank_nodes_of_two_files_differ(write):
    files = [write("a.ttl", "_:x a :A ."), write("b.ttl", "_:x a :B {| orq:rank 1 |} .")]
    base = KnowledgeBase(files, write("o.ttl", ":A owl:disjointWith :B ."))
    assert (base.check().facts, base.check().conflicts) == (2, 0)


def test_literals_match_by_value_and_print_as_written(kb):
    base = kb(':a :p "01"^^xsd:integer . :b :p 1 ; :q "2020-01-01T00:00:00Z"^^xsd:dateTime .')
    assert ask(base, "SELECT ?x ?v { ?x :p 1, ?v }") == [":a 01", ":b 1"]
    assert ask(base, "SELECT ?x { ?x :p ?v . :b :p ?v }") == [":a", ":b"]
    [row] = base.query(PREFIXES + "SELECT ?t { :b :q ?t }")
    assert row.t == Literal("2020-01-01T00:00:00Z", datatype=rdflib.XSD.dateTime, normalize=False)


def test_language_tags_ignore_case(kb):
    assert ask(kb(':a :p "x"@en-GB .'), 'ASK { :a :p "x"@EN-gb }')


def test_two_knowledge_bases_are_independent(kb):
    first, second = kb(":a a :A .", ":A rdfs:subClassOf :B ."), kb(":a a :A .")
    assert (ask(first, "ASK { :a a :B }"), ask(second, "ASK { :a a :B }")) == (True, False)
