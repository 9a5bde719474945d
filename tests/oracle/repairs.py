"""Conflicts, repairs and the grounded repair, each by its definition.

Facts are any hashable values, `consistent` tests a frozenset of them, and a priority is a set of
pairs (better, worse).
"""

from itertools import combinations


def conflicts(facts, consistent):
    """The minimal inconsistent sets, smallest first."""
    found = []
    for size in range(len(facts) + 1):
        for subset in map(frozenset, combinations(facts, size)):
            if _is_free(subset, found) and not consistent(subset):
                found.append(subset)
        # A conflict not yet found would lie within one of these sets.
        if all(map(consistent, repairs(facts, found))):
            break
    return found


def repairs(facts, conflicts):
    """The maximal sets that hold no conflict whole."""
    disputed = [fact for fact in facts if any(fact in conflict for conflict in conflicts)]
    undisputed = frozenset(facts).difference(disputed)
    return [
        undisputed | subset
        for size in range(len(disputed) + 1)
        for subset in map(frozenset, combinations(disputed, size))
        if _is_free(subset, conflicts)
        and not any(_is_free(subset | {fact}, conflicts) for fact in disputed if fact not in subset)
    ]


def is_pareto_optimal(repair, facts, conflicts, priority):
    """No fact can come in at the cost of only facts that it is preferred to."""
    return not any(
        _is_free({fact} | {kept for kept in repair if (fact, kept) not in priority}, conflicts)
        for fact in facts
        if fact not in repair
    )


def attacks(conflicts, priority):
    """Pairs (attackers, target): the rest of a conflict, unless the target beats one of them."""
    return [
        (conflict - {target}, target)
        for conflict in conflicts
        for target in conflict
        if not any((target, other) in priority for other in conflict)
    ]


def attacked_by(kept, attacks):
    return frozenset(target for attackers, target in attacks if attackers <= kept)


def defended_by(kept, facts, attacks):
    """The facts for which `kept` answers every attack, by attacking one of the attackers."""
    beaten = attacked_by(kept, attacks)
    return frozenset(facts) - {target for attackers, target in attacks if not attackers & beaten}


def grounded_repair(facts, attacks):
    kept = frozenset()
    while (defended := defended_by(kept, facts, attacks)) != kept:
        kept = defended
    return kept


def _is_free(facts, conflicts):
    return not any(conflict <= facts for conflict in conflicts)
