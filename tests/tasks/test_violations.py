"""Violations of shapes in the reports of `check` and `repair`, and in baselines."""

import csv
import io
import json
import pickle
import random
from collections import Counter

import pytest
from rdflib import RDF, RDFS, SH, BNode, Graph, Literal
from rdflib.compare import isomorphic

from orq_rdf import InputError, KnowledgeBase
from tests.support import PREFIXES, seeds
from tests.tasks.test_report import MARKUP, Page

EX = "http://example.org/"
TITLED = """:Titled sh:targetClass :Record ;
    sh:property [ sh:path :title ; sh:minCount 1 ; sh:maxCount 1 ; sh:message "One title"@en ] ."""
RECURSIVE = (
    ":R sh:targetClass :Record ; sh:property [ sh:path :part ; sh:node :R ; sh:minCount 0 ] ."
)


def at(path, constraint):
    return f":S sh:targetClass :Record ; sh:property [ sh:path {path} ; {constraint} ] ."


@pytest.fixture
def run(cli, write):
    def command(name, data, shapes, *options, ontology=""):
        files = write("data.trig", data), write("onto.ttl", ontology)
        return cli(name, *files, "--constraints", write("shapes.ttl", shapes), *options)

    return command


@pytest.fixture
def shaped(kb, write):
    return lambda data, shapes, **more: kb(data, constraints=write("shapes.ttl", shapes), **more)


@pytest.mark.parametrize(
    ("data", "shapes", "codes"),
    [
        (':a a :Record ; :title "A" .', TITLED, [0, 0, 0]),
        (":a a :Record .", TITLED, [1, 1, 0]),
        (":a a :Record .", at(":title", "sh:minCount 1 ; sh:severity sh:Info"), [1, 1, 0]),
        (':a a :Record ; :title "A", "B" .', TITLED, [1, 1, 0]),
        (':a a :Record ; :title "A" . :g { :a :title "B" } :g orq:rank 1 .', TITLED, [1, 0, 0]),
        (":a a :Record ; :part :b .", RECURSIVE, [4, 4, 0]),
        (":a a :Record ; :part :b .", RECURSIVE + TITLED, [1, 1, 0]),
    ],
)
def test_exit_codes(run, shaped, data, shapes, codes):
    choices = ("conflicts", "undecided", "never")
    assert [run("check", data, shapes, "--fail-on", on).code for on in choices] == codes
    report = shaped(data, shapes).check(partial=True)
    assert [report.fails(on) for on in choices] == list(map(bool, codes))
    assert report.conforms == {0: True, 1: False, 4: None}[codes[0]]


@pytest.mark.parametrize(
    ("extension", "syntax"),
    [("ttl", "turtle"), ("nt", "nt"), ("jsonld", "json-ld"), ("rdf", "xml")],
)
@pytest.mark.filterwarnings("ignore::DeprecationWarning")
def test_a_validation_report_has_every_property(run, shaped, tmp_path, extension, syntax):
    path = """( [ sh:inversePath :p ] [ sh:zeroOrMorePath :q ]
        [ sh:alternativePath ( [ sh:oneOrMorePath :r ] [ sh:zeroOrOnePath :s ] ) ] )"""
    shapes = at(path, 'sh:nodeKind sh:IRI ; sh:severity sh:Warning ; sh:message "No"@en, "Nee"@nl')
    data = '_:r1 a :Record . :b :p _:r1 ; :r "x" . :Record rdfs:label "record" .'
    expected = f"""[] a sh:ValidationReport ; sh:conforms false ; sh:result [
        a sh:ValidationResult ; sh:focusNode [] ; sh:resultPath {path} ; sh:value "x" ;
        sh:resultSeverity sh:Warning ; sh:sourceShape [] ; sh:resultMessage "No"@en, "Nee"@nl ;
        sh:sourceConstraintComponent sh:NodeKindConstraintComponent ] ."""
    expected, file = Graph().parse(data=PREFIXES + expected), tmp_path / f"report.{extension}"
    assert run("check", data, shapes, "-o", file).code == 1
    assert isomorphic(Graph().parse(file, format=syntax), expected)
    assert isomorphic(shaped(data, shapes).check().graph, expected)


def test_a_validation_report_keeps_the_spellings_and_blank_nodes_of_the_data(shaped):
    report = shaped("_:mine a :Record ; :n 007 .", at(":n", "sh:maxInclusive 5")).check()
    assert '"007"^^' in report.to_rdf("nt")
    for each in report, pickle.loads(pickle.dumps(report)):
        assert list(map(str, each.graph.objects(None, SH.value))) == ["007"]
        assert list(each.graph.objects(None, SH.focusNode)) == [BNode("mine")]
    with pytest.raises(InputError, match="not as csv"):
        report.to_rdf("csv")


def test_turtle_has_the_triples_of_the_graph(shaped):
    shapes = at("rdf:type", "sh:in ( :B )") + at("[ sh:inversePath rdf:type ]", "sh:minCount 1")
    shapes += """:S sh:sparql [ sh:message "{?value} is \\"odd\\"" ;
        sh:select "SELECT $this ?value { $this <http://example.org/n> ?value }" ] ."""
    report = shaped(":a a :Record ; :n true, 2 . :b a :Record .", shapes).check()
    assert report.violations == 6
    assert len(set(report.graph.objects(None, SH.sourceConstraint))) == 1
    assert Literal('2 is "odd"') in set(report.graph.objects(None, SH.resultMessage))
    assert isomorphic(Graph().parse(data=report.to_rdf()), report.graph)


def test_a_report_does_not_vouch_for_unused_shapes(run):
    done = run("check", ":a a :Record ; :part :b .", RECURSIVE, "-f", "nt", "--fail-on", "never")
    report = Graph().parse(data=done.out)
    assert not list(report.objects(None, SH.conforms))
    assert "recursive" in next(report.objects(None, RDFS.comment))


@pytest.mark.parametrize(
    ("ontology", "code", "said"),
    [
        (":Record owl:disjointWith :B .", 1, "only about shapes"),
        (":Record rdfs:subClassOf [ owl:onProperty :p ; owl:maxCardinality 2 ; owl:x 1 ] .", 4, ""),
    ],
)
def test_a_report_is_not_about_axioms(run, ontology, code, said):
    data = ':a a :Record, :B ; :title "A" ; :p 1 .'
    done = run("check", data, TITLED, "-f", "nt", ontology=ontology)
    assert list(Graph().parse(data=done.out).objects(None, SH.conforms)) == [Literal(True)]
    assert done.code == code
    assert said in done.err


def test_text_groups_by_shape_and_stays_short(run):
    data = "".join(f":r{number:03} a :Record ." for number in range(500)) + ":r000 :n 7 ; :x 1 ."
    closed = ":S sh:closed true ; sh:ignoredProperties ( rdf:type ) ."
    shapes = TITLED + at(":n", "sh:maxInclusive 5 ; sh:severity sh:Info") + closed
    counts, section, *_ = run("check", data, shapes).out.split("\n\n")
    assert "violations 502" in " ".join(counts.split())
    assert section.splitlines() == [
        "Violations by shape",
        "  :Titled",
        "    500  at :title sh:minCount 1",
        '           sh:message "One title"@en',
        "           :r000",
        "           :r001",
        "           :r002",
        "           and 497 more",
        "  :S",
        "      1  at :n sh:maxInclusive 5  (sh:Info)",
        "           :r000  7",
        "      1  sh:closed true",
        "           :r000  :x  1",
    ]


def test_json_has_each_result(shaped):
    shapes = at("( :p [ sh:inversePath :q ] )", 'sh:class :C ; sh:message "No C"')
    told = json.loads(shaped(":a a :Record ; :p :b . :c :q :b .", shapes).check().to_json())
    assert (told["violations"], told["conforms"], told["conflicts"]) == (1, False, 0)
    [violated] = told["violated"]
    assert (violated["shape"], violated["source_shape"]) == (":S", None)
    assert violated["component"] == SH.ClassConstraintComponent.n3()
    path = f"(<{EX}p>/(^<{EX}q>))"
    assert violated["results"] == [
        {"focus": f"<{EX}a>", "path": path, "value": f"<{EX}c>", "messages": ['"No C"']}
    ]


def test_messages_and_values_stay_text(shaped):
    text = json.dumps("=1+" + MARKUP)
    shapes = at(":p", f"sh:maxLength 1 ; sh:message {text}")
    report = shaped(f":a a :Record ; :p {text} .", shapes).check()
    page = Page(report.to_html())
    assert not page.tags.keys() & {"script", "img"}
    assert f"sh:message {text}" in page.text
    conflict, violation = csv.DictReader(io.StringIO(report.to_csv()))
    assert (conflict["status"], conflict["message"]) == ("defeated", "")
    assert (violation["status"], violation["subject"]) == ("violation", EX + "a")
    assert violation["message"] == violation["object"] == "'=1+" + MARKUP


def test_a_baseline_knows_violations_whatever_their_labels_and_prefixes(run, tmp_path):
    known, again = tmp_path / "known.txt", tmp_path / "again.txt"
    data = '[] a :Record . :a a :Record ; :title "a\\tb _:c", [] .'
    shapes = TITLED + "[] sh:targetNode :a ; sh:path [ sh:inversePath :p ] ; sh:minCount 1 ."
    assert run("check", data, shapes, "--write-baseline", known).code == 0
    data, shapes = f"PREFIX e: <{EX}a> [] :q [] . {data}", f"[] sh:name 1 . {shapes}"
    run("check", data, shapes, "--write-baseline", again)
    assert known.read_text() == again.read_text()
    assert run("check", data, shapes, "--baseline", known).code == 0
    assert run("check", data, shapes, "--baseline", known, "--fail-on", "undecided").code == 0
    assert run("check", data + "[] a :Record .", shapes, "--baseline", known).code == 1

    def more(format):
        return run("check", data + ":z a :Record .", shapes, "--baseline", known, "-f", format).out

    assert "Violations that are not in the baseline: 1\n" in more("table")
    assert [row["subject"] for row in csv.DictReader(io.StringIO(more("csv")))] == [EX + "z"]
    assert [json.loads(more("json"))[key] for key in ("violations", "new_violations")] == [4, 1]
    assert len(list(Graph().parse(data=more("nt")).objects(None, SH.result))) == 4


def test_a_baseline_of_conflicts_alone_accepts_no_violation(run, tmp_path):
    facts = "\t".join(f"[] {RDF.type.n3()} <{EX}{name}>" for name in "AB")
    known = tmp_path / "known.txt"
    known.write_text(f"# The conflicts that are known to orq-rdf check --baseline\n{facts}\n")
    for more, code in [("", 0), (":a a :Record .", 1)]:
        data, ontology = f"[] a :A, :B . {more}", ":A owl:disjointWith :B ."
        assert run("check", data, TITLED, "--baseline", known, ontology=ontology).code == code


@pytest.mark.parametrize(
    ("more", "code"),
    [
        ("", 0),
        (':a :title "C" .', 1),
        (':a :size "y" .', 1),
        (':b a :Record ; :title "A" ; :size "x" .', 1),
        (":a :owner :nobody .", 1),
    ],
)
def test_a_baseline_whose_conflicts_have_the_type_of_the_target(run, tmp_path, more, code):
    a, known = f"<{EX}a>", tmp_path / "known.txt"
    typed = f"{a} {RDF.type.n3()} <{EX}Record>"
    known.write_text(
        "# The conflicts that are known to orq-rdf check --baseline\n"
        f'{a} <{EX}size> "x y"\t{typed}\n'
        f'{a} <{EX}title> "A"\t{a} <{EX}title> "B"\t{typed}\n'
    )
    data = ':a a :Record ; :title "A", "B" ; :size "x y" .'
    shapes = TITLED + at(":size", "sh:datatype xsd:integer") + at(":owner", "sh:class :Firm")
    assert run("check", data + more, shapes, "--baseline", known).code == code


def test_a_known_conflict_accepts_no_new_violation_about_its_facts(run, tmp_path):
    known, data = tmp_path / "known.txt", ":a a :A, :B ."
    disjoint, shapes = ":A owl:disjointWith :B .", ":S sh:targetClass :A ; sh:nodeKind sh:Literal ."
    run("check", data, TITLED, "--write-baseline", known, ontology=disjoint)
    assert run("check", data, shapes, "--baseline", known, ontology=disjoint).code == 1


DASH = "PREFIX dash: <http://datashapes.org/dash#> "


@pytest.mark.parametrize(
    ("more", "ontology", "code"),
    [
        ("<urn:s> a owl:Ontology ; owl:imports <http://datashapes.org/dash> .", "", 0),
        (DASH + at(":title", "dash:singleLine false"), "", 0),
        (DASH + at(":title", "dash:singleLine true"), "", 4),
        (DASH + at(":title", "sh:or dash:StringOrLangString"), "", 4),
        (":me a :Person ; :name 'Me' .", "", 0),
        (":me a :Person .", ":Person rdfs:subClassOf :Record .", 4),
        (":a a :Person .", ":Person owl:disjointWith :Record .", 4),
        (":a :name 'A', 'B' .", ":name a owl:FunctionalProperty .", 4),
        (":a :title 'B' .", "", 4),
        (":Record rdfs:subClassOf owl:Thing, rdfs:Resource, :Work .", "", 0),
        (":Record rdfs:subClassOf :Work .", ":Work owl:disjointWith :Record .", 4),
        (":Draft rdfs:subClassOf :Paper . :Paper rdfs:subClassOf :Record .", "", 4),
        (":Kind rdfs:subClassOf rdfs:Class . :Draft a :Kind ; sh:nodeKind sh:Literal .", "", 1),
    ],
)
def test_what_editors_write_beside_the_shapes(run, more, ontology, code):
    data = ':a a :Record ; :title "A" . :b a :Draft .'
    assert run("check", data, TITLED + more, ontology=ontology).code == code


def test_repair_names_the_violations_that_it_caused(run, shaped):
    data = ':tides a :Record ; :title "A", "B" . :bare a :Record .'
    done = run("repair", data, TITLED)
    caused, old = done.err.split("Violations that the data had too")
    assert done.code == 0
    assert (":tides" in caused, ":bare" in caused, ":bare" in old) == (True, False, True)
    assert "the output has 2 violations, 1 caused by the repair" in old
    told = json.loads(run("repair", data, TITLED, "-f", "json").out)
    found = [(each["caused"], each["results"][0]["focus"]) for each in told["violated"]]
    assert found == [(True, f"<{EX}tides>"), (False, f"<{EX}bare>")]
    repair = pickle.loads(pickle.dumps(shaped(data, TITLED).repair(one="pareto")))
    assert (repair.violations, repair.caused_violations, repair.conforms) == (1, 0, False)


@pytest.mark.parametrize(
    ("data", "shapes", "options", "counts"),
    [
        (":a a :Record ; :title 1, 1.0 .", TITLED, {}, (0, 0)),
        (":a a :Record ; owl:sameAs :b . :b :title 1 .", TITLED, {}, (1, 0)),
        (":a a :Record ; owl:sameAs :b . :b :title 1 .", TITLED, {"names": "one"}, (0, 0)),
        (":a owl:sameAs :b ; :p 1 . :b a :Record .", TITLED, {"names": "one"}, (1, 0)),
        (':a a :Record ; :p "a"@en--ltr .', at(":p", "sh:datatype rdf:dirLangString"), {}, (0, 0)),
        (
            ':a a :Record ; :p "a"@en--ltr .',
            at(":p", "sh:datatype rdf:dirLangString"),
            {"clean": True},
            (1, 1),
        ),
    ],
)
@pytest.mark.filterwarnings("ignore:RDF 1.1 has no direction")
def test_repair_validates_what_it_writes(shaped, data, shapes, options, counts):
    repair = shaped(data, shapes).repair(**options)
    assert (repair.violations, repair.caused_violations) == counts


def test_repair_does_not_vouch_for_unused_shapes(shaped):
    shapes = ":R sh:targetClass :Record ; sh:property [ sh:path :p ; sh:minCont 1 ] ."
    repair = shaped(":a a :Record .", shapes).repair(partial=True)
    assert (repair.violations, repair.conforms) == (0, None)


def results(report):
    return Counter(
        (each["constraint"], result["focus"], result["value"])
        for each in json.loads(report.to_json())["violated"]
        for result in each["results"]
    )


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(60))
def test_repair_finds_what_a_check_of_its_output_does(seed, write, tmp_path):
    pick, names = random.Random(seed).choice, [":a", ":b", ":c", ":d"]
    lines = [f"{pick(names)} a {pick([':Record', ':Book'])} ." for _ in range(3)]
    lines += [f"{pick(names)} owl:sameAs {pick(names)} ." for _ in range(2)]
    for number in range(6):
        value, note = pick(["1", "1.0", "2", *names]), pick(["", f"~ :n{number} {{| :by :me |}}"])
        lines.append(f"{pick(names)} {pick([':title', ':p'])} {value} {note} .")
    shapes = TITLED + at(":p", "sh:class :Record ; sh:maxCount 1")
    shapes += ":N sh:targetSubjectsOf :by ; sh:class rdf:Statement ."
    ontology = write("onto.ttl", ":Book rdfs:subClassOf :Record . :p rdfs:domain :Book .")
    options = {
        "constraints": write("shapes.ttl", shapes),
        "links": pick(["trusted", "disputed"]),
        "shapes": pick(["stated", "stated", "inferred"]),
    }
    base = KnowledgeBase(write("data.ttl", "\n".join(lines)), ontology, **options)
    if pick([True, False]):
        base.update(PREFIXES + "INSERT DATA { :e a :Book } ; DELETE WHERE { :a :title ?any }")
    repair = base.repair(
        one=pick([None, "pareto"]), names=pick(["all", "one"]), clean=pick([True, False])
    )
    repair.write(tmp_path / "output.nt")
    again = KnowledgeBase(tmp_path / "output.nt", ontology, **options).check()
    assert results(repair) == results(again)
