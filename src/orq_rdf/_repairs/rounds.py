"""Figures about the grounded repair, for reports: its rounds, and the ties that block others.

By its definition, each round keeps all the facts that the rounds before it defend. `grounded.py`
reaches the same facts in whichever order is quickest.
"""

import numpy as np

from orq_rdf._base.arrays import Ints, distinct, mask_of
from orq_rdf._base.circuit import Settled
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.graph import ConflictGraph, ListedGraph
from orq_rdf._repairs.grounded import Propagation
from orq_rdf._repairs.group_priority import NO_GROUP_PRIORITY

NEVER = np.iinfo(np.int64).max
_MOST_PAIRS = 1_000_000


def rounds(graph: ConflictGraph) -> Ints:
    """For each fact the round that keeps it, or `NEVER`. Round 0 has the facts in no conflict."""
    listed = graph.spelled_out
    state = Propagation(listed.conflicts, listed.conflicts_of, listed.attacked, NO_GROUP_PRIORITY)
    kept_in = np.full(graph.size, NEVER)
    fresh, number = np.flatnonzero(graph.unattacked), 1
    while len(fresh):
        kept_in[fresh] = number
        fresh, number = state.keep_together(fresh), number + 1
    kept_in[graph.conflict_free] = 0
    return kept_in


def first_round(graph: ConflictGraph) -> Settled:
    """The facts that nothing attacks, and those that they defeat."""
    kept, conflicts = graph.unattacked, graph.listed.conflicts
    attacked = ~kept[conflicts.items]
    alone = attacked & (conflicts.count(attacked) == 1)[conflicts.owners]
    defeated = np.append(conflicts.items[alone], graph.group_priority.attacked_facts(kept))
    return Settled(kept, mask_of(defeated, graph.size))


def count_blocked(graph: ConflictGraph) -> Ints:
    """Count the facts that each tied fact attacks in conflicts with no defeated fact.

    Where groups are too large to list, a fact counts as blocking all open facts of its group.
    """
    kept, defeated = graph.grounded
    groups = graph.groups.among(~defeated)
    if len(groups) and groups.estimates @ groups.widths**2 <= min(
        _MOST_PAIRS, graph.group_priority.limit
    ):
        listed, counts = graph.restricted(~defeated).spelled_out, np.zeros(graph.size, np.int64)
        counts[~defeated] = _blocked_in(listed, Settled(kept[~defeated], defeated[~defeated]))
        return counts
    tied = groups.facts.only(~kept[groups.facts.items]).sorted()
    roughly = np.bincount(tied.items, tied.sizes[tied.owners] - 1, graph.size)
    return _blocked_in(graph.listed, graph.grounded) + roughly.astype(np.int64)


def _blocked_in(graph: ListedGraph, grounded: Settled) -> Ints:
    (kept, defeated), conflicts = grounded, graph.conflicts
    live = np.flatnonzero(conflicts.count(defeated[conflicts.items]) == 0)
    places = conflicts.places(live)
    facts, attacked = conflicts.items[places], graph.attacked[places]
    first, second = Sets.sized(conflicts.sizes[live], facts).pairs()
    one, other = np.concatenate([first, second]), np.concatenate([second, first])
    blocking = attacked[other] & ~kept[facts[one]]
    pairs = distinct(facts[one[blocking]] * graph.size + facts[other[blocking]])
    return np.bincount(pairs // max(graph.size, 1), minlength=graph.size)
