"""Each triple of a shapes file is used, known to be harmless, or listed as left out."""

from importlib.util import find_spec
from pathlib import Path

import pytest

from orq_rdf import KnowledgeBase, UnsupportedError
from orq_rdf._conflicts.constraints.sources import read_constraints
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.inputs import read_inputs
from orq_rdf._shacl.accounting import account_for
from orq_rdf._shacl.graph import SHACL, ShapeGraph
from orq_rdf._shacl.shapes import ShapeReader
from orq_rdf.options import Options
from tests.support import ROOT, SHARED, left_out

pytestmark = pytest.mark.filterwarnings("ignore:.*no constraint")

DATA = ':a a :C ; :p "x", "y" .'
ONE = ":S sh:targetClass :C ; sh:property [ sh:path :p ; sh:maxCount 1 ] ."
BANNING = ":B a sh:ConstraintComponent ; sh:parameter [ sh:path :banned ] ; sh:validator [] ."
HARMLESS = [
    "<urn:s> <http://purl.org/dc/terms/format> :turtle ; rdfs:member :S .",
    BANNING,
    "<urn:s> a owl:Ontology ; :by [ :name 'A' ] ; owl:imports sh: ; sh:declare [ sh:prefix 'e' ] .",
    ":S a sh:NodeShape ; rdfs:label 'S' ; sh:severity sh:Warning ; :note 1 ; sh:group :G .",
    ":G a sh:PropertyGroup ; sh:order 1 . :C a owl:Class ; rdfs:comment 'C' .",
    ":T sh:deactivated true ; sh:targetClass :C ; sh:property :U . :U sh:path :p ; sh:minCount 1 .",
    ":S sh:not [ a sh:NodeShape ; sh:class :D ; sh:message 'no' ] ; sh:and ( [ sh:in ( :a ) ] ) .",
    ":S sh:property [ sh:path ( :p [ sh:inversePath :q ] ) ; sh:pattern 'a' ; sh:flags 'i' ] .",
]
NAMED = [
    (BANNING + ":S :banned 1 .", ":banned 1: custom"),
    (":S sh:property [ sh:path :q ; sh:node :S ] .", "recursive"),
    (":S sh:shape [ sh:nodeKind sh:IRI ] .", "write sh:node"),
    (":S <http://datashapes.org/dash#singleLine> true .", "singleLine"),
    (":S a <http://datashapes.org/dash#ShapeClass> .", "ShapeClass"),
    (":S sh:sparql :Q . :Q sh:select 'SELECT $this { GRAPH ?g {} }' .", "sh:sparql"),
    (":S sh:rule [ a sh:TripleRule ; sh:subject sh:this ] .", "sh:rule"),
    (":S sh:target [ a sh:SPARQLTarget ] .", "sh:target"),
    (":S sh:maxcount 1 .", "sh:maxcount"),
    (":S <https://www.w3.org/ns/shacl#maxCount> 1 .", "https"),
    (":S rdfs:seeAlso :T . :T sh:nodeKind sh:IRI .", ":T: it has no target"),
    (":T a :Special ; sh:nodeKind sh:IRI .", "sh:nodeKind"),
    ("_:a sh:node _:b . _:b sh:node _:a .", "no target"),
    ("<urn:s> a owl:Ontology ; sh:entailment <urn:e> .", "sh:entailment"),
    ("<urn:s> owl:imports <urn:absent> .", "<urn:absent>: not found"),
    (":p a owl:FunctionalProperty .", "owl:FunctionalProperty"),
    ("[] a owl:AllDisjointClasses ; owl:members ( :C :D ) .", "--import"),
    (":b a owl:NamedIndividual ; :p 1 .", ":b :p 1"),
    (BANNING + ":D a owl:Class ; :banned 1 .", ":D :banned 1"),
]


def read(path):
    sources = read_constraints(Options(constraints=path), read_inputs(Options()))
    graph = ShapeGraph(sources.shapes, Prefixes({"sh": SHACL}))
    return graph, ShapeReader(graph, path.name)


def components(reader):
    shapes = (shape for each in reader.targeted for shape in each.shape.all_within())
    return sum(len(shape.components) for shape in shapes)


def assert_accounted(path):
    graph, reader = read(path)
    account = account_for(graph, reader)
    parts = [*account.used, *account.harmless, *account.left_out, *account.foreign]
    assert sorted(parts) == sorted(graph.triples)
    assert bool(account.reasons) == bool(account.left_out)
    # The constraints follow from the used triples and the classes that are their own targets.
    classes = {each for each in graph.triples if each[2].endswith("#Class>")}
    for kept in (account.used | classes, account.used | classes | account.left_out):
        fewer = ShapeGraph([each for each in graph.triples if each in kept], graph.prefixes)
        assert components(ShapeReader(fewer, path.name)) >= components(reader)


def published():
    spec = find_spec("pyshacl")
    folders = [SHARED, ROOT / "ontologies", *([Path(spec.origin).parent] if spec else [])]
    files = (path for folder in folders for path in sorted(folder.rglob("*.ttl")))
    return [path for path in files if SHACL.encode() in path.read_bytes()]


@pytest.mark.parametrize("path", published(), ids=lambda path: path.name)
def test_each_triple_of_published_shapes_is_accounted_for(path):
    assert_accounted(path)


@pytest.mark.parametrize("more", HARMLESS)
def test_what_forbids_nothing_passes_strict(kb, write, more):
    shapes = write("shapes.ttl", ONE + more)
    assert_accounted(shapes)
    assert len(list(kb(DATA, constraints=shapes, strict=True).conflicts())) == 1


@pytest.mark.parametrize(("more", "named"), NAMED)
def test_the_rest_is_named_once(kb, write, more, named):
    shapes = write("shapes.ttl", ONE + more)
    assert_accounted(shapes)
    with pytest.raises(UnsupportedError, match=named):
        kb(DATA, constraints=shapes, strict=True)
    assert len(left_out(kb(DATA, constraints=shapes)).splitlines()) == 1


def test_one_file_may_hold_data_axioms_and_shapes(write):
    axioms = ":C rdfs:subClassOf [ owl:onProperty :q ; owl:someValuesFrom owl:Thing ] ."
    path = write("all.ttl", DATA + axioms + ONE)
    assert len(list(KnowledgeBase(path, path, constraints=path, strict=True).conflicts())) == 1


def test_imports_are_followed_through_a_cycle(kb, write):
    write("b.ttl", "<urn:b> a owl:Ontology ; owl:imports <urn:a>, <urn:c> .")
    write("c.ttl", "<urn:c> a owl:Ontology ." + ONE)
    first = write("a.ttl", "<urn:a> a owl:Ontology ; owl:imports <urn:b> .")
    assert len(list(kb(DATA, constraints=first, strict=True).conflicts())) == 1


@pytest.mark.parametrize("name", ["shapes.ttl", "apart/shapes.ttl"])
def test_shapes_may_import_the_ontology(kb, write, tmp_path, name):
    (tmp_path / "apart").mkdir()
    shapes = write(name, "<urn:s> owl:imports <urn:o> ." + ONE)
    ontology = "<urn:o> a owl:Ontology . :C rdfs:subClassOf :D ."
    assert len(list(kb(DATA, ontology, constraints=shapes, strict=True).conflicts())) == 1


def test_a_negation_of_a_shape_that_is_used_in_part_is_left_out(kb, write):
    shapes = write("shapes.ttl", ONE + BANNING + ":S sh:not [ sh:class :C ; :banned 1 ] .")
    assert "a shape within it is not used in full" in left_out(kb(DATA, constraints=shapes))
    assert len(list(kb(DATA, constraints=shapes).conflicts(partial=True))) == 1
