"""Nothing in an ontology is dropped without a word, and what misses the data is reported."""

import json
import shutil
import warnings

import pytest

from orq_rdf import KnowledgeBase, UnsupportedError
from orq_rdf._knowledge.loading import read_state
from orq_rdf._knowledge.store.file import VERSION
from orq_rdf._knowledge.store.magic import MAGIC
from orq_rdf._ontology.terms import BOOKKEEPING, DECLARATIONS
from orq_rdf._rdf.terms import OWL, RDFS, TYPE
from orq_rdf.options import Options
from tests import upstreams
from tests.support import FULL, PREFIXES, ROOT, SHARED, ask, left_out, needs_shared

# The one Manchester file is refused whole, as beyond the parser.
PUBLISHED = [
    path
    for pattern in ("ontologies/**/*", "rules/*.nt.gz", "*/ontology.*")
    for path in sorted(SHARED.glob(pattern))
    if {".owl", ".owx", ".ofn", ".rdf", ".ttl", ".nt"}.intersection(path.suffixes)
    and (FULL or path.name != "brick.nt.gz")  # by far the slowest
]
quiet = pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")


def warned(action):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        action()
    return "\n".join(str(each.message) for each in caught)


@quiet
@needs_shared
@pytest.mark.parametrize("path", PUBLISHED, ids=lambda path: path.name)
def test_each_published_triple_is_used_harmless_or_left_out(path):
    contents = read_state(Options([], path)).contents
    schema, axioms = contents.ontology.schema, contents.ontology.axioms
    named = {*axioms.left_out, *schema.parts_of(axioms.left_out)}
    assert not set(schema.triples) - axioms.used - axioms.harmless - named
    for _, predicate, value in axioms.harmless:
        assert predicate in BOOKKEEPING or value in DECLARATIONS or value.endswith("#Variable>")

    # The rest are facts, or annotations that no axiom gives a meaning.
    rest = (~(contents.facts | contents.axioms)).nonzero()[0]
    for _, predicate, value in contents.triples.decode(rest):
        if predicate == TYPE:
            assert value not in axioms.classes or value.startswith((OWL, RDFS), 1)
        else:
            assert predicate not in axioms.properties


@pytest.mark.parametrize(
    "axiom",
    [
        ":kind rdfs:subPropertyOf rdf:type .",
        ":broader owl:equivalentProperty rdfs:subClassOf .",
        ":same rdfs:subPropertyOf owl:sameAs .",
        ":Unique rdfs:subClassOf owl:FunctionalProperty .",
        "owl:Class owl:disjointWith :A .",
        "rdf:type rdfs:range :A .",
        "owl:topObjectProperty rdfs:subPropertyOf :p .",
        "[] owl:members ( :A :B ) .",
        ":A owl:someValuesFrom :B .",
        ":A rdfs:subClassOf [ owl:someValuesFrom :B ] .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:maxQualifiedCardinality 1 ] .",
        ":A rdfs:subClassOf [ owl:onProperty :p ; owl:someValuesFrom :B ; owl:onClass :C ] .",
        ":A owl:onProperties ( :p :q ) .",
        ":A owl:withRestrictions ( [ xsd:minInclusive 0 ] ) .",
        ":p xsd:maxLength 3 .",
        ":p a rdfs:domain .",
        ":p owl:FunctionalProperty true .",
        "owl:sameAs owl:propertyChainAxiom ( :p :q ) .",
        ":p owl:propertyChainAxiom ( :q rdf:type ) .",
        ":p owl:propertyChainAxiom () .",
    ],
)
def test_strict_refuses(kb, axiom):
    with pytest.raises(UnsupportedError, match="cannot be used in full"):
        kb("", axiom, strict=True)


def test_the_top_properties(kb):
    ontology = """owl:topDataProperty a owl:DatatypeProperty ; rdfs:range rdfs:Literal .
        owl:topObjectProperty a owl:ObjectProperty, owl:TransitiveProperty ; rdfs:domain :Any .
        :p rdfs:subPropertyOf owl:topObjectProperty ; rdfs:range owl:Class ."""
    assert ask(kb(":a a :A .", ontology, strict=True), "SELECT ?x { ?x a :Any }") == [":a"]


@pytest.mark.parametrize("stray", ['rdfs:Label "a"', "a owl:Individual", "xsd:length 3"])
def test_a_stray_term_is_named_and_shields_no_fact(kb, write, stray):
    denial = write("one.rq", "ASK { ?x :price ?a, ?b FILTER(?a < ?b) }")
    base = kb(f":a :price 1, 2 ; {stray} .", constraints=denial)
    assert len(left_out(base).splitlines()) == 1
    report = base.check(partial=True)
    assert (report.facts, report.conflicts) == (2, 1)


@pytest.mark.parametrize(
    ("data", "ontology", "message"),
    [
        (':a :p "b" .', ":p a owl:ObjectProperty .", "an object property has a literal"),
        (':a :p "b" .', ":p rdfs:subPropertyOf :q . :q rdfs:range :C .", ':a :p "b"'),
        (":a :p :b .", ":p a owl:DatatypeProperty .", "a data property has an IRI"),
        (":a a <https://example.org/A> .", ":A owl:disjointWith :B .", "http and https"),
        (":a <https://example.org/p> 1 .", ":p a owl:FunctionalProperty .", "http and https"),
        (':a :p :b ; :q "b" .', ":p rdfs:range :C . :q a owl:DatatypeProperty .", ""),
        (":a a <https://example.org/A> .", ":A owl:equivalentClass <https://example.org/A> .", ""),
    ],
)
def test_reports_on_files_and_endpoints(kb, write, data, ontology, message):
    def told(opening):
        with warnings.catch_warnings(action="ignore"):
            listed = left_out(opening())
        return warned(opening) + listed

    said = told(lambda: kb(data, ontology))
    assert message in said if message else not said
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(data))
        assert told(lambda: KnowledgeBase(store.url, write("onto.ttl", ontology))) == said


def test_check_says_when_there_is_no_constraint(kb, write):
    hierarchy = ":A rdfs:subClassOf :B ."
    assert "no constraint" in warned(kb(":a a :A .", hierarchy).check)
    assert not warned(kb(":a a :A .", ":A owl:disjointWith :B .").check)
    denial = write("no.rq", "ASK { ?x a :C }")
    assert not warned(kb(":a a :A .", hierarchy, constraints=denial).check)


@quiet
@needs_shared
def test_the_unsatisfiable_properties_of_dbpedia():
    report = KnowledgeBase([], SHARED / "dbpedia" / "ontology.ttl.gz").check()
    names = json.loads(report.to_json())["unsatisfiable_properties"]
    # Its own 44, and the 8 of other vocabularies that it equates with them.
    assert (sum(name.startswith(":") for name in names), len(names)) == (44, 52)


@quiet
@pytest.mark.parametrize(
    ("name", "insert", "before", "after"),
    [
        # :load is an integer up to 100. Of :a, :b and :c (by an update) it is 50, 250 and 300.
        ("facets", ":d :load 400", (3, 2), (4, 3)),
        # An integer :imo makes a :Ship, which is no :Port. :a has one and is a :Port; :b has one.
        ("data-existential", ":b a :Port", (3, 1), (4, 2)),
        # :a has an rdfs:Label and a :price, which a denial allows it only one of.
        ("stray-term", ":a :price 2", (1, 0), (2, 1)),
    ],
)
def test_a_store_of_the_first_release_is_worked_out_again(tmp_path, name, insert, before, after):
    def counts(base):
        return base.check().facts, base.check().conflicts

    fixture = ROOT / "tests" / "fixtures" / f"version-1-{name}.orq"
    path = tmp_path / "copy.orq"
    shutil.copy(fixture, path)
    base, reader = KnowledgeBase(path), KnowledgeBase(path)
    assert counts(base) == before
    assert path.read_bytes() == fixture.read_bytes()
    base.update(f"{PREFIXES} INSERT DATA {{ {insert} }}")
    assert counts(base) == counts(reader) == after
    base.update(f"{PREFIXES} DELETE DATA {{ {insert} }}")
    assert path.read_bytes()[len(MAGIC)] == VERSION
    assert counts(KnowledgeBase(path)) == before
