"""The logic programs that ship with the package."""

import os
import re
from pathlib import Path

from orq_rdf._base.errors import InputError

_PACKAGE = Path(__file__).parents[2]
_INCLUDE = re.compile(r'^[ \t]*#include "([^"\n]+)"\.[ \t]*(?:%(?!\*).*)?$', re.MULTILINE)


def encoding(name: str) -> Path:
    """The path of a shipped encoding, such as `pareto.lp`."""
    installed = _PACKAGE / "encodings"
    return (installed if installed.is_dir() else _PACKAGE.parents[1] / "encodings") / name


def program_text(path: str | os.PathLike[str], within: tuple[Path, ...] = ()) -> str:
    """Read a program, inlining each `#include "file".` from its folder or the shipped files."""
    file = Path(path).resolve()
    if file in within:
        raise InputError(f"{path}: includes itself")
    try:
        text = file.read_text("utf-8-sig")
    except (OSError, UnicodeError) as error:
        raise InputError(f"{path}: {getattr(error, 'strerror', None) or error}") from None

    def included(match: re.Match[str]) -> str:
        beside = file.parent / match[1]
        return program_text(
            beside if os.path.exists(beside) else encoding(match[1]), (*within, file)
        )

    return _INCLUDE.sub(included, text)
