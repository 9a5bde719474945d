"""A segment is a piece of a store file: some JSON, and named arrays of integers, with checksums.

The first segment of a store has a checksum for each block, so a reader can verify only what it
reads, and keep no more of it than a small cache. Each later one is small, and has one checksum.
docs/architecture.md gives the bytes.
"""

from __future__ import annotations

import json
import mmap
import os
import struct
import weakref
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property, lru_cache, partial
from itertools import pairwise
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from orq_rdf._base.arrays import Ints, run_starts
from orq_rdf._base.errors import InputError, naming_file
from orq_rdf.options import flag

HEAD = struct.Struct("<QQII")  # the lengths of the JSON and the body, a checksum, the block size
_MISMATCH = "a checksum does not match"
_TYPES = ("<i8", "<i4", "|u1", "|i1", "|b1")
_CACHED_BLOCKS, _CACHED_PROBES = 256, 1 << 16
_SEARCHED_AT_ONCE = 4096


@dataclass(frozen=True)
class Chunks:
    """An array that is written piece by piece. The pieces are cast to `dtype`."""

    dtype: DTypeLike
    length: int
    chunks: Iterable[NDArray[Any]]


@dataclass(frozen=True)
class Segment:
    """`about` is the JSON. An array may also be `Chunks` to write, or a `CheckedArray` to read."""

    about: dict[str, Any]
    arrays: dict[str, Any]

    def mapped(self) -> Segment:
        """With NumPy's arrays throughout, for which all blocks are verified."""
        checked = (item for item in self.arrays.items() if isinstance(item[1], CheckedArray))
        return Segment(self.about, self.arrays | {name: each.mapped() for name, each in checked})


def _body(segment: Segment) -> Iterator[bytes | memoryview]:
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


def write_segment(stream: IO[bytes], segment: Segment, block: int) -> None:
    """With a `block` size, a table of checksums follows the body, and the head has the table's."""
    start, parts = stream.tell(), _body(segment)
    stream.write(bytes(HEAD.size))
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
    stream.write(HEAD.pack(text_length, length, checksum, block))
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


def read_segment(file: OpenFile, start: int, end: int, is_first: bool) -> tuple[Segment, int]:
    """The segment at `start`, and where the next one starts."""
    text_length, length, checksum, block = HEAD.unpack(file.read(start, HEAD.size))
    at, table_length = start + HEAD.size, -(-length // (2 * block)) * 8 if block else 0
    if (following := at + length + table_length) > end or text_length > length:
        raise damaged(file.name, "a segment is cut short")
    if block:
        if zlib.crc32(table := file.read(at + length, table_length)) != checksum:
            raise damaged(file.name, _MISMATCH)
        blocks = Blocks(file, at, length, block, table)
        return _decoded(blocks.read(0, text_length), partial(CheckedArray, blocks)), following
    # A map for every update would use up the file descriptors.
    body = file.mapped(at, length) if is_first else file.read(at, length)
    if zlib.crc32(body) != checksum:
        raise damaged(file.name, _MISMATCH)
    return _decoded(bytes(body[:text_length]), partial(np.frombuffer, body)), following


class OpenFile:
    """A file that stays open while anything refers to it, so that its inode is not reused."""

    def __init__(self, path: str, name: str) -> None:
        self.name, self.stream = name, open(path, "rb", buffering=0)  # noqa: SIM115
        weakref.finalize(self, self.stream.close)

    def read(self, start: int, size: int) -> bytes:
        """Read without the file's offset, which forked processes share."""
        with naming_file(self.name, "read"):
            if hasattr(os, "pread"):
                return os.pread(self.stream.fileno(), size, start)
            self.stream.seek(start)  # Windows, which does not fork
            return self.stream.read(size)

    def mapped(self, start: int, size: int) -> memoryview:
        with naming_file(self.name, "read"):
            whole = mmap.mmap(self.stream.fileno(), start + size, access=mmap.ACCESS_READ)
        return memoryview(whole)[start:]


class Blocks:
    """The body of a segment, which starts at `at`. Each block is verified before it is used."""

    def __init__(self, file: OpenFile, at: int, length: int, size: int, table: bytes) -> None:
        sums = np.frombuffer(table, "<u4")

        def verified(number: int) -> bytes:
            content = file.read(at + number * size, min(size, length - number * size))
            if zlib.crc32(content) != sums[number]:
                raise damaged(file.name, _MISMATCH)
            return content

        self._file, self._at, self._length, self.size = file, at, length, size
        self._verified, self.block = verified, lru_cache(_CACHED_BLOCKS)(verified)

    @cached_property
    def mapped(self) -> memoryview:
        for number in range(-(-self._length // self.size)):
            self._verified(number)
        return self._file.mapped(self._at, self._length)

    def read(self, start: int, stop: int) -> bytes:
        size = self.size
        return b"".join(
            self.block(number)[max(start - number * size, 0) : stop - number * size]
            for number in range(start // size, -(-stop // size))
        )


class CheckedArray:
    """An array within the blocks, with the few operations of NumPy that a lookup needs."""

    def __init__(self, blocks: Blocks, kind: str, length: int, offset: int) -> None:
        self._blocks, self._offset = blocks, offset
        self.dtype, self._length = np.dtype(kind), length
        self._probes: dict[int, int] = {}  # the items at which every binary search starts

    def __len__(self) -> int:
        return self._length

    def mapped(self) -> NDArray[Any]:
        return np.frombuffer(self._blocks.mapped, self.dtype, self._length, self._offset)

    def __getitem__(self, chosen: int | slice | Ints) -> Any:
        blocks, width = self._blocks, self.dtype.itemsize
        if isinstance(chosen, slice):
            start, stop = (self._offset + each * width for each in chosen.indices(len(self))[:2])
            return np.frombuffer(blocks.read(start, stop), self.dtype)
        if not isinstance(chosen, np.ndarray):
            return self[chosen : chosen + 1][0]
        assert not len(chosen) or 0 <= chosen.min() <= chosen.max() < len(self)
        order, found = np.argsort(chosen), np.empty(len(chosen), self.dtype)
        numbers, places = np.divmod(self._offset + chosen[order] * width, blocks.size)
        for start, stop in pairwise([*np.flatnonzero(run_starts(numbers)).tolist(), len(order)]):
            items = np.frombuffer(blocks.block(int(numbers[start])), self.dtype)
            found[order[start:stop]] = items[places[start:stop] // width]
        return found

    def searchsorted(self, value: int, start: int = 0, stop: int | None = None) -> int:
        """The first place between `start` and `stop`, where items ascend, with at least `value`."""
        stop = len(self) if stop is None else stop
        while stop - start > _SEARCHED_AT_ONCE:
            middle = (start + stop) // 2
            if (item := self._probes.get(middle)) is None:
                item = int(self[middle])
                if len(self._probes) < _CACHED_PROBES:
                    self._probes[middle] = item
            start, stop = (middle + 1, stop) if item < value else (start, middle)
        return start + int(self[start:stop].searchsorted(value))


def damaged(name: str, cause: object) -> InputError:
    advice = f"restore it, or load it again with {flag('overwrite')}"
    return InputError(f"{name}: the store is damaged ({cause}); {advice}")


@contextmanager
def refusing_damage(name: str) -> Iterator[None]:
    """Report what fails to decode as damage, although its checksum was right."""
    try:
        yield
    except (LookupError, TypeError, ValueError, AttributeError, struct.error) as error:
        raise damaged(name, repr(error)) from None
