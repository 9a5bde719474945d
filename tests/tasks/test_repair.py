"""A written repair is consistent, loses nothing that `--removed` lacks, and harms no file."""

import gzip
import io
import json
import os

import pyoxigraph
import pytest
from pyoxigraph import RdfFormat

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from orq_rdf._tasks import repair_output
from tests import product
from tests.oracle import render
from tests.oracle.random_case import random_case
from tests.oracle.reference import Reference
from tests.oracle.syntax import Triple
from tests.support import DEMO, SHARED, needs_shared, seeds

PORT = [DEMO / "data.trig", DEMO / "onto.ttl", "--priority", DEMO / "trust.ttl"]
ONTOLOGY = ":p a owl:FunctionalProperty . :A owl:disjointWith :B ."
SPELLED = r"""
PREFIX unused: <http://example.org/unused/>
:good orq:rank 1 .
:good { :a :p 01 ; :q "1.50"^^xsd:decimal, 1E0, "tab\t\"é\""@en-gb, "1"^^xsd:boolean . _:n a :A }
:bad { :a :p +2, 01 . :b a :A, :B }
:a :p +2 ; :r "007"^^xsd:int .
"""


def quads(content, syntax=RdfFormat.TRIG):
    parsed = pyoxigraph.Dataset(pyoxigraph.parse(content, syntax))
    parsed.canonicalize(pyoxigraph.CanonicalizationAlgorithm.UNSTABLE)
    return sorted(map(str, parsed))


def facts(repair):
    stream = io.BytesIO()
    repair.write(stream, format="nq")
    parsed = pyoxigraph.parse(stream.getvalue(), RdfFormat.N_QUADS)
    return {Triple(*(render.name_of(str(term)) for term in quad.triple)) for quad in parsed}


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize("seed", seeds(8))
def test_repairs_of_random_knowledge_bases(seed, tmp_path):
    reference = Reference(random_case(seed))
    kb = product.load(reference.case, tmp_path)

    assert facts(kb.repair()) == reference.grounded
    assert facts(kb.repair("trivial")) == reference.trivial
    assert facts(kb.repair("iar")) == frozenset.intersection(*reference.repairs)
    for kind in ("pareto", "global", "completion"):
        optimal = reference.optimal_repairs(kind)
        assert facts(kb.repair(f"{kind}-iar")) == frozenset.intersection(*optimal)
        assert facts(kb.repair(one=kind)) in optimal


@pytest.mark.parametrize("extension", ["trig", "nq", "nq.gz"])
def test_the_repair_and_the_rest_are_the_input(kb, tmp_path, extension):
    repair = kb(SPELLED, ONTOLOGY).repair()
    paths = [tmp_path / f"{name}.{extension}" for name in ("kept", "removed")]
    repair.write(paths[0], removed=paths[1])
    unpack = gzip.decompress if extension.endswith("gz") else bytes
    kept, removed = (unpack(path.read_bytes()) for path in paths)
    syntax = RdfFormat.TRIG if extension == "trig" else RdfFormat.N_QUADS

    assert quads(kept + removed, syntax) == quads((tmp_path / "data.trig").read_bytes())
    assert (repair.removed, len(quads(removed, syntax))) == (3, 4)
    assert (b"@prefix unused:" in kept) == (extension == "trig")


def test_a_format_without_graphs_warns(kb, tmp_path):
    with pytest.warns(OrqWarning, match="sources are lost"):
        kb(SPELLED, ONTOLOGY).repair().write(tmp_path / "kept.nt")
    assert (tmp_path / "kept.nt").read_text().count('"01"') == 1


@pytest.mark.parametrize("choice", [[], ["-s", "pareto-iar"], ["--one", "global"]])
def test_check_passes_on_a_written_repair(cli, tmp_path, choice):
    assert cli("repair", *PORT, *choice, "-o", tmp_path / "clean.trig").code == 0
    assert cli("check", tmp_path / "clean.trig", DEMO / "onto.ttl").code == 0


@needs_shared
def test_the_grounded_repair_of_the_flights(cli, tmp_path):
    data, ontology, ranks = (
        SHARED / "flights" / name for name in ("claims.nq.gz", "ontology.ttl", "ranks.ttl")
    )
    cli("repair", data, ontology, "--priority", ranks, "-o", tmp_path / "clean.nq")
    done = cli("check", tmp_path / "clean.nq", ontology, "-f", "json")
    assert (done.code, json.loads(done.out)["facts"]) == (0, 4_698)


def test_undecided_facts_are_removed_and_listed(cli):
    done = cli("repair", *PORT, "-s", "pareto-iar", "--timeout", 0, "-f", "json")
    told = json.loads(done.out)
    assert (done.code, told["kept"], told["removed"], told["undecided"]) == (4, 14, 7, 4)
    assert sum(each["undecided"] for each in told["removed_facts"]) == 4
    assert ":eider a :Tug" in done.err


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["-s", "pareto-ar"], "no one set of facts"),
        (["-s", "iar", "--one", "pareto"], "either"),
        (["-o", "same.nq", "--removed", "./same.nq"], "a file each"),
        (["--removed", "rest.json"], "cannot be written as .json"),
    ],
)
def test_what_cannot_be_written_is_refused(cli, tmp_path, monkeypatch, arguments, message):
    monkeypatch.chdir(tmp_path)
    done = cli("repair", *PORT, *arguments)
    assert (done.code, os.listdir()) == (2, [])
    assert message in done.err


@pytest.mark.parametrize("option", ["-o", "--removed"])
@pytest.mark.parametrize("name", ["folder/data.ttl", "onto.ttl", "soft.ttl", "hard.ttl"])
def test_no_input_is_overwritten(cli, write, tmp_path, option, name):
    (tmp_path / "folder").mkdir()
    data, ontology = write("folder/data.ttl", ":x a :A, :B ."), write("onto.ttl", ONTOLOGY)
    (tmp_path / "soft.ttl").symlink_to(data)
    (tmp_path / "hard.ttl").hardlink_to(data)
    before = (tmp_path / name).read_bytes()

    done = cli("repair", data.parent, ontology, option, tmp_path / name)
    assert (done.code, (tmp_path / name).read_bytes()) == (2, before)
    assert "is one of the inputs" in done.err


def test_a_store_is_not_overwritten(kb, tmp_path):
    kb(":x a :A, :B .", ONTOLOGY).save(tmp_path / "store")
    with pytest.raises(InputError, match="is one of the inputs"):
        KnowledgeBase(tmp_path / "store").repair().write(tmp_path / "store")


@pytest.mark.parametrize("failing_call", [1, 2])
@pytest.mark.parametrize(
    ("error", "raised"), [(KeyboardInterrupt, KeyboardInterrupt), (OSError, InputError)]
)
def test_a_write_that_stops_leaves_nothing(kb, tmp_path, monkeypatch, failing_call, error, raised):
    repair, calls = kb(SPELLED, ONTOLOGY).repair(), iter([1, 2])
    (tmp_path / "kept.trig").write_text("as before")
    before = set(tmp_path.iterdir())

    def stopping(chunks, format, prefixes, stream):
        stream.write(b"half")
        if next(calls) == failing_call:
            raise error

    monkeypatch.setattr(repair_output, "write_document", stopping)
    with pytest.raises(raised):
        repair.write(tmp_path / "kept.trig", removed=tmp_path / "removed.trig")
    assert set(tmp_path.iterdir()) == before
    assert (tmp_path / "kept.trig").read_text() == "as before"


@pytest.mark.parametrize("existing", [False, True])
@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_a_second_rename_that_fails_undoes_the_first(kb, tmp_path, monkeypatch, existing, error):
    repair, rename = kb(SPELLED, ONTOLOGY).repair(), os.replace
    if existing:
        (tmp_path / "removed.trig").write_text("as before")
    before = {path: path.read_text() for path in tmp_path.iterdir()}

    def failing(draft, target):
        if os.path.basename(target) == "kept.trig":
            assert ":bad" in (tmp_path / "removed.trig").read_text()
            raise error
        rename(draft, target)

    monkeypatch.setattr(os, "replace", failing)
    with pytest.raises((KeyboardInterrupt, InputError)):
        repair.write(tmp_path / "kept.trig", removed=tmp_path / "removed.trig")
    assert {path: path.read_text() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("extension", ["jsonld", "rdf", "owl", "xml"])
def test_json_ld_and_rdf_xml_hold_the_data(cli, write, tmp_path, set_limits, extension):
    set_limits(written_triples=2)
    text = r""":a a :123 . :b a :C ; :q 01, " <&\r\n_:1 ", "é"@fr, _:1, _:_1 . _:1 <urn:x:p> :a ."""
    graphs = ":g { :c :q 1 }" if extension == "jsonld" else ""
    data = write("d.trig", text + graphs)
    kept, removed = (tmp_path / f"{name}.{extension}" for name in ("kept", "removed"))
    assert cli("repair", data, write("o.ttl", ""), "-o", kept, "--removed", removed).code == 0

    def read(path, format):
        dataset = pyoxigraph.Dataset(pyoxigraph.parse(path=path, format=format))
        dataset.canonicalize(pyoxigraph.CanonicalizationAlgorithm.UNSTABLE)
        return set(dataset)

    format = RdfFormat.JSON_LD if extension == "jsonld" else RdfFormat.RDF_XML
    assert read(kept, format) == read(data, RdfFormat.TRIG)
    assert read(removed, format) == set()


@pytest.mark.parametrize(
    ("data", "name"),
    [(r':a :p "\u0001" .', "a.rdf"), (":a :1 2 .", "a.rdf"), (":a :p <<(:a :p 1)>> .", "a.jsonld")],
)
def test_what_a_format_cannot_hold_is_refused(kb, tmp_path, data, name):
    with pytest.raises(InputError, match="cannot hold this graph"):
        kb(data).repair().write(tmp_path / name)
    assert not (tmp_path / name).exists()


def test_a_second_file_with_no_ontology_in_it_is_data(cli, write):
    one, other = write("one.ttl", ":a :p 1 ."), write("other.ttl", ":b :p 2 ; rdfs:label 'b' .")
    ontology = write("onto.ttl", ":c :p 3 . :p a owl:FunctionalProperty .")
    both = cli("repair", one, "--data", other).out
    assert ":a " in both and ":b " in both
    assert cli("repair", one, other).out == both
    assert cli("repair", one, other, "--import", ontology).out == both
    assert cli("repair", one, ontology, "--import", other).out == cli("repair", one).out


def test_a_second_file_of_only_priorities_is_no_data(cli, write):
    one = write("one.ttl", ":a :p 1 .")
    priorities = write("other.ttl", "<< :a :p 1 >> orq:confirmed true . :p orq:tolerance 1 .")
    repaired = cli("repair", one, priorities)
    assert repaired.code == 0 and repaired.out == cli("repair", one).out


def test_the_summary_counts_the_kept_facts_that_are_not_written(kb):
    found = kb(":a :p 1 . :b :p 2 .", ":p a owl:FunctionalProperty . :b :p 2 . :c :p 3 .").repair()
    assert len(found.graph) == 2
    assert str(found) == "3 facts kept (1 only in the ontology, and so not written), 0 removed"
