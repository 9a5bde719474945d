"""Conflicts by their definition, for any test of consistency."""

from itertools import combinations

from orq_rdf._repairs.definitions import is_consistent, repairs


def conflicts(facts, consistent):
    """The minimal inconsistent sets, smallest first. `consistent` tests a frozenset of facts."""
    found = []
    for size in range(len(facts) + 1):
        for subset in map(frozenset, combinations(facts, size)):
            if is_consistent(subset, found) and not consistent(subset):
                found.append(subset)
        # A conflict not yet found would lie within one of these sets.
        if all(map(consistent, repairs(facts, found))):
            break
    return found
