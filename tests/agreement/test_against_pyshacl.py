"""A validator finds violations in random data, and none in its grounded repair."""

import random
from itertools import combinations

import pyshacl
import pytest
import rdflib

from tests.oracle import random_shapes
from tests.support import PREFIXES, seeds

SHAPES = """
:Vessel a sh:NodeShape, rdfs:Class ;
  sh:property [ sh:path :name ; sh:uniqueLang true ; sh:languageIn ("en" "de") ] ,
    [ sh:path :code ; sh:datatype xsd:string ; sh:pattern "^a" ; sh:flags "i" ] ,
    [ sh:path :code ; sh:minLength 2 ; sh:maxLength 3 ; sh:disjoint :alias ] ,
    [ sh:path :built ; sh:maxCount 1 ; sh:lessThan :sold ] .
:Sold sh:targetSubjectsOf :sold ;
  sh:property [ sh:path :sold ; sh:minExclusive 1 ; sh:maxInclusive 4 ;
    sh:lessThanOrEquals :lost ] .
:Berth sh:targetObjectsOf :at ; sh:nodeKind sh:IRI ; sh:not [ sh:class :Tug ] ;
  sh:property [ sh:path [ sh:inversePath :at ] ; sh:maxCount 2 ] .
:Tugs sh:targetClass :Tug ;
  sh:property [ sh:path ( :at :built ) ; sh:minInclusive 2 ; sh:maxExclusive 4 ] .
:First sh:targetNode :n0, :n1 ;
  sh:property [ sh:path [ sh:alternativePath ( :code :alias ) ] ; sh:in ("ab" "Abc") ] .
"""
COMPONENTS = """
    UniqueLang LanguageIn Datatype Pattern MinLength MaxLength Disjoint MaxCount LessThan
    LessThanOrEquals MinExclusive MaxInclusive MinInclusive MaxExclusive NodeKind Not In
""".split()
ONTOLOGY = ":Tug rdfs:subClassOf :Vessel ."
NODES = [f":n{number}" for number in range(8)]
CODES = ['"ab"', '"Abc"', '"a"', '"abcd"', '"xy"', '"ab"@en']
OBJECTS = {
    "a": [":Vessel", ":Tug"],
    ":name": ['"x"@en', '"y"@en', '"z"@en', '"x"@de', '"x"@fr'],
    ":code": CODES,
    ":alias": CODES,
    ":at": [*NODES[:3], '"quay"'],
    **dict.fromkeys([":built", ":sold", ":lost"], ("1", "2", "3", "4", "5")),
}


def graph(text):
    return rdflib.Graph().parse(data=PREFIXES + text, format="turtle")


def violated(data):
    _, report, _ = pyshacl.validate(data + graph(ONTOLOGY), shacl_graph=graph(SHAPES))
    found = report.objects(None, rdflib.SH.sourceConstraintComponent)
    return {each.fragment.removesuffix("ConstraintComponent") for each in found}


def drawn(seed):
    """Each fact with a rank of its own, so that the grounded repair keeps all that it can."""
    rng = random.Random(seed)
    facts = dict.fromkeys(
        f"{rng.choice(NODES)} {predicate} {rng.choice(OBJECTS[predicate])}"
        for predicate in rng.choices(list(OBJECTS), k=110)
    )
    ranks = "".join(f"<< {fact} >> orq:rank {rank} .\n" for rank, fact in enumerate(facts))
    return "".join(f"{fact} .\n" for fact in facts), ranks


@pytest.mark.parametrize("seed", seeds(4))
def test_a_grounded_repair_conforms(seed, kb, write):
    text, ranks = drawn(seed)
    base = kb(text, ONTOLOGY, ranks, constraints=write("shapes.ttl", SHAPES), strict=True)
    data = graph(text)
    repair = base.query("CONSTRUCT WHERE { ?s ?p ?o }").graph * data

    assert violated(data)
    assert violated(repair) == set()
    assert len(repair) > len(data) / 3


def test_the_data_violates_every_component():
    assert set().union(*(violated(graph(drawn(seed)[0])) for seed in range(4))) == set(COMPONENTS)


def repairs(facts, conflicts):
    """The largest subsets with no conflict."""
    torn, found = set().union(*conflicts), []
    for size in range(len(torn) + 1):
        for removed in map(set, combinations(torn, size)):
            if all(removed & each for each in conflicts) and not any(e <= removed for e in found):
                found.append(removed)
    return [facts - removed for removed in found]


@pytest.mark.parametrize("seed", seeds(40))
def test_stated_shapes_agree_with_the_validator(seed, kb, write):
    shapes, facts = random_shapes.random_shapes(seed)
    text, ontology = "\n".join(facts), random_shapes.ONTOLOGY
    base = kb(text, ontology, constraints=write("shapes.ttl", shapes), shapes="stated", strict=True)
    conflicts = [set(map(tuple, each.facts)) for each in base.conflicts()]

    def conforms(triples):
        data = graph(ontology)
        data += triples
        return pyshacl.validate(data, shacl_graph=graph(shapes))[0]

    assert conforms(graph(text)) == (not conflicts), shapes + text
    for repair in repairs(set(graph(text)), conflicts):
        assert conforms(repair), shapes + text
