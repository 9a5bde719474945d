"""The SPARQL protocol, as `orq-rdf serve` speaks it with its defaults, and real clients."""

import io
import shutil
import subprocess
from concurrent.futures import ThreadPoolExecutor

import pytest
import rdflib
from rdflib.plugins.stores.sparqlstore import SPARQLStore
from rdflib.query import Result

from orq_rdf.testing import BUILT_IN
from tests.servers import DEMO_FILES, HANG, HAZARDOUS, names, serving
from tests.support import DEMO

httpx = pytest.importorskip("httpx")
pytest.importorskip("uvicorn")

PORT = rdflib.Namespace("http://example.org/port/")
SD = rdflib.Namespace("http://www.w3.org/ns/sparql-service-description#")
GROUNDED = ["avocet", "bittern", "curlew"]
TANKERS = "CONSTRUCT WHERE { ?x a :GasTanker }"
DIRECT = {"Content-Type": "application/sparql-query"}


@pytest.fixture(scope="module")
def server():
    with serving(*DEMO_FILES, "--workers", 2, "--timeout", HANG) as started:
        yield started


@pytest.fixture(scope="module")
def client(server):
    with httpx.Client(base_url=server.url, timeout=HANG, trust_env=False) as made:
        yield made


def get(client, query, accept="*/*", path="/sparql", **more):
    return client.get(path, params={"query": query, **more}, headers={"Accept": accept})


def test_eight_first_requests_at_once(client):
    with ThreadPoolExecutor(8) as threads:
        responses = list(threads.map(lambda _: get(client, HAZARDOUS), range(8)))
    assert list(map(names, responses)) == [GROUNDED] * 8
    assert client.get("/health").text == "ok\n"


def test_it_listens_on_loopback_only(server):
    assert server.url.startswith("http://127.0.0.1:")


def test_both_forms_of_post(client):
    assert names(client.post("/sparql", data={"query": HAZARDOUS})) == GROUNDED
    response = client.post("/sparql?semantics=iar", content=HAZARDOUS, headers=DIRECT)
    assert names(response) == ["avocet"]
    assert response.headers["Orq-Undecided"] == "0"
    assert "Orq-Snapshot-Age" not in response.headers


def test_the_semantics_comes_from_the_parameter_or_the_path(client):
    assert names(get(client, HAZARDOUS, semantics="P-AR")) == [*GROUNDED, "dunlin"]
    assert names(get(client, HAZARDOUS, path="/sparql/trivial")) == GROUNDED[:2]
    assert get(client, HAZARDOUS, path="/sparql/iar", semantics="ar").status_code == 400
    assert "Did you mean 'grounded'" in get(client, HAZARDOUS, path="/sparql/gronded").text


def test_the_dataset_of_the_protocol_overrides_that_of_the_query(client):
    tankers = "SELECT ?vessel FROM :sensors { ?vessel a :Tanker }"
    assert names(get(client, tankers)) == ["curlew"]
    assert names(get(client, tankers, **{"default-graph-uri": PORT.registry})) == ["bittern"]
    graphs = "SELECT DISTINCT ?g { GRAPH ?g { ?x a :Tug } }"
    assert names(get(client, graphs, **{"named-graph-uri": PORT.sensors}), "g") == ["sensors"]


@pytest.mark.parametrize(
    ("accept", "media_type"),
    [
        ("", "application/sparql-results+json"),
        ("text/csv;q=0.5, application/sparql-results+xml;q=0.6", "application/sparql-results+xml"),
        ("*/*, TEXT/CSV", "text/csv"),
        ("text/html, image/gif, *; q=.2", "application/sparql-results+json"),  # as Java sends it
        ("text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2", "application/sparql-results+json"),
        ("csv, text/csv", "text/csv"),
        ('application/ld+json;profile="http://a.test/, http://b.test/", text/csv', "text/csv"),
        ("text/*, text/tab-separated-values;q=0", "text/csv"),
        ("text/turtle, text/tab-separated-values; q=.2", "text/tab-separated-values"),
        ("text/csv;q=high, application/sparql-results+json", "application/sparql-results+json"),
    ],
)
def test_tables_are_negotiated(client, accept, media_type):
    response = get(client, HAZARDOUS, accept)
    assert response.headers["Content-Type"].partition(";")[0] == media_type
    result = Result.parse(io.BytesIO(response.content), content_type=media_type)
    assert [row.vessel for row in result] == [PORT[name] for name in GROUNDED]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize(
    "media_type",
    ["text/turtle", "application/n-triples", "application/rdf+xml", "application/ld+json"],
)
def test_graphs_are_negotiated(client, media_type):
    query = r'CONSTRUCT { ?x :note "é\r\n<" } { ?x a :GasTanker }'
    response = get(client, query, f"application/sparql-results+json, {media_type};q=0.5")
    assert response.headers["Content-Type"].startswith(media_type)
    graph = rdflib.Graph().parse(data=response.content, format=media_type)
    assert set(graph) == {(PORT.bittern, PORT.note, rdflib.Literal("é\r\n<"))}


@pytest.mark.parametrize(
    ("query", "media_type"),
    [
        (r'SELECT ("\b" AS ?x) {}', "application/sparql-results+xml"),
        (r'CONSTRUCT { :a :b "\b" } {}', "application/rdf+xml"),
        ("CONSTRUCT { :a <http://example.org/1> :b } {}", "application/rdf+xml"),
    ],
)
def test_what_xml_cannot_hold_comes_in_another_type_or_not_at_all(client, query, media_type):
    assert get(client, query, media_type).status_code == 406
    response = get(client, query, f"{media_type}, */*;q=0.1")
    assert response.status_code == 200 and "xml" not in response.headers["Content-Type"]


@pytest.mark.parametrize(
    ("status", "method", "options"),
    [
        (400, "GET", {"params": {"query": "SELECT ?x {"}}),
        (400, "GET", {"params": {"query": ""}}),
        (400, "GET", {"params": {"query": ["ASK {}", "ASK {}"]}}),
        (400, "GET", {"params": {"query": "ASK {}", "partial": "perhaps"}}),
        (400, "GET", {"params": {"query": "ASK {}", "default-graph-uri": "a b>"}}),
        (400, "GET", {"params": {"query": "SELECT (COUNT(*) AS ?n) {}", "semantics": "ar"}}),
        (400, "POST", {"data": {"other": "ASK {}"}}),
        (400, "POST", {"data": {"query": "ASK {}", "update": "INSERT DATA {}"}}),
        (400, "POST", {"content": b"ASK {} #\xff", "headers": DIRECT}),
        (403, "POST", {"data": {"update": "INSERT DATA { :a :b :c }"}}),
        (403, "GET", {"headers": {"Host": "rebound.example"}}),
        (403, "POST", {"data": {"query": "ASK {}"}, "headers": {"Sec-Fetch-Site": "cross-site"}}),
        (405, "PUT", {}),
        (405, "GET", {"params": {"update": "INSERT DATA {}"}}),
        (406, "GET", {"params": {"query": "ASK {}"}, "headers": {"Accept": "text/turtle"}}),
        (406, "GET", {"params": {"query": TANKERS}, "headers": {"Accept": "text/csv"}}),
        (406, "GET", {"params": {"query": "ASK {}"}, "headers": {"Accept": "json"}}),
        (413, "POST", {"content": b" " * 1_000_001, "headers": DIRECT}),
        (415, "POST", {"content": "ASK {}"}),
        (415, "POST", {"content": "ASK {}", "headers": DIRECT | {"Content-Encoding": "gzip"}}),
        (415, "POST", {"headers": {"Content-Type": "application/sparql-query; charset=UTF-16"}}),
    ],
)
def test_refusals(client, status, method, options):
    response = client.request(method, "/sparql", **options)
    assert response.status_code == status
    assert response.headers["Content-Type"].startswith("text/plain")


def test_a_query_reads_no_file_and_reveals_no_path(client, server):
    assert get(client, str(DEMO / "hazardous.rq")).status_code == 400
    assert get(client, f"ASK {{ SERVICE <{server.url}/sparql> {{}} }}").status_code == 400
    for query in ["SELECT (<> AS ?x) {}", 'SELECT (IRI("a") AS ?x) {}']:
        assert "file:" not in get(client, query).text
    response = get(client, f"ASK FROM <{(DEMO / 'data.trig').as_uri()}> {{ ?s ?p ?o }}")
    assert response.json()["boolean"] is False
    assert "none is fetched" in response.headers["Orq-Warning"]


def test_cors_is_off_and_local_names_pass(client):
    response = client.get("/sparql", headers={"Origin": "https://example.org", "Host": "localhost"})
    assert response.status_code == 200
    assert "Access-Control-Allow-Origin" not in response.headers


@pytest.mark.parametrize(("path", "default"), [("/sparql", "grounded"), ("/sparql/ar", "ar")])
def test_the_service_description_lists_the_semantics(client, server, path, default):
    graph, orq = rdflib.Graph().parse(data=client.get(path).text), rdflib.Namespace("urn:orq:")
    service = graph.value(None, SD.endpoint, rdflib.URIRef(server.url + path))
    offered = set(map(str, graph.objects(service, orq.semantics)))
    assert offered >= {f"{server.url}/sparql/{name}" for name in BUILT_IN}
    assert str(graph.value(service, orq.defaultSemantics / rdflib.RDFS.label)) == default
    assert set(graph.objects(service, SD.supportedLanguage)) == {SD.SPARQL11Query}


@pytest.mark.skipif(not shutil.which("curl"), reason="curl is not installed")
def test_curl(server):
    query = f"query@{DEMO / 'hazardous.rq'}"
    command = ["curl", "-fsS", "-H", "Accept: text/csv", "--data-urlencode", query]
    output = subprocess.check_output([*command, f"{server.url}/sparql"], text=True)
    assert output.split() == ["vessel", *(str(PORT[name]) for name in GROUNDED)]


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.parametrize("method", ["GET", "POST"])
def test_sparqlwrapper(server, method):
    endpoint = pytest.importorskip("SPARQLWrapper").SPARQLWrapper(f"{server.url}/sparql")
    endpoint.setMethod(method)
    endpoint.setQuery(TANKERS)
    assert set(endpoint.queryAndConvert().subjects()) == {PORT.bittern}
    endpoint.setQuery(HAZARDOUS)
    assert len(endpoint.queryAndConvert().getElementsByTagName("result")) == 3
    endpoint.setReturnFormat("json")
    endpoint.addParameter("semantics", "iar")
    assert len(endpoint.queryAndConvert()["results"]["bindings"]) == 1


@pytest.mark.parametrize("method", ["GET", "POST", "POST_FORM"])
def test_rdflibs_store(server, method):
    store = SPARQLStore(f"{server.url}/sparql/grounded", method=method)
    graph = rdflib.Graph(store, rdflib.graph.DATASET_DEFAULT_GRAPH_ID)
    assert [row.vessel for row in graph.query(HAZARDOUS)] == [PORT[name] for name in GROUNDED]
    assert set(graph.subjects(rdflib.RDF.type, PORT.Tanker)) == {PORT.bittern, PORT.curlew}
    assert (PORT.fulmar, rdflib.RDF.type, PORT.Tanker) not in graph
    assert set(graph.query(TANKERS).graph.subjects()) == {PORT.bittern}


@pytest.mark.parametrize(
    ("options", "token", "message"),
    [
        (["--allow-updates"], None, "needs a token"),
        (["--allow-updates"], "secret", "needs a store"),
        ([], "", "not empty"),
        (["--refresh", 5], None, "only a remote store"),
        (["--timeout", "nan"], None, "above 0"),
        (["--max-memory", 0], None, "above 0"),
        (["--workers", 0], None, "above 0"),
        (["--cors", "example.org"], None, "origin"),
        (["-s", "gronded"], None, "unknown semantics"),
        (["--port", 70000], None, "cannot listen"),
    ],
)
def test_bad_options_are_refused(cli, monkeypatch, options, token, message):
    monkeypatch.delenv("ORQ_RDF_TOKEN", raising=False)
    if token is not None:
        monkeypatch.setenv("ORQ_RDF_TOKEN", token)
    done = cli("serve", *DEMO_FILES, "--port", 0, *options)
    assert done.code == 2 and message in done.err


def test_a_port_in_use_is_refused(cli, server):
    done = cli("serve", *DEMO_FILES, "--port", server.url.rpartition(":")[2])
    assert done.code == 2 and "in use" in done.err


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setattr("orq_rdf._server.settings.find_spec", lambda name: None)
    done = cli("serve", *DEMO_FILES, "--port", 0)
    assert done.code == 3 and "orq-rdf[server]" in done.err
