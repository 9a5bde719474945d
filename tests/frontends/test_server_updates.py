"""`serve --allow-updates`, the token and CORS."""

from concurrent.futures import ThreadPoolExecutor

import pytest

from orq_rdf import KnowledgeBase
from tests.servers import HANG, TOKEN, names, serving
from tests.support import DEMO

httpx = pytest.importorskip("httpx")
pytest.importorskip("uvicorn")

ORIGIN = "https://app.example.org"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("store") / "port.orq"
    KnowledgeBase(DEMO / "data.trig", DEMO / "onto.ttl", priority=DEMO / "trust.ttl").save(path)
    return path


@pytest.fixture(scope="module")
def server(store):
    options = ["--allow-updates", "--workers", 2, "--cors", ORIGIN, "--allow-host", "kb.example"]
    with serving(store, *options, token=TOKEN) as started:
        yield started


@pytest.fixture(scope="module")
def client(server):
    headers = {"Authorization": f"Bearer {TOKEN}"}
    with httpx.Client(base_url=server.url, headers=headers, timeout=HANG, trust_env=False) as made:
        yield made


def vessels(client, kind):
    query = f"SELECT ?vessel {{ ?vessel a {kind} }} ORDER BY ?vessel"
    return names(client.get("/sparql", params={"query": query}))


def update(client, text):
    return client.post("/sparql", data={"update": text})


@pytest.mark.parametrize("given", ["", "Bearer", "Bearer wrong", f"Basic {TOKEN}", b"Bearer \xe9"])
def test_the_token_guards_all_but_health_and_the_empty_page(client, server, given):
    headers = {"Authorization": given}
    for method, path in [("GET", "/sparql"), ("POST", "/refresh"), ("GET", "/_page/overview")]:
        response = client.request(method, path, headers=headers)
        assert response.status_code == 401
        assert response.headers["WWW-Authenticate"].startswith("Bearer")
    insertion = {"update": "INSERT DATA { :x a :Raft }"}
    assert client.post("/sparql", data=insertion, headers=headers).status_code == 401
    assert vessels(client, ":Raft") == []
    assert [client.get(path, headers=headers).status_code for path in ("/", "/health")] == [200] * 2
    assert TOKEN not in server.log.read_text()


def test_an_update_is_on_disk_and_seen_once_it_is_answered(client, store):
    quad = "{ GRAPH :registry { :eider a :Tug } }"
    assert update(client, f"INSERT DATA {quad}").status_code == 204
    assert KnowledgeBase(store).query("ASK { :eider a :Tug }").askAnswer
    assert [vessels(client, ":Tug") for _ in range(4)] == [["eider", "gannet"]] * 4

    headers = {"Content-Type": "application/sparql-update"}
    assert client.post("/sparql", content=f"DELETE DATA {quad}", headers=headers).status_code == 204
    assert [vessels(client, ":Tug") for _ in range(4)] == [["gannet"]] * 4


def test_an_update_is_seen_whole_or_not_at_all(client):
    def move(count):
        for n in range(count):
            old, new = (f"{{ :a{each} a :Boat . :b{each} a :Boat }}" for each in (n, n + 1))
            assert update(client, f"DELETE DATA {old}; INSERT DATA {new}").status_code == 204

    update(client, "INSERT DATA { :a0 a :Boat . :b0 a :Boat }")
    seen = []
    with ThreadPoolExecutor(1) as thread:
        moving = thread.submit(move, 20)
        while not moving.done():
            seen.append(vessels(client, ":Boat"))
        moving.result()
    assert all(each in ([f"a{n}", f"b{n}"] for n in range(21)) for each in seen)
    assert vessels(client, ":Boat") == ["a20", "b20"]


@pytest.mark.parametrize(
    "rest", ["INSERT DATA { :Tug rdfs:subClassOf :Ferry }", "LOAD <data.trig>", "INSERT DATA {"]
)
def test_a_refused_update_changes_nothing(client, store, rest):
    response = update(client, f"INSERT DATA {{ :x a :Raft }}; {rest}")
    assert response.status_code == 400 and str(store.parent) not in response.text
    assert vessels(client, ":Raft") == []


def test_other_writers_are_kept_out(client, cli, store):
    assert update(client, "").status_code == 204
    done = cli("update", store, "INSERT DATA { :x a :Raft }")
    assert done.code == 2 and "another process is writing" in done.err


def test_a_lost_store_is_the_servers_fault_and_only_the_log_names_it(client, server, store):
    moved = store.rename(store.with_name("moved"))
    try:
        responses = [client.get("/sparql", params={"query": "ASK {}"}), update(client, "")]
    finally:
        moved.rename(store)
    assert [(each.status_code, store.name in each.text) for each in responses] == [(500, False)] * 2
    assert store.name in server.log.read_text()


def test_cors_and_host_names_are_allowed_as_asked(client):
    def preflight(origin):
        headers = {"Origin": origin, "Access-Control-Request-Method": "POST", "Authorization": ""}
        return client.options("/sparql", headers=headers).headers.get("Access-Control-Allow-Origin")

    assert (preflight(ORIGIN), preflight("https://other.example.org")) == (ORIGIN, None)
    headers = {"Origin": ORIGIN, "Sec-Fetch-Site": "cross-site", "Host": "KB.example:80"}
    response = client.post("/sparql", data={"query": "ASK {}"}, headers=headers)
    assert response.status_code == 200
    assert "Orq-Undecided" in response.headers["Access-Control-Expose-Headers"]


@pytest.mark.parametrize(
    "text",
    [
        "INSERT DATA { <ibis> a :Barge }",
        "BASE <here/> INSERT DATA { <ibis> a :Barge }",
        "PREFIX x: <#> INSERT DATA { x:ibis a :Barge }",
        "INSERT DATA { GRAPH <> { :ibis a :Barge ; :hull '1'^^<size> } }",
        "WITH <> INSERT { :ibis a :Barge } WHERE {}",
        "COPY :registry TO <>",
        "INSERT DATA { [] a orq:Rule ; orq:when 'ASK { ?better a ?c . <x> orq:source ?s }' }",
        "INSERT { ?x a :Barge } WHERE { BIND(IRI('ibis') AS ?x) }",
        "INSERT { :ibis :at ?x } WHERE { BIND(STR(<>) AS ?x) }",
    ],
)
def test_an_update_cannot_store_the_path_of_the_server(client, text):
    replies = [update(client, text)]
    assert replies[0].status_code in (204, 400)
    query = "SELECT * { { ?s ?p ?o } UNION { GRAPH ?g {} } }"
    replies.append(client.get("/sparql", params={"query": query}))
    assert replies[1].status_code == 200
    assert not any(str(DEMO) in each.text for each in replies)


def test_a_deletion_that_misses_is_refused_or_named(client):
    refused = update(client, "DELETE WHERE { :avocet ?p ?o }")
    assert (refused.status_code, "names no graph" in refused.text) == (400, True)
    missed = update(client, "DELETE DATA { :avocet a :Raft }")
    assert (missed.status_code, "missed 1 quad" in missed.headers["Orq-Warning"]) == (204, True)
