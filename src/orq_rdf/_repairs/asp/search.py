"""Decide candidates by searching for witnesses among the repairs.

A witness for `brave` is a repair in which the candidate holds, and for `ar` one in which it fails.
The program is grounded once, and each repair that is found decides all that it witnesses.
"""

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

import clingo

from orq_rdf._base.errors import InputError
from orq_rdf._base.limits import limits
from orq_rdf._repairs.asp.control import NotFound
from orq_rdf._repairs.asp.instance import instance
from orq_rdf._repairs.asp.programs import encoding, program_text
from orq_rdf._repairs.asp.solver import Solver
from orq_rdf._repairs.asp.syntax import parse_program
from orq_rdf._repairs.parts import Part

NO_REPAIR = "its logic program has no answer set, so there is no repair"


class Finding(NamedTuple):
    """Candidates that one repair witnesses, or that no repair does."""

    candidates: list[int]
    witnessed: bool
    repair: list[int] | None = None


class _FoundRepair(NamedTuple):
    shown: list[int]  # the candidates that it witnesses
    cost: list[int]
    kept: list[int] | None


def solver_for(part: Part, repairs: str, holding: bool, with_groups: bool) -> Solver:
    """Ground the program `repairs` for a part, together with the rules that test candidates."""
    program = parse_program(program_text(encoding("witness.lp")) + "\n" + repairs)
    if not program.existential:
        # As global-forall.aspq: it tests the causes itself, and its counterexamples are witnesses.
        program = parse_program(repairs)
        if holding or ("_shown", 1, True) not in program.mentioned:
            raise InputError("a program that describes repairs must start with %@exists")
    facts = instance(part, program.mentioned, with_groups)
    return Solver(program, f"{facts}_seek_holding." if holding else facts)


def find_witnesses(part: Part, repairs: str, holding: bool, with_groups: bool) -> Iterator[Finding]:
    """Look, among the answer sets of `repairs`, for one where each candidate holds (or fails)."""
    solver = solver_for(part, repairs, holding, with_groups)
    atoms = solver.clingo.symbolic_atoms

    def literals(name: str) -> dict[int, int]:
        found = atoms.by_signature(name, 1)
        return {atom.symbol.arguments[0].number: atom.literal for atom in found if atom.literal}

    waiting, kept = literals("_shown"), literals("kept") if part.wants_witnesses else None
    some = [atom.literal for atom in atoms.by_signature("_some", 0)]

    def read(model: clingo.Model) -> _FoundRepair:
        is_true = model.is_true
        return _FoundRepair(
            [candidate for candidate, literal in waiting.items() if is_true(literal)],
            list(model.cost),
            None if kept is None else [fact for fact, literal in kept.items() if is_true(literal)],
        )

    def retire(candidates: list[int]) -> None:
        """Keep later searches from witnessing these again."""
        with solver.clingo.backend() as backend:
            for candidate in candidates:
                backend.add_rule([], [waiting.pop(candidate)])

    # Without any repair, every candidate would vacuously hold in all of them.
    first = solver.find([], read)
    if isinstance(first, NotFound):
        raise InputError(NO_REPAIR)
    yield Finding([each for each in part.candidates if each not in waiting], witnessed=False)
    yield Finding(first.shown, True, first.kept)
    retire(first.shown)
    # A group that takes too long is halved, so that a hard candidate cannot delay easy ones.
    groups = deque([(list(waiting), limits().first_search_effort)])
    while groups:
        group, effort = groups.popleft()
        if not (group := [each for each in group if each in waiting]):
            continue
        others = waiting.keys() - group
        found = solver.find([*some, *(-waiting[each] for each in others)], read, effort)
        if found is NotFound.GAVE_UP:
            middle = len(group) // 2
            more = effort if middle else effort * 4
            groups += [(group[:middle], more), (group[middle:], more)]
        elif isinstance(found, NotFound) or found.cost != first.cost:
            yield Finding(group, witnessed=False)
            retire(group)
        else:
            yield Finding(found.shown, True, found.kept)
            retire(found.shown)
            groups.appendleft((group, effort))
