"""The JSON and XML results hold each term as it was written."""

import json
from xml.etree import ElementTree

import pytest
from rdflib import BNode, Graph, Literal, URIRef

from orq_rdf import InputError, KnowledgeBase

RESULTS = "{http://www.w3.org/2005/sparql-results#}"
LANG, DIR = "{http://www.w3.org/XML/1998/namespace}lang", "{http://www.w3.org/2005/11/its}dir"
INT = "http://www.w3.org/2001/XMLSchema#int"


def bindings(result, format):
    """The rows as the JSON format has them."""
    written = result.serialize(format=format)
    if format == "json":
        return json.loads(written)["results"]["bindings"]

    def term(element):
        names = {LANG: "xml:lang", DIR: "its:dir", "datatype": "datatype"}
        parts = {part.tag.removeprefix(RESULTS): term(part[0]) for part in element}
        found = {"type": element.tag.removeprefix(RESULTS), "value": parts or element.text or ""}
        return found | {names[name]: text for name, text in element.items() if name in names}

    rows = ElementTree.fromstring(written).iter(RESULTS + "result")
    return [{cell.get("name"): term(cell[0]) for cell in row} for row in rows]


def holding(node):
    graph = Graph().add((URIRef("a:a"), URIRef("a:p"), node))
    return KnowledgeBase(graph).query("SELECT ?s ?unbound ?o { ?s ?p ?o }")


@pytest.mark.parametrize("format", ["json", "xml"])
@pytest.mark.parametrize(
    ("node", "kind", "more"),
    [
        (Literal("01", datatype=INT, normalize=False), "literal", {"datatype": INT}),
        (Literal(" a\r\nb\r\t<&\"'é "), "literal", {}),
        (Literal("\r\x7f C:\\users"), "literal", {}),
        (Literal(""), "literal", {}),
        # pyoxigraph refuses these, or would read them as something else.
        (Literal("a\r", lang="en-muchtoolong"), "literal", {"xml:lang": "en-muchtoolong"}),
        (Literal("a", datatype="r&l"), "literal", {"datatype": "r&l"}),
        (BNode("a b"), "bnode", {}),
        (BNode("a "), "bnode", {}),
        (URIRef("relative"), "uri", {}),
        (URIRef("a:\\u0041"), "uri", {}),
        (URIRef("a:b> #"), "uri", {}),
        (URIRef("a:b>\n<a:c>\t\t<a:d"), "uri", {}),
    ],
)
def test_a_term_is_written_as_it_is(node, kind, more, format):
    term = {"type": kind, "value": str(node), **more}
    assert bindings(holding(node), format) == [{"s": {"type": "uri", "value": "a:a"}, "o": term}]


@pytest.mark.parametrize("text", ["a", "\\u007F"])
def test_both_formats_agree_on_a_triple_term(kb, text):
    result = kb(f':a :p <<( :b :q "{text}"@en--rtl )>> .').query("SELECT ?o { :a :p ?o }")
    [row] = bindings(result, "json")
    assert row["o"]["value"]["object"]["its:dir"] == "rtl"
    assert bindings(result, "xml") == [row]


@pytest.mark.parametrize("character", "\x00\x08\x0c\x1f\uffff")
def test_only_json_holds_a_control_character(kb, character):
    literal = f'"\\\\\\u{ord(character):04X}"'
    assert bindings(holding(Literal(character)), "json")[0]["o"]["value"] == character
    for term in literal, f"<<( :b :q {literal} )>>":
        with pytest.raises(InputError, match="control character"):
            kb(f":a :p {term} .").query("SELECT ?o { :a :p ?o }").serialize(format="xml")
