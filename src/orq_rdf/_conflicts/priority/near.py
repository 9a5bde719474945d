"""Find the values in conflict that are near each other, and count the sources of each for both.

Nearness is not transitive, so near values cannot be pooled as equal ones are. But in sorted order
the values near a given one are a run, its *window*. So no step looks at all pairs.

Values are compared only within a *slot*: they have one subject and one tolerance, a constraint
counts them together, and conflicts connect them.

Across a disputed link, ties between near values are broken, but their sources do not count for each
other.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import (
    Ints,
    Mask,
    distinct,
    distinct_rows,
    group,
    group_rows,
    ints,
    mask_of,
    run_starts,
    sort_order,
    spans,
)
from orq_rdf._base.digraph import components_of_sets
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.counted import Pools
from orq_rdf._conflicts.priority.tolerances import Tolerance, positions_under, read_tolerances
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._rdf.terms import Term
from orq_rdf._repairs.conflicts import Conflicts


class ComparableValues(NamedTuple):
    """The facts in conflict that a tolerance can compare, in one spelling each."""

    rows: Ints
    family: Ints  # the same for properties whose values are compared
    place: Ints  # these three as in `Position`
    low: Ints
    high: Ints
    precision: Ints
    preference: Ints  # numbers the values: the most precise first, and then the smallest

    def windows(self, slots: Ints) -> Windows:
        base = slots * (int(self.high.max(initial=0)) + 1)
        order = sort_order(base + self.place)
        line = (base + self.place)[order]
        starts = np.searchsorted(line, base + self.low)
        return Windows(order, starts, np.searchsorted(line, base + self.high, "right") - starts)


class Windows(NamedTuple):
    """Value `i` is near `sizes[i]` values, itself included: those in `order` from `starts[i]`."""

    order: Ints
    starts: Ints
    sizes: Ints

    def leaders(self, turns: Ints) -> Ints:
        """Take the values in turn. Each follows the first leader near it, or else is a leader."""
        leaders = np.where(self.sizes > 1, -1, np.arange(len(turns)))
        for value in turns[self.sizes[turns] > 1].tolist():
            if leaders[value] < 0:
                near = self.order[self.starts[value] :][: self.sizes[value]]
                leaders[near[leaders[near] < 0]] = value
        return leaders


@dataclass(frozen=True, eq=False)
class NearValues:
    contents: Contents
    conflicts: Conflicts
    pools: Pools

    @cached_property
    def values(self) -> ComparableValues:
        """A value that is wrong by itself, or misspelt, is near none."""
        contents, conflicts, triples = self.contents, self.conflicts, self.contents.triples
        families: dict[tuple[Term, Tolerance], list[Term]] = {}
        for name, tolerance in read_tolerances(contents).items():
            families.setdefault((_counted_as(name, contents), tolerance), []).append(name)
        if not families:
            return ComparableValues._make(ints() for _ in ComparableValues._fields)
        usable, tables = conflicts.in_conflict(len(triples)), []
        usable[conflicts.bundles.singles()] = False
        for family, ((_, tolerance), names) in enumerate(families.items()):
            rows = triples.with_predicates(names)
            rows = rows[usable[rows] & ~contents.is_misspelt(rows)]
            tables.append(self._table(rows, family, tolerance))
        found = ComparableValues._make(np.concatenate(tables, axis=1))
        # The spelling that is shown stands for a value, which is as precise as any of them.
        order, speakers = sort_order(found.preference), self.pools.speakers(found.rows)
        best = order[group(speakers[order])[0]]
        return ComparableValues._make(column[best] for column in found._replace(rows=speakers))

    def _table(self, rows: Ints, family: int, tolerance: Tolerance) -> Ints:
        """The columns of `ComparableValues`, for the facts of one family."""
        triples = self.contents.triples
        first, same = group(triples.objects[rows])
        terms = triples.terms.decode(triples.objects[rows[first]])
        found = positions_under(tolerance, terms)
        ranks = {p: n for n, p in enumerate(sorted({each.precision for each in found.values()}))}
        preferred = sorted(
            found, key=lambda t: (-ranks[found[t].precision], found[t].place, len(t), t)
        )
        cells = {
            t: (family, *found[t][:3], ranks[found[t].precision], n)
            for n, t in enumerate(preferred)
        }
        table = np.array([cells.get(term, (-1,) * 6) for term in terms], np.int64).reshape(-1, 6)
        return np.vstack([rows, table[same].T])[:, table[same, 0] >= 0]

    def slots(self, subjects: Ints) -> Ints:
        """Number the slots of the values, given the subject of each."""
        return group_rows(subjects, self.values.family, self._components[self.values.rows])[1]

    @property
    def with_neighbours(self) -> Ints:
        """The facts whose value is near that of another."""
        if not len(rows := self.values.rows):
            return rows
        slots = self.slots(self.contents.identity.things(self.contents.triples.subjects[rows]))
        return rows[self.values.windows(slots).sizes > 1]

    @cached_property
    def _components(self) -> Ints:
        return components_of_sets(len(self.contents.triples), self.conflicts.bundles)

    @cached_property
    def _backers(self) -> Windows:
        """For each value, those whose sources count for it."""
        values, triples = self.values, self.contents.triples
        slots = self.slots(triples.subjects[values.rows])
        windows = values.windows(slots)
        # Values that all agree have no rival value to outvote. They would only gang up on a third
        # fact of their conflicts, such as the type that limits their number.
        has_far = mask_of(slots[windows.sizes < np.bincount(slots)[slots]], len(slots))[slots]
        wide = self.conflicts.take(np.flatnonzero(self.conflicts.widths > 2))
        apart = wide.in_conflict(len(triples))[values.rows] & ~has_far
        return values.windows(np.where(apart, len(slots) + np.arange(len(slots)), slots))

    @cached_property
    def votes(self) -> Ints:
        """For each fact, the number of sources that state it or a value near it."""
        graphs, rows = self.pools.triples.graphs, self.values.rows
        if not len(rows):
            return graphs.sizes
        order, starts, sizes = self._backers
        stated = graphs.take(rows[order])
        sources, places = distinct_rows(stated.items, stated.owners)
        # A source votes for the window of each of its values, from where its last window stopped.
        starts, stops = starts[order[places]], (starts + sizes)[order[places]]
        starts = np.where(run_starts(sources), starts, np.maximum(starts, np.roll(stops, 1)))
        opened, closed = (np.bincount(each, minlength=len(rows) + 1) for each in (starts, stops))
        votes = graphs.sizes.copy()
        votes[rows[order]] = np.cumsum(opened - closed)[:-1]
        votes[self.pools.repeats] = votes[self.pools.shown]
        return votes

    @cached_property
    def clusters(self) -> Pools:
        """The pools for learning, where near values must count as agreement and not as rivals.

        The best backed value of a cluster stands for it, with the sources of all values near it.
        """
        pools, rows = self.pools, self.values.rows
        if not len(rows):
            return pools
        windows, graphs = self._backers, pools.triples.graphs
        confirmed: Mask = self.contents.confirmed(True)[rows]
        turns = np.lexsort([self.values.preference, -windows.sizes, -self.votes[rows], ~confirmed])
        leaders = windows.leaders(turns)
        leading = distinct(leaders)
        sizes = windows.sizes[leading]
        lent = graphs.take(rows[windows.order[spans(windows.starts[leading], sizes)]])
        owners = np.append(graphs.owners, np.repeat(rows[leading], sizes)[lent.owners])
        sources = Sets.collected(owners, np.append(graphs.items, lent.items), len(graphs))
        speakers = np.arange(len(graphs))
        speakers[rows] = rows[leaders]
        speakers[pools.repeats] = speakers[pools.shown]
        repeats = np.flatnonzero(speakers != np.arange(len(graphs)))
        return Pools(replace(pools.triples, graphs=sources), repeats, speakers[repeats])

    def remark(self, better: int, worse: int) -> str:
        """What to add to an explanation, if near values add to the sources of either fact."""
        rows = ints([better, worse])
        is_backed = self.votes[rows] > self.pools.triples.graphs.sizes[rows]
        return " (near values back each other)" if is_backed.any() else ""


def _counted_as(name: Term, contents: Contents) -> Term:
    """The highest property whose values are counted together with those of this one."""
    roles = contents.ontology.roles
    above = (each.property for each in roles.supers(Role(name)))
    counted = contents.counted.intersection(above) or [name]
    return min(counted, key=lambda each: (len(roles.supers(Role(each))), each))
