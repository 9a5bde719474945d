"""The quoted triples of N-Triples-star and N-Quads-star, respelled as RDF 1.2.

    << <s> <p> <o> >> <since> "2011" <g> .

becomes these two lines, which any parser of N-Quads 1.2 reads:

    _:5f0c… rdf:reifies <<( <s> <p> <o> )>> <g> .
    _:5f0c… <since> "2011" <g> .

A line has room for one statement only, so a dump quotes a triple again for each thing that it says
of it. The label is therefore a hash of the triple, which gives all those lines one reifier.
"""

import re
from collections.abc import Iterable, Iterator
from hashlib import blake2s

from orq_rdf._rdf.reification import REIFIES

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


def has_quoted(text: bytes) -> bool:
    return bool(_OPENING.search(text))


def unquoted(text: bytes) -> bytes:
    """Respell whole lines. What is malformed stays so, for the parser to report."""
    if not has_quoted(text):
        return text
    return b"".join([_line(line) if b"<<" in line else line for line in text.splitlines(True)])


def unquoted_blocks(blocks: Iterable[bytes]) -> Iterator[bytes]:
    """The same for blocks that may end within a line."""
    rest: list[bytes] = []
    for block in blocks:
        if end := max(block.rfind(b"\n"), block.rfind(b"\r")) + 1:
            yield unquoted(b"".join([*rest, block[:end]]))
            rest.clear()
        rest.append(block[end:])
    yield unquoted(b"".join(rest))


def line_at(lines: Iterable[bytes], number: int) -> tuple[int, bytes]:
    """The line that gives line `number` of the respelled text, with its own number."""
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
