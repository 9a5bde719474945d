"""A small problem over integers, written out or drawn at random."""

import random
from collections.abc import Iterable
from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from itertools import combinations

from orq_rdf._base.errors import InputError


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
