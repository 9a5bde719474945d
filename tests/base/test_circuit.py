"""Circuits, against the sets of facts that multiplying out gives."""

import random

import numpy as np

from orq_rdf._base.arrays import ints
from tests.base.support import minimal, random_circuit
from tests.support import seeds


def test_a_circuit_holds_and_expands_as_multiplying_out_does():
    for seed in seeds(60):
        rng = random.Random(seed)
        circuit, meaning = random_circuit(rng, 8)
        nodes, kept = ints(meaning), set(rng.sample(range(8), 4))
        holds = circuit.holds(nodes, np.isin(np.arange(8), list(kept)))
        owners, sets = circuit.expand(nodes)
        assert circuit.count(nodes) >= len(sets)

        for index, family in enumerate(meaning.values()):
            own = sets.take(np.flatnonzero(owners == index))
            assert holds[index] == any(each <= kept for each in family)
            assert minimal(list(map(frozenset, own))) == minimal(family)
