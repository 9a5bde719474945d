"""The grounded repair as its definition builds it: each round keeps all that those before defend.

`grounded.py` reaches the same facts in whichever order is quickest.
"""

import numpy as np

from orq_rdf._base.arrays import Ints, mask_of
from orq_rdf._base.circuit import Settled
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.grounded import Propagation
from orq_rdf._repairs.threats import NO_THREATS

NEVER = np.iinfo(np.int64).max


def rounds(graph: ConflictGraph) -> Ints:
    """For each fact the round that keeps it, or `NEVER`. Round 0 has the facts in no conflict."""
    listed = graph.spelled_out
    state = Propagation(listed.conflicts, listed.conflicts_of, listed.attacked, NO_THREATS)
    kept_in = np.full(graph.size, NEVER)
    fresh, number = np.flatnonzero(graph.unattacked), 1
    while len(fresh):
        kept_in[fresh] = number
        fresh, number = state.keep_together(fresh), number + 1
    kept_in[graph.conflict_free] = 0
    return kept_in


def first_round(graph: ConflictGraph) -> Settled:
    """The facts that nothing attacks, and those that they defeat."""
    kept, conflicts, threats = graph.unattacked, graph.listed.conflicts, graph.threats
    attacked = ~kept[conflicts.items]
    alone = attacked & (conflicts.count(attacked) == 1)[conflicts.owners]
    defeated = np.append(conflicts.items[alone], threats.trees.nodes.items[threats.attacked(kept)])
    return Settled(kept, mask_of(defeated, graph.size))
