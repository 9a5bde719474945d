"""Repairs by enumeration: slow, obvious, and sharing no code with the solvers.

Facts are any hashable values, and a priority is a set of pairs (better, worse).
"""

from collections.abc import Collection, Hashable
from functools import cache
from itertools import combinations
from typing import Literal, TypeVar

Fact = TypeVar("Fact", bound=Hashable)
Conflicts = Collection[frozenset[Fact]]
Priority = Collection[tuple[Fact, Fact]]
Attacks = list[tuple[frozenset[Fact], Fact]]
Kind = Literal["all", "pareto", "global", "completion"]


def is_consistent(facts: frozenset[Fact], conflicts: Conflicts[Fact]) -> bool:
    return not any(conflict <= facts for conflict in conflicts)


def repairs(facts: Collection[Fact], conflicts: Conflicts[Fact]) -> list[frozenset[Fact]]:
    """The maximal sets that hold no conflict whole."""
    disputed = [fact for fact in facts if any(fact in conflict for conflict in conflicts)]
    undisputed = frozenset(facts).difference(disputed)
    return [
        undisputed | subset
        for size in range(len(disputed) + 1)
        for subset in map(frozenset, combinations(disputed, size))
        if is_consistent(subset, conflicts)
        and not any(is_consistent(subset | {f}, conflicts) for f in disputed if f not in subset)
    ]


def optimal_repairs(
    kind: Kind, facts: Collection[Fact], conflicts: Conflicts[Fact], priority: Priority[Fact]
) -> list[frozenset[Fact]]:
    every = repairs(facts, conflicts)

    def pareto_improves(new: frozenset[Fact], old: frozenset[Fact]) -> bool:
        return any(all((won, lost) in priority for lost in old - new) for won in new - old)

    def globally_improves(new: frozenset[Fact], old: frozenset[Fact]) -> bool:
        return new != old and all(
            any((won, lost) in priority for won in new - old) for lost in old - new
        )

    match kind:
        case "all":
            return every
        case "pareto" | "global":
            # An improvement is still one when it has grown into a repair.
            improves = pareto_improves if kind == "pareto" else globally_improves
            return [old for old in every if not any(improves(new, old) for new in every)]
        case "completion":
            greedy = _greedy_repairs(facts, conflicts, priority)
            return [repair for repair in every if repair in greedy]
    raise ValueError(f"the kind must be all, pareto, global or completion, not {kind!r}")


def _greedy_repairs(
    facts: Collection[Fact], conflicts: Conflicts[Fact], priority: Priority[Fact]
) -> set[frozenset[Fact]]:
    """Find each completion's optimal repair: take the facts best first, and keep each that fits."""

    @cache
    def endings(left: frozenset[Fact], kept: frozenset[Fact]) -> set[frozenset[Fact]]:
        found = set() if left else {kept}
        for fact in left.difference(worse for better, worse in priority if better in left):
            fits = is_consistent(kept | {fact}, conflicts)
            found |= endings(left - {fact}, kept | {fact} if fits else kept)
        return found

    disputed = frozenset(fact for conflict in conflicts for fact in conflict)
    return endings(disputed, frozenset(facts) - disputed)


def attacks(conflicts: Conflicts[Fact], priority: Priority[Fact]) -> Attacks[Fact]:
    """Pairs (attackers, target): the rest of a conflict, unless the target beats one of them."""
    return [
        (conflict - {target}, target)
        for conflict in conflicts
        for target in conflict
        if not any((target, other) in priority for other in conflict)
    ]


def unattacked(facts: Collection[Fact], attacks: Attacks[Fact]) -> frozenset[Fact]:
    return frozenset(facts) - {target for _, target in attacks}


def attacked_by(kept: frozenset[Fact], attacks: Attacks[Fact]) -> frozenset[Fact]:
    return frozenset(target for attackers, target in attacks if attackers <= kept)


def grounded_repair(facts: Collection[Fact], attacks: Attacks[Fact]) -> frozenset[Fact]:
    """The least set that holds every fact whose attacks it answers, by attacking an attacker."""
    kept: frozenset[Fact] = frozenset()
    while True:
        beaten = attacked_by(kept, attacks)
        defended = unattacked(facts, [each for each in attacks if not each[0] & beaten])
        if defended == kept:
            return kept
        kept = defended
