"""Opening what the user names: a file or standard input, gzipped or not, as UTF-8."""

import codecs
import gzip
import io
import os
import re
import sys
import zlib
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any, cast

from orq_rdf._base.errors import InputError, LimitError, UnsupportedError
from orq_rdf._rdf.read.encoding import decoded, foreign_encoding, to_utf8

PathLike = str | os.PathLike[str]

# Real dumps unpack to 10 to 100 times their size, and gzip can reach 1,000.
MAX_EXPANSION, ANY_EXPANSION_UP_TO = 300, 32 << 20
_BLOCK = 1 << 18
_ARCHIVES = {
    rb"BZh[1-9]": "bzip2",
    rb"\xfd7zXZ": "xz",
    rb"\x28\xb5\x2f\xfd": "Zstandard",
    rb"PK\x03\x04": "zip",
    rb"(?s).{257}ustar[\0 ][ 0][\x000]": "tar",
}


@dataclass(frozen=True)
class File:
    """An input that can be opened repeatedly. Standard input is kept as `content`."""

    name: str
    path: Path | None = None
    content: bytes = b""

    @staticmethod
    def named(name: PathLike) -> "File":
        if os.fspath(name) == "-":
            return File("standard input", content=sys.stdin.buffer.read())
        if re.match(r"(?i)(https?|ftp):/", os.fspath(name)):
            raise UnsupportedError(
                f"{name}: only the data can be a URL, that of a SPARQL endpoint;"
                " if this is a file, download it"
            )
        with _reporting(str(name)):
            if path := located(name):
                return File(str(name), path)
            with open(name, "rb") as pipe:  # or else an error
                return File(str(name), content=pipe.read())

    @property
    def extension(self) -> str:
        return Path(re.sub(r"\.(gz|bz2|xz|zst|zip)$", "", self.name.lower())).suffix

    @property
    def iri(self) -> str | None:
        return self.path.as_uri() if self.path else None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Stream the content, recoded to UTF-8 if it declares an encoding, with no BOM."""
        with (
            _reporting(self.name),
            self.path.open("rb") if self.path else io.BytesIO(self.content) as raw,
        ):
            stream = self._unpacked(raw)
            head = stream.peek()[:1024]
            for magic, kind in _ARCHIVES.items():
                if re.match(magic, head):
                    raise UnsupportedError(f"{self.name}: {kind} is not read; unpack it first")
            if head.startswith(b"\x89orq-rdf store"):
                raise InputError(
                    f"{self.name}: this is a store; give it unpacked, in place of DATA ONTOLOGY"
                )
            if encoding := foreign_encoding(head):
                yield io.BytesIO(to_utf8(stream.read(), encoding, self.name))
            else:
                stream.read(3 if head.startswith(codecs.BOM_UTF8) else 0)
                yield stream

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def text(self) -> str:
        return decoded(self.read(), "UTF-8", self.name)

    def require_utf8(self) -> None:
        line = 1
        with self.open() as stream:
            while block := stream.read(_BLOCK) + stream.readline():
                line += decoded(block, "UTF-8", self.name, line).count("\n")

    def _unpacked(self, raw: IO[bytes]) -> "io.BufferedReader[Any]":
        gzipped = raw.read(2) == b"\x1f\x8b"
        raw.seek(0)
        if not gzipped:
            return io.BufferedReader(cast(io.RawIOBase, raw))
        unpacked = gzip.GzipFile(fileobj=raw)

        def limit(_: bytes) -> None:
            if unpacked.tell() > max(ANY_EXPANSION_UP_TO, MAX_EXPANSION * raw.tell()):
                raise LimitError(
                    f"{self.name}: it unpacks to more than {MAX_EXPANSION} times its size;"
                    " if that is right, unpack it first"
                )

        return watched(cast(IO[bytes], unpacked), limit)


def watched(stream: IO[bytes], watch: Callable[[bytes], None]) -> "io.BufferedReader[Any]":
    """The same bytes, of which `watch` sees each block before the reader does."""

    class Watched(io.RawIOBase):
        def readable(self) -> bool:
            return True

        def readinto(self, buffer: Any) -> int:
            block = stream.read(len(buffer))
            watch(block)
            buffer[: len(block)] = block
            return len(block)

    return io.BufferedReader(Watched(), _BLOCK)


def is_endpoint(given: object) -> bool:
    return isinstance(given, str) and given.lower().startswith(("http://", "https://"))


def located(name: PathLike) -> Path | None:
    """Return a file's absolute path, if it exists. A link to it is not followed."""
    path = Path(name)
    return path.parent.resolve() / path.name if os.path.isfile(path) else None


def files_in(folder: PathLike, extensions: Collection[str]) -> list[str]:
    """The files with these extensions, at any depth, leaving out hidden ones."""
    found = []
    with _reporting(os.fspath(folder)):
        for parent, folders, names in os.walk(folder, onerror=_raise):
            folders[:] = [name for name in folders if not name.startswith(".")]
            visible = (name for name in names if not name.startswith("."))
            found += [os.path.join(parent, n) for n in visible if File(n).extension in extensions]
    if not found:
        raise InputError(f"{folder}: the folder has no file that ends in {', '.join(extensions)}")
    return sorted(found)


def _raise(error: OSError) -> None:
    raise error


@contextmanager
def _reporting(name: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise InputError(f"{name}: no such file") from None
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{name}: the gzip data is damaged or cut short ({error})") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None
