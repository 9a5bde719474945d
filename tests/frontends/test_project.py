"""A project file stands for the files and options that it names."""

import inspect
import json

import pytest

from orq_rdf import InputError, KnowledgeBase
from orq_rdf.options import LOADING
from tests import upstreams
from tests.support import DEMO

PROJECT, QUERY = DEMO / "orq.toml", DEMO / "hazardous.rq"
SPELLED_OUT = [DEMO / "data.trig", DEMO / "onto.ttl", "--priority", DEMO / "trust.ttl"]
FLAG = "SELECT ?flag { :ship :flag ?flag }"
SOURCES = 'data = ["crm.ttl", "shop.ttl"]\nontology = "onto.ttl"\n'


@pytest.fixture
def project(write, tmp_path):
    write("crm.ttl", ':ship :flag "DE" .')
    write("shop.ttl", ':ship :flag "FR" .')
    write("onto.ttl", ":flag a owl:FunctionalProperty .")

    def save(text):
        (tmp_path / "orq.toml").write_text(text)
        return tmp_path / "orq.toml"

    return save


def flags(kb):
    return [str(row.flag) for row in kb.query(FLAG)]


def test_the_keys_are_the_keywords():
    assert set(LOADING) == set(inspect.signature(KnowledgeBase).parameters)


@pytest.mark.parametrize(
    "command",
    [
        ["query", QUERY],
        ["compare", QUERY],
        ["explain", QUERY, ":bittern"],
        ["review", QUERY],
        ["review"],
        ["check"],
        ["repair"],
    ],
)
def test_each_command_says_what_it_says_of_the_files(cli, command):
    name, *rest = command
    assert cli(name, PROJECT, *rest) == cli(name, *SPELLED_OUT, *rest)


def test_given_options_override_and_given_files_add(cli, project, write):
    path = project(SOURCES + 'trust = "crm > shop"')
    assert flags(KnowledgeBase(path)) == ["DE"]
    assert flags(KnowledgeBase(str(path), trust="shop > crm")) == ["FR"]
    assert flags(KnowledgeBase(path, trust=None)) == []
    more = ["--data", write("port.ttl", ':ship :flag "NL" .'), "--trust", "port > crm, shop"]
    run = cli("query", path, FLAG, *more, "-f", "csv")
    assert run.out.split() == ["flag", "NL"] and "among 3 facts" in run.err


def test_a_switch_can_be_turned_off_again(cli, project, write):
    write("onto.ttl", ":near a owl:TransitiveProperty .")
    path = project(SOURCES + 'profile = "ql"\nstrict = true')
    runs = [cli("check", path, *more) for more in ([], ["--no-strict"], ["--profile", "rl"])]
    assert [run.code for run in runs] == [3, 0, 0]


def test_contexts_come_from_the_table_and_the_caller(project, tmp_path):
    for name in "ab":
        (tmp_path / f"{name}.json").write_text(json.dumps({"@context": {name: f"urn:{name}"}}))
    document = {"@context": ["urn:first", "urn:second"], "@id": "urn:x", "a": 1, "b": 2}
    (tmp_path / "data.jsonld").write_text(json.dumps(document))
    path = project('data = "data.jsonld"\nontology = "onto.ttl"\n[context]\n"urn:first" = "a.json"')
    assert KnowledgeBase(path, context=[f"urn:second={tmp_path}/b.json"]).check().facts == 2


def test_the_data_may_be_a_store(cli, project, tmp_path):
    assert cli("load", project(SOURCES), "-o", tmp_path / "kb.orq").code == 0
    path = project('data = "kb.orq"')
    assert cli("update", path, 'DELETE DATA { :ship :flag "DE" }').code == 0
    assert flags(KnowledgeBase(path)) == ["FR"]


def test_the_data_may_be_an_endpoint_whose_terms_are_not_called_unknown(cli, project):
    with upstreams.mock() as store:
        store.hold(upstreams.nquads(":ship :port :kiel ."))
        path = project(f'data = "{store.url}"\nontology = "onto.ttl"')
        run = cli("query", path, "ASK { :ship :port :kiel }")
    assert run.out.strip() == "true" and "warning" not in run.err


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SOURCES + 'break-ties = "votes"', "unknown key 'break-ties'; did you mean 'break_ties'"),
        (SOURCES + 'import = "onto.ttl"', "did you mean 'ontology'"),
        (SOURCES + 'semantics = "iar"', "the keys are data, ontology"),
        ("[orq]\n" + SOURCES, "drop the line [orq]"),
        (SOURCES + 'by_file = "false"', "by_file must be true or false"),
        (SOURCES + "max_conflicts = true", "max_conflicts must be a whole number"),
        (SOURCES + 'trust = ["crm", "shop"]', 'as in "crm > shop'),
        (SOURCES + 'context = "a=b"', "context must be a table"),
        (SOURCES + 'links = "sometimes"', "links must be one of"),
        (SOURCES + "priority = [1]", "priority must be a path or a list"),
        (SOURCES + 'priority = "absent.ttl"', "absent.ttl: no such file"),
        ('ontology = "onto.ttl"', "names no data"),
        ('data = "orq.toml"', "cannot name another"),
        ("\ndata = crm.ttl", "line 2"),
    ],
)
def test_a_fault_is_named_with_its_file(project, text, message):
    path = project(text)
    with pytest.raises(InputError) as error:
        KnowledgeBase(path)
    assert str(error.value).startswith(f"{path}: ") and message in str(error.value)


@pytest.mark.parametrize("data", ['"crm.ttl"', '"."'])
@pytest.mark.parametrize("name", ["crm.ttl", "onto.ttl", "orq.toml"])
@pytest.mark.parametrize("command", [["query", "CONSTRUCT WHERE { ?s ?p ?o }"], ["repair"]])
def test_no_output_replaces_a_file_of_the_project(cli, project, tmp_path, data, name, command):
    path, target = project(f'data = {data}\nontology = "onto.ttl"'), tmp_path / name
    before = target.read_text()
    run = cli(command[0], path, *command[1:], "-o", target)
    assert (run.code, target.read_text()) == (2, before) and "one of the inputs" in run.err
