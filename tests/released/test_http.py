"""The HTTP routes, with their parameters, media types, headers and statuses."""

import pytest
import rdflib

from orq_rdf import KnowledgeBase
from orq_rdf.server import create_app
from tests.support import DEMO

pytest.importorskip("httpx")
TestClient = pytest.importorskip("starlette.testclient").TestClient

QUERY = (DEMO / "hazardous.rq").read_text()
GRAPH = "CONSTRUCT WHERE { ?x a :Tanker }"
PORT = "http://example.org/port/"
ORIGIN = "http://pages.example"


def started(folder, **options):
    files = KnowledgeBase(DEMO / "data.trig", DEMO / "onto.ttl", priority=DEMO / "trust.ttl")
    files.save(folder / "port.orq")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("ORQ_RDF_TOKEN", "secret")
        app = create_app(KnowledgeBase(folder / "port.orq"), workers=1, **options)
    return TestClient(app, headers={"Authorization": "Bearer secret"})


@pytest.fixture(scope="module")
def client(tmp_path_factory):
    options = {"allow_updates": True, "cors": [ORIGIN], "max_body": 2000}
    with started(tmp_path_factory.mktemp("served"), **options) as client:
        yield client


def rows(response):
    assert response.status_code == 200, response.text
    return len(response.json()["results"]["bindings"])


def test_the_three_ways_to_send_a_query(client):
    direct = {"Content-Type": "application/sparql-query"}
    assert rows(client.get("/sparql", params={"query": QUERY})) == 3
    assert rows(client.post("/sparql", data={"query": QUERY})) == 3
    assert rows(client.post("/sparql", content=QUERY, headers=direct)) == 3


@pytest.mark.parametrize(
    ("path", "parameters", "count"),
    [
        ("/sparql/iar", {}, 1),
        ("/sparql", {"semantics": "iar"}, 1),
        ("/sparql", {"partial": "true"}, 3),
        ("/sparql", {"default-graph-uri": PORT + "crawl"}, 0),
        (
            "/sparql",
            {
                "query": "SELECT DISTINCT ?g { GRAPH ?g { ?s ?p ?o } }",
                "named-graph-uri": PORT + "registry",
            },
            1,
        ),
    ],
)
def test_parameters(client, path, parameters, count):
    assert rows(client.get(path, params={"query": QUERY} | parameters)) == count


@pytest.mark.parametrize(
    ("query", "media_types"),
    [
        (
            QUERY,
            """application/sparql-results+json application/sparql-results+xml text/csv
            text/tab-separated-values application/json application/xml""",
        ),
        (
            GRAPH,
            """text/turtle application/n-triples application/n-quads application/trig
            application/ld+json application/rdf+xml""",
        ),
    ],
    ids=["table", "graph"],
)
def test_media_types_of_which_the_first_is_the_default(client, query, media_types):
    offered = media_types.split()
    for accept, expected in zip(["*/*", *offered], [offered[0], *offered], strict=True):
        response = client.get("/sparql", params={"query": query}, headers={"Accept": accept})
        assert response.status_code == 200
        assert response.headers["Content-Type"].partition(";")[0] == expected


def test_headers(client):
    parameters = {"query": QUERY, "default-graph-uri": PORT + "absent", "partial": "true"}
    headers = client.get("/sparql", params=parameters, headers={"Origin": ORIGIN}).headers
    assert headers["Orq-Undecided"] == "0" and "absent" in headers["Orq-Warning"]
    assert headers["Access-Control-Allow-Origin"] == ORIGIN
    exposed = set(headers["Access-Control-Expose-Headers"].split(", "))
    assert {"Orq-Undecided", "Orq-Snapshot-Age", "Orq-Warning"} <= exposed


def test_service_description(client):
    graph = rdflib.Graph().parse(data=client.get("/sparql").text, format="turtle")
    [default] = graph.objects(None, rdflib.URIRef("urn:orq:defaultSemantics"))
    assert default.endswith("/sparql/grounded")
    assert (None, rdflib.URIRef("urn:orq:semantics"), default) in graph
    assert str(graph.value(default, rdflib.RDFS.label)) == "grounded"


def test_both_ways_to_send_an_update(client):
    def ask():
        return client.get("/sparql", params={"query": "ASK { :tern a :Tug }"}).json()["boolean"]

    response = client.post("/sparql", data={"update": "INSERT DATA { :tern a :Tug }"})
    assert response.status_code == 204 and ask()
    direct = {"Content-Type": "application/sparql-update"}
    response = client.post("/sparql", content="DELETE DATA { :tern a :Tug }", headers=direct)
    assert response.status_code == 204 and not ask()


def test_health_and_the_page_need_no_token(client):
    client.get("/sparql", params={"query": "ASK {}"})  # waits for the worker
    for path in ("/health", "/"):
        assert client.get(path, headers={"Authorization": ""}).status_code == 200


@pytest.mark.parametrize(
    ("status", "method", "path", "options"),
    [
        (204, "POST", "/refresh", {}),
        (400, "GET", "/sparql", {"params": {"query": "SELECT {"}}),
        (401, "GET", "/sparql", {"headers": {"Authorization": ""}}),
        (405, "PUT", "/sparql", {}),
        (405, "GET", "/refresh", {}),
        (406, "GET", "/sparql", {"params": {"query": QUERY}, "headers": {"Accept": "image/png"}}),
        (413, "POST", "/sparql", {"data": {"query": QUERY + " " * 2000}}),
        (415, "POST", "/sparql", {"content": QUERY, "headers": {"Content-Type": "image/png"}}),
    ],
)
def test_status(client, status, method, path, options):
    assert client.request(method, path, **options).status_code == status


def test_updates_are_off_by_default(tmp_path):
    response = started(tmp_path).post("/sparql", data={"update": "INSERT DATA { :tern a :Tug }"})
    assert response.status_code == 403
