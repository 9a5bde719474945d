"""The store on disk: what it keeps, who may use it at once, and what a crash leaves of it."""

import errno
import os
import random
import shutil
import subprocess
import sys
import threading
import time

import numpy as np
import pytest

from orq_rdf import InputError, KnowledgeBase
from orq_rdf._knowledge.backends.saving import save
from orq_rdf._knowledge.backends.stored import Stored
from orq_rdf._knowledge.store import file
from orq_rdf._knowledge.store.image import Image
from orq_rdf._knowledge.store.magic import MAGIC
from orq_rdf._knowledge.store.segments import Chunks, Segment
from tests.support import DEMO, PREFIXES, ROOT, ask, figures, seeds

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX locks and signals")

FILES = [DEMO / "data.trig", DEMO / "onto.ttl", "--priority", DEMO / "trust.ttl"]
QUERY = DEMO / "hazardous.rq"
OVERRULE = "INSERT DATA { GRAPH :registry { :eider a :Tanker } }"


@pytest.fixture
def store(cli, tmp_path):
    copy = shutil.copytree(DEMO, tmp_path / "demo")
    files = [copy / "data.trig", copy / "onto.ttl", "--priority", copy / "trust.ttl"]
    assert cli("load", *files, "-o", tmp_path / "kb.orq").code == 0
    shutil.rmtree(copy)
    return tmp_path / "kb.orq"


def vessels(kb, semantics="grounded"):
    return [row[0].rpartition("/")[2] for row in kb.query(QUERY, semantics)]


@pytest.mark.parametrize(
    "command",
    [
        ["query", QUERY],
        ["query", QUERY, "-s", "global-ar"],
        ["compare", QUERY],
        ["explain", QUERY, ":curlew"],
        ["check", "-f", "json"],
        ["repair"],
    ],
    ids=lambda command: command[0],
)
def test_a_store_stands_in_for_its_files(cli, store, command):
    name, *rest = command
    assert cli(name, store, *rest) == cli(name, *FILES[:2], *rest, *FILES[2:])


def test_rewrite_and_export_take_a_store(cli, store, tmp_path):
    assert cli("rewrite", store, QUERY).out == cli("rewrite", FILES[1], QUERY).out
    assert cli("export", store, QUERY, "-o", tmp_path / "out").code == 0


def test_an_update_is_seen_by_readers_that_were_already_open(cli, store):
    reader = KnowledgeBase(store)
    assert "eider" not in vessels(reader)
    assert cli("update", store, OVERRULE)[::2] == (0, "1 quad inserted, 0 deleted\n")
    assert "eider" in vessels(reader)
    assert cli("update", store, "INSERT DATA { :crawl orq:rank 9 }").code == 0  # a new file
    assert "bittern" not in vessels(reader)


def test_an_open_store_stays_the_same_file_in_another_folder(store, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    kb = KnowledgeBase(store.name)
    (tmp_path / "elsewhere").mkdir()
    monkeypatch.chdir("elsewhere")
    kb.update("INSERT DATA { :crawl orq:rank 9 }")
    assert ("bittern" in vessels(KnowledgeBase(store)), os.listdir()) == (False, [])


@pytest.mark.parametrize("since", ["", OVERRULE.replace("eider", "heron")])
def test_an_open_store_notices_a_backup_copied_over_it(store, since):
    backup, kb = store.read_bytes(), KnowledgeBase(store)
    kb.update(OVERRULE)
    assert "eider" in vessels(kb)
    store.write_bytes(backup)
    KnowledgeBase(store).update(since)
    kb.update("INSERT DATA { :ibis a :Tanker }")
    for each in (kb, KnowledgeBase(store)):
        assert [name in vessels(each) for name in ("eider", "heron", "ibis")] == [0, bool(since), 1]


def test_an_interrupted_reader_skips_no_update(store, monkeypatch):
    def interrupt(*_):
        raise KeyboardInterrupt

    reader = KnowledgeBase(store)
    KnowledgeBase(store).update(OVERRULE)
    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Image, "patched", interrupt)
        vessels(reader)
    assert "eider" in vessels(reader)


def test_saving_a_store_over_itself_keeps_an_update_that_came_between(store):
    read = Stored(str(store)).current()
    KnowledgeBase(store).update(OVERRULE)
    save(read, str(store))
    assert "eider" in vessels(KnowledgeBase(store))


def test_a_store_of_format_version_one_opens_and_takes_updates(tmp_path):
    """The fixture is never made again: it stands for what users have stored."""
    kb = KnowledgeBase(shutil.copy(ROOT / "tests" / "fixtures" / "version-1.orq", tmp_path))
    assert vessels(kb) == ["avocet", "bittern", "curlew", "eider"]
    assert vessels(kb, "completion-ar") == ["avocet", "bittern", "curlew", "dunlin", "eider"]
    assert (kb.check().facts, kb.check().conflicts) == (26, 10)
    assert "rank 2 over rank 1" in str(kb.explain(QUERY, ":bittern"))
    kb.update("INSERT DATA { :gannet :launched 1990 ; :scrapped 1980 ; :mooredAt :a, :b }")
    assert kb.check().conflicts == 12
    kb.update("INSERT DATA { :sensors orq:preferredTo :crawl }")
    assert "dunlin" in vessels(kb)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda content: MAGIC + b"\6" + content[len(MAGIC) + 1 :], "format version 6"),
        (lambda content: content[:100], "damaged"),
        (lambda content: content[:-8], "damaged"),
        (lambda content: content[:512] + bytes(600) + content[1112:], "damaged"),
        (lambda _: b"SQLite format 3\0" + bytes(4000), "is not a store"),
    ],
)
def test_a_newer_damaged_or_foreign_file(cli, store, change, message):
    cli("update", store, OVERRULE)
    store.write_bytes(change(store.read_bytes()))
    for run in (cli("query", store, QUERY), cli("update", store, OVERRULE)):
        assert (run.code, run.out) == (2, "")
        assert message in run.err or "not a store" in run.err


def test_no_flipped_bit_goes_unnoticed_and_changes_an_answer(store):
    KnowledgeBase(store).update(OVERRULE)
    content, expected = store.read_bytes(), figures(KnowledgeBase(store))
    rng = random.Random(0)
    for place in [512, 1024, *rng.sample(range(len(content)), 60)]:
        store.write_bytes(content[:place] + bytes([content[place] ^ 4]) + content[place + 1 :])
        try:
            assert figures(KnowledgeBase(store)) == expected
        except InputError as error:
            assert "store" in str(error) or place < len(MAGIC)


def test_a_store_takes_no_other_input_and_replaces_only_a_store(cli, store, tmp_path):
    assert "give it alone" in cli("check", store, "--priority", DEMO / "trust.ttl").err
    (tmp_path / "notes.txt").write_text("mine")
    assert cli("load", *FILES, "-o", tmp_path / "notes.txt").code == 2
    assert (tmp_path / "notes.txt").read_text() == "mine"
    assert cli("load", *FILES[:2], "-o", store).code == 0


def test_a_second_writer_is_told_so_and_readers_go_on(cli, store):
    writer = KnowledgeBase(store)
    with writer._backend.writing():
        writer.update("INSERT DATA { :crawl orq:rank 0.5 }")  # the lock follows the new file
        for run in (cli("update", store, OVERRULE), cli("load", *FILES, "-o", store)):
            assert run.code == 2
            assert "another process is writing" in run.err
        assert cli("query", store, QUERY).code == 0
    assert cli("update", store, OVERRULE).code == 0


def test_queries_see_an_update_whole_or_not_at_all(store, set_limits):
    set_limits(appended_updates=4)
    shared, seen, done = KnowledgeBase(store), set(), threading.Event()

    def read(kb):
        while not done.is_set():
            seen.add(len(ask(kb, "SELECT ?x { ?x :marked [] }")) % 2)

    readers = [threading.Thread(target=read, args=[kb]) for kb in (shared, KnowledgeBase(store))]
    for each in readers:
        each.start()
    try:
        for n in range(10):
            shared.update(f"{PREFIXES} INSERT DATA {{ :a{n} :marked 1 . :b{n} :marked 1 }}")
    finally:
        done.set()
        for each in readers:
            each.join()
    assert seen == {0}


WRITER = """
import sys
from orq_rdf import KnowledgeBase
from orq_rdf._base.limits import changed_limits

(few_updates := changed_limits(appended_updates=3)).__enter__()
kb = KnowledgeBase(sys.argv[1])
for number in range(int(sys.argv[2]), 10**6):
    kb.update(f"INSERT DATA {{ :n{number} a :Tug, :Ferry }}")
    print(number, flush=True)
    if number % 5 == 0:
        kb.save(sys.argv[1] + ".copy")
"""


def test_killing_a_writer_loses_nothing_that_was_acknowledged(store):
    rng, before, next_number = random.Random(0), figures(KnowledgeBase(store)), 0
    for _ in seeds(4):
        command = [sys.executable, "-c", WRITER, store, str(next_number)]
        with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as writer:
            first = writer.stdout.readline()
            time.sleep(rng.uniform(0, 0.4))
            writer.kill()
            acknowledged = int((first + writer.stdout.read()).split()[-1]) + 1
        after = figures(KnowledgeBase(store))
        next_number = after["conflicts"] - before["conflicts"]
        assert next_number in (acknowledged, acknowledged + 1)
        assert after["facts"] == before["facts"] + 2 * next_number
        if os.path.exists(f"{store}.copy"):
            assert KnowledgeBase(f"{store}.copy").check().facts > before["facts"]


@pytest.mark.parametrize("failing", range(3))
@pytest.mark.parametrize("survives", [True, False])
def test_each_write_of_an_update_may_be_torn(store, monkeypatch, failing, survives):
    """The process either lives to clean up after a full disk, or dies on the spot."""
    write, calls = file._write_durably, iter(range(99))

    def tear(stream, place, content):
        if next(calls) != failing:
            return write(stream, place, content)
        write(stream, place, content[: len(content) // 2])
        raise OSError(errno.ENOSPC, "No space left on device") if survives else SystemExit

    kb = KnowledgeBase(store)
    with monkeypatch.context() as patch:
        patch.setattr(file, "_write_durably", tear)
        with pytest.raises(InputError if survives else SystemExit):
            kb.update(OVERRULE)
    is_committed = failing == 2 and not survives
    assert ("eider" in vessels(KnowledgeBase(store))) == is_committed
    kb.update("INSERT DATA { :heron a :Tanker }")
    assert ("eider" in vessels(kb), "heron" in vessels(KnowledgeBase(store))) == (
        is_committed,
        True,
    )


@pytest.mark.parametrize(
    "arguments",
    [
        ["update", "{}", OVERRULE],
        ["update", "{}", "INSERT DATA { :g orq:rank 1 }"],
        ["load", *FILES, "-o", "{}"],
    ],
    ids=["patch", "rewrite", "load"],
)
def test_a_disk_that_takes_no_more(store, arguments):
    import resource

    def limit():
        resource.setrlimit(resource.RLIMIT_FSIZE, (4000, 4000))

    content = store.read_bytes()
    command = [
        sys.executable,
        "-B",
        "-m",
        "orq_rdf",
        *(store if each == "{}" else each for each in arguments),
    ]
    run = subprocess.run(command, preexec_fn=limit, capture_output=True, text=True)
    assert run.returncode == 2
    assert "cannot be written" in run.stderr
    assert [each.read_bytes() for each in store.parent.iterdir()] == [content]


def test_an_array_is_written_in_chunks_of_the_stated_length(store, set_limits):
    set_limits(block_bytes=64)
    target, numbers = file.StoreFile(str(store)), np.arange(101)
    pieces = np.split(numbers, [0, 3, 50])
    target.replace(Segment({}, {"a": Chunks(np.int32, 101, iter(pieces)), "b": numbers}))
    with pytest.raises(ValueError, match="101 items, not 100"):
        target.replace(Segment({}, {"a": Chunks(np.int32, 100, pieces)}))
    arrays = target.read().segments[0].mapped().arrays
    assert arrays["a"].tolist() == arrays["b"].tolist() == numbers.tolist()
    assert os.listdir(store.parent) == [store.name]


SPILLER = """
import sys
from orq_rdf._base.atomic import replacing, scratch_beside

with scratch_beside(sys.argv[1]) as folder, replacing(sys.argv[1]):
    (folder / "spill").write_text("rows")
    print(flush=True)
    input()
"""


def test_the_next_write_removes_what_a_killed_one_left_but_not_a_running_one(cli, store):
    command = [sys.executable, "-c", SPILLER, store]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        writer.stdout.readline()
        assert cli("load", *FILES, "-o", store).code == 0
        assert len(os.listdir(store.parent)) == 3
        writer.kill()
    assert cli("load", *FILES, "-o", store).code == 0
    assert os.listdir(store.parent) == [store.name]


def test_reading_leaves_alone_the_offset_that_forks_share(store):
    reader = Stored(str(store))
    stream = reader._latest().read.file.stream
    stream.seek(7)
    KnowledgeBase(store).update(OVERRULE)
    assert reader.current().total_facts == KnowledgeBase(store).check().facts
    assert stream.tell() == 7


@pytest.mark.parametrize("supported", [True, False])
def test_the_drive_is_flushed_where_fsync_does_not_do_so(store, monkeypatch, supported):
    import fcntl

    calls = []

    def full(descriptor, command):
        if not supported:
            raise OSError(errno.ENOTSUP, "not supported")
        calls.append(command)

    monkeypatch.setattr(fcntl, "F_FULLFSYNC", 51, raising=False)
    monkeypatch.setattr(fcntl, "fcntl", full)
    monkeypatch.setattr(os, "fsync", lambda _: calls.append("fsync"))
    KnowledgeBase(store).update(OVERRULE)
    assert set(calls) == {51 if supported else "fsync"}


@pytest.mark.parametrize("update", ["CLEAR GRAPH :g", "PREFIX a: <a:> drop all", "MOVE :g TO :h"])
def test_an_update_needs_no_brace_to_be_text(update, cli, write, tmp_path):
    store = tmp_path / "kb.orq"
    cli("load", write("d.trig", ":g { :a a :A }"), write("o.ttl", ""), "-o", store)
    assert "1 deleted" in cli("update", store, update).err
