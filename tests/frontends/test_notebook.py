"""The Python API as a notebook uses it: display, pandas, graphs, bindings and types."""

import datetime
import io
import pickle
import subprocess
import sys
import textwrap
from decimal import Decimal
from importlib.metadata import version

import pytest
import rdflib
from rdflib import RDF, BNode, Literal, URIRef, Variable

import orq_rdf
from orq_rdf import InputError, KnowledgeBase, OrqWarning, UnsupportedError
from tests import upstreams
from tests.support import SHARED

EX = rdflib.Namespace("http://example.org/")
PREFIX = f"PREFIX : <{EX}> "
ONTOLOGY = ":country a owl:FunctionalProperty . :Shop rdfs:subClassOf :Firm ."
SETTLED = """:crm { :alder a :Shop ; :country "DE" } :web { :alder :country "<b>AT" }
    :crm orq:preferredTo :web ."""
TIED = SETTLED + ':web { :elm a :Shop ; :country "GB", "IE" }'
COUNTRIES = "SELECT ?x ?c { ?x :country ?c }"


def test_results_show_their_content_escaped(kb):
    base = kb(SETTLED, ONTOLOGY)
    lost = base.explain(COUNTRIES, [":alder", '"<b>AT"'])
    shown = [base.query(COUNTRIES, "brave"), base.compare(COUNTRIES), lost, base.repair()]
    for each in (*shown, base.conflicts()):
        assert ":alder" in repr(each) and "<b>AT" in repr(each)
    for each in (*shown, base.conflicts(), base.check()):
        page = each._repr_html_()
        assert "<table" in page and "&lt;b&gt;AT" in page and "<b>" not in page
    assert "&quot;GB&quot;" in kb(TIED, ONTOLOGY).review()._repr_html_()
    assert "3 facts with 1 conflict" in repr(base) and "<table" in base._repr_html_()
    assert repr(base.query("ASK { :alder a :Firm }")) == "true"


def test_a_long_result_is_abridged_unless_printed(kb):
    result = kb(" ".join(f":x{n} :p {n} ." for n in range(100))).query("SELECT * { ?x :p ?n }")
    assert result._repr_html_().count("<tr>") == 26
    assert repr(result).endswith("… and 75 more\n100 answers")
    assert str(result).count(":x") == 100


def test_an_undecided_result_says_so(kb):
    with pytest.warns(OrqWarning):
        result = kb(TIED, ONTOLOGY).query("ASK { :elm :country ?c }", "pareto-ar", timeout=0)
    assert str(result) == repr(result) == "undecided"


def test_pandas_gets_native_values(kb):
    pandas = pytest.importorskip("pandas")
    base = kb(""":a :n 9007199254740993 ; :v 1.5, "x"@en, "2020-01-02"^^xsd:date .
        :b :v true .""")
    frame = base.query("SELECT ?x ?n ?v { ?x :v ?v OPTIONAL { ?x :n ?n } }").to_pandas()
    assert [(type(name), name) for name in frame.columns] == [(str, name) for name in "xnv"]
    assert set(frame.v) == {Decimal("1.5"), "x", datetime.date(2020, 1, 2), True}
    assert {type(each) for each in frame.x} == {str}
    assert set(frame.n.dropna()) == {9007199254740993} and pandas.isna(frame.n).sum() == 1
    assert list(base.query("SELECT ?x { ?x :none 1 }").to_pandas().columns) == ["x"]
    assert base.query("ASK { :b :v true }").to_pandas().ask.tolist() == [True]
    compared = kb(SETTLED, ONTOLOGY).compare(COUNTRIES, ["grounded"]).to_pandas()
    assert dict(zip(compared.c, compared.grounded, strict=True)) == {"DE": True, "<b>AT": False}


def test_missing_pandas_is_named(kb, monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(UnsupportedError, match="pip install pandas"):
        kb(SETTLED).query(COUNTRIES).to_pandas()


def test_a_comparison_has_rows(kb):
    assert list(kb(SETTLED, ONTOLOGY).compare(COUNTRIES, ["iar", "grounded"])) == [
        ({"x": EX.alder, "c": Literal("DE")}, {"iar": False, "grounded": True}),
        ({"x": EX.alder, "c": Literal("<b>AT")}, {"iar": False, "grounded": False}),
    ]


def test_conflicts_have_sources_and_status_but_stay_pairs(kb):
    conflicts = kb(TIED, ONTOLOGY).conflicts()
    repr(conflicts)
    found = {each.status: each for each in pickle.loads(pickle.dumps(conflicts))}
    assert found["undecided"].statuses == ("undecided", "undecided")
    for conflict in found["settled"], pickle.loads(pickle.dumps(found["settled"])):
        facts, constraint = conflict
        assert set(
            zip((o for *_, o in facts), conflict.sources, conflict.statuses, strict=True)
        ) == {
            (Literal("DE"), (EX.crm,), "kept"),
            (Literal("<b>AT"), (EX.web,), "defeated"),
        }
        assert conflict == (facts, constraint) == type(conflict)(facts, constraint)


def test_the_graph_has_what_holds_and_names_what_is_undecided(kb):
    base = kb(TIED + ":alder :size 007 .", ONTOLOGY)
    with pytest.warns(OrqWarning, match="lacks 2 facts that the priority does not settle"):
        graph = base.graph()
    assert set(graph) == set(base.query("CONSTRUCT WHERE { ?s ?p ?o }").graph)
    assert (EX.elm, RDF.type, EX.Firm) in graph
    assert list(graph.objects(None, EX.country)) == [Literal("DE")]
    assert {str(fact[2]) for fact in graph.undecided} == {"GB", "IE"}
    assert set(pickle.loads(pickle.dumps(graph))) == set(graph)
    with pytest.warns(OrqWarning, match="at the time limit"):
        assert len(base.graph("global-iar", timeout=0).undecided) == 2
    with pytest.raises(InputError, match="pareto-ar has no one set of facts"):
        base.graph("pareto-ar")


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("links", ["trusted", "disputed"])
@pytest.mark.parametrize("names", ["all", "one"])
def test_the_graph_follows_links(kb, links, names):
    base = kb(TIED + ":alder owl:sameAs :a7 . :a7 :size 7 .", ONTOLOGY, links=links)
    expected = base.query("CONSTRUCT WHERE { ?s ?p ?o }", names=names).graph
    assert set(base.graph(names=names)) == set(expected)
    found = base.query(COUNTRIES, names=names, initBindings={"x": EX.a7})
    assert [row.c for row in found] == [Literal("DE")]


def test_the_graph_is_read_only(kb):
    graph, triple = kb(SETTLED, ONTOLOGY).graph(), (EX.a, EX.p, EX.b)
    before = set(graph)
    for change in (
        lambda: graph.add(triple),
        lambda: graph.remove((None, None, None)),
        lambda: graph.update("INSERT DATA { <a:a> <a:b> <a:c> }"),
        lambda: graph.parse(data="<a:a> <a:b> <a:c> .", format="nt"),
    ):
        with pytest.raises(UnsupportedError, match="read-only"):
            change()
    assert set(graph) == before
    assert set((graph + rdflib.Graph()).add(triple)) == before | {triple}


@pytest.mark.parametrize("options", [{}, {"inference": "rdfs"}, {"advanced": True}])
def test_pyshacl_takes_the_graph(kb, options):
    pyshacl = pytest.importorskip("pyshacl")
    shapes = """PREFIX sh: <http://www.w3.org/ns/shacl#> :S a sh:NodeShape ; sh:targetClass :Firm ;
        sh:property [ sh:path :country ; sh:minCount 1 ; sh:maxCount 1 ] ."""
    shapes = rdflib.Graph().parse(data=PREFIX + shapes, format="turtle")
    base = kb(SETTLED, ONTOLOGY)
    assert pyshacl.validate(base.graph(), shacl_graph=shapes, **options)[0] is True
    assert pyshacl.validate(base.graph("iar"), shacl_graph=shapes, **options)[0] is False


@pytest.mark.parametrize(
    "query",
    [
        "SELECT ?x ?o { ?x :p ?o }",
        "SELECT ?s { ?s :p ?o FILTER(?o > ?n) }",
        "SELECT ?s ?n { ?s :p ?n }",
        "SELECT ?x ?n ?m { BIND(?n + 1 AS ?m) FILTER(BOUND(?x)) }",
        "SELECT ?s ?x { ?s :p ?o OPTIONAL { ?s :q ?x } }",
        "SELECT ?o { ?x :p ?o MINUS { ?x :q ?y } }",
        "SELECT ?s { ?s :p ?o FILTER NOT EXISTS { ?s :q ?x } }",
        "SELECT ?x (COUNT(*) AS ?k) { ?x :p ?o } GROUP BY ?x",
        "SELECT ?o { { SELECT ?o { ?x :p ?o } } }",
        "SELECT ?y { ?x :q* ?y }",
        "SELECT ?o { VALUES ?x { :a :b } ?x :p ?o }",
        "SELECT ?o { { ?x :p ?o } UNION { ?o :q ?x } }",
        "CONSTRUCT { ?x :r ?n } { ?x :p ?o }",
        "ASK { ?x :p ?n }",
    ],
)
def test_bindings_agree_with_rdflib(query):
    data = PREFIX + ":a :p 1, 2 ; :q :c . :b :p 3 ; :q :a . :c :p 1 ."
    graph, given = rdflib.Graph().parse(data=data), {"x": EX.a, Variable("n"): Literal(1)}
    ours = KnowledgeBase(graph).query(PREFIX + query, initBindings=given)
    assert set(ours) == set(graph.query(PREFIX + query, initBindings=given))


def test_a_separator_is_not_a_variable_to_bind(kb):
    query = 'SELECT (GROUP_CONCAT(?n; SEPARATOR="?x") AS ?all) { VALUES ?n { "a" "a" } }'
    [row] = kb("").query(query, initBindings={"x": 1})
    assert row.all == Literal("a?xa")


def test_bound_values_stay_values(kb):
    base = kb(SETTLED + ':alder owl:sameAs :a7 . [] :country "FR" .', ONTOLOGY)

    def rows(semantics="grounded", **given):
        return [tuple(row) for row in base.query(COUNTRIES, semantics, initBindings=given)]

    assert rows(c='DE" } UNION { ?x ?p ?c') == rows(c="?x") == rows(x=BNode()) == []
    assert rows(x=EX.a7) == rows("pareto-ar", x=EX.a7) == [(EX.a7, Literal("DE"))]
    [row] = rows(c="FR")
    assert rows(x=row[0]) == [row]
    assert len(base.compare(COUNTRIES, initBindings={"x": EX.a7})) == 2
    assert base.explain("ASK { ?x :country ?c }", initBindings={"c": "<b>AT"}).holds is False
    for wrong in {"x": None}, {"x": URIRef("a:a> <a:b")}, {"no name": 1}, {"x": [1]}:
        with pytest.raises(InputError, match="initBindings"):
            rows(**wrong)


def test_an_endpoint_takes_bindings_and_gives_a_graph(write):
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(SETTLED + '[] :country "FR" .'))
        base = KnowledgeBase(store.url, write("onto.ttl", ONTOLOGY))
        for given, found in ({"x": EX.alder}, 1), ({"c": 'DE" } #'}, 0), ({"x": BNode()}, 0):
            assert len(base.query(COUNTRIES, initBindings=given)) == found
        assert set(map(str, base.graph().objects(None, EX.country))) == {"DE", "FR"}
        count = "SELECT (COUNT(*) AS ?n) { ?x a :Firm OPTIONAL { ?x :country ?c } }"
        assert "counts 1 from facts that are kept, and lost 1" in str(base.explain(count, ["1"]))


def test_a_clean_copy_has_no_trace_of_removed_facts(kb):
    data = """:crm { :alder :country "DE" {| :note "right" |} }
        :web { :alder :country "AT" {| :note "wrong" {| :by "wrong" |} ; :by [ :name "wrong" ] |} }
        [] rdf:subject :alder ; rdf:predicate :country ; rdf:object "AT" ; :note "wrong" .
        :bob :says <<( :alder :country "AT" )>>, <<( :alder :country "DE" )>>, "hi"@en--ltr .
        :crm orq:preferredTo :web ."""
    base = kb(data, ONTOLOGY)
    assert Literal("wrong") in set(base.repair().graph.objects())
    repair, kept, rest = base.repair(clean=True), io.BytesIO(), io.BytesIO()
    with pytest.warns(OrqWarning, match="direction"):
        repair.write(kept, removed=rest, format="trig")
        graph = repair.graph
    assert b"wrong" not in kept.getvalue() and b'"AT"' not in kept.getvalue()
    assert b':name "wrong"' in rest.getvalue() and b"right" not in rest.getvalue()
    read = rdflib.Dataset(default_union=True).parse(data=kept.getvalue(), format="trig")
    for each in read, graph:
        assert each.query(PREFIX + 'ASK { [] rdf:object "DE" ; :note "right" }').askAnswer
    assert len(read) == len(graph)


def test_a_clean_copy_keeps_the_blank_node_that_a_removed_fact_is_about(kb):
    data = """_:b :country "DE", "AT" ; :name "kept" .
        [] rdf:subject _:b ; rdf:predicate :country ; rdf:object "AT" ; :note "wrong" ."""
    assert list(kb(data, ONTOLOGY).repair(clean=True).graph.objects()) == [Literal("kept")]


@pytest.mark.parametrize("format", ["turtle", "trig"])
def test_rdflib_reads_the_clean_copy_of_merged_sources(cli, format):
    if not (merge := SHARED / "merge").is_dir():
        pytest.skip("needs the published data")
    done = cli(
        *("repair", merge / "sources", merge / "onto.ttl", "--data", merge / "links.ttl"),
        *("--trust", "crm > shop, billing", "--priority", merge / "newest-address.ttl"),
        *("--names", "one", "--clean", "-f", format),
    )
    graph = rdflib.Dataset(default_union=True).parse(data=done.out, format=format)
    assert len(set(graph.subjects(URIRef("http://schema.org/name")))) == 5
    assert [each for each in ('"AT"', '"BE"', "Hafenweg", "Kade 3") if each in done.out] == []


def test_mypy_checks_a_program(tmp_path):
    api = pytest.importorskip("mypy.api")
    (program := tmp_path / "program.py").write_text(
        textwrap.dedent("""
        from pathlib import Path
        from rdflib import Graph, Literal, Variable
        from orq_rdf import KnowledgeBase, __version__

        paths, graphs, given = [Path("a")], [Graph()], {Variable("x"): Literal(1)}
        mixed: list[str | Graph] = ["a", Graph()]
        kb = KnowledgeBase(paths, graphs, priority=mixed, constraints=[Path("a"), Graph()])
        kb.query(Path("q.rq"), initBindings=given).to_pandas()
        both: Graph = kb.graph() + kb.repair(clean=True).graph
        texts: list[str] = [__version__, next(kb.conflicts()).status]
        verdicts: list[bool | None] = [row.holds["iar"] for row in kb.compare("")]
        KnowledgeBase(7)  # type: ignore[arg-type]
        KnowledgeBase("a", [7])  # type: ignore[list-item]
        """)
    )
    report, _, code = api.run(["--strict", str(program)])
    assert code == 0, report


def test_the_version_costs_nothing_until_asked_for():
    assert orq_rdf.__version__ == version("orq-rdf")
    code = "import sys, orq_rdf; assert 'importlib.metadata' not in sys.modules"
    subprocess.run([sys.executable, "-c", code], check=True)
