"""Solve ASP with up to two quantifiers, by counterexample-guided refinement over two controls.

The outer control proposes an answer set, and the inner one looks for a counterexample to it.
"""

from collections.abc import Callable, Iterator, Sequence
from enum import Enum, auto
from typing import TypeVar

import clingo
from clingo import ast

from orq_rdf._repairs.asp.refinement import Recorder, Refiner
from orq_rdf._repairs.asp.syntax import SplitProgram, as_input_error

# One round of refinement counts as this many conflicts of effort.
_ROUND = 100

Reading = TypeVar("Reading")


class NotFound(Enum):
    """Why a search gave no answer set."""

    NONE_EXISTS = auto()
    GAVE_UP = auto()  # the effort was spent first


class _Control:
    """A clingo control. Its errors become `InputError`, and its search can be cut short."""

    def __init__(self, facts: str) -> None:
        self._messages: list[str] = []
        # Equivalence preprocessing (--eq) is off: on the university data it saves no time.
        self.clingo = clingo.Control(
            ["--eq=0", "--heuristic=Domain", "--opt-strategy=usc", "--warn=none"],
            logger=lambda _, message: self._messages.append(message),
        )
        self.clingo.enable_cleanup = False  # it would walk all atoms after every search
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


class Solver:
    """Finds the answer sets of the outer program that have no counterexample.

    `facts` are given to both programs as text, which is far quicker than through syntax trees.
    """

    def __init__(self, program: SplitProgram, facts: str = "") -> None:
        self._outer = _Control(facts)
        self._outer.ground(program.outer)
        self._inner = None if program.inner is None else _InnerSolver(program, facts, self._outer)
        self.clingo = self._outer.clingo

    def find(
        self,
        assumptions: Sequence[int],
        read: Callable[[clingo.Model], Reading],
        effort: int | None = None,
    ) -> Reading | NotFound:
        """As `_Control.find`, but only an answer set with no counterexample counts."""
        if (inner := self._inner) is None:
            return self._outer.find(assumptions, read, effort)
        rounds = 0
        while effort is None or rounds * _ROUND <= effort:
            found = self._outer.find(assumptions, lambda m: (read(m), inner.inputs_in(m)), effort)
            if isinstance(found, NotFound):
                return found
            if not inner.refute(found[1], self.clingo):
                return found[0]
            rounds += 1
        return NotFound.GAVE_UP

    def answer_sets(self) -> Iterator[frozenset[clingo.Symbol]]:
        """Yield each distinct set of shown atoms; with weak constraints, the cheapest first."""
        literals = [atom.literal for atom in self.clingo.symbolic_atoms if atom.literal]

        def read(model: clingo.Model) -> tuple[frozenset[clingo.Symbol], list[int]]:
            values = [each if model.is_true(each) else -each for each in literals]
            return frozenset(model.symbols(shown=True)), values

        seen = set()
        while not isinstance(found := self.find([], read), NotFound):
            if found[0] not in seen:
                seen.add(found[0])
                yield found[0]
            with self.clingo.backend() as backend:
                backend.add_rule([], found[1])


class _InnerSolver:
    """Searches for counterexamples. The outer atoms that it reads are its external inputs."""

    def __init__(self, program: SplitProgram, facts: str, outer: _Control) -> None:
        self._control = _Control(facts)
        self._inputs: dict[int, int] = {}
        with self._control.clingo.backend() as backend:
            for signature in sorted(program.shared):
                for atom in outer.clingo.symbolic_atoms.by_signature(*signature):
                    if atom.is_fact:
                        backend.add_rule([backend.add_atom(atom.symbol)])
                    elif atom.literal:
                        own = backend.add_atom(atom.symbol)
                        backend.add_external(own, clingo.TruthValue.Free)
                        self._inputs[own] = atom.literal
            first_new = backend.add_atom()
        # Recording calls Python for every rule, so it starts only after the facts.
        recorder = Recorder(set(range(1, first_new)).difference(self._inputs))
        self._control.clingo.register_observer(recorder)
        self._control.ground(program.inner or ())
        self._refiner = Refiner(recorder, self._inputs) if recorder.normal else None

    def inputs_in(self, model: clingo.Model) -> list[int]:
        return [own if model.is_true(theirs) else -own for own, theirs in self._inputs.items()]

    def refute(self, inputs: list[int], outer: clingo.Control) -> bool:
        """Look for counterexamples under these inputs, and add them to the outer program."""
        guessed = self._refiner.guessed if self._refiner else ()
        guesses: list[set[int]] = []
        assumptions = list(inputs)
        # A large proposal has many independent faults, and finding them all saves as many rounds.
        while not guesses or guesses[-1]:
            guess = self._control.find(
                assumptions, lambda model: set(filter(model.is_true, guessed))
            )
            if isinstance(guess, NotFound):
                break
            guesses.append(guess)
            assumptions += [-atom for atom in guess]
        if guesses:
            with outer.backend() as backend:
                for guess in guesses:
                    if self._refiner:
                        self._refiner.rule_out(guess, backend)
                    else:  # a disjunctive counterexample refutes just this proposal
                        theirs = self._inputs
                        backend.add_rule([], [theirs[i] if i > 0 else -theirs[-i] for i in inputs])
        return bool(guesses)
