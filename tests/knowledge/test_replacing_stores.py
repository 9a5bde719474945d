"""No update is lost when a store is saved over, or another is renamed into its place."""

import os
import shutil

import pytest

from orq_rdf import InputError, KnowledgeBase, OrqWarning
from orq_rdf._knowledge.updates import apply
from tests.knowledge.support import stated_quads
from tests.support import ROOT, ask

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX locks")

APPENDED = "INSERT DATA { :ibis :flag :fi }"
REWRITING = "INSERT DATA { :ibis :flag :fi . :crm orq:rank 1 }"
EITHER = pytest.mark.parametrize("update", [APPENDED, REWRITING], ids=["appended", "rewriting"])


@pytest.fixture
def files(write):
    ontology = ":flag a owl:FunctionalProperty ."
    return write("data.ttl", ":heron :flag :dk ."), write("onto.ttl", ontology)


@pytest.fixture
def store(files, tmp_path):
    KnowledgeBase(*files).save(tmp_path / "kb.orq")
    return tmp_path / "kb.orq"


def vessels(store):
    return " ".join(ask(KnowledgeBase(store), "SELECT ?x { ?x :flag [] }"))


@EITHER
@pytest.mark.parametrize("options", [[], ["--memory", "8GB"]])
def test_load_keeps_updates_unless_told_to_overwrite(cli, files, store, update, options):
    load = ["load", *files, "-o", store, *options]
    assert cli(*load).code == 0
    KnowledgeBase(store).update(update)
    refused = cli(*load)
    assert (refused.code, vessels(store)) == (2, ":heron :ibis")
    assert "has updates" in refused.err and "--overwrite" in refused.err
    assert (cli(*load, "--overwrite").code, vessels(store)) == (0, ":heron")
    assert cli(*load).code == 0


def test_no_other_output_replaces_a_store(cli, files, store):
    for command in (["repair"], ["repair", "-f", "json"], ["check"]):
        assert "is a store" in cli(*command, *files, "-o", store).err
    assert "is a store" in cli("repair", *files, "--removed", store).err
    with pytest.raises(InputError, match="is a store"):
        KnowledgeBase(*files).repair().write(store, format="nq")
    assert vessels(store) == ":heron"


def test_an_update_that_changes_nothing_is_none_to_lose(cli, files, store):
    KnowledgeBase(store).update("INSERT DATA { :heron :flag :dk }")
    assert cli("load", *files, "-o", store).code == 0


@pytest.mark.parametrize("name", ["kb.orq", "copy.orq"])
def test_a_store_that_is_written_anew_still_has_its_updates(cli, files, store, name):
    KnowledgeBase(store).update(APPENDED)
    assert cli("load", store, "-o", copy := store.with_name(name)).code == 0
    assert (cli("load", *files, "-o", copy).code, vessels(copy)) == (2, ":heron :ibis")


@pytest.mark.parametrize("in_memory", [True, False])
def test_save_replaces_an_earlier_copy_and_keeps_one_with_other_updates(files, store, in_memory):
    kb, copy = KnowledgeBase(*(files if in_memory else [store])), store.with_name("copy.orq")
    for update in (APPENDED, REWRITING, "INSERT DATA { :jay :flag :se }"):
        kb.update(update)
        kb.save(copy)
    KnowledgeBase(copy).update("INSERT DATA { :kite :flag :no }")
    kb.update("INSERT DATA { :lark :flag :no }")
    assert not list(store.parent.glob("*replaced*"))
    copy.chmod(0o600)
    for number, other in enumerate([kb, KnowledgeBase(*files)], 1):
        with pytest.warns(OrqWarning, match=f"has updates.*copy.replaced-{number}.orq"):
            other.save(copy)
    KnowledgeBase(copy).update("INSERT DATA { :mew :flag :no }")
    kb.save(copy, overwrite=True)
    assert vessels(copy) == ":heron :ibis :jay :lark"
    assert [
        (vessels(e), e.stat().st_mode & 0o777) for e in sorted(store.parent.glob("*ced-*"))
    ] == [
        (":heron :ibis :jay :kite", 0o600),
        (":heron :ibis :jay :lark", 0o600),
    ]


def test_save_refuses_where_it_cannot_keep_the_updates(files, store, monkeypatch):
    def unsupported(*paths):
        raise PermissionError

    KnowledgeBase(store).update(APPENDED)
    monkeypatch.setattr(os, "link", unsupported)
    with pytest.raises(InputError, match="overwrite=True"):
        KnowledgeBase(*files).save(store)
    assert vessels(store) == ":heron :ibis"


def test_a_damaged_store_is_replaced_only_if_asked(cli, files, store):
    store.write_bytes(store.read_bytes()[:-8])
    assert "--overwrite" in cli("load", *files, "-o", store).err
    assert cli("load", *files, "-o", store, "--overwrite").code == 0


def test_overwrite_replaces_nothing_but_a_store(cli, files, write):
    notes = write("notes.txt", "mine")
    assert "is not a store" in cli("load", *files, "-o", notes, "--overwrite").err


@pytest.mark.parametrize(
    ("name", "message"), [("version-3", "has updates"), ("version-3-learned", "may have updates")]
)
def test_a_store_of_an_earlier_release_may_hide_its_updates(cli, files, tmp_path, name, message):
    old = shutil.copy(ROOT / "tests" / "fixtures" / f"{name}.orq", tmp_path)
    for _ in range(2):
        assert message in cli("load", *files, "-o", old).err
        assert cli("load", old, "-o", old).code == 0
    assert cli("load", *files, "-o", old, "--overwrite").code == 0


def test_a_store_of_an_earlier_release_is_replaced_by_the_same_quads(cli, tmp_path):
    old = shutil.copy(ROOT / "tests" / "fixtures" / "version-3-learned.orq", tmp_path)
    quads = tmp_path / "all.nq"
    quads.write_text("".join(f"{each} .\n" for each in stated_quads(KnowledgeBase(old))))
    assert cli("load", quads, quads, "-o", old).code == 0


@EITHER
@pytest.mark.parametrize("by_link", [False, True])
def test_a_writer_follows_a_store_that_is_renamed_into_place(store, update, by_link):
    backup, old = shutil.copy(store, store.with_name("backup")), store.with_name("old")
    if by_link:
        store.rename(old)
        store.symlink_to(old)
        (new := store.with_name("new")).symlink_to(backup)
    else:
        os.link(store, old)
        new = backup
    kb = KnowledgeBase(store)
    with kb._backend.writing():  # as a server does
        kb.update("INSERT DATA { :mistake :flag :dk }")
        before = old.read_bytes()
        new.replace(store)
        kb.update(update)
        with pytest.raises(InputError, match="another process is writing"):
            KnowledgeBase(store).update(APPENDED)
    assert (vessels(store), old.read_bytes()) == (":heron :ibis", before)


@EITHER
def test_an_update_is_refused_if_the_store_is_replaced_meanwhile(store, update, monkeypatch):
    content, apply_update = store.read_bytes(), apply.apply_update
    os.link(store, old := store.with_name("old"))

    def apply_and_restore(*arguments, **options):
        shutil.copy(store, store.with_name("backup")).replace(store)
        return apply_update(*arguments, **options)

    monkeypatch.setattr(apply, "apply_update", apply_and_restore)
    with pytest.raises(InputError, match="replaced meanwhile"):
        KnowledgeBase(store).update(update)
    assert store.read_bytes() == old.read_bytes() == content
