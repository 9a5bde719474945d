"""Many small sets of integers in two flat arrays.

Conflicts, causes and the sources of facts are all lists of sets, often millions of them. `Sets`
works on a whole list at once, with no Python object for each set.
"""

from __future__ import annotations

from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, pairwise

import numpy as np

from orq_rdf._base.arrays import (
    NARROW,
    Ints,
    Mask,
    concatenated,
    distinct_rows,
    group,
    group_rows,
    ints,
    mask_of,
    positions,
    row_keys,
    run_starts,
    slices,
    sort_order,
    spans,
)


@dataclass(frozen=True, eq=False)
class Sets:
    """A list of sets: set `i` is `items[offsets[i]:offsets[i + 1]]`.

    A *place* is an index into `items`, and its *owner* is the set that it belongs to.

    >>> sets = Sets.of([{4, 7}, {2}, {2, 7}])
    >>> sets.offsets, sets.items, sets.owners
    (array([0, 2, 3, 5]), array([4, 7, 2, 2, 7]), array([0, 0, 1, 2, 2]))
    >>> sets.count(sets.items == 7), list(sets.take(sets.minimal()))
    (array([1, 0, 1]), [[2], [4, 7]])
    """

    offsets: Ints
    items: Ints

    @staticmethod
    def sized(sizes: Ints | Mask, items: Ints) -> Sets:
        """Cut the items into sets of these sizes."""
        offsets = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, out=offsets[1:])
        return Sets(offsets, items)

    @staticmethod
    def empty(count: int) -> Sets:
        """So many sets with no item."""
        return Sets(np.zeros(count + 1, np.int64), ints())

    @staticmethod
    def even(width: int, items: Ints) -> Sets:
        """Sets of `width` items each."""
        return Sets(np.arange(0, len(items) + 1, width), items)

    @staticmethod
    def of(sets: Iterable[Collection[int]]) -> Sets:
        ordered = [sorted(set(items)) for items in sets]
        return Sets.sized(ints(map(len, ordered)), ints(chain.from_iterable(ordered)))

    @staticmethod
    def grouped(owners: Ints, items: Ints, count: int) -> Sets:
        """`count` sets, each with the items given for it, in the order given."""
        return Sets.sized(np.bincount(owners, minlength=count), items[sort_order(owners)])

    @staticmethod
    def collected(owners: Ints, items: Ints, count: int) -> Sets:
        """As `grouped`, with each set sorted and free of repeats."""
        owners, items = distinct_rows(owners, items)
        return Sets.sized(np.bincount(owners, minlength=count), items)

    @staticmethod
    def of_rows(matrix: Ints) -> Sets:
        """One sorted set for each row, without its negative entries."""
        if matrix.shape[1] == 2 and (matrix >= 0).all() and np.not_equal(*matrix.T).all():
            ends = np.minimum(*matrix.T), np.maximum(*matrix.T)
            return Sets.even(2, np.stack(ends, axis=1).ravel())
        matrix = np.sort(matrix, axis=1)
        used = matrix >= 0
        used[:, 1:] &= matrix[:, 1:] != matrix[:, :-1]
        return Sets.sized(used.sum(axis=1), matrix[used])

    @staticmethod
    def chained(parts: Sequence[Sets]) -> Sets:
        """One list of sets after the other."""
        if len(parts := [part for part in parts if len(part)]) == 1:
            return parts[0]
        offsets = np.zeros(sum(map(len, parts)) + 1, np.int64)
        done = 0
        for part in parts:
            np.add(part.offsets[1:], offsets[done], out=offsets[done + 1 :][: len(part)])
            done += len(part)
        return Sets(offsets, concatenated(part.items for part in parts))

    def __len__(self) -> int:
        return len(self.offsets) - 1

    def __getitem__(self, index: int) -> list[int]:
        items: list[int] = self.items[self.offsets[index] : self.offsets[index + 1]].tolist()
        return items

    def __iter__(self) -> Iterator[list[int]]:
        items = self.items.tolist()
        return (items[start:stop] for start, stop in pairwise(self.offsets.tolist()))

    @cached_property
    def sizes(self) -> Ints:
        return np.diff(self.offsets)

    @cached_property
    def owners(self) -> Ints:
        """The set of each place."""
        return self.spread()

    def spread(self, values: Ints | None = None) -> Ints:
        """Repeat each set's value for each of its places. With none, give `owners` uncached."""
        return np.repeat(np.arange(len(self)) if values is None else values, np.diff(self.offsets))

    def part(self, rows: slice) -> Sets:
        """A run of the sets, without copying their items."""
        offsets = self.offsets[rows.start : rows.stop + 1]
        return Sets(offsets - offsets[0], self.items[offsets[0] : offsets[-1]])

    def places(self, chosen: Ints) -> Ints:
        """The places of the chosen sets."""
        starts = self.offsets[chosen]
        return spans(starts, self.offsets[1:][chosen] - starts)

    def union(self, chosen: Ints) -> Ints:
        """The items of the chosen sets, with repeats."""
        if (rows := self._rows_for(chosen)) is not None:
            return rows.take(chosen, axis=0).ravel()
        return self.items[self.places(chosen)]

    def firsts(self) -> Ints:
        """The first item of each set. None may be empty."""
        return self.items[self.offsets[:-1]]

    def spread_firsts(self) -> Ints:
        """For each place, the first item of its set."""
        return self.items[self.offsets[self.owners]]

    def singles(self) -> Ints:
        """The items of the sets that have just one."""
        if (rows := self._as_rows) is not None:
            return self.items if rows.shape[1] == 1 else ints()
        return self.items[self.offsets[np.flatnonzero(np.diff(self.offsets) == 1)]]

    @cached_property
    def _as_rows(self) -> Ints | None:
        """The sets as a matrix if they have one size, as pairs do. That is quicker to work on."""
        if not len(self) or not self.offsets[1] or (np.diff(self.offsets) != self.offsets[1]).any():
            return None
        return self.items[: self.offsets[-1]].reshape(len(self), -1)

    def _rows_for(self, chosen: Ints) -> Ints | None:
        """The matrix, unless so few sets are chosen that checking all sizes would cost more."""
        return self._as_rows if len(chosen) * 8 > len(self) else None

    def take(self, chosen: Ints) -> Sets:
        """The chosen sets, in that order."""
        if (rows := self._rows_for(chosen)) is not None:
            return Sets.even(rows.shape[1], self.union(chosen))
        return Sets.sized(self.offsets[1:][chosen] - self.offsets[chosen], self.union(chosen))

    def count(self, places: Mask) -> Ints:
        """For each set, how many of its places are marked."""
        if (rows := self._as_rows) is not None and rows.shape[1] <= NARROW:
            counts = np.zeros(len(self), np.int64)
            for column in places.reshape(rows.shape).T:
                counts += column
            return counts
        return np.diff(Sets.sized(places, self.items).offsets[self.offsets])

    def only(self, places: Mask) -> Sets:
        """Each set with just its marked places."""
        return Sets.sized(self.count(places), self.items[places])

    def sorted(self) -> Sets:
        """Each set sorted and free of repeats."""
        if self._as_rows is not None:
            return Sets.of_rows(self._as_rows)
        return Sets.collected(self.owners, self.items, len(self))

    def numbered(self) -> Ints:
        """A number for each sorted set, the same for equal sets."""
        numbers = np.zeros(len(self), np.int64)
        rows, depth = np.arange(len(self)), 0
        while len(rows := rows[self.sizes[rows] > depth]):
            _, groups = group_rows(numbers[rows], self.items[self.offsets[rows] + depth])
            numbers[rows] = groups + numbers.max() + 1
            depth += 1
        return numbers

    def transposed(self, count: int) -> Sets:
        """For each item, the sets that hold it."""
        sizes, places = np.bincount(self.items, minlength=count), sort_order(self.items)
        if (rows := self._as_rows) is not None:
            places //= rows.shape[1]
        else:
            owners = self.spread()
            for part in slices(len(places)):
                places[part] = owners[places[part]]
        return Sets.sized(sizes, places)

    def pairs(self) -> tuple[Ints, Ints]:
        """Every two places within one set, the earlier first."""
        if (rows := self._as_rows) is not None and rows.shape[1] == 2:
            return np.arange(0, rows.size, 2), np.arange(1, rows.size, 2)
        places = np.arange(len(self.items))
        later = self.offsets[1:][self.owners] - places - 1
        return np.repeat(places, later), spans(places + 1, later)

    def minimal(self) -> Ints:
        """Index the sets that contain no other, once each. All must be sorted and non-empty."""
        if (rows := self._as_rows) is not None:
            keys = row_keys(list(rows.T), len(rows))
            order = sort_order(keys)
            return order[run_starts(keys[order])]
        sizes, parts = np.where(self.contain_another(), 0, np.diff(self.offsets)), []
        for size in (np.flatnonzero(np.bincount(sizes)[1:]) + 1).tolist():
            chosen = np.flatnonzero(sizes == size)
            parts.append(chosen[self.take(chosen).minimal()])
        return concatenated(parts)

    def minimal_for(self, owners: Ints) -> Ints:
        """As `minimal`, among the sets of each owner, and in the order of the owners."""
        shift = int(owners.max(initial=0)) + 1
        chosen = Sets(self.offsets, self.items + shift).tagged(owners).minimal()
        return chosen[sort_order(owners[chosen])]

    def tagged(self, tags: Ints) -> Sets:
        """Each set with one more item, its tag, in front."""
        return Sets.sized(self.sizes + 1, np.insert(self.items, self.offsets[:-1], tags))

    def contain_another(self) -> Mask:
        """Which sorted, non-empty sets contain a smaller one.

        The smaller sets form a trie, which is built a level at a time. Each larger set, a *walker*,
        follows every edge that it has an item for, and contains a set if it reaches that set's end.
        """
        result = np.zeros(len(self), np.bool_)
        if not len(self):
            return result
        width = int(self.items.max()) + 1
        small, sizes = self._within_larger(width), np.diff(self.offsets)
        small_nodes = np.zeros(len(small), np.int64)
        # A set can contain only those whose first item it has.
        is_first = mask_of(self.items[self.offsets[small]], width)
        walkers = np.flatnonzero(self.count(is_first[self.items]))
        walkers = walkers[sizes[walkers] > sizes.min()]
        nodes, starts = np.zeros(len(walkers), np.int64), self.offsets[walkers]
        depth = 0
        while len(small) and len(walkers):
            steps = small_nodes * width + self.items[self.offsets[small] + depth]
            first, small_nodes = group(steps)
            depth += 1
            ended = sizes[small] == depth
            complete = mask_of(small_nodes[ended], len(first))
            small, small_nodes = small[~ended], small_nodes[~ended]

            counts = self.offsets[walkers + 1] - starts
            places, walkers = spans(starts, counts), np.repeat(walkers, counts)
            nodes = positions(steps[first], np.repeat(nodes, counts) * width + self.items[places])
            places, walkers, nodes = places[nodes >= 0], walkers[nodes >= 0], nodes[nodes >= 0]
            result[walkers[complete[nodes] & (sizes[walkers] > depth)]] = True
            going = ~result[walkers]
            walkers, nodes, starts = walkers[going], nodes[going], places[going] + 1
        return result

    def _within_larger(self, width: int) -> Ints:
        """The sets of which each item is also in a larger one. All items are below `width`."""
        sizes, largest = self.spread(np.diff(self.offsets)), np.zeros(width, np.int64)
        np.maximum.at(largest, self.items, sizes)
        return np.flatnonzero(self.count(largest[self.items] == sizes) == 0)
