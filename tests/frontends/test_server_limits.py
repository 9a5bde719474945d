"""Work that is stopped really stops, and nothing outlives the server."""

import http.client
import os
import signal
import sys
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager

import pytest

from tests.plugin_folders import declare, on_the_path
from tests.servers import (
    DEMO_FILES,
    ENDLESS,
    HANG,
    HAZARDOUS,
    family,
    names,
    running,
    serving,
    wait_until,
    web,
)
from tests.support import PREFIXES, slow

pytest.importorskip("uvicorn")


def ask(server, query, **more):
    data = {"query": query, **more}
    return web().post(f"{server.url}/sparql", data=data)


def busy(server):
    states = family(server.process.pid)
    return {pid for pid, state in states.items() if state[0] == "R"} - {server.process.pid}


@contextmanager
def endless_query(server):
    """Gives the worker that has it, and the connection, which is closed on leaving."""
    assert ask(server, "ASK {}").status_code == 200
    wait_until(lambda: not busy(server) and not busy(server))
    with closing(http.client.HTTPConnection(server.url.removeprefix("http://"))) as connection:
        connection.request("POST", "/sparql", ENDLESS, {"Content-Type": "application/sparql-query"})
        [worker] = wait_until(lambda: busy(server))
        yield worker, connection


@pytest.fixture(scope="module")
def hasty(tmp_path_factory):
    """The semantics `search` never decides :b."""
    folder = tmp_path_factory.mktemp("hasty")
    data = folder / "data.ttl"
    data.write_text(PREFIXES + ":A owl:disjointWith :B, :C . :a a :A . :b a :A, :B, :C . :c a :A .")
    declare(folder / "site", "awkward", "tests.awkward")
    with on_the_path(folder / "site"), pytest.MonkeyPatch.context() as patch:
        patch.setenv("AWKWARD_PROCESSES", str(folder))
        with serving(data, data, "--workers", 1, "--timeout", 1) as server:
            yield server


def test_undecided_answers_are_an_error_unless_partial_results_are_asked_for(hasty):
    query = "SELECT ?x { ?x a :A } ORDER BY ?x"
    refused = ask(hasty, query, semantics="search")
    assert (refused.status_code, refused.headers["Orq-Undecided"]) == (504, "1")
    partial = ask(hasty, query, semantics="search", partial="true")
    assert (names(partial, "x"), partial.headers["Orq-Undecided"]) == (["a", "c"], "1")
    metrics = web().get(f"{hasty.url}/metrics").text
    assert "\norq_undecided_answers_total 2.0\n" in metrics


def test_an_undecided_ask_is_never_false(hasty):
    assert ask(hasty, "ASK { :b a :A }", semantics="search", partial="true").status_code == 504


def test_a_query_is_stopped_at_the_time_limit_and_the_next_one_works(hasty):
    before = set(family(hasty.process.pid)) - {hasty.process.pid}
    with ThreadPoolExecutor(3) as threads:
        responses = list(threads.map(ask, [hasty] * 3, [ENDLESS] * 3))
    # The one worker takes longer over a query than the others may wait.
    assert {(each.status_code, each.text) for each in responses} == {
        (503, "all workers are busy; try again\n"),
        (504, "the query was stopped at the limit of 1 s\n"),
    }
    wait_until(lambda: not running(before))
    wait_until(lambda: ask(hasty, "ASK { :a a :A }").status_code == 200)


def test_a_slow_query_holds_up_nobody_and_ends_with_its_client_or_its_server():
    with serving(*DEMO_FILES, "--workers", 2, "--timeout", 10 * HANG) as server:
        with endless_query(server) as (worker, _):
            # One solver process serves them all.
            assert len(names(ask(server, HAZARDOUS, semantics="pareto-ar"))) == 4
            processes = set(family(server.process.pid))
            assert len(names(ask(server, HAZARDOUS, semantics="global-brave"))) == 5
            assert set(family(server.process.pid)) == processes > {worker}
        wait_until(lambda: not running([worker]))

        with endless_query(server) as (_, connection):
            processes = family(server.process.pid)
            server.process.send_signal(signal.SIGINT)
            assert connection.getresponse().status == 503
        assert server.process.wait(HANG) == 130
        wait_until(lambda: not running(processes))
        assert "Traceback" not in server.log.read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere it takes twice the time limit")
def test_a_worker_that_dies_is_replaced_and_none_survives_a_killed_server():
    with serving(*DEMO_FILES, "--workers", 1, "--timeout", 10 * HANG) as server:
        with endless_query(server) as (worker, connection):
            os.kill(worker, signal.SIGKILL)
            assert connection.getresponse().status == 500
        with endless_query(server) as (worker, _):
            server.process.kill()
            wait_until(lambda: not running([worker]))


@slow
def test_a_query_above_the_limit_on_rules_is_refused(write):
    # Each way in with each way out is above the limit on a closure.
    hub = " ".join(f":in{i} :p :hub . :hub :p :out{i} ." for i in range(4000))
    files = write("data.ttl", hub), write("onto.ttl", ":p a owl:TransitiveProperty .")
    with serving(*files, "--workers", 1) as server:
        refused = ask(server, "SELECT * { ?x :p ?y }")
    assert refused.status_code == 422 and "its closure" in refused.text
