"""Splitting plain Turtle in columns, as most large files are, at a fraction of the cost of parsing.

Plain Turtle is terms and `<< s p o >>` with white space between them, and the marks `,`, `;` and
`.`. It has no directive, comment, bracket or relative IRI. Its terms are checked as those of
N-Quads are. A token with a mark is an object, and the mark says how many terms the next triple has:

    tokens   :a  :p  1 ,  2 ;  :q  3 .
    marks    0   0   1    2    0   3
"""

import os
import re
from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, group, group_rows, ints, mask_of
from orq_rdf._rdf.read.documents import DocumentPart
from orq_rdf._rdf.read.syntaxes.columns import matching, number_tokens, split
from orq_rdf._rdf.reification import REIFIES
from orq_rdf._rdf.terms import TYPE, XSD, Term

_NAME = r"(?:[A-Za-z][\w-]*)?:(?:\w(?:[\w.-]*[\w-])?)?"
_STRING, _IRI = r'"(?:[^"\\\r\n]|\\.)*"', r"<[^<>\s]*>"
_BARE = {
    "integer": "[+-]?[0-9]+",
    "decimal": r"[+-]?[0-9]+\.[0-9]+",
    "double": r"[+-]?[0-9]+(?:\.[0-9]+)?[eE][+-]?[0-9]+",
    "boolean": "true|false",
}
_KIND_OF_BARE = re.compile("|".join(f"(?P<{kind}>{text})" for kind, text in _BARE.items()))
_SHORT = "|".join([_NAME, rf"{_STRING}\^\^{_NAME}", *_BARE.values()])
_WHOLE = rf"{_IRI}|_:\w[\w-]*|{_STRING}(?:@[\w-]+|\^\^{_IRI})?"
_END = r"[,;.]?[ \t\r\n]+$"
_HEAD, _STATEMENT_END = 1 << 14, re.compile(rb"[.}]\r?\n")
_SYNTAX = ["", "<<", ">>", "a"]
# The kinds of token. The first four are those of `_SYNTAX`.
_NOTHING, _OPEN, _CLOSE, _A, _NAMED, _BLANK, _LITERAL = range(7)
# How many terms follow each mark.
_FOLLOWING = np.zeros(256, np.int8)
_FOLLOWING[list(b",;.")] = 1, 2, 3


def split_turtle(text: bytes, prefixes: Mapping[str, str], graph: Term) -> DocumentPart | None:
    """The quads of whole statements, unless the text has anything else."""
    head = _STATEMENT_END.search(text, _HEAD, 2 * _HEAD) if len(text) > 2 * _HEAD else None
    if head and not split_turtle(text[: head.end()], prefixes, graph):
        return None  # a try on the first lines spares splitting all of other Turtle
    if (starts := _starts(text)) is None or not (found := _tokens(text, starts, prefixes)):
        return None
    terms, kinds, marks, items = found
    # A mark that stands alone belongs to the token before it.
    marks, alone = marks[items], np.flatnonzero(kinds[items] == _NOTHING)
    if 0 in alone[:1] or marks[alone - 1].any():
        return None
    marks[alone - 1] = marks[alone]
    items, marks = np.delete(items, alone), np.delete(marks, alone)

    # Each `<< s p o >>` gives way to a new blank node, its reifier.
    opens = np.flatnonzero(kinds[items] == _OPEN)
    if not np.array_equal(np.flatnonzero(kinds[items] == _CLOSE), opens + 4):
        return None
    inside = opens[:, None] + np.arange(1, 5)
    quoted, has_labels = items[inside[:, :3]], _BLANK in kinds or graph[0] == "_"
    if marks[inside - 1].any() or not _are_triples(kinds[quoted]) or (has_labels and len(opens)):
        return None
    reifiers = np.arange(len(opens)) + len(terms)
    items[opens], marks[opens] = reifiers, marks[opens + 4]
    items, marks = np.delete(items, inside), np.delete(marks, inside)
    kinds = np.append(kinds, np.full(len(opens), _BLANK, np.int8))

    # Each object takes the last subject and the last property that were written.
    ends = np.flatnonzero(marks)
    sizes = np.diff(ends, prepend=-1)
    if marks[-1] != 3 or not np.array_equal(sizes, np.roll(marks[ends], 1)):
        return None
    subjects, predicates = (np.maximum.accumulate((ends - n) * (sizes > n)) for n in (2, 1))
    triples = np.stack([items[subjects], items[predicates], items[ends]], axis=1)
    if not _are_triples(kinds[triples]):
        return None

    # As from the parser: labels that look random, and each reifier's triple where it is written.
    terms += f" {os.urandom(16 * len(opens)).hex(' ', 16)}".rstrip().replace(" ", " _:").split()
    first, same = group_rows(*quoted.T)
    reifying = np.stack([reifiers, np.full(len(opens), len(terms)), len(terms) + 2 + same], axis=1)
    places = np.searchsorted(ends, opens - 4 * np.arange(len(opens)), side="right")
    quads = np.insert(np.insert(triples, places, reifying, axis=0), 3, len(terms) + 1, axis=1)
    parts = [map(terms.__getitem__, column) for column in quoted[first].T.tolist()]
    terms += [REIFIES, graph, *map("<<( {} {} {} )>>".format, *parts)]
    return _in_order_of_use(terms, quads, None if has_labels else reifiers)


def _in_order_of_use(terms: list[Term], quads: Ints, anonymous: Ints | None) -> DocumentPart:
    """Renumber the terms in order of first use, as the streaming parser would."""
    first, used = group(quads.ravel())
    order = np.argsort(first)
    numbers, arrived = np.argsort(order).astype(np.int32)[used], quads.ravel()[first[order]]
    places = None if anonymous is None else np.flatnonzero(mask_of(anonymous, len(terms))[arrived])
    return DocumentPart(
        list(map(terms.__getitem__, arrived.tolist())), numbers.reshape(-1, 4), places
    )


def _starts(text: bytes) -> NDArray[np.int32] | None:
    """Where each token starts, and the text ends. A token has the white space after it."""
    letters = np.frombuffer(text, np.uint8)
    gaps = np.flatnonzero(letters <= ord(" "))
    if b'"' in text:  # where this is misled, some token fails to be one
        quotes = np.flatnonzero(letters == ord('"'))
        gaps = gaps[np.searchsorted(quotes[letters[quotes - 1] != ord("\\")], gaps) % 2 == 0]
    starts = np.append(-1, gaps)
    starts = starts[np.append(np.diff(starts) > 1, True)] + 1
    is_whole = (
        len(starts) > 1 and starts[-1] == len(text) and not text[: starts[0]].strip(b" \t\r\n")
    )
    return starts.astype(np.int32) if is_whole else None


def _tokens(
    text: bytes, starts: NDArray[np.int32], prefixes: Mapping[str, str]
) -> tuple[list[Term], NDArray[np.int8], NDArray[np.int8], Ints] | None:
    """For each distinct token its term, its kind and its mark; and the tokens by number."""
    tokens, items = number_tokens(text, starts)
    if not matching(tokens, f"^(?:{_WHOLE}|{_SHORT}|<<|>>|a)?{_END}").all():
        return None
    offsets = np.frombuffer(tokens.buffers()[1], np.int32, len(tokens) + 1)
    letters = np.frombuffer(tokens.buffers()[2], np.uint8, offsets[-1])
    ends = np.maximum.reduceat(
        np.arange(len(letters), dtype=np.int32) * (letters > 32), offsets[:-1]
    )
    marks, lines = _FOLLOWING[letters[ends]], letters.tobytes()
    try:
        slices = map(slice, offsets.tolist(), (ends + (marks == 0)).tolist())
        terms = list(map(bytes.decode, map(lines.__getitem__, slices)))
        for place in np.flatnonzero(matching(tokens, f"^(?:{_SHORT}){_END}")).tolist():
            terms[place] = _in_full(terms[place], prefixes)
    except (UnicodeDecodeError, KeyError):
        return None
    syntax = np.flatnonzero(matching(tokens, f"^(?:<<|>>|a)?{_END}"))
    roles = ints(_SYNTAX.index(terms[place]) for place in syntax.tolist())
    for place in syntax.tolist():
        terms[place] = TYPE
    checked = split(("_:s <a:p> " + " .\n_:s <a:p> ".join(terms) + " .\n").encode())
    if checked is None:
        return None
    terms = list(map(checked.terms.__getitem__, checked.quads[:, 2].tolist()))
    firsts = np.frombuffer("".join([term[0] for term in terms]).encode(), "S1")
    kinds = np.select([firsts == b"<", firsts == b"_"], [_NAMED, _BLANK], _LITERAL).astype(np.int8)
    kinds[syntax] = roles
    return terms, kinds, marks, items.astype(np.int64)


def _in_full(token: str, prefixes: Mapping[str, str]) -> str:
    if token[0] == '"':
        lexical, _, datatype = token.rpartition("^^")
        return f"{lexical}^^{_in_full(datatype, prefixes)}"
    prefix, colon, local = token.partition(":")
    if colon:
        return f"<{prefixes[prefix]}{local}>"
    bare = _KIND_OF_BARE.fullmatch(token)
    return f'"{token}"^^<{XSD}{bare and bare.lastgroup}>'


def _are_triples(kinds: NDArray[np.int8]) -> bool:
    subjects, predicates, objects = kinds.T
    has_subject = (subjects == _NAMED) | (subjects == _BLANK)
    has_predicate = (predicates == _NAMED) | (predicates == _A)
    return bool((has_subject & has_predicate & (objects >= _NAMED)).all())
