"""Writing files whole or not at all."""

import errno
import os
import re
import shutil
import stat
import sys
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO

from orq_rdf._base.errors import InputError

_Path = str | os.PathLike[str]
_LOCK = ".lock"
_ACL = "system.posix_acl_access"


def unwritable(name: _Path, error: OSError) -> Exception:
    """The error to raise for a failed write. A reader that has left is no fault to report."""
    if isinstance(error, BrokenPipeError):
        return error
    return InputError(f"{name}: cannot be written: {error.strerror or error}")


@contextmanager
def scratch_beside(path: _Path) -> Iterator[Path]:
    """Make a hidden folder beside `path` that only we can enter, and remove it at the end.

    After a kill, the next one made for `path` removes it. A folder that is in use holds a lock,
    which dies with its process and those forked from it.
    """
    target = Path(os.path.realpath(path))
    stem = f".{target.name[:50]}."
    with suppress(OSError):
        for name in os.listdir(target.parent):
            if name.startswith(stem) and re.fullmatch(r"[0-9a-f]{8}\.tmp", name[len(stem) :]):
                _remove_if_stale(target.with_name(name))
    with ExitStack() as cleanup:
        while True:
            folder = target.with_name(f"{stem}{os.urandom(4).hex()}.tmp")
            try:
                folder.mkdir(0o700)
                cleanup.callback(shutil.rmtree, folder, ignore_errors=True)
                # Until it is locked, another writer may take it for stale.
                with suppress(FileNotFoundError, BlockingIOError):
                    _lock(cleanup.enter_context((folder / _LOCK).open("ab")))
                    (folder / _LOCK).stat()
                    break
            except OSError as error:
                raise unwritable(path, error) from None
        yield folder


def _remove_if_stale(scratch: Path) -> None:
    with suppress(OSError):
        if scratch.is_symlink():  # no folder of ours, so nothing may be written through it
            return
        with (scratch / _LOCK).open("ab") as stream:
            if _lock(stream):
                shutil.rmtree(scratch)


def _lock(stream: IO[bytes]) -> bool:
    """Return whether the system has locks. Raise `BlockingIOError` if another holds this one."""
    try:
        import fcntl

        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise
    except (ImportError, OSError):
        return False
    return True


@contextmanager
def replacing(path: _Path) -> Iterator[IO[bytes]]:
    """Open a temporary file that replaces `path` once it is complete and on disk."""
    with replacing_together() as opened, opened(path) as stream:
        yield stream


@contextmanager
def replacing_together() -> Iterator[Callable[[_Path], AbstractContextManager[IO[bytes]]]]:
    """Give a function that opens files. They take their names at the end: all of them, or none.

    Only a kill or a crash between two renames can part them. The first opened is renamed last.
    """
    drafts: dict[Path, Path] = {}

    @contextmanager
    def opened(path: _Path) -> Iterator[IO[bytes]]:
        target = Path(path)
        try:
            if target.exists() and not target.is_file():
                with target.open("wb") as stream:  # a device or a pipe cannot be replaced
                    yield stream
                return
            target = Path(os.path.realpath(target))
            draft = cleanup.enter_context(scratch_beside(path)) / "new"
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                if target.exists():
                    _copy_access(target, stream.fileno())
                sync(stream.fileno())
            drafts[target] = draft
        except OSError as error:
            raise unwritable(path, error) from None

    with ExitStack() as cleanup:
        yield opened
        if drafts:
            _rename(list(reversed(drafts.items())))


def _copy_access(old: Path, new: int) -> None:
    """Give the open file `new` the owner, group, mode and access control list of `old`.

    Only root can give a file away, and only a member can give it to a group. Where that fails,
    users fall into another class than before, so the mode is narrowed until none of them gains.
    """
    if sys.platform == "win32":
        return
    wanted, acl = old.stat(), _acl_of(old)
    for ids in ((-1, wanted.st_gid), (wanted.st_uid, -1)):
        with suppress(OSError):
            os.chown(new, *ids)
    got, mode = os.stat(new), stat.S_IMODE(wanted.st_mode)
    if got.st_uid != wanted.st_uid:
        mode &= 0o700 | (mode >> 6 & 0o7) * 0o011  # the former owner is now one of the rest
    if got.st_gid != wanted.st_gid:
        shared = 0 if acl else mode >> 3 & mode & 0o7  # what both the group and the others had
        mode, acl = mode & 0o700 | shared * 0o011, None
    if sys.platform == "linux":
        if acl:
            os.setxattr(new, _ACL, acl)
        elif _acl_of(new):  # inherited from the folder
            os.removexattr(new, _ACL)
    os.chmod(new, mode)


def _acl_of(file: Path | int) -> bytes | None:
    if sys.platform == "linux":
        with suppress(OSError):  # it has none, or the file system knows of none
            return os.getxattr(file, _ACL)
    return None


def _rename(drafts: list[tuple[Path, Path]]) -> None:
    """Give each draft its name. If that stops before the last, put the old files back."""
    old: dict[Path, Path] = {}
    try:
        for target, draft in drafts[:-1]:
            if target.exists():
                old[target] = draft.with_name("old")
                try:
                    os.link(target, old[target])
                except OSError:  # not every file system has links
                    with open(shutil.copy2(target, old[target]), "rb") as copy:
                        _copy_access(target, copy.fileno())
        for target, draft in drafts:
            draft.replace(target)
            _sync_folder(target.parent)
    except OSError as error:
        raise unwritable(target, error) from None
    finally:
        renamed = [target for target, draft in drafts if not draft.exists()]
        if len(renamed) < len(drafts):
            for target in renamed:
                with suppress(OSError):
                    if target in old:
                        old[target].replace(target)
                    else:
                        target.unlink()


def sync(descriptor: int) -> None:
    """Wait until a file is on disk. On macOS, `fsync` leaves it in the drive's cache."""
    if sys.platform != "win32":
        import fcntl

        if full := getattr(fcntl, "F_FULLFSYNC", None):
            try:
                fcntl.fcntl(descriptor, full)
                return
            except OSError as error:
                if error.errno not in (errno.ENOTSUP, errno.EOPNOTSUPP, errno.EINVAL, errno.ENOTTY):
                    raise
    os.fsync(descriptor)


def _sync_folder(folder: Path) -> None:
    """Flush a folder where the system allows it, so that a rename in it survives a crash."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            sync(descriptor)
        finally:
            os.close(descriptor)
