"""Clients that idle, dribble or send long requests, against a server with short limits."""

import socket
import threading
import time
from contextlib import ExitStack, contextmanager, suppress

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf._base.limits import changed_limits
from tests.servers import HANG, wait_until
from tests.support import DEMO

uvicorn = pytest.importorskip("uvicorn")
listening = pytest.importorskip("orq_rdf._server.listening")

ASK = b"GET /sparql?query=ASK%7B%7D HTTP/1.1\r\nHost: localhost\r\n\r\n"
POST = (
    b"POST /sparql HTTP/1.1\r\nHost: localhost\r\nContent-Length: 9999\r\n"
    b"Content-Type: application/sparql-query\r\n\r\n"
)


@contextmanager
def running(**limits):
    from orq_rdf._server.dispatching import Dispatcher
    from orq_rdf._server.settings import ServerSettings

    backend = KnowledgeBase(DEMO / "data.trig", DEMO / "onto.ttl")._backend
    with changed_limits(**limits):
        dispatcher = Dispatcher(backend, ServerSettings(workers=1, timeout=10 * HANG, token=None))
    with pytest.MonkeyPatch.context() as patch, listening.bound("127.0.0.1", 0) as listener:
        patch.setattr("resource.getrlimit", lambda _: (40, 40))
        made = listening.server_of(dispatcher)
        thread = threading.Thread(target=made.run, args=[[listener]])
        thread.start()
        yield made, listener.getsockname()
        made.should_exit = True
        thread.join()


@pytest.fixture(scope="module")
def patient():
    with running() as server:
        yield server


@pytest.fixture(scope="module")
def hasty():
    with running(request_seconds=0.2, response_seconds=0.2) as server:
        yield server


@pytest.fixture
def connect():
    with ExitStack() as stack:

        def opened(server, sent=b""):
            client = stack.enter_context(socket.create_connection(server[1], HANG))
            client.sendall(sent)
            return client

        yield opened


def status(client):
    with client.makefile("rb") as stream:
        return int(stream.readline().split()[1])


@pytest.mark.parametrize("sent", [b"", b"GET /spa", POST])
def test_idle_connections_make_way(connect, patient, sent):
    for _ in range(40):
        connect(patient, sent)
    assert status(connect(patient, ASK)) == 200


def test_a_silent_connection_is_dropped(connect, hasty):
    assert connect(hasty).recv(1) == b""


@pytest.mark.parametrize("sent", [b"GET /", ASK + b"GET /", POST.replace(b"sparql-query", b"x")])
def test_a_dribble_is_dropped(connect, hasty, sent):
    client = connect(hasty, sent)
    with pytest.raises(ConnectionError):
        for _ in range(1000):
            client.sendall(b"a")
            time.sleep(0.02)


def test_a_client_that_does_not_read_is_dropped(connect, hasty):
    client = connect(hasty, b"GET / HTTP/1.1\r\nHost: localhost\r\n\r\n")
    assert status(client) == 200
    with suppress(ConnectionError):
        client.sendall(b"GET /_page/%s HTTP/1.1\r\nHost: localhost\r\n\r\n" % largest_file() * 1500)
    assert wait_until(lambda: not hasty[0].server_state.connections)


def largest_file():
    from orq_rdf._server.app import _PAGE, _assets

    return max(_assets(), key=lambda name: len((_PAGE / name).read_bytes())).encode()


@pytest.mark.parametrize(
    ("after", "length", "expected"),
    [
        (b"%7D", 300_000, 200),
        (b"%7D", 1_000_001, 414),
        (b"%7D", 5_000_000, 414),
        (b"localhost", 2_000_000, 431),
    ],
)
@pytest.mark.parametrize("piece", [1400, 10_000_000])
def test_a_long_get_is_answered_or_refused_however_it_arrives(
    connect, patient, after, length, expected, piece
):
    request, client = ASK.replace(after, after + b"&x=" + b"a" * length), connect(patient)
    for start in range(0, len(request), piece):
        client.sendall(request[start : start + piece])
    assert status(client) == expected
