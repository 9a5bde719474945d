"""Constraints beyond DL-Lite: functionality, keys, datatypes, denials and shapes."""

import pytest

from orq_rdf import InputError, UnsupportedError
from tests.support import ask, left_out

FUNCTIONAL = ":p a owl:FunctionalProperty ."


def conflicts(base):
    def text(fact):
        return " ".join(term.rpartition("/")[2].rpartition("#")[2] for term in fact)

    return sorted(", ".join(sorted(map(text, each.facts))) for each in base.conflicts())


def restricted(body):
    return f":A rdfs:subClassOf [ owl:onProperty :p ; {body} ] ."


@pytest.mark.parametrize(
    ("ontology", "data", "expected"),
    [
        (
            FUNCTIONAL + ":q rdfs:subPropertyOf :p .",
            ":a :p :b ; :q :b, :c .",
            ["a p b, a q c", "a q b, a q c"],
        ),
        (FUNCTIONAL + ":q owl:inverseOf :p .", ":a :p :b . :c :q :a .", ["a p b, c q a"]),
        (FUNCTIONAL + ":p a owl:ReflexiveProperty .", ":a :p :a, :b .", ["a p b"]),
        (
            ":p a owl:InverseFunctionalProperty .",
            ":a :p 1 . :b :p 01 . :c :p 2 .",
            ["a p 1, b p 01"],
        ),
        (
            restricted("owl:maxCardinality 1"),
            ":a a :A ; :p 1, 2 . :b :p 1, 2 .",
            ["a p 1, a p 2, a type A"],
        ),
        (
            restricted("owl:maxCardinality 1") + ":p rdfs:domain :A .",
            ":a a :A ; :p 1, 2 .",
            ["a p 1, a p 2"],
        ),
        (restricted("owl:cardinality 1"), ":a a :A ; :p 1, 2 .", ["a p 1, a p 2, a type A"]),
        (restricted("owl:maxCardinality 0"), ":a a :A ; :p 1 .", ["a p 1, a type A"]),
        (
            restricted("owl:maxQualifiedCardinality 0 ; owl:onClass :B"),
            ":a a :A ; :p :b, :c . :b a :B .",
            ["a p b, a type A, b type B"],
        ),
        (
            restricted("owl:maxQualifiedCardinality 1 ; owl:onDataRange xsd:integer"),
            ':a a :A ; :p 1, 2, "x" .',
            ["a p 1, a p 2, a type A"],
        ),
        (
            restricted("owl:maxQualifiedCardinality 1 ; owl:onDataRange xsd:integer"),
            ":a a :A ; :p 1, :b, :c .",
            [],
        ),
        (
            "[ owl:onProperty :p ; owl:someValuesFrom xsd:integer ] owl:disjointWith :A .",
            ':a a :A ; :p 1, "x", :b .',
            ["a p 1, a type A"],
        ),
        (
            ":A owl:hasKey (:p :q) .",
            ":a a :A ; :p 1 ; :q :x . :b a :A ; :p 1.0 ; :q :x . :c a :A ; :p 1 ; :q :y .",
            ["a p 1, a q x, a type A, b p 1.0, b q x, b type A"],
        ),
        (
            """[] a owl:NegativePropertyAssertion ; owl:sourceIndividual :a ;
            owl:assertionProperty :p ; owl:targetValue 1 . :q rdfs:subPropertyOf :p .""",
            ":a :q 01, 2 . :b :p 1 .",
            ["a q 01"],
        ),
        (
            "[ owl:intersectionOf (:A :B) ] owl:disjointWith :C .",
            ":a a :A, :B, :C . :b a :A, :C .",
            ["a type A, a type B, a type C"],
        ),
        (
            """[ owl:intersectionOf (:B :C :D) ] rdfs:subClassOf owl:Nothing .
            :B rdfs:subClassOf :C, :D ."""
            + restricted("owl:someValuesFrom :B"),
            ":a a :A .",
            ["a type A"],
        ),
        ("", ':a :p "yes"^^xsd:boolean, "300"^^xsd:byte, "?"^^:mine .', ["a p 300", "a p yes"]),
        (
            ":p rdfs:range xsd:integer .",
            ':a :p 1.0, 1.5, 1e0, :b, "?"^^:mine .',
            ["a p 1.5", "a p 1e0", "a p b"],
        ),
        (":p rdfs:range :mine . :mine a rdfs:Datatype .", ':a :p 1, "x" .', []),
    ],
)
def test_axioms(kb, ontology, data, expected):
    assert conflicts(kb(data, ontology, strict=True)) == expected


@pytest.mark.parametrize(
    ("one", "other", "differ"),
    [
        ("1", '"01"^^xsd:int', False),
        ("1", "1.0", False),
        ("1", '"1"', True),
        (str(2**64), str(2**64 + 1), True),
        ("0.1", "0.10000000000000000000000000000001", True),
        (
            '"2020-01-01T12:00:00Z"^^xsd:dateTime',
            '"2020-01-01T13:00:00+01:00"^^xsd:dateTime',
            False,
        ),
        ('"2020-01-01T12:00:00Z"^^xsd:dateTime', '"2020-01-01T12:00:00+01:00"^^xsd:dateTime', True),
        ('"a"@en', '"a"@de', True),
        ('"1"^^:mine', '"2"^^:mine', False),
    ],
)
def test_values_are_compared_exactly(kb, one, other, differ):
    assert kb(f":a :p {one}, {other} .", FUNCTIONAL).check().conflicts == differ


@pytest.mark.parametrize(
    ("data", "ontology", "message"),
    [
        ("", ":A owl:hasKey () .", "a key with no property"),
        ("", FUNCTIONAL + restricted("owl:someValuesFrom :B"), "FunctionalProperty: its effect"),
        (
            "",
            ":q a owl:FunctionalProperty . :p rdfs:subPropertyOf :q ."
            + restricted("owl:minCardinality 1"),
            "FunctionalProperty: its effect",
        ),
    ],
)
def test_what_may_hide_conflicts_is_listed(kb, data, ontology, message):
    assert message in left_out(kb(data, ontology))
    with pytest.raises(UnsupportedError, match=message):
        kb(data, ontology, strict=True)


def test_a_denial_of_ten_atoms(kb, write):
    ring = " ".join(f"?v{n} :p ?v{(n + 1) % 10} ." for n in range(10))
    data = " ".join(f":n{n} :q :n{(n + 1) % 10} ." for n in range(10))
    denial = write("ring.rq", f"ASK {{ {ring} }}")
    [conflict] = kb(data, ":q rdfs:subPropertyOf :p .", constraints=denial).conflicts()
    assert (len(conflict.facts), conflict.constraint) == (10, str(denial))


def test_a_conflict_that_contains_another_is_none(kb, write, tmp_path):
    write("wide.rq", "ASK { ?x :p ?a, ?b ; a :A FILTER(?a < ?b) }")
    base = kb(":a a :A ; :p 1, 2 .", FUNCTIONAL, constraints=tmp_path / "wide.rq")
    assert conflicts(base) == ["a p 1, a p 2"]


def test_a_folder_of_denials(kb, write, tmp_path):
    (tmp_path / "rules").mkdir()
    write("rules/one.rq", "ASK { ?x :born ?b ; :died ?d FILTER(?d < ?b) }")
    write("rules/two.rq", "ASK { { ?x :born 0 } UNION { ?x :died 0 } }")
    base = kb(":a :born 5 ; :died 3, 7 . :b :died 0 .", constraints=tmp_path / "rules")
    assert conflicts(base) == ["a born 5, a died 3", "b died 0"]


@pytest.mark.parametrize(
    ("text", "error", "message"),
    [
        ("SELECT * { ?x :p ?y }", InputError, "must be a plain ASK"),
        (
            "ASK { ?x :p ?y MINUS { ?x a :A } }",
            UnsupportedError,
            "MINUS is not supported in the denial .*d.rq",
        ),
        ("ASK {}", InputError, "no repair exists"),
        ("ASK { ?x :p ?y FILTER(?z > 0) }", InputError, r"d.rq: a FILTER uses \?z"),
        ("ASK { ?x :p ?y { FILTER(?y > 0) } }", InputError, r"d.rq: a FILTER uses \?y"),
        ("ASK { ?x }", InputError, "d.rq, line 8"),
    ],
)
def test_bad_denials(kb, write, text, error, message):
    with pytest.raises(error, match=message):
        kb(":a :p :b .", constraints=write("d.rq", text))


def shape(body, target="sh:targetSubjectsOf :p"):
    return f":S a sh:NodeShape ; {target} ; sh:property [ sh:path :p ; {body} ] ."


@pytest.mark.parametrize(
    ("shapes", "data", "expected"),
    [
        (shape("sh:maxCount 2"), ":a :p 1, 01, 2 . :b :p 1, 2, 3 .", ["b p 1, b p 2, b p 3"]),
        (
            shape("sh:maxCount 0", "sh:targetClass :B"),
            ":a a :A ; :p 1 . :b :p 1 .",
            ["a p 1"],
        ),
        (shape("sh:datatype xsd:integer"), ":a :p 1, 2.0, :b .", ["a p 2.0", "a p b"]),
        (shape("sh:nodeKind sh:BlankNodeOrIRI"), ":a :p 1, :b, [] .", ["a p 1"]),
        (shape('sh:in (1 "x")', "sh:targetNode :a"), ':a :p 1, 2, "x" . :b :p 3 .', ["a p 2"]),
        (
            shape("sh:minExclusive 1 ; sh:maxInclusive 2"),
            ':a :p 1, 2, 3, "x" .',
            ["a p 1", "a p 3", "a p x"],
        ),
        (
            shape("sh:minLength 2 ; sh:maxLength 2"),
            ':a :p "x", "xy", "xyz" .',
            ["a p x", "a p xyz"],
        ),
        (shape('sh:pattern "^A" ; sh:flags "i"'), ':a :p "ab", "ba" .', ["a p ba"]),
        (shape("sh:uniqueLang true"), ':a :p "x"@en, "y"@en, "z"@de, "u", "v" .', ["a p x, a p y"]),
        (shape("sh:disjoint :q"), ":a :p 1, 2 ; :q 2 .", ["a p 2, a q 2"]),
        (shape("sh:lessThan :q"), ":a :p 1, 2 ; :q 2 .", ["a p 2, a q 2"]),
        (shape("sh:not [ sh:class :B ]"), ":a :p :b, :c . :b a :A .", ["a p b"]),
        (shape("sh:maxCount 1 ; sh:deactivated true"), ":a :p 1, 2 .", []),
        (":S sh:targetObjectsOf :p ; sh:nodeKind sh:IRI .", ":a :p 1, :b .", ["a p 1"]),
        (
            ":S sh:targetNode :a ; sh:path [ sh:inversePath :p ] ; sh:maxCount 1 .",
            ":b :p :a . :c :p :a .",
            ["b p a, c p a"],
        ),
        (
            shape("sh:node [ sh:property [ sh:path :q ; sh:in (1) ] ]"),
            ":a :p :b . :b :q 1, 2 .",
            ["b q 2"],
        ),
    ],
)
def test_shapes(kb, write, shapes, data, expected):
    base = kb(data, ":A rdfs:subClassOf :B .", constraints=write("s.ttl", shapes), strict=True)
    assert conflicts(base) == expected


@pytest.mark.parametrize("body", ["sh:node :S", "sh:js []", "sh:maxcount 1"])
def test_shapes_that_cannot_be_used_are_named_and_the_rest_is_used(kb, write, body):
    shapes = write("s.ttl", shape(f"{body} ; sh:maxCount 1"))
    base = kb(":a :p 1, 2 .", constraints=shapes)
    assert f":S at :p {body.split()[0]}" in left_out(base)
    [conflict] = base.conflicts(partial=True)
    assert conflict.constraint == ":S at :p sh:maxCount 1"
    with pytest.raises(UnsupportedError):
        kb(":a :p 1 .", constraints=shapes, strict=True)


@pytest.mark.parametrize(
    ("shapes", "message"),
    [
        (shape("sh:node :Typo"), "the shape :Typo, which is not defined"),
        (":S sh:node :T . :T sh:node :S ; sh:nodeKind sh:IRI .", ":S: it has no target"),
        (":S sh:nodeKind sh:IRI . :page rdfs:seeAlso :S .", ":S: it has no target"),
        (FUNCTIONAL, "more.ttl: it has no shapes"),
    ],
)
def test_a_shape_or_file_with_no_effect_is_named(kb, write, shapes, message):
    sound = write("s.ttl", ":Sound sh:targetNode :a ; sh:nodeKind sh:IRI .")
    assert message in left_out(kb(":a :p 1 .", constraints=[sound, write("more.ttl", shapes)]))


@pytest.mark.parametrize(
    "shapes",
    [
        shape('sh:maxCount "1"'),
        shape('sh:pattern "("'),
        shape("sh:in 1"),
        shape("sh:nodeKind :x"),
        shape('sh:uniqueLang "true"'),
        shape("sh:minInclusive :x"),
        shape("sh:languageIn (:en)"),
        shape("sh:node 1"),
        shape('sh:not [ sh:class "A" ]'),
        shape("sh:path :q"),
        shape("sh:maxCount 1", 'sh:targetClass "A"'),
        ":S sh:targetNode :a ; sh:path () ; sh:maxCount 1 .",
        ":S sh:targetNode :a ; sh:maxCount 1 .",
    ],
)
def test_a_malformed_shape_is_an_error(kb, write, shapes):
    with pytest.raises(InputError, match=r"^\S+s\.ttl: :S\b"):
        kb(":a :p 1 .", constraints=write("s.ttl", shapes))


def test_a_shape_does_not_see_the_labels_of_the_ontology(kb, write):
    shapes = write("s.ttl", ":S sh:targetObjectsOf rdfs:label ; sh:maxLength 1 .")
    base = kb(':a rdfs:label "mine" .', ':A a owl:Class ; rdfs:label "long" .', constraints=shapes)
    assert [each.focus for each in base._backend.current().violations] == ['"mine"']


def test_wide_conflicts_are_counted_but_not_listed(kb, write):
    data = f":a :p {', '.join(map(str, range(25)))} ."
    base = kb(data, constraints=write("s.ttl", shape("sh:maxCount 10")))
    assert base.check().conflicts == 4_457_400
    with pytest.raises(InputError, match=r"sh:maxCount 10: would give 4,457,400 conflicts.*pairs"):
        base.conflicts()


def test_a_denial_over_many_values_is_refused_by_name(cli, write):
    data = write("d.ttl", ":a :p " + ", ".join(map(str, range(10_000))) + " .")
    denial = write("d.rq", "ASK { ?x :p ?a, ?b FILTER(?a != ?b) }")
    run = cli("check", data, write("empty.ttl", ""), "--constraints", denial)
    assert run.code == 2
    assert "d.rq" in run.err
    assert "--max-conflicts" in run.err


def test_a_violation_by_the_ontology_itself_names_its_triples(kb, write):
    ontology = ':C a owl:Class ; rdfs:label "one", "two" . :D a owl:Class ; rdfs:label "fine" .'
    denial = write("d.rq", "ASK { ?x rdfs:label ?a, ?b FILTER(?a != ?b) }")
    with pytest.raises(InputError, match="no repair exists") as raised:
        kb("", ontology, constraints=denial)
    named = sorted(line.strip() for line in str(raised.value).splitlines()[1:])
    assert named == [':C rdfs:label "one"', ':C rdfs:label "two"']


def test_the_limit_is_adjustable_and_holds_for_disjointness(kb):
    data, ontology = (
        ":a :p 1, 2 ; :q 1, 2 .",
        ":p rdfs:domain :A . :q rdfs:domain :B . :A owl:disjointWith :B .",
    )
    assert kb(data, ontology, max_conflicts=4).check().conflicts == 4
    with pytest.raises(InputError, match=":A owl:disjointWith :B: would give 4 conflicts"):
        kb(data, ontology, max_conflicts=3)


def test_a_fact_that_contradicts_itself_is_in_no_answer(kb):
    base = kb(':a :age "old" .', ":age rdfs:range xsd:integer .")
    assert not ask(base, "ASK { :a :age [] }", "brave")


def test_a_negative_assertion_needs_no_type(kb):
    ontology = "[] owl:sourceIndividual :a ; owl:assertionProperty :p ; owl:targetIndividual :b ."
    assert conflicts(kb(":a :p :b .", ontology)) == ["a p b"]


def test_shapes_and_axioms_in_the_wrong_place_are_listed(kb, write):
    base = kb(shape("sh:maxCount 1"), constraints=write("d.rq", "ASK { ?x :q ?x }"))
    assert "given with --constraints" in left_out(base)
    shapes = write("s.ttl", shape("sh:maxCount 1") + ":A owl:disjointWith :B .")
    assert ":A owl:disjointWith :B are used only" in left_out(kb("", constraints=shapes))
