"""The objects of rdflib and owlready2 give what their files give."""

import math

import owlready2
import pytest
from rdflib import ConjunctiveGraph, Dataset, Graph, Literal, URIRef
from rdflib.graph import ReadOnlyGraphAggregate

from orq_rdf import KnowledgeBase
from orq_rdf._rdf.interop import from_rdflib, to_rdflib
from orq_rdf._rdf.read.documents import Parsing
from orq_rdf._rdf.read.objects import from_object
from orq_rdf._rdf.terms import XSD, literal
from orq_rdf._rdf.triples import DEFAULT_GRAPH

S, P, A, B, G = (URIRef(f"a:{name}") for name in "spabg")


def sources(given):
    document = from_object(given, Parsing())
    return {quad[2:] for quad in document.quads()}


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_each_kind_of_rdflib_graph():
    plain, named = Graph().add((S, P, A)), Graph(identifier=G).add((S, P, B))
    kinds = [Dataset(), Dataset(default_union=True), ConjunctiveGraph()]
    for each in kinds:
        each.add((S, P, A)).add((S, P, B, G))
    kinds += [ReadOnlyGraphAggregate([plain, named]), ReadOnlyGraphAggregate([kinds[0]])]
    for each in kinds:
        assert sources(each) == {("<a:a>", DEFAULT_GRAPH), ("<a:b>", "<a:g>")}
    assert sources(plain.query("CONSTRUCT WHERE { ?s ?p ?o }")) == sources(plain)


def test_floats_in_rdflib():
    graph = Graph().add((S, P, Literal("-INF", datatype=XSD + "double")))
    assert sources(graph) == {(literal("-INF", XSD + "double"), DEFAULT_GRAPH)}


def test_floats_in_owlready2():
    numbers = [0.00001, 0.5, 1e22, math.inf]
    world = owlready2.World()
    with (ontology := world.get_ontology("http://example.org/lab#")):
        sample = type("Sample", (owlready2.Thing,), {})
        type("dose", (owlready2.DataProperty,), {})
        sample("a").dose = numbers
    for given in (ontology, world, world.as_rdflib_graph()):
        kb = KnowledgeBase(given)
        rows = kb.query("SELECT ?d { ?s <http://example.org/lab#dose> ?d }")
        assert (sorted(float(row[0]) for row in rows), kb.check().conflicts) == (numbers, 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("datatype", "double integer boolean date duration hexBinary token".split())
def test_an_ill_typed_literal_converts_quietly_and_exactly(caplog, datatype):
    term = literal(" 210,000  or so", XSD + datatype)
    assert from_rdflib(converted := to_rdflib(term)) == term
    assert converted.ill_typed
    assert not caplog.records
