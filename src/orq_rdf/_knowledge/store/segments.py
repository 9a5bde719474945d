"""A segment is a piece of a store file: some JSON, and named arrays of integers, with checksums.

The first segment of a store has a checksum for each block, so a reader can verify only what it
reads. Each later one is small, and has one checksum. docs/architecture.md gives the bytes.
"""

from __future__ import annotations

import json
import struct
import zlib
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import IO, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.store.blocks import Blocks, CheckedArray
from orq_rdf.options import flag

Arrays = dict[str, NDArray[Any]]

HEAD = struct.Struct("<QQII")  # the lengths of the JSON and the body, a checksum, the block size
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
    """`about` is the JSON."""

    about: dict[str, Any]
    arrays: Arrays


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


def write_segment(stream: IO[bytes], segment: Segment | Draft, block: int) -> None:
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


def read_segment(
    name: str,
    start: int,
    end: int,
    read: Callable[[int, int], bytes],
    read_body: Callable[[int, int], bytes | memoryview],
    lazily: bool,
) -> tuple[Segment, int]:
    """The segment at `start`, and where the next one starts. Readers take an offset and a size."""
    text_length, length, checksum, block = HEAD.unpack(read(start, HEAD.size))
    at, table_length = start + HEAD.size, -(-length // (2 * block)) * 8 if block else 0
    if (following := at + length + table_length) > end or text_length > length:
        raise damaged(name, "a segment is cut short")
    if block:
        if zlib.crc32(table := read(at + length, table_length)) != checksum:
            raise damaged(name, _MISMATCH)
        sums, refusal = np.frombuffer(table, "<u4"), partial(damaged, name, _MISMATCH)
        blocks = Blocks(lambda offset, size: read(at + offset, size), length, block, sums, refusal)
        if lazily:
            return _decoded(blocks.read(0, text_length), partial(CheckedArray, blocks)), following
        blocks.verify()
    body = read_body(at, length)
    if not block and zlib.crc32(body) != checksum:
        raise damaged(name, _MISMATCH)
    return _decoded(bytes(body[:text_length]), partial(np.frombuffer, body)), following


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
