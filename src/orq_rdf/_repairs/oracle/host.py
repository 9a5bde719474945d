"""Run a semantics on a small problem through the real decider, as a query would."""

from collections.abc import Collection
from dataclasses import dataclass

from orq_rdf._base.arrays import ints
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.causes import circuit_of_causes
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.oracle.problem import Problem
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.registry import registry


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
