"""The ontology may be left out, and the other operands are still told apart."""

import gzip
import io
import os
import sys

import pytest

from orq_rdf._cli.operands import named_operands
from tests import upstreams
from tests.support import PREFIXES

TEXT = "SELECT ?x { ?x :flag ?f }"
DATA = ":ibis a :Ship ; :flag :fr , :nl . :tern a :Ship ; :flag :de ."
SHAPES = ":S sh:targetClass :Ship ; sh:property [ sh:path :flag ; sh:maxCount 1 ] ."


@pytest.fixture(autouse=True)
def files(tmp_path, monkeypatch, write):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "folder").mkdir()
    write("data.ttl", DATA)
    write("folder/data.ttl", DATA)
    write("shapes.ttl", SHAPES)
    write("onto.ttl", ":flag a owl:FunctionalProperty .")
    prologue = "# which ships\nBASE <urn:x#>\nprefix p: <urn:p#>\n"
    (tmp_path / "q.rq").write_text(PREFIXES + TEXT)
    (tmp_path / "q.txt").write_text(prologue + TEXT)
    (tmp_path / "wide").write_text(prologue + TEXT, "utf-16")
    (tmp_path / "q.gz").write_bytes(gzip.compress(TEXT.encode()))
    (tmp_path / "onto.txt").write_text("PREFIX select: <urn:s#>\nselect:a a select:B .")
    (tmp_path / "empty.orq").touch()
    os.mkfifo("pipe")


@pytest.mark.parametrize("query", ["q.rq", "q.txt", "wide", "q.gz", TEXT, "DESCRIBE :ibis"])
@pytest.mark.parametrize("ontology", [None, "onto.ttl", "onto.txt", "folder", "-", "pipe"])
@pytest.mark.parametrize("usage", ["KB QUERY", "KB [QUERY]", "KB QUERY TERM"])
def test_a_query_is_told_from_an_ontology(usage, ontology, query):
    named = {"data": "data.ttl", "ontology": ontology, "query": query}
    named = {name: word for name, word in named.items() if word}
    for terms in [[], [":ibis"], [":ibis", '"{"']] if "TERM" in usage else [[]]:
        assert named_operands(usage.split(), [*named.values(), *terms]) == named | {"terms": terms}


@pytest.mark.parametrize(
    ("usage", "words", "names"),
    [
        ("KB", "data.ttl", "data"),
        ("KB", "data.ttl -", "data ontology"),
        ("KB QUERY", "data.ttl -", "data query"),
        ("KB QUERY", "http://127.0.0.1/sparql pipe", "data query"),
        ("KB [QUERY]", "-", "data"),
        ("KB [QUERY]", "data.ttl onto.txt", "data ontology"),
        ("KB [QUERY]", "data.ttl -", "data ontology"),
        ("KB [QUERY]", "orq.toml -", "data query"),
        ("KB QUERY TERM", "data.ttl - :ibis", "data query"),
        ("KB QUERY TERM", "data.ttl pipe - :ibis", "data ontology query"),
        ("KB QUERY TERM", "data.ttl onto.ttl - :ibis", "data ontology query"),
        ("ONTOLOGY QUERY", "onto.ttl q.rq", "ontology query"),
    ],
)
def test_pipes_and_lone_files(usage, words, names):
    named = named_operands(usage.split(), words.split())
    terms = named.pop("terms")
    assert (list(named), [*named.values(), *terms]) == (names.split(), words.split())


@pytest.mark.parametrize("data", ["data.ttl", "folder", "-", "endpoint"])
@pytest.mark.parametrize(
    "command",
    [
        "query q.rq",
        "compare q.rq",
        "explain q.rq <http://example.org/ibis>",
        "repair",
        "check",
        "review",
        "review q.rq",
        "export q.rq -o problem",
        "load -o store.orq",
    ],
)
def test_no_ontology_is_as_an_empty_one(cli, monkeypatch, tmp_path, command, data):
    name, *rest = command.split()
    content = (tmp_path / "data.ttl").read_bytes()

    def run(*operands):
        monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(content)))
        return cli(name, *operands, *rest, "--constraints", "shapes.ttl")

    if data == "endpoint":
        with upstreams.mock() as store:
            store.hold(upstreams.nquads(DATA))
            found, expected = run(store.url), run(store.url, os.devnull)
    else:
        found, expected = run(data), run(data, os.devnull)
    assert found == expected
    assert found.code == (name == "check")


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("query data.ttl", "QUERY is missing"),
        ("query data.ttl onto.ttl", "QUERY is missing, and onto.ttl is no SPARQL query"),
        ("explain data.ttl folder", "QUERY is missing"),
        ("explain data.ttl onto.ttl :ibis", ":ibis: no such file"),
        ("query data.ttl absent.rq", "absent.rq: no such file"),
        ("query data.ttl absent", "absent is no file"),
        ("review data.ttl absent", "absent: no such file"),
        ("explain data.ttl absent.ttl q.rq :ibis", "absent.ttl: no such file"),
        ("check absent.orq", "absent.orq: no such file"),
        ("query absent.orq q.rq", "absent.orq: no such file"),
        ("check empty.orq", "empty.orq is not a store"),
        ("query q.rq data.ttl", "after the RDF files, and q.rq is a query"),
        ("query data.ttl q.txt onto.ttl", "after the RDF files, and q.txt is a query"),
        ("review q.txt data.ttl", "q.txt: this is a SPARQL query"),
        ("check data.ttl q.rq", "q.rq: this is a SPARQL query"),
        ("query data.ttl q.rq q.txt", "q.rq: this is a SPARQL query"),
        ("check data.ttl onto.ttl shapes.ttl", "one argument too many: shapes.ttl"),
        ("query data.ttl onto.ttl shapes.ttl q.rq", "too many: shapes.ttl; give further RDF files"),
    ],
)
def test_a_mistake_is_named(cli, command, message):
    run = cli(*command.split())
    assert (run.code, run.out) == (2, "")
    assert message in run.err
