"""Turtle and N-Triples, read as TriG and N-Quads, which include them."""

import io
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import IO, NamedTuple

from pyoxigraph import RdfFormat, parse

from orq_rdf._base.errors import warn
from orq_rdf._base.limits import limits
from orq_rdf._base.room import IN_MEMORY, Room
from orq_rdf._base.wording import abridged, counted
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import HEAD, File, blocks_of, streamed
from orq_rdf._rdf.read.syntaxes.good_triples import without_malformed
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH
from orq_rdf._rdf.read.syntaxes.quads import TOO_LONG, first_error, malformed, read_quads
from orq_rdf._rdf.read.syntaxes.salvage import Salvaged, salvaged, well_formed
from orq_rdf._rdf.read.syntaxes.star import line_at, unquoted, unquoted_blocks
from orq_rdf._rdf.read.syntaxes.tokens import limit_triple_terms, nesting_triple_terms, screened

_NAMES = {RdfFormat.TRIG: "Turtle or TriG", RdfFormat.N_QUADS: "N-Triples or N-Quads"}
_SYNTAX_OF_EXTENSION = {
    **dict.fromkeys([".ttl", ".turtle", ".trig", ".n3"], RdfFormat.TRIG),
    **dict.fromkeys([".nt", ".ntriples", ".nq", ".nquads"], RdfFormat.N_QUADS),
}
_DIRECTIVE = re.compile(rb"(?im)^[ \t]*+@?(?:prefix\s++[\w.-]*+:|base)\s*+<")
# A line that starts like a statement. Without one, no file is worth sampling.
_STATEMENT = re.compile(
    _DIRECTIVE.pattern + rb"|^[ \t<]*(?:<[^<>\s]*+>|_:[^<\s]++)[ \t]*+(?:<[^<>\s:]*+:|a\s)"
)
# The parser reports these at the start of the next line.
_CUT_SHORT = re.compile("in the middle of triples|must be followed by a dot")
_FILLED = re.compile(rb"(?<![^\r\n])[ \t]*+[^\s#]")  # a line that is not blank or a comment


def read_turtle(file: File, base: str | None, lenient: bool, room: Room = IN_MEMORY) -> Document:
    """Read TriG or N-Quads. They can start alike, so the extension says which to try first."""
    reader, named = _Reader(file, base, room), _SYNTAX_OF_EXTENSION.get(file.extension)
    syntax = named or RdfFormat.N_QUADS
    [other] = _NAMES.keys() - {syntax}
    try:
        return reader.read(syntax)
    except SyntaxError as failure:
        error = reader.located(failure, syntax)
    # Which syntax the file is meant to have goes by its first lines together, never by one.
    sizes = cache(lambda each: _sample(file.read(HEAD), each).triples)

    def is_as_named() -> bool:
        return named is not None and 2 * sizes(named) >= max(sizes(other), 1)

    # A dump may have Turtle's short forms, but there a relative IRI such as <www.a.org> is a fault.
    is_dump = (
        named == RdfFormat.N_QUADS and is_as_named() and not _DIRECTIVE.search(file.read(HEAD))
    )
    if error.msg != TOO_LONG and (not is_dump or _may_be_turtle(error.text or "")):
        second = _Reader(file, None, room) if is_dump else reader
        try:
            return second.read(other)
        except SyntaxError as failure:
            if not is_dump and not is_as_named():
                later = reader.located(failure, other)
                if (sizes(other), _place(later)) > (sizes(syntax), _place(error)):
                    syntax, error = other, later
    if not lenient:
        file.require_utf8()
        raise malformed(file, error, _NAMES[syntax], "; --lenient skips such statements")
    return reader.read_leniently(syntax, error)


def is_mostly_turtle(head: bytes) -> bool:
    """Whether most of a file's first lines are sound TriG or N-Quads, whatever it starts with."""
    samples = (_sample(head, syntax) for syntax in _NAMES)
    has_statement = _STATEMENT.search(head.replace(b"\r", b"\n"))
    return bool(has_statement) and any(each.triples and each.share >= 0.5 for each in samples)


class _Sample(NamedTuple):
    triples: int
    share: float  # of the lines, those without a fault


def _sample(head: bytes, syntax: RdfFormat) -> _Sample:
    """How much of a file's start can be read in this syntax."""
    if nesting_triple_terms(head) >= MAX_DEPTH:
        head = head.partition(b"<<(")[0]
    kept = salvaged(head, syntax, "a:/", whole_statements=True).text
    triples = 0
    with suppress(SyntaxError):  # what stands before a brace is not checked, as in SPARQL
        for _quad in parse(_respelled(kept, syntax), syntax, base_iri="a:/"):
            triples += 1
    return _Sample(triples, len(_FILLED.findall(kept)) / max(len(_FILLED.findall(head)), 1))


def _may_be_turtle(line: str) -> bool:
    """False if the line is malformed in Turtle too, which spares reading a large dump again."""
    return not line.rstrip().endswith(".") or well_formed(line.encode(), RdfFormat.TRIG, None)


def _respelled(text: bytes, syntax: RdfFormat) -> bytes:
    return unquoted(text) if syntax == RdfFormat.N_QUADS else text


def starts_as_turtle(head: bytes) -> bool:
    for syntax in _NAMES:
        with suppress(SyntaxError):  # triple terms are cut off, as their depth is not yet checked
            next(parse(head.partition(b"<<(")[0], syntax, base_iri="a:/"), None)
            return True
    return False


def _blocks(stream: IO[bytes], syntax: RdfFormat) -> Iterator[bytes]:
    blocks = blocks_of(stream)
    # `screened` takes an empty block for the end.
    return filter(None, unquoted_blocks(blocks)) if syntax == RdfFormat.N_QUADS else blocks


def _place(error: SyntaxError) -> tuple[int, int]:
    return error.lineno or 0, error.offset or 0


class _Reader:
    def __init__(self, file: File, base: str | None, room: Room) -> None:
        self._file, self._base, self._room = file, base, room
        self.first_error = cache(self._first_error)
        self._limit_nesting = cache(
            lambda syntax, quick: limit_triple_terms(
                file.name, _respelled(file.read(), syntax), syntax, quick
            )
        )

    def _watched(self, blocks: Iterable[bytes], syntax: RdfFormat, quick: bool) -> Iterator[bytes]:
        """Check the nesting once triple terms may be deep: only they make the parser recurse."""
        nesting = 0
        for block in blocks:
            nesting += nesting_triple_terms(block)
            if nesting >= MAX_DEPTH // 2:  # with room for brackets that a block cuts in two
                self._limit_nesting(syntax, quick)
            yield block

    def read(self, syntax: RdfFormat) -> Document:
        def check() -> None:
            if error := self.first_error(syntax):
                raise error

        if len(self._file.read(limits().small_file_bytes)) == limits().small_file_bytes:
            from orq_rdf._rdf.read.syntaxes.chunks import read_chunks

            with self._file.open() as stream:
                if document := read_chunks(stream, syntax, self._base, self._room):
                    return document
        with self._file.open() as stream:
            blocks = self._watched(screened(_blocks(stream, syntax), syntax, check), syntax, True)
            return read_quads(streamed(blocks), syntax, self._base, room=self._room)

    def located(self, failure: SyntaxError, syntax: RdfFormat) -> SyntaxError:
        """The first fault with its line, given the one at which the quick parser stopped."""
        if failure.msg == TOO_LONG and failure.lineno:
            return failure
        return self.first_error(syntax) or failure

    def _first_error(self, syntax: RdfFormat) -> SyntaxError | None:
        with self._file.open() as stream:
            blocks = self._watched(_blocks(stream, syntax), syntax, False)
            error = first_error(streamed(blocks), syntax, self._base)
        if error and not error.lineno:  # the parser gave up in the middle of a term
            error.lineno = min(self._salvaged(syntax, only_first=True).lines, default=None)
        elif error and error.lineno and syntax == RdfFormat.N_QUADS:
            if error.offset == 1 and _CUT_SHORT.search(error.msg):
                error.lineno -= 1
            with self._file.open() as stream:
                lines = (line for each in stream for line in each.splitlines(True))
                error.lineno, line = line_at(lines, error.lineno)
            error.text = line.decode(errors="replace")
        return error

    def _salvaged(self, syntax: RdfFormat, only_first: bool = False) -> Salvaged:
        [content] = self._watched([self._file.read()], syntax, False)
        return salvaged(content, syntax, self._base, only_first, whole_statements=only_first)

    def read_leniently(self, syntax: RdfFormat, error: SyntaxError) -> Document:
        file = self._file
        self._room.require_for_file(lambda: 3 * file.size(), f"{file.name} with its faults")
        kept, lines, dropped = self._salvaged(syntax)
        kept = _respelled(kept, syntax)
        if nesting_triple_terms(kept) >= MAX_DEPTH:
            limit_triple_terms(file.name, kept, syntax, quick=True)
        try:
            document = read_quads(io.BytesIO(kept), syntax, self._base, room=self._room)
        except SyntaxError as failure:
            error = first_error(kept, syntax, self._base) or failure
            raise malformed(file, error, _NAMES[syntax], "; this cannot be skipped") from None
        if syntax == RdfFormat.TRIG:
            parts, size = self._room.shelf(), document.size
            for part in document.parts:
                parts.append(without_malformed(part))
            document = replace(document, parts=parts)
            dropped += size - document.size
        if not document.size:
            raise malformed(file, error, _NAMES[syntax], "; no statement is well formed")
        noun = "lines" if len(lines) > 1 else "line"
        places = f"{noun} {', '.join(abridged(list(map(str, lines)), 5))}"
        message = f"{file.name}: skipped {counted(dropped, 'malformed statement')}, at {places}"
        warn(message)
        return document
