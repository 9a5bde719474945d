"""A copy of a remote store is whole and untorn, and requests cope with how stores behave."""

import gzip
import json
import time
from itertools import count

import pytest

from orq_rdf import InputError, OrqError
from orq_rdf._remote.endpoint import http as protocol
from orq_rdf._remote.endpoint.paging import Results
from tests import upstreams
from tests.remote import test_faults
from tests.remote.test_faults import FLEET, ONTOLOGY, TANKERS, many
from tests.support import PREFIXES, ask
from tests.upstreams import nquads

remote, store = test_faults.remote, test_faults.store
WAYS = pytest.mark.parametrize("way", ["live", "copy"])


def test_a_copy_reads_again_only_what_has_changed_and_is_needed(remote, store):
    kb = remote(FLEET + many(":r{0} :near :a .", 300), remote="copy")
    store.requests.clear()
    assert ask(kb, TANKERS) == [":a"]
    assert len(store.requests) == 1

    store.rows = 0
    store.update("INSERT DATA { :b :near :a }")
    assert ask(kb, TANKERS) == [":a"]
    assert store.rows < 10
    assert len(ask(kb, "SELECT * { ?r :near :a }")) == 301

    store.rows = 0
    store.update("DELETE DATA { :b a :Tug }")
    assert ask(kb, TANKERS) == [":a", ":b"]
    assert store.rows < 20


def test_a_command_reads_the_store_once(store, cli, write):
    store.hold(nquads(FLEET))
    assert cli("query", store.url, write("onto.ttl", ONTOLOGY), PREFIXES + TANKERS).code == 0
    assert not any("MD5" in query for _, query in store.requests)


def test_a_command_copies_a_store_that_fits(store, cli, write, tmp_path, set_limits):
    store.hold(nquads(FLEET + many(":r{0} :near :a .", 300)))
    ontology, project = write("onto.ttl", ONTOLOGY), tmp_path / "orq.toml"
    project.write_text(f'data = "{store.url}"\nontology = "onto.ttl"\nremote = "live"')

    def copies(*arguments):
        store.rows = 0
        assert cli("check", *arguments).code == 1
        return store.rows > 300

    assert copies(store.url, ontology)
    assert not copies(project)
    set_limits(copied_quads=302)
    assert not copies(store.url, ontology)
    assert copies(project, "--remote", "copy")


def test_what_cannot_be_copied_is_used_live_unless_a_copy_was_asked_for(remote, store):
    store.cap, data = 10, FLEET + many(":a :logged [ :entry {0} ] .", 20)
    assert ask(remote(data, remote="auto"), TANKERS) == [":a"]
    with pytest.raises(OrqError, match="blank nodes"):
        remote(data, remote="copy")
    with pytest.raises(InputError, match="remote must be one of"):
        remote(remote="cache")


def cutting(size):
    def cut(handler, body):
        found = json.loads(body)
        while len(json.dumps(found["results"]["bindings"])) > size:
            found["results"]["bindings"].pop()
        return handler.reply(json.dumps(found).encode())

    return cut


@WAYS
@pytest.mark.parametrize("size", [300, 2500])
def test_a_result_cut_by_size_is_paged(remote, store, way, size):
    store.fault = cutting(size)
    kb = remote(many(":t{0} a :Tanker, :Tug .", 12) + FLEET, remote=way)
    assert (kb.check().conflicts, ask(kb, TANKERS)) == (13, [":a"])


def test_a_result_cut_to_nothing_is_not_empty(store):
    store.hold(nquads(f':a :name "{"x" * 500}" .'))
    store.fault, results = cutting(300), Results(protocol.Endpoint(store.url))
    assert results.exists("?s ?p ?o")
    with pytest.raises(OrqError, match="0 rows of 1"):
        results.some("SELECT * { ?s ?p ?o }", 1)
    with pytest.raises(OrqError, match="0 rows of 1"):
        results.every("SELECT * { ?s ?p ?o }", "?s")


def writing(store, template):
    numbers = count()
    store.fault = lambda *_: store.update(template.replace("#", str(next(numbers))))


def test_writes_that_cannot_matter_do_not_stop_a_copy(remote, store):
    writing(store, "INSERT DATA { :visit# :seenBy :gate }")
    assert ask(remote(remote="copy"), TANKERS) == [":a"]

    store.cap = 20
    kb = remote(FLEET + many(":t{0} a :Tanker, :Tug .", 20), remote="copy")
    assert (kb.check().conflicts, ask(kb, TANKERS)) == (21, [":a"])
    for needs_it in (kb.repair, lambda: ask(kb, "SELECT * { ?visit :seenBy ?who }")):
        with pytest.raises(OrqError, match="seenBy> kept changing"):
            needs_it()


@pytest.mark.parametrize("name", [":flag", "rdf:type", ":banned"])
def test_a_copy_is_not_torn_by_writes_that_keep_the_count(remote, store, write, name):
    store.cap = 8
    writing(store, f"DELETE WHERE {{ :c {name} ?old }} ; INSERT DATA {{ :c {name} :v# }}")
    denial = write("denial.rq", "ASK { ?v :banned ?why ; a :Tug }")
    with pytest.raises(OrqError, match="kept changing while it was copied"):
        remote(FLEET + many(":r{0} :near :a .", 9), remote="copy", constraints=denial)


@WAYS
def test_a_store_with_no_named_graphs(remote, store, way):
    store.fault = lambda handler, _: "GRAPH" in handler.query and handler.reply(b"no quads", 400)
    kb = remote(remote=way)
    assert (kb.check().conflicts, ask(kb, TANKERS)) == (1, [":a"])
    assert ask(kb, "SELECT ?g { GRAPH ?g {} }") == []


def test_one_failure_does_not_hide_the_named_graphs(remote, store):
    store.fault = lambda handler, _: len(store.requests) == 1 and handler.reply(b"busy", 500)
    with pytest.raises(OrqError, match="busy"):
        remote()


@pytest.mark.parametrize(("asked", "waited"), [(25, 25), (3600, 60)])
def test_retry_after_is_honoured_within_bounds(store, monkeypatch, asked, waited):
    waits, endpoint = [], protocol.Endpoint(store.url)
    monkeypatch.setattr(time, "sleep", waits.append)
    store.fault = lambda handler, _: handler.reply(b"", 429, {"Retry-After": asked})
    with pytest.raises(OrqError, match="HTTP 429"):
        endpoint.select("SELECT * {}")
    assert waits == [waited, waited]


def test_gzip_on_a_kept_connection(store, monkeypatch):
    monkeypatch.setattr(upstreams._Handler, "protocol_version", "HTTP/1.1")
    clients, endpoint = set(), protocol.Endpoint(store.url)

    def zipped(handler, body):
        clients.add((handler.client_address, handler.headers["Accept-Encoding"]))
        return handler.reply(gzip.compress(body), headers={"Content-Encoding": "gzip"})

    store.fault = zipped
    assert [endpoint.select("SELECT * {}") for _ in range(3)] == [[{}]] * 3
    assert [accepted for _, accepted in clients] == ["gzip"]


def test_a_proxy_is_used_only_when_asked(store, monkeypatch):
    with upstreams.mock() as proxy:
        monkeypatch.setenv("http_proxy", proxy.url.removesuffix("/sparql"))
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        for asked, requests in [("", (1, 0)), ("1", (1, 1))]:
            monkeypatch.setenv("ORQ_RDF_UPSTREAM_PROXY", asked)
            protocol.Endpoint(store.url).select("SELECT * {}")
            assert (len(store.requests), len(proxy.requests)) == requests
