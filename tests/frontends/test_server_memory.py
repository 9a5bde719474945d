"""What counts as a query's memory, and what happens when it takes too much."""

import mmap
import subprocess
import sys

import pytest

from orq_rdf import KnowledgeBase
from orq_rdf.server import create_app
from tests.servers import HAZARDOUS, names
from tests.support import DEMO

pytest.importorskip("httpx")
psutil = pytest.importorskip("psutil")
memory = pytest.importorskip("orq_rdf._server.memory")

MB = 1_000_000


def meter(limit):
    made = memory.MemoryMeter(psutil.Process(), memory.resident_bytes(psutil.Process()), limit)
    made.check()
    return made


def test_a_query_over_the_limit_is_stopped_and_the_next_one_works():
    testing = pytest.importorskip("starlette.testclient")
    kb = KnowledgeBase(DEMO / "data.trig", DEMO / "onto.ttl", priority=DEMO / "trust.ttl")
    numbers = " ".join(map(str, range(150)))
    product = "SELECT * {" + "".join(f"VALUES ?{name} {{ {numbers} }}" for name in "abc") + "}"
    # The worker holds more than this before any query.
    with testing.TestClient(create_app(kb, workers=1, max_memory=20 * MB)) as client:
        response = client.post("/sparql", data={"query": product})
        assert response.status_code == 507 and "20,000,000 bytes" in response.text
        assert len(names(client.post("/sparql", data={"query": HAZARDOUS}))) == 3


def test_a_process_that_the_worker_starts_counts():
    watching = meter(30 * MB)
    program = f"held = b'x' * {50 * MB}; print(flush=True); input()"
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", program], **pipes) as child:
        child.stdout.readline()
        with pytest.raises(memory.RefusedError):
            for _ in range(10):
                watching.check()
        child.kill()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere mapped files count")
def test_a_mapped_file_does_not_count(tmp_path):
    (tmp_path / "file").write_bytes(b"x" * 30 * MB)
    before = memory.resident_bytes(psutil.Process())
    with open(tmp_path / "file", "r+b") as file, mmap.mmap(file.fileno(), 0) as mapped:
        assert mapped.find(b"y") == -1
        assert memory.resident_bytes(psutil.Process()) - before < 10 * MB


def test_by_default_a_query_may_take_most_of_what_its_control_group_leaves(tmp_path, monkeypatch):
    monkeypatch.setattr(memory, "_GROUPS", tmp_path)
    monkeypatch.setattr(memory, "_OWN_GROUP", tmp_path / "own")
    monkeypatch.setattr(memory, "descendants", lambda _: [])
    monkeypatch.setattr(memory, "resident_bytes", lambda _: 80 * MB)
    (tmp_path / "own").write_text("0::/inner\n")
    (tmp_path / "memory.max").write_text(f"{100 * MB}\n")
    (tmp_path / "memory.stat").write_text(f"anon {80 * MB}\nfile {20 * MB}\nshmem 0\n")
    large, small = (memory.MemoryMeter(psutil.Process(), before, None) for before in (0, 79 * MB))
    large.check()
    (tmp_path / "memory.stat").write_text(f"anon {95 * MB}\nshmem 0\n")
    small.check()
    with pytest.raises(memory.RefusedError):
        large.check()
