"""Taking what is malformed out of Turtle or N-Quads, without making up any triple.

The parser's own recovery loses good statements after an open quote, and forgets which graph it is
in. So statements are told apart here, and the parser only says whether each is well formed.

A malformed line of N-Quads is dropped. In Turtle, a malformed term gives way to a placeholder, and
the triples that have it are taken out once they are parsed. That loses what the same data would
lose in N-Triples. The IRI of a prefix or base is treated alike. A fault in the punctuation loses
all from one `;` to the next, and the rest too if that may be about another subject:

    :a :name "A" ; :page <a b> ; :flag ; :length 81 .     keeps :name and :length
    :a :name "A" ; :b :name "B" ; :length 81 .            keeps only :a :name "A"
"""

import re
from codecs import BOM_UTF8
from collections.abc import Callable, Iterator
from functools import cache
from itertools import groupby, islice
from typing import Literal, NamedTuple

import numpy as np
from pyoxigraph import RdfFormat

from orq_rdf._base.arrays import group, mask_of
from orq_rdf._base.workspace import Workspace
from orq_rdf._rdf.read.documents import Document, DocumentPart
from orq_rdf._rdf.read.syntaxes.dialects import standardise
from orq_rdf._rdf.read.syntaxes.nesting import IRI, OPAQUE, STRING
from orq_rdf._rdf.read.syntaxes.quads import is_well_formed
from orq_rdf._rdf.reification import REIFIES

_MALFORMED = "orq-malformed:"  # the scheme of the placeholder, and so of all that is made from it
_PLACEHOLDER = f"<{_MALFORMED}/>".encode()
# A quote that is never closed runs to the end of its line, but for a last mark.
_OPEN_STRING = rb'"[^"\r\n]*?(?=[ \t]*+[;,.]?[ \t]*+(?:[\r\n]|\Z))'

_SPACE = re.compile(rb"(?:\s++|#[^\r\n]*+)*+")
_DIRECTIVE = re.compile(rb"(?i:@?prefix\s+[^\s<]*+|@?base)\s*<[^<>\r\n]*+>(?:\s*\.)?")
# A dot within a name or a number ends nothing, nor does one before `;` or `,`, nor do the braces of
# an annotation. A line with a directive ends whatever came before it.
_WITHIN = [
    rb"""[^"'<#\\.{}|\r\n]++""",
    OPAQUE,
    _OPEN_STRING,
    rb"\{\||\|\}|\.(?=[\w:%\\.\x80-\xff-]|[ \t]*+[;,])",
    rb"[\r\n](?!%s)|[^.{}\r\n]" % _DIRECTIVE.pattern,
]
_END = re.compile(rb"(?:%s)*+([.{}\r\n]|\Z)" % b"|".join(_WITHIN))
_LINE = re.compile(rb"(?!\Z)[^\r\n]*+\r?\n?")
_BATCH = 1000  # statements that are checked at once, and then by halves

_OPENING, _CLOSING = (b"[", b"(", b"<<", b"<<(", b"{|"), (b"]", b")", b">>", b")>>", b"|}")
_MARKS = {*_OPENING, *_CLOSING, b";", b",", b".", b"~"}
# A word is all that stands together, so no piece of `:Paris,_Texas` or `6,5m` passes for a term.
_PIECE = rb"""%s|%s|%s|\\.|[^\s"<>\[\]();,.|]|<(?!<)|>(?!>)|\|(?!\})|,(?=\w)|\.(?!\Z)""" % (
    STRING,
    IRI,
    _OPEN_STRING,
)
_TOKEN = re.compile(
    rb"#[^\r\n]*+|<<\(|\)>>|<<|>>|\{\||\|\}|~|(?:%s)(?:%s|\([^\s()]*+\))*+|\S" % (_PIECE, _PIECE)
)

_Kind = Literal["statement", "directive", "frame"]


class _Word(NamedTuple):
    text: bytes
    start: int
    is_malformed: bool
    depth: int  # in brackets, which count as within themselves if they close


class Salvaged(NamedTuple):
    text: bytes  # with the line numbers of the original
    lines: list[int]  # where a statement was malformed
    directive_lines: list[int]  # where the IRI of a prefix or base gave way to the placeholder
    dropped: int  # triples, apart from those that `without_malformed` is still to take out


def salvage(
    content: bytes,
    syntax: RdfFormat,
    base: str | None,
    only_first: bool = False,
    whole_statements: bool = False,
) -> Salvaged:
    """Keep what is well formed.

    With `only_first`, stop soon after the first malformed statement.
    With `whole_statements`, a malformed statement of Turtle is dropped whole.
    """
    kept: list[bytes] = []
    faults: list[int] = []
    directives: list[int] = []
    prologue, line, dropped = b"", 1, 0

    def parses(text: bytes) -> bool:
        # Within braces, a last statement needs no dot.
        whole = b"%s{%s\n}" % (prologue, text) if syntax == RdfFormat.TRIG else text
        return is_well_formed(standardise(whole, syntax), syntax, base)

    def sift(batch: list[bytes]) -> None:
        nonlocal line, dropped
        text = b"".join(batch)
        breaks = text.count(b"\n")
        if parses(text):
            kept.append(text)
        elif len(batch) > 1:
            sift(batch[: len(batch) // 2])
            sift(batch[len(batch) // 2 :])
            return
        else:
            good, places, lost = b"", [len(text) - len(_SPACE.sub(b"", text, count=1))], 1
            if syntax == RdfFormat.TRIG and not whole_statements:
                good, places, lost = _good_triples(text, parses)
            faults.extend(line + text.count(b"\n", 0, place) for place in places)
            kept.append(good + b"\n" * (breaks - good.count(b"\n")))
            dropped += lost
        line += breaks

    def declare(batch: list[bytes]) -> None:
        """To drop a directive would resolve later names against an earlier one."""
        nonlocal line, prologue
        has_fault = not is_well_formed(prologue + b"".join(batch), syntax, base)
        for text in batch:
            start, end = text.rindex(b"<"), text.rindex(b">") + 1
            if has_fault and not is_well_formed(
                prologue + b" BASE " + text[start:end], syntax, base
            ):
                directives.append(line + text.count(b"\n", 0, start))
                text = text[:start] + _PLACEHOLDER + text[end:]
            kept.append(text)
            prologue, line = prologue + text, line + text.count(b"\n")

    lines = (("statement", each[0]) for each in _LINE.finditer(content))
    pieces = _pieces(content) if syntax == RdfFormat.TRIG else lines
    for kind, run in groupby(pieces, key=lambda piece: piece[0]):
        while batch := [text for _, text in islice(run, _BATCH)]:
            if kind == "statement":
                sift(batch)
            elif kind == "directive":
                declare(batch)
            else:
                kept.extend(batch)
                line += sum(text.count(b"\n") for text in batch)
            # Nothing can be judged after a directive that is still malformed.
            if (only_first and faults) or (kind == "directive" and not parses(b"")):
                return Salvaged(b"".join(kept), faults or [line], directives, dropped)
    return Salvaged(b"".join(kept), faults, directives, dropped)


def statement_spans(content: bytes) -> list[tuple[int, int]]:
    """Where each statement of Turtle that ends in a dot starts and ends. Directives are none."""
    unmarked = content.removeprefix(BOM_UTF8)
    spans, end = [], len(content) - len(unmarked)
    for kind, text in _pieces(unmarked):
        end += len(text)
        if kind == "statement" and text.endswith(b"."):
            spans.append((end - len(_SPACE.sub(b"", text, count=1)), end))
    return spans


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


def _good_triples(
    statement: bytes, parses: Callable[[bytes], bool]
) -> tuple[bytes, list[int], int]:
    """What is kept of a malformed statement, the offsets of its faults, and the triples lost."""
    words = _words(statement, parses)
    # A first line of stray text, such as a title, is no part of the statement below it.
    if words and words[0].is_malformed:
        rest = statement[words[0].start :].partition(b"\n")[2]
        if rest and parses(rest):
            return rest, [words[0].start], 1
    faults = [word.start for word in words if word.is_malformed]
    if parses(whole := _written(words)):
        return whole, faults or [words[0].start if words else 0], 0

    parts: list[list[_Word]] = [[]]
    for word in words[:-1] if words[-1].text == b"." else words:
        if word.text == b";" and not word.depth:
            parts.append([])
        else:
            parts[-1].append(word)
    subject, parts[0] = _first_term(parts[0])
    is_balanced = not words[-1].depth and all(word.depth >= 0 for word in words)
    kept, lost, is_certain = [], 0, True
    for number, part in enumerate(parts):
        if is_certain and part and parses(_written([*subject, *part])):
            kept.append(_written(part))
        elif part or not number:
            faults += [(part or words)[0].start] if is_certain else []
            lost += 1 + sum(word.text in (b";", b",") for word in part)
            # Without a property and a value after it, the first term may be no subject at all.
            outer = [word for word in part if not word.depth]
            has_subject = number > 0 or (len(outer) > 1 and _is_property(*outer[:2]))
            is_certain &= is_balanced and has_subject and not _may_change_subject(outer)
    return b"%s %s ." % (_written(subject), b" ; ".join(kept)) if kept else b"", faults, lost


def without_malformed(document: Document, workspace: Workspace) -> Document:
    """Take out the triples that have the placeholder, and what is said of those triples."""
    parts = workspace.spool()
    for part in document.parts:
        parts.append(_without_placeholder(part))
    prefixes = {name: iri for name, iri in document.prefixes.items() if _MALFORMED not in iri}
    return Document(parts, prefixes)


def _without_placeholder(part: DocumentPart) -> DocumentPart:
    terms, quads, _ = part
    names = (term.rpartition('"')[2] if term[0] == '"' else term for term in terms)
    is_bad = np.array([f"<{_MALFORMED}" in name for name in names])
    if not is_bad.any():
        return part
    is_reifies = np.array([term == REIFIES for term in terms])
    is_bad |= mask_of(quads[is_reifies[quads[:, 1]] & is_bad[quads[:, 2]], 0], len(terms))
    kept = quads[~is_bad[quads].any(axis=1)].ravel()
    first, numbers = group(kept)
    return DocumentPart([terms[each] for each in kept[first].tolist()], numbers.reshape(-1, 4))


def _words(statement: bytes, parses: Callable[[bytes], bool]) -> list[_Word]:
    """Split a statement into its terms and marks."""
    is_term = cache(lambda text: text == b"a" or parses(b"[] a %s ; a []" % text))
    words, depth = [], 0
    for token in _TOKEN.finditer(statement):
        if not (text := token[0]).startswith(b"#"):
            words.append(
                _Word(text, token.start(), text not in _MARKS and not is_term(text), depth)
            )
            depth += (text in _OPENING) - (text in _CLOSING)
    return words


def _written(words: list[_Word]) -> bytes:
    return b" ".join(_PLACEHOLDER if word.is_malformed else word.text for word in words)


def _first_term(words: list[_Word]) -> tuple[list[_Word], list[_Word]]:
    end = next((n for n in range(1, len(words)) if not words[n].depth), len(words))
    return words[:end], words[end:]


def _is_node(word: _Word) -> bool:
    """Whether it can start a subject or a property."""
    return not word.is_malformed and not re.match(rb"""["'\d+,.-]|(?:true|false)\Z""", word.text)


def _is_property(word: _Word, following: _Word) -> bool:
    return _is_node(word) and word.text not in _MARKS and following.text != b","


def _may_change_subject(outer: list[_Word]) -> bool:
    """Whether a new statement may start among these words, as after a missing dot."""
    triples = zip(outer, outer[1:], outer[2:], strict=False)
    return any(word.text == b"." for word in outer) or any(
        _is_node(subject) and _is_property(predicate, value)
        for subject, predicate, value in triples
    )
