"""Checks on the text of Turtle and N-Quads that the quick parser does not make."""

import re
from collections.abc import Callable

from pyoxigraph import RdfFormat

from orq_rdf._rdf.read.syntaxes.nesting import limit_nesting


def _for_each_quote(pattern: bytes) -> bytes:
    return b"|".join(pattern.replace(b"Q", quote) for quote in (b'"', b"'"))


_LONG = _for_each_quote(rb"QQQ(?:[^Q\\]++|\\.|Q(?!QQ))*+QQQ")
_SHORT = rb"Q[^Q\\\r\n]*+(?:\\.[^Q\\\r\n]*+)*+Q"
_IRI = rb"<[^<>\r\n]*+>"

# Text in which punctuation means nothing: strings, IRIs, comments and escapes.
OPAQUE = rb"%s|%s|<<|%s|#[^\r\n]*+|\\." % (_LONG, _for_each_quote(_SHORT), _IRI)
# The same to the quick parser, for which strings and IRIs run over line ends.
_QUICKLY_OPAQUE = rb"%s|<<|<[^>]*+>?|#[^\r\n]*+|\\." % _for_each_quote(rb"Q(?:[^Q\\]++|\\.)*+Q?")

# A run of whole, well-formed tokens. It stops before one that the next block may continue.
_SOUND = {
    RdfFormat.N_QUADS: rb'[^"]*+(?:%s[^"]*+)*+' % _SHORT.replace(b"Q", b'"'),
    RdfFormat.TRIG: rb"""(?:[^"'<#\\]++|%s|%s|%s|<<|#[^\r\n]*+[\r\n]|\\[-_~.!$&'()*+,;=/?#@%%])*+"""
    % (_IRI, _for_each_quote(rb"(?!QQQ)" + _SHORT + rb"(?=[\s\S])"), _LONG),
}
_LONGEST = 1 << 20


class TokenWatch:
    """Sees a file block by block, and calls `doubt` once if a token may be malformed.

    The quick parser lets an open quote or `<` run on into later statements, and drops the
    backslash of a bad escape in a prefixed name. The terms that result look sound.
    """

    def __init__(self, syntax: RdfFormat, doubt: Callable[[], None]) -> None:
        self._sound, self._doubt = re.compile(_SOUND[syntax]), doubt
        self._rest: bytes | None = b""

    def see(self, block: bytes) -> None:
        """Take the next block, which is empty at the end of the file."""
        if self._rest is None:
            return
        text = self._rest + (block or b"\n")
        sound = self._sound.match(text)
        assert sound
        rest = self._rest = text[sound.end() :]
        may_span_lines = block and rest.startswith((b'"""', b"'''"))
        if len(rest) > _LONGEST or (not may_span_lines and (b"\n" in rest or b"\r" in rest)):
            self._rest = None
            self._doubt()


def limit_triple_terms(name: str, content: bytes, syntax: RdfFormat, quick: bool) -> None:
    """Refuse triple terms that the quick or the checking parser would find nested too deep."""
    skipping = OPAQUE
    if quick:
        skipping = (
            _QUICKLY_OPAQUE if syntax == RdfFormat.N_QUADS else _LONG + b"|" + _QUICKLY_OPAQUE
        )
    # One match for all that lies between two brackets, so that no Python code runs per term.
    between = rb"""(?:[^"'<#\\)]++|(?!<<\()(?:%s))++""" % skipping
    limit_nesting(
        name, content, "triple terms", skipping=between, opening=rb"<<\(", closing=rb"\)>>"
    )
