"""Who may read a file while it is replaced, and afterwards."""

import errno
import os
import stat
import struct
import sys

import pytest

from orq_rdf._base.atomic import replacing, scratch_beside
from tests.support import DEMO

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux permissions")
needs_root = pytest.mark.skipif(os.name != "posix" or os.getuid(), reason="gives files away")

ACL, DEFAULT_ACL = "system.posix_acl_access", "system.posix_acl_default"
FILES = [DEMO / "data.trig", DEMO / "onto.ttl"]


def access(path):
    found = path.stat()
    return found.st_uid, found.st_gid, stat.S_IMODE(found.st_mode)


def replace(path):
    with replacing(path) as stream:
        stream.write(b"new")


def let_read(path, name, user):
    """Set a list by which the owner reads and writes, and only `user` reads besides."""
    entries = [(1, 6, -1), (2, 4, user), (4, 0, -1), (16, 4, -1), (32, 0, -1)]
    packed = b"".join(struct.pack("<HHi", *each) for each in entries)
    try:
        os.setxattr(path, name, struct.pack("<I", 2) + packed)
    except OSError:
        pytest.skip("the file system has no access control lists")


@pytest.fixture
def old(tmp_path):
    (tmp_path / "old").write_bytes(b"old")
    return tmp_path / "old"


@pytest.fixture
def unprivileged(monkeypatch):
    """`unprivileged(groups)` lets root change ownership only as a member of those could."""
    chown = os.chown

    def limit(groups):
        def limited(file, owner, group):
            if owner not in (-1, os.getuid()) or group not in (-1, *groups):
                raise PermissionError(errno.EPERM, "Operation not permitted")
            chown(file, owner, group)

        monkeypatch.setattr(os, "chown", limited)

    return limit


def test_drafts_and_spills_are_in_a_private_folder(old):
    with scratch_beside(old) as spills, replacing(old) as draft:
        assert access(spills)[2] == access(old.parent / os.path.dirname(draft.name))[2] == 0o700


def test_a_new_file_gets_the_usual_mode(old):
    replace(old.with_name("new"))
    assert access(old.with_name("new")) == access(old)


@needs_root
@pytest.mark.parametrize(
    ("name", "command"),
    [
        ("kb.orq", ["load", *FILES, "-o"]),
        ("repair.trig.gz", ["repair", *FILES, "-o"]),
        ("rows.tsv", ["query", *FILES, "ASK {}", "-o"]),
        ("known.json", ["check", *FILES, "--write-baseline"]),
    ],
)
def test_an_output_keeps_its_owner_group_and_mode(cli, tmp_path, name, command):
    path = tmp_path / name
    assert cli(*command, path).code == 0
    os.chown(path, 4242, 4343)
    path.chmod(0o640)
    assert cli(*command, path).code == 0
    assert access(path) == (4242, 4343, 0o640)


@needs_root
@pytest.mark.parametrize(
    ("groups", "before", "after"),
    [
        ([4343], 0o660, 0o660),
        ([4343], 0o4464, 0o444),
        ([], 0o640, 0o600),
        ([], 0o664, 0o644),
        ([], 0o604, 0o600),
    ],
)
def test_nobody_gains_where_ownership_cannot_be_kept(old, unprivileged, groups, before, after):
    os.chown(old, 4242, 4343)
    old.chmod(before)
    unprivileged(groups)
    replace(old)
    assert access(old) == (0, 4343 if groups else os.getgid(), after)


def test_an_access_control_list_is_kept(old):
    let_read(old, ACL, 4242)
    before = os.getxattr(old, ACL)
    replace(old)
    assert os.getxattr(old, ACL) == before


def test_the_list_of_the_folder_opens_no_replaced_file(old):
    old.chmod(0o640)
    let_read(old.parent, DEFAULT_ACL, 4242)
    replace(old)
    assert ACL not in os.listxattr(old)
