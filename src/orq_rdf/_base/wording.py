"""Counts, lists and tables, as people read them."""

from collections.abc import Sequence

_WIDEST_PADDING = 80


def counted(number: int, noun: str) -> str:
    plural = noun + ("es" if noun.endswith("s") else "s")
    return f"{number:,} {noun if number == 1 else plural}"


def abridged(items: list[str], most: int) -> list[str]:
    return items if len(items) <= most else [*items[:most], f"and {len(items) - most:,} more"]


def aligned(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    widths = [
        min(max(map(len, column)), _WIDEST_PADDING) for column in zip(header, *rows, strict=True)
    ]
    lines = (header, ["-" * width for width in widths], *rows)
    return "".join("  ".join(map(str.ljust, line, widths)).rstrip() + "\n" for line in lines)
