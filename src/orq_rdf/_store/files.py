"""Opening what the user names: a file or standard input, gzipped or not."""

import gzip
import io
import os
import sys
import zlib
from collections.abc import Collection, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, cast

from orq_rdf._errors import InputError

PathLike = str | os.PathLike[str]


@dataclass(frozen=True)
class File:
    """Can be opened any number of times, so standard input is kept as `content`."""

    name: str
    path: Path | None = None
    content: bytes = b""

    @staticmethod
    def named(name: PathLike) -> "File":
        if os.fspath(name) == "-":
            return File("standard input", content=sys.stdin.buffer.read())
        path = Path(name)
        with _reporting(str(name)):
            if path.is_file():
                return File(str(name), path.resolve())
            return File(str(name), content=path.read_bytes())  # a pipe, or else an error

    @property
    def extension(self) -> str:
        return Path(self.name.lower().removesuffix(".gz")).suffix

    @property
    def iri(self) -> str | None:
        return self.path.as_uri() if self.path else None

    @contextmanager
    def open(self) -> Iterator[IO[bytes]]:
        with (
            _reporting(self.name),
            self.path.open("rb") if self.path else io.BytesIO(self.content) as raw,
        ):
            gzipped = raw.read(2) == b"\x1f\x8b"
            raw.seek(0)
            yield cast(IO[bytes], gzip.GzipFile(fileobj=raw)) if gzipped else raw

    def text(self) -> str:
        with self.open() as stream:
            content = stream.read()
        try:
            return content.decode("utf-8-sig")
        except UnicodeDecodeError as error:
            line = content.count(b"\n", 0, error.start) + 1
            raise InputError(f"{self.name}, line {line}: the text is not UTF-8") from None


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
