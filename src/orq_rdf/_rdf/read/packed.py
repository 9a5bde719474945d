"""Unpacking compressed files and zip files as streams, under one limit on expansion."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING

from orq_rdf._base.compression import (
    BLOCK,
    COMPRESSIONS,
    SMALL_BLOCK,
    Compression,
    compression_of,
    decompress,
)
from orq_rdf._base.errors import InputError, LimitError, OrqError, UnsupportedError

if TYPE_CHECKING:
    from zipfile import ZipInfo

# Real dumps unpack to 10 to 100 times their size.
MAX_EXPANSION, ANY_EXPANSION_UP_TO = 300, 32 << 20
ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
CONVERT_TABLE = "tables are not read: convert it to RDF first, as with Tarql or an RML mapping"


def unpack(
    raw: IO[bytes], compression: Compression, name: str, most: int | None = None
) -> Iterator[bytes]:
    """Yield the content in blocks. `most` is a limit in bytes that holds besides the usual one."""
    size = 0
    with _reporting(name, compression.name):
        for block in decompress(raw, compression):
            size += len(block)
            _limit(name, size, max(ANY_EXPANSION_UP_TO, MAX_EXPANSION * raw.tell()))
            _limit(name, size, most or size)
            yield block


def check_expansion(raw: IO[bytes], name: str) -> None:
    """Refuse early what expands too much, since parsing up to the limit would take far longer.

    This stops once the stream is seen to expand at a usual rate.
    """
    size = 0
    for block in unpack(raw, compression, name) if (compression := compression_of(raw)) else ():
        size += len(block)
        if raw.tell() > BLOCK and size < MAX_EXPANSION // 3 * raw.tell():
            return


class Archive:
    """A zip file. Its members are streamed, and never written to disk."""

    def __init__(self, source: IO[bytes], name: str) -> None:
        from zipfile import ZipFile  # slow to import

        self._name = name
        with _reporting(name, "zip"):
            self._zip = ZipFile(source)
        self.members = [each for each in self._zip.infolist() if each.filename[-1:] != "/"]
        names = {each.filename for each in self.members}
        if names & {"xl/workbook.xml", "xl/workbook.bin"} or {"mimetype", "content.xml"} <= names:
            raise UnsupportedError(f"{name}: this is a workbook, and {CONVERT_TABLE}")
        allowed = max(ANY_EXPANSION_UP_TO, MAX_EXPANSION * source.seek(0, 2))
        _limit(name, sum(each.file_size for each in self.members), allowed)

    def check_expansion(self, member: ZipInfo) -> None:
        """Refuse a member that is itself compressed, and expands too much."""
        if member.filename.lower().endswith(tuple(COMPRESSIONS)):
            deque(self.blocks(member), 0)

    def blocks(self, member: ZipInfo) -> Iterator[bytes]:
        from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZIP_STORED

        if member.flag_bits & 1:
            raise UnsupportedError(f"{self._name}: it has a password; unpack it first")
        most = max(ANY_EXPANSION_UP_TO // len(self.members), MAX_EXPANSION * member.compress_size)
        # With methods but deflate, zipfile unpacks all that it has read, whatever size that has.
        size = BLOCK if member.compress_type in (ZIP_STORED, ZIP_DEFLATED) else SMALL_BLOCK
        if member.compress_type == ZIP_BZIP2 and member.compress_size:
            # Even a small block of bzip2 can fill the memory, so take it raw and unpack it here.
            most, member = max(most, member.file_size), copy.copy(member)
            member.compress_type, member.file_size = ZIP_STORED, member.compress_size
            member.CRC = None  # type: ignore[assignment]  # bzip2 has a check of its own
        with _reporting(self._name, "zip"), self._zip.open(member) as raw:
            if compression := compression_of(raw):
                yield from unpack(raw, compression, self._name, most)
            else:
                yield from iter(partial(raw.read, size), b"")


def _limit(name: str, size: int, most: int) -> None:
    if size > most:
        raise LimitError(
            f"{name}: it unpacks to more than {MAX_EXPANSION} times its size;"
            " if that is right, unpack it first"
        )


@contextmanager
def _reporting(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except OrqError:
        raise
    except (NotImplementedError, ImportError, MemoryError) as error:
        raise UnsupportedError(
            f"{name}: this {kind} file cannot be read here ({error!r}); unpack it first"
        ) from None
    except Exception as error:  # each library has errors of its own, and lets others through
        raise InputError(f"{name}: the {kind} data is damaged or cut short ({error})") from None
