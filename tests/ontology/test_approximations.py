"""Terms and rewritings that would not mean what they seem to."""

import pytest

from orq_rdf import UnsupportedError
from tests.support import PREFIXES, left_out

pytestmark = pytest.mark.filterwarnings("error::orq_rdf.OrqWarning")


def narrowed(datatype, facet):
    return f"[ a rdfs:Datatype ; owl:onDatatype {datatype} ; owl:withRestrictions ([ {facet} ]) ]"


def rewritten(kb, values):
    ontology = f"[ owl:onProperty :p ; owl:someValuesFrom {values} ] rdfs:subClassOf :A ."
    return kb("", ontology).rewrite(PREFIXES + "SELECT ?x { ?x a :A }")


@pytest.mark.parametrize(
    ("values", "named"),
    [
        (narrowed("xsd:hexBinary", "xsd:length 2"), "binary"),
        (narrowed("xsd:base64Binary", "xsd:maxLength 2"), "binary"),
        ("owl:rational", "owl:rational"),
        ("rdf:PlainLiteral", "rdf:PlainLiteral"),
        (narrowed("xsd:string", "xsd:pattern '[0-9]+$'"), "anchors"),
        (narrowed("xsd:string", "xsd:pattern '^a'"), "anchors"),
    ],
)
def test_an_approximated_range_is_refused(kb, values, named):
    with pytest.raises(UnsupportedError, match=f"only approximate .*{named}"):
        rewritten(kb, values)


@pytest.mark.parametrize("facet", ["xsd:length 2", "xsd:pattern '[^$]+'", r"xsd:pattern '\\^'"])
def test_an_exact_range_is_not(kb, facet):
    assert "FILTER" in rewritten(kb, narrowed("xsd:string", facet))


def test_a_misspelt_term_of_rdf_is_named(kb):
    data = ":a a rdf:Seq ; rdf:_1 :b ; rdf:value 1 ."
    listed = left_out(kb(data, ":A a rdf:Class ; rdf:subClassOf :B ; owl:disjointWith :C ."))
    assert [line.partition(": ")[0] for line in listed.splitlines()] == [
        "rdf:Class",
        "rdf:subClassOf",
    ]
