"""The shapes of an ontology act as those of `--constraints` do, unless a profile is given."""

from collections import Counter

import pytest
import rdflib

from orq_rdf import InputError, KnowledgeBase
from tests import upstreams
from tests.support import PREFIXES

DATA = ":ibis a :Tug ; :flag :fr , :nl . :tern a :Ship ; :flag :de , 7 . :skua a :Ship ."
AXIOMS = ":Tug rdfs:subClassOf :Ship . :Ship owl:equivalentClass [ owl:unionOf ( :Ship :Tug ) ] ."
FLAG = "sh:property [ sh:path :flag ; sh:minCount 1 ; sh:maxCount 1 ; sh:in ( :fr :nl :de ) ]"
SHAPES = {
    "named": f":S sh:targetClass :Ship ; {FLAG} .",
    "unnamed": f"[] a sh:NodeShape ; sh:targetClass :Ship ; {FLAG} .",
    "a class": f":Ship a owl:Class , sh:NodeShape ; rdfs:label 'ship' ; :code 3 ; {FLAG} .",
}
FLAGS = PREFIXES + "SELECT ?x ?flag { ?x :flag ?flag }"


def found(*inputs, **options):
    """The violations, the conflicts and the answers. It is an error if any is incomplete."""
    kb = KnowledgeBase(*inputs, **options)
    violations = kb._backend.current().violations
    return len(violations), Counter(frozenset(c.facts) for c in kb.conflicts()), {*kb.query(FLAGS)}


@pytest.fixture(params=SHAPES)
def shapes(request):
    return SHAPES[request.param]


@pytest.fixture
def expected(write, shapes):
    files = write("d.ttl", DATA), write("axioms.ttl", AXIOMS)
    result = found(*files, constraints=write("shapes.ttl", shapes))
    assert (result[0], len(result[1]), len(result[2])) == (4, 2, 1)
    return result


def test_each_way_to_give_the_ontology(write, tmp_path, shapes, expected):
    data, ontology = write("d.ttl", DATA), write("o.ttl", AXIOMS + shapes)
    both = write("both.ttl", DATA + AXIOMS + shapes)
    importing = write("i.ttl", f"{AXIOMS} :i owl:imports <shapes.ttl> .")
    (project := tmp_path / "orq.toml").write_text('data = "d.ttl"\nontology = "o.ttl"')
    graph = rdflib.Graph().parse(ontology)
    for inputs in (data, ontology), (both, both), (data, importing), (project,), (data, graph):
        assert found(*inputs) == expected


def test_a_file_that_is_given_twice_counts_once(write, tmp_path, shapes, expected):
    data, ontology = write("d.ttl", DATA), write("o.ttl", AXIOMS + shapes)
    (link := tmp_path / "link.ttl").symlink_to(ontology)
    importing = write("i.ttl", ":i owl:imports <o.ttl> .")
    for constraints in ontology, link, importing:
        assert found(data, ontology, constraints=constraints) == expected
    assert found(data, [ontology, link]) == expected
    graph = rdflib.Graph().parse(ontology)
    assert found(data, graph, constraints=graph) == expected


@pytest.mark.parametrize("options", [[], ["--memory", "1GB"]])
def test_a_store_keeps_them(cli, write, tmp_path, shapes, expected, options):
    both, store = write("both.ttl", DATA + AXIOMS + shapes), tmp_path / "store.orq"
    assert cli("load", both, both, "-o", store, *options).code == 0
    assert found(store) == found(store, profile="rl") == expected
    KnowledgeBase(store).update(PREFIXES + "INSERT DATA { :skua :flag :fr , :de }")
    assert len(found(store)[1]) == 3


@pytest.mark.parametrize("remote", ["copy", "live"])
def test_beside_an_endpoint(write, shapes, expected, remote):
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(DATA))
        assert found(store.url, write("o.ttl", AXIOMS + shapes), remote=remote) == expected


@pytest.mark.parametrize("profile", ["rl", "ql"])
def test_a_profile_does_without_them(kb, shapes, profile):
    base = kb(DATA, AXIOMS + shapes + ':T sh:targetNode :a ; sh:minLength "x" .', profile=profile)
    assert (base.check().conflicts, len(base.query(FLAGS))) == (0, 4)


def test_shapes_and_their_parts_may_be_in_several_files(write):
    data, part = write("d.ttl", DATA), write("part.ttl", ":One sh:path :flag ; sh:maxCount 1 .")
    of_class = write("class.ttl", ":Ship sh:property :One .")
    declared = write("declared.ttl", ":Ship a owl:Class .")
    assert len(found(data, [part, of_class, declared])[1]) == 1
    targeted = write("shapes.ttl", ":S sh:targetClass :Tug ; sh:property :One .")
    assert len(found(data, part, constraints=targeted)[1]) == 1


@pytest.mark.parametrize(
    "more",
    [
        ":flag a rdf:Property ; sh:datatype xsd:string ; sh:order 1 .",
        ":o a owl:Ontology ; :by :me ; sh:declare [ sh:prefix 'e' ; sh:namespace 'urn:e' ] .",
        "sh:IRI a sh:NodeKind . sh:NodeShape a rdfs:Class ; rdfs:subClassOf sh:Shape .",
        ":fr :name 'France' . :Boat a owl:Class . :T sh:targetNode :a ; sh:node :Boat .",
    ],
)
def test_the_rest_of_the_ontology_is_no_unused_shape(write, shapes, more):
    ontology = write("o.ttl", ":Tug rdfs:subClassOf :Ship ." + shapes + more)
    assert found(write("d.ttl", DATA), ontology, strict=True)[0] == 4


@pytest.mark.parametrize("stray", ["[] sh:targetClass :Ship", ":S sh:targetSubjectsOf :flag"])
def test_shapes_in_the_data_are_still_reported(cli, write, shapes, stray):
    data = write("d.ttl", f"{DATA} {stray} ; sh:property [ sh:path :flag ; sh:maxCount 0 ] .")
    run = cli("query", data, write("o.ttl", shapes), FLAGS, "-f", "json")
    assert run.code == 4 and "used only if their file is given" in run.err


def test_a_query_finds_its_prefixes_through_imports(write):
    declare = ":{} a owl:Ontology ; sh:declare [ sh:prefix 'e' ; sh:namespace '{}' ] ."
    ontology = f"""{declare.format("right", "http://example.org/")} {declare.format("wrong", "a:")}
        :o owl:imports :right .
        :S sh:targetClass :Ship ;
            sh:sparql [ sh:prefixes :o ; sh:select "SELECT $this {{ $this e:flag 7 }}" ] ."""
    assert found(write("d.ttl", DATA), write("o.ttl", ontology), strict=True)[0] == 1


def test_a_malformed_shape_names_its_file(kb):
    with pytest.raises(InputError, match=r"\.ttl: :S: sh:minLength takes a whole number"):
        kb(DATA, ':S sh:targetClass :Ship ; sh:minLength "3" .')
