"""The commands: what they print, and how they fail."""

import gzip
import io
import json
import subprocess
import sys

import pyoxigraph
import pytest
import rdflib

from tests.support import DEMO, FIGURES

KB = [DEMO / "data.trig", DEMO / "onto.ttl", "--priority", DEMO / "trust.ttl"]
QUERY = DEMO / "hazardous.rq"
VESSELS = [f"http://example.org/port/{name}" for name in ["avocet", "bittern", "curlew"]]


def test_results_go_to_standard_output_and_the_summary_to_standard_error(cli):
    code, out, err = cli("query", *KB, QUERY)
    assert (code, out.split()) == (0, ["vessel", "--------", ":avocet", ":bittern", ":curlew"])
    assert err.startswith("3 answers under grounded")


@pytest.mark.parametrize("format", ["csv", "tsv", "json", "xml"])
def test_rdflib_reads_each_result_format(cli, tmp_path, format):
    target = tmp_path / f"out.{format}"
    assert cli("query", *KB, QUERY, "-o", target)[:2] == (0, "")
    result = rdflib.query.Result.parse(io.BytesIO(target.read_bytes()), format=format)
    assert [str(row[0]) for row in result] == VESSELS


@pytest.mark.parametrize("format", ["tsv", "json", "xml"])
def test_awkward_terms_survive_each_result_format(cli, write, format):
    data = write("d.ttl", r':a :p "<b>&\t\"é\"\r\n.", "x"@en, 01, _:n, <<( :a :p "1" )>> .')
    out = cli("query", data, data, "SELECT ?o { ?s <http://example.org/p> ?o }", "-f", format).out
    rows = pyoxigraph.parse_query_results(out, pyoxigraph.QueryResultsFormat.from_extension(format))
    assert {row[0] for row in rows} == {quad.object for quad in pyoxigraph.parse(path=data)}


@pytest.mark.parametrize("format", ["table", "csv", "tsv"])
def test_ask_in_the_formats_that_do_not_define_it(cli, format):
    assert cli("query", *KB, "ASK {}", "-f", format).out.strip() == "true"


def test_check(cli):
    code, out, _ = cli("check", *KB)
    assert code == 1
    assert ":GasTanker owl:disjointWith :OilTanker" in out
    assert "tied      :dunlin a :OilTanker  (from :sensors)" in out
    report = json.loads(cli("check", *KB, "-f", "json").out)
    assert all(isinstance(report[name], int) for name in FIGURES)
    assert cli("check", DEMO / "onto.ttl", DEMO / "onto.ttl").code == 0


def test_semantics_lists_names_and_origins(cli):
    listed = json.loads(cli("semantics", "-f", "json").out)
    assert {"trivial", "grounded", "iar"} <= {each["name"] for each in listed}
    assert "orq-rdf (orq_rdf_semantics" in cli("semantics").out


def test_semantics_names_ignore_case(cli):
    assert cli("query", *KB, QUERY, "-s", "S-IAR").out == cli("query", *KB, QUERY, "-s", "iar").out


@pytest.mark.parametrize(
    ("arguments", "code", "message"),
    [
        (["query", "absent.ttl", KB[1], QUERY], 2, "absent.ttl: no such file"),
        (["query", *KB, "absent.rq"], 2, "absent.rq: no such file"),
        (["query", *KB, QUERY, "-s", "groundd"], 2, "Did you mean 'grounded'?"),
        (["query", *KB, "SELECT ?x {\n?x a }"], 2, "line 2"),
        (["query", *KB, "ASK { SERVICE <urn:x> { ?s ?p ?o } }"], 3, "SERVICE"),
        (["query", *KB, QUERY, "-o", KB[0]], 2, "is one of the inputs"),
        (["query", *KB, QUERY, "-o", "absent/out.csv"], 2, "no such folder"),
        (["explain", "absent.orq", QUERY, ":eider"], 2, "absent.orq: no such file"),
        (["query", *KB, ""], 2, "the argument is empty"),
        (["query", *KB, QUERY, "-f", "yaml"], 2, "invalid choice"),
    ],
)
def test_errors(cli, arguments, code, message):
    run = cli(*arguments)
    assert (run.code, run.out) == (code, "")
    assert message in run.err


@pytest.mark.parametrize(
    ("name", "content", "message"),
    [
        ("bad.ttl", b"<a:a> <a:b> <a:c> .\n<a:a> <a:b> .\n", "bad.ttl, line 2"),
        ("bad.nt", b"<a:a> <a:b> <a:c> .\n\n<a:a> <a:b> <a:c d> .\n", "bad.nt, line 3"),
        ("bad.rdf", b"<a xmlns='a:'>\n<b>\n</a>", "bad.rdf, line 3"),
        ("bad.nt.gz", gzip.compress(b"<a:a> <a:b> <a:c> .\n" * 99)[:-9], "cut short"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_bad_file_is_named_with_its_line(cli, tmp_path, name, content, message):
    (tmp_path / name).write_bytes(content)
    run = cli("check", tmp_path / name, KB[1])
    assert run.code == 2
    assert message in run.err


@pytest.mark.parametrize(
    ("command", "name"),
    [
        (["query", *KB, "CONSTRUCT WHERE { ?x a :Tug }"], "out.owx"),
        (["query", *KB, QUERY], "out.xlsx"),
        (["compare", *KB, QUERY], "out.html.gz"),
        (["explain", *KB, QUERY, ":eider"], "out.svg"),
        (["check", *KB], "out.dot"),
        (["repair", *KB], "out.csv"),
    ],
)
def test_an_output_name_never_promises_another_format(cli, tmp_path, command, name):
    run = cli(*command, "-o", tmp_path / name)
    assert run.code == 2 and "cannot be written as" in run.err
    assert not list(tmp_path.iterdir())


def test_a_stated_format_overrides_the_name(cli, tmp_path):
    assert cli("query", *KB, QUERY, "-f", "csv", "-o", tmp_path / "out.xls").code == 0


@pytest.mark.parametrize("command", [["query", *KB, QUERY], ["check", *KB], ["repair", *KB]])
def test_a_name_that_ends_in_gz_is_compressed(cli, tmp_path, command):
    cli(*command, "-o", tmp_path / "out.json.gz")
    written = gzip.decompress((tmp_path / "out.json.gz").read_bytes())
    assert written.decode() == cli(*command, "-f", "json").out


def test_a_store_that_is_misplaced_or_gzipped_is_called_a_store(cli, tmp_path):
    store, packed = tmp_path / "port.orq", tmp_path / "port.orq.gz"
    cli("load", *KB, "-o", store)
    packed.write_bytes(gzip.compress(store.read_bytes()))
    assert "this is a store" in cli("check", KB[0], store).err
    assert "must be unpacked" in cli("check", packed).err


def test_a_failed_query_leaves_the_output_file_alone(cli, tmp_path):
    target = tmp_path / "out.csv"
    target.write_text("earlier")
    assert cli("query", *KB, "SELECT {", "-o", target).code == 2
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


def test_axioms_left_out_are_listed_or_refused(cli, write):
    ontology = write("o.ttl", "".join(f":p{n} a owl:TransitiveProperty .\n" for n in range(9)))
    run = cli("check", ontology, ontology, "--profile", "ql")
    assert (run.code, run.err) == (0, "")
    assert all(f":p{n} a owl:TransitiveProperty" in run.out for n in range(9))
    assert cli("check", ontology, ontology, "--profile", "ql", "--strict").code == 3


def test_data_from_standard_input():
    command = [sys.executable, "-m", "orq_rdf", "query", "-", *KB[1:], QUERY, "-f", "csv"]
    run = subprocess.run(command, input=KB[0].read_bytes(), capture_output=True, check=True)
    assert run.stdout.decode().split() == ["vessel", *VESSELS]


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the query is parsed in process")
@pytest.mark.parametrize("command", [["query", *KB, QUERY], ["explain", *KB, QUERY, ":avocet"]])
def test_a_query_starts_without_rdflib_and_masked_arrays(command):
    script = (
        "import sys; from orq_rdf._cli.main import main;"
        "sys.exit(main(sys.argv[1:]) or 'rdflib' in sys.modules or 'numpy.ma' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, *command], capture_output=True, check=True)
