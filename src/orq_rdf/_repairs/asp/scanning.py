"""What must be known of a program's text before clingo sees it."""

import re
from typing import NamedTuple

from orq_rdf._base.errors import InputError, UnsupportedError

_TOKEN = re.compile(
    r'"(?:[^"\\\n]|\\["\\n])*"|%\*|%[^\n]*|#include\b|#script\b|[()]|[^\x00-\x7f]', re.ASCII
)
_IN_COMMENT = re.compile(r"\*%|%\*|%[^\n]*")
_MARKER = re.compile(r"%@[ \t]*(\w*)")
# clingo recurses over terms, and would overflow its stack.
_MAX_DEPTH = 200


class Marker(NamedTuple):
    name: str
    start: int


def scanned(text: str) -> tuple[str, list[Marker]]:
    """The text made safe for clingo, and the section markers outside strings and comments."""
    if "\0" in text:
        raise InputError("in a logic program: there is a NUL character")
    safe, markers = list(text), []
    position = comments = depth = 0
    while found := (_IN_COMMENT if comments else _TOKEN).search(text, position):
        token, position = found[0], found.end()
        if token in ("%*", "*%"):
            comments += 1 if token == "%*" else -1
        elif token in ("(", ")"):
            depth += 1 if token == "(" else -1
            if depth > _MAX_DEPTH:
                raise InputError("in a logic program: a term is nested too deeply")
        elif token.startswith("#"):
            raise UnsupportedError(f"{token} is not supported here; give the whole program")
        elif len(token) == 1 and not token.isascii():
            # clingo cuts its message about a stray character mid-character, and cannot decode it.
            safe[found.start()] = "$"
        elif not comments and (marker := _MARKER.match(token)):
            markers.append(Marker(marker[1], found.start()))
    return "".join(safe), markers
