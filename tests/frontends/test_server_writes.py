"""`serve --update-url`: updates go to a remote store, and the next query sees them."""

import pytest
from starlette.testclient import TestClient

from orq_rdf import InputError, KnowledgeBase
from orq_rdf._base.errors import UpstreamError
from orq_rdf._remote.endpoint.http import Endpoint, UnreachableError
from orq_rdf._remote.forwarding import count_missed, forward
from orq_rdf.server import create_app
from tests.servers import TOKEN, names
from tests.upstreams import mock, nquads

ONTOLOGY = ":Tug owl:disjointWith :Ferry . :filed a :Tug ."


@pytest.fixture
def store():
    with mock() as running:
        running.hold(nquads(":g { :a a :Tug . :b a :Tug }"))
        yield running


@pytest.fixture
def copy(store, write):
    return KnowledgeBase(store.url, write("onto.ttl", ONTOLOGY), remote="copy")


@pytest.mark.parametrize(("remote", "refresh"), [("live", None), ("copy", 3600)])
def test_the_next_query_sees_what_the_store_did(store, write, monkeypatch, remote, refresh):
    monkeypatch.setenv("ORQ_RDF_TOKEN", TOKEN)
    base = KnowledgeBase(store.url, write("onto.ttl", ONTOLOGY), remote=remote)
    app = create_app(base, workers=1, allow_updates=True, update_url=store.url, refresh=refresh)
    with TestClient(app, headers={"Authorization": f"Bearer {TOKEN}"}) as client:

        def update(text, **more):
            return client.post("/sparql", data={"update": text, **more})

        def tugs():
            return client.post("/sparql", data={"query": "SELECT ?vessel { ?vessel a :Tug }"})

        assert update("INSERT DATA { GRAPH :h { :a a :Ferry } }").status_code == 204
        assert names(tugs()) == ["b", "filed"]
        using = {"using-graph-uri": "http://example.org/g"}
        request = "DELETE { GRAPH :h { ?s a :Ferry } } WHERE { ?s a :Tug }"
        assert update(request, **using).status_code == 204
        assert names(tugs()) == ["a", "b", "filed"]

        assert "missed 1 quad" in update("DELETE DATA { :b a :Tug }").headers["Orq-Warning"]

        store.fault = lambda handler, _: handler.reply(b"oops", 500)
        response = update("DELETE DATA { GRAPH :g { :b a :Tug } }")
        assert response.status_code == 502 and "unknown whether" in response.text
        assert tugs().status_code == 502
        store.fault = None
        assert names(tugs()) == ["a", "filed"]

        for text in (
            "LOAD <urn:x>",
            "INSERT { ?s :p 1 } WHERE { SERVICE <urn:x> { ?s ?p ?o } }",
            "CLEAR DEFAULT # \\u000A ; LOAD <urn:x>",
        ):
            assert update(text).status_code == 400
        assert len(store.updates) == 4


@pytest.mark.parametrize(
    ("update", "missed"),
    [
        ('DELETE DATA { :a a :Tug . :b a :Tug . :a :name "50%\\n" }', 2),
        ("DELETE DATA { GRAPH :g { :a a :Tug } }", 0),
        ("DELETE DATA { :a a :Tug . GRAPH :g { :a a :Tug } }", 0),
        ("DELETE DATA { :c a :Tug } ; INSERT DATA { GRAPH :g { :c a :Tug } }", 0),
    ],
)
def test_a_deletion_that_forgets_the_graph_is_noticed(store, copy, update, missed):
    endpoint = Endpoint(store.url)
    assert count_missed(forward(update, endpoint, copy._backend.outline()), endpoint) == missed


@pytest.mark.parametrize(
    ("fault", "error"),
    [
        (lambda *_: True, UpstreamError),  # the connection closes with no response
        (lambda handler, _: handler.reply(b"", 503, {"Retry-After": 0}), UpstreamError),
        (lambda handler, _: handler.reply(b"", 202), UpstreamError),
        (lambda handler, _: handler.reply(b"no", 400), InputError),
    ],
)
def test_an_update_is_sent_once(store, copy, fault, error):
    store.fault = fault
    with pytest.raises(error) as raised:
        forward(
            "INSERT DATA { GRAPH :g { :c a :Tug } }", Endpoint(store.url), copy._backend.outline()
        )
    assert raised.type is not UnreachableError
    assert len(store.updates) == 1


def test_a_store_that_is_down_has_not_seen_the_update(copy):
    with mock() as stopped:
        endpoint = Endpoint(stopped.url)
    with pytest.raises(UnreachableError):
        forward("DROP ALL", endpoint, copy._backend.outline())


def test_options_that_do_not_fit(store, copy, kb, monkeypatch):
    monkeypatch.setenv("ORQ_RDF_TOKEN", TOKEN)
    for base, allow_updates, url, message in [
        (copy, True, None, "give its --update-url"),
        (copy, False, store.url, "needs --allow-updates"),
        (copy, True, "update", "http or https"),
        (kb(""), True, store.url, "is for a remote store"),
    ]:
        with pytest.raises(InputError, match=message):
            create_app(base, allow_updates=allow_updates, update_url=url)
