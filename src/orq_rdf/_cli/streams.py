"""Standard output and error that write all they are given, or remember that they could not."""

import codecs
import io
import os
import select
import sys
from typing import IO, Any, TextIO, cast

from orq_rdf._base.atomic import unwritable
from orq_rdf._base.wording import visible
from orq_rdf._cli.screen import end_progress


class _Whole(io.RawIOBase):
    """Python's own streams may drop the rest of a short write, and argparse hides their errors."""

    def __init__(self, raw: io.RawIOBase, is_output: bool) -> None:
        self._raw, self._is_output = raw, is_output
        self.failure: OSError | None = None

    def writable(self) -> bool:
        return True

    def fileno(self) -> int:
        return self._raw.fileno()

    def isatty(self) -> bool:
        return self._raw.isatty()

    def write(self, content: Any) -> int:
        rest = memoryview(content)
        try:
            while rest and not self.failure:
                if (written := self._raw.write(rest)) is None:  # a full pipe that does not block
                    select.select([], [self._raw], [])
                rest = rest[written or 0 :]
        except OSError as error:
            self.failure = error
            if self._is_output:  # a lost warning is no reason to hold back the result
                raise unwritable("standard output", error) from None
        return len(content)


def guard_streams() -> list[_Whole]:
    """Replace both streams. Each of those returned has a `failure` once it was cut short."""

    def guarded(stream: TextIO | None, is_output: bool) -> TextIO:
        raw: Any
        if stream is None:  # closed by the caller: results fail, and remarks are not wanted
            raw = io.FileIO(os.open(os.devnull, os.O_RDONLY if is_output else os.O_WRONLY), "w")
        else:
            raw = getattr(stream.buffer, "raw", stream.buffer)
        guards.append(_Whole(raw, is_output))
        whole, encoding = cast(IO[bytes], guards[-1]), stream.encoding if stream else "utf-8"
        return io.TextIOWrapper(whole, encoding, "backslashreplace", write_through=True)

    guards: list[_Whole] = []
    sys.stdout, sys.stderr = guarded(sys.stdout, True), guarded(sys.stderr, False)
    return guards


class _Terminal(io.RawIOBase):
    """Escapes control and direction characters, in whatever format."""

    def __init__(self) -> None:
        self._decode = codecs.getincrementaldecoder("utf-8")().decode

    def write(self, content: Any) -> int:
        end_progress()
        sys.stdout.buffer.write(visible(self._decode(content).replace("\r\n", "\n")).encode())
        return len(content)


def standard_output() -> IO[bytes]:
    return cast(IO[bytes], _Terminal()) if sys.stdout.isatty() else sys.stdout.buffer
