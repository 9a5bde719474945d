"""Reading Turtle and N-Triples, as TriG and N-Quads, which include them.

A large file is first tried in columns (`chunks.py`). A small one, and one in which the columns meet
any fault, is streamed through pyoxigraph, so that all errors come from there.
"""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from functools import cache
from itertools import islice
from typing import NamedTuple

from pyoxigraph import RdfFormat, parse

from orq_rdf._base.limits import limits
from orq_rdf._rdf.read.documents import Document, Parsing, warn_of_skipped
from orq_rdf._rdf.read.files import HEAD, File, blocks_of, streamed
from orq_rdf._rdf.read.syntaxes.dialects import line_at, standardise
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH, limit_triple_terms, nesting_triple_terms
from orq_rdf._rdf.read.syntaxes.quads import TOO_LONG, is_well_formed, malformed, read_quads
from orq_rdf._rdf.read.syntaxes.salvage import salvage, without_malformed
from orq_rdf.formats import FORMATS
from orq_rdf.options import flag

_NAMES = {RdfFormat.TRIG: "Turtle or TriG", RdfFormat.N_QUADS: "N-Triples or N-Quads"}
_SYNTAX_OF_EXTENSION = {
    extension: RdfFormat.N_QUADS if name in ("nt", "nq") else RdfFormat.TRIG
    for name in ("turtle", "trig", "nt", "nq")
    for extension in FORMATS[name].extensions
}
_DIRECTIVE = re.compile(rb"(?im)^[ \t]*+@?(?:prefix\s++[\w.-]*+:|base)\s*+<")
# A line that starts like a statement. Without one, no file is worth sampling.
_STATEMENT = re.compile(
    _DIRECTIVE.pattern + rb"|^[ \t<]*(?:<[^<>\s]*+>|_:[^<\s]++)[ \t]*+(?:<[^<>\s:]*+:|a\s)"
)
# The parser reports these at the start of the next line.
_CUT_SHORT = re.compile("in the middle of triples|must be followed by a dot")
_FILLED = re.compile(rb"(?<![^\r\n])[ \t]*+[^\s#]")  # a line that is not blank or a comment


def read_turtle(file: File, parsing: Parsing) -> Document:
    """Read TriG or N-Quads. They can start alike, so the extension says which to try first."""
    named = _SYNTAX_OF_EXTENSION.get(file.extension)
    syntax = named or RdfFormat.N_QUADS
    [other] = _NAMES.keys() - {syntax}
    try:
        return _read(file, syntax, parsing)
    except SyntaxError as failure:
        error = _with_line(failure, file, syntax, parsing)

    # Which syntax the file is meant to have goes by its first lines together, never by one.
    head = file.read(HEAD)
    triples = cache(lambda each: _sample(head, each).triples)
    is_as_named = named is not None and 2 * triples(named) >= max(triples(other), 1)
    # A dump may have Turtle's short forms, but there a relative IRI such as <www.a.org> is a fault.
    is_dump = named == RdfFormat.N_QUADS and is_as_named and not _DIRECTIVE.search(head)
    if error.msg != TOO_LONG and (not is_dump or _may_be_turtle(error.text or "")):
        try:
            return _read(file, other, replace(parsing, base=None) if is_dump else parsing)
        except SyntaxError as failure:
            if not is_as_named:
                later = _with_line(failure, file, other, parsing)
                # Within one line, to get further says less than the extension does.
                is_later = _place(later) > _place(error) and not (
                    named and later.lineno == error.lineno
                )
                if (triples(other), is_later) > (triples(syntax), False):
                    syntax, error = other, later
    if not parsing.lenient:
        file.require_utf8()
        raise malformed(file, error, _NAMES[syntax], f"; {flag('lenient')} skips such statements")
    return _read_leniently(file, syntax, parsing, error)


def _read(file: File, syntax: RdfFormat, parsing: Parsing) -> Document:
    if len(file.read(limits().small_file_bytes)) == limits().small_file_bytes:
        from orq_rdf._rdf.read.syntaxes.chunks import read_chunks  # imports Arrow

        with file.open() as stream:
            if document := read_chunks(stream, syntax, parsing):
                return document
    try:
        return _stream(file, syntax, parsing)
    except SyntaxError as error:
        if syntax == RdfFormat.TRIG and (document := _despite_directive(error, file, parsing)):
            return document
        raise


def _stream(file: File, syntax: RdfFormat, parsing: Parsing) -> Document:
    def checked_blocks() -> Iterator[bytes]:
        nesting, is_checked = 0, False
        for block in _blocks(file, syntax):
            nesting += nesting_triple_terms(block)
            if nesting >= MAX_DEPTH and not is_checked:
                limit_triple_terms(file.name, standardise(file.read(), syntax))
                is_checked = True
            yield block

    parser = parse(streamed(checked_blocks()), syntax, base_iri=parsing.base)
    return read_quads(parser, parsing.workspace)


def _blocks(file: File, syntax: RdfFormat) -> Iterator[bytes]:
    """The text in standard spelling. Blocks end with a line, or in TriG with any white space."""
    ends, rest = b"\r\n" if syntax == RdfFormat.N_QUADS else b"\r\n \t", bytearray()
    with file.open() as stream:
        for block in blocks_of(stream):
            if end := max(map(block.rfind, ends)) + 1:
                yield standardise(bytes(rest) + block[:end], syntax)
                rest.clear()
            rest += block[end:]
    yield standardise(bytes(rest), syntax)


def _lines(file: File) -> Iterator[bytes]:
    with file.open() as stream:
        yield from (line for each in stream for line in each.splitlines(True))


def _with_line(error: SyntaxError, file: File, syntax: RdfFormat, parsing: Parsing) -> SyntaxError:
    """Give the parser's error the number of its line in the file, and in N-Quads that line."""
    if not error.lineno:  # the parser gave up in the middle of a term
        found = salvage(file.read(), syntax, parsing.base, only_first=True, whole_statements=True)
        error.lineno = min(found.lines, default=None)
    elif syntax == RdfFormat.N_QUADS:
        if error.offset == 1 and _CUT_SHORT.search(error.msg):
            error.lineno -= 1
        error.lineno, line = line_at(_lines(file), error.lineno)
        error.text = line.decode(errors="replace")
    return error


def _place(error: SyntaxError) -> tuple[int, int]:
    return error.lineno or 0, error.offset or 0


def _may_be_turtle(line: str) -> bool:
    """False if the line is malformed in Turtle too, which spares reading a large dump again."""
    text = standardise(line.encode(), RdfFormat.TRIG)
    return not line.rstrip().endswith(".") or is_well_formed(text, RdfFormat.TRIG)


def _despite_directive(error: SyntaxError, file: File, parsing: Parsing) -> Document | None:
    """Read TriG whose only faults are in the IRIs of prefixes or bases that it never uses."""
    line = next(islice(_lines(file), error.lineno - 1, None), b"") if error.lineno else b""
    if not _DIRECTIVE.match(line):
        return None
    found = salvage(_whole(file, parsing), RdfFormat.TRIG, parsing.base, only_first=True)
    if found.lines:
        return None
    document = _stream(File(file.name, content=found.text), RdfFormat.TRIG, parsing)
    usable = without_malformed(document, parsing.workspace)
    return usable if usable.size == document.size else None


def _whole(file: File, parsing: Parsing) -> bytes:
    parsing.workspace.require_for_file(lambda: 3 * file.size(), f"{file.name} with its faults")
    limit_triple_terms(file.name, content := file.read())
    return content


def _read_leniently(
    file: File, syntax: RdfFormat, parsing: Parsing, error: SyntaxError
) -> Document:
    kept, lines, directive_lines, dropped = salvage(_whole(file, parsing), syntax, parsing.base)
    try:
        document = _stream(File(file.name, content=kept), syntax, parsing)
    except SyntaxError as failure:
        raise malformed(file, failure, _NAMES[syntax], "; this cannot be skipped") from None
    if syntax == RdfFormat.TRIG:
        size, document = document.size, without_malformed(document, parsing.workspace)
        dropped += size - document.size
    if not document.size:
        raise malformed(file, error, _NAMES[syntax], "; no statement is well formed")
    warn_of_skipped(file.name, dropped, sorted({*lines, *directive_lines}))
    return document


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
    kept = salvage(head, syntax, "a:/", whole_statements=True).text
    triples = 0
    with suppress(SyntaxError):  # what stands before a brace is not checked, as in SPARQL
        for _quad in parse(standardise(kept, syntax), syntax, base_iri="a:/"):
            triples += 1
    return _Sample(triples, len(_FILLED.findall(kept)) / max(len(_FILLED.findall(head)), 1))


def starts_as_turtle(head: bytes) -> bool:
    for syntax in _NAMES:
        with suppress(SyntaxError):  # triple terms are cut off, as their depth is not yet checked
            next(parse(head.partition(b"<<(")[0], syntax, base_iri="a:/"), None)
            return True
    return False
