"""Splitting N-Quads in columns with Arrow, so that only the distinct terms become Python objects.

This takes lines that have one space after each term. A term that is plainly valid and canonical
stands as it is, and pyoxigraph checks and respells the others.

>>> part = split(b'<a:s> <a:p> "x y" .\\n<a:s> <a:p> <a:s> <a:g> .\\n')
>>> part.terms, part.quads.tolist()
(['<a:s>', '<a:p>', '"x y"', 'DEFAULT', '<a:g>'], [[0, 1, 2, 3], [0, 1, 0, 4]])
"""

import os
from typing import Any

import numpy as np
import pyarrow
import pyarrow.compute
import pyoxigraph
from numpy.typing import NDArray

from orq_rdf._rdf.read.documents import DocumentPart
from orq_rdf._rdf.read.syntaxes.nesting import nesting_triple_terms
from orq_rdf._rdf.read.syntaxes.quads import text_of
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import DEFAULT_GRAPH

_CHAR = r"(?:[\w.~!$&'()*+,;=:@\x{A0}-\x{D7FF}-]|%[0-9A-Fa-f]{2})"
_PATH = rf"(?://[\w.~-]+(?::[0-9]+)?|{_CHAR}+)(?:/{_CHAR}*)*"
_IRI = rf"<[a-z][a-z0-9+.-]*:{_PATH}(?:\?(?:{_CHAR}|[/?])*)?(?:#(?:{_CHAR}|[/?])*)?>"
_NODE = rf"(?:{_IRI}|_:\w[\w-]*)"
_STRING = r'"(?:[^"\\\x00-\x1F\x7F\x{FFFE}\x{FFFF}]|\\["\\btnfr])*"'
_VALUE = rf"(?:{_NODE}|{_STRING}(?:@[a-z]{{2,3}}(?:-[a-zA-Z]{{2}})?|\^\^{_IRI})?)"
_PLAIN = rf"^(?:(?:{_VALUE}|<<\( {_NODE} {_IRI} {_VALUE} \)>>) |(?:{_NODE} )?\.\n)$"
_SPECIAL_DATATYPE = "#(?:string|langString|dirLangString)>"
_WITH_CAPITALS = r'"@[a-z]+-(?:[A-Z].|.[A-Z]) (?:\)>> )?$'
# Arrow's own allocator keeps what it frees, where NumPy cannot use it.
_MEMORY = {"memory_pool": pyarrow.system_memory_pool()}


def has(text: bytes, piece: bytes) -> bool:
    return piece[:1] in text and piece in text  # one byte is sought twenty times as fast


def split(text: bytes | bytearray, is_anonymous: bool = False) -> DocumentPart | None:
    """The quads of whole lines, unless one of them is irregular or malformed.

    `is_anonymous` says that a parser has made up the labels of all blank nodes.
    """
    if b"\r" in text:
        text = text.replace(b"\r\n", b"\n")
    if not text.endswith(b"\n") or len(text) >= 2**31 or (starts := _starts(text)) is None:
        return None
    tokens, items = number_tokens(text, starts)
    quads = items.reshape(-1, 4)
    offsets = np.frombuffer(tokens.buffers()[1], np.int32, len(tokens) + 1)
    letters = np.frombuffer(tokens.buffers()[2], np.uint8, offsets[-1]).copy()
    letters[offsets[1:] - 1] = ord("\n")
    try:
        terms = str(letters.data[:-1], "utf-8").split("\n")
    except UnicodeDecodeError:
        return None
    for graph in np.flatnonzero(np.bincount(quads[:, 3])).tolist():
        terms[graph] = terms[graph][:-2] or DEFAULT_GRAPH

    is_plain = matching(tokens, _PLAIN)
    if b"^" in text:
        is_plain &= ~matching(tokens, _SPECIAL_DATATYPE)
    if b"@" in text:
        with_capitals = matching(tokens, _WITH_CAPITALS)
        is_plain &= ~with_capitals | (letters[offsets[:-1]] == ord('"'))
        for place in np.flatnonzero(with_capitals & is_plain).tolist():
            terms[place] = terms[place][:-2] + terms[place][-2:].lower()
    odd = np.flatnonzero(~is_plain).tolist()
    if (respelled := _canonical([terms[each] for each in odd])) is None:
        return None
    for place, term in zip(odd, respelled, strict=True):
        terms[place] = term
    blanks = np.flatnonzero(letters[offsets[:-1]] == ord("_"))
    with_labels = np.count_nonzero(matching(tokens, "_:")) if b"_" in text else 0
    is_anonymous = with_labels == (len(blanks) if is_anonymous else 0)
    return DocumentPart(terms, quads, blanks if is_anonymous else None)


def _starts(text: bytes | bytearray) -> NDArray[np.int32] | None:
    """Where the four tokens of each line start. The last is the graph, if any, with the dot."""
    letters = np.frombuffer(text, np.uint8)
    gaps = np.flatnonzero(letters <= ord(" "))
    kinds = letters[gaps]
    ends = np.flatnonzero(kinds == ord("\n"))
    firsts = np.append(0, ends[:-1] + 1)
    if (ends - firsts < 3).any() or (kinds[[firsts, firsts + 1, ends - 1]] != ord(" ")).any():
        return None
    last, dot = gaps[ends - 2] + 1, gaps[ends - 1] + 1
    opening, closing = letters[last], letters[dot - 2]
    # The end of a literal may look like a graph. What stands before it then fails to be a term.
    has_graph = (ends - firsts > 3) & (kinds[ends - 2] == ord(" "))
    has_graph &= np.where(closing == ord(">"), opening == ord("<"), opening == ord("_"))
    has_graph &= closing != ord('"')
    starts = np.zeros(4 * len(ends) + 1, np.int32)
    starts[1::4], starts[2::4] = gaps[firsts] + 1, gaps[firsts + 1] + 1
    starts[3::4], starts[4::4] = np.where(has_graph, last, dot), gaps[ends] + 1
    subjects = letters[starts[:-1:4]]
    is_regular = (subjects == ord("<")) | (subjects == ord("_"))
    is_regular &= (letters[starts[1::4]] == ord("<")) & (letters[dot] == ord("."))
    return starts if is_regular.all() and (gaps[ends] == dot + 1).all() else None


def number_tokens(
    text: bytes | bytearray, starts: NDArray[np.int32]
) -> tuple[Any, NDArray[np.int32]]:
    """The distinct tokens in order of arrival, and each token as one of those."""
    buffers = [None, pyarrow.py_buffer(starts), pyarrow.py_buffer(text)]
    tokens = pyarrow.Array.from_buffers(pyarrow.string(), len(starts) - 1, buffers)
    found = pyarrow.compute.dictionary_encode(tokens, **_MEMORY)
    return found.dictionary, np.frombuffer(found.indices.buffers()[1], np.int32, len(tokens))


def matching(tokens: Any, pattern: str) -> NDArray[np.bool_]:
    """Which of the tokens match the regex, in Arrow's syntax."""
    bits = pyarrow.compute.match_substring_regex(tokens, pattern, **_MEMORY).buffers()[1]
    return np.unpackbits(np.frombuffer(bits, np.uint8), count=len(tokens), bitorder="little") > 0


def _canonical(tokens: list[str]) -> list[Term] | None:
    """The canonical term for each token, or None if one is malformed.

    Each is parsed on a line with a random graph, so that no token can pass as several terms.
    """
    graph = pyoxigraph.NamedNode(f"urn:{os.urandom(16).hex()}")
    lines = "".join(f"_:s <a:p> {token} {graph} .\n" for token in tokens).encode()
    if nesting_triple_terms(lines):
        return None
    try:
        quads = list(pyoxigraph.parse(lines, pyoxigraph.RdfFormat.N_QUADS))
    except (SyntaxError, MemoryError):
        return None
    if len(quads) != len(tokens) or any(quad.graph_name != graph for quad in quads):
        return None
    terms = [text_of(quad.object) for quad in quads]
    # Only with spaces can a triple term not pass for a subject, a property or a graph.
    is_packed = (
        term[1] == "<" == term[0] and " " not in t for term, t in zip(terms, tokens, strict=True)
    )
    return None if any(is_packed) else terms
