"""The expected answers to a problem, found by listing all its repairs."""

from collections.abc import Collection, Iterable

from orq_rdf._repairs.oracle import definitions
from orq_rdf._repairs.oracle.definitions import Kind
from orq_rdf._repairs.oracle.problem import Problem
from orq_rdf._repairs.semantics.encoded import Mode

_KINDS: dict[str, Kind] = {
    "": "all",
    "pareto-": "pareto",
    "global-": "global",
    "completion-": "completion",
}
_MODES: tuple[Mode, ...] = ("iar", "ar", "brave")
OVER_REPAIRS = {prefix + mode: (kind, mode) for prefix, kind in _KINDS.items() for mode in _MODES}
BUILT_IN = ("trivial", "grounded", *OVER_REPAIRS)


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
