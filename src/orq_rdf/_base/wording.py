"""Counts, lists and tables, as people read them."""

import re
from collections.abc import Sequence

_WIDEST_PADDING = 80
# Controls other than tab and line feed, marks of direction, line separators and lone surrogates.
_UNSAFE = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u061c\u200e\u200f\u2028-\u202e\u2066-\u2069\ud800-\udfff]"
)


def visible(text: str) -> str:
    """Escape, as Turtle and JSON would, what could steer a terminal or reorder a line."""
    return text if text.isprintable() else _UNSAFE.sub(lambda c: f"\\u{ord(c[0]):04X}", text)


def counted(number: int, noun: str) -> str:
    """As in `1 fact` or `2,000 properties`."""
    plural = noun[:-1] + "ies" if noun.endswith("ty") else noun + ("es" if noun[-1] == "s" else "s")
    return f"{number:,} {noun if number == 1 else plural}"


def abridged(items: list[str], most: int) -> list[str]:
    """The first items, and then `and 3 more`."""
    return items if len(items) <= most else [*items[:most], f"and {len(items) - most:,} more"]


def clipped(text: str, most: int) -> str:
    return text if len(text) <= most else f"{text[:most]}…"


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """A table as text, with its columns padded to one width."""
    rows = [list(map(visible, row)) for row in rows]
    widths = [
        min(max(map(len, column)), _WIDEST_PADDING) for column in zip(header, *rows, strict=True)
    ]
    lines = (header, ["-" * width for width in widths], *rows)
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)
