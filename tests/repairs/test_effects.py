"""The effects of confirming a fact, against the grounded repair of the changed graph."""

import random
from itertools import combinations

import numpy as np
import pytest

from orq_rdf._base.arrays import ints
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.effects import effects_of
from orq_rdf._repairs.graph import ConflictGraph
from tests.support import seeds

SIZE = 9


def graph_of(conflicts, pairs):
    return ConflictGraph(SIZE, conflicts, ints(b for b, _ in pairs), ints(w for _, w in pairs))


@pytest.mark.parametrize("seed", seeds(150))
def test_each_tied_fact_has_the_effect_of_putting_it_first(seed):
    rng = random.Random(seed)
    sets = Sets.of(rng.sample(range(SIZE), rng.choice([2, 3, 3])) for _ in range(rng.randint(2, 9)))
    conflicts = sets.take(sets.minimal())
    rivals = sorted({pair for each in conflicts for pair in combinations(each, 2)})
    pairs = [pair for pair in rivals if rng.random() < seed % 4 / 5]
    graph = graph_of(conflicts, pairs)
    tied = ~(graph.grounded.kept | graph.grounded.dropped)
    facts = np.flatnonzero(tied)
    found = effects_of(graph, facts, np.ones(SIZE, np.int64), np.zeros(SIZE, np.bool_))

    for fact, *effect in zip(facts.tolist(), *found, strict=True):
        first = [(fact, sum(pair) - fact) for pair in rivals if fact in pair]
        kept, defeated = graph_of(conflicts, first + [p for p in pairs if fact not in p]).grounded
        assert effect == [kept[tied].sum(), defeated[tied].sum(), True]
