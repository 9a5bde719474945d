"""Turn conflicts among stated and derived triples into conflicts among the stated facts.

If a rule derives d from a and b, and d conflicts with c, then {a, b, c} is a conflict.
"""

from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Floats,
    Ints,
    Mask,
    concatenated,
    distinct,
    group_rows,
    mask_of,
    positions,
    spans,
)
from orq_rdf._base.circuit import ALWAYS, MAX_SETS, Circuit
from orq_rdf._base.errors import LimitError
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.collector import Collector, affordable
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._repairs.groups import NO_GROUPS, Groups
from orq_rdf._sparql.rules.derived import Derivation

# The most facts, counted with repeats, in all the conflicts that go through rules.
_MOST_LISTED = 10_000_000
# Priorities are looked up for each pair of facts in a conflict.
_MOST_PAIRS = 40_000_000
# Beyond this width, the limit on pairs is stricter than that on facts.
_NARROW = 8


def append_derived(stated: Triples, derived: Triples) -> Triples:
    """The stated triples, and then the derived ones as further rows."""
    return Triples(
        derived.terms,
        np.append(stated.subjects, derived.subjects),
        np.append(stated.predicates, derived.predicates),
        np.append(stated.objects, derived.objects),
        Sets.chained([stated.graphs, derived.graphs]),
        stated.unsorted + len(derived),
    )


def needing_no_fact(mixed: Conflicts, derivation: Derivation) -> Ints:
    """The derived rows of the conflicts that no repair could avoid."""
    sure = np.append(np.zeros(derivation.facts, np.bool_), derivation.nodes == ALWAYS)
    return distinct(mixed.among(sure).bundles.items)


def unfold_derived(
    mixed: Conflicts, derivation: Derivation, doubted: Ints, limit: int
) -> Conflicts:
    """Replace each derived row by each minimal set of facts that gives it.

    Where that would give too many conflicts, and for the rows `doubted`, the facts are doubtful.
    """
    size, circuit = derivation.facts, Circuit(derivation.facts)
    nodes = np.append(np.arange(size), derivation.why(circuit))
    is_derived = np.arange(len(nodes)) >= size
    supports = _Supports.of(mixed.bundles.items, circuit, nodes)

    def unfolded(groups: Groups, rest: Conflicts) -> Conflicts:
        found, plain = Collector(size, limit), rest.among(~is_derived)
        for name in mixed.constraints:
            found.reason(name)
        found.add(plain.listed.facts, plain.listed.reasons)
        found.add_groups(Groups.chained([plain.groups, groups]))

        few, crowded = _affordable_through(rest.groups, is_derived, min(limit, _MOST_LISTED))
        through = replace(Conflicts(rest.listed).through(is_derived), groups=few).spelled_out(limit)
        sets, reasons = through.facts, through.reasons
        listed, owners, facts = _substituted(Sets(sets.offsets, nodes[sets.items]), supports, limit)
        found.add(facts, reasons[owners])

        unlisted = concatenated([doubted, crowded, sets.union(np.flatnonzero(~listed))])
        doubtful = circuit.below(nodes[unlisted])[:size] & ~found.alone()
        minimal = found.minimal()
        sets = minimal.listed.facts
        fits = affordable(sets.sizes**2 * (sets.sizes > _NARROW) / 2, _MOST_PAIRS)
        doubtful[sets.union(np.flatnonzero(~fits))] = True
        return Conflicts(
            minimal.listed.take(np.flatnonzero(fits)), minimal.groups, np.flatnonzero(doubtful)
        )

    if len((grouped := _as_groups(mixed, supports))[0]):
        with suppress(LimitError):  # the groups overlap too much to tell what is minimal
            return unfolded(*grouped)
    return unfolded(NO_GROUPS, mixed)


class _Supports(NamedTuple):
    """The minimal sets of facts that give derived rows. `sets[i]` gives `gates[owners[i]]`."""

    circuit: Circuit
    nodes: Ints  # of each row, stated or derived
    gates: Ints
    owners: Ints
    sets: Sets

    @staticmethod
    def of(rows: Ints, circuit: Circuit, nodes: Ints) -> "_Supports":
        gates = distinct(nodes[rows][nodes[rows] >= circuit.facts])
        return _Supports(circuit, nodes, gates, *circuit.unfolded(gates)[:2])

    @property
    def counts(self) -> Ints:
        """For each gate, the number of its sets. It has none if they are too many."""
        return np.bincount(self.owners, minlength=len(self.gates))

    def trees(self, rows: Ints) -> tuple[Groups, Ints]:
        """A tree of the sets that give each of these rows, and for every row the place of its own.

        The tree is empty if the row needs no fact, or if its sets are too many.
        """
        nodes = distinct(self.nodes[rows])
        facts = nodes[(nodes != ALWAYS) & (nodes < self.circuit.facts)]
        derived = Groups.of_sets(self.sets).under(np.append(self.counts, 0), 1)
        trees = Groups.chained([Groups.of_facts(facts), derived])
        places = positions(np.append(facts, self.gates), self.nodes)
        return trees, np.where(places < 0, len(trees) - 1, places)


def _as_groups(mixed: Conflicts, supports: _Supports) -> tuple[Groups, Conflicts]:
    """Unfold into groups what would be long to list, and give those and the other conflicts.

    If d follows from a and b, or from c, then its conflicts with x and with y become
    2 of (1 of (2 of (a, b), c), 1 of (x, y)).
    """
    size, listed = supports.circuit.facts, mixed.listed
    if not (mixed.bundles.items >= size).any():
        return NO_GROUPS, mixed
    options, option_of = supports.trees(mixed.bundles.items)
    weights = options.nodes.sizes[option_of]

    # Listed pairs form a star around the derived row that has the larger tree.
    has_derived = listed.facts.count(listed.facts.items >= size) > 0
    rows = np.flatnonzero(has_derived & (listed.facts.sizes == 2))
    low, high = np.sort(listed.facts.union(rows).reshape(-1, 2)).T
    centres = np.where(weights[low] > weights[high], low, high)
    first, star_of = group_rows(centres, listed.reasons[rows])
    rays = Sets.grouped(star_of, low + high - centres, len(first))
    sides = Groups.chained(
        [Groups.of_facts(centres[first]), Groups.of_facts(rays.items).under(rays.sizes, 1)]
    )
    stars = sides.take(np.arange(len(sides)).reshape(2, -1).T.ravel())
    stars = stars.under(np.full(len(first), 2), 2, listed.reasons[rows[first]])

    trees = Groups.chained([stars, mixed.groups])
    members = trees.facts
    is_known = members.count(weights[members.items] == 0) == 0
    chosen = np.flatnonzero(is_known & (members.count(members.items >= size) > 0))
    costs = np.bincount(members.owners, weights[members.items], len(trees))
    chosen = chosen[affordable(costs[chosen], _MOST_LISTED)]
    groups = trees.take(chosen).grafted(options.take(option_of[members.union(chosen)]))
    kept = worth_grouping(groups)
    # Single conflicts that overlap, as along a chain of links, are quicker to compare in a list.
    facts, counts = groups.facts.take(kept), groups.estimates[kept]
    overlaps = facts.count(np.bincount(facts.items)[facts.items] > 1) > 0
    kept = kept[~(overlaps & (counts < 1.5) & listable(counts, facts.sizes, len(kept)))]
    is_grouped = mask_of(chosen[kept], len(trees))
    rest = Conflicts(
        listed.take(np.flatnonzero(~mask_of(rows[is_grouped[star_of]], len(listed)))),
        mixed.groups.take(np.flatnonzero(~is_grouped[len(stars) :])),
    )
    return groups.take(kept), rest


def worth_grouping(groups: Groups) -> Ints:
    """The trees that are better left unlisted: the large ones, as long as they share few facts.

    One that has a fact twice is left out, since its conflicts might not be minimal.
    """
    facts = groups.facts
    is_plain = Sets.collected(facts.owners, facts.items, len(facts)).sizes == facts.sizes
    pairs = groups.estimates * groups.widths * (groups.widths - 1) / 2
    is_large = pairs > limits().listed_pairs_per_fact * facts.sizes
    facts = facts.take(large := np.flatnonzero(is_plain & is_large))
    shared = np.bincount(facts.owners, np.bincount(facts.items)[facts.items], len(facts))
    return large[affordable(shared, _MOST_LISTED)]


def listable(counts: Floats, widths: Floats | Ints, limit: int) -> Mask:
    """Mark the cheapest bundles to list, given how many conflicts each has, and how wide."""
    pairs = counts * widths.clip(2) ** 2 / 2
    return affordable(pairs, _MOST_PAIRS) & affordable(counts, limit)


def _affordable_through(groups: Groups, is_derived: Mask, most: int) -> tuple[Groups, Ints]:
    """The conflicts of the groups that have a derived row, and the rows of groups with too many."""
    derived = groups.facts.count(is_derived[groups.facts.items])
    is_small = affordable(derived * groups.facts.sizes, most)
    through = groups.take(np.flatnonzero(is_small)).through(is_derived)
    is_few = affordable(through.estimates * through.widths**2, most)
    crowded = np.append(
        groups.facts.union(np.flatnonzero(~is_small)), through.facts.union(np.flatnonzero(~is_few))
    )
    return through.take(np.flatnonzero(is_few)), crowded


def _substituted(sets: Sets, unfolded: _Supports, limit: int) -> tuple[Mask, Ints, Sets]:
    """Expand sets of circuit nodes to sets of facts.

    This marks the sets that were few enough to expand, and gives the results, each with the number
    of the set that it came from.
    """
    circuit, _, gates, owners, supports = unfolded
    is_gate = sets.items >= circuit.facts
    which = np.searchsorted(gates, sets.items[is_gate])
    counts = unfolded.counts
    widths = np.bincount(owners, supports.sizes, len(gates)) / counts.clip(1)
    logs = np.bincount(sets.owners[is_gate], np.log(counts.clip(1))[which], len(sets))
    ways = np.exp(logs.clip(max=50))
    width = sets.count(~is_gate) + np.bincount(sets.owners[is_gate], widths[which], len(sets))
    is_known = np.bincount(sets.owners[is_gate], counts[which] == 0, len(sets)) == 0
    # Wide sets are seldom all minimal, so their pairs are counted only once that is known.
    width = np.sqrt(width * width.clip(max=_NARROW))
    listed = listable(np.where(is_known & (ways <= 100 * MAX_SETS), ways, np.inf), width, limit)

    # A set becomes a tree that needs one option for each node: its fact, or a support of its gate.
    options = Sets.chained([supports, Sets.of_rows(sets.items[~is_gate, None])])
    starts, sizes = np.zeros((2, len(sets.items)), np.int64)
    starts[is_gate], sizes[is_gate] = (np.cumsum(counts) - counts)[which], counts[which]
    starts[~is_gate], sizes[~is_gate] = np.arange(len(supports), len(options)), 1
    places = sets.places(chosen := np.flatnonzero(listed))
    nodes = Groups.of_facts(spans(starts[places], sizes[places])).under(sizes[places], 1)
    trees, picks = nodes.under(sets.sizes[chosen], sets.sizes[chosen]).listed()
    picked = options.take(picks.items)
    facts = Sets.collected(picks.owners[picked.owners], picked.items, len(picks))
    return listed, chosen[trees], facts
