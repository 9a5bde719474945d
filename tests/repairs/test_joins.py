"""Candidates that join independent components, against enumeration."""

import random
from itertools import chain, product

import numpy as np
import pytest

from orq_rdf._base.arrays import ints, mask_of
from orq_rdf._base.circuit import Circuit
from orq_rdf._repairs.asp import search
from orq_rdf._repairs.deciding.decider import Decider, Effort
from orq_rdf._repairs.problems import OVER_REPAIRS, graph_of
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf.testing import Problem, random_problem, repairs
from tests.support import seeds

RING = Problem(6, [{fact, (fact + 1) % 6} for fact in range(6)], [(0, 1), (2, 3), (4, 5)])


def decider_for(name, problems):
    """Fact `f` of problem `i` is numbered `6 * i + f`."""
    conflicts, priority = [], []
    for index, problem in enumerate(problems):
        conflicts += [[6 * index + fact for fact in each] for each in problem.conflicts]
        priority += [(6 * index + one, 6 * index + other) for one, other in problem.priority]
    graph = graph_of(Problem(6 * len(problems), conflicts, priority))
    return Decider(registry().find(name), graph, Effort(without=frozenset(["bounds"])))


@pytest.mark.parametrize("seed", seeds(4))
@pytest.mark.parametrize("name", [name for name in OVER_REPAIRS if not name.endswith("iar")])
def test_random_circuits_over_independent_problems(name, seed, set_limits):
    set_limits(batch_size=[1, 400][seed % 2])
    rng, (kind, mode) = random.Random(seed), OVER_REPAIRS[name]
    problems = [RING, *(random_problem(f"{seed} {each}", facts=6) for each in "ab"), RING]
    decider, circuit = decider_for(name, problems), Circuit(24)
    nodes = np.flatnonzero(~(decider.settled.kept | decider.settled.dropped))
    for _ in range(4):
        picks = ints(rng.choices(nodes.tolist(), k=36))
        if rng.random() < 0.5:
            nodes = np.append(nodes, circuit.both(picks[:18], picks[18:]))
        else:
            nodes = np.append(nodes, circuit.either(np.arange(36) // 3, picks, 12))

    choices = (
        [[6 * index + fact for fact in repair] for repair in repairs(problem, kind)]
        for index, problem in enumerate(problems)
    )
    table = [circuit.holds(nodes, mask_of(ints(chain(*each)), 24)) for each in product(*choices)]
    decision = decider.decide(circuit, nodes)
    assert (decision.holds == (np.any if mode == "brave" else np.all)(table, axis=0)).all()
    assert not decision.undecided.any()


@pytest.mark.parametrize(
    ("name", "fact", "holds"),
    [
        ("global-brave", 1, False),
        ("global-brave", 2, True),
        ("global-ar", 2, True),
        ("ar", 2, False),
    ],
)
def test_a_join_reaches_the_solver_in_components(name, fact, holds, monkeypatch, set_limits):
    set_limits(batch_size=1)
    sizes, find_witnesses = [], search.find_witnesses

    def recorded(part, *rest):
        sizes.append(part.graph.size)
        return find_witnesses(part, *rest)

    monkeypatch.setattr(search, "find_witnesses", recorded)
    circuit, rows = Circuit(300), np.arange(fact, 300, 6)
    anywhere = circuit.either(rows * 0, rows, 1)
    nodes = circuit.both(np.append(rows, anywhere), np.zeros(51, np.int64))
    decision = decider_for(name, [RING] * 50).decide(circuit, nodes)
    assert (decision.holds if holds else decision.fails).all()
    assert max(sizes) <= 6
