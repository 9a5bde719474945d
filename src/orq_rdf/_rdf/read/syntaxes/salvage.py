"""Taking what is malformed out of Turtle or N-Quads.

The parser's own recovery loses good statements after an open quote, and forgets which graph it is
in. So statements are told apart here. A malformed line of N-Quads is dropped, and a malformed
statement of Turtle is cut down to its good triples.
"""

import re
from collections.abc import Iterator
from itertools import groupby, islice
from typing import Literal, NamedTuple

from pyoxigraph import RdfFormat

from orq_rdf._base.errors import LimitError
from orq_rdf._rdf.read.syntaxes.good_triples import OPEN_STRING, good_triples
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH
from orq_rdf._rdf.read.syntaxes.quads import first_error
from orq_rdf._rdf.read.syntaxes.star import unquoted
from orq_rdf._rdf.read.syntaxes.tokens import OPAQUE, limit_triple_terms, nesting_triple_terms

_SPACE = re.compile(rb"(?:\s++|#[^\r\n]*+)*+")
_DIRECTIVE = re.compile(rb"(?i:@?prefix\s+[^\s<]*+|@?base)\s*<[^<>\s]*+>(?:\s*\.)?")
# A dot within a name or a number ends nothing, nor does one before `;` or `,`, nor do the braces of
# an annotation. A line with a directive ends whatever came before it.
_WITHIN = [
    rb"""[^"'<#\\.{}|\r\n]++""",
    OPAQUE,
    OPEN_STRING,
    rb"\{\||\|\}|\.(?=[\w:%\\.\x80-\xff-]|[ \t]*+[;,])",
    rb"[\r\n](?!%s)|[^.{}\r\n]" % _DIRECTIVE.pattern,
]
_END = re.compile(rb"(?:%s)*+([.{}\r\n]|\Z)" % b"|".join(_WITHIN))
_LINE = re.compile(rb"(?!\Z)[^\r\n]*+\r?\n?")
_BATCH = 1000

_Kind = Literal["statement", "directive", "frame"]


class Salvaged(NamedTuple):
    text: bytes  # with the line numbers of the original
    lines: list[int]  # where something was malformed
    dropped: int  # triples, apart from those that `without_malformed` is still to take out


def salvaged(
    content: bytes,
    syntax: RdfFormat,
    base: str | None,
    only_first: bool = False,
    whole_statements: bool = False,
) -> Salvaged:
    """With `only_first`, stop soon after the first fault, and give only its line.

    With `whole_statements`, a malformed statement of Turtle is dropped whole.
    """
    kept: list[bytes] = []
    faults: list[int] = []
    prologue, line, dropped = b"", 1, 0

    def is_sound(text: bytes) -> bool:
        # Within braces, a last statement needs no dot.
        whole = b"%s{%s\n}" % (prologue, text) if syntax == RdfFormat.TRIG else unquoted(text)
        return well_formed(whole, syntax, base)

    def sift(batch: list[bytes]) -> None:
        nonlocal line, dropped
        text = b"".join(batch)
        breaks = text.count(b"\n")
        if is_sound(text):
            kept.append(text)
        elif len(batch) > 1:
            sift(batch[: len(batch) // 2])
            sift(batch[len(batch) // 2 :])
            return
        else:
            good, places, lost = b"", [len(text) - len(_SPACE.sub(b"", text, count=1))], 1
            if syntax == RdfFormat.TRIG and not whole_statements:
                good, places, lost = good_triples(text, is_sound)
            faults.extend(line + text.count(b"\n", 0, place) for place in places)
            kept.append(good + b"\n" * (breaks - good.count(b"\n")))
            dropped += lost
        line += breaks

    lines = (("statement", each[0]) for each in _LINE.finditer(content))
    pieces = _pieces(content) if syntax == RdfFormat.TRIG else lines
    for kind, run in groupby(pieces, key=lambda piece: piece[0]):
        while batch := [text for _, text in islice(run, _BATCH)]:
            if kind == "statement":
                sift(batch)
                if only_first and faults:
                    return Salvaged(b"", faults, dropped)
            else:
                kept.append(text := b"".join(batch))
                prologue += text if kind == "directive" else b""
                line += text.count(b"\n")
    return Salvaged(b"".join(kept), sorted(set(faults)), dropped)


def well_formed(text: bytes, syntax: RdfFormat, base: str | None) -> bool:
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
        end = _END.match(content, space.end())
        assert end
        if end[1] == b"}":
            yield "statement", content[start : end.start(1)]
            yield "frame", b"}"
        elif end[1] not in (b"{", b".") and end.start(1) > space.end():
            # It has no dot, so its last term may be cut short. The `?` makes that one malformed.
            text = content[start : end.end()].rstrip()
            yield "statement", text + b"\r? ."
            yield "statement", content[start + len(text) : end.end()]
        else:
            yield "frame" if end[1] == b"{" else "statement", content[start : end.end()]
        start = end.end()
