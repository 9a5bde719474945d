"""Refusing deep nesting before a native parser meets it: a stack overflow cannot be caught."""

import re

from orq_rdf._base.errors import LimitError

MAX_DEPTH = 100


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
