"""Ontologies in OWL's own syntaxes, in several files, and as owlready2 objects."""

import io
import warnings
from collections import Counter

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqError, UnsupportedError
from orq_rdf._rdf.read import inputs
from orq_rdf._rdf.read.detect import parse
from orq_rdf._rdf.read.documents import Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.terms import owl
from tests.support import PREFIXES, SHARED, ask, needs_shared

pytestmark = [
    pytest.mark.filterwarnings("error::orq_rdf.OrqWarning"),
    pytest.mark.filterwarnings("ignore:there is no constraint"),
]

ONTOLOGIES = SHARED / "ontologies"
SAME = {
    "turtle": PREFIXES
    + """[] a owl:AllDisjointClasses ; owl:members (:A :B :C) .
    [] a owl:AllDisjointProperties ; owl:members (:p :q :r) .
    :A rdfs:subClassOf [ a owl:Restriction ; owl:onProperty [ owl:inverseOf :p ] ;
      owl:someValuesFrom :B ] ; owl:hasKey (:d) .
    :d rdfs:range xsd:integer . :a a :B ; :d "01"^^xsd:integer, "1.5"^^xsd:float, "<é>"@fr .
    [] a owl:NegativePropertyAssertion ; owl:sourceIndividual :a ; owl:assertionProperty :p ;
      owl:targetIndividual :b .""",
    "functional": """# A comment.
    Prefix(:=<http://example.org/>) Ontology(
    DisjointClasses(:A :B :C) DisjointObjectProperties(:p :q :r)
    SubClassOf(:A ObjectSomeValuesFrom(ObjectInverseOf(:p) :B)) HasKey(:A () (:d))
    DataPropertyRange(:d xsd:integer) ClassAssertion(:B :a)
    DataPropertyAssertion(:d :a "01"^^xsd:integer) DataPropertyAssertion(:d :a "1.5"^^xsd:float)
    DataPropertyAssertion(:d :a "<é>"@fr) NegativeObjectPropertyAssertion(:p :a :b))""",
    "manchester": """Prefix: : <http://example.org/> Ontology:
    DisjointClasses: A, B, C DisjointProperties: p, q, r
    Class: A SubClassOf: inverse p some B HasKey: d
    DataProperty: d Range: integer
    Individual: a Types: B Facts: d 01, d 1.5f, d "<é>"@fr, not p b""",
}


def statements(file):
    """Each as a tree, without what the syntaxes leave open: order, declarations, remarks."""
    document = parse(file, Parsing(file.iri))
    about, objects = {}, set()
    for s, p, o, _ in document.quads():
        declaring = o.endswith(("#Class>", "#Datatype>", "#NamedIndividual>", "#ObjectProperty>"))
        declaring |= o.endswith(("#DatatypeProperty>", "#AnnotationProperty>"))
        if not (p.endswith("#type>") and declaring):
            about.setdefault(s, set()).add((p.replace("distinctM", "m"), o))
            objects.add(o)

    def tree(node):
        if node[0] != "_":
            return node
        parts = dict(about.get(node, ()))
        if first := next((parts.pop(p) for p in list(parts) if p.endswith("#first>")), None):
            rest = tree(*parts.values())
            return frozenset([tree(first), *(rest if isinstance(rest, frozenset) else ())])
        return frozenset((p, tree(o)) for p, o in about.get(node, ()))

    found = set()
    for s, pairs in about.items():
        if any(o.endswith("#Ontology>") for _, o in pairs) or (s[0] == "_" and s in objects):
            continue
        if s[0] == "_":
            parts = {p.rpartition("#")[2]: tree(o) for p, o in pairs}
            if parts.get("type>") == owl("AllDisjointClasses") and len(parts["members>"]) == 2:
                found.add((owl("disjointWith"), parts["members>"]))
            elif parts.get("type>") != owl("Axiom"):
                found.add(tree(s))
            continue
        for p, o in pairs:
            unordered = any(word in p for word in ("isjointWith", "#equivalent", "#sameAs"))
            found.add((p, frozenset([s, tree(o)])) if unordered else (s, p, tree(o)))
    return found


@pytest.mark.parametrize("syntax", ["functional", "manchester"])
def test_each_syntax_gives_the_same_axioms(syntax):
    read, expected = (statements(File("o", content=SAME[s].encode())) for s in (syntax, "turtle"))
    assert read == expected


@needs_shared
@pytest.mark.parametrize(
    ("one", "other"),
    [
        ("owl2-primer.owx", "owl2-primer.ofn"),
        ("owl2-primer.ofn", "owl2-primer.rdf"),
        ("bfo-core.ofn", "bfo-core.owl"),
        ("pizza.owx", "pizza.ofn"),
    ],
)
def test_published_ontologies_in_two_syntaxes(one, other):
    first, second = (statements(File.named(ONTOLOGIES / name)) for name in (one, other))
    assert first == second


@needs_shared
@pytest.mark.parametrize("path", sorted(ONTOLOGIES.glob("*.*")), ids=lambda path: path.name)
def test_each_published_ontology_loads(cli, path):
    run = cli("check", path, path)
    if path.suffix == ".omn":  # it has a cardinality without a class, which the parser lacks
        assert (run.code, "line 93" in run.err, "robot convert" in run.err) == (3, True, True)
    else:
        assert run.code in (0, 1, 4) and run.out.startswith("facts")


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("Ontology(\nSubClassOf(<a:A>))", InputError, "line 2: unexpected"),
        ("Ontology(\n\nSubClassOf(x:A x:B))", InputError, "line 3: undefined prefix"),
        ("Ontology(" + "ObjectComplementOf(" * 999, InputError, "nested more than"),
        (f"Ontology: Class: <a:A> SubClassOf: {'<a:p> some ' * 99_999} <a:B>", OrqError, "nest"),
    ],
    ids=["syntax", "prefix", "brackets", "chain"],
)
def test_faults_in_the_text_syntaxes(text, error, message):
    with pytest.raises(error, match=message):
        parse(File("o", content=text.encode()), Parsing())


def test_what_a_class_model_would_reject(write):
    path = write("o.owl", ":A rdfs:subClassOf :B . :B rdfs:subClassOf :A . :A a :B . :a a :A .")
    assert ask(KnowledgeBase(path, path), "SELECT ?x { ?x a :B }") == [":A", ":a"]


@pytest.fixture
def importing(write):
    """A knowledge base in which :a is an :A, and whose ontology imports the IRI."""

    def make(iri, *more, **options):
        ontology = write("main.ttl", f":main a owl:Ontology ; owl:imports <{iri}> .")
        return KnowledgeBase(write("d.ttl", ":a a :A ."), [ontology, *more], **options)

    return make


AXIOM = ":A rdfs:subClassOf :B . "


@pytest.mark.parametrize(
    ("name", "header", "iri"),
    [
        ("x.ttl", ":base a owl:Ontology .", "base#"),
        ("x.ttl", ":base a owl:Ontology ; owl:versionIRI :v2 .", "v2"),
        ("base.owl", ":other a owl:Ontology .", "2020/base.owl"),
        ("base.ttl", "", "base"),
    ],
)
def test_an_import_alongside_or_given(importing, write, tmp_path, name, header, iri):
    iri, path = "http://example.org/" + iri, write(name, header + AXIOM)
    assert ask(importing(iri, strict=True), "ASK { :a a :B }")
    (tmp_path / "away").mkdir()
    assert ask(importing(iri, path.rename(tmp_path / "away" / name)), "ASK { :a a :B }")


def test_an_import_is_found_in_the_encoding_that_its_xml_declares(importing, tmp_path):
    text = """<?xml version="1.0" encoding="ISO-8859-1"?>
    <rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#"
      xmlns:s="http://www.w3.org/2000/01/rdf-schema#" xmlns="http://www.w3.org/2002/07/owl#"
      xml:base="http://example.org/"><Ontology rdf:about="café"/>
    <Class rdf:about="A"><s:subClassOf rdf:resource="B"/></Class></rdf:RDF>"""
    (tmp_path / "x.owl").write_bytes(text.encode("latin-1"))
    assert ask(importing("http://example.org/café", strict=True), "ASK { :a a :B }")


def test_imports_by_catalog_are_transitive_and_may_form_a_cycle(importing, write, tmp_path):
    (tmp_path / "my imports").mkdir()
    write("my imports/1.ttl", ":one a owl:Ontology ; owl:imports <a:two>, :main ." + AXIOM)
    write("my imports/2.ttl", "[] owl:imports <a:one> . :B rdfs:subClassOf :C .")
    (tmp_path / "catalog-v001.xml").write_text(
        """<catalog xmlns="urn:oasis:names:tc:entity:xmlns:xml:catalog">
        <uri name="a:one" uri="my%20imports/1.ttl"/>
        <group xml:base="my%20imports/"><uri name="a:two" uri="2.ttl"/></group></catalog>"""
    )
    assert ask(importing("a:one"), "ASK { :a a :C }")


def test_a_missing_import_is_named_and_not_read(importing, write, tmp_path):
    (tmp_path / "away").mkdir()
    write("base.ttl", ":unrelated a owl:Ontology ." + AXIOM)
    for iri in [write("away/far.ttl", AXIOM).as_uri(), "http://example.invalid/base"]:
        with pytest.raises(OrqError, match=f"<{iri}>: not found; give its file with --import"):
            importing(iri).check()
        with pytest.raises(UnsupportedError, match=iri):
            importing(iri, strict=True)


@pytest.mark.parametrize(
    "iri",
    [
        "http://www.w3.org/1999/02/22-rdf-syntax-ns#",
        "http://www.w3.org/2000/01/rdf-schema",
        "https://www.w3.org/2002/07/owl",
        "http://www.w3.org/2001/XMLSchema#",
        "http://www.w3.org/ns/shacl#",
    ],
)
def test_a_built_in_vocabulary_is_not_missing(importing, iri):
    assert iri not in str(importing(iri, strict=True).check())


def test_the_search_for_an_import_parses_no_dump(importing, write, monkeypatch):
    write("dump.ttl", ":base :p :o .")
    write("broken.ttl", ":base a owl:Ontology ; ;; !")
    write("x.ttl", ":base a owl:Ontology ." + AXIOM)
    parsed = Counter()

    def counting(file, *options):
        parsed[file.path.name] += 1
        return parse(file, *options)

    monkeypatch.setattr(inputs, "parse", counting)
    assert ask(importing("http://example.org/base"), "ASK { :a a :B }")
    assert (parsed["dump.ttl"], parsed["x.ttl"]) == (0, 1)


def test_owlready2_ontologies_and_worlds(write):
    with warnings.catch_warnings(action="ignore"):
        import owlready2

    def loaded(name, sub, sup):
        triple = (
            "<http://example.org/{}> <http://www.w3.org/2000/01/rdf-schema#subClassOf> <{}> .\n"
        )
        text = triple.format(sub, "http://example.org/" + sup).encode()
        ontology = world.get_ontology(f"http://example.org/{name}#")
        return ontology.load(fileobj=io.BytesIO(text), format="ntriples")

    world = owlready2.World()
    data = write("d.ttl", ":a a :A .")
    first, second = loaded("first", "A", "B"), loaded("second", "B", "C")
    first.metadata.comment = ['two\r\n"lines"']
    assert ask(KnowledgeBase(data, first), "ASK { :a a :B }")
    assert not ask(KnowledgeBase(data, first), "ASK { :a a :C }")
    assert ask(KnowledgeBase(data, world), "ASK { :a a :C }")

    first.imported_ontologies.append(second)
    assert ask(KnowledgeBase(data, first), "ASK { :a a :C }")
    second.imported_ontologies.append(world.get_ontology("http://example.invalid/unloaded#"))
    with pytest.raises(UnsupportedError, match="unloaded"):
        KnowledgeBase(data, first, strict=True)
    assert not ask(KnowledgeBase(data), "ASK { :a a :B }")


@pytest.mark.parametrize("base", ["tag:example.org,2024:onto/", "urn:x:onto/", "http://a/onto/"])
def test_owl_xml_resolves_relative_iris_under_any_scheme(base):
    text = f"""<Ontology xmlns="http://www.w3.org/2002/07/owl#" xml:base="{base}main">
        <Prefix name="p" IRI="parts#"/>
        <SubClassOf><Class IRI="A"/><Class IRI="#B"/></SubClassOf>
        <SubClassOf xml:base="in/"><Class IRI="../C"/><Class abbreviatedIRI="p:D"/></SubClassOf>
        </Ontology>"""
    terms = parse(File("onto.owx", content=text.encode()), Parsing()).terms
    assert {f"<{base}{name}>" for name in ("A", "main#B", "C", "parts#D")} <= set(terms())
