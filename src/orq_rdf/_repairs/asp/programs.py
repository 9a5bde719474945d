"""Logic programs as plugins see them: the shipped files, `#include`, and `QuantifiedProgram`.

Every plugin imports this, so clingo is imported only once a program is parsed.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING

from orq_rdf._base.errors import InputError

if TYPE_CHECKING:
    import clingo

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


class QuantifiedProgram:
    """ASP with one or two quantifiers, in sections marked `%@exists`, `%@forall`, `%@constraint`.

    A predicate belongs to the first section that mentions it, and is fixed in the later ones.
    """

    def __init__(self, text: str) -> None:
        from orq_rdf._repairs.asp.syntax import parse_program

        self._program = parse_program(text)

    def is_coherent(self) -> bool:
        return (next(self._unrefuted(), None) is not None) == self._program.existential

    def answer_sets(self) -> Iterator[frozenset[clingo.Symbol]]:
        """The quantified answer sets of a program that starts with `%@exists`, as shown."""
        if not self._program.existential:
            raise InputError("only a program that starts with %@exists has quantified answer sets")
        return self._unrefuted()

    def _unrefuted(self) -> Iterator[frozenset[clingo.Symbol]]:
        from orq_rdf._repairs.asp.solver import Solver

        return Solver(self._program).answer_sets()
