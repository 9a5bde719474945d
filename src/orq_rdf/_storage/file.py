"""The store file: a header, and then segments that are only ever appended.

The header says where the last finished segment ends, and says so twice. It is updated only once a
segment is on disk, one copy after the other, so a crash at any moment leaves a file that opens,
and a file that has lost its end is known to be damaged. A segment is JSON and arrays of integers.
"""

from __future__ import annotations

import json
import mmap
import os
import struct
import zlib
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from orq_rdf._errors import InputError, UnsupportedError
from orq_rdf._output.files import replacing
from orq_rdf._storage.magic import MAGIC

VERSION = 1

_VERSION = struct.Struct("<I")
_END = struct.Struct("<QI")  # where the segments end, and the checksum of that number
_HEAD = struct.Struct("<QQI4x")  # the lengths of the JSON and the segment, and its checksum
_ENDS, _FIRST = (512, 1024), 1536  # in separate sectors
_TYPES = ("<i8", "<i4", "|u1", "|i1", "|b1")


@dataclass(frozen=True)
class Segment:
    about: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def _encoded(segment: Segment) -> list[bytes | memoryview]:
    arrays = {
        name: np.ascontiguousarray(array, array.dtype.newbyteorder("<"))
        for name, array in segment.arrays.items()
    }
    listed = {name: [array.dtype.str, len(array)] for name, array in arrays.items()}
    text = json.dumps({"about": segment.about, "arrays": listed}).encode()
    chunks: list[bytes | memoryview] = []
    for part in (memoryview(text), *(array.view(np.uint8).data for array in arrays.values())):
        chunks += [part, bytes(-len(part) % 8)]
    checksum = 0
    for chunk in chunks:
        checksum = zlib.crc32(chunk, checksum)
    return [_HEAD.pack(len(text), sum(map(len, chunks)), checksum), *chunks]


def _decoded(content: memoryview, start: int) -> tuple[Segment, int]:
    """The segment, and where the next one starts. Its arrays share the file's memory."""
    text_length, length, checksum = _HEAD.unpack_from(content, start)
    body = content[start + _HEAD.size :][:length]
    if len(body) != length or zlib.crc32(body) != checksum:
        raise ValueError("a checksum does not match")
    head, arrays = json.loads(bytes(body[:text_length])), {}
    offset = text_length
    for name, (kind, count) in head["arrays"].items():
        if kind not in _TYPES:
            raise ValueError(f"an array has the type {kind}")
        offset += -offset % 8
        arrays[name] = np.frombuffer(body, kind, count, offset)
        offset += arrays[name].nbytes
    return Segment(head["about"], arrays), start + _HEAD.size + length


def _end_record(end: int) -> bytes:
    return _END.pack(end, zlib.crc32(end.to_bytes(8, "little")))


def damaged(name: str, cause: object) -> InputError:
    return InputError(f"{name}: the store is damaged ({cause}); restore it, or load it again")


class StoreFile:
    """Any number of readers, which never wait, and one writer."""

    def __init__(self, name: str) -> None:
        self.name, self._path = name, os.path.realpath(name)
        self._reading: IO[bytes] | None = None  # held open, so that its inode is not reused
        self._end = _FIRST
        self._writing: IO[bytes] | None = None

    def __del__(self) -> None:
        if self._reading is not None:
            self._reading.close()

    def read(self) -> tuple[bool, list[Segment]]:
        """Whether this is another file than last time, and the segments not yet read."""
        with self._reported("read"):
            is_new = self._reading is None or not _is_at(self._reading, self._path)
            stream = open(self._path, "rb", buffering=0) if is_new else self._reading  # noqa: SIM115
            assert stream is not None
            try:
                start, end = _FIRST if is_new else self._end, self._committed(stream)
                segments = list(self._segments(stream, start, end))
            except BaseException:
                if is_new:
                    stream.close()
                raise
        if is_new and self._reading is not None:
            self._reading.close()
        self._reading, self._end = stream, end
        return is_new, segments

    def _committed(self, stream: IO[bytes]) -> int:
        stream.seek(0)
        header = stream.read(_FIRST)
        if not header.startswith(MAGIC):
            raise InputError(f"{self.name}: not a store made by `orq-rdf load`")
        if len(header) < _FIRST:
            raise damaged(self.name, "it is cut short")
        if (version := _VERSION.unpack_from(header, len(MAGIC))[0]) != VERSION:
            raise InputError(
                f"{self.name}: the store has format version {version}, but this orq-rdf reads"
                f" version {VERSION}; upgrade orq-rdf, or load the data again"
            )
        records = (header[place:][: _END.size] for place in _ENDS)
        ends = [end for each in records if each == _end_record(end := _END.unpack(each)[0])]
        if not ends or max(ends) > os.fstat(stream.fileno()).st_size:
            raise damaged(self.name, "it is cut short" if ends else "its header is unreadable")
        return int(max(ends))

    def _segments(self, stream: IO[bytes], start: int, end: int) -> Iterator[Segment]:
        if start > _FIRST:  # a map for every update would use up the file descriptors
            stream.seek(start)
            content, start = memoryview(stream.read(max(end - start, 0))), 0
        else:
            content = memoryview(mmap.mmap(stream.fileno(), end, access=mmap.ACCESS_READ))
        try:
            while start < len(content):
                segment, start = _decoded(content, start)
                yield segment
        except (ValueError, TypeError, LookupError, AttributeError, struct.error) as error:
            raise damaged(self.name, error) from None

    @contextmanager
    def writing(self) -> Iterator[None]:
        """Be the one writer. May be nested."""
        if self._writing is not None:
            yield
            return
        with self._reported("written"):
            while self._writing is None:
                stream = open(self._path, "r+b", buffering=0)  # noqa: SIM115
                self._lock(stream)
                if _is_at(stream, self._path):
                    self._writing = stream
                else:  # the last writer replaced the file just now
                    stream.close()
        try:
            yield
        finally:
            self._writing.close()
            self._writing = None

    def _lock(self, stream: IO[bytes]) -> None:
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

    def append(self, segment: Segment) -> None:
        """For the writer, once it has read all there is."""
        stream = self._writing
        assert stream is not None
        content = b"".join(_encoded(segment))
        with self._reported("written"):
            try:
                _write_durably(stream, self._end, content)
                for place in _ENDS:
                    _write_durably(stream, place, _end_record(self._end + len(content)))
            except OSError:
                with suppress(OSError):
                    for place in _ENDS:
                        _write_durably(stream, place, _end_record(self._end))
                raise
        self._end += len(content)

    def replace(self, segment: Segment) -> None:
        """Put a new file in place of the old one, which its readers keep until they look again."""
        chunks = _encoded(segment)
        header = bytearray((MAGIC + _VERSION.pack(VERSION)).ljust(_FIRST, b"\0"))
        for place in _ENDS:
            header[place : place + _END.size] = _end_record(_FIRST + sum(map(len, chunks)))
        lock: IO[bytes] | None = None
        try:
            with replacing(self.name) as draft:
                draft.writelines([header, *chunks])
                if self._writing is not None:
                    lock = open(draft.name, "r+b", buffering=0)  # noqa: SIM115
                    self._lock(lock)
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


def _is_at(stream: IO[bytes], path: str) -> bool:
    return os.path.samestat(os.fstat(stream.fileno()), os.stat(path))


def _write_durably(stream: IO[bytes], place: int, content: bytes) -> None:
    stream.seek(place)
    rest = memoryview(content)
    while rest:
        rest = rest[stream.write(rest) :]
    os.fsync(stream.fileno())
