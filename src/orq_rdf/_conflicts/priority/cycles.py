"""Keep the priority acyclic: break its cycles by a chosen strategy, or else refuse them.

The strategies are those of Bienvenu, Bourgaux, Inoue and Jean (KR 2025). Each takes the stated
pairs with their levels, of which the lowest is the most important, and marks the pairs to keep.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, ints, mask_of
from orq_rdf._base.digraph import connects, find_cycle, on_cycle, topological_order
from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.priority.model import AGAINST_A_CYCLE, Priority
from orq_rdf._conflicts.priority.statements import TIES, Statement
from orq_rdf._ontology.contents import Contents
from orq_rdf.options import flag

_SHOWN = 50


def _cyclic(better: Ints, worse: Ints, among: Mask) -> Mask:
    """The marked pairs that lie on a cycle of marked pairs."""
    result = np.zeros(len(among), np.bool_)
    result[among] = on_cycle(better[among], worse[among])
    return result


def going_up(better: Ints, worse: Ints, levels: Ints) -> Mask:
    """Keep whole levels, from the most important, and stop before one that closes a cycle."""
    for level in distinct(levels).tolist():
        if _cyclic(better, worse, levels <= level).any():
            below: Mask = levels < level
            return below
    return np.ones(len(levels), np.bool_)


def going_down(better: Ints, worse: Ints, levels: Ints) -> Mask:
    """Keep all but the pairs that lie on a cycle of pairs at least as important."""
    kept = np.ones(len(levels), np.bool_)
    cyclic = kept.copy()
    for level in reversed(distinct(levels).tolist()):
        cyclic = _cyclic(better, worse, cyclic & (levels <= level))
        kept &= ~(cyclic & (levels == level))
    return kept


def refined_going_up(better: Ints, worse: Ints, levels: Ints) -> Mask:
    """Level by level, keep the pairs that form no cycle with their level and the pairs kept."""
    kept = np.zeros(len(levels), np.bool_)
    for level in distinct(levels).tolist():
        kept |= (levels == level) & ~_cyclic(better, worse, kept | (levels == level))
    return kept


def grounded(better: Ints, worse: Ints, levels: Ints) -> Mask:
    """Keep a pair once each of its cycles among pairs at least as important has lost a pair."""
    kept, defeated = np.zeros(len(levels), np.bool_), np.zeros(len(levels), np.bool_)
    for level in distinct(levels).tolist():
        cyclic = levels <= level
        while True:
            cyclic = _cyclic(better, worse, cyclic & ~defeated)
            kept |= (levels == level) & ~(cyclic | defeated)
            asked, known = np.flatnonzero(cyclic & (levels == level)), cyclic & kept
            beaten = asked[connects(better[known], worse[known], worse[asked], better[asked])]
            if not len(beaten):
                break
            defeated[beaten] = True
    return kept


STRATEGIES: dict[str, Callable[[Ints, Ints, Ints], Mask]] = {
    "going-up": going_up,
    "going-down": going_down,
    "refined-going-up": refined_going_up,
    "grounded": grounded,
}


def _on_cycles(priority: Priority, size: int) -> tuple[Mask, Ints]:
    """The listed pairs that lie on a cycle, and the trees of the groups that do."""
    above, below, trees = priority.group_priority.order(size)
    cyclic = on_cycle(np.append(priority.better, above), np.append(priority.worse, below))
    return cyclic[: len(priority.better)], trees[cyclic[len(priority.better) :]]


def yield_to_exceptions(
    priority: Priority, statements: Sequence[Statement], size: int
) -> tuple[Priority, Ints]:
    """Leave out the general order where it forms a cycle with the order for one property.

    With `a > b > c`, and `c > a` for the property, three values from these sources form one. That
    of `b` is then tied with both. Groups are treated as by `turn_cyclic_ties`.
    """
    cyclic, trees = _on_cycles(priority, size)
    if len(trees) or not cyclic.any():
        return priority, trees
    better, worse = priority.better, priority.worse
    tiers = ints(each.tier for each in statements)[priority.reasons]
    is_lesser, kept = np.zeros(len(tiers), np.bool_), np.ones(len(tiers), np.bool_)
    for each in statements:
        if each.scope is not None:
            is_lesser |= each.scope[better] & each.scope[worse] & (tiers > each.tier)
    stated = cyclic & (tiers < TIES)
    kept[stated] = going_down(better[stated], worse[stated], tiers[stated]) | ~is_lesser[stated]
    reasons = priority.reasons[kept]
    return replace(priority, better=better[kept], worse=worse[kept], reasons=reasons), trees


def turn_cyclic_ties(priority: Priority, scores: Ints, contents: Contents) -> tuple[Priority, Ints]:
    """Turn around the broken ties that close a cycle with the stated priority.

    If a cycle passes through groups, nothing is changed, and their trees are returned to be listed.
    """
    cyclic, trees = _on_cycles(priority, len(scores))
    if len(trees) or not cyclic.any():
        return priority, trees
    better, worse, reasons = priority.better, priority.worse, priority.reasons
    firm = cyclic & (reasons < len(priority.statements) - 1)
    part = Priority(better[firm], worse[firm], reasons[firm], priority.statements, priority.ranks)
    require_acyclic(part, contents)
    turns = topological_order(distinct(better[cyclic]), part.better, part.worse, scores)
    turned = cyclic & (turns[better] > turns[worse])
    reasons = np.where(turned, len(priority.statements), reasons).astype(np.int32)
    better, worse = np.where(turned, worse, better), np.where(turned, better, worse)
    names = [*priority.statements, AGAINST_A_CYCLE]
    return replace(priority, better=better, worse=worse, reasons=reasons, statements=names), trees


def require_acyclic(priority: Priority, contents: Contents) -> Ints:
    """Raise if the priority has a cycle.

    A cycle through a group may be a false one, between facts that share no conflict. Then the trees
    on it are returned to be listed.
    """
    size, group_priority = len(contents.triples), priority.group_priority
    above, below, trees = group_priority.order(size)
    tails, heads = np.append(priority.better, above), np.append(priority.worse, below)
    if not (cycle := find_cycle(tails, heads)):
        return ints()
    facts = tails[cycle][tails[cycle] < size]
    following, ends = np.roll(facts, -1), heads[cycle][tails[cycle] < size]
    known = (ends < size) | mask_of(group_priority.preferring(facts, following)[0], len(facts))
    if not known.all():
        return trees[on_cycle(tails, heads)[len(priority.better) :]]

    def text(fact: int) -> str:
        return contents.prefixes.triple(contents.triples[fact])

    steps = [
        f"  > {text(worse)}  (by {priority.statements[priority.reason(better, worse)]})"
        for better, worse in zip(facts[:_SHOWN], following, strict=False)
    ]
    if len(facts) > _SHOWN:
        steps.append("  > …")
    advice = f"Change one of these, or choose {flag('cycles')} from {', '.join(STRATEGIES)}."
    raise InputError(
        "\n".join(["the priority is cyclic:", f"    {text(facts[0])}", *steps, advice])
    )
