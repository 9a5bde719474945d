"""Unpacking gzip, bzip2, xz, Zstandard and zip as a stream, under one limit on expansion."""

from __future__ import annotations

import copy
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import partial
from typing import IO, TYPE_CHECKING, Any, cast

from orq_rdf._base.compression import zstd
from orq_rdf._base.errors import InputError, LimitError, OrqError, UnsupportedError

if TYPE_CHECKING:
    from zipfile import ZipFile, ZipInfo

# Real dumps unpack to 10 to 100 times their size.
MAX_EXPANSION, ANY_EXPANSION_UP_TO = 300, 32 << 20
BLOCK = 1 << 18
ZIP_STARTS = (b"PK\x03\x04", b"PK\x05\x06")
CONVERT_TABLE = "tables are not read: convert it to RDF first, as with Tarql or an RML mapping"

_STARTS: dict[str, bytes | tuple[bytes, ...]] = {
    "gzip": b"\x1f\x8b",
    "bzip2": tuple(b"BZh%d%s" % (n, block) for n in range(1, 10) for block in (b"1AY", b"\x17rE")),
    "xz": b"\xfd7zXZ",
    "Zstandard": (b"\x28\xb5\x2f\xfd", b"\x50\x2a\x4d\x18"),  # pzstd starts with a skipped frame
}
_SMALL_BLOCK = 1 << 13


def packing(raw: IO[bytes]) -> str | None:
    """The name of the compression that the stream starts with, if any."""
    head = raw.read(8)
    raw.seek(0)
    return next((kind for kind, start in _STARTS.items() if head.startswith(start)), None)


def unpacked(raw: IO[bytes], kind: str, name: str, most: int | None = None) -> Iterator[bytes]:
    """The content, in blocks. `most` is a limit in bytes that holds besides the usual one."""
    size = 0
    with _reporting(name, kind):
        for block in _blocks(raw, kind):
            size += len(block)
            _limit(name, size, max(ANY_EXPANSION_UP_TO, MAX_EXPANSION * raw.tell()))
            _limit(name, size, most or size)
            yield block


def try_unpacking(raw: IO[bytes], name: str) -> None:
    """Unpack for as long as the limit is near, since parsing up to it would take far longer."""
    size = 0
    for block in unpacked(raw, kind, name) if (kind := packing(raw)) else ():
        size += len(block)
        if raw.tell() > BLOCK and size < MAX_EXPANSION // 3 * raw.tell():
            return


def _blocks(raw: IO[bytes], kind: str) -> Iterator[bytes]:
    if kind == "gzip":
        from gzip import GzipFile

        yield from iter(partial(GzipFile(fileobj=raw).read, BLOCK), b"")
        return
    # BZ2File and LZMAFile take a damaged later stream for the end of the file, without a word.
    new, data = _decompressor(kind), b""
    while data := data or raw.read(_SMALL_BLOCK):
        if data := data.lstrip(b"\0"):  # streams may be padded
            stream = new()
            while not stream.eof:
                if stream.needs_input and not (data := data or raw.read(_SMALL_BLOCK)):
                    raise EOFError("it ends early")
                yield stream.decompress(data, BLOCK)
                data = b""
            data = stream.unused_data


def _decompressor(kind: str) -> Callable[[], Any]:
    if kind == "bzip2":
        from bz2 import BZ2Decompressor

        return BZ2Decompressor
    if kind == "xz":
        from lzma import LZMADecompressor

        return LZMADecompressor
    return cast(Callable[[], Any], zstd().ZstdDecompressor)


class Archive:
    """A zip file. Its members are streamed, and never written to disk."""

    def __init__(self, source: IO[bytes], name: str) -> None:
        from zipfile import ZipFile

        self._name = name
        with _reporting(name, "zip"):
            self._zip: ZipFile = ZipFile(source)
        self.members = [each for each in self._zip.infolist() if each.filename[-1:] != "/"]
        names = {each.filename for each in self.members}
        if names & {"xl/workbook.xml", "xl/workbook.bin"} or {"mimetype", "content.xml"} <= names:
            raise UnsupportedError(f"{name}: this is a workbook, and {CONVERT_TABLE}")
        allowed = max(ANY_EXPANSION_UP_TO, MAX_EXPANSION * source.seek(0, 2))
        _limit(name, sum(each.file_size for each in self.members), allowed)

    def try_unpacking(self, member: ZipInfo) -> None:
        """Refuse a member that is packed in turn, and beyond the limit."""
        if member.filename.lower().endswith((".gz", ".bz2", ".xz", ".zst")):
            deque(self.blocks(member), 0)

    def blocks(self, member: ZipInfo) -> Iterator[bytes]:
        from zipfile import ZIP_BZIP2, ZIP_DEFLATED, ZIP_STORED

        if member.flag_bits & 1:
            raise UnsupportedError(f"{self._name}: it has a password; unpack it first")
        most = max(ANY_EXPANSION_UP_TO // len(self.members), MAX_EXPANSION * member.compress_size)
        # With methods but deflate, zipfile unpacks all that it has read, whatever size that has.
        size = BLOCK if member.compress_type in (ZIP_STORED, ZIP_DEFLATED) else _SMALL_BLOCK
        if member.compress_type == ZIP_BZIP2 and member.compress_size:
            most, member = max(most, member.file_size), copy.copy(member)
            member.compress_type, member.file_size = ZIP_STORED, member.compress_size
            member.CRC = None  # type: ignore[assignment]  # bzip2 has a check of its own
        with _reporting(self._name, "zip"), self._zip.open(member) as raw:
            if kind := packing(raw):
                yield from unpacked(raw, kind, self._name, most)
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
