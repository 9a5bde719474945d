"""The store file: a header, and then segments that are only ever appended.

The header says where the last finished segment ends, and says so twice. It is updated only once a
segment is on disk, one copy after the other. So a crash at any moment leaves a file that opens, and
a file that has lost its end is known to be damaged.
"""

from __future__ import annotations

import io
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO

from orq_rdf._base.atomic import replacing, sync
from orq_rdf._base.errors import InputError, UnsupportedError, naming_file
from orq_rdf._base.limits import limits
from orq_rdf._knowledge.store.magic import MAGIC
from orq_rdf._knowledge.store.segments import (
    HEAD,
    OpenFile,
    Segment,
    damaged,
    read_segment,
    refusing_damage,
    write_segment,
)

VERSION = 5

_VERSION = struct.Struct("<I")
_END = struct.Struct("<QI")  # where the segments end, and the checksum of that number
_ENDS, _FIRST = (512, 1024), 1536  # in separate sectors


def _end_record(end: int) -> bytes:
    return _END.pack(end, zlib.crc32(end.to_bytes(8, "little")))


@dataclass(frozen=True, eq=False)
class Reading:
    """The segments that a file had at one moment, and where they `end`.

    `heads` has the first bytes of the first and the last, by where they start. They tell whether
    the file has been overwritten since, as copying a backup over it does.
    """

    file: OpenFile
    version: int
    segments: list[Segment]
    end: int
    heads: dict[int, bytes]


class StoreFile:
    """Any number of readers, which never wait, and one writer.

    It stands for whatever file has the name now, also at the end of a symbolic link.
    """

    def __init__(self, name: str) -> None:
        self.name, self.path = name, str(Path(name).absolute())
        self._writing: IO[bytes] | None = None

    def read(self, since: Reading | None = None) -> Reading:
        """What the file holds now, which is `since` itself if nothing has changed.

        If the file has only grown, the new segments are read, and `Reading.file` stays the same.
        """
        with naming_file(self.name, "read"), refusing_damage(self.name):
            if since is None or not self._continues(since):
                file = OpenFile(self.path, self.name)
                since = Reading(file, self._version_and_end(file)[0], [], _FIRST, {})
            file, start, end = since.file, since.end, self._version_and_end(since.file)[1]
            if start >= end:
                return since
            segments, last = list(since.segments), start
            while start < end:
                segment, following = read_segment(file, start, end, is_first=not segments)
                segments.append(segment)
                last, start = start, following
            heads = {at: file.read(at, HEAD.size) for at in (_FIRST, last)}
            return Reading(file, since.version, segments, end, heads)

    def _continues(self, read: Reading) -> bool:
        return (
            _is_at(read.file.stream, self.path)
            and self._version_and_end(read.file)[1] >= read.end
            and all(read.file.read(at, HEAD.size) == head for at, head in read.heads.items())
        )

    def _version_and_end(self, file: OpenFile) -> tuple[int, int]:
        header = file.read(0, _FIRST)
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
        if not ends or max(ends) > os.fstat(file.stream.fileno()).st_size:
            raise damaged(self.name, "it is cut short" if ends else "its header is unreadable")
        return version, max(ends)

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the one writer. May be nested, and then follows a file that was renamed into place."""
        is_outermost = self._writing is None
        try:
            with naming_file(self.name, "written"):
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

    def _require_in_place(self, read: Reading | None) -> None:
        """Refuse to write if the file was replaced since it was locked, or since it was `read`."""
        is_locked = self._writing is None or _is_at(self._writing, self.path)
        if not is_locked or (read and not self._continues(read)):
            raise InputError("the store was replaced meanwhile, so nothing was written; try again")

    def append(self, segment: Segment, after: Reading) -> None:
        """For the writer, once it has read all there is."""
        stream = self._writing
        assert stream is not None
        write_segment(buffer := io.BytesIO(), segment, block=0)
        content = buffer.getvalue()
        with naming_file(self.name, "written"):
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

    def replace(self, segment: Segment, after: Reading | None = None) -> None:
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


def _is_at(stream: IO[bytes], path: str) -> bool:
    return os.path.samestat(os.fstat(stream.fileno()), os.stat(path))


def _write_durably(stream: IO[bytes], place: int, content: bytes) -> None:
    stream.seek(place)
    rest = memoryview(content)
    while rest:
        rest = rest[stream.write(rest) :]
    sync(stream.fileno())
