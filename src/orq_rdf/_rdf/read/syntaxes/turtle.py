"""Turtle and N-Triples, read as TriG and N-Quads, which include them."""

import io
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import cache

from pyoxigraph import RdfFormat, parse

from orq_rdf._base.errors import warn
from orq_rdf._base.room import IN_MEMORY, Room
from orq_rdf._base.wording import abridged, counted
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File, blocks_of, streamed
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH
from orq_rdf._rdf.read.syntaxes.quads import TOO_LONG, first_error, malformed, read_quads
from orq_rdf._rdf.read.syntaxes.salvage import salvaged
from orq_rdf._rdf.read.syntaxes.tokens import limit_triple_terms, nesting_triple_terms, screened

SMALL = 6 << 20  # bytes, which are read sooner than Arrow is imported
_NAMES = {RdfFormat.TRIG: "Turtle or TriG", RdfFormat.N_QUADS: "N-Triples or N-Quads"}


def read_turtle(file: File, base: str | None, lenient: bool, room: Room = IN_MEMORY) -> Document:
    """Read TriG or N-Quads. They can start alike, so the extension says which to try first."""
    reader = _Reader(file, base, room)
    syntax, other = RdfFormat.N_QUADS, RdfFormat.TRIG
    if file.extension in (".ttl", ".trig", ".n3"):
        syntax, other = other, syntax
    try:
        return reader.read(syntax)
    except SyntaxError as failure:
        error = reader.located(failure, syntax)
    # In a dump that starts well, a line that only Turtle allows is a fault.
    dump = file.extension in (".nt", ".nq") and reader.has_statement_before(error)
    if not dump and error.msg != TOO_LONG:
        try:
            return reader.read(other)
        except SyntaxError as failure:
            if _place(later := reader.located(failure, other)) > _place(error):
                syntax, error = other, later
    if not lenient:
        file.require_utf8()
        raise malformed(file, error, _NAMES[syntax], "; --lenient skips such statements")
    return reader.read_leniently(syntax, error)


def starts_as_turtle(head: bytes) -> bool:
    for syntax in _NAMES:
        with suppress(SyntaxError):  # triple terms are cut off, as their depth is not yet checked
            next(parse(head.partition(b"<<(")[0], syntax, base_iri="a:/"), None)
            return True
    return False


def _place(error: SyntaxError) -> tuple[int, int]:
    return error.lineno or 0, error.offset or 0


class _Reader:
    def __init__(self, file: File, base: str | None, room: Room) -> None:
        self._file, self._base, self._room = file, base, room
        self.first_error = cache(self._first_error)
        self._limit_nesting = cache(
            lambda syntax, quick: limit_triple_terms(file.name, file.read(), syntax, quick)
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

        if len(self._file.read(SMALL)) == SMALL:
            from orq_rdf._rdf.read.syntaxes.chunks import read_chunks

            with self._file.open() as stream:
                if document := read_chunks(stream, syntax, self._base, self._room):
                    return document
        with self._file.open() as stream:
            blocks = self._watched(screened(blocks_of(stream), syntax, check), syntax, True)
            return read_quads(streamed(blocks), syntax, self._base, room=self._room)

    def located(self, failure: SyntaxError, syntax: RdfFormat) -> SyntaxError:
        """The first fault with its line, given the one at which the quick parser stopped."""
        if failure.msg == TOO_LONG and failure.lineno:
            return failure
        return self.first_error(syntax) or failure

    def _first_error(self, syntax: RdfFormat) -> SyntaxError | None:
        with self._file.open() as stream:
            blocks = self._watched(blocks_of(stream), syntax, False)
            error = first_error(streamed(blocks), syntax, self._base)
        if error and not error.lineno:  # the parser gave up in the middle of a term
            error.lineno = min(self._salvaged(syntax, only_first=True)[1], default=None)
        return error

    def _salvaged(self, syntax: RdfFormat, only_first: bool = False) -> tuple[bytes, list[int]]:
        [content] = self._watched([self._file.read()], syntax, False)
        return salvaged(content, syntax, self._base, only_first)

    def has_statement_before(self, error: SyntaxError) -> bool:
        with self._file.open() as stream:
            lines = zip(range(1, error.lineno or 0), stream, strict=False)
            return any(line.strip()[:1] not in b"#" for _, line in lines)

    def read_leniently(self, syntax: RdfFormat, error: SyntaxError) -> Document:
        file = self._file
        self._room.require_for_file(lambda: 3 * file.size(), f"{file.name} with its faults")
        kept, lines = self._salvaged(syntax)
        if nesting_triple_terms(kept) >= MAX_DEPTH:
            limit_triple_terms(file.name, kept, syntax, quick=True)
        try:
            document = read_quads(io.BytesIO(kept), syntax, self._base, room=self._room)
        except SyntaxError as failure:
            error = first_error(kept, syntax, self._base) or failure
            raise malformed(file, error, _NAMES[syntax], "; this cannot be skipped") from None
        if not document.size:
            raise malformed(file, error, _NAMES[syntax], "; no statement is well formed")
        noun = "lines" if len(lines) > 1 else "line"
        places = f"{noun} {', '.join(abridged(list(map(str, lines)), 5))}"
        message = f"{file.name}: skipped {counted(len(lines), 'malformed statement')}, at {places}"
        warn(message)
        return document
