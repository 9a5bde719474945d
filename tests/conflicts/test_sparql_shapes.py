"""SHACL-SPARQL: its violations are a validator's, and a positive pattern gives conflicts."""

import random

import pyshacl
import pytest
import rdflib
from rdflib import SH
from rdflib.util import from_n3

from orq_rdf import InputError
from orq_rdf._conflicts.constraints.sources import read_constraints
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.inputs import read_inputs
from orq_rdf.options import Options
from tests.support import PREFIXES, left_out, seeds

DECLARED = ':ns sh:declare [ sh:prefix "e" ; sh:namespace "http://example.org/"^^xsd:anyURI ] .'
SCRAPPED = "SELECT $this { $this a :Ship ; :built ?a ; :scrapped ?b FILTER(?b < ?a) }"
TWO_FLAGS = "SELECT $this { $this :flag ?a, ?b FILTER(?a != ?b) }"


def sparql(query, more=""):
    return f':S sh:targetClass :Ship ; sh:sparql [ sh:select """{query}""" ; {more} ] .'


def component(validator, use=":most 3"):
    return f"""
    :Most a sh:ConstraintComponent ; {validator} ;
      sh:parameter [ sh:path :most ], [ sh:path :least ; sh:optional true ] .
    :S sh:targetClass :Ship ; sh:property [ sh:path :crew ; {use} ] ."""


@pytest.fixture
def base(kb, write):
    def make(data, text, ontology="", **options):
        return kb(data, ontology, constraints=write("shapes.ttl", text), **options)

    return make


def results(report, names=(SH.focusNode, SH.resultPath, SH.value)):
    found = report.objects(None, SH.result)
    return {tuple(report.value(each, name) for name in names) for each in found}


def said(base):
    return sorted(map(str, base.check().graph.objects(None, SH.resultMessage)))


def blamed(base):
    """Each conflict as the local names of the properties and objects of its facts."""

    def words(fact):
        return " ".join(str(e).rpartition("/")[2].rpartition("#")[2] for e in tuple(fact)[1:])

    return sorted(sorted(map(words, each.facts)) for each in base.conflicts())


QUERIES = [
    "SELECT $this ?value { $this e:p ?value . ?value e:q ?other FILTER(?other != $this) }",
    "SELECT $this ?path ?value { $this ?path ?value FILTER(isLiteral(?value)) }",
    "SELECT $this { $this e:n 1 }",
    'SELECT $this ?value { $this e:n ?value FILTER(isNumeric(?value) || ?value<"a>") }',
    "SELECT $this ?value { $this e:n ?n { ?value e:n ?n FILTER(?value != $this) } }",
    "SELECT $this ?value { $this e:p ?x { ?value e:p ?x FILTER(?value != $this) } "
    "UNION { ?x e:q ?value } }",
    "SELECT $this { FILTER NOT EXISTS { $this e:p ?x . ?x e:q [] } }",
    "SELECT $this ?value { $this e:p ?value FILTER NOT EXISTS { ?value e:q $this } }",
    "SELECT $this ?value { $this e:p ?x OPTIONAL { ?x e:q ?value FILTER(?value != $this) } }",
    "SELECT $this { OPTIONAL { $this e:n ?n } FILTER(!bound(?n)) }",
    "SELECT $this ?value { { $this e:p ?value } UNION { BIND($this AS ?value) $this e:q [] } }",
    "SELECT $this { $this e:p+ $this }",
    "SELECT $this ?value { $this e:p/e:q* ?value }",
    "SELECT $this { $this e:p ?x . ?x e:q ?y } GROUP BY $this HAVING(COUNT(?y) > 2)",
    "SELECT $this (COUNT(DISTINCT ?x) AS ?value) { $this e:p* ?x } GROUP BY $this",
    "SELECT $this ?value { { SELECT $this (COUNT(*) AS ?value) { $this e:q ?x } GROUP BY $this } }",
    "SELECT $this ?value { $this e:p ?value } ORDER BY DESC(?value) LIMIT 1",
    "SELECT $this ?value { $this e:p ?value } ORDER BY ?value OFFSET 1",
    "SELECT $this { $this a ?class . ?class e:q* ?other FILTER(?other = e:Tug) }",
]
PATHS = [":p", "[ sh:inversePath :q ]", "( :p [ sh:alternativePath ( :q :n ) ] )"]


def drawn(seed):
    rng, nodes = random.Random(seed), [f":n{number}" for number in range(7)]
    objects = {":p": nodes, ":q": nodes, ":n": ["1", "2", "1.0", '"1"'], "a": [":Ship", ":Tug"]}
    names = rng.choices(list(objects), k=40)
    return "".join(f"{rng.choice(nodes)} {p} {rng.choice(objects[p])} .\n" for p in names)


@pytest.mark.parametrize("seed", seeds(4))
def test_violations_agree_with_the_validator(base, seed):
    shapes, data = DECLARED, drawn(seed)
    for number, query in enumerate(QUERIES):
        shapes += sparql(query, "sh:prefixes :ns").replace(":S ", f":S{number} ")
    for number, path in enumerate(PATHS):
        shapes += f""":P{number} sh:targetClass :Ship ; sh:path {path} ;
            sh:sparql [ sh:select "SELECT $this ?value {{ $this $PATH ?value }}" ] ."""
    given = [rdflib.Graph().parse(data=PREFIXES + each) for each in (data, shapes)]
    theirs = pyshacl.validate(given[0], shacl_graph=given[1])[1]
    names = SH.sourceShape, SH.focusNode, SH.value
    assert results(base(data, shapes).check().graph, names) == results(theirs, names) != set()


@pytest.mark.parametrize(
    "validator",
    [
        'sh:validator [ sh:ask "ASK { FILTER($value <= $most) }" ]',
        'sh:validator [ sh:ask "ASK { BIND($value - $most AS ?over) FILTER(?over <= 0) }" ]',
        'sh:validator [ sh:ask "ASK { FILTER(bound($this) && $value <= $most) }" ]',
        'sh:propertyValidator [ sh:select "SELECT $this ?value { $this $PATH ?value '
        'FILTER(?value > $most || ?value < $least) }" ]',
    ],
)
def test_a_component_blames_the_value(base, validator):
    shapes = component(validator + ' ; sh:message "{?value} is over {$most}"')
    found = base(":a a :Ship ; :crew 1, 4 . :b :crew 5 .", shapes, strict=True)
    assert (said(found), blamed(found)) == (["4 is over 3"], [["crew 4"]])


def test_each_value_of_a_parameter_is_a_constraint(base):
    ask = 'sh:validator [ sh:ask "ASK { FILTER($value <= $most) }" ; sh:message "over {$most}" ]'
    assert said(base(":a a :Ship ; :crew 4 .", component(ask, ":most 2, 3, 4"))) == [
        "over 2",
        "over 3",
    ]
    assert said(base(":a a :Ship ; :crew 4 .", component(ask, ":least 5"), strict=True)) == []


@pytest.mark.parametrize(
    "shapes",
    [
        sparql("SELECT $this { $this :crew ?n FILTER NOT EXISTS { $this :master [] } }"),
        sparql("SELECT $this { $this :crew ?n } GROUP BY $this HAVING(COUNT(?n) > 0)"),
        sparql("SELECT $this { $this a :Ship }"),
        sparql("SELECT $this { $this :crew ?n }") + ":S sh:severity sh:Warning .",
        sparql("SELECT $this { $this :crew ?n }", "sh:severity sh:Warning"),
        component('sh:validator [ sh:ask "ASK { $this :berths $value }" ]'),
    ],
)
def test_other_violations_blame_no_fact(base, shapes):
    found = base(":a a :Ship ; :crew 4 .", shapes, strict=True)
    assert (len(results(found.check().graph)), blamed(found)) == (1, [])


@pytest.mark.parametrize("mode", ["stated", "inferred"])
def test_a_match_is_a_conflict_without_the_type_of_the_target(base, mode):
    data = ":a a :Ship ; :built 1998 ; :scrapped 1989, 2001 . :b :built 2 ; :scrapped 1 ."
    assert blamed(base(data, sparql(SCRAPPED), shapes=mode)) == [["built 1998", "scrapped 1989"]]


def test_a_query_sees_what_follows_only_if_asked(base):
    data = ":a a :Tug ; :launched 1998 ; :scrapped 1989 ."
    given = (
        data,
        sparql(SCRAPPED),
        ":Tug rdfs:subClassOf :Ship . :launched rdfs:subPropertyOf :built .",
    )
    assert blamed(base(*given)) == []
    assert blamed(base(*given, shapes="inferred")) == [["launched 1998", "scrapped 1989"]]


def test_a_solution_that_blames_nothing_hides_no_other(base):
    shapes = sparql("SELECT $this ?value { $this !:crew ?value }")
    assert blamed(base(":a a :Ship ; :crew 1 ; :note 2 .", shapes)) == [["note 2"]]


def test_the_patterns_of_a_shape_name_all_that_its_query_reads(base, write):
    """So stores and endpoints can give a part of the data."""
    data = rdflib.Graph().parse(data=PREFIXES + drawn(0) + ":n0 :other :n1 .")
    loose = "SELECT $this ?value { ?value e:none* ?end }"
    for query in [*QUERIES, loose, "SELECT $this ?value { $this !e:p ?value }"]:
        shapes = DECLARED + sparql(query, "sh:prefixes :ns")
        sources = read_constraints(
            Options(constraints=write("s.ttl", shapes)), read_inputs(Options())
        )
        [targeted] = sources.compiled(Prefixes({})).shapes
        patterns = ([None if e[0] == "?" else from_n3(e) for e in p] for p in targeted.patterns())
        part = (triple for each in patterns for triple in data.triples(tuple(each)))
        whole, read = (
            base("".join(f"{s.n3()} {p.n3()} {o.n3()} ." for s, p, o in each), shapes).check().graph
            for each in (data, part)
        )
        assert results(read) == results(whole), query


def test_a_path_reaches_its_start_once(base):
    """pySHACL counts it again at the end of a cycle."""
    query = "SELECT $this (COUNT(?x) AS ?message) { $this :tows* ?x } GROUP BY $this"
    data = ":a a :Ship ; :tows :b . :b :tows :a . :c a :Ship ."
    assert said(base(data, sparql(query))) == ["1", "2"]


@pytest.mark.parametrize("start", ["$most", "$currentShape :most ?list . ?list"])
def test_a_query_reads_a_list_among_the_shapes(base, start):
    ask = f"ASK {{ GRAPH $shapesGraph {{ {start} rdf:rest*/rdf:first $value }} }}"
    shapes = component(f'sh:validator [ sh:ask "{ask}" ]', ":most ( 1 2 )")
    assert blamed(base(":a a :Ship ; :crew 1, 2, 3 .", shapes)) == [["crew 3"]]


def test_a_cycle_is_a_conflict(base):
    data = ":a a :Ship ; :tows :b . :b :tows :a, :c ."
    assert blamed(base(data, sparql("SELECT $this { $this :tows+ $this }"))) == [
        ["tows a", "tows b"]
    ]


@pytest.mark.parametrize("mode", ["stated", "inferred"])
@pytest.mark.parametrize(("links", "link"), [("trusted", []), ("disputed", ["sameAs b"])])
def test_linked_names_are_one_thing(base, mode, links, link):
    data = ":a a :Ship ; :built 1998 ; owl:sameAs :b . :b :scrapped 1989 ."
    found = base(data, sparql(SCRAPPED), shapes=mode, links=links)
    assert blamed(found) == [["built 1998", *link, "scrapped 1989"]]
    data = ":a a :Ship ; :flag :dk, :denmark . :dk owl:sameAs :denmark ."
    assert blamed(base(data, sparql(TWO_FLAGS), shapes=mode, links=links)) == []


def test_equal_terms_give_no_conflict_that_a_validator_lacks(base):
    data = ":a a :Ship ; :flag [ :code 'DK' ] , [ :code 'DK' ] ; :built 1 ; :scrapped 1.0 ."
    found = base(data, sparql(TWO_FLAGS))
    assert (len(results(found.check().graph)), blamed(found)) == (1, [])
    assert blamed(base(data, sparql("SELECT $this { $this :built ?n ; :scrapped ?n }"))) == []


def test_a_message_is_bound_or_filled_in(base):
    query = "SELECT $this ?n ?message { $this :crew ?n OPTIONAL { $this :note ?message } }"
    data = r':a a :Ship ; :crew "\\1 {?n}" . :b a :Ship ; :crew 2 ; :note "Too few" .'
    found = base(data, sparql(query, 'sh:message "{$this} has {?n}, {?none}"'))
    assert said(found) == ["Too few", r"http://example.org/a has \1 {?n}, {?none}"]


def test_prefixes_come_through_an_imported_file(base, write):
    write("names.ttl", "<urn:names> a owl:Ontology ." + DECLARED.replace(":ns", "<urn:names>"))
    shapes = sparql("SELECT $this { $this e:crew 4 }", "sh:prefixes <urn:own>")
    shapes += "<urn:own> owl:imports <urn:names> ." + DECLARED.replace("example", "other")
    assert blamed(base(":a a :Ship ; :crew 4 .", shapes)) == [["crew 4"]]


def test_shapes_in_the_ontology_have_their_components(kb):
    ask = 'sh:validator [ sh:ask "ASK { FILTER($value != e:x) }" ; sh:prefixes :ns ]'
    assert blamed(kb(":a a :Ship ; :crew :x, :y .", DECLARED + component(ask))) == [["crew x"]]


def test_a_deactivated_query_is_not_read(base):
    shapes = sparql("not a query", "sh:deactivated true")
    assert not results(base(":a a :Ship .", shapes, strict=True).check().graph)


@pytest.mark.parametrize(
    ("query", "cause"),
    [
        ("SELECT $this { $this :p ?x MINUS { $this :q ?x } }", "not allow MINUS"),
        ("SELECT $this { $this :p ?x } VALUES ?x { 1 }", "not allow VALUES"),
        ("SELECT $this { { SELECT ?x { ?x :p 1 } } }", "subquery selects .this"),
        ("SELECT (:a AS $this) { }", "not allow AS .this"),
        ("SELECT ?x { $this :p ?x }", "must select .this"),
        ("ASK { $this :p 1 }", "takes a query with SELECT"),
        ("SELECT $this { $this none:p 1 }", ":S sh:sparql.*none:"),
        ("SELECT $this (true AS ?failure) { }", "failure for :a"),
    ],
)
def test_a_wrong_query_is_an_error(base, query, cause):
    with pytest.raises(InputError, match=cause):
        base(":a a :Ship .", sparql(query)).check()


@pytest.mark.parametrize(
    ("query", "named"),
    [
        ("SELECT $this { FILTER(:mine($this)) }", "mine> is not supported"),
        ("SELECT $this { GRAPH ?g { $this :p 1 } }", "GRAPH"),
    ],
)
def test_what_we_cannot_run_is_left_out(base, query, named):
    assert named in left_out(base(":a a :Ship .", sparql(query)))


def test_a_query_on_the_text_of_a_name_blames_no_triple_for_a_linked_name(kb, write):
    query = "SELECT $this { $this :owner ?value FILTER(!STRSTARTS(STR(?value), STR(:))) }"
    shapes = write("s.ttl", f":S sh:targetClass :Vessel ; sh:sparql [ sh:select '{query}' ] .")
    data = ":a a :Vessel ; :owner :firm, <urn:other> . :firm owl:sameAs <urn:register> ."
    [conflict] = kb(data, constraints=shapes).conflicts()
    assert [str(fact[2]) for fact in conflict.facts] == ["urn:other"]
