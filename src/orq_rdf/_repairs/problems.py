"""What `orq_rdf.testing` exports: small problems over integers, and two ways to answer them.

`expected` lists all repairs, by the `definitions`. `run` asks the real decider, as a query would.
"""

import random
from collections.abc import Collection, Iterable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

from orq_rdf._base.arrays import ints
from orq_rdf._base.errors import InputError
from orq_rdf._base.sets import Sets
from orq_rdf._repairs import definitions
from orq_rdf._repairs.causes import circuit_of_causes
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.definitions import Kind
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.encoded import Mode
from orq_rdf._repairs.semantics.registry import registry

_KINDS: dict[str, Kind] = {
    "": "all",
    "pareto-": "pareto",
    "global-": "global",
    "completion-": "completion",
}
_MODES: tuple[Mode, ...] = ("iar", "ar", "brave")
OVER_REPAIRS = {prefix + mode: (kind, mode) for prefix, kind in _KINDS.items() for mode in _MODES}
BUILT_IN = ("trivial", "grounded", *OVER_REPAIRS)


@dataclass(frozen=True, init=False)
class Problem:
    """Conflicts, priority pairs (better, worse) and candidates, over the facts `range(facts)`.

    Each candidate is given by its causes, and is named by its index. By default each fact is a
    candidate, with itself as the only cause.
    """

    facts: int
    conflicts: tuple[frozenset[int], ...]
    priority: frozenset[tuple[int, int]]
    candidates: tuple[tuple[frozenset[int], ...], ...]

    def __init__(
        self,
        facts: int,
        conflicts: Iterable[Iterable[int]],
        priority: Iterable[tuple[int, int]] = (),
        candidates: Iterable[Iterable[Iterable[int]]] | None = None,
    ) -> None:
        if candidates is None:
            candidates = [[[fact]] for fact in range(facts)]
        vars(self).update(
            facts=facts,
            conflicts=tuple(dict.fromkeys(map(frozenset, conflicts))),
            priority=frozenset(priority),
            candidates=tuple(tuple(map(frozenset, causes)) for causes in candidates),
        )
        _check(self)


def _check(problem: Problem) -> None:
    causes = [cause for candidate in problem.candidates for cause in candidate]
    for fact in (fact for each in (*problem.conflicts, *causes) for fact in each):
        if fact not in range(problem.facts):
            raise InputError(f"there is no fact {fact!r} among {problem.facts}")
    for conflict in problem.conflicts:
        if not conflict or any(other < conflict for other in problem.conflicts):
            raise InputError(f"the conflict {sorted(conflict)} is empty or contains another")
    order: TopologicalSorter[int] = TopologicalSorter()
    for better, worse in problem.priority:
        if not any(better in each and worse in each for each in problem.conflicts):
            raise InputError(f"{better} is preferred to {worse}, but they share no conflict")
        order.add(worse, better)
    try:
        order.prepare()
    except CycleError as error:
        raise InputError(f"the priority has the cycle {error.args[1]}") from None


def random_problem(
    seed: int | str, *, facts: int = 8, max_conflict: int = 4, candidates: int = 6
) -> Problem:
    """Draw a problem at random. The same seed gives the same problem within a release.

    Conflicts have from one to `max_conflict` facts. Enumeration is quick up to about 12 facts.
    """
    if facts < 1 or max_conflict < 1:
        raise InputError("facts and max_conflict must be at least 1")
    rng = random.Random(seed)

    def some(size: int) -> frozenset[int]:
        return frozenset(rng.sample(range(facts), min(size, facts)))

    wide = rng.choice([0, 0.3, 0.7])
    drawn = [
        some(min(max_conflict, rng.choice([3, 3, 4, max_conflict]) if rng.random() < wide else 2))
        for _ in range(rng.randint(facts // 2, 2 * facts))
    ]
    single = some(1)
    if rng.random() < 0.2:
        drawn.append(single)
    conflicts = [one for one in dict.fromkeys(drawn) if not any(other < one for other in drawn)]
    # Pairs that follow one order have no cycle. Leaving some out is what tells the kinds apart.
    order, density = rng.sample(range(facts), facts), rng.choice([0.3, 0.5, 0.5, 0.7])
    priority = [
        (better, worse)
        for better, worse in combinations(order, 2)
        if any({better, worse} <= each for each in conflicts) and rng.random() < density
    ]
    causes = [
        [some(rng.choice([1, 1, 2, 3])) for _ in range(rng.randint(1, 3))]
        for _ in range(candidates)
    ]
    return Problem(facts, conflicts, priority, causes)


def repairs(problem: Problem, kind: Kind = "all") -> list[frozenset[int]]:
    """All the repairs, or the `pareto`-, `global`- or `completion`-optimal ones."""
    facts = range(problem.facts)
    return definitions.optimal_repairs(kind, facts, problem.conflicts, problem.priority)


def grounded_repair(problem: Problem) -> frozenset[int]:
    """The facts that no conflict attacks, and those that they defend in turn."""
    attacks = definitions.attacks(problem.conflicts, problem.priority)
    return definitions.grounded_repair(range(problem.facts), attacks)


def answers_over(problem: Problem, repairs: Iterable[Collection[int]], mode: Mode) -> set[int]:
    """The candidates that hold in the repairs' intersection (`iar`), in each (`ar`) or in one."""
    chosen = [frozenset(repair) for repair in repairs]
    if not chosen or mode not in _MODES:
        raise ValueError("expected at least one repair, and the mode iar, ar or brave")
    if mode == "iar":
        chosen = [frozenset.intersection(*chosen)]
    enough = any if mode == "brave" else all
    return {
        candidate
        for candidate, causes in enumerate(problem.candidates)
        if enough(any(cause <= repair for cause in causes) for repair in chosen)
    }


def expected(problem: Problem, name: str) -> set[int]:
    """The candidates that hold under one of the `BUILT_IN` semantics."""
    if name == "trivial":
        attacks = definitions.attacks(problem.conflicts, problem.priority)
        return answers_over(problem, [definitions.unattacked(range(problem.facts), attacks)], "ar")
    if name == "grounded":
        return answers_over(problem, [grounded_repair(problem)], "ar")
    if name not in OVER_REPAIRS:
        raise ValueError(f"{name!r} is none of {', '.join(BUILT_IN)}")
    kind, mode = OVER_REPAIRS[name]
    return answers_over(problem, repairs(problem, kind), mode)


@dataclass(frozen=True)
class Outcome:
    """The result of `run`. Each candidate is in one of the three sets.

    A witness is the part of a repair that was looked at, so some repair contains it.
    """

    holds: set[int]
    fails: set[int]
    undecided: set[int]
    witnesses: dict[int, frozenset[int]]


def graph_of(problem: Problem) -> ConflictGraph:
    better, worse = (ints(pair[end] for pair in sorted(problem.priority)) for end in (0, 1))
    return ConflictGraph(problem.facts, Sets.of(problem.conflicts), better, worse)


def run(
    semantics: Semantics | str,
    problem: Problem,
    *,
    without: Collection[str] = (),
    timeout: float | None = None,
    jobs: int = 1,
    witnesses: bool = False,
) -> Outcome:
    """Decide the candidates, with the named `OPTIMISATIONS` switched off."""
    chosen = registry().find(semantics) if isinstance(semantics, str) else semantics
    decider = Decider(chosen, graph_of(problem), Effort(timeout, jobs, without=frozenset(without)))
    owners = ints(index for index, causes in enumerate(problem.candidates) for _ in causes)
    causes = Sets.of(cause for candidate in problem.candidates for cause in candidate)
    alive, circuit, nodes = circuit_of_causes(owners, causes, decider.settled)
    decision = decider.decide(circuit, nodes, witnesses)
    holds, possible = set(alive[decision.holds].tolist()), set(alive[~decision.fails].tolist())
    found = {
        candidate: frozenset(decision.witnesses[node].kept.tolist())
        for candidate, node in zip(alive.tolist(), nodes.tolist(), strict=True)
        if node in decision.witnesses
    }
    return Outcome(holds, set(range(len(problem.candidates))) - possible, possible - holds, found)
