"""Datatype definitions, facets, and data existentials as subclasses."""

import pyoxigraph
import pytest

from orq_rdf import KnowledgeBase
from tests import upstreams
from tests.support import PREFIXES, ask, figures, left_out


def restricted(base, *facets):
    listed = " ".join(f"[ {facet} ]" for facet in facets)
    return f"[ a rdfs:Datatype ; owl:onDatatype {base} ; owl:withRestrictions ( {listed} ) ]"


def some(values, name=":p"):
    return f"[ owl:onProperty {name} ; owl:someValuesFrom {values} ]"


PERCENT = restricted("xsd:integer", "xsd:minInclusive 0", "xsd:maxInclusive 100")
DEFINITIONS = f"""
    :Percent a rdfs:Datatype ; owl:equivalentClass {PERCENT} .
    :Count owl:equivalentClass xsd:nonNegativeInteger .
    :Small owl:onDatatype :Percent ; owl:withRestrictions ( [ xsd:maxExclusive 10 ] ) .
    :Size owl:oneOf ( "S" "M" ) .
"""
# A data range, values in it, and values outside it.
RANGES = [
    ("xsd:integer", ["1", "2.0", '"3"^^xsd:byte'], ["1.5", "1e0", '"1"', ":b"]),
    ("xsd:NCName", ['"a"', '"b"^^xsd:token'], ['"a b"', '"a"@en']),
    (":Percent", ["0", "100"], ["-1", "101", '"damp"']),
    (":Count", ["0"], ["-1"]),
    (":Small", ["9"], ["10", "-1"]),
    (":Size", ['"S"'], ['"L"', "1"]),
    ("[ owl:oneOf ( 1 2 ) ]", ["01", "2.0"], ["3", "1e0"]),
    ("[ owl:unionOf ( :Size xsd:boolean ) ]", ['"M"', "true"], ['"L"', "1"]),
    ("[ owl:intersectionOf ( :Count [ owl:datatypeComplementOf :Small ] ) ]", ["10"], ["9", "-1"]),
    (restricted("xsd:string", 'xsd:pattern "[A-Z]\\\\d+"'), ['"A12"'], ['"xA12"', '"A12\\n"']),
    (restricted("xsd:string", "xsd:minLength 2", "xsd:maxLength 3"), ['"ab"'], ['"a"', '"abcd"']),
    (restricted("rdf:PlainLiteral", 'rdf:langRange "en"'), ['"a"@en-GB'], ['"a"@de', '"a"']),
    (restricted("xsd:float", "xsd:maxInclusive 0.1"), ['"0.1"^^xsd:float'], ['"NaN"^^xsd:float']),
    (
        restricted("xsd:date", 'xsd:minExclusive "2000-01-01"^^xsd:date'),
        ['"2000-01-02"^^xsd:date'],
        ['"2000-01-01"^^xsd:date'],
    ),
]


def facts(inside, outside):
    stated = [f":in{n} :q {value} ." for n, value in enumerate(inside)]
    stated += [f":out{n} :q {value} ." for n, value in enumerate(outside)]
    return " ".join(stated), [f":in{n}" for n in range(len(inside))]


@pytest.mark.parametrize(("values", "inside", "outside"), RANGES)
def test_a_range_is_a_constraint(kb, values, inside, outside):
    data, expected = facts(inside, outside)
    ontology = f"{DEFINITIONS} :q rdfs:subPropertyOf :p . :p rdfs:range {values} ."
    base = kb(data, ontology, strict=True)
    assert base.check().conflicts == len(outside)
    assert ask(base, "SELECT ?x { ?x :p ?v }") == expected


@pytest.mark.parametrize(("values", "inside", "outside"), RANGES)
def test_a_data_existential_as_a_subclass(kb, values, inside, outside):
    data, expected = facts(inside, outside)
    ontology = f"{DEFINITIONS} :q rdfs:subPropertyOf :p . {some(values)} rdfs:subClassOf :A ."
    base, query = kb(data, ontology, strict=True), "SELECT ?x { ?x a :A }"
    assert ask(base, query) == expected
    assert ask(base, "SELECT ?x { ?x a ?class FILTER(?class = :A) }") == expected
    if "rdf:PlainLiteral" in values:
        return  # which `rewrite` refuses
    store = pyoxigraph.Store()
    store.load(PREFIXES + data, pyoxigraph.RdfFormat.TURTLE)
    rows = store.query(base.rewrite(PREFIXES + query))
    assert sorted(":" + row["x"].value.rpartition("/")[2] for row in rows) == expected


@pytest.mark.parametrize(
    ("implied", "asked", "follows"),
    [
        ("xsd:integer", "xsd:decimal", True),
        ("xsd:decimal", "xsd:integer", False),
        ("xsd:byte", "xsd:int", True),
        ("xsd:integer", "xsd:nonNegativeInteger", False),
        ("xsd:NCName", "xsd:token", True),
        ("xsd:token", "rdf:PlainLiteral", True),
        ("xsd:string", "xsd:token", False),
        ("xsd:dateTimeStamp", "xsd:dateTime", True),
        ("rdfs:Literal", "xsd:string", False),
        (":Small", ":Percent", True),
    ],
)
def test_an_implied_value_counts_if_it_must_be_in_the_range(kb, implied, asked, follows):
    axioms = f":A rdfs:subClassOf {some(implied)} . {some(asked)} rdfs:subClassOf :B ."
    assert ask(kb(":a a :A .", DEFINITIONS + axioms, strict=True), "ASK { :a a :B }") == follows


def test_an_existential_with_no_possible_value_empties_its_class(kb):
    large = restricted("xsd:integer", "xsd:minExclusive 100")
    none = "[ owl:onProperty :p ; owl:maxQualifiedCardinality 0 ; owl:onDataRange xsd:integer ]"
    for ontology in (
        f":p rdfs:range {PERCENT} . :A rdfs:subClassOf {some(large)} .",
        f":A rdfs:subClassOf {none}, {some('xsd:integer')} .",
    ):
        assert kb(":a a :A .", ontology, strict=True).check().defeated == 1


@pytest.mark.parametrize(
    "values",
    [
        restricted("xsd:integer", "xsd:totalDigits 1"),
        restricted("xsd:integer", 'xsd:maxInclusive "1"'),
        restricted("xsd:string", 'xsd:pattern "("'),
        "[ owl:datatypeComplementOf " + restricted("xsd:integer", "xsd:totalDigits 1") + " ]",
        "_:d . _:d owl:datatypeComplementOf _:d",
        "xsd:strnig",
    ],
)
def test_what_cannot_be_read_is_named_and_forbids_nothing(kb, values):
    value = '"a"' if "string" in values else "55"
    report = kb(f":a :p {value} .", f":p rdfs:range {values} .").check(partial=True)
    assert (report.conflicts, len(report.gaps)) == (0, 1)


def test_definitions_that_multiply_are_cut_short(kb):
    doubling = "".join(f":D{n + 1} owl:intersectionOf ( :D{n} :D{n} ) ." for n in range(40))
    base = kb(":a :p 5 .", f":D0 owl:oneOf ( 5 ) . {doubling} :p rdfs:range :D40 .")
    assert "over 100 parts" in left_out(base)


SHIPS = f"""{DEFINITIONS} :load rdfs:range :Percent . :tows rdfs:range :Barge .
    {some("xsd:integer", ":imo")} rdfs:subClassOf :Ship, {some(":Crew", ":has")} .
    {some("xsd:string", ":imo")} rdfs:subClassOf :Barge .
    [] a owl:AllDisjointClasses ; owl:members ( :Ship :Barge :Port ) ."""
FLEET = [
    ":a :imo 1 ; a :Port .",
    ':b :imo 2, "two" .',
    ":c :imo 3 . :d :tows :c .",
    ":e :imo 4 ; :load 50, 250 .",
    ":f :imo 1.5 ; a :Port .",
]


def outcome(base):
    return figures(base), ask(base, "SELECT ?x { ?x :has [ a :Crew ] }")


def test_conflicts_through_values_in_files_updates_and_endpoints(kb, write):
    base = kb(" ".join(FLEET), SHIPS)
    assert sorted(len(each.facts) for each in base.conflicts()) == [1, 2, 2, 2]
    assert outcome(base)[1] == [":e"]
    assert "xsd:integer ] rdfs:subClassOf :Ship" in str(
        base.explain(PREFIXES + "SELECT ?x { ?x a :Ship }", ":e")
    )

    updated = kb(":a a :Port . :b :imo 2 . :c :imo 3 .", SHIPS)
    for triples in FLEET:
        updated.update(f"{PREFIXES} INSERT DATA {{ {triples} }}")
    assert outcome(updated) == outcome(base)

    with upstreams.mock() as store:
        store.hold(upstreams.nquads(" ".join(FLEET)))
        assert outcome(KnowledgeBase(store.url, write("onto.ttl", SHIPS))) == outcome(base)


def test_a_datatype_behind_too_many_aliases_is_left_out(kb):
    aliases = "".join(f":d{i:03} owl:equivalentClass :d{i + 1:03} ." for i in range(101))
    text = left_out(kb("", aliases + ":d101 owl:onDatatype xsd:int ."))
    assert ":d101 owl:onDatatype xsd:int" in text
