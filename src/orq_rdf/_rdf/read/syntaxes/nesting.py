"""Refusing deep nesting before a native parser meets it: a stack overflow cannot be caught."""

import re

from orq_rdf._base.errors import LimitError

MAX_DEPTH = 100


def _for_each_quote(pattern: bytes) -> bytes:
    return b"|".join(pattern.replace(b"Q", quote) for quote in (b'"', b"'"))


# The tokens of Turtle in which brackets and other punctuation mean nothing.
_SHORT_STRING = rb"Q[^Q\\\r\n]*+(?:\\.[^Q\\\r\n]*+)*+Q"
_LONG_STRING = rb"QQQ(?:[^Q\\]++|\\.|Q(?!QQ))*+QQQ"
STRING = _for_each_quote(_LONG_STRING) + b"|" + _for_each_quote(_SHORT_STRING)
IRI = rb"<[^<>\r\n]*+>"
OPAQUE = rb"%s|<<|%s|#[^\r\n]*+|\\." % (STRING, IRI)  # also comments and escapes
_FLAT_TRIPLE_TERM = re.compile(
    rb"""<<\((?:[^"'<#\\)]++|%s|(?!"{3})%s)*+\)>>""" % (IRI, _SHORT_STRING.replace(b"Q", b'"'))
)


def too_deep(where: str, what: str, limit: int = MAX_DEPTH) -> LimitError:
    return LimitError(f"{where}: {what} are nested more than {limit:,} deep")


def limit_nesting(
    name: str, content: bytes, what: str, *, skipping: bytes, opening: bytes, closing: bytes
) -> None:
    """Refuse brackets nested too deep. The keywords are regexes; skipped text is not counted."""
    tokens = re.compile(b"(%s)|(%s)|%s" % (opening, closing, skipping))
    depth = 0
    for token in tokens.finditer(content):
        if token.lastindex == 2 and depth:
            depth -= 1
        elif token.lastindex == 1 and (depth := depth + 1) > MAX_DEPTH:
            line = content.count(b"\n", 0, token.start()) + 1
            raise too_deep(f"{name}, line {line}", what)


def nesting_triple_terms(text: bytes) -> int:
    """An upper bound, which is quick to find, on the number of triple terms that hold another."""
    opened = text.count(b"<<(") if b"(" in text else 0
    return opened and opened - len(_FLAT_TRIPLE_TERM.findall(text))


def limit_triple_terms(name: str, text: bytes) -> None:
    """Refuse Turtle or N-Quads with deep triple terms. Nothing else makes its parser recurse."""
    if nesting_triple_terms(text) >= MAX_DEPTH:
        # One match for all that lies between two brackets, so that no Python code runs per term.
        between = rb"""(?:[^"'<#\\)]++|(?!<<\()(?:%s))++""" % OPAQUE
        limit_nesting(
            name, text, "triple terms", skipping=between, opening=rb"<<\(", closing=rb"\)>>"
        )
