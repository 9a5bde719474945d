"""Random families of sets and random circuits, with their meaning by brute force."""

from itertools import product

from hypothesis import settings
from hypothesis import strategies as st

from orq_rdf._base.arrays import ints
from orq_rdf._base.circuit import ALWAYS, Circuit

seeded = settings(derandomize=True, deadline=None, max_examples=150)
families = st.lists(st.frozensets(st.integers(0, 7), min_size=1, max_size=5), max_size=14)


def minimal(family):
    return {one for one in family if not any(other < one for other in family)}


def random_circuit(rng, facts):
    """A circuit, and for each of its nodes the sets of facts that multiplying out gives."""
    circuit = Circuit(facts)
    meaning = {ALWAYS: {frozenset()}} | {fact: {frozenset([fact])} for fact in range(facts)}
    for _ in range(4):
        left, right = (rng.choices(list(meaning), k=4) for _ in range(2))
        pairs = [(meaning[one], meaning[other]) for one, other in zip(left, right, strict=True)]
        if rng.random() < 0.5:
            nodes = circuit.both(ints(left), ints(right))
            sets = [{a | b for a, b in product(one, other)} for one, other in pairs]
        else:
            nodes = circuit.either(ints([0, 1, 2, 3] * 2), ints(left + right), 4)
            sets = [one | other for one, other in pairs]
        for node, family in zip(nodes.tolist(), sets, strict=True):
            assert minimal(meaning.setdefault(node, family)) == minimal(family)
    return circuit, meaning
