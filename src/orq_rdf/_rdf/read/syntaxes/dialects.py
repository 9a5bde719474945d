r"""Rewriting two common spellings that are not standard, so that pyoxigraph can parse them.

Java programs escape a character beyond U+FFFF as a surrogate pair: `\uD83D\uDE00` for `\U0001F600`.

N-Triples-star and N-Quads-star quote a triple on any line:

    << <s> <p> <o> >> <since> "2011" <g> .

becomes these two lines, which any parser of N-Quads 1.2 reads:

    _:5f0c… rdf:reifies <<( <s> <p> <o> )>> <g> .
    _:5f0c… <since> "2011" <g> .

A line has room for one statement only, so a dump quotes a triple again for each thing that it says
of it. The label is therefore a hash of the triple, which gives all those lines one reifier.
"""

import re
from collections.abc import Iterable
from hashlib import blake2s

from pyoxigraph import RdfFormat

from orq_rdf._rdf.reification import REIFIES

_SURROGATE_PAIR = re.compile(rb"\\u([dD][89abAB][0-9a-fA-F]{2})\\u([dD][c-fC-F][0-9a-fA-F]{2})")
_PAIR_OR_BACKSLASH = re.compile(_SURROGATE_PAIR.pattern + rb"|\\\\")
_IRI = rb"<(?!<)[^>]*+>"  # loosely, since the parser checks it
_NODE = rb'%s|_:(?:[^\s<>"#.)]|\.++(?=[^\s<>"#.)]))++' % _IRI
_TERM = rb'%s|"(?:[^"\\\r\n]++|\\.)*+"(?:@[\w-]++|\^\^%s)?' % (_NODE, _IRI)
_TOKEN = re.compile(rb"<<\(|\)>>|<<|>>|%s|#.*|\S++" % _TERM)
_OPENING = re.compile(rb"<<(?!\()")
_REIFIES = REIFIES.encode()
# The usual line, which needs no loop over its tokens.
_QUOTED = rb"<<\s*+(%s)\s*+(%s)\s*+(%s)\s*+>>" % (_NODE, _IRI, _TERM)
_ANNOTATION = re.compile(
    rb"%s(\s*+%s\s*+(?:%s)\s*+((?:%s)?)\s*+\.\s*+)" % (_QUOTED, _IRI, _TERM, _NODE)
)


def standardise(text: bytes, syntax: RdfFormat) -> bytes:
    """Rewrite both spellings. What is malformed stays so, for the parser to report."""
    text = join_surrogates(text)
    return reify_quoted(text) if syntax == RdfFormat.N_QUADS else text


def join_surrogates(text: bytes) -> bytes:
    def joined(found: re.Match[bytes]) -> bytes:
        if not found[1]:
            return found[0]
        return rb"\U%08X" % ord(bytes.fromhex((found[1] + found[2]).decode()).decode("utf-16-be"))

    has_pair = b"\\" in text and _SURROGATE_PAIR.search(text)
    return _PAIR_OR_BACKSLASH.sub(joined, text) if has_pair else text


def has_quoted(text: bytes) -> bool:
    return bool(_OPENING.search(text))


def reify_quoted(text: bytes) -> bytes:
    """Rewrite the quoted triples in whole lines of N-Quads."""
    if not has_quoted(text):
        return text
    return b"".join([_line(line) if b"<<" in line else line for line in text.splitlines(True)])


def line_at(lines: Iterable[bytes], number: int) -> tuple[int, bytes]:
    """Trace line `number` of rewritten N-Quads back to the number and text of its original."""
    place, line = 0, b""
    for place, line in enumerate(lines, 1):  # noqa: B007
        number -= len(_line(line).splitlines()) if b"<<" in line else 1
        if number <= 0:
            break
    return place, line


def _line(line: bytes) -> bytes:
    if usual := _ANNOTATION.fullmatch(line):
        subject, predicate, value, rest, graph = usual.groups()
        label, reifying = _reified(b"%s %s %s" % (subject, predicate, value))
        return b"%s %s.\n%s%s" % (reifying, graph and graph + b" ", label, rest)
    added = []
    levels: list[list[bytes]] = [[]]  # the tokens of the line, and of each open quoted triple
    for token in _TOKEN.findall(line):
        if token == b"<<":
            levels.append([])
        elif token == b">>" and len(levels) > 1:
            label, reifying = _reified(b" ".join(levels.pop()))
            added.append(reifying)
            levels[-1].append(label)
        elif not token.startswith(b"#"):
            levels[-1].append(token)
    tokens = levels[0]
    has_graph = len(tokens) > 4 and tokens[-2] != b")>>"
    if len(levels) > 1 or not added or (has_graph and added[-1].startswith(tokens[-2] + b" ")):
        return line
    end = b" ".join(tokens[-2:]) if has_graph else b"."
    return b"".join(b"%s %s\n" % (each, end) for each in added) + b" ".join(tokens) + b"\n"


def _reified(triple: bytes) -> tuple[bytes, bytes]:
    """The reifier, whose label looks like one that a parser made up, and its triple."""
    label = b"_:" + blake2s(triple, digest_size=16).hexdigest().encode()
    return label, b"%s %s <<( %s )>>" % (label, _REIFIES, triple)
