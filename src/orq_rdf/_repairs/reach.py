"""Localisation: which facts can affect whether the causes of a candidate are kept."""

from enum import Enum, auto

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, mask_of
from orq_rdf._base.circuit import Settled
from orq_rdf._base.digraph import reachable
from orq_rdf._repairs.graph import ConflictGraph


class Reach(Enum):
    """How far from the facts of the causes a semantics has to look.

    The last three assume that the settled facts are those of the grounded repair, or fewer.
    """

    ALL = auto()
    """Every fact in a conflict, all in one part."""
    CONNECTED = auto()
    """The open facts that a chain of conflicts leads to."""
    CAUSES = auto()
    """No further."""
    NEIGHBOURS = auto()
    """The facts that share a conflict with them."""
    STRONG = auto()
    """Their attackers, and theirs in turn. Sound for Pareto-optimal repairs."""
    WEAK = auto()
    """All that a global improvement could exchange, settled facts too where conflicts are wide."""
    ORDERED = auto()
    """Weakly reachable open facts, and chains of priority through settled ones. For completion."""


def localise(
    graph: ConflictGraph, settled: Settled, asked: Mask, reach: Reach
) -> tuple[Mask, Mask, Mask]:
    """Mark the facts within reach, the conflicts that matter, and the priority pairs followed."""
    facts, owners = graph.conflicts.items, graph.conflicts.owners
    fixed = _never_exchanged(graph, settled) if reach == Reach.WEAK else settled
    is_open = ~(fixed.kept | fixed.dropped)
    live = graph.conflicts.count(fixed.dropped[facts]) == 0
    pairs = np.zeros(len(graph.better), np.bool_)
    # The places at which a fact depends on the rest of its conflict.
    depends = live[owners] & is_open[facts]
    match reach:
        case Reach.ALL:
            return asked | ~graph.conflict_free, np.ones_like(live), pairs
        case Reach.CAUSES:
            return asked, live, pairs
        case Reach.NEIGHBOURS:
            depends &= asked[facts]
        case Reach.STRONG:
            depends &= graph.attacked
        case Reach.WEAK | Reach.ORDERED:
            depends &= graph.wins < graph.conflicts.sizes[owners] - 1
            if reach == Reach.WEAK:
                pairs = is_open[graph.better] & is_open[graph.worse]
            else:
                # A settled fact with no open fact above it can go first in any completion.
                pairs = reachable(is_open, graph.better, graph.worse)[graph.better]
    edges = [(graph.worse[pairs], graph.better[pairs]), *_via_conflicts(graph, depends, None)]
    return _reachable_facts(graph, asked, edges), live, pairs


def _never_exchanged(graph: ConflictGraph, settled: Settled) -> Settled:
    """The settled facts that no global improvement adds or removes.

    With binary conflicts that is all of them: a fact preferred to a kept one attacks it, so was
    defeated by a fact kept earlier. A wide conflict lets a fact beat one that it does not attack.
    """
    conflicts = graph.conflicts
    wide = conflicts.sizes[conflicts.owners] > 2
    if not wide.any():
        return settled
    one, other = (conflicts.items[places] for places in conflicts.pairs())
    within_wide = wide[conflicts.pairs()[0]]
    one, other = one[within_wide], other[within_wide]
    beaten = np.concatenate([other[graph.prefers(one, other)], one[graph.prefers(other, one)]])

    kept, dropped = settled.kept, settled.dropped & ~graph.self_contradictory
    pairs = dropped[graph.better] & kept[graph.worse]
    edges = [
        (graph.better[pairs], graph.worse[pairs]),
        *_via_conflicts(graph, kept[conflicts.items], dropped[conflicts.items] & graph.attacked),
    ]
    loose = _reachable_facts(graph, mask_of(beaten, graph.size) & kept, edges)
    return Settled(settled.kept & ~loose, settled.dropped & ~loose)


def _via_conflicts(graph: ConflictGraph, into: Mask, out: Mask | None) -> list[tuple[Ints, Ints]]:
    """Edges through a node for each conflict, entering and leaving at the marked places."""
    facts, nodes = graph.conflicts.items, graph.conflicts.owners + graph.size
    if out is None:
        out = (graph.conflicts.count(into) > 0)[graph.conflicts.owners]
    return [(facts[into], nodes[into]), (nodes[out], facts[out])]


def _reachable_facts(graph: ConflictGraph, starts: Mask, edges: list[tuple[Ints, Ints]]) -> Mask:
    nodes = np.concatenate([starts, np.zeros(len(graph.conflicts), np.bool_)])
    tails, heads = (np.concatenate(ends) for ends in zip(*edges, strict=True))
    return reachable(nodes, tails, heads)[: graph.size]
