import gzip
import json
import warnings

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning

HEAD = "@prefix : <http://e/> . @prefix owl: <http://www.w3.org/2002/07/owl#> .\n"
VALUES = "SELECT ?v { <http://e/a> ?p ?v }"


@pytest.fixture
def files(tmp_path):
    def write(**texts):
        for name, text in texts.items():
            (tmp_path / f"{name}.trig").write_text(HEAD + text)
        (tmp_path / "onto.ttl").write_text(HEAD + ":p a owl:FunctionalProperty .")
        return [tmp_path / f"{name}.trig" for name in texts], tmp_path / "onto.ttl"

    return write


def values(kb, query=VALUES, semantics="grounded"):
    return sorted(str(row[0]) for row in kb.query(query, semantics))


@pytest.mark.parametrize(
    ("name", "iri", "shown"),
    [
        ("crm.ttl.gz", "crm", "crm"),
        ("crm.2024.ttl.gz", "crm.2024", "crm.2024"),
        ("crm.nt.ttl.gz", "crm", "crm"),
        ("my 100% café>.ttl.gz", "my%20100%25%20café%3E", "my 100% café>"),
    ],
)
def test_a_file_is_a_source_under_its_name(tmp_path, name, iri, shown):
    (tmp_path / name).write_bytes(gzip.compress(f"{HEAD} :a :p 1 . :g {{ :a :p 2 }}".encode()))
    kb = KnowledgeBase(tmp_path / name, by_file=True)
    assert values(kb, "SELECT ?g { GRAPH ?g { ?s ?p 1 } }") == [f"urn:orq:source:{iri}"]
    assert values(kb, "SELECT ?g { GRAPH ?g { ?s ?p 2 } }") == ["http://e/g"]
    with pytest.warns(OrqWarning):  # nothing can conflict
        assert shown in [each["name"] for each in json.loads(kb.check().to_json())["sources"]]


@pytest.mark.parametrize(
    ("trust", "winners"),
    [
        ("crm > shop, web", ["1"]),
        ("shop>web>crm", ["2"]),
        ("crm, shop > web", ["1", "2"]),
        ("crm > shop", ["1", "3"]),
        (":web > <urn:orq:source:crm>,urn:orq:source:shop", ["3"]),
        ("<http://e/web>>crm>shop", ["3"]),
    ],
)
def test_trust_orders_files_and_graphs(files, tmp_path, trust, winners):
    given = files(crm=":a :p 1 .", shop=":a :p 2 . :web { :a :p 3 }")
    KnowledgeBase(*given, trust=trust).save(tmp_path / "kb.orq")
    assert values(KnowledgeBase(tmp_path / "kb.orq"), semantics="pareto-brave") == winners


@pytest.mark.parametrize(
    ("trust", "message"),
    [
        ("crm > shpo", "'shpo', which is no source; the sources are crm, shop, onto"),
        ("crm > shop > crm", "'crm' twice"),
        ("crm >", "lacks a name"),
        ("", "lacks a name"),
        ("crm, shop", "puts no source above another"),
    ],
)
def test_a_bad_order_is_an_error(files, trust, message):
    with pytest.raises(InputError, match=message):
        KnowledgeBase(*files(crm=":a :p 1 .", shop=":a :p 2 ."), trust=trust)


def test_files_vote_and_two_of_one_name_vote_once(files, tmp_path):
    data, onto = files(one=":a :p 1 .", two=":a :p 1 .", three=":a :p 2 .")
    assert values(KnowledgeBase(data, onto, by_file=True, break_ties="votes")) == ["1"]
    data[1] = data[1].rename(tmp_path / "one.ttl")
    assert values(KnowledgeBase(data, onto, by_file=True, break_ties="votes")) == []


@pytest.mark.parametrize(
    ("paths", "trust"),
    [
        (["crm/data.ttl", "shop/data.ttl", "web/x/data.nt"], "web/x/data > crm/data, shop/data"),
        (["dump.1", "dump.2", "dump.3"], "dump.3 > dump.1, dump.2"),
    ],
)
def test_files_of_one_name_are_told_apart_by_their_paths(files, tmp_path, paths, trust):
    _, onto = files()
    for path, value in zip(paths, [1, 1, 2], strict=True):
        (tmp_path / "in" / path).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / "in" / path).write_text(f"{HEAD} :a :p {value} .")
    assert values(KnowledgeBase(tmp_path / "in", onto, by_file=True, break_ties="votes")) == ["1"]
    assert values(KnowledgeBase(tmp_path / "in", onto, trust=trust)) == ["2"]
    (ranks := tmp_path / "ranks.ttl").write_text(
        "<urn:orq:source:data> <urn:orq:rank> 1 . <urn:orq:source:dump> <urn:orq:rank> 1 ."
    )
    with pytest.raises(InputError, match="several files have that name"):
        KnowledgeBase(tmp_path / "in", onto, by_file=True, priority=ranks)


def json_ld(folder, context, **remote):
    record = {"@context": context, "@id": "http://e/a", "name": "Ann"}
    (folder / "data.jsonld").write_text(json.dumps([record, record], indent=1))
    for name, each in remote.items():
        (folder / name).write_text(json.dumps({"@context": each}))
    given = {f"http://e/{name}?v=1": folder / name for name in remote}
    return values(KnowledgeBase(folder / "data.jsonld", context=given), "SELECT ?p { ?s ?p ?o }")


@pytest.mark.parametrize(
    "context",
    [
        "http://e/inner?v=1",
        "http://e/outer?v=1",
        [{"name": "http://e/other"}, "http://e/outer?v=1"],
        {"@version": 1.1, "@import": "http://e/inner?v=1"},
    ],
)
def test_a_supplied_context_is_used_wherever_it_is_named(tmp_path, context):
    remote = {"inner": {"name": "http://e/name"}, "outer": ["http://e/inner?v=1", {}]}
    assert json_ld(tmp_path, context, **remote) == ["http://e/name"]


def test_a_context_that_is_missing_or_includes_itself_is_an_error(tmp_path):
    with pytest.raises(InputError, match=r"not fetched; give its file with --context http://e/x="):
        json_ld(tmp_path, "http://e/x")
    with pytest.raises(InputError, match=r"'http://e/x\?\*\*\*' is not fetched; give its file"):
        json_ld(tmp_path, "http://e/x?v=1")
    with pytest.raises(InputError, match="includes itself"):
        json_ld(tmp_path, "http://e/x?v=1", x="http://e/x?v=1")


def test_schema_org_is_built_in_unless_it_is_supplied(tmp_path):
    assert json_ld(tmp_path, "https://schema.org") == ["http://schema.org/name"]
    (tmp_path / "own.json").write_text('{"@context": {"name": "http://e/name"}}')
    with warnings.catch_warnings(action="error"):
        context = f"http://schema.org/={tmp_path / 'own.json'}"
        kb = KnowledgeBase(tmp_path / "data.jsonld", context=[context])
    assert values(kb, "SELECT ?p { ?s ?p ?o }") == ["http://e/name"]


def test_rewrite_takes_the_option_that_its_refusal_advises(cli, write):
    command = "rewrite", write("o.ttl", ":x owl:sameAs :y ."), "ASK { :x :p 1 }"
    refused = cli(*command)
    assert refused.code == 3 and "--links ignored" in refused.err
    assert cli(*command, "--links", "ignored").code == 0
