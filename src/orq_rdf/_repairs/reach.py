"""Localisation: find the facts that can affect whether a repair keeps a candidate's causes.

All other facts can be left out before solving. How far to look depends on the semantics, which
states its `Reach`. A fact is *open* if it is settled neither as kept nor as dropped.
"""

from enum import Enum, auto

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, mask_of
from orq_rdf._base.circuit import Settled
from orq_rdf._base.digraph import reachable
from orq_rdf._base.sets import Sets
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
    """Mark the facts within reach, and the listed conflicts and priority pairs that matter.

    A group is taken or left as a whole, since more facts never do harm.
    """
    listed, groups = graph.listed, graph.groups.facts
    facts, owners = listed.conflicts.items, listed.conflicts.owners
    firm = _never_exchanged(graph, settled) if reach == Reach.WEAK else settled
    if reach == Reach.ORDERED:  # a dropped fact comes with its group, so what defeats it must too
        firm = Settled(settled.kept, settled.dropped & ~graph.in_groups)
    is_open = ~(firm.kept | firm.dropped)
    live = listed.conflicts.count(firm.dropped[facts]) == 0
    pairs = np.zeros(len(listed.better), np.bool_)
    # The places at which a fact depends on the rest of its conflict, or of its group.
    depends = live[owners] & is_open[facts]
    entries, exits = is_open[groups.items], ~firm.dropped[groups.items]
    match reach:
        case Reach.ALL:
            return asked | ~graph.conflict_free, np.ones_like(live), pairs
        case Reach.CAUSES:
            return asked, live, pairs
        case Reach.NEIGHBOURS:
            depends &= asked[facts]
            entries &= asked[groups.items]
        case Reach.STRONG:
            depends &= listed.attacked
        case Reach.WEAK | Reach.ORDERED:
            depends &= listed.wins < listed.conflicts.sizes[owners] - 1
            entries = exits = np.ones_like(entries)
            if reach == Reach.WEAK:
                pairs = is_open[listed.better] & is_open[listed.worse]
            else:
                # A settled fact with no open fact above it can go first in any completion.
                below_open = reachable(is_open | graph.in_groups, listed.better, listed.worse)
                pairs = below_open[listed.better]
    edges = [
        (listed.worse[pairs], listed.better[pairs]),
        *_through(listed.conflicts, graph.size, depends, None),
        *_through(groups, graph.size + len(listed.conflicts), entries, exits),
    ]
    return _spread(graph, asked, edges), live, pairs


def _never_exchanged(graph: ConflictGraph, settled: Settled) -> Settled:
    """The settled facts that no global improvement adds or removes.

    With binary conflicts that is all of them: a fact preferred to a kept one attacks it, so was
    defeated by a fact kept earlier. A wide conflict lets a fact beat one that it does not attack.
    """
    listed, conflicts = graph.listed, graph.listed.conflicts
    wide = conflicts.sizes[conflicts.owners] > 2
    if not (wide.any() or len(graph.groups)):
        return settled
    one, other = (conflicts.items[places] for places in conflicts.pairs())
    within_wide = wide[conflicts.pairs()[0]]
    one, other = one[within_wide], other[within_wide]
    beaten = np.concatenate([other[listed.prefers(one, other)], one[listed.prefers(other, one)]])
    kept, dropped = settled.kept, settled.dropped & ~graph.self_contradictory
    pairs = dropped[listed.better] & kept[listed.worse]
    defeats = kept[conflicts.items], dropped[conflicts.items] & listed.attacked
    edges = [
        (listed.better[pairs], listed.worse[pairs]),
        *_through(conflicts, graph.size, *defeats),
    ]
    loose = _spread(graph, mask_of(beaten, graph.size) & kept | graph.in_groups, edges)
    return Settled(settled.kept & ~loose, settled.dropped & ~loose)


def _through(sets: Sets, start: int, into: Mask, out: Mask | None) -> list[tuple[Ints, Ints]]:
    """Edges through a node for each set, entering and leaving at the marked places."""
    facts, nodes = sets.items, sets.owners + start
    if out is None:
        out = (sets.count(into) > 0)[sets.owners]
    return [(facts[into], nodes[into]), (nodes[out], facts[out])]


def _spread(graph: ConflictGraph, starts: Mask, edges: list[tuple[Ints, Ints]]) -> Mask:
    """The facts that these edges lead to. Each bundle of conflicts has a node after the facts."""
    nodes = np.append(starts, np.zeros(len(graph.listed.conflicts) + len(graph.groups), np.bool_))
    tails, heads = (np.concatenate(ends) for ends in zip(*edges, strict=True))
    return reachable(nodes, tails, heads)[: graph.size]
