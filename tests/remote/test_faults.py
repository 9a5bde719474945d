"""A remote store that caps, fails, relabels and changes never makes a wrong answer."""

import base64
import json
import threading
import time
from contextlib import suppress

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqError, UnsupportedError
from orq_rdf._base.limits import Limits
from tests import upstreams
from tests.servers import HANG, names, serving, wait_until, web
from tests.support import DEMO, PREFIXES, ask, figures
from tests.upstreams import nquads

ONTOLOGY = ":Tug owl:disjointWith :Tanker . :flag a owl:FunctionalProperty ."
TANKERS = "SELECT ?vessel { ?vessel a :Tanker } ORDER BY ?vessel"
FLEET = ":a a :Tanker . :b a :Tanker, :Tug ."


@pytest.fixture
def store(monkeypatch):
    # `set_limits` would not reach the threads that send requests side by side.
    monkeypatch.setattr("orq_rdf._remote.endpoint.http.limits", lambda: Limits(retry_seconds=0))
    with upstreams.mock() as running:
        yield running


@pytest.fixture
def remote(store, write):
    def make(data=FLEET, ontology=ONTOLOGY, **options):
        store.hold(nquads(data))
        return KnowledgeBase(store.url, write("onto.ttl", ontology), **options)

    return make


def many(template, count):
    return " ".join(template.format(number) for number in range(count))


@pytest.mark.parametrize("command", ["query", "compare", "explain", "check", "export", "repair"])
def test_every_command_says_what_it_says_of_the_file(command, store, cli, tmp_path):
    store.hold(nquads((DEMO / "data.trig").read_text()))
    query, folder = DEMO / "hazardous.rq", tmp_path / "exported"
    rest = {
        "query": [query],
        "compare": [query],
        "explain": [query, ":bittern"],
        "check": ["-f", "json"],
        "export": [query, "-o", folder],
        "repair": ["-f", "nq"],
    }[command]

    options = ["--priority", DEMO / "trust.ttl", "--remote", "live"]

    def said(data):
        code, out, _ = cli(command, data, DEMO / "onto.ttl", *rest, *options)
        if command == "export":
            out = cli("solve", folder / "conflicts.lp", folder / "answers.lp").out
            out += (folder / "answers.tsv").read_text()
        if command == "check":
            return code, {key: n for key, n in json.loads(out).items() if isinstance(n, int)}
        return code, sorted(out.splitlines())

    assert said(store.url) == said(DEMO / "data.trig")


def test_only_conflicts_and_matches_travel(remote, store):
    kb = remote(FLEET + many(":r{0} a :Raft ; :flag :f{0} ; :near :a .", 500))

    assert ask(kb, "SELECT ?f { :r7 :flag ?f ; :near [ a :Tanker ] }") == [":f7"]
    assert (kb.check().facts, kb.check().conflicts) == (1503, 1)
    assert store.rows < 70


@pytest.mark.parametrize("cap", [7, 50])
def test_a_silent_row_cap_is_paged_around(remote, store, cap):
    store.cap = cap
    kb = remote(many(":t{0} a :Tanker, :Tug . :u{0} a :Tanker .", 50))

    assert kb.check().conflicts == 50
    assert ask(kb, TANKERS) == sorted(f":u{number}" for number in range(50))


def test_a_cap_that_pages_cannot_pass_is_an_error(remote, store):
    def ignores_offsets(handler, body):
        return handler.reply(store.answer(handler.query.partition(" OFFSET ")[0]))

    store.cap, store.fault = 7, ignores_offsets
    with pytest.raises(OrqError, match=r"7 rows of \d+, even in pages"):
        remote(many(":t{0} a :Tanker, :Tug .", 20))


CHUNKED = {"Transfer-Encoding": "chunked", "Content-Length": None}
FAULTS = {
    "cut short": lambda h, body: h.reply(body[:-9], headers={"Content-Length": len(body)}),
    "cut short, or not SPARQL": lambda h, body: h.reply(body[:-9], 200, {"Content-Length": None}),
    "cut short, or not HTTP": lambda h, body: h.reply(
        b"%x\r\n%b\r\n" % (len(body), body), 200, CHUNKED
    ),
    "text/html": lambda h, _: h.reply(b"<html>Log in", headers={"Content-Type": "text/html"}),
    "partial result": lambda h, body: h.reply(body, headers={"X-SQL-State": "S1TAT"}),
    "HTTP 500: out of memory": lambda h, _: h.reply(b"out of memory\ndetails", 500),
    "HTTP 405: is it the query endpoint": lambda h, _: h.reply(b"", 405),
    "HTTP 503": lambda h, _: h.reply(b"", 503),
    "Retry-After header: soon": lambda h, _: h.reply(b"", 429, {"Retry-After": "soon"}),
    "redirects are not followed": lambda h, _: h.reply(b"", 302, {"Location": "/elsewhere"}),
    "malformed|no number": lambda h, _: h.reply(b'{"results": {"bindings": [{"s": 1}]}}'),
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_failure_is_an_error_and_never_an_empty_result(remote, store, message):
    kb = remote()
    store.fault, before = FAULTS[message], len(store.requests)
    with pytest.raises(OrqError, match=message):
        kb.query(PREFIXES + TANKERS)
    assert len(store.requests) - before <= 3
    with pytest.raises(OrqError, match=message):
        kb.refresh()

    store.fault = None
    assert ask(kb, TANKERS) == [":a"]


@pytest.mark.parametrize("fault", [FAULTS["HTTP 503"], lambda *_: True])  # or no response at all
def test_a_passing_failure_is_tried_again(remote, store, fault):
    def fails_twice(handler, _):
        tries = sum(query == handler.query for _, query in store.requests)
        return tries % 3 and fault(handler, b"")

    store.fault = fails_twice
    assert ask(remote(), TANKERS) == [":a"]


def test_a_silent_store_times_out(remote, store, monkeypatch):
    released = threading.Event()
    store.fault = lambda *_: released.wait(HANG)
    monkeypatch.setenv("ORQ_RDF_UPSTREAM_TIMEOUT", "0.1")
    with pytest.raises(OrqError, match=r"no whole answer within 0\.1 s"):
        remote()
    released.set()
    assert len(store.requests) <= 1


def test_a_trickling_store_times_out(remote, store, monkeypatch):
    def trickles(handler, _):
        handler.reply(b"", headers={"Content-Length": 10**9})
        with suppress(OSError):
            while True:
                handler.wfile.write(b" ")
                time.sleep(0.01)
        return True

    store.fault = trickles
    monkeypatch.setenv("ORQ_RDF_UPSTREAM_TIMEOUT", "0.1")
    with pytest.raises(OrqError, match="no whole answer"):
        remote()


@pytest.mark.parametrize(
    ("settings", "header"),
    [
        ({"TOKEN": "s3cret"}, "Bearer s3cret"),
        ({"USER": "me", "PASSWORD": "s3cret"}, f"Basic {base64.b64encode(b'me:s3cret').decode()}"),
    ],
)
def test_credentials_are_sent_and_never_shown(remote, store, cli, monkeypatch, settings, header):
    for name, value in settings.items():
        monkeypatch.setenv(f"ORQ_RDF_UPSTREAM_{name}", value)
    assert ask(remote(), TANKERS) == [":a"]
    assert {headers["Authorization"] for headers, _ in store.requests} == {header}

    store.fault = lambda handler, _: handler.reply(f"bad {header} s3cret".encode(), 500)
    code, out, err = cli("check", f"{store.url}?key=s3cret", DEMO / "onto.ttl")
    assert (code, out) == (2, "")
    assert "HTTP 500" in err
    assert "s3cret" not in err
    assert header not in err


def test_credentials_in_the_url_are_refused(store):
    with pytest.raises(InputError, match="not in the URL") as caught:
        KnowledgeBase(store.url.replace("//", "//me:s3cret@"), DEMO / "onto.ttl")
    assert "s3cret" not in str(caught.value)
    assert not store.requests


def test_trust_orders_the_graphs_of_an_endpoint(remote):
    data = "GRAPH :one { :x a :A } GRAPH :two { :x a :B } GRAPH :idle { :y a :A }"
    kb = remote(data, ":A owl:disjointWith :B .", trust="two > idle > one")
    assert kb.query("ASK { :x a :B }").askAnswer


def test_blank_nodes_are_not_confused_across_responses(remote, kb):
    data = """[] a :Tanker, :Tug ; :name "torn" . [] a :Tanker ; :name "whole" .
              [] a :Tug ; :name "tug" ; :tows [ a :Tanker ; :name "towed" ] ."""
    base = remote(data)

    assert sorted(ask(base, "SELECT ?n { [] a :Tanker ; :name ?n }")) == ['"towed"', '"whole"']
    assert figures(base) == figures(kb(data, ONTOLOGY))


def test_too_many_blank_nodes_are_refused_only_where_they_matter(remote, store):
    store.cap = 10
    kb = remote(FLEET + many(":a :logged [ :entry {0} ] .", 20))

    assert ask(kb, TANKERS) == [":a"]
    with pytest.raises(UnsupportedError, match="blank nodes"):
        kb.query(PREFIXES + "SELECT ?n { :a :logged [ :entry ?n ] }")
    with pytest.raises(UnsupportedError, match="blank nodes"):
        remote(many("[] a :Tanker, :Tug .", 20))


def test_axioms_and_priorities_may_be_in_the_store(remote):
    data = ":good { :b a :Tanker } :bad { :b a :Tug } :good orq:rank 2 . :bad orq:rank 1 ."
    assert ask(remote(data + ONTOLOGY, ""), TANKERS) == [":b"]


def test_a_shape_that_the_store_gains_is_not_passed_over(remote, store):
    kb = remote(":a a :Tanker .")
    store.update("INSERT DATA { :S sh:targetClass :Tanker ; sh:nodeKind sh:Literal }")
    with pytest.raises(OrqError, match="only if their file is given with --constraints"):
        kb.check()


def test_a_local_fact_meets_remote_ones(store, write):
    store.hold(nquads(FLEET + ":c a :Tanker ."))
    kb = KnowledgeBase([store.url, write("more.ttl", ":a a :Tug .")], write("onto.ttl", ONTOLOGY))
    assert (kb.check().conflicts, ask(kb, TANKERS)) == (2, [":c"])


@pytest.mark.parametrize(
    ("inserted", "query", "before"),
    [
        (":new a :Tanker, :Tug", TANKERS, [":a"]),
        (":a a :Tug", TANKERS, [":a"]),
        (":a :flag :other", "SELECT ?v { ?v :flag :f }", [":a"]),
    ],
)
def test_an_unseen_fact_is_never_taken_for_safe(remote, store, inserted, query, before):
    kb = remote(FLEET + ":a :flag :f .")
    assert ask(kb, query) == before

    store.update(f"INSERT DATA {{ {inserted} }}")
    assert ask(kb, query) == (before if "new" in inserted else [])
    assert kb.check().conflicts == 2


@pytest.mark.parametrize("before", ["", ":c :code :other ."])
@pytest.mark.parametrize(
    ("axiom", "inserted", "query"),
    [
        (":Tanker owl:hasKey (:code)", ":a :code 1 . :d a :Tanker ; :code 1.0", ":a a :Tanker"),
        (":code owl:propertyDisjointWith :size", ":a :code 1 ; :size 1.0", ":a :code 1"),
        (":code a owl:InverseFunctionalProperty", ":a :code 1 . :d :code 1", ":a :code 1"),
    ],
)
def test_literals_where_there_were_none_hide_no_conflict(
    remote, store, before, axiom, inserted, query
):
    kb = remote(FLEET + before, f"{axiom} .")
    store.update(f"INSERT DATA {{ {inserted} }}")
    assert not ask(kb, f"ASK {{ {query} }}")


def test_a_new_graph_shows_at_once(remote, store):
    kb = remote()
    store.update("INSERT DATA { GRAPH :new { :c a :Raft } }")
    assert ask(kb, "SELECT ?g { GRAPH ?g { OPTIONAL { ?v a :Tug } } }") == [":new"]


def test_a_copy_of_the_system_graph_of_virtuoso_hides_no_conflict(remote):
    system = "http://www.openlinksw.com/schemas/virtrdf#"
    kb = remote(f"<{system}> {{ :s a <{system}QuadStorage> }} :g {{ {FLEET} }}")
    assert (kb.check().conflicts, ask(kb, TANKERS)) == (1, [":a"])


def test_a_store_that_never_holds_still_is_an_error(remote, store):
    store.fault = lambda *_: store.update(
        f"INSERT DATA {{ :n{len(store.requests)} a :Tug, :Tanker }}"
    )
    with pytest.raises(OrqError, match="kept changing"):
        remote()


def test_it_is_only_read(remote):
    with pytest.raises(UnsupportedError, match="send the update to the store itself"):
        remote().update(PREFIXES + "INSERT DATA { :c a :Tug }")


@pytest.fixture
def served(store, write):
    pytest.importorskip("uvicorn")
    store.hold(nquads(FLEET))

    def tankers(server):
        url, query = f"{server.url}/sparql", {"query": TANKERS}
        return web().get(url, params=query)

    def refresh(server):
        return web().post(f"{server.url}/refresh").status_code

    return [store.url, write("onto.ttl", ONTOLOGY), "--workers", 1], tankers, refresh


def test_serving_follows_the_store_and_reports_its_failures(store, served):
    arguments, tankers, refresh = served
    with serving(*arguments) as server:
        assert names(tankers(server)) == ["a"]

        store.update("INSERT DATA { :a a :Tug . :c a :Tanker }")
        assert names(tankers(server)) == ["c"]

        store.update("DELETE DATA { :b a :Tug }")
        asked = time.time()
        assert refresh(server) == 204
        response = tankers(server)
        assert names(response) == ["b", "c"]
        assert float(response.headers["Orq-Snapshot-Age"]) <= time.time() - asked + 1

        for fault, status in [("cut short", 502), ("text/html", 502), ("partial result", 504)]:
            store.fault = FAULTS[fault]
            response = tankers(server)
            assert (response.status_code, refresh(server)) == (status, status)
            assert store.url not in response.text
        assert health(server) == (503, "the store is down\n")
        store.fault = None
        assert names(tankers(server)) == ["b", "c"]
        assert health(server) == (200, "ok\n")


def health(server):
    response = web().get(f"{server.url}/health")
    return response.status_code, response.text


def test_a_served_copy_is_current(store, served):
    arguments, tankers, _ = served
    with serving(*arguments, "--remote", "copy") as server:
        store.update("DELETE DATA { :b a :Tug }")
        assert names(response := tankers(server)) == ["a", "b"]
        assert response.headers["Orq-Snapshot-Age"] == "0"

        store.fault = FAULTS["text/html"]
        assert (tankers(server).status_code, health(server)[0]) == (502, 503)


def test_with_an_interval_a_copy_needs_the_store_only_to_refresh(store, served):
    arguments, tankers, refresh = served
    with serving(*arguments, "--remote", "copy", "--refresh", 3600) as server:
        store.update("DELETE DATA { :b a :Tug }")
        store.fault = FAULTS["text/html"]
        assert (refresh(server), names(tankers(server))) == (502, ["a"])
        assert health(server) == (200, "the store is down; answering from the copy\n")

        store.fault = None
        assert (refresh(server), names(tankers(server))) == (204, ["a", "b"])


def test_serving_refreshes_on_an_interval(store, served):
    arguments, tankers, _ = served
    with serving(*arguments, "--remote", "copy", "--refresh", 0.2) as server:
        assert names(tankers(server)) == ["a"]
        store.update("DELETE DATA { :b a :Tug }")
        assert wait_until(lambda: names(tankers(server)) == ["a", "b"])
