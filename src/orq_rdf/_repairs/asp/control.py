"""Wrap a clingo control: its errors become `InputError`, and a search can be cut short."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from enum import Enum, auto
from typing import TypeVar

import clingo
from clingo import ast

from orq_rdf._base.errors import InputError

Reading = TypeVar("Reading")


class NotFound(Enum):
    """Why a search gave no answer set."""

    NONE_EXISTS = auto()
    GAVE_UP = auto()  # the effort was spent first


@contextmanager
def as_input_error(messages: list[str]) -> Iterator[None]:
    """Report a failure of clingo in the block, with the errors among its logged `messages`."""
    try:
        yield
    except (RuntimeError, UnicodeError) as error:
        causes = [each.strip() for each in messages if "error" in each]
        raise InputError("in a logic program: " + ("\n".join(causes) or str(error))) from None


class Control:
    def __init__(self) -> None:
        self._messages: list[str] = []
        # Equivalence preprocessing (--eq) is off: on the university data it saves no time.
        self.clingo = clingo.Control(
            ["--eq=0", "--heuristic=Domain", "--opt-strategy=usc", "--warn=none"],
            logger=lambda _, message: self._messages.append(message),
        )
        self.clingo.enable_cleanup = False  # it would walk all atoms after every search

    def add_facts(self, facts: str) -> None:
        with as_input_error(self._messages):
            self.clingo.add("facts", [], facts)
            self.clingo.ground([("facts", [])])

    def ground(self, statements: Sequence[ast.AST]) -> None:
        with as_input_error(self._messages):
            with ast.ProgramBuilder(self.clingo) as builder:
                for statement in statements:
                    builder.add(statement)
            self.clingo.ground([("base", [])])

    def find(
        self,
        assumptions: Sequence[int],
        read: Callable[[clingo.Model], Reading],
        conflicts: int | None = None,
    ) -> Reading | NotFound:
        """Find one answer set, an optimal one if the program optimises, and apply `read` to it.

        The search gives up after so many `conflicts`, which are the solver's own dead ends.
        """
        readings: list[Reading] = []
        costs: list[int] = []

        def on_model(model: clingo.Model) -> None:
            readings[:], costs[:] = [read(model)], model.cost

        limit = "umax" if conflicts is None else str(min(conflicts, 2**31))
        self.clingo.configuration.solve.solve_limit = limit  # type: ignore[union-attr]
        # Waiting in short steps lets Python see Ctrl-C, and leaving the block cancels the search.
        with self.clingo.solve(assumptions, on_model=on_model, async_=True) as handle:
            while not handle.wait(0.1):
                pass
            result = handle.get()
        if result.unsatisfiable:
            return NotFound.NONE_EXISTS
        return readings[0] if readings and (result.exhausted or not costs) else NotFound.GAVE_UP
