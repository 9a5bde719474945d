"""The ASP(Q) solver as plugins see it."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from orq_rdf._base.errors import InputError

if TYPE_CHECKING:
    import clingo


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
