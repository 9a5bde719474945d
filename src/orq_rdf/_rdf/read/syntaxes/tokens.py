"""Checks on the text of Turtle and N-Quads that the quick parser does not make."""

import re
from collections.abc import Callable, Iterator

from pyoxigraph import RdfFormat

from orq_rdf._rdf.read.syntaxes.nesting import limit_nesting
from orq_rdf._rdf.read.syntaxes.quads import TOO_LONG


def _for_each_quote(pattern: bytes) -> bytes:
    return b"|".join(pattern.replace(b"Q", quote) for quote in (b'"', b"'"))


_LONG = _for_each_quote(rb"QQQ(?:[^Q\\]++|\\.|Q(?!QQ))*+QQQ")
_SHORT = rb"Q[^Q\\\r\n]*+(?:\\.[^Q\\\r\n]*+)*+Q"
STRING = _LONG + b"|" + _for_each_quote(_SHORT)
IRI = rb"<[^<>\r\n]*+>"
# What stands before a first colon must be a scheme, or `<:a>` would be taken for a relative IRI.
_SOUND_IRI = rb"<(?:[A-Za-z][A-Za-z0-9+.-]*+:|(?![^<>/?#:\r\n]*+:))[^<>\r\n]*+>"

# Text in which punctuation means nothing: strings, IRIs, comments and escapes.
OPAQUE = rb"%s|<<|%s|#[^\r\n]*+|\\." % (STRING, IRI)
# The same to the quick parser, for which strings and IRIs run over line ends.
_QUICKLY_OPAQUE = rb"%s|<<|<[^>]*+>?|#[^\r\n]*+|\\." % _for_each_quote(rb"Q(?:[^Q\\]++|\\.)*+Q?")

# A run of whole, well-formed tokens. It stops before one that the next block may continue.
_SOUND = {
    RdfFormat.N_QUADS: rb'[^"]*+(?:%s[^"]*+)*+' % _SHORT.replace(b"Q", b'"'),
    RdfFormat.TRIG: rb"""(?:[^"'<#\\]++|%s|%s|%s|<<|#[^\r\n]*+[\r\n]|\\[-_~.!$&'()*+,;=/?#@%%])*+"""
    % (_SOUND_IRI, _for_each_quote(rb"(?!QQQ)" + _SHORT + rb"(?=[\s\S])"), _LONG),
}
_LONGEST = 16 << 20
_NAME_BYTES = bytes(byte for byte in range(256) if re.match(rb"[\w:%\x80-\xff.-]", bytes([byte])))
_FLAT = re.compile(
    rb"""<<\((?:[^"'<#\\)]++|%s|(?!"{3})%s)*+\)>>""" % (IRI, _SHORT.replace(b"Q", b'"'))
)


def screened(
    blocks: Iterator[bytes], syntax: RdfFormat, doubt: Callable[[], None]
) -> Iterator[bytes]:
    """Pass the text on, but call `doubt` before the first token that may be malformed.

    The quick parser lets an open quote or `<` run on into later statements, and drops the
    backslash of a bad escape in a prefixed name. The terms that result look sound. It also takes
    many seconds to refuse a term that is too long, so that is done here.
    """
    sound, rest, line = re.compile(_SOUND[syntax]), b"", 1
    while True:
        # What is held back doubles before it is scanned again.
        text, wanted = rest, min(2 * len(rest), _LONGEST)
        while (block := next(blocks, b"")) and len(text := text + block) <= wanted:
            pass
        is_plain = syntax == RdfFormat.N_QUADS and b'"' not in text  # quicker than the pattern
        match = sound.match(text if block else text + b"\n", len(text) if is_plain else 0)
        assert match
        end = min(match.end(), len(text.rstrip(_NAME_BYTES) if block else text))
        yield (whole := text[:end])
        rest, line = text[end:], line + whole.count(b"\n")
        if not block and not rest:
            return
        ends_line = b"\n" in rest or b"\r" in rest
        if not block or (ends_line and not rest.startswith((b'"""', b"'''"))):
            doubt()
            yield rest
            yield from blocks
            return
        if len(rest) > _LONGEST:
            raise SyntaxError(TOO_LONG, (None, line, 0, None))


def nesting_triple_terms(text: bytes) -> int:
    """A quick upper bound on the number of triple terms that hold another."""
    opened = text.count(b"<<(") if b"(" in text else 0
    return opened and opened - len(_FLAT.findall(text))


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
