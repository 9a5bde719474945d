"""Compressing an output as its name says."""

import os
import re
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import IO, Any

from orq_rdf._base.errors import InputError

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
    """For a file that is changed in place, and so cannot be compressed."""
    if _SUFFIX.search(name) or name.lower().endswith(OTHER_PACKINGS):
        raise InputError(f"{name}: {what} cannot be compressed; choose another name")


@contextmanager
def packing(stream: IO[bytes], name: str) -> Iterator[IO[bytes]]:
    """Compress what is written, if the name asks for it. Equal content gives equal bytes."""
    require_known_packing(name)
    with ExitStack() as closing:
        packed: Any = stream
        match name[len(plain_name(name)) :].lower():
            case ".gz":
                from gzip import GzipFile

                packed = closing.enter_context(GzipFile("", "wb", 6, stream, mtime=0))
            case ".bz2":
                from bz2 import BZ2File

                packed = closing.enter_context(BZ2File(stream, "wb"))
            case ".xz":
                from lzma import LZMAFile

                packed = closing.enter_context(LZMAFile(stream, "wb"))
            case ".zst":
                packed = closing.enter_context(zstd().ZstdFile(stream, "wb"))
            case ".zip":
                from zipfile import ZIP_DEFLATED, ZipFile

                archive = closing.enter_context(ZipFile(stream, "w", ZIP_DEFLATED))
                member = os.path.basename(plain_name(name))
                packed = closing.enter_context(archive.open(member, "w", force_zip64=True))
        yield packed


def zstd() -> Any:
    if sys.version_info >= (3, 14):
        from compression import zstd as module
    else:
        from backports import zstd as module
    return module
