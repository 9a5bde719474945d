"""Loading in partitions gives the store of loading in one piece, and survives what goes wrong."""

import errno
import os
import pickle
import random
import re
import signal
import subprocess
import sys
import time
import warnings

import numpy as np
import pytest

from orq_rdf._bulk import spill, terms
from orq_rdf._knowledge.store.file import StoreFile
from orq_rdf._rdf.dictionary import Dictionary
from tests.support import seeds

ONTOLOGY = """
:A owl:disjointWith :B ; rdfs:label "a" . :C rdfs:subClassOf :A .
:p rdfs:domain :A ; rdfs:range :B .
:q owl:propertyDisjointWith :r . :size rdfs:range xsd:integer . :f a owl:FunctionalProperty .
"""
FEATURES = {
    "plain": {},
    "key": {"ontology": ":k a owl:InverseFunctionalProperty ."},
    "rule": {"ontology": ":t a owl:TransitiveProperty, owl:IrreflexiveProperty ."},
    "links": {"said": ["owl:sameAs {other}", ":says <<( {other} :p :n1 )>>"]},
    "disputed": {"said": ["owl:sameAs {other}"], "options": ["--links", "disputed"]},
    "vocabulary": {
        "ontology": ":D owl:sameAs :A . :near owl:sameAs :a, :f . :r owl:sameAs :k .",
        "data": ":g1 owl:sameAs :g2, :n1 . :n1 owl:sameAs :n2 . :n3 owl:sameAs :n4 ."
        " [] a owl:AllDifferent ; owl:members ( :n3 :n4 ) .",
        "shapes.ttl": "[] sh:targetClass :D ; sh:property [ sh:path :t ; sh:maxCount 1 ] .",
    },
    "disputed beside vocabulary": {
        "ontology": ":D owl:sameAs :A . :a owl:sameAs :f . :a owl:propertyDisjointWith :k .",
        "said": ["owl:sameAs {other}"],
        "options": ["--links", "disputed"],
    },
    "stated beside vocabulary": {
        "ontology": ":E owl:sameAs :A . :a owl:sameAs :near .",
        "shapes.ttl": "[] sh:targetClass :A ; sh:property [ sh:path :near ; sh:maxCount 1 ] .",
        "options": ["--shapes", "stated"],
    },
    "built-in": {"ontology": ":kind owl:sameAs rdf:type .", "said": [":kind :A", ":kind :B"]},
    "blanks": {"said": [':f [ :name "{other}" ]', ":near []"]},
    "pairs": {"pairs": True},
    "learned": {"options": ["--break-ties", "learned"]},
    "by file": {"options": ["--by-file", "--break-ties", "votes"]},
    "newer": {
        "said": [":f {other} {{| :date {number} |}}"],
        "priority": '[] a orq:Rule ; orq:when """ASK { ?better :date ?b . ?worse :date ?w'
        ' FILTER(?b > ?w) }""" .',
        "options": ["--cycles", "going-down"],
    },
    "denials": {"denial.rq": "ASK { ?x :near ?y . ?y a :C . ?x :r ?z }"},
    "star": {"denial.rq": "ASK { ?x :near ?y ; :r ?z . ?w :t ?x }"},
    "shape": {
        "shapes.ttl": "[] sh:targetClass :A ; sh:property [ sh:path :near ; sh:maxCount 1 ] ."
    },
    "shape with equal values": {
        "ontology": ":x1 a :A .",
        "data": ":x1 :height 1, 2 . :x2 a :C ; :height 40, 40.0 .",
        "shapes.ttl": "[] sh:targetClass :A ; sh:path :height ; sh:maxCount 1 .",
    },
    "shape on a path": {
        "shapes.ttl": "[] sh:targetClass :A ; sh:property [ sh:path :near ; sh:maxCount 1 ] ,"
        " [ sh:path ( :t :size ) ; sh:maxInclusive 1 ] ."
    },
    "declared": {
        "data": "".join(f":x{n} a owl:NamedIndividual ; :lost {n} ." for n in range(9)),
        "denial.rq": "ASK { ?x a owl:NamedIndividual ; :lost ?y }",
    },
    "twins": {
        "data": ":n50 :likes <https://e.org/x> . :n1 :likes :n2 .",
        "denial.rq": "ASK { ?x :near <http://e.org/x> }",
    },
    "among shapes": {
        "data": ':s a sh:NodeShape . :z a sh:NodeShape . :n50 :by "me", "us", [] .',
        "shapes.ttl": ':s a sh:NodeShape ; sh:targetClass :A . :n50 :by "us", [] .',
    },
    "hidden examples": {
        "ontology": ":h a owl:ObjectProperty ; rdfs:range :B .",
        "data": ':x1 :near :x2 . :x2 :h "b" ; a :E .',
        "priority": ':x1 :h "b" ; a :E .',
    },
    "shared values": {
        "ontology": ":of owl:inverseOf :name . :by owl:inverseOf :says .",
        "said": [":says <<( {other} :p :n1 )>>"],
        "denial.rq": "ASK { ?x :of ?y , ?z FILTER(?y != ?z) }",
    },
}
UNPARTITIONED = {"key", "rule", "links", "disputed", "blanks", "learned", "newer", "denials"}
UNPARTITIONED |= {"declared", "vocabulary", "disputed beside vocabulary", "built-in"}
UNPARTITIONED |= {"stated beside vocabulary", "shape on a path"}
SAID = [
    *(f"a {name}" for name in (":A", ":B", ":C", ":D", "owl:NamedIndividual")),
    *(f":{name} {{other}}" for name in ("p", "q", "r", "f", "f", "k", "t", "near", "near")),
    ":size {number}",
    ':size "x"^^xsd:integer',
    ':name "{other}"',
]


def inputs(feature, seed, write):
    draw, wanted = random.Random(f"{feature} {seed}"), FEATURES[feature]
    facts = []
    for _ in range(220):
        node = draw.randrange(60)
        said = draw.choice(SAID + wanted.get("said", []))
        other = f":n{node + draw.randrange(3)}"
        facts.append(f":n{node} {said.format(other=other, number=draw.randrange(3))}")
    graphs = [":g1", ":g2", ":g3", ""]
    data = "\n".join(f"{draw.choice(graphs)} {{ {fact} }}" for fact in facts + facts[:20])
    data += wanted.get("data", "")
    priority = ":g1 orq:rank -1 . :g2 orq:rank 2.5 . " + wanted.get("priority", "")
    if wanted.get("pairs"):
        priority = "".join(f"<< {fact} >> orq:rank {n} ." for n, fact in enumerate(facts[:30]))
        priority += f"<< {facts[40]} >> orq:confirmed false . << :no :such :fact >> orq:rank 1 ."
    arguments = [write("data.trig", data), write("onto.ttl", ONTOLOGY + wanted.get("ontology", ""))]
    arguments += ["--priority", write("trust.ttl", priority), *wanted.get("options", [])]
    for name in wanted.keys() & {"denial.rq", "shapes.ttl"}:
        arguments += ["--constraints", write(name, wanted[name])]
    return arguments


def stored(path):
    """With reasons as text: a constraint that nothing violates may be listed or not."""
    [segment] = StoreFile(str(path)).read().segments
    arrays = {name: each.tolist() for name, each in segment.mapped().arrays.items()}
    names = segment.about["texts"].pop("constraints")
    for name in ("conflict_reasons", "group_constraints"):
        arrays[name] = [names[each] for each in arrays[name]]
    del arrays["outline_rows"]  # which may have any example of a class
    return arrays | segment.about


@pytest.fixture
def small_partitions(monkeypatch, set_limits):
    set_limits(partition_rows=25, partition_samples=5, chunk_bytes=5000)
    monkeypatch.setattr("orq_rdf._cli.commands.return_freed_memory", lambda _: None)


def hidden(folder):
    return [each.name for each in folder.iterdir() if each.name.startswith(".")]


def as_on_a_cluster(_, work, items):
    return (pickle.loads(spill._run(pickle.dumps((work, each)))) for each in items)


@pytest.mark.parametrize("feature", FEATURES)
@pytest.mark.parametrize("seed", seeds(2))
def test_the_store_is_the_same(feature, seed, cli, write, tmp_path, small_partitions, monkeypatch):
    if seed % 2:
        monkeypatch.setattr(spill.SpillingWorkspace, "map", as_on_a_cluster)
    arguments = inputs(feature, seed, write)
    whole = cli("load", *arguments, "-o", tmp_path / "whole.orq")
    parts = cli("load", *arguments, "-o", tmp_path / "parts.orq", "--memory", "1TB")

    assert (whole.code, parts.code) == (0, 0), whole.err + parts.err
    assert stored(tmp_path / "parts.orq") == stored(tmp_path / "whole.orq")
    told = re.sub(r".* cannot be partitioned.*\n(  .*\n)*", "", parts.err)
    assert told.replace("parts.orq", "whole.orq") == whole.err
    assert ("cannot be partitioned" in parts.err) == (feature in UNPARTITIONED)
    assert not hidden(tmp_path)


@pytest.mark.parametrize("data", ["", ":a a :A ."])
def test_next_to_no_data(data, cli, write, tmp_path, small_partitions):
    arguments = write("data.ttl", data), write("onto.ttl", "")
    assert cli("load", *arguments, "-o", tmp_path / "whole.orq").code == 0
    assert cli("load", *arguments, "-o", tmp_path / "parts.orq", "--memory", "1TB").code == 0
    assert stored(tmp_path / "parts.orq") == stored(tmp_path / "whole.orq")


def test_terms_with_one_hash_stay_apart(tmp_path, monkeypatch):
    monkeypatch.setattr(terms, "hash", len, raising=False)
    spilled, plain = (
        terms.SpilledDictionary(spill.SpillingWorkspace(tmp_path, "s", None)),
        Dictionary(),
    )
    draw = random.Random(0)
    for _ in range(20):
        some = [f"<urn:{draw.randrange(300)}é>" for _ in range(30)]
        assert spilled.add_all(some).tolist() == plain.add_all(some).tolist()
    assert spilled.decode(np.arange(len(plain))) == plain.decode(np.arange(len(plain)))


def test_too_little_memory_names_a_size_that_does(
    cli, write, tmp_path, small_partitions, set_limits
):
    set_limits(bytes_per_conflict=10**10)
    command = "load", *inputs("plain", 0, write), "-o", tmp_path / "kb.orq", "--memory"
    assert "--memory 320MB" in cli(*command, "10MiB").err
    refused = cli(*command, "1GB")
    assert refused.code == 2
    assert os.listdir(tmp_path).count("kb.orq") == len(hidden(tmp_path)) == 0
    [size] = re.findall(r"conflicts among \d+ facts; --memory (\w+)", refused.err)
    assert cli(*command, size).code == 0


@pytest.mark.parametrize(
    ("cost", "line"),
    [
        ("bytes_per_term", "<a:s{}> <a:p> <a:o> .\n"),
        ("bytes_per_blank_node", "_:s{} <a:p> <a:o> .\n"),
    ],
)
def test_the_size_named_early_holds_the_terms_still_to_come(
    cost, line, cli, tmp_path, small_partitions, set_limits
):
    set_limits(**{cost: 10**6})
    (data := tmp_path / "data.nt").write_text("".join(map(line.format, range(400))))
    (ontology := tmp_path / "onto.ttl").write_text("")
    command = "load", data, ontology, "-o", tmp_path / "kb.orq", "--memory"
    [size] = re.findall(r"; --memory (\w+)", cli(*command, "300MB").err)
    assert cli(*command, size).code == 0


def test_a_project_file(cli, write, tmp_path, small_partitions):
    inputs("plain", 0, write)
    (project := tmp_path / "orq.toml").write_text(
        'data = ["data.trig"]\nontology = ["onto.ttl"]\npriority = ["trust.ttl"]\n'
    )
    assert cli("load", project, "-o", tmp_path / "whole.orq").code == 0
    assert cli("load", project, "-o", tmp_path / "parts.orq", "--memory", "1TB").code == 0
    assert stored(tmp_path / "parts.orq") == stored(tmp_path / "whole.orq")


@pytest.mark.parametrize("size", ["", "0", "lots", "-1GB", "1GBs"])
def test_a_size_must_be_one(size, cli, write, tmp_path):
    run = cli(
        "load", write("d.ttl", ""), write("o.ttl", ""), "-o", tmp_path / "s", f"--memory={size}"
    )
    assert (run.code, "is no size" in run.err) == (2, True)


def test_a_full_disk_at_any_point_leaves_the_old_store(
    cli, write, tmp_path, small_partitions, monkeypatch
):
    store = tmp_path / "kb.orq"
    cli("load", *inputs("plain", 1, write), "-o", store)
    old, dump, left = store.read_bytes(), pickle.dump, [0]

    def filling(*arguments):
        left[0] -= 1
        if left[0] < 0:
            raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
        dump(*arguments)

    monkeypatch.setattr(pickle, "dump", filling)
    command = "load", *inputs("plain", 0, write), "-o", store, "--memory", "1TB"
    for room in range(0, 10**4, 37):
        left[0] = room
        if (run := cli(*command)).code == 0:
            break
        assert "No space left" in run.err
        assert (store.read_bytes(), hidden(tmp_path)) == (old, [])
    assert room > 100


KILLED = """
import os, sys
from orq_rdf._cli.main import run
from orq_rdf._bulk.terms import SpilledDictionary
SpilledDictionary.stored = lambda _: os.kill(os.getpid(), 9)
run()
"""


def test_the_next_run_removes_what_a_kill_left(cli, write, tmp_path):
    store = tmp_path / "kb.orq"
    cli("load", *inputs("plain", 1, write), "-o", store)
    old, command = store.read_bytes(), ["load", *inputs("plain", 0, write), "-o", store]
    killed = subprocess.run([sys.executable, "-c", KILLED, *command, "--memory", "1GB"])
    assert (killed.returncode, store.read_bytes()) == (-signal.SIGKILL, old)
    assert hidden(tmp_path)
    assert (cli(*command).code, hidden(tmp_path)) == (0, [])


def test_a_cluster_that_loses_a_worker(cli, write, tmp_path, small_partitions, monkeypatch):
    distributed = pytest.importorskip("distributed")
    arguments, run, sent = inputs("key", 0, write), spill._DaskTask.__init__, []

    def killing(task, client, *rest):
        run(task, client, *rest)
        sent.append(client.run(os.getpid) if not sent else sent[0])
        if len(sent) == 8:
            os.kill(min(sent[0].values()), signal.SIGKILL)
            time.sleep(0.1)

    monkeypatch.setattr(spill._DaskTask, "__init__", killing)
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with (
        warnings.catch_warnings(action="ignore"),
        distributed.LocalCluster(n_workers=2, **local) as dask,
    ):
        parts = cli(
            "load", *arguments, "-o", tmp_path / "a.orq", "--scheduler", dask.scheduler_address
        )
    assert (parts.code, len(sent) > 8) == (0, True), parts.err
    cli("load", *arguments, "-o", tmp_path / "b.orq")
    assert stored(tmp_path / "a.orq") == stored(tmp_path / "b.orq")


def test_too_many_terms_are_refused(cli, write, tmp_path, set_limits):
    set_limits(stored_terms=20)
    run = cli("load", *inputs("plain", 0, write), "-o", tmp_path / "kb.orq", "--memory", "1GB")

    assert run.code == 2 and "at most 20 distinct terms" in run.err
