"""Colour, which only a terminal gets."""

import os
import re
from typing import TextIO

_BOLD, _DIM, _RED, _GREEN, _YELLOW = "1", "2", "31", "32", "33"
_REMARKS = {
    r"\Aerror:": f"{_BOLD};{_RED}",
    r"\Awarning:|\A.* stayed undecided\b": f"{_BOLD};{_YELLOW}",
}
# A word is coloured only where it fills a cell.
_CELL = r"(?:^|(?<=  ))(?:{})(?=  |$)"
_TABLES = {
    r"^.+(?=\n *--[- ]*$)": _BOLD,
    r"^ *--[- ]*$": _DIM,
    _CELL.format("kept|grounded|yes"): _GREEN,
    _CELL.format("defeated|no"): _RED,
    _CELL.format("tied|undecided"): _YELLOW,
}


def takes_colour(stream: TextIO) -> bool:
    return stream.isatty() and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def coloured_remark(text: str) -> str:
    return _coloured(text, _REMARKS)


def coloured_table(text: str) -> str:
    return _coloured(text, _TABLES)


def _coloured(text: str, styles: dict[str, str]) -> str:
    codes = list(styles.values())
    pattern = re.compile("|".join(f"({each})" for each in styles), re.MULTILINE)
    return pattern.sub(
        lambda found: f"\x1b[{codes[(found.lastindex or 1) - 1]}m{found[0]}\x1b[0m", text
    )
