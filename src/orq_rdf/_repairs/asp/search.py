"""Search the repairs of a part: for witnesses of its candidates, or for the least of a sum.

A witness for `brave` is a repair in which the candidate holds, and for `ar` one in which it fails.
The program is grounded once, and each repair that is found decides all that it witnesses.
"""

from collections import defaultdict, deque
from collections.abc import Callable, Iterator, Sequence
from math import gcd
from typing import NamedTuple

import clingo

from orq_rdf._base.errors import InputError
from orq_rdf._base.limits import limits
from orq_rdf._repairs.asp.instance import instance
from orq_rdf._repairs.asp.programs import encoding, program_text
from orq_rdf._repairs.asp.solver import NotFound, Reading, Solver
from orq_rdf._repairs.asp.syntax import parse_program
from orq_rdf._repairs.parts import Part, Verdict

_LARGEST = 1 << 20  # of the weights that clingo gets
_LEVEL = -(1 << 30)  # below the weak constraints that say what a repair is

Costs = dict[int, int]  # by candidate; a negative one is paid when the candidate fails


class _FoundRepair(NamedTuple):
    shown: list[int]  # the candidates that it witnesses
    cost: list[int]
    kept: list[int] | None


def _solver_for(part: Part, repairs: str, holding: bool, with_groups: bool) -> Solver:
    """Ground the program `repairs` for a part, together with the rules that test candidates."""
    program = parse_program(program_text(encoding("witness.lp")) + "\n" + repairs)
    if not program.existential:
        # As global-forall.aspq: it tests the causes itself, and its counterexamples are witnesses.
        program = parse_program(repairs)
        if holding or ("_shown", 1, True) not in program.mentioned:
            raise InputError("a program that describes repairs must start with %@exists")
    facts = instance(part, program.mentioned, with_groups)
    return Solver(program, f"{facts}_seek_holding." if holding else facts)


def _literals(solver: Solver, predicate: str) -> dict[int, int]:
    """The solver's literal for each number of which a unary predicate may hold."""
    atoms = solver.clingo.symbolic_atoms.by_signature(predicate, 1)
    return {atom.symbol.arguments[0].number: atom.literal for atom in atoms if atom.literal}


def _some_repair(solver: Solver, read: Callable[[clingo.Model], Reading]) -> Reading:
    # Without any repair, every candidate would vacuously hold in all of them.
    if isinstance(found := solver.find([], read), NotFound):
        raise InputError("its logic program has no answer set, so there is no repair")
    return found


def find_witnesses(part: Part, repairs: str, holding: bool, with_groups: bool) -> Iterator[Verdict]:
    """Look, among the answer sets of `repairs`, for one where each candidate holds (or fails)."""
    solver = _solver_for(part, repairs, holding, with_groups)
    waiting = _literals(solver, "_shown")
    kept = _literals(solver, "kept") if part.wants_witnesses else None
    some = [atom.literal for atom in solver.clingo.symbolic_atoms.by_signature("_some", 0)]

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

    first = _some_repair(solver, read)
    yield Verdict([each for each in part.candidates if each not in waiting], not holding)
    yield Verdict(first.shown, holding, first.kept)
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
            yield Verdict(group, not holding)
            retire(group)
        else:
            yield Verdict(found.shown, holding, found.kept)
            retire(found.shown)
            groups.appendleft((group, effort))


def find_least(
    part: Part, repairs: str, with_groups: bool, sums: Sequence[tuple[int, Costs]]
) -> Iterator[dict[int, bool]]:
    """Yield, for the candidates of some sums, whether each holds where its sum is least.

    Each sum comes with its component. Those of different components are minimised together.
    """
    search = _Minimiser(part, repairs, with_groups)
    rounds, turns = defaultdict[int, Costs](dict), defaultdict[int, int](int)
    alone = []
    for component, costs in sums:
        unit = gcd(*costs.values())
        costs = {candidate: cost // unit for candidate, cost in costs.items()}
        if max(map(abs, costs.values())) > _LARGEST:
            alone.append(costs)
        else:
            rounds[turns[component]] |= costs
            turns[component] += 1
    return map(search.least, [*rounds.values(), *alone])


class _Minimiser:
    def __init__(self, part: Part, repairs: str, with_groups: bool) -> None:
        self._solver = _solver_for(part, repairs, True, with_groups)
        of_nodes = _literals(self._solver, "_holds")
        with self._solver.clingo.backend() as backend:
            never = backend.add_atom()
        self._literals = [of_nodes.get(node, never) for node in part._nodes.tolist()]
        # What the program's own weak constraints cost in a repair.
        self._own_cost = _some_repair(self._solver, lambda model: list(model.cost))

    def least(self, costs: Costs) -> dict[int, bool]:
        """Whether each candidate holds, in a repair where their total cost is least.

        Large costs are rounded down for clingo. Its optimum is then only a lower bound, and the
        search goes on among the repairs that could still be better.
        """
        step = -(-max(map(abs, costs.values())) // _LARGEST)
        paying = {c: self._literals[c] * (1 if cost > 0 else -1) for c, cost in costs.items()}
        with self._solver.clingo.backend() as backend:
            active = backend.add_atom()
            backend.add_rule([active], choice=True)
            atoms = {candidate: backend.add_atom() for candidate in costs}
            for candidate, atom in atoms.items():
                backend.add_rule([atom], [active, paying[candidate]])
            backend.add_minimize(_LEVEL, [(a, abs(costs[c]) // step) for c, a in atoms.items()])

        def read(model: clingo.Model) -> set[int] | NotFound:
            if list(model.cost)[: len(self._own_cost)] != self._own_cost:
                return NotFound.NONE_EXISTS
            return {candidate for candidate, atom in atoms.items() if model.is_true(atom)}

        def total(paid: set[int], unit: int = 1) -> int:
            return sum(abs(costs[candidate]) // unit * unit for candidate in paid)

        best = set(costs)
        while not isinstance(paid := self._solver.find([active], read), NotFound):
            best = min(paid, best, key=total)
            if total(paid, step) >= total(best):
                break
            with self._solver.clingo.backend() as backend:
                backend.add_rule([], [active, *map(atoms.__getitem__, paid)])
        with self._solver.clingo.backend() as backend:
            backend.add_rule([], [active])
        return {candidate: (candidate in best) == (cost > 0) for candidate, cost in costs.items()}
