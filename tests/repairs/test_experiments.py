"""What serves the paper's experiments: the other program for global AR, switches and statistics."""

from dataclasses import replace
from itertools import accumulate, count

import numpy as np
import pytest

from orq_rdf._base.arrays import ints
from orq_rdf._base.sets import Sets
from orq_rdf._exchange import solve as exchange
from orq_rdf._exchange.stats import Stats
from orq_rdf._repairs.deciding.decider import Effort
from orq_rdf._repairs.problems import graph_of
from orq_rdf._repairs.rounds import rounds
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf.plugin import RepairSemantics, encoding
from orq_rdf.testing import BUILT_IN, Problem, answers_over, expected, random_problem, run
from tests.repairs.test_semantics import SOLVED, TRAPS, assert_right, drawn
from tests.support import seeds

# The paper's four facts in a ring, of which 0 and 2 are in the only globally-optimal repair.
RING = Problem(4, [{0, 1}, {1, 2}, {2, 3}, {3, 0}], [(0, 1), (2, 3)])


@pytest.mark.parametrize("more", [[], ["prefilter", "localisation"]])
def test_forall_exists_agrees_with_enumeration(more):
    semantics = exchange.forall_exists(registry().find("global-ar"))
    for problem in [RING, *TRAPS.values(), *map(drawn, seeds(6))]:
        outcome = run(semantics, problem, without=["bounds", *more])
        assert (outcome.holds, outcome.undecided) == (expected(problem, "global-ar"), set())


@pytest.mark.parametrize("more", [[], ["bounds"]])
def test_the_first_round_alone_is_a_sound_prefilter(more):
    for problem in TRAPS.values():
        assert_right(problem, SOLVED, without=["grounded", *more])


@pytest.mark.parametrize("jobs", [1, 2])
def test_without_binary_takes_the_general_program(jobs):
    """Here the two programs differ, which shows the one that ran."""
    programs = {"encoding": encoding("consistent.lp"), "binary": encoding("global-binary.aspq")}
    semantics = RepairSemantics("either", "a test", mode="brave", **programs)
    assert run(semantics, RING, jobs=jobs).holds == {0, 2}
    assert run(semantics, RING, jobs=jobs, without=["binary"]).holds == {0, 1, 2, 3}


def fixpoint(problem):
    """The sets that the characteristic function gives, starting from the empty one."""
    attacks = [
        (set(conflict) - {fact}, fact)
        for conflict in problem.conflicts
        for fact in conflict
        if not any((fact, other) in problem.priority for other in conflict)
    ]
    kept = set()
    for number in count():
        defeated = {fact for attackers, fact in attacks if attackers <= kept}
        threatened = {fact for attackers, fact in attacks if not attackers & defeated}
        if (following := set(range(problem.facts)) - threatened) == kept and number:
            return
        yield (kept := following)


def solved(problem, name, without=()):
    owners = ints(index for index, causes in enumerate(problem.candidates) for _ in causes)
    causes = Sets.of(cause for candidate in problem.candidates for cause in candidate)
    names, stats = list(map(str, range(len(problem.candidates)))), Stats()
    stated = exchange.SolveInput(graph_of(problem), names, owners, causes)
    stated.solve(registry().find(name), Effort(without=frozenset(without)), stats)
    return stats


def test_steps_are_the_rounds_of_the_definition():
    chain = Problem(9, [{n, n + 1} for n in range(8)], [(n, n + 1) for n in range(8)])
    for problem in [chain, *(random_problem(seed, facts=12) for seed in seeds(60))]:
        sets, kept_in = list(fixpoint(problem)), rounds(graph_of(problem))
        assert [set(np.flatnonzero(kept_in <= n + 1)) for n in range(len(sets))] == sets
        facts, answers = zip(*solved(problem, "grounded").steps, strict=True)
        assert list(accumulate(facts))[1:] == list(map(len, sets))
        holding = [len(answers_over(problem, [kept], "ar")) for kept in sets]
        assert list(accumulate(answers))[1:] == holding


@pytest.mark.parametrize("name", BUILT_IN)
def test_stages_count_each_answer_once(name):
    problem = drawn(1)
    problem = replace(problem, candidates=list(problem.candidates) * 2)
    stages, holding = solved(problem, name).stages, len(expected(problem, name))
    assert sum(stage.holds for stage in stages) == holding
    assert sum(stage.fails for stage in stages) == len(problem.candidates) - holding
    assert min(min(stage.holds, stage.fails) for stage in stages) >= 0 == stages[-1].left


@pytest.mark.parametrize(
    ("without", "stages"),
    [
        ("", "trivial grounded no-search greedy pareto"),
        ("trivial no-search", "grounded greedy pareto"),
        ("grounded greedy", "trivial no-search pareto"),
        ("trivial grounded pareto", "conflict-free no-search greedy"),
        ("prefilter bounds", "conflict-free"),
    ],
)
def test_what_is_switched_off_does_not_run(without, stages):
    ran = [stage.name for stage in solved(RING, "global-ar", without.split()).stages]
    assert ran == ["reading", *stages.split(), "global-ar"]
