"""Search for the repairs in which weighted sums of candidates are least, as ranges need."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from math import gcd

import clingo

from orq_rdf._base.errors import InputError
from orq_rdf._repairs.asp.control import NotFound
from orq_rdf._repairs.asp.search import NO_REPAIR, solver_for
from orq_rdf._repairs.parts import Part

_LARGEST = 1 << 20  # of the weights that clingo gets
_LEVEL = -(1 << 30)  # below the weak constraints that say what a repair is

Costs = dict[int, int]  # by candidate; a negative one is paid when the candidate fails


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
        self._solver = solver_for(part, repairs, True, with_groups)
        control = self._solver.clingo
        atoms = control.symbolic_atoms.by_signature("_holds", 1)
        of_nodes = {atom.symbol.arguments[0].number: atom.literal for atom in atoms}
        with control.backend() as backend:
            never = backend.add_atom()
        self._literals = [of_nodes.get(node) or never for node in part._nodes.tolist()]
        cost = self._solver.find([], lambda model: list(model.cost))
        if isinstance(cost, NotFound):
            raise InputError(NO_REPAIR)
        self._own_cost = cost  # of the program's weak constraints, in a repair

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
