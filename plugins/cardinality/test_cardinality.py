"""Install the plugin first: it is found by name, through its entry point."""

import pytest

from orq_rdf.plugin import Mode
from orq_rdf.testing import answers_over, random_problem, repairs, run


@pytest.mark.parametrize("mode", ["ar", "brave"])
@pytest.mark.parametrize("seed", range(20))
def test_agreement_with_enumeration(seed: int, mode: Mode) -> None:
    problem = random_problem(seed)
    every = repairs(problem)
    largest = [repair for repair in every if len(repair) == max(map(len, every))]

    outcome = run(f"cardinality-{mode}", problem)

    assert outcome.holds == answers_over(problem, largest, mode)
    assert not outcome.undecided
