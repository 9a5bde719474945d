"""Scan the text of a logic program before clingo parses it.

This finds the `%@` lines that start its sections, which clingo takes for comments. It also refuses
what would crash clingo, read a file or run a script.
"""

import re

from orq_rdf._base.errors import InputError, UnsupportedError

_TOKEN = re.compile(
    r'"(?:[^"\\\n]|\\["\\n])*"|%\*|%[^\n]*|#include\b|#script\b|[^\x00-\x7f]'
    r"|(?P<structure>\.\.|[-+*/\\^?&|~()\[\]{},;:.])",
    re.ASCII,
)
_IN_COMMENT = re.compile(r"\*%|%\*|%[^\n]*")
_MARKER = re.compile(r"%@[ \t]*(\w*)")
# clingo recurses over terms, and would overflow its stack.
_MAX_BRACKETS, _MAX_DEPTH = 200, 2000


class _Nesting:
    """Bounds the depth of terms from above. Operators nest too: `1+2+3` is `(1+2)+3`."""

    def __init__(self) -> None:
        self._term = self._deepest = 0  # within the innermost bracket
        self._outer: list[tuple[int, int]] = []

    def add(self, symbol: str) -> None:
        if symbol in "([{":
            self._outer.append((self._term, self._deepest))
            self._term = self._deepest = 0
        elif symbol in ")]}" and self._outer:
            inner = self._deepest + 1
            self._term, self._deepest = self._outer.pop()
            self._term += inner
        else:
            self._term = 0 if symbol in ",;:." else self._term + 1
        self._deepest = max(self._deepest, self._term)
        if len(self._outer) > _MAX_BRACKETS or self._term > _MAX_DEPTH:
            raise InputError(
                "in a logic program: a term is nested too deeply; the limits are"
                f" {_MAX_BRACKETS} brackets and {_MAX_DEPTH:,} operators"
            )


def scan(text: str) -> tuple[str, list[tuple[str, int]]]:
    """Make the text safe for clingo, and find the name and offset of each section marker."""
    if "\0" in text:
        raise InputError("in a logic program: there is a NUL character")
    safe, markers = list(text), []
    position = comments = 0
    nesting = _Nesting()
    while found := (_IN_COMMENT if comments else _TOKEN).search(text, position):
        token, position = found[0], found.end()
        if token in ("%*", "*%"):
            comments += 1 if token == "%*" else -1
        elif found.lastgroup == "structure":
            nesting.add(token)
        elif token.startswith("#"):
            raise UnsupportedError(f"{token} is not supported here; give the whole program")
        elif len(token) == 1 and not token.isascii():
            # clingo cuts its message about a stray character mid-character, and cannot decode it.
            safe[found.start()] = "$"
        elif not comments and (marker := _MARKER.match(token)):
            markers.append((marker[1], found.start()))
    return "".join(safe), markers
