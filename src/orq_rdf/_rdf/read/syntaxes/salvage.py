"""Taking the malformed statements out of Turtle or N-Quads.

The parser's own recovery loses good statements after an open quote, and forgets which graph it is
in. So statements are told apart here, and each is kept or dropped whole.
"""

import re
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Literal

from pyoxigraph import RdfFormat

from orq_rdf._base.errors import LimitError
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH
from orq_rdf._rdf.read.syntaxes.quads import first_error
from orq_rdf._rdf.read.syntaxes.tokens import OPAQUE, limit_triple_terms, nesting_triple_terms

_SPACE = re.compile(rb"(?:\s++|#[^\r\n]*+)*+")
_DIRECTIVE = re.compile(rb"(?i)(?:@?prefix\s+[^\s<]*+|@?base)\s*<[^<>\s]*+>(?:\s*\.)?")
# A dot within a name or a number ends nothing, nor do the braces of an annotation.
_END = re.compile(OPAQUE + rb"|\{\||\|\}|(\.(?![\w:%\\.\x80-\xff-])|[{}]|\Z)")
_LINE = re.compile(rb"(?!\Z)[^\r\n]*+\r?\n?")
_BATCH = 1000

_Kind = Literal["statement", "directive", "frame"]


def salvaged(
    content: bytes, syntax: RdfFormat, base: str | None, only_first: bool = False
) -> tuple[bytes, list[int]]:
    """Drop malformed statements, keeping line numbers. Also return where each one started.

    With `only_first`, stop soon after the first.
    """
    kept: list[bytes] = []
    dropped: list[int] = []
    prologue, line = b"", 1

    def sift(batch: list[bytes]) -> None:
        nonlocal line
        text = b"".join(batch)
        breaks = text.count(b"\n")
        # Within braces, a last statement needs no dot.
        checked = b"%s{%s\n}" % (prologue, text) if syntax == RdfFormat.TRIG else text
        if _well_formed(checked, syntax, base):
            kept.append(text)
        elif len(batch) > 1:
            sift(batch[: len(batch) // 2])
            sift(batch[len(batch) // 2 :])
            return
        else:
            dropped.append(line + breaks - _SPACE.sub(b"", text, count=1).count(b"\n"))
            kept.append(b"\n" * breaks)
        line += breaks

    lines = (("statement", each[0]) for each in _LINE.finditer(content))
    pieces = _pieces(content) if syntax == RdfFormat.TRIG else lines
    for kind, run in groupby(pieces, key=lambda piece: piece[0]):
        while batch := [text for _, text in islice(run, _BATCH)]:
            if kind == "statement":
                sift(batch)
                if only_first and dropped:
                    return b"", dropped
            else:
                kept.append(text := b"".join(batch))
                prologue += text if kind == "directive" else b""
                line += text.count(b"\n")
    return b"".join(kept), dropped


def _well_formed(text: bytes, syntax: RdfFormat, base: str | None) -> bool:
    # In the whole file, a stray quote may have hidden this text from the check on nesting.
    if nesting_triple_terms(text) >= MAX_DEPTH:
        try:
            limit_triple_terms("", text, syntax, quick=False)
        except LimitError:
            return False
    return not first_error(text, syntax, base)


def _pieces(content: bytes) -> Iterator[tuple[_Kind, bytes]]:
    """Split the text into directives, statements and frames, which open or close a graph."""
    start = 0
    while start < len(content):
        space = _SPACE.match(content, start)
        assert space
        if directive := _DIRECTIVE.match(content, space.end()):
            yield "directive", content[start : (start := directive.end())]
            continue
        end = next(token for token in _END.finditer(content, space.end()) if token.lastindex)
        if end[1] == b"}":
            yield "statement", content[start : end.start()]
            yield "frame", b"}"
        else:
            yield "frame" if end[1] == b"{" else "statement", content[start : end.end()]
        start = end.end()
