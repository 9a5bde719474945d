"""The strategies of `--cycles`, against their definitions. A pair is (better, worse, level)."""

import random
from itertools import permutations

import pytest

from orq_rdf._base.arrays import ints
from orq_rdf._conflicts.priority.cycles import STRATEGIES
from tests.support import seeds

LEVELS = (1, 2, 3)


def paths(start, stop, pairs, seen=()):
    if start == stop:
        yield set()
        return
    for pair in pairs:
        if pair[0] == start and pair[1] not in seen:
            yield from ({pair, *rest} for rest in paths(pair[1], stop, pairs, (*seen, start)))


def closers(pair, pairs):
    return list(paths(pair[1], pair[0], pairs))


def up_to(level, pairs):
    return {pair for pair in pairs if pair[2] <= level}


def going_up(pairs):
    prefixes = (up_to(level, pairs) for level in (0, *LEVELS))
    return max((some for some in prefixes if not any(closers(p, some) for p in some)), key=len)


def going_down(pairs):
    return {pair for pair in pairs if not closers(pair, up_to(pair[2], pairs))}


def refined_going_up(pairs):
    kept = set()
    for level in LEVELS:
        own = {pair for pair in pairs if pair[2] == level}
        kept |= {pair for pair in own if not closers(pair, kept | own)}
    return kept


def grounded(pairs):
    attackers = {pair: closers(pair, up_to(pair[2], pairs)) for pair in pairs}
    kept = set()
    for _ in pairs:
        beaten = {pair for pair in pairs if any(path <= kept for path in attackers[pair])}
        kept = {pair for pair in pairs if all(path & beaten for path in attackers[pair])}
    return kept


def drawn(seed):
    rng = random.Random(seed)
    chosen = rng.sample(list(permutations(range(6), 2)), rng.randint(0, 12))
    return [(*pair, rng.choice(LEVELS)) for pair in chosen]


DEFINITIONS = [going_up, going_down, refined_going_up, grounded]


@pytest.mark.parametrize("definition", DEFINITIONS)
def test_strategy(definition):
    strategy = STRATEGIES[definition.__name__.replace("_", "-")]
    for pairs in map(drawn, seeds(300)):
        mask = strategy(*(ints(pair[column] for pair in pairs) for column in range(3)))
        kept = {pair for pair, keep in zip(pairs, mask, strict=True) if keep}
        assert kept == definition(set(pairs)), pairs
        assert not any(closers(pair, kept) for pair in kept)


def test_the_strategies_differ():
    results = [[each(set(drawn(seed))) for seed in range(100)] for each in DEFINITIONS]
    assert all(one != other for one, other in permutations(results, 2))
