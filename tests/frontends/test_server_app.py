"""`create_app`: mounted in another application, and in front of a store that changes or fails."""

import gc
import os
from concurrent.futures import ThreadPoolExecutor
from importlib.util import find_spec
from pathlib import Path

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._base.errors import StaleError, UnsupportedError, UpstreamError
from orq_rdf._knowledge.backends.base import Backend
from orq_rdf.server import create_app
from tests.servers import HAZARDOUS, family, names, running, wait_until
from tests.support import DEMO

pytest.importorskip("httpx")
starlette = pytest.importorskip("starlette.applications")
TestClient = pytest.importorskip("starlette.testclient").TestClient


class Upstream(Backend):
    """Stands for a remote store whose state is the text of a file."""

    is_live = False

    def __init__(self, state, file):
        self.state, self.file, self.seen, self.refreshes = state, file, "first", 0

    @property
    def remote(self):
        return self

    def _state(self):
        if (state := Path(self.file).read_text()) in ("down", "slow"):
            raise UpstreamError("inner.example failed", timed_out=state == "slow")
        return state

    def current(self, query=None):
        return self.state

    def states_for(self, query, partial=True):
        if (state := self._state()) == "odd":
            raise UnsupportedError("http://inner.example/sparql: it has blank nodes")
        if state != self.seen or state == "restless":
            raise StaleError
        yield self.state

    def refresh(self):
        self.seen = self._state()
        self.refreshes += 1

    def is_up(self):
        return True

    def age(self):
        return 7.5


def demo():
    return KnowledgeBase(DEMO / "data.trig", DEMO / "onto.ttl", priority=DEMO / "trust.ttl")


def behind(file):
    kb = demo()
    file.write_text("first")
    kb._backend = Upstream(kb._backend.current(), file)
    return kb


@pytest.fixture(scope="module")
def remote(tmp_path_factory):
    kb = behind(tmp_path_factory.mktemp("upstream") / "state")
    with TestClient(create_app(kb, workers=1)) as client:
        yield client, kb._backend


def ask(client, path="/sparql"):
    return client.get(path, params={"query": HAZARDOUS})


def test_it_can_be_mounted_and_follows_updates_and_ends_with_its_owner():
    kb, outer, before = demo(), starlette.Starlette(), set(family(os.getpid(), "comm"))
    outer.mount("/kb", create_app(kb, workers=1, semantics="iar"))
    with TestClient(outer) as client:
        assert names(ask(client, "/kb/sparql")) == ["avocet"]
        kb.update("INSERT DATA { :heron a :Tanker }")
        assert names(ask(client, "/kb/sparql/trivial")) == ["avocet", "bittern", "heron"]
        assert "<http://testserver/kb/sparql/ar>" in client.get("/kb/sparql").text
        assert "<textarea" in client.get("/kb").text
    workers = running(set(family(os.getpid(), "comm")) - before)
    del outer, client
    gc.collect()
    assert workers and not running(workers)


@pytest.mark.parametrize(
    ("state", "status"), [("down", 502), ("slow", 504), ("restless", 503), ("odd", 400)]
)
def test_a_failure_upstream_is_never_an_empty_result(remote, state, status):
    client, upstream = remote
    upstream.file.write_text(state)
    response = ask(client)
    assert response.status_code == status and "inner.example" not in response.text


def test_requests_that_find_the_snapshot_stale_share_one_refresh(remote):
    client, upstream = remote
    upstream.file.write_text("second")
    before = upstream.refreshes
    with ThreadPoolExecutor(6) as threads:
        responses = list(threads.map(ask, [client] * 6))
    assert [(len(names(r)), r.headers["Orq-Snapshot-Age"]) for r in responses] == [(3, "7")] * 6
    assert upstream.refreshes == before + 1


def test_a_refresh_on_request(remote):
    client, upstream = remote
    upstream.file.write_text("down")
    assert client.post("/refresh").status_code == 502
    upstream.file.write_text("third")
    assert (client.post("/refresh").status_code, upstream.seen) == (204, "third")
    assert client.get("/refresh").status_code == 405


def test_a_full_queue_turns_requests_away(set_limits):
    set_limits(waiting_requests=0)
    with TestClient(create_app(demo(), workers=1)) as client:
        response = ask(client)
    assert (response.status_code, response.headers["Retry-After"]) == (503, "1")


def test_the_refresh_on_an_interval_outlasts_a_failure(tmp_path, caplog):
    kb = behind(tmp_path / "state")
    kb._backend.file.write_text("down")
    with TestClient(create_app(kb, workers=1, refresh=0.05)):
        wait_until(lambda: "the refresh failed" in caplog.text)
        kb._backend.file.write_text("second")
        assert wait_until(lambda: kb._backend.seen == "second")


def test_metrics_count_requests_under_labels_that_no_client_chooses(remote):
    from prometheus_client.parser import text_string_to_metric_families

    def figures():
        families = text_string_to_metric_families(remote[0].get("/metrics").text)
        return {(s.name, *s.labels.values()): s.value for f in families for s in f.samples}

    before = figures()
    assert ask(remote[0], "/sparql/invented").status_code == 400
    after = figures()
    for key in [
        ("orq_requests_total", "/sparql", "400"),
        ("orq_request_duration_seconds_count", "/sparql"),
    ]:
        assert after[key] == before.get(key, 0) + 1
    assert after["orq_snapshot_age_seconds",] == 7.5 and "invented" not in str(after)


def test_metrics_need_the_token(monkeypatch):
    monkeypatch.setenv("ORQ_RDF_TOKEN", "secret")
    client = TestClient(create_app(demo()))
    assert client.get("/metrics").status_code == 401
    assert client.get("/metrics", headers={"Authorization": "Bearer secret"}).status_code == 200


def test_only_solving_needs_the_scheduler_and_its_failure_is_not_the_clients(caplog):
    if not find_spec("distributed"):
        pytest.skip("Dask is not installed")
    with TestClient(create_app(demo(), workers=1, scheduler="nonsense://")) as client:
        assert len(names(ask(client))) == 3
        assert ask(client, "/sparql/pareto-ar").status_code == 502
    assert "no Dask scheduler answers" in caplog.text
