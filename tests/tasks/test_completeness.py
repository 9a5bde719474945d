"""A result is complete, or says that it is not. What cannot bear on it is not mentioned."""

import pickle

import pytest

from orq_rdf import IncompleteError, KnowledgeBase, OrqWarning, UnsupportedError
from tests import upstreams
from tests.support import PREFIXES, SHARED, needs_shared

pytestmark = pytest.mark.filterwarnings("error::orq_rdf.OrqWarning", "ignore:.* occurs nowhere")

UNION = ":Vessel rdfs:subClassOf [ owl:unionOf ( :Tug :Ferry ) ] . "
WORKING = UNION + ":Tug rdfs:subClassOf :Working . :Ferry rdfs:subClassOf :Working . "
WRECK = UNION + ":Wreck owl:disjointWith :Tug, :Ferry . "
PUMP = ":Valve rdfs:subClassOf [ owl:onProperty :partOf ; owl:someValuesFrom :Pump ] . "
PARTS = PUMP + ":partOf a owl:TransitiveProperty . "
TWIN = ":Twin rdfs:subClassOf [ owl:onProperty :hull ; owl:minCardinality 2 ] . "
IDLE = ":Idle owl:equivalentClass [ owl:intersectionOf ( :Vessel [ owl:complementOf :Tug ] ) ] . "
FLEET = ':heron a :Vessel . :ibis a :Tug . :whitby :postcode "YO21" . '
OLD = "SELECT ?x { ?x :age ?n FILTER(?n > 30) }"
SWRL = """
PREFIX swrl: <http://www.w3.org/2003/11/swrl#>
[] a swrl:Imp ; swrl:body ( [ swrl:classPredicate :Vessel ] [ swrl:propertyPredicate :tows ] ) ;
  swrl:head ( [ swrl:classPredicate :Tug ] ) .
"""


def members(name):
    return f"SELECT ?x {{ ?x a :{name} }}"


def values(name):
    return f"SELECT ?x ?y {{ ?x :{name} ?y }}"


BEARING = [
    (WORKING, FLEET, members("Working"), True),
    (WORKING, FLEET, values("postcode"), False),
    (WORKING, ":ibis a :Tug .", members("Working"), False),
    (WORKING, FLEET, members("Tug"), False),
    (WORKING, FLEET, "SELECT ?c { :heron a ?c }", True),
    (WORKING, FLEET, "DESCRIBE :heron", True),
    (WORKING, "", "SELECT ?c { ?c rdfs:subClassOf :Working }", True),
    (UNION, FLEET, "SELECT * { ?s ?p ?o }", False),
    (UNION, FLEET, "SELECT ?x { { ?x a :Tug } UNION { ?x a :Ferry } }", True),
    # The vessel is a tug already, or else nothing keeps it from being a ferry.
    (UNION + ":Tug owl:disjointWith :Ferry .", FLEET, members("Tug"), False),
    (
        UNION + ":Tug rdfs:subClassOf :Vessel . :Ferry rdfs:subClassOf :Vessel .",
        FLEET,
        members("Vessel"),
        False,
    ),
    (
        WORKING + ":Pusher rdfs:subClassOf :Tug, :Vessel .",
        ":a a :Pusher .",
        members("Working"),
        False,
    ),
    (UNION + ":Wreck owl:disjointWith :Ferry .", ":a a :Vessel, :Wreck .", members("Tug"), True),
    (UNION + ":Wreck owl:disjointWith :Ferry .", ":a a :Vessel, :Wreck .", members("Wreck"), False),
    (WRECK, ":a a :Vessel, :Wreck .", members("Wreck"), True),
    (WRECK, ":a a :Vessel . :b a :Wreck .", members("Vessel"), False),
    (WORKING, ":a a :Vessel, :Tug .", members("Working"), False),
    (
        WORKING + ":Barge owl:disjointWith :Tug .",
        ":a a :Vessel, :Tug, :Barge .",
        members("Working"),
        True,
    ),
    # If the wreck loses, the fact that it defeated comes back.
    (
        WRECK + ":Wreck owl:disjointWith :Afloat .",
        ":a a :Vessel, :Wreck, :Afloat .",
        members("Afloat"),
        True,
    ),
    (
        WRECK + ":Wreck owl:disjointWith :Afloat .",
        ":a a :Vessel, :Wreck . :b a :Afloat .",
        members("Afloat"),
        False,
    ),
    (PARTS, ":v a :Valve . :s :partOf :v .", "SELECT ?x { ?x :partOf [ a :Pump ] }", True),
    (PARTS, ":v a :Valve . :s :partOf :v .", values("partOf"), False),
    (PARTS, ":s :partOf :v .", "SELECT ?x { ?x :partOf [ a :Pump ] }", False),
    (
        PUMP + ":in owl:propertyChainAxiom ( :in :partOf ) .",
        ":v a :Valve . :leak :in :v .",
        "SELECT ?x { ?x :in [ a :Pump ] }",
        True,
    ),
    (
        PUMP + ":partOf a owl:FunctionalProperty .",
        ":v a :Valve ; :partOf :p .",
        members("Pump"),
        True,
    ),
    (
        PUMP + ":partOf a owl:FunctionalProperty .",
        ":v a :Valve ; :partOf :p .",
        values("partOf"),
        False,
    ),
    (PUMP + ":partOf a owl:FunctionalProperty .", ":v a :Valve .", members("Pump"), False),
    (TWIN, ":a a :Twin .", values("hull"), False),
    (TWIN + ":hull a owl:FunctionalProperty .", ":a a :Twin .", members("Twin"), True),
    (IDLE + ":Wreck owl:disjointWith :Tug .", ":a a :Vessel, :Wreck .", members("Idle"), True),
    (":flag a owl:functionalProperty .", FLEET + ":heron :flag 1, 2 .", values("flag"), True),
    (":flag a owl:functionalProperty .", FLEET + ":heron :flag 1, 2 .", members("Vessel"), False),
    (":Tug rdfs:subclassOf :Vessel .", FLEET, members("Vessel"), True),
    (":Tug rdfs:subclassOf :Vessel .", FLEET, members("Tug"), False),
    (":Tug rdf:subClassOf :Vessel .", FLEET, members("Vessel"), True),
    (":Tug rdf:subClassOf :Vessel .", FLEET, values("postcode"), False),
    *(
        (f":Tug <{namespace}subClassOf> :Vessel .", FLEET, members(name), name == "Vessel")
        for namespace in (
            "https://www.w3.org/2000/01/rdf-schema#",
            "http://www.w3.org/2000/01/rdf-schema",
            "http://www.w3.org/2001/01/rdf-schema/",
            "rdfs:",
        )
        for name in ("Vessel", "Tug")
    ),
    (
        ":p a <https://www.w3.org/2002/07/owl#FunctionalProperty> .",
        ":a :p 1, 2 .",
        values("p"),
        True,
    ),
    (":Tug a <https://www.w3.org/2002/07/owl#Class> .", FLEET, members("Tug"), False),
    (
        ":Tug rdfs:subClassOf [ owl:onProperty :tows ; owl:somevaluesFrom :Barge ] .",
        FLEET,
        "ASK { ?x :tows [] }",
        True,
    ),
    (
        ":Tug rdfs:subClassOf [ owl:onProperty :tows ; owl:somevaluesFrom :Barge ] .",
        FLEET,
        values("postcode"),
        False,
    ),
    ("", FLEET + ":wren rdf:Type :Tug .", members("Tug"), True),
    ("", FLEET + ":wren owl:sameas :ibis .", members("Tug"), True),
    ("", FLEET + ':ibis rdfs:Label "Ibis" .', "SELECT * { ?x rdfs:label ?y }", True),
    ("", FLEET + ':ibis rdfs:Label "Ibis" .', members("Tug"), False),
    (":Tug a owl:class .", FLEET, members("Tug"), False),
    (":Tug rdfs:subClassOf :Vessel .", ":a a <https://example.org/Tug> .", members("Vessel"), True),
    (
        ":Tug rdfs:subClassOf :Vessel .",
        FLEET + ":a a <https://example.org/Tug> .",
        values("postcode"),
        False,
    ),
    (":kind rdfs:subPropertyOf rdf:type .", ":a :kind :Tug .", members("Tug"), True),
    (":kind rdfs:subPropertyOf rdf:type .", FLEET, members("Tug"), False),
    (":age rdfs:range xsd:Integer .", FLEET + ':heron :age "old" .', values("age"), True),
    (":age rdfs:range xsd:Integer .", FLEET + ':heron :age "old" .', members("Vessel"), False),
    (SWRL, FLEET + ":heron :tows :a .", members("Tug"), True),
    (SWRL, FLEET, members("Tug"), False),
    (":onto owl:imports :more .", FLEET, values("postcode"), True),
]


@pytest.mark.parametrize(("ontology", "data", "query", "bears"), BEARING)
def test_what_bears_on_a_query(kb, ontology, data, query, bears):
    assert bool(kb(data, ontology).query(PREFIXES + query, partial=True).gaps) == bears


def test_a_store_and_a_remote_store_miss_no_gap(kb, write, tmp_path, set_limits):
    set_limits(large_store_bytes=0)
    with upstreams.oxigraph() as remote:
        for ontology, data, query, bears in BEARING[:23]:
            kb(data, ontology).save(tmp_path / "kb.orq")
            remote.hold(upstreams.nquads(PREFIXES + data))
            live = KnowledgeBase(remote.url, write("o.ttl", ontology), remote="live")
            assert bool(KnowledgeBase(tmp_path / "kb.orq").query(query, partial=True).gaps) == bears
            # Of a remote store we know the classes and properties, but not each individual.
            assert live.query(query, partial=True).gaps or not bears
        assert not live.query(values("postcode")).gaps


def test_an_update_brings_a_gap_to_bear_and_takes_it_away(kb):
    base = kb(":ibis a :Tug .", WORKING)
    for change, bears in [("INSERT", True), ("DELETE", False)]:
        base.update(change + " DATA { :heron a :Vessel }")
        assert bool(base.query(members("Working"), partial=True).gaps) == bears


@pytest.mark.parametrize(
    ("datatype", "ontology", "bears", "may_conflict"),
    [
        ("xsd:interger", "", True, False),
        ("<https://www.w3.org/2001/XMLSchema#integer>", "", True, False),
        ("<xsd:integer>", ":age a owl:FunctionalProperty .", True, True),
        ("xsd:Integer", ":age rdfs:range xsd:string .", True, True),
        ("xsd:QName", ':Tug a owl:Class ; :since "1"^^xsd:year .', False, False),
        (":years", "", False, False),
    ],
)
@pytest.mark.filterwarnings("ignore:there is no constraint")
def test_a_misspelt_datatype_bears_on_its_property(kb, datatype, ontology, bears, may_conflict):
    base = kb(FLEET + f':heron :age "40"^^{datatype} .', ontology)
    gaps = base.query(OLD, partial=True).gaps
    assert ["did you mean xsd:integer?" in each for each in gaps] == [True] * bears
    assert bool(base.repair(partial=True).gaps) == may_conflict
    assert base.query(values("postcode"))


def test_a_misspelt_datatype_is_found_wherever_the_data_is(cli, write, tmp_path, set_limits):
    set_limits(large_store_bytes=0)
    fact, store = ':heron :age "40"^^xsd:interger .', tmp_path / "kb.orq"
    data = FLEET + ":a :age 1 . " + fact + " :b :age 50 ."
    assert cli("load", write("data.ttl", data), "-o", store, "--memory=1G").code == 0
    assert cli("query", store, OLD).code == 4
    for change, code in [("DELETE", 0), ("INSERT", 4)]:
        cli("update", store, f"{change} DATA {{ {fact} }}")
        assert cli("query", store, OLD).code == code
    with upstreams.oxigraph() as remote:
        remote.hold(upstreams.nquads(PREFIXES + data))
        live = KnowledgeBase(remote.url, remote="live")
        for query in OLD, "SELECT ?x { ?x :age 40 }":
            assert live.query(PREFIXES + query, partial=True).gaps
        assert live.repair().kept == 6


def test_an_axiom_among_the_priorities_is_not_passed_over(kb, tmp_path, set_limits):
    set_limits(large_store_bytes=0)
    priority = ":Tug a owl:Class ; rdfs:subClassOf :Vessel . :radar orq:rank 1 ."
    data = FLEET + ":radar { :a :p 1 }"
    base = kb(data, "", priority)
    base.save(tmp_path / "kb.orq")
    for each in (base, KnowledgeBase(tmp_path / "kb.orq")):
        [gap] = each.query(members("Vessel"), partial=True).gaps
        assert "--import" in gap
        assert each.query(members("Tug"))
    assert len(kb(data, ":Tug rdfs:subClassOf :Vessel .", priority).query(members("Vessel"))) == 2
    base.update("DELETE DATA { :Tug rdfs:subClassOf :Vessel }")
    assert len(base.query(members("Vessel"))) == 1


def test_a_shape_among_the_priorities_is_not_passed_over(kb):
    shape = SHAPE + "sh:property [ sh:path :p ; sh:maxCount 1 ] . :radar orq:rank 1 ."
    assert kb(FLEET + ":radar { :heron :p 1, 2 }", "", shape).query(values("p"), partial=True).gaps


def test_a_linked_class_is_known_under_each_name(kb):
    base = kb(FLEET, WORKING + ":Working owl:sameAs :Busy . :Busy a owl:Class .")
    assert all(base.query(members(each), partial=True).gaps for each in ("Working", "Busy"))


def test_a_gap_bears_on_the_ties_that_a_rule_of_priority_breaks(kb):
    rule = '[] orq:when "ASK { ?better rdf:object [ a :Working ] }" .'
    data = FLEET + ":dock :holds :heron, :wren ."
    ontology = WORKING + ":holds a owl:FunctionalProperty ."
    assert kb(data, ontology, rule).query(values("holds"), partial=True).gaps
    assert not kb(data, ontology).query(values("holds"), partial=True).gaps


@pytest.mark.parametrize(
    ("query", "printed"),
    [
        (members("Working"), "x\r\nhttp://example.org/ibis\r\n"),
        (members("Working") + " LIMIT 1", "x\r\nhttp://example.org/ibis\r\n"),
        (members("Working") + " ORDER BY ?x LIMIT 1", ""),
        ("SELECT ?x { ?x a :Vessel FILTER NOT EXISTS { ?x a :Working } }", ""),
        ("SELECT (COUNT(*) AS ?n) { ?x a :Working }", ""),
        ("ASK { :heron a :Working }", ""),
    ],
)
def test_the_command_prints_only_what_follows_from_the_rest(cli, write, query, printed):
    run = cli("query", write("d.ttl", FLEET), write("o.ttl", WORKING), query, "-f", "csv", "-q")
    assert (run.code, run.out) == (4, printed)
    assert ":Vessel rdfs:subClassOf [ owl:unionOf" in run.err
    assert "--profile rl" in run.err


def test_a_proven_ask_is_complete(kb):
    assert kb(FLEET, WORKING).query("ASK { :ibis a :Working }")


COMMANDS = [
    ["query", members("Wreck")],
    ["query", "SELECT (COUNT(*) AS ?n) { ?x a :Wreck }", "--ranges", "-s", "ar"],
    ["compare", members("Wreck")],
    ["explain", members("Wreck"), ":a"],
    ["export", members("Wreck"), "-o", "out"],
    ["review", members("Wreck")],
    ["review"],
    ["repair"],
    ["check"],
]


@pytest.mark.parametrize("command", COMMANDS, ids=" ".join)
def test_every_command_ends_alike(cli, write, command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    name, *rest = command
    ontology = write("o.ttl", WRECK)
    touched, spared = write("a.ttl", ":a a :Vessel, :Wreck ."), write("b.ttl", ":a a :Wreck .")
    run = cli(name, touched, ontology, *rest)
    assert (run.code, "owl:unionOf" in run.err) == (4, True)
    for run in (
        cli(name, spared, ontology, *rest),
        cli(name, touched, ontology, *rest, "--profile", "rl"),
    ):
        assert (run.code, "owl:unionOf" in run.err, "warning" in run.err) == (0, False, False)


CALLS = {
    "query": lambda kb, **more: kb.query(members("Wreck"), **more),
    "compare": lambda kb, **more: kb.compare(members("Wreck"), **more),
    "explain": lambda kb, **more: kb.explain(members("Wreck"), [":a"], **more),
    "graph": lambda kb, **more: kb.graph(**more),
    "repair": lambda kb, **more: kb.repair(**more),
    "check": lambda kb, **more: kb.check(**more),
    "review": lambda kb, **more: kb.review(**more),
    "conflicts": lambda kb, **more: kb.conflicts(**more),
}


@pytest.mark.parametrize("name", CALLS)
def test_python_raises_unless_a_part_will_do(kb, name):
    base, call = kb(":a a :Vessel, :Wreck .", WRECK), CALLS[name]
    with pytest.raises(IncompleteError, match=r"(?s)owl:unionOf.*partial=True"):
        call(base)
    [gap] = pickle.loads(pickle.dumps(call(base, partial=True))).gaps
    assert gap.endswith("a union as a superclass")
    if name not in ("check", "review", "conflicts"):
        with pytest.warns(OrqWarning, match="incomplete"):
            assert call(base, timeout=60).gaps == [gap]


def test_an_unknown_result_is_neither_true_nor_false(kb):
    result = kb(FLEET, WORKING).query("ASK { :heron a :Working }", partial=True)
    with pytest.raises(IncompleteError):
        bool(result)


def test_no_verdict_is_no_where_a_gap_bears(kb):
    base = kb(FLEET + ":wren a :Ferry, :Wreck .", WORKING + ":Wreck owl:disjointWith :Ferry .")
    rows = base.compare(members("Working"), ["iar", "brave"], partial=True)
    assert [row.holds["iar"] for row in rows] == [True, None]
    assert base.explain(members("Working"), [":heron"], partial=True).holds is None


def test_a_store_takes_the_profile_when_it_is_loaded_or_asked(cli, write, tmp_path):
    files = write("d.ttl", FLEET), write("o.ttl", WORKING)
    assert cli("load", *files, "-o", tmp_path / "a.orq").code == 0
    cli("load", *files, "-o", tmp_path / "b.orq", "--profile", "rl")
    asked = [["a.orq"], ["a.orq", "--profile", "rl"], ["b.orq"]]
    runs = [cli("query", tmp_path / name, members("Working"), *more) for name, *more in asked]
    assert [run.code for run in runs] == [4, 0, 0]


@pytest.mark.parametrize(
    "ontology", [":onto owl:imports :more .", ":Tug rdfs:subclassOf :Vessel ."]
)
def test_a_profile_excuses_no_slip_and_no_missing_import(kb, ontology):
    with pytest.raises(IncompleteError):
        kb(FLEET, ontology, profile="rl").query(members("Vessel"))


SHAPE = ":S a sh:NodeShape ; sh:targetClass :Vessel ; "


@pytest.mark.parametrize(
    ("shapes", "check", "vessels", "postcodes"),
    [
        (SHAPE + "sh:property [ sh:path :tows ; sh:node :S ] .", 4, 0, 0),
        (SHAPE + "sh:js [ sh:jsFunctionName 'valid' ] .", 4, 4, 4),
        (SHAPE + "sh:shape [ sh:nodeKind sh:Literal ] .", 0, 0, 0),
        (SHAPE + "sh:rule [ a sh:TripleRule ] .", 4, 4, 4),
        (SHAPE + "sh:node :Undefined .", 4, 4, 4),
        (SHAPE + "sh:or ( sh:property [ sh:path :flag ; sh:maxCount 1 ] ) .", 4, 4, 0),
        (SHAPE.replace("NodeShape", "Nodeshape") + "sh:nodeKind sh:IRI .", 4, 0, 0),
        (SHAPE.replace("Vessel", "Barge") + "sh:rule [ a sh:TripleRule ] .", 0, 0, 0),
        (SHAPE.replace("Class", "class") + "sh:nodeKind sh:IRI .", 4, 4, 4),
        (":S a sh:NodeShape ; sh:nodeKind sh:IRI .", 0, 0, 0),
        (":Vessel a sh:NodeShape ; sh:property [ sh:path :flag ; sh:minCount 1 ] .", 4, 0, 0),
        (":Tug owl:disjointWith :Vessel .", 4, 4, 0),
    ],
)
def test_unused_shapes(cli, write, shapes, check, vessels, postcodes):
    given = write("d.ttl", FLEET), write("o.ttl", ""), "--constraints", write("s.ttl", shapes)
    queries = (cli("query", *given, each).code for each in (members("Vessel"), values("postcode")))
    assert (cli("check", *given).code, *queries) == (check, vessels, postcodes)


def test_shapes_in_the_data_do_not_pass_unseen(cli, write):
    shapes = write("o.ttl", SHAPE + "sh:property [ sh:path :flag ; sh:maxCount 1 ] .")
    files = write("d.ttl", FLEET + ":heron :flag 1, 2 ."), "--data", shapes
    assert cli("check", *files).code == cli("query", *files, values("flag")).code == 4
    assert cli("query", *files, values("postcode")).code == 0
    assert cli("check", *files, "--constraints", shapes).code == 1


def test_check_lists_what_cannot_bear_and_fails_on_a_conflict_first(cli, write):
    ontology = write("o.ttl", WRECK)
    run = cli("check", write("d.ttl", ":a a :Tug ."), ontology)
    assert (run.code, run.err, "owl:unionOf" in run.out) == (0, "", True)
    run = cli("check", write("d.ttl", ":a a :Vessel, :Wreck, :Tug ."), ontology)
    assert (run.code, "incomplete" in run.out, "incomplete" in run.err) == (1, True, True)


@pytest.mark.parametrize(
    ("ontology", "refused", "spared"),
    [
        (WORKING, members("Working"), members("Vessel")),
        (UNION + ":Wreck owl:disjointWith :Ferry .", members("Tug"), members("Vessel")),
        (":partOf a owl:TransitiveProperty .", values("partOf"), values("tows")),
        (":a a [ owl:onProperty :p ; owl:someValuesFrom :X ] .", "ASK { ?x :p [] }", values("q")),
    ],
)
def test_rewrite_refuses_to_miss_an_answer(kb, ontology, refused, spared):
    base = kb("", ontology)
    with pytest.raises(UnsupportedError):
        base.rewrite(refused)
    assert "SELECT" in base.rewrite(spared)


def test_the_server_refuses_unless_a_part_will_do(kb, caplog):
    from starlette.testclient import TestClient

    from orq_rdf.server import create_app

    app = create_app(kb(FLEET, WORKING), workers=1)
    assert ":Working" in caplog.text
    assert "owl:unionOf" in caplog.text
    with TestClient(app, base_url="http://localhost") as client:

        def get(query, **more):
            return client.get("/sparql", params={"query": query, **more})

        refused, part = get(members("Working")), get(members("Working"), partial="true")
        assert (refused.status_code, "owl:unionOf" in refused.text) == (422, True)
        assert (part.headers["Orq-Incomplete"], len(part.json()["results"]["bindings"])) == ("1", 1)
        assert "owl:unionOf" in part.headers["Orq-Warning"]
        assert get("ASK { :heron a :Working }", partial="true").status_code == 422
        whole = get(values("postcode"))
        assert (whole.status_code, "Orq-Warning" in whole.headers) == (200, False)


PROV = """
PREFIX prov: <http://www.w3.org/ns/prov#>
:chart a prov:Entity ; rdfs:label "Chart" ; prov:wasDerivedFrom :survey ; prov:atLocation :office ;
  prov:wasGeneratedBy :drawing ; prov:qualifiedGeneration [ prov:activity :drawing ] .
:drawing prov:wasAssociatedWith :ann ; prov:qualifiedAssociation [ prov:hadRole :author ] .
"""


@needs_shared
@pytest.mark.parametrize(("name", "data"), [("prov-o.owl", PROV), ("pizza.owl", FLEET)])
def test_published_ontologies_are_no_nuisance(cli, write, name, data):
    files = write("d.ttl", data), SHARED / "ontologies" / name
    for run in (
        cli("query", *files, "SELECT * { ?x rdfs:label ?label }"),
        cli("query", *files, "SELECT * { ?s ?p ?o } LIMIT 10"),
        cli("query", *files, "SELECT ?c (COUNT(*) AS ?n) { ?x a ?c } GROUP BY ?c"),
        cli("check", *files),
        cli("repair", *files),
    ):
        assert (run.code, "warning" in run.err) == (0, False), run.err


@pytest.mark.parametrize(
    "misplaced",
    [
        ":a owl:sameAs :b .",
        "PREFIX s: <http://www.w3.org/ns/shacl/> :S s:targetNode :a ; s:path :p ; s:maxCount 0 .",
    ],
)
def test_links_and_misspelt_shapes_among_constraints_bear_on_a_query(kb, write, misplaced):
    shapes = write("shapes.ttl", f":T sh:targetNode :z ; sh:nodeKind sh:IRI . {misplaced}")
    with pytest.raises(IncompleteError):
        kb(":a :p 1 .", constraints=shapes).query(values("p"))
