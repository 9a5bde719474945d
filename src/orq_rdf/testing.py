"""Test a semantics against enumeration, on problems small enough to list every repair.

problem = random_problem(seed)
mine = [repair for repair in repairs(problem) if is_good(repair)]
outcome = run("good-ar", problem)
assert outcome.holds == answers_over(problem, mine, "ar") and not outcome.undecided
"""

from orq_rdf._repairs.deciding.decider import OPTIMISATIONS
from orq_rdf._repairs.problems import (
    BUILT_IN,
    Outcome,
    Problem,
    answers_over,
    expected,
    grounded_repair,
    random_problem,
    repairs,
    run,
)

__all__ = [
    "BUILT_IN",
    "OPTIMISATIONS",
    "Outcome",
    "Problem",
    "answers_over",
    "expected",
    "grounded_repair",
    "random_problem",
    "repairs",
    "run",
]
