"""gzip, bzip2, xz and Zstandard in both directions, by the standard library.

An input is recognised by its first bytes, and an output is compressed as its name says.
"""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from gzip import GzipFile
from importlib import import_module
from typing import IO, Any, NamedTuple

from orq_rdf._base.errors import InputError

BLOCK, SMALL_BLOCK = 1 << 18, 1 << 13  # bytes that are read at a time


class Compression(NamedTuple):
    name: str
    start: bytes  # a regex for the first bytes
    module: str  # imported on use, since Python may have been built without it
    decompressor: str = ""


_ZSTD = "compression.zstd" if sys.version_info >= (3, 14) else "backports.zstd"
COMPRESSIONS = {
    ".gz": Compression("gzip", rb"\x1f\x8b", "gzip"),
    ".bz2": Compression("bzip2", rb"BZh[1-9](1AY|\x17rE)", "bz2", "BZ2Decompressor"),
    ".xz": Compression("xz", rb"\xfd7zXZ", "lzma", "LZMADecompressor"),
    # pzstd starts with a frame that is to be skipped.
    ".zst": Compression("Zstandard", rb"\x28\xb5\x2f\xfd|P\*M\x18", _ZSTD, "ZstdDecompressor"),
}
_SUFFIX = re.compile(r"(?i)\.(gz|bz2|xz|zst|zip)$")
# Archives and compressions that we neither read nor write.
OTHER_PACKINGS = tuple(".tar .tgz .tbz2 .txz .7z .rar .br .lz .lz4 .lzma .z .gzip .zstd".split())


def plain_name(name: str) -> str:
    """The name that a file has once it is unpacked."""
    return _SUFFIX.sub("", name)


def require_known_packing(name: str) -> None:
    if plain_name(name).lower().endswith(OTHER_PACKINGS) or _SUFFIX.search(plain_name(name)):
        raise InputError(
            f"{name}: cannot be packed as its name says; choose one of .gz, .bz2, .xz, .zst, .zip"
        )


def require_plain_name(name: str, what: str) -> None:
    """Refuse a compressed name for a file that is changed in place."""
    if _SUFFIX.search(name) or name.lower().endswith(OTHER_PACKINGS):
        raise InputError(f"{name}: {what} cannot be compressed; choose another name")


@contextmanager
def packing(stream: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """Compress what is written, if the name asks for it. Equal content gives equal bytes."""
    require_known_packing(name)
    packed: Any
    match name[len(plain_name(name)) :].lower():
        case "":
            yield stream
        case ".zip":
            from zipfile import ZIP_DEFLATED, ZipFile  # slow to import

            with (
                ZipFile(stream, "w", ZIP_DEFLATED) as archive,
                archive.open(os.path.basename(plain_name(name)), "w", force_zip64=True) as packed,
            ):
                yield packed
        case ".gz":
            with GzipFile("", "wb", 6, stream, mtime=0) as packed:
                yield packed
        case suffix:
            with import_module(COMPRESSIONS[suffix].module).open(stream, "wb") as packed:
                yield packed


def compression_of(raw: IO[bytes]) -> Compression | None:
    """The compression that a stream starts with, if any. The stream is rewound."""
    head = raw.read(8)
    raw.seek(0)
    return next((each for each in COMPRESSIONS.values() if re.match(each.start, head)), None)


def decompress(raw: IO[bytes], compression: Compression) -> Iterator[bytes]:
    """Yield the content in blocks. A file may be several compressed streams, with zeros between.

    `bz2.open`, `lzma.open` and `xopen` do not serve: they take a damaged later stream for the end
    of the file, and so lose data without a word.
    """
    if compression.name == "gzip":
        yield from iter(partial(GzipFile(fileobj=raw).read, BLOCK), b"")
        return
    new, data = getattr(import_module(compression.module), compression.decompressor), b""
    while data := data or raw.read(SMALL_BLOCK):
        if data := data.lstrip(b"\0"):
            stream = new()
            while not stream.eof:
                if stream.needs_input and not (data := data or raw.read(SMALL_BLOCK)):
                    raise EOFError("it ends early")
                yield stream.decompress(data, BLOCK)
                data = b""
            data = stream.unused_data
