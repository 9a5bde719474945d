"""Count the tied facts that become kept, and defeated, if one fact is put above all its rivals.

Here 0 conflicts with 1 and 2, and so does 3. To confirm 0 defeats 1 and 2, which defends 3:

>>> from orq_rdf._base.arrays import ints
>>> graph = ConflictGraph(4, Sets.of([[0, 1], [0, 2], [1, 3], [2, 3]]), ints(), ints())
>>> effects_of(graph, ints([0]), weights=np.ones(4, np.int64), unsteady=np.zeros(4, np.bool_))
Effects(keeps=array([2]), defeats=array([2]), exact=array([ True]))

Each fact is a *trial*, with its own copy of the conflicts around it, and one grounded repair serves
all the copies. A copy grows for as long as it settles more facts, so the cost follows the effect.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Floats, Ints, Mask, distinct_rows, group, group_rows, mask_of
from orq_rdf._base.digraph import components
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.grounded import grounded_repair

_COPIES = 4  # of the whole graph, which the trials may make beyond `limits().trial_facts`
_OVERHEAD = 2000  # of one batch of trials, as a number of facts that could be copied meanwhile


class Effects(NamedTuple):
    """For each fact, two counts. Where they are not `exact`, they are lower bounds."""

    keeps: Ints
    defeats: Ints
    exact: Mask


def effects_of(graph: ConflictGraph, facts: Ints, weights: Ints, unsteady: Mask) -> Effects:
    """The effects of these tied facts, in which each fact counts with its weight.

    One of weight 0 is left out. Where conflicts connect to an `unsteady` fact, a confirmation may
    also change the priority between other facts, so only its direct rivals are sure to lose.
    """
    component = components(graph.size, *graph.links)
    usable = mask_of(component[facts], graph.size)[component] & (weights > 0)
    kept, defeated = (each[usable] for each in graph.grounded)
    unsteady = mask_of(component[unsteady], graph.size)[component][usable]
    in_doubt, facts = graph.in_doubt()[facts], (np.cumsum(usable) - 1)[facts]
    weights, component = weights[usable] * ~(kept | defeated), component[usable]
    whole = graph.restricted(usable)

    # A fact that is preferred to the confirmed one loses that win, and may not even stay kept.
    upsets = _below_others(whole, ~defeated)
    first, same = group(_signatures(whole, weights, upsets)[facts])
    tried = facts[first]
    found = Effects(weights[tried], np.zeros_like(tried), np.zeros(len(tried), np.bool_))
    trials = _Trials(whole, defeated, weights, tried, found)
    trials.budget = limits().trial_facts + _COPIES * len(whole.bundles.items)

    is_plain = ~(upsets | unsteady)[tried]
    found.exact[is_plain & ~trials.can_defeat[tried]] = True
    trials.direct(np.flatnonzero(~found.exact))
    all_tied = np.bincount(component, weights)[component[tried]]
    found.exact[found.keeps + found.defeats == all_tied] = True
    trials.spread(np.flatnonzero(is_plain & ~found.exact))
    if len(rest := np.flatnonzero((upsets & ~unsteady)[tried] & ~found.exact)):
        afresh = _Trials(whole, np.zeros_like(defeated), weights, tried, found)
        afresh.budget = trials.budget
        afresh.throughout(rest, component)
    return Effects._make(each[same] * ~in_doubt for each in found)


def _below_others(graph: ConflictGraph, others: Mask) -> Mask:
    """The facts that one of the others is preferred to, and perhaps more facts of their groups."""
    listed, grouped = graph.listed, graph.group_priority
    facts, leaves = grouped.trees.facts, grouped.trees.leaves
    levels, highest = grouped.levels[leaves], np.zeros(len(facts), np.int64)
    np.maximum.at(highest, facts.owners, levels * grouped.targets[leaves] * others[facts.items])
    lower = facts.items[levels < highest[facts.owners]]
    return mask_of(np.append(listed.worse[others[listed.better]], lower), graph.size)


def _signatures(graph: ConflictGraph, weights: Ints, upsets: Mask) -> Ints:
    """A hash of each fact's place in the graph. Facts that can swap places need only one trial."""
    random = np.random.default_rng(0)

    def hashed(*columns: Ints | Mask) -> Ints:
        first, same = group_rows(*(each.astype(np.int64) for each in columns))
        return random.integers(2**56, size=len(first))[same]

    sets, attacked = graph.listed.conflicts, graph.listed.attacked
    own, totals = hashed(sets.items, attacked), np.zeros(len(sets), np.int64)
    np.add.at(totals, sets.owners, own)
    _, rivals = np.unique(totals[sets.owners] - own, return_inverse=True)
    found = hashed(weights)
    # Who is attacked does not tell which wins a fact would take from others.
    np.add.at(found, sets.items, hashed(rivals, attacked, (sets.items + 1) * upsets[sets.items]))
    grouped, leaves = graph.group_priority, graph.group_priority.trees.leaves
    places = hashed(grouped.trees.parents[leaves], grouped.levels[leaves], grouped.targets[leaves])
    np.add.at(found, grouped.trees.facts.items, places)
    return np.unique(found, return_inverse=True)[1]


class _Trials:
    """Trial `i` confirms `tried[i]`, and writes to `found`. The `absent` facts stay defeated.

    A *bundle* is a listed conflict or a tree. `budget` is how many facts may still be copied.
    """

    def __init__(
        self, graph: ConflictGraph, absent: Mask, weights: Ints, tried: Ints, found: Effects
    ) -> None:
        self.weights, self.tried, self.found, self.budget = weights, tried, found, 0
        self.listed, sets = graph.listed, graph.listed.conflicts
        rows = np.flatnonzero(sets.count(absent[sets.items]) == 0)
        self.conflicts = sets.take(rows)
        self.wins = Sets(self.conflicts.offsets, graph.listed.wins[sets.places(rows)])
        self.grouped = graph.group_priority.among(~absent)
        self.bundles = Sets.chained([self.conflicts, self.grouped.trees.facts])
        self.bundles_of = self.bundles.transposed(graph.size)
        threatened = self.grouped.attacked(~absent)[self.grouped.trees.leaves]
        self.attacked = np.append(self.wins.items == 0, threatened)
        self.attacks = np.bincount(self.bundles.items[self.attacked], minlength=graph.size)

    @cached_property
    def can_defeat(self) -> Mask:
        """The facts of each bundle that has a conflict with at most two tied facts."""
        is_tied, trees = (self.weights > 0).astype(np.int64), self.grouped.trees
        listed = self.conflicts.count(is_tied[self.conflicts.items] > 0)
        fewest = np.append(listed, -trees.heaviest(-is_tied[trees.facts.items]))
        return mask_of(self.bundles.union(np.flatnonzero(fewest <= 2)), len(is_tied))

    def direct(self, trials: Ints) -> None:
        """Count only the facts that conflict with the confirmed one alone."""
        self._run(trials, Sets.even(1, self.tried[trials]), alone=True)

    def spread(self, trials: Ints) -> None:
        """Follow the effect from conflict to conflict. Nothing that is settled may depend on it."""
        settled = Sets.even(1, self.tried[trials])
        while len(trials) and self.budget > 0:
            chosen, after = self._run(trials, settled)
            trials, grows = trials[chosen], after.sizes > settled.sizes[chosen]
            self.found.exact[trials[~grows]] = True
            trials, settled = trials[grows], after.take(np.flatnonzero(grows))

    def throughout(self, trials: Ints, component: Ints) -> None:
        """Copy all that is connected to the confirmed fact."""
        members = Sets.grouped(component, np.arange(len(component)), component.max() + 1)
        own = component[self.tried[trials]]
        chosen = self._cheapest(members.sizes[own])
        done, _ = self._run(trials[chosen], members.take(own[chosen]))
        self.found.exact[trials[chosen[done]]] = True

    def _cheapest(self, costs: Ints | Floats) -> Ints:
        """Spend the budget on as many of these trials as it allows, and index them."""
        order = np.argsort(costs, kind="stable")
        chosen = np.sort(order[np.cumsum(costs[order]) <= self.budget])
        self.budget -= int(costs[chosen].sum()) + _OVERHEAD
        return chosen

    def _bundles_around(self, facts: Sets) -> tuple[Ints, Sets]:
        """Index the sets of facts that the budget allows, and give the bundles of each."""
        degrees = self.bundles_of.sizes[facts.items]
        chosen = self._cheapest(np.bincount(facts.owners, degrees, len(facts)))
        facts = facts.take(chosen)
        touched = self.bundles_of.take(facts.items)
        found = Sets.collected(facts.owners[touched.owners], touched.items, len(facts))
        sizes = self.bundles.sizes[found.items]
        cheap = self._cheapest(np.bincount(found.owners, sizes, len(found)))
        return chosen[cheap], found.take(cheap)

    def _run(self, trials: Ints, around: Sets, alone: bool = False) -> tuple[Ints, Sets]:
        """Try each on a copy of the bundles of its facts. If `alone`, no other fact is kept.

        This indexes the trials that the budget allowed, and gives the tied facts that each settled.
        """
        chosen, own = self._bundles_around(around)
        if not len(trials := trials[chosen]):
            return chosen, own
        bundles, owners = distinct_rows(own.items, own.owners)
        copies, listed = self.bundles.take(bundles), int((bundles < len(self.conflicts)).sum())
        first, numbers = group_rows(owners[copies.owners], copies.items)
        facts, trial = copies.items[first], owners[copies.owners[first]]
        is_tried = facts == self.tried[trials][trial]

        conflicts = Sets(copies.offsets, numbers).part(slice(0, listed))
        wins, members = self.wins.union(bundles[:listed]), conflicts.items
        beside = np.flatnonzero(conflicts.spread(conflicts.count(is_tried[members])))
        wins[beside] -= self.listed.prefers(
            facts[members[beside]], self.tried[trials][trial[members[beside]]]
        )
        grouped = self.grouped.take(bundles[listed:] - len(self.conflicts))
        grouped = grouped.renumbered(numbers[len(members) :])
        leaves = grouped.trees.leaves[is_tried[grouped.trees.facts.items]]
        grouped.levels[leaves] = grouped.levels.max(initial=0) + 1

        # An attack from outside the copy still stands, since none of its facts has changed.
        inside = np.bincount(numbers, self.attacked[self.bundles.places(bundles)])
        held = ((inside < self.attacks[facts]) | alone) & ~is_tried
        attacked = (wins == 0) & ~is_tried[members]
        kept, defeated, _ = grounded_repair(
            conflicts, conflicts.transposed(len(facts)), attacked, grouped, held
        )
        weights = self.weights[facts]
        self.found.keeps[trials] = np.bincount(trial, weights * kept, len(trials))
        self.found.defeats[trials] = np.bincount(trial, weights * defeated, len(trials))
        settled = (kept | defeated) & (weights > 0)
        return chosen, Sets.grouped(trial[settled], facts[settled], len(trials))
