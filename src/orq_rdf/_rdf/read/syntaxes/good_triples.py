"""Keeping the good triples of a malformed Turtle statement, without making any up.

A malformed term gives way to a placeholder, and the triples that have it are taken out once they
are parsed. That loses what the same data would lose in N-Triples. A fault in the punctuation loses
all from one `;` to the next, and the rest too if that may be about another subject:

    :a :name "A" ; :page <a b> ; :flag ; :length 81 .     keeps :name and :length
    :a :name "A" ; :b :name "B" ; :length 81 .            keeps only :a :name "A"
"""

import re
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import group, mask_of
from orq_rdf._rdf.read.documents import Part
from orq_rdf._rdf.read.syntaxes.tokens import IRI, STRING
from orq_rdf._rdf.reification import REIFIES

MALFORMED = "<urn:orq:malformed>"
# A quote that is never closed runs to the end of its line, but for a last mark.
OPEN_STRING = rb'"[^"\r\n]*?(?=[ \t]*+[;,.]?[ \t]*+(?:[\r\n]|\Z))'

_OPENING, _CLOSING = (b"[", b"(", b"<<", b"<<(", b"{|"), (b"]", b")", b">>", b")>>", b"|}")
_MARKS = {*_OPENING, *_CLOSING, b";", b",", b".", b"~"}
# A word is all that stands together, so no piece of `:Paris,_Texas` or `6,5m` passes for a term.
_PIECE = rb"""%s|%s|%s|\\.|[^\s"<>\[\]();,.|]|<(?!<)|>(?!>)|\|(?!\})|,(?=\w)|\.(?!\Z)""" % (
    STRING,
    IRI,
    OPEN_STRING,
)
_TOKEN = re.compile(
    rb"#[^\r\n]*+|<<\(|\)>>|<<|>>|\{\||\|\}|~|(?:%s)(?:%s|\([^\s()]*+\))*+|\S" % (_PIECE, _PIECE)
)


class _Word(NamedTuple):
    text: bytes
    start: int
    is_malformed: bool
    depth: int  # in brackets, which count as within themselves if they close


def good_triples(
    statement: bytes, is_sound: Callable[[bytes], bool]
) -> tuple[bytes, list[int], int]:
    """What is kept, the offsets of the faults, and about how many triples were cut out."""
    words = _words(statement, is_sound)
    # A first line of stray text, such as a title, is no part of the statement below it.
    if words and words[0].is_malformed:
        rest = statement[words[0].start :].partition(b"\n")[2]
        if rest and is_sound(rest):
            return rest, [words[0].start], 1
    faults = [word.start for word in words if word.is_malformed]
    if is_sound(whole := _written(words)):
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
        if is_certain and part and is_sound(_written([*subject, *part])):
            kept.append(_written(part))
        elif part or not number:
            faults += [(part or words)[0].start] if is_certain else []
            lost += 1 + sum(word.text in (b";", b",") for word in part)
            # Without a property and a value after it, the first term may be no subject at all.
            outer = [word for word in part if not word.depth]
            has_subject = number > 0 or (len(outer) > 1 and _is_property(*outer[:2]))
            is_certain &= is_balanced and has_subject and not _may_change_subject(outer)
    return b"%s %s ." % (_written(subject), b" ; ".join(kept)) if kept else b"", faults, lost


def without_malformed(part: Part) -> Part:
    """Take out the triples that have the placeholder, and what is said of those triples."""
    terms, quads, _ = part
    is_bad = np.array([MALFORMED in term and term[0] != '"' for term in terms])
    if not is_bad.any():
        return part
    is_reifies = np.array([term == REIFIES for term in terms])
    is_bad |= mask_of(quads[is_reifies[quads[:, 1]] & is_bad[quads[:, 2]], 0], len(terms))
    kept = quads[~is_bad[quads].any(axis=1)].ravel()
    first, numbers = group(kept)
    return Part([terms[each] for each in kept[first].tolist()], numbers.reshape(-1, 4))


def _words(statement: bytes, is_sound: Callable[[bytes], bool]) -> list[_Word]:
    is_term = cache(lambda text: text == b"a" or is_sound(b"[] a %s ; a []" % text))
    words, depth = [], 0
    for token in _TOKEN.finditer(statement):
        if not (text := token[0]).startswith(b"#"):
            words.append(
                _Word(text, token.start(), text not in _MARKS and not is_term(text), depth)
            )
            depth += (text in _OPENING) - (text in _CLOSING)
    return words


def _written(words: list[_Word]) -> bytes:
    return b" ".join(MALFORMED.encode() if word.is_malformed else word.text for word in words)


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
