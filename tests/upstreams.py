"""Real SPARQL stores, and a mock that can misbehave, all on loopback."""

import json
import shutil
import socket
import subprocess
import sys
import threading
import time
from contextlib import contextmanager
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import parse_qs
from urllib.request import ProxyHandler, Request, build_opener

import pyoxigraph
import pytest

from tests.support import PREFIXES

RESULTS = "application/sparql-results+json"

# Left to itself, Virtuoso listens on every interface and on a socket in the temporary folder.
_VIRTUOSO_INI = """\
[Database]
DatabaseFile = virtuoso.db
ErrorLogFile = virtuoso.log
LockFile = virtuoso.lck
TransactionFile = virtuoso.trx
xa_persistent_file = virtuoso.pxa
TempStorage = TempDatabase
[TempDatabase]
DatabaseFile = virtuoso-temp.db
TransactionFile = virtuoso-temp.trx
[Parameters]
ServerPort = 127.0.0.1:{sql}
DisableUnixSocket = 1
DirsAllowed = .
NumberOfBuffers = 60000
[HTTPServer]
ServerPort = 127.0.0.1:{http}
ServerThreads = 4
[SPARQL]
ResultSetMaxRows = {cap}
"""


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def _program(name):
    found = shutil.which(name) or shutil.which(name, path=Path(sys.executable).parent)
    return found or pytest.skip(f"{name} is not installed")


@contextmanager
def _running(command, port, folder=None):
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
    with subprocess.Popen(command, cwd=folder, **quiet) as process:
        try:
            for _ in range(2400):
                assert process.poll() is None, f"{command[0]} stopped"
                with socket.socket() as probe:
                    if not probe.connect_ex(("127.0.0.1", port)):
                        break
                time.sleep(0.05)
            yield
        finally:
            process.kill()


def nquads(trig):
    quads = pyoxigraph.parse(PREFIXES + trig, pyoxigraph.RdfFormat.TRIG)
    return pyoxigraph.serialize(quads, format=pyoxigraph.RdfFormat.N_QUADS)


class Oxigraph:
    def __init__(self, port):
        self._root = f"http://127.0.0.1:{port}"
        self.url, self.update_url = f"{self._root}/query", f"{self._root}/update"

    def hold(self, quads):
        """Replace all that it holds."""
        self._post("update", b"DROP ALL", "application/sparql-update")
        self._post("store", quads, "application/n-quads")

    def _post(self, path, body, kind):
        request = Request(f"{self._root}/{path}", body, {"Content-Type": kind})
        build_opener(ProxyHandler({})).open(request).close()


@contextmanager
def oxigraph(union=False, port=None, folder=None):
    """With a folder, its data outlives it."""
    port = port or free_port()
    command = [_program("oxigraph"), "serve", "--bind", f"127.0.0.1:{port}"]
    if folder:
        command += ["--location", folder]
    with _running(command + ["--union-default-graph"] * union, port):
        yield Oxigraph(port)


class Virtuoso:
    def __init__(self, folder, sql, http):
        self._folder, self._sql, self._graphs = folder, sql, set()
        self.url = f"http://127.0.0.1:{http}/sparql"

    def hold(self, quads):
        """Replace all that it was given. It has no default graph of its own."""
        (self._folder / "data.nq").write_bytes(quads)
        # As one transaction, a large load would take minutes.
        script = ["log_enable(2);", *(f"SPARQL CLEAR GRAPH {graph};" for graph in self._graphs)]
        script.append("DB.DBA.TTLP(file_to_string_output('data.nq'), '', 'urn:example:rest', 512);")
        self._graphs = {"<urn:example:rest>"} | {
            str(quad.graph_name)
            for quad in pyoxigraph.parse(quads, pyoxigraph.RdfFormat.N_QUADS)
            if isinstance(quad.graph_name, pyoxigraph.NamedNode)
        }
        command = [_program("isql-vt"), f"127.0.0.1:{self._sql}"]
        done = subprocess.run(
            command, input="\n".join(script) + "\n", capture_output=True, text=True, check=True
        )
        assert "*** Error" not in done.stdout + done.stderr, done.stdout + done.stderr


@contextmanager
def virtuoso(folder, cap=10_000):
    sql, http = free_port(), free_port()
    (folder / "virtuoso.ini").write_text(_VIRTUOSO_INI.format(sql=sql, http=http, cap=cap))
    command = [_program("virtuoso-t"), "+foreground", "+configfile", "virtuoso.ini"]
    with _running(command, sql, folder):
        yield Virtuoso(folder, sql, http)


def started(name, folder):
    return virtuoso(folder) if name == "Virtuoso" else oxigraph(union=name.endswith("union"))


class Mock:
    """A store whose blank node labels start again in each response.

    `fault(handler, body)` may answer in its place, and then returns true.
    """

    def __init__(self):
        self.store, self.url = pyoxigraph.Store(), None
        self.cap = self.fault = None
        self.requests, self.rows, self.updates = [], 0, []

    def hold(self, quads):
        self.store.clear()
        self.store.load(quads, pyoxigraph.RdfFormat.N_QUADS)

    def update(self, text):
        self.store.update(PREFIXES + text)

    def answer(self, query):
        found = json.loads(
            self.store.query(query).serialize(format=pyoxigraph.QueryResultsFormat.JSON)
        )
        rows = found["results"]["bindings"] = found["results"]["bindings"][: self.cap]
        labels = {}
        for cell in (cell for row in rows for cell in row.values() if cell["type"] == "bnode"):
            cell["value"] = labels.setdefault(cell["value"], f"b{len(labels)}")
        self.rows += len(rows)
        return json.dumps(found).encode()


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        mock = self.server.mock
        form = parse_qs(self.rfile.read(int(self.headers["Content-Length"])).decode())
        if "update" in form:
            mock.updates += form["update"]
            mock.store.update(*form["update"])
            if not (mock.fault and mock.fault(self, b"")):
                self.reply(b"", 204)
            return
        [query] = form["query"]
        self.query, self.form = query, form
        mock.requests.append((self.headers, query))
        body = mock.answer(query)
        if not (mock.fault and mock.fault(self, body)):
            self.reply(body)

    def reply(self, body, status=200, headers=()):
        self.send_response(status)
        usual = {"Content-Type": RESULTS, "Content-Length": len(body)}
        for name, value in (usual | dict(headers)).items():
            if value is not None:
                self.send_header(name, value)
        self.end_headers()
        self.wfile.write(body)
        return True

    def log_message(self, *_):
        pass


@contextmanager
def mock():
    with ThreadingHTTPServer(("127.0.0.1", 0), _Handler) as server:
        server.mock = Mock()
        server.mock.url = f"http://127.0.0.1:{server.server_port}/sparql"
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server.mock
        finally:
            server.shutdown()
