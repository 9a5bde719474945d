"""From the values that a counting constraint has too many of, to groups.

Each value is a *side*, and each set of facts that gives it a *support*. Facts that every side
needs, such as the type that makes a node the target of a shape, are set apart as the *guard*.
"""

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, group_rows, mask_of
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.groups import Groups


def quota_groups(supports: Sets, sides: Ints, keys: Ints, needs: Ints) -> tuple[Groups, Groups]:
    """The groups that list each conflict once, and those whose sides are too entangled for that.

    Support `i` gives `sides[i]`, and side `j` is a value for `keys[j]`. A conflict has `needs[key]`
    sides. No support is empty, and `keys` ascend.
    """
    chosen = supports.minimal_for(sides)
    supports, sides = supports.take(chosen), sides[chosen]
    of_support = keys[sides]

    shared = _in_several_sides(supports, sides, of_support)
    guards, own = supports.only(shared), supports.only(~shared)
    first_guards, _ = group_rows(of_support, guards.numbered())
    first_own, _ = group_rows(sides, own.numbered())
    # A guard can be set apart if every side has each of its own supports with each guard.
    pairs = np.bincount(of_support[first_guards])[keys] * np.bincount(sides[first_own])
    irregular = concatenated([keys[pairs != np.bincount(sides)], of_support[own.sizes == 0]])
    is_regular = ~mask_of(irregular, len(needs))

    def counting(sets: Sets, rows: Ints) -> Groups:
        used = np.flatnonzero(np.bincount(sides[rows]))
        values = _runs(Groups.of_sets(sets.take(rows)), sides[rows], np.ones(len(keys), np.int64))
        return _runs(values, keys[used], needs)

    quotas = counting(own, first_own[is_regular[of_support[first_own]]])
    rows = first_guards[is_regular[of_support[first_guards]] & (guards.sizes[first_guards] > 0)]
    guarding = _runs(Groups.of_sets(guards.take(rows)), of_support[rows], np.ones_like(needs))
    both = Groups.chained([guarding, quotas])
    both = both.take(np.argsort(both.labels, kind="stable"))
    regular = _runs(both, both.labels, np.bincount(both.labels))
    return regular, counting(supports, np.flatnonzero(~is_regular[of_support]))


def _in_several_sides(supports: Sets, sides: Ints, keys: Ints) -> Mask:
    """The places of the facts that support more than one value for a key."""
    _, facts = group_rows(keys[supports.owners], supports.items)
    first, _ = group_rows(facts, sides[supports.owners])
    several: Mask = np.bincount(facts[first])[facts] > 1
    return several


def _runs(trees: Groups, owners: Ints, needs: Ints) -> Groups:
    """The trees of each owner under a gate, labelled with the owner. `owners` ascend."""
    sizes = np.bincount(owners)
    used = np.flatnonzero(sizes)
    return trees.under(sizes[used], needs[used], used)
