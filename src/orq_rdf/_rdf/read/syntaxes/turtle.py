"""Turtle and N-Triples, read as TriG and N-Quads, which include them."""

import io
from contextlib import suppress
from functools import cache, partial

from pyoxigraph import RdfFormat, parse

from orq_rdf._base.errors import warn
from orq_rdf._base.wording import abridged, counted
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File, watched
from orq_rdf._rdf.read.syntaxes.quads import first_error, malformed, read_quads
from orq_rdf._rdf.read.syntaxes.salvage import salvaged
from orq_rdf._rdf.read.syntaxes.tokens import TokenWatch, limit_triple_terms

_NAMES = {RdfFormat.TRIG: "Turtle or TriG", RdfFormat.N_QUADS: "N-Triples or N-Quads"}


def read_turtle(file: File, base: str | None, lenient: bool) -> Document:
    """Read TriG or N-Quads. They can start alike, so the extension says which to try first."""
    reader = _Reader(file, base)
    syntax, other = RdfFormat.N_QUADS, RdfFormat.TRIG
    if file.extension in (".ttl", ".trig", ".n3"):
        syntax, other = other, syntax
    try:
        return reader.read(syntax)
    except SyntaxError as failure:
        error = reader.first_error(syntax) or failure
    # In a dump that starts well, a line that only Turtle allows is a fault.
    if file.extension not in (".nt", ".nq") or not reader.has_statement_before(error):
        try:
            return reader.read(other)
        except SyntaxError as failure:
            if _place(later := reader.first_error(other) or failure) > _place(error):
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
    def __init__(self, file: File, base: str | None) -> None:
        self._file, self._base = file, base
        self._limit_nesting = cache(
            lambda syntax, quick: limit_triple_terms(file.name, file.read(), syntax, quick)
        )

    def _watch(self, block: bytes, syntax: RdfFormat, quick: bool = False) -> None:
        """Check the nesting once a triple term is seen: only those make the parser recurse."""
        if b"(" in block and b"<<(" in block:
            self._limit_nesting(syntax, quick)

    def read(self, syntax: RdfFormat) -> Document:
        def check() -> None:
            if error := self.first_error(syntax):
                raise error

        def watch(block: bytes) -> None:
            tokens.see(block)
            self._watch(block, syntax, quick=True)

        tokens = TokenWatch(syntax, check)
        with self._file.open() as stream:
            return read_quads(watched(stream, watch), syntax, self._base)

    def first_error(self, syntax: RdfFormat) -> SyntaxError | None:
        with self._file.open() as stream:
            watch = partial(self._watch, syntax=syntax)
            error = first_error(watched(stream, watch), syntax, self._base)
        if error and not error.lineno:  # the parser gave up in the middle of a term
            error.lineno = min(self._salvaged(syntax)[1], default=None)
        return error

    def _salvaged(self, syntax: RdfFormat) -> tuple[bytes, list[int]]:
        self._watch(content := self._file.read(), syntax)
        return salvaged(content, syntax, self._base)

    def has_statement_before(self, error: SyntaxError) -> bool:
        with self._file.open() as stream:
            lines = zip(range(1, error.lineno or 0), stream, strict=False)
            return any(line.strip()[:1] not in b"#" for _, line in lines)

    def read_leniently(self, syntax: RdfFormat, error: SyntaxError) -> Document:
        file = self._file
        kept, lines = self._salvaged(syntax)
        if b"<<(" in kept:
            limit_triple_terms(file.name, kept, syntax, quick=True)
        try:
            document = read_quads(io.BytesIO(kept), syntax, self._base)
        except SyntaxError as failure:
            error = first_error(kept, syntax, self._base) or failure
            raise malformed(file, error, _NAMES[syntax], "; this cannot be skipped") from None
        if not len(document.quads):
            raise malformed(file, error, _NAMES[syntax], "; no statement is well formed")
        noun = "lines" if len(lines) > 1 else "line"
        places = f"{noun} {', '.join(abridged(list(map(str, lines)), 5))}"
        message = f"{file.name}: skipped {counted(len(lines), 'malformed statement')}, at {places}"
        warn(message)
        return document
