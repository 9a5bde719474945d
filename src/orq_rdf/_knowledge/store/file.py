"""The store file: a header, and then segments that are only ever appended.

The header says where the last finished segment ends, and says so twice. It is updated only once a
segment is on disk, one copy after the other. So a crash at any moment leaves a file that opens, and
a file that has lost its end is known to be damaged.
"""

from __future__ import annotations

import io
import mmap
import os
import struct
import weakref
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from orq_rdf._base.atomic import replacing, sync
from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.limits import limits
from orq_rdf._knowledge.store.magic import MAGIC
from orq_rdf._knowledge.store.segments import (
    HEAD,
    Draft,
    Segment,
    damaged,
    read_segment,
    refusing_damage,
    write_segment,
)

VERSION = 4

_VERSION = struct.Struct("<I")
_END = struct.Struct("<QI")  # where the segments end, and the checksum of that number
_ENDS, _FIRST = (512, 1024), 1536  # in separate sectors


def _end_record(end: int) -> bytes:
    return _END.pack(end, zlib.crc32(end.to_bytes(8, "little")))


class _OpenFile:
    """A file that stays open while anything refers to it, so that its inode is not reused."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        weakref.finalize(self, stream.close)


@dataclass(frozen=True)
class Bookmark:
    """How far a file has been read.

    `heads` has the first bytes of its first and last segments, by where they start. They tell
    whether the file has been overwritten since, as copying a backup over it does.
    """

    file: _OpenFile
    end: int
    heads: dict[int, bytes]
    version: int


class StoreFile:
    """Any number of readers, which never wait, and one writer.

    It stands for whatever file has the name now, also at the end of a symbolic link.
    """

    def __init__(self, name: str) -> None:
        self.name, self.path = name, str(Path(name).absolute())
        self._writing: IO[bytes] | None = None

    def size_and_version(self) -> tuple[int, int]:
        with self._reported("read"), open(self.path, "rb", buffering=0) as stream:
            return self._committed(stream), _version(stream)

    def read(
        self, since: Bookmark | None, lazily: bool = False
    ) -> tuple[bool, list[Segment], Bookmark]:
        """Whether this is another file than that of `since`, and the segments not yet read.

        With `lazily`, a first segment that has blocks gets arrays that read and verify on each use.
        """
        with self._reported("read"):
            if since is None or not self._continues(since):
                since = Bookmark(_OpenFile(open(self.path, "rb", buffering=0)), _FIRST, {}, 0)  # noqa: SIM115
            stream = since.file.stream
            end = max(self._committed(stream), since.end)
            found = dict(self._segments(since.file, since.end, end, lazily))
            heads = {at: _head(stream, at) for at in (_FIRST, max(found))} if found else since.heads
            place = Bookmark(since.file, end, heads, since.version or _version(stream))
        return not since.heads, list(found.values()), place

    def _continues(self, place: Bookmark) -> bool:
        stream = place.file.stream
        return (
            _is_at(stream, self.path)
            and self._committed(stream) >= place.end
            and all(_head(stream, at) == head for at, head in place.heads.items())
        )

    def _committed(self, stream: IO[bytes]) -> int:
        header = _read_at(stream, 0, _FIRST)
        if not header.startswith(MAGIC):
            raise InputError(f"{self.name}: not a store made by `orq-rdf load`")
        if len(header) < _FIRST:
            raise damaged(self.name, "it is cut short")
        if (version := _VERSION.unpack_from(header, len(MAGIC))[0]) not in range(1, VERSION + 1):
            raise InputError(
                f"{self.name}: the store has format version {version}, but this orq-rdf reads"
                f" versions up to {VERSION}; upgrade orq-rdf, or load the data again"
            )
        records = (header[place:][: _END.size] for place in _ENDS)
        ends = [end for each in records if each == _end_record(end := _END.unpack(each)[0])]
        if not ends or max(ends) > os.fstat(stream.fileno()).st_size:
            raise damaged(self.name, "it is cut short" if ends else "its header is unreadable")
        return int(max(ends))

    def _segments(
        self, file: _OpenFile, start: int, end: int, lazily: bool
    ) -> Iterator[tuple[int, Segment]]:
        """Each with where it starts."""

        def read(offset: int, size: int) -> bytes:
            with self._reported("read"):
                return _read_at(file.stream, offset, size)

        def mapped(offset: int, size: int) -> memoryview:
            whole = mmap.mmap(file.stream.fileno(), offset + size, access=mmap.ACCESS_READ)
            return memoryview(whole)[offset:]

        while start < end:
            # Only the first is mapped: a map for every update would use up the file descriptors.
            read_body = mapped if start == _FIRST else read
            with refusing_damage(self.name):
                segment, following = read_segment(self.name, start, end, read, read_body, lazily)
            yield start, segment
            start = following

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the one writer. May be nested, and then follows a file that was renamed into place."""
        is_outermost = self._writing is None
        try:
            with self._reported("written"):
                while self._writing is None or not _is_at(self._writing, self.path):
                    self._hold(self._locked(self.path))
            yield
        finally:
            if is_outermost:
                self._hold(None)

    def _hold(self, stream: IO[bytes] | None) -> None:
        former, self._writing = self._writing, stream
        if former is not None:
            former.close()

    def _locked(self, path: str) -> IO[bytes]:
        stream = open(path, "r+b", buffering=0)  # noqa: SIM115
        try:
            import fcntl

            fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except ImportError:
            stream.close()
            raise UnsupportedError("writing a store needs a POSIX system, for its locks") from None
        except BlockingIOError:
            stream.close()
            message = f"{self.name}: another process is writing to this store; try again later"
            raise InputError(message) from None
        return stream

    def _require_in_place(self, read: Bookmark | None) -> None:
        """Refuse to write if the file was replaced since it was locked, or since it was `read`."""
        is_locked = self._writing is None or _is_at(self._writing, self.path)
        if not is_locked or (read and not self._continues(read)):
            raise InputError("the store was replaced meanwhile, so nothing was written; try again")

    def append(self, segment: Segment, after: Bookmark) -> None:
        """For the writer, once it has read all there is."""
        stream = self._writing
        assert stream is not None
        write_segment(buffer := io.BytesIO(), segment, block=0)
        content = buffer.getvalue()
        with self._reported("written"):
            self._require_in_place(after)
            try:
                _write_durably(stream, after.end, content)
                for place in _ENDS:
                    _write_durably(stream, place, _end_record(after.end + len(content)))
            except OSError:
                with suppress(OSError):
                    for place in _ENDS:
                        _write_durably(stream, place, _end_record(after.end))
                raise

    def replace(self, segment: Draft, after: Bookmark | None = None) -> None:
        """Put a new file in place of the old one, which its readers keep until they look again."""
        lock: IO[bytes] | None = None
        try:
            with replacing(self.path) as draft:
                draft.write((MAGIC + _VERSION.pack(VERSION)).ljust(_FIRST, b"\0"))
                write_segment(draft, segment, limits().block_bytes)
                record = _end_record(draft.tell())
                for place in _ENDS:
                    draft.seek(place)
                    draft.write(record)
                if self._writing is not None:
                    lock = self._locked(draft.name)
                    draft.flush()
                    sync(draft.fileno())  # which is slow, so it comes before the last look
                    self._require_in_place(after)
            if lock is not None:
                lock, self._writing = self._writing, lock
        finally:
            if lock is not None:
                lock.close()

    @contextmanager
    def _reported(self, verb: str) -> Iterator[None]:
        try:
            yield
        except FileNotFoundError:
            raise InputError(f"{self.name}: no such file") from None
        except OSError as error:
            raise InputError(f"{self.name}: cannot be {verb}: {error.strerror or error}") from None


def _version(stream: IO[bytes]) -> int:
    return int(_VERSION.unpack(_read_at(stream, len(MAGIC), _VERSION.size))[0])


def _head(stream: IO[bytes], start: int) -> bytes:
    return _read_at(stream, start, HEAD.size)


def _read_at(stream: IO[bytes], start: int, size: int) -> bytes:
    """Read without the file's offset, which forked processes share."""
    if hasattr(os, "pread"):
        return os.pread(stream.fileno(), size, start)
    stream.seek(start)  # Windows, which does not fork
    return stream.read(size)


def _is_at(stream: IO[bytes], path: str) -> bool:
    return os.path.samestat(os.fstat(stream.fileno()), os.stat(path))


def _write_durably(stream: IO[bytes], place: int, content: bytes) -> None:
    stream.seek(place)
    rest = memoryview(content)
    while rest:
        rest = rest[stream.write(rest) :]
    sync(stream.fileno())
