"""Reading a large file of TriG or N-Quads in chunks, in parallel.

A chunk is split in columns (`columns.py`, `plain_turtle.py`). If it is too irregular for that,
another process first turns it into canonical N-Quads (`to_nquads.py`).

A chunk is cut where a statement seems to end, and read with the prefixes, base and open graph that
were last known. If the chunk before it turns out to leave others, it is read again. Whatever goes
wrong, such as a cut within a string, leaves the file to the streaming parser.
"""

import re
import sys
from collections import deque
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain
from pathlib import Path
from subprocess import DEVNULL, PIPE, Popen
from typing import IO, NamedTuple

from pyoxigraph import RdfFormat, parse

from orq_rdf._rdf.read.documents import Document, DocumentPart, Parsing
from orq_rdf._rdf.read.syntaxes.columns import has, split
from orq_rdf._rdf.read.syntaxes.dialects import has_quoted, join_surrogates, reify_quoted
from orq_rdf._rdf.read.syntaxes.nesting import nesting_triple_terms
from orq_rdf._rdf.read.syntaxes.plain_turtle import split_turtle
from orq_rdf._rdf.read.syntaxes.quads import part_of
from orq_rdf._rdf.triples import DEFAULT_GRAPH

_HEAD = 1 << 16  # read first and alone, for the prefixes
_LONGEST = 7 << 20  # from one cut to the next, beyond a chunk; no term of 16 MB gets through
_MOST_LINES = 50_000  # that are searched for a cut
_NEAR = 1 << 14  # bytes
# The end of a graph, and the end of a statement.
_CUTS = re.compile(rb"\}[ \t]*\r?\n"), re.compile(rb"\.[ \t]*\r?\n")
# It parses only where a statement can start, and shows which graph is open there.
_PROBE = b"<urn:orq:end> <urn:orq:end> <urn:orq:end> "


class _IrregularError(Exception):
    """The text cannot be read in chunks."""


class _Scope(NamedTuple):
    """What a chunk of TriG takes over from the text before it."""

    prefixes: dict[str, str]
    base: str | None
    graph: bytes | None = None  # the name of the open graph, which is empty for the default one


class _Chunk(NamedTuple):
    text: bytes
    is_trig: bool
    scope: _Scope


def read_chunks(stream: IO[bytes], syntax: RdfFormat, parsing: Parsing) -> Document | None:
    """The document, or None if the file has a fault or cannot be cut."""
    is_trig, workspace = syntax == RdfFormat.TRIG, parsing.workspace
    parts, scope = workspace.spool(), _Scope({}, parsing.base)
    texts = map(join_surrogates, _cut(stream, workspace.chunk, is_trig))
    sent: deque[_Chunk] = deque()

    def send(text: bytes) -> _Chunk:
        sent.append(_Chunk(text, is_trig, scope))
        return sent[-1]

    with suppress(_IrregularError):
        head, scope = _read(_Chunk(next(texts, b""), is_trig, scope))
        parts.append(head)
        for part, after in workspace.map(_try_to_read, map(send, texts)):
            chunk = sent.popleft()
            if part is None or chunk.scope != scope:
                part, after = _read(chunk._replace(scope=scope))
            parts.append(part)
            scope = after
        if scope.graph is None:
            return Document(parts, scope.prefixes)
    return None


def _cut(stream: IO[bytes], size: int, is_trig: bool) -> Iterator[bytes]:
    """Cut the stream into pieces of about `size` bytes that seem to end with a statement."""
    for wanted in chain([min(_HEAD, size)], iter(lambda: size, 0)):
        if not (text := stream.read(wanted)):
            return
        # The end of a graph is the better cut, if graphs are small.
        ends_graphs = is_trig and _CUTS[0].search(text, max(len(text) - _NEAR, 0))
        lines, left = [text], _LONGEST
        quotes = text.count(b'"""') if is_trig and b'"' in text else 0
        while line := stream.readline(left):
            lines.append(line)
            if not (left := left - len(line)) or len(lines) > 2 * _MOST_LINES:
                raise _IrregularError
            quotes += line.count(b'"""')
            if is_trig and quotes % 2 and left > _LONGEST // 2 and len(lines) < _MOST_LINES:
                continue  # it seems to be within a long string
            is_far = not ends_graphs or left < _LONGEST - _NEAR
            if not is_trig or any(cut.search(line) for cut in _CUTS[: 1 + is_far]):
                break
        yield b"".join(lines)


def _try_to_read(chunk: _Chunk) -> tuple[DocumentPart | None, _Scope]:
    try:
        return _read(chunk)
    except _IrregularError:
        return None, chunk.scope


def _read(chunk: _Chunk) -> tuple[DocumentPart, _Scope]:
    """The chunk's quads, and the scope that it leaves to the next."""
    text, is_trig, scope = chunk
    graph = (scope.graph or b"").decode().strip() or DEFAULT_GRAPH
    if not is_trig and has_quoted(text[:_NEAR]):  # spares a split that would fail
        text = reify_quoted(text)
    if part := split_turtle(text, scope.prefixes, graph) if is_trig else split(text):
        return part, scope
    if not is_trig and has_quoted(text) and (part := split(text := reify_quoted(text))):
        return part, scope
    is_anonymous = is_trig and not (has(text, b"_:") or has(scope.graph or b"", b"_:"))
    quads, scope = _from_trig(text, scope) if is_trig else _convert(text, "nq", scope)
    if part := split(quads, is_anonymous):
        return part, scope
    text = bytes(quads)
    if nesting_triple_terms(text):  # how deep they may be is told with a line number
        raise _IrregularError
    try:
        return part_of(parse(text, RdfFormat.N_QUADS)), scope
    except (SyntaxError, MemoryError):
        raise _IrregularError from None


def _from_trig(text: bytes, scope: _Scope) -> tuple[bytearray, _Scope]:
    """Convert a chunk of TriG to N-Quads. A probe at its end finds the graph left open."""
    prologue = "".join(f"@prefix {name}: <{iri}> .\n" for name, iri in scope.prefixes.items())
    opening = b"" if scope.graph is None else scope.graph + b" {\n"
    text = b"".join([prologue.encode(), opening, text, b"\n", _PROBE, b"."])
    seems_open = text.rfind(b"{") > text.rfind(b"}")
    for is_open in (seems_open, not seems_open):
        with suppress(_IrregularError):
            quads, after = _convert(text + b"}" if is_open else text, "trig", scope)
            if (last := _pop_line(quads)).startswith(_PROBE):
                return quads, after._replace(graph=last[len(_PROBE) : -2] if is_open else None)
    raise _IrregularError


def _pop_line(text: bytearray) -> bytes:
    """Remove the last line from the text, and return it."""
    start = text.rfind(b"\n", 0, len(text) - 1) + 1
    line = bytes(text[start:])
    del text[start:]
    return line


def _convert(text: bytes, extension: str, scope: _Scope) -> tuple[bytearray, _Scope]:
    """Run `to_nquads.py` on the text."""
    command = [sys.executable, "-P", str(Path(__file__).with_name("to_nquads.py"))]
    # It reads all before it writes. `communicate` would pass both in small pieces.
    with suppress(OSError), _start(command) as child:
        assert child.stdin and child.stdout
        with child.stdin:
            child.stdin.writelines([f"{extension}\n{scope.base or ''}\n".encode(), text])
        output = bytearray()
        while block := child.stdout.read(1 << 18):
            output += block
        if child.wait() == 0:
            base, *words = _pop_line(output)[:-1].decode().split(" ")
            return output, _Scope(dict(zip(words[::2], words[1::2], strict=True)), base or None)
    raise _IrregularError


def _start(command: list[str]) -> Popen[bytes]:
    try:
        return Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL, pipesize=1 << 20)
    except OSError:  # a system may limit the size of pipes
        return Popen(command, stdin=PIPE, stdout=PIPE, stderr=DEVNULL)
