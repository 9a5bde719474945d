"""`update --replace` gives what a fresh load with the new file gives, or changes nothing."""

import gzip
import json
import warnings

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from tests.knowledge.support import findings

ONTOLOGY = ":name a owl:FunctionalProperty . :address a owl:FunctionalProperty ."
CRM = """
:a :name "A" {| :seen 2020 |} ; :size 1 ; :address [ :city "Oslo" ] .
:b :name "B" ; owl:sameAs :c . _:x :size 7 . :size a owl:FunctionalProperty .
"""
SHOP = ':a :name "Ay" ; :size 1, 2 . :c :name "C" . :a :address _:x . _:x :city "Bergen" .'
LATER = (
    '@prefix new: <urn:new:> . :a :name "A2" ; :address _:x . _:x :city "Rome" . new:d :size 4 .'
)


@pytest.fixture
def files(write, tmp_path):
    for folder in "crm", "shop", "later", "later/crm":
        (tmp_path / folder).mkdir()
    return write


@pytest.fixture
def stored(files, tmp_path):
    def load(data, **options):
        ontology = files("onto.ttl", ONTOLOGY)
        KnowledgeBase(data, ontology, **options).save(tmp_path / "kb.orq")
        return KnowledgeBase(tmp_path / "kb.orq")

    return load


def sources(kb):
    return sorted(
        (str(g), str(s)) for g, s in kb.query("SELECT DISTINCT ?g ?s {GRAPH ?g {?s ?p ?o}}")
    )


@pytest.mark.filterwarnings("ignore::orq_rdf.OrqWarning")
@pytest.mark.parametrize(
    "later", [LATER, CRM, ":a owl:sameAs :c . :a :name 3 . :e :size 2 ; :name 4 ."]
)
@pytest.mark.parametrize(
    "options",
    [
        {"trust": "crm > shop"},
        {"break_ties": "learned"},
        {"by_file": True, "links": "disputed"},
        {"link_on": ":size", "trust_on": {":name": "shop > crm"}},
    ],
)
def test_the_result_is_that_of_a_fresh_load(files, stored, later, options):
    decided = files("decided.ttl", ':b :name "B" {| orq:confirmed true |} .')
    shop, new = files("shop.ttl", SHOP), files("later/crm.ttl", later)
    store = stored([files("crm.ttl", CRM), shop], priority=decided, **options)
    store.update("INSERT DATA { GRAPH <urn:orq:source:crm> { :z :size 0 } }")
    store.update(replace=new)
    fresh = KnowledgeBase([new, shop], files("onto.ttl", ONTOLOGY), priority=decided, **options)
    assert findings(store) == findings(fresh)


def test_a_file_in_another_syntax_replaces_its_source_through_a_project(
    files, stored, cli, tmp_path
):
    reader = stored(
        [files("crm.ttl", ":a :name 1 ; :size 1 ."), files("shop.ttl", ":a :name 2 .")],
        trust="crm > shop",
    )
    (tmp_path / "orq.toml").write_text('data = "kb.orq"')
    new = tmp_path / "later/crm.trig.gz"
    new.write_bytes(
        gzip.compress(
            files("text", "@prefix n: <urn:n:> . :a :size 1 . n:b :name 3 .").read_bytes()
        )
    )
    code, _, said = cli("update", tmp_path / "orq.toml", "--replace", new)
    assert (code, said) == (0, "1 quad inserted, 1 deleted\n")
    assert sorted(int(n) for (n,) in reader.query("SELECT ?n { ?x :name ?n }")) == [2, 3]
    assert reader.query("ASK { n:b :name 3 }").askAnswer
    assert "has updates" in cli("load", files("crm.ttl", ""), "-o", tmp_path / "kb.orq")[2]


def test_namesakes_go_by_their_folders(files, stored):
    store = stored(
        [files("crm/data.ttl", ":a :size 1 ."), files("shop/data.ttl", ":b :size 2 .")],
        by_file=True,
    )
    with pytest.raises(InputError, match=r"no source is named 'data'.* crm/data, onto, shop/data"):
        store.update(replace=files("later/data.ttl", ":c :size 3 ."))
    store.update(replace=files("later/crm/data.ttl", ":c :size 3 ."))
    assert sorted(int(n) for (n,) in store.query("SELECT ?n { ?x :size ?n }")) == [2, 3]


def test_an_empty_file_is_refused_and_a_dropped_source_can_come_back(files, stored):
    store = stored(
        [files("crm.ttl", ":a :name 1 ."), files("shop.ttl", ":a :name 2 .")], trust="crm > shop"
    )
    with pytest.raises(InputError, match="has no triples"):
        store.update(replace=files("later/crm.ttl", ""))
    assert store.query("ASK { :a :name 1 }").askAnswer
    with warnings.catch_warnings(action="ignore"):  # the order of trust names a missing source
        assert store.update("DROP GRAPH <urn:orq:source:crm>").deleted == 1
    assert store.query("ASK { :a :name 2 }").askAnswer
    store.update(replace=files("later/crm.ttl", ":a :name 3 ."))
    assert store.query("ASK { :a :name 3 }").askAnswer


def test_the_named_graphs_of_a_file_go_with_it(files, stored):
    shop = files("shop.trig", ":k { :a :size 1 }")
    store = stored([files("crm.trig", ":g { :a :size 1 } :h { :b :size 2 }"), shop])
    for text in ":g { :c :size 3 } :i { :d :size 4 }", ":h { :e :size 5 }":
        store.update(replace=(new := files("later/crm.trig", text)))
        assert sources(store) == sources(KnowledgeBase([new, shop]))


def test_a_graph_is_a_source_by_the_end_of_its_name(files, stored):
    store = stored(
        files("all.trig", ":crm { :a :name 1 } :shop { :a :name 2 }"), trust="crm > shop"
    )
    store.update(replace=files("crm.ttl", ":a :name 3 ."))
    assert [int(n) for (n,) in store.query("SELECT ?n { GRAPH :crm { :a :name ?n } }")] == [3]


def test_a_source_does_not_slip_out_of_the_order_of_trust(files, stored):
    data = [files("crm.ttl", ":a :name 1 ."), files("shop.ttl", ":a :name 2 .")]
    store = stored(data, trust_on={":name": "crm > shop"})
    with pytest.raises(InputError, match="crm is another graph"):
        store.update(replace=files("later/crm.trig", ":crm { :a :name 3 }"))


def test_the_reading_options_of_the_store_apply(files, stored, tmp_path):
    (context := tmp_path / "context.json").write_text(json.dumps({"@context": {"n": "urn:n"}}))
    options = {"base": "http://b/", "lenient": True, "context": {"http://c/": context}}
    store = stored([files("crm.ttl", ""), files("shop.ttl", "")], by_file=True, **options)
    (shop := tmp_path / "later/shop.jsonld").write_text(
        '{"@context": "http://c/", "@id": "y", "n": 2}'
    )
    with pytest.warns(OrqWarning, match="skipped 1 malformed"):
        store.update(replace=[files("later/crm.ttl", "<x> <urn:n> 1 .\n<x> oops .\n"), shop])
    found = sorted(str(x) for (x,) in store.query("SELECT ?x { ?x <urn:n> ?n }"))
    assert found == ["http://b/x", "http://b/y"]


def test_relative_iris_resolve_as_in_the_first_file(files):
    kb = KnowledgeBase(files("crm.ttl", "<#a> :size 1 ."), by_file=True)
    counts = kb.update(replace=files("later/crm.ttl", "<#a> :size 1, 2 ."))
    assert (counts.inserted, counts.deleted) == (1, 0)


@pytest.mark.parametrize(
    ("by_file", "name", "text", "message"),
    [
        (True, "erp.ttl", "", "no source is named 'erp'; the sources are :g, crm, onto, shop"),
        (True, "crm.ttl", ":a :name .", "crm.ttl"),
        (True, "crm.ttl", ":g { :a :size 9 }", "the graph :g is not known to come from this file"),
        (True, "crm.ttl", "[] { :a :size 9 }", "have no IRIs"),
        (True, "crm.ttl", ":o owl:imports :other .", "other owl:imports"),
        (True, "onto.ttl", ":s <http://www.w3.org/ns/shacl#targetNode> :a .", "with shapes"),
        (False, "crm.ttl", ":a :size 9 .", "load the data with --by-file"),
    ],
)
def test_a_refusal_changes_nothing(files, stored, cli, tmp_path, by_file, name, text, message):
    stored([files("crm.ttl", CRM), files("shop.trig", ":g { :a :size 1 }")], by_file=by_file)
    store, good = tmp_path / "kb.orq", files("later/shop.trig", ":g { :a :size 2 }")
    before = store.read_bytes()
    code, _, said = cli(
        "update", store, "--replace", good, "--replace", files(f"later/{name}", text)
    )
    assert (code, store.read_bytes()) == (2, before)
    assert message in said


def test_an_ontology_does_not_go_with_the_data_of_its_name(files):
    data, ontology = files("crm.ttl", ":a :name 1 ."), files("crm.owl", ONTOLOGY)
    kb = KnowledgeBase(data, ontology, by_file=True)
    with pytest.raises(InputError, match="both a data file and an ontology file"):
        kb.update(replace=files("later/crm.ttl", ":a :name 2, 3 ."))


def test_an_update_is_either_sparql_or_files(files):
    kb = KnowledgeBase(crm := files("crm.ttl", CRM), by_file=True)
    for arguments in {}, {"update": "CLEAR ALL", "replace": crm}:
        with pytest.raises(InputError, match="either SPARQL Update, or files"):
            kb.update(**arguments)
