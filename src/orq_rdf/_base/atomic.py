"""Writing a file whole or not at all."""

import gzip
import os
import shutil
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext, suppress
from pathlib import Path
from typing import IO, cast

from orq_rdf._base.errors import InputError


@contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[IO[bytes]]:
    """Open a temporary file that replaces `path` once it is complete and on disk."""
    target = Path(path)
    try:
        if target.exists() and not target.is_file():
            with target.open("wb") as stream:  # a device or a pipe cannot be replaced
                yield stream
            return
        target = target.resolve()
        draft = target.with_name(f".{target.name[:100]}.{os.urandom(4).hex()}.tmp")
        try:
            with draft.open("xb") as stream:
                yield stream
                stream.flush()
                os.fsync(stream.fileno())
            if target.exists():
                shutil.copymode(target, draft)
            draft.replace(target)
            _sync_folder(target.parent)
        finally:
            draft.unlink(missing_ok=True)
    except BrokenPipeError:
        raise
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None


def packing(stream: IO[bytes], name: str) -> AbstractContextManager[IO[bytes]]:
    if name.lower().endswith(".gz"):
        return cast(IO[bytes], gzip.GzipFile("", "wb", 6, stream, mtime=0))
    return nullcontext(stream)


def _sync_folder(folder: Path) -> None:
    """Flush a folder where the system allows it, so that a rename in it survives a crash."""
    with suppress(OSError):
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
