"""Opening what the user names: a file or standard input, packed or not, as UTF-8."""

import codecs
import io
import json
import os
import re
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from pathlib import Path, PurePosixPath
from typing import IO, Any

from orq_rdf._base.compression import BLOCK, compression_of
from orq_rdf._base.errors import InputError, UnsupportedError, naming_file
from orq_rdf._rdf.read import packed
from orq_rdf.formats import extension_of

PathLike = str | os.PathLike[str]

CATALOG = "catalog-v001.xml"
HEAD = 1 << 16  # bytes, by which the syntax of a file is told
# JSON has no comments, but exports often start with one.
JSON_COMMENTS = re.compile(rb"(?s)(?:\s++|(?:#|//)[^\r\n]*+|/\*.*?\*/)*+")
# Editors change between the forms of Unicode and leave the declaration, so there the bytes decide.
_XML_ENCODING = re.compile(
    rb"""<\?xml\s[^>]*?encoding\s*=\s*["'](?!(?i:utf|ucs|unicode))([\w.:-]+)["']"""
)
_UNPACK = "archive is not read; unpack it first"
_OUT_OF_REACH: dict[bytes, tuple[type[Exception], str]] = {
    rb"(?s).{257}ustar[\0 ][ 0][\x000]": (UnsupportedError, f"a tar {_UNPACK}"),
    rb"7z\xbc\xaf|Rar!\x1a": (UnsupportedError, f"a 7z or RAR {_UNPACK}"),
    rb"\x04\x22\x4d\x18|\x1f\x9d": (UnsupportedError, f"an LZ4 or .Z {_UNPACK}"),
    rb"PK\x03\x04|\x1f\x8b": (UnsupportedError, f"a nested {_UNPACK}"),
    rb"\$HDT": (UnsupportedError, "HDT is not read; convert it with `hdt2rdf`"),
    rb"version https://git-lfs": (
        InputError,
        "this is a Git LFS pointer, not the file itself; fetch that with `git lfs pull`",
    ),
}
_NOT_TEXT = _OUT_OF_REACH | {
    rb"\xd0\xcf\x11\xe0": (InputError, f"this is an Excel workbook, and {packed.CONVERT_TABLE}"),
    rb"PAR1\x15": (InputError, f"this is a Parquet file, and {packed.CONVERT_TABLE}"),
    rb"\x89orq-rdf store": (InputError, "this is a store, which must be unpacked and given alone"),
}


@dataclass(frozen=True)
class File:
    """An input that can be opened repeatedly. Standard input or a pipe is kept as `content`."""

    name: str
    path: Path | None = None
    content: bytes = b""
    # For a file within a zip file: its content, anew at each call.
    member: Callable[[], Iterator[bytes]] | None = None

    @staticmethod
    def named(name: PathLike) -> "File":
        if os.fspath(name) == "-":
            return File("standard input", content=sys.stdin.buffer.read())
        if re.match(r"(?i)(https?|ftp):/", os.fspath(name)):
            raise UnsupportedError(
                f"{name}: only the data can be a URL, that of a SPARQL endpoint;"
                " if this is a file, download it"
            )
        with naming_file(str(name)):
            if path := located(name):
                return File(str(name), path)
            with open(name, "rb") as pipe:  # or else an error
                return File(str(name), content=pipe.read())

    @property
    def extension(self) -> str:
        return extension_of(self.name)

    @property
    def iri(self) -> str | None:
        return self.path.as_uri() if self.path else None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        """Stream the content as UTF-8, with no byte-order mark.

        Python decodes XML too, since expat lacks encodings such as Shift_JIS.
        """
        with naming_file(self.name), self._unpacked() as stream:
            head = stream.peek()[:1024]
            for start, (error, message) in _NOT_TEXT.items():
                if re.match(start, head):
                    raise error(f"{self.name}: {message}")
            declared = _XML_ENCODING.match(head)
            encoding = declared[1].decode().lower() if declared else json.detect_encoding(head)
            if encoding in ("utf-8", "utf-8-sig"):
                stream.read(len(codecs.BOM_UTF8) if encoding == "utf-8-sig" else 0)
                yield stream
            else:
                text = decode(stream.read(), self.name, encoding)
                yield io.BytesIO(text.encode(errors="surrogatepass"))  # for the parser to refuse

    def read(self, size: int = -1) -> bytes:
        with self.open() as stream:
            return stream.read(size)

    def size(self) -> int:
        """In bytes, once it is unpacked."""
        with self.open() as stream:
            return sum(map(len, blocks_of(stream)))

    def text(self) -> str:
        return decode(self.read(), self.name)

    def require_utf8(self) -> None:
        """Raise an error that names the line, if some of the text is not UTF-8."""
        line = 1
        with self.open() as stream:
            while block := stream.read(BLOCK) + stream.readline():
                line += decode(block, self.name, first_line=line).count("\n")

    def start(self) -> bytes:
        """The first bytes, unpacked but not decoded. Unlike `read`, this takes any file."""
        with naming_file(self.name), self._unpacked() as stream:
            return stream.read(HEAD)

    def is_zip(self) -> bool:
        with naming_file(self.name), streamed(self.member()) if self.member else self._raw() as raw:
            return raw.read(4).startswith(packed.ZIP_STARTS)

    def members(self) -> list["File"] | None:
        """The files in it, if it is a zip file. What unpacks beyond the limit is refused here.

        Each has the path that it would have if it were unpacked where the zip file is.
        """
        with naming_file(self.name), self._raw() as raw:
            packed.check_expansion(raw, self.name)
            if not (archive := self._archive()):
                return None
        found = []
        for member in archive.members:
            archive.check_expansion(member)
            steps = [s for s in PurePosixPath(member.filename).parts if s.strip("./")]
            path = self.path.parent.joinpath(*steps) if self.path else None
            name = "/".join([self.name, *steps])
            found.append(File(name, path, member=partial(archive.blocks, member)))
        return found

    def _raw(self) -> "io.BufferedReader[Any]":
        return self.path.open("rb") if self.path else io.BufferedReader(io.BytesIO(self.content))

    def _archive(self) -> packed.Archive | None:
        with self._raw() as raw:
            if not (head := raw.read(4)).startswith(packed.ZIP_STARTS):
                return None
            return packed.Archive(io.BytesIO(head + raw.read()), self.name)

    @contextmanager
    def _unpacked(self) -> Iterator["io.BufferedReader[Any]"]:
        if self.member:
            yield streamed(self.member())
        elif archive := self._archive():
            if len(archive.members) != 1:
                raise InputError(f"{self.name}: here a zip file must hold just one file")
            yield streamed(archive.blocks(archive.members[0]))
        else:
            with self._raw() as raw:
                kind = compression_of(raw)
                yield streamed(packed.unpack(raw, kind, self.name)) if kind else raw


def decode(content: bytes, name: str, encoding: str = "utf-8", first_line: int = 1) -> str:
    """Decode the text, or name the line at which that fails."""
    try:
        return content.decode(encoding)
    except UnicodeDecodeError as error:
        before = content[: error.start].decode(encoding if "utf" in encoding else "ascii", "ignore")
        line = first_line + before.count("\n")
        raise InputError(
            f"{name}, line {line}: the text is not {encoding.upper()}"
            f" (byte 0x{error.object[error.start]:02X}); save the file as UTF-8"
        ) from None
    except (LookupError, UnicodeError):  # the latter from codecs that are not meant for files
        raise InputError(
            f"{name}: the encoding {encoding.upper()} is unknown; save it as UTF-8"
        ) from None


def blocks_of(stream: IO[bytes]) -> Iterator[bytes]:
    return iter(partial(stream.read, BLOCK), b"")


def streamed(blocks: Iterator[bytes]) -> "io.BufferedReader[Any]":
    """A stream that reads the blocks one after another."""
    return io.BufferedReader(_BlockStream(blocks), BLOCK)


class _BlockStream(io.RawIOBase):
    def __init__(self, blocks: Iterator[bytes]) -> None:
        self._blocks, self._rest = blocks, b""

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        # The first read must be long enough to tell what kind of file this is.
        while len(self._rest) < 1024 and (more := next(self._blocks, None)) is not None:
            self._rest += more
        block, self._rest = self._rest[: len(buffer)], self._rest[len(buffer) :]
        buffer[: len(block)] = block
        return len(block)


def is_endpoint(given: object) -> bool:
    return isinstance(given, str) and given.lower().startswith(("http://", "https://"))


def located(name: PathLike) -> Path | None:
    """Return a file's absolute path, if it exists. A link to it is not followed."""
    path = Path(name)
    return path.parent.resolve() / path.name if os.path.isfile(path) else None


def may_hide_rdf(start: bytes) -> bool:
    """Whether a file that starts so is or may hold RDF, in a form that is not read."""
    return any(re.match(pattern, start) for pattern in _OUT_OF_REACH)
