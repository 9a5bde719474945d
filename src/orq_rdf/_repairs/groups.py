"""Groups: many conflicts held as one tree, whose size depends only on the number of facts.

A leaf is a fact. A gate holds when it has as many children that hold as it *needs*. The conflicts
of a group are the smallest sets of facts that make its root hold:

    2 of (a, b, c)                      three values of a functional property
    2 of (1 of (a, b), 1 of (c, d))     the facts for two disjoint classes
    2 of (type, 4 of (a, b, c, d, e))   `sh:maxCount 3`, and the fact that makes the node a target

A fact occurs twice in a tree only in alternatives of which neither contains the other. So choosing
the needed children of each gate gives each conflict exactly once.
"""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Floats,
    Ints,
    Mask,
    Matches,
    by_slices,
    concatenated,
    group_rows,
    ints,
    mask_of,
    row_keys,
    shared_keys,
    sort_order,
    spans,
)
from orq_rdf._base.errors import LimitError
from orq_rdf._base.sets import Sets
from orq_rdf.options import MAX_CONFLICTS, flag

_UNBOUNDED = 2**62
_COUNTLESS = 1e100
_MOST_SAMPLED = 10_000
# Priorities are looked up for each pair within a conflict, so wide ones cost far more memory.
_PAIRS_PER_CONFLICT = 3


class _Layer(NamedTuple):
    """The gates at one depth, with what each needs of its children."""

    gates: Ints
    needs: Ints
    children: Sets

    def children_by_value(self, values: Ints) -> Ints:
        """The children, gate by gate, and within a gate from the highest value to the lowest."""
        items, owners = self.children.items, self.children.owners
        return items[sort_order(row_keys([owners, -values[items]], len(items)))]

    def totals(self, values: Floats, combine: np.ufunc = np.add) -> Floats:
        totals: Floats = combine.reduceat(values[self.children.items], self.children.offsets[:-1])
        return totals


@dataclass(frozen=True, eq=False)
class Groups:
    """Trees in flat arrays. Tree `i` is `nodes[i]`, and violates the constraint `labels[i]`.

    A node is a fact, or for a gate minus the number of children that it needs. Its parent stands
    `up` places before it. This is 2 of (1 of (7, 8), 9):

    >>> sides = Groups.of_facts(ints([7, 8, 9])).under(sizes=ints([2, 1]), needs=1)
    >>> group = sides.under(sizes=ints([2]), needs=2)
    >>> group.nodes[0], group.up.tolist()
    ([-2, -1, 7, 8, 9], [0, 1, 1, 2, 4])
    >>> list(group.listed()[1])
    [[7, 9], [8, 9]]
    """

    nodes: Sets
    up: Ints
    labels: Ints

    @staticmethod
    def of_facts(facts: Ints) -> Groups:
        """For each fact, a tree that is just that leaf."""
        zeros = np.zeros(len(facts), np.int64)
        return Groups(Sets.even(1, facts), zeros, zeros)

    @staticmethod
    def of_sets(sets: Sets) -> Groups:
        """For each set, which must not be empty, a tree that needs all its facts."""
        return Groups.of_facts(sets.items).under(sets.sizes, sets.sizes)

    @staticmethod
    def chained(parts: Sequence[Groups]) -> Groups:
        return Groups(
            Sets.chained([each.nodes for each in parts]),
            concatenated(each.up for each in parts),
            concatenated(each.labels for each in parts),
        )

    def under(self, sizes: Ints, needs: Ints | int, labels: Ints | int = 0) -> Groups:
        """Join each run of `sizes[i]` trees under a new gate. A run of one tree gets no gate."""
        offsets = self.nodes.offsets[np.concatenate([[0], np.cumsum(sizes)])]
        gated = sizes > 1
        starts, roots = offsets[:-1][gated], self.roots[np.repeat(gated, sizes)]
        up = self.up.copy()
        up[roots] = roots - np.repeat(starts, sizes[gated]) + 1
        items = np.insert(self.nodes.items, starts, -np.broadcast_to(needs, len(sizes))[gated])
        nodes = Sets.sized(np.diff(offsets) + gated, items)
        return Groups(nodes, np.insert(up, starts, 0), np.zeros(len(sizes), np.int64) + labels)

    def __len__(self) -> int:
        return len(self.labels)

    @property
    def roots(self) -> Ints:
        return self.nodes.offsets[:-1]

    @cached_property
    def parents(self) -> Ints:
        """The parent of each node. A root is its own parent."""
        return np.arange(len(self.up)) - self.up

    @cached_property
    def leaves(self) -> Ints:
        return np.flatnonzero(self.nodes.items >= 0)

    @cached_property
    def facts(self) -> Sets:
        """The fact of each leaf, tree by tree."""
        return Sets(np.searchsorted(self.leaves, self.nodes.offsets), self.nodes.items[self.leaves])

    @cached_property
    def layers(self) -> list[_Layer]:
        """The gates by their depth, from the roots down."""
        layers, reached = [], self.up == 0
        while len(below := np.flatnonzero(reached[self.parents] & (self.up > 0))):
            gates = np.flatnonzero(reached & (self.nodes.items < 0))
            children = Sets.grouped(np.searchsorted(gates, self.parents[below]), below, len(gates))
            layers.append(_Layer(gates, -self.nodes.items[gates], children))
            reached = mask_of(below, len(reached))
        return layers

    def take(self, trees: Ints) -> Groups:
        return Groups(self.nodes.take(trees), self.up[self.nodes.places(trees)], self.labels[trees])

    def part(self, trees: slice) -> Groups:
        start, stop = self.nodes.offsets[[trees.start, trees.stop]]
        return Groups(self.nodes.part(trees), self.up[start:stop], self.labels[trees])

    def only(self, places: Mask) -> Groups:
        """Keep only the marked nodes. Those must include their parents and enough children."""
        numbers, sizes = np.cumsum(places) - 1, self.nodes.count(places)
        nodes = Sets.sized(sizes[sizes > 0], self.nodes.items[places])
        return Groups(nodes, (numbers - numbers[self.parents])[places], self.labels[sizes > 0])

    def renumbered(self, facts: Ints) -> Groups:
        """The same trees, with these facts at the leaves, in order."""
        items = self.nodes.items.copy()
        items[self.leaves] = facts
        return Groups(Sets(self.nodes.offsets, items), self.up, self.labels)

    def grafted(self, trees: Groups) -> Groups:
        """The same trees, with these in the place of the leaves, in order."""
        sizes = np.ones(len(self.up), np.int64)
        sizes[self.leaves] = trees.nodes.sizes
        bounds = np.append(0, np.cumsum(sizes))
        items, up = np.repeat(self.nodes.items, sizes), np.zeros(bounds[-1], np.int64)
        places = spans(bounds[self.leaves], trees.nodes.sizes)
        items[places], up[places] = trees.nodes.items, trees.up
        up[bounds[:-1]] = bounds[:-1] - bounds[self.parents]
        return Groups(Sets(bounds[self.nodes.offsets], items), up, self.labels)

    def children(self) -> Groups:
        """The trees right under the roots, of a forest that `under` has built."""
        below = self.up > 0
        is_top = (self.up[self.parents] == 0)[below]
        offsets = np.append(np.flatnonzero(is_top), len(is_top))
        labels = self.labels[self.nodes.owners[below][is_top]]
        return Groups(Sets(offsets, self.nodes.items[below]), self.up[below] * ~is_top, labels)

    def bottlenecks(self, of_leaves: Ints | Mask) -> tuple[Ints, Ints]:
        """Given a value for each leaf, find the sets of leaves whose lowest value is highest.

        For each node this gives two such values: over the sets that make the node hold, and over
        the sets that complete it to a conflict. With values of 0 and 1, they tell whether such a
        set exists among the leaves of value 1.
        """
        own, rest = np.zeros(len(self.up), np.int64), np.full(len(self.up), _UNBOUNDED)
        own[self.leaves] = of_leaves
        for layer in reversed(self.layers):
            ordered, starts = own[layer.children_by_value(own)], layer.children.offsets[:-1]
            last = own[layer.gates] = ordered[starts + layer.needs - 1]
            last_but_one = ordered[starts + np.maximum(layer.needs - 2, 0)]
            children, gate = layer.children.items, layer.children.owners
            others = np.where(own[children] >= last_but_one[gate], last[gate], last_but_one[gate])
            rest[children] = np.where(layer.needs[gate] > 1, others, _UNBOUNDED)
        for layer in self.layers:
            children = layer.children.items
            rest[children] = np.minimum(rest[children], rest[self.parents[children]])
        return own, rest

    def usable(self, leaves: Mask) -> Mask:
        """The nodes that take part in a conflict among these leaves."""
        usable: Mask = np.minimum(*self.bottlenecks(leaves)) > 0
        return usable

    def among(self, facts: Mask) -> Groups:
        """The conflicts that have only these facts."""
        present = facts[self.facts.items]
        return self if present.all() else self.only(self.usable(present))

    def heaviest(self, of_leaves: Ints | Mask | int) -> Ints:
        """For each tree, the highest total weight that the leaves of one conflict have."""
        weights = np.zeros(len(self.up), np.int64)
        weights[self.leaves] = of_leaves
        for layer in reversed(self.layers):
            sums = np.append(0, np.cumsum(weights[layer.children_by_value(weights)]))
            starts = layer.children.offsets[:-1]
            weights[layer.gates] = sums[starts + layer.needs] - sums[starts]
        return weights[self.roots]

    def through(self, facts: Mask) -> Groups:
        """For each leaf with one of the facts, a tree of the conflicts that have that leaf.

        The gates above the leaf need one child fewer, and hang beside it under a new root.
        """
        leaves = self.leaves[facts[self.facts.items]]
        trees = self.nodes.owners[leaves]
        copies = self.take(trees)
        path = mask_of(copies.roots + leaves - self.roots[trees], len(copies.up))
        for layer in reversed(copies.layers):
            path[copies.parents[layer.children.items[path[layer.children.items]]]] = True
        is_gate = copies.nodes.items < 0
        items = copies.nodes.items + (path & is_gate)
        needed = ~(path & is_gate & (items == 0))
        for layer in copies.layers:
            children = layer.children.items[~path[layer.children.items]]
            needed[children] = needed[copies.parents[children]]
        up = np.where(path, np.arange(len(path)) - copies.roots[copies.nodes.owners] + 1, copies.up)
        items = np.insert(items, copies.roots, -copies.nodes.count(path & needed))
        nodes = Sets.sized(copies.nodes.sizes + 1, items)
        rooted = Groups(nodes, np.insert(up, copies.roots, 0), copies.labels)
        return rooted.only(np.insert(needed, copies.roots, True))

    def leaves_of(self, facts: Ints) -> tuple[Ints, Ints]:
        """Find the leaves of these facts: pairs of an index into `facts` and a leaf."""
        rows, leaves = Matches(facts, self.facts.items).pairs()
        return rows, self.leaves[leaves]

    def pairs_in_conflict(self, one: Ints, other: Ints) -> tuple[Ints, Ints, Ints]:
        """Find each `i` where `one[i]` and `other[i]` share a conflict, and their two leaves."""
        rows, ours = self.leaves_of(one)
        wanted = self.nodes.owners[ours], other[rows]
        found, theirs = Matches(*shared_keys(wanted, (self.facts.owners, self.facts.items))).pairs()
        rows, ours, theirs = rows[found], ours[found], self.leaves[theirs]
        shared = self.share_conflict(ours, theirs)
        return rows[shared], ours[shared], theirs[shared]

    def share_conflict(self, one: Ints, other: Ints) -> Mask:
        """Whether two leaves of one tree share a conflict, which their lowest common gate tells."""
        while (one != other).any():
            one, other = (
                np.where(one > other, self.parents[one], one),
                np.where(other > one, self.parents[other], other),
            )
        shared: Mask = self.nodes.items[one] < -1
        return shared

    def within(self, sets: Sets, given: Mask | None = None) -> tuple[Ints, Ints]:
        """Find the sets that contain a conflict: pairs of such a set and the tree of the conflict.

        The `given` facts count as part of every set.
        """
        needs, holding = -self.nodes.items, np.zeros(len(self.up), np.bool_)
        if given is not None:
            holding = self.bottlenecks(given[self.facts.items])[0] > 0
            needs -= np.bincount(self.parents[holding], minlength=len(needs))
        places, nodes = self.leaves_of(sets.items)
        rows = sets.owners[places]
        for layer in reversed(self.layers):
            rows, nodes = rows[~holding[nodes]], nodes[~holding[nodes]]
            due = mask_of(layer.children.items, len(self.up))[nodes]
            first, same = group_rows(rows[due], self.parents[nodes[due]])
            gates = self.parents[nodes[due][first]]
            holds = np.bincount(same) >= needs[gates]
            rows = np.concatenate([rows[~due], rows[due][first[holds]]])
            nodes = np.concatenate([nodes[~due], gates[holds]])
        return rows, self.nodes.owners[nodes]

    @cached_property
    def _estimates(self) -> tuple[Floats, Floats]:
        """For each node, a bound on the number of its smallest sets, and about their size."""
        counts, widths = np.ones(len(self.up)), np.ones(len(self.up))
        for layer in reversed(self.layers):
            sizes, needs = layer.children.sizes, layer.needs
            log_factorials = np.cumsum(np.log(np.arange(sizes.max() + 1).clip(1)))
            ways = log_factorials[sizes] - log_factorials[needs] - log_factorials[sizes - needs]
            # Maclaurin's inequality, which is exact where the children have equal counts.
            logs = ways + needs * np.log(layer.totals(counts) / sizes)
            logs = np.where(needs == sizes, layer.totals(np.log(counts)), logs)
            counts[layer.gates] = np.exp(np.minimum(logs, math.log(_COUNTLESS))).round()
            widths[layer.gates] = layer.totals(widths) * needs / sizes
        return counts, widths

    @property
    def estimates(self) -> Floats:
        """For each tree, at least the number of its conflicts."""
        return self._estimates[0][self.roots]

    @property
    def widths(self) -> Floats:
        """For each tree, about the number of facts in one conflict."""
        return self._estimates[1][self.roots]

    def measures(self) -> Floats:
        """The rows `estimates`, `widths` and number of leaves, worked out in little memory."""

        def measure(trees: slice) -> Floats:
            part = self.part(trees)
            return np.stack([part.estimates, part.widths, part.facts.sizes])

        return np.concatenate(by_slices(measure, len(self)), axis=1)

    def degrees(self, size: int) -> Floats:
        """For each fact, about the number of conflicts that it is in."""
        counts = self._estimates[0]
        degrees = counts.copy()
        for layer in self.layers:
            children, gate = layer.children.items, layer.children.owners
            share = layer.needs[gate] * counts[children] / layer.totals(counts)[gate]
            share[(layer.needs == layer.children.sizes)[gate]] = 1
            degrees[children] = degrees[layer.gates][gate] * np.minimum(share, 1)
        return np.bincount(self.facts.items, degrees[self.leaves].round(), size).astype(np.float64)

    @cached_property
    def counts(self) -> list[int]:
        """The exact number of each tree's conflicts, which need not fit into 64 bits."""
        counts = np.ones(len(self.up), object)
        for layer in reversed(self.layers):
            is_any, children = layer.needs == 1, layer.children
            is_all = layer.needs == children.sizes
            for chosen, combine in ((is_any, np.add), (is_all, np.multiply)):
                own = children.take(np.flatnonzero(chosen))
                counts[layer.gates[chosen]] = combine.reduceat(counts[own.items], own.offsets[:-1])
            for index in np.flatnonzero(~(is_any | is_all)).tolist():
                options = Counter(counts[children.union(ints([index]))].tolist())
                counts[layer.gates[index]] = _ways(options, int(layer.needs[index]))
        return list(counts[self.roots])

    def listed(self) -> tuple[Ints, Sets]:
        """Every conflict, with its tree. Check `estimates` first."""
        # `sets` has the smallest sets of each node done so far: `counts` many, from `starts` on.
        sets = Sets.even(1, self.facts.items)
        starts, counts = np.cumsum(self.nodes.items >= 0) - 1, np.ones(len(self.up), np.int64)
        for layer in reversed(self.layers):
            parts, done = [sets], len(sets)
            for need in np.flatnonzero(np.bincount(layer.needs)).tolist():
                chosen = np.flatnonzero(layer.needs == need)
                children, gates = layer.children.take(chosen), layer.gates[chosen]
                owners, picks = _choices(children.offsets, counts[children.items], need)
                picked = sets.take(spans(starts[children.items], counts[children.items])[picks])
                parts.append(Sets(picked.offsets[::need], picked.items))
                counts[gates] = np.bincount(owners)
                starts[gates] = done + np.cumsum(counts[gates]) - counts[gates]
                done += len(owners)
            sets = Sets.chained(parts)
        sets = sets.take(spans(starts[self.roots], counts[self.roots]))
        return np.repeat(np.arange(len(self)), counts[self.roots]), sets.sorted()

    def sample(self, liking: Ints, most: int) -> Groups:
        """Prune each tree to about `most` choices for a gate, keeping the best-liked facts."""
        best = np.zeros(len(self.up), np.int64)
        best[self.leaves] = liking[self.facts.items]
        spare = np.zeros(len(self.up), np.int64)  # how far a node is from those that are needed
        for layer in reversed(self.layers):
            ordered, starts = layer.children_by_value(best), layer.children.offsets[:-1]
            best[layer.gates] = best[ordered[starts]]
            last = (starts + layer.needs - 1)[layer.children.owners]
            spare[ordered] = np.arange(len(ordered)) - last
        for layer in self.layers:
            children = layer.children.items
            spare[children] = np.maximum(spare[children], spare[self.parents[children]])
        few = self.only(spare < most)
        return few if (few.estimates * few.widths).sum() <= _MOST_SAMPLED else self.only(spare < 1)


NO_GROUPS = Groups.of_facts(ints())


def require_listable(
    count: float, width: float, limit: int, what: str = "listing the groups"
) -> None:
    """Refuse to list too many conflicts, of about `width` facts each."""
    most_pairs = _PAIRS_PER_CONFLICT * max(limit, MAX_CONFLICTS)
    if count > limit:
        excess = f"above the limit of {limit:,}"
    elif count * width * (width - 1) / 2 > most_pairs:
        excess = f"which at {width:,.0f} facts each is above the limit of {most_pairs:,} pairs"
    else:
        return
    amount = f"{count:,.0f}" if count < 1e15 else "countless"
    raise LimitError(
        f"{what}: would give {amount} conflicts, {excess};"
        f" correct the data or the constraint, or raise {flag('max_conflicts')}"
    )


def _choices(offsets: Ints, counts: Ints, need: int) -> tuple[Ints, Ints]:
    """The ways to pick an option from each of `need` children of a gate: the gate, and the picks.

    `offsets` bound the children of each gate. Child `i` has `counts[i]` options, numbered on.
    """
    bounds = np.concatenate([[0], np.cumsum(counts)])
    next_child = np.repeat(bounds[1:], counts)
    gates, starts = np.arange(len(offsets) - 1), bounds[offsets[:-1]]
    steps = []
    for still_needed in reversed(range(need)):
        options = bounds[offsets[1:][gates] - still_needed] - starts
        earlier, picked = np.repeat(np.arange(len(gates)), options), spans(starts, options)
        steps.append((earlier, picked))
        gates, starts = gates[earlier], next_child[picked]
    picks, rows = np.empty((len(gates), need), np.int64), np.arange(len(gates))
    for column, (earlier, picked) in reversed(list(enumerate(steps))):
        picks[:, column], rows = picked[rows], earlier[rows]
    return gates, picks.ravel()


def _ways(children: Counter[int], need: int) -> int:
    """The ways to pick from `need` children, given how many have each number of options."""
    (options, many), *others = children.most_common()
    ways = [1]
    for each, count in others:
        more = [math.comb(count, taken) * each**taken for taken in range(min(count, need) + 1)]
        ways = np.convolve(np.array(ways, object), np.array(more, object))[: need + 1].tolist()
    return sum(
        way * math.comb(many, need - taken) * int(options ** (need - taken))
        for taken, way in enumerate(ways)
    )
