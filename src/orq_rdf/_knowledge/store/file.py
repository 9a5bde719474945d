"""The store file: a header, and then segments that are only ever appended.

The header says where the last finished segment ends, and says so twice. It is updated only once a
segment is on disk, one copy after the other, so a crash at any moment leaves a file that opens,
and a file that has lost its end is known to be damaged. A segment is JSON and arrays of integers.
The first has a checksum for each block, so that a reader can verify only what it reads.
"""

from __future__ import annotations

import io
import json
import mmap
import os
import struct
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from orq_rdf._base.atomic import replacing, sync
from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.limits import limits
from orq_rdf._knowledge.store.blocks import Blocks, Checked
from orq_rdf._knowledge.store.magic import MAGIC
from orq_rdf.options import flag

VERSION = 4

_VERSION = struct.Struct("<I")
_END = struct.Struct("<QI")  # where the segments end, and the checksum of that number
_HEAD = struct.Struct("<QQII")  # the lengths of the JSON and the body, a checksum, the block size
_ENDS, _FIRST = (512, 1024), 1536  # in separate sectors
_MISMATCH = "a checksum does not match"
_TYPES = ("<i8", "<i4", "|u1", "|i1", "|b1")


@dataclass(frozen=True)
class Chunks:
    """An array that is written piece by piece. The pieces are cast to `dtype`."""

    dtype: DTypeLike
    length: int
    chunks: Iterable[NDArray[Any]]


@dataclass(frozen=True)
class Draft:
    """A first segment that is yet to be written, array by array in this order."""

    about: dict[str, Any]
    arrays: dict[str, NDArray[Any] | Chunks]


@dataclass(frozen=True)
class Segment:
    about: dict[str, Any]
    arrays: dict[str, NDArray[Any]]


def _body(segment: Segment | Draft) -> Iterator[bytes | memoryview]:
    """The JSON, and then the arrays. Each starts at a multiple of eight bytes."""
    arrays = {
        name: each if isinstance(each, Chunks) else Chunks(each.dtype, len(each), [each])
        for name, each in segment.arrays.items()
    }
    kinds = {name: np.dtype(each.dtype).newbyteorder("<") for name, each in arrays.items()}
    assert all(kind.str in _TYPES for kind in kinds.values())
    listed = {name: [kinds[name].str, int(each.length)] for name, each in arrays.items()}
    text = json.dumps({"about": segment.about, "arrays": listed}).encode()
    yield from (text, bytes(-len(text) % 8))
    for name, array in arrays.items():
        length = 0
        for chunk in array.chunks:
            length += len(chunk)
            yield np.ascontiguousarray(chunk, kinds[name]).view(np.uint8).data
            del chunk  # before the next one is made
        if length != array.length:
            raise ValueError(f"the array {name} has {length} items, not {array.length}")
        yield bytes(-length * kinds[name].itemsize % 8)


def _write(stream: IO[bytes], segment: Segment | Draft, block: int) -> None:
    """With a `block` size, a table of checksums follows the body, and the head has the table's."""
    start, parts = stream.tell(), _body(segment)
    stream.write(bytes(_HEAD.size))
    sums, length, text_length = [], 0, 0
    for part in parts:
        stream.write(part)
        text_length = text_length or len(part)
        while len(part):
            used = length % block if block else length
            if not used:
                sums.append(0)
            size = min(len(part), block - used) if block else len(part)
            sums[-1] = zlib.crc32(part[:size], sums[-1])
            part, length = part[size:], length + size
        del part
    checksum = sums[0]
    if block:
        table = np.array(sums + [0] * (len(sums) % 2), "<u4").tobytes()
        stream.write(table)
        checksum = zlib.crc32(table)
    end = stream.tell()
    stream.seek(start)
    stream.write(_HEAD.pack(text_length, length, checksum, block))
    stream.seek(end)


def _decoded(text: bytes, array: Callable[[str, int, int], Any]) -> Segment:
    """`array` makes one from its type, its length and its offset in the body."""
    head, arrays, offset = json.loads(text), {}, len(text)
    for name, (kind, count) in head["arrays"].items():
        if kind not in _TYPES:
            raise ValueError(f"an array has the type {kind}")
        offset += -offset % 8
        arrays[name] = array(kind, count, offset)
        offset += count * np.dtype(kind).itemsize
    return Segment(head["about"], arrays)


def _end_record(end: int) -> bytes:
    return _END.pack(end, zlib.crc32(end.to_bytes(8, "little")))


def damaged(name: str, cause: object) -> InputError:
    advice = f"restore it, or load it again with {flag('overwrite')}"
    return InputError(f"{name}: the store is damaged ({cause}); {advice}")


class _Opened:
    """Held open, so that its inode is not reused."""

    def __init__(self, stream: IO[bytes]) -> None:
        self.stream = stream
        weakref.finalize(self, stream.close)


@dataclass(frozen=True)
class Place:
    """How far a file has been read. The heads of its first and last segments, by where they start,
    tell whether it has been overwritten since, as copying a backup over it does.
    """

    file: _Opened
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

    def read(self, since: Place | None, lazily: bool = False) -> tuple[bool, list[Segment], Place]:
        """Whether this is another file than that of `since`, and the segments not yet read.

        With `lazily`, a first segment that has blocks gets arrays that are `Checked` on each use.
        """
        with self._reported("read"):
            if since is None or not self._continues(since):
                since = Place(_Opened(open(self.path, "rb", buffering=0)), _FIRST, {}, 0)  # noqa: SIM115
            stream = since.file.stream
            end = max(self._committed(stream), since.end)
            found = dict(self._segments(since.file, since.end, end, lazily))
            heads = {at: _head(stream, at) for at in (_FIRST, max(found))} if found else since.heads
            place = Place(since.file, end, heads, since.version or _version(stream))
        return not since.heads, list(found.values()), place

    def _continues(self, place: Place) -> bool:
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
        self, file: _Opened, start: int, end: int, lazily: bool
    ) -> Iterator[tuple[int, Segment]]:
        """Each with where it starts."""
        try:
            while start < end:
                segment, following = self._segment(file, start, end, lazily)
                yield start, segment
                start = following
        except (ValueError, TypeError, LookupError, AttributeError, struct.error) as error:
            raise damaged(self.name, error) from None

    def _segment(self, file: _Opened, start: int, end: int, lazily: bool) -> tuple[Segment, int]:
        """The segment, and where the next one starts."""
        text_length, length, checksum, block = _HEAD.unpack(_head(file.stream, start))
        at, table_length = start + _HEAD.size, -(-length // (2 * block)) * 8 if block else 0
        if (following := at + length + table_length) > end or text_length > length:
            raise ValueError("a segment is cut short")

        def read(offset: int, size: int) -> bytes:
            with self._reported("read"):
                return _read_at(file.stream, at + offset, size)

        if block:
            if zlib.crc32(table := read(length, table_length)) != checksum:
                raise ValueError(_MISMATCH)
            refusal = partial(damaged, self.name, _MISMATCH)
            blocks = Blocks(read, length, block, np.frombuffer(table, "<u4"), refusal)
            if lazily:
                return _decoded(blocks.read(0, text_length), partial(Checked, blocks)), following
            blocks.verify()
        if start > _FIRST:  # a map for every update would use up the file descriptors
            body = memoryview(read(0, length))
        else:
            mapped = mmap.mmap(file.stream.fileno(), at + length, access=mmap.ACCESS_READ)
            body = memoryview(mapped)[at:]
        if not block and zlib.crc32(body) != checksum:
            raise ValueError(_MISMATCH)
        return _decoded(bytes(body[:text_length]), partial(np.frombuffer, body)), following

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

    def _require_in_place(self, read: Place | None) -> None:
        """Refuse to write if the file was replaced since it was locked, or since it was `read`."""
        is_locked = self._writing is None or _is_at(self._writing, self.path)
        if not is_locked or (read and not self._continues(read)):
            raise InputError("the store was replaced meanwhile, so nothing was written; try again")

    def append(self, segment: Segment, after: Place) -> None:
        """For the writer, once it has read all there is."""
        stream = self._writing
        assert stream is not None
        _write(buffer := io.BytesIO(), segment, block=0)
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

    def replace(self, segment: Draft, after: Place | None = None) -> None:
        """Put a new file in place of the old one, which its readers keep until they look again."""
        lock: IO[bytes] | None = None
        try:
            with replacing(self.path) as draft:
                draft.write((MAGIC + _VERSION.pack(VERSION)).ljust(_FIRST, b"\0"))
                _write(draft, segment, limits().block_bytes)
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
    return _read_at(stream, start, _HEAD.size)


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
