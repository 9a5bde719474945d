"""Tell which terms and triples of two knowledge bases are the same, however they are written.

Names are the same if either side links them, unless they are *tangled*: each side groups them into
other things, as when a source numbers its records anew. Blank nodes are the same if they stand in
the same triples, up to other such blank nodes, or else if they share a triple that no other has.
Literals are the same where a query would match them, and as values of a counted property, in any
spelling.
"""

from collections import Counter, defaultdict
from collections.abc import Hashable, Iterator, Mapping, Sequence
from functools import cached_property
from itertools import count, product
from typing import NamedTuple, TypeVar

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, group_rows, ints, mask_of
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.detection.blanks import kinds_by_description
from orq_rdf._knowledge.state import State
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.names import SAME_AS, connect
from orq_rdf._rdf.read.merge import DATA, ONTOLOGY
from orq_rdf._rdf.terms import Term, Triple, is_blank, is_iri, is_triple, triple_parts, triple_term
from orq_rdf._rdf.values import identity, spelling_key
from orq_rdf._tasks.links import merge_kept_links

_Item = TypeVar("_Item")
KEPT, OPEN, DROPPED, ABSENT = range(4)  # how far a triple is from holding
_MOST_NESTING = 5  # how far changed blank nodes are followed from one that has its counterpart


class Side:
    """The old or the new knowledge base. A *row* is of its triples as they were stated."""

    def __init__(self, state: State, kept: Mask, still_open: Mask) -> None:
        contents = state.contents
        self.state = state
        self.stated, self.facts = contents.unmerged  # for each row, the fact that it counts as
        self.levels = np.select([kept | ~contents.facts, still_open], [KEPT, OPEN], DROPPED)
        names = merge_kept_links(contents, kept).identity.merged
        self.things = [names.terms.decode(ints(each)) for each in names.things]
        self._main = {name: thing[0] for thing in self.things for name in thing}

    def main_name(self, term: Term) -> Term:
        if is_triple(term):
            return triple_term(map(self.main_name, triple_parts(term)))
        return self._main.get(term, term)

    def count_things(self, names: Sequence[Term]) -> int:
        return len({self.main_name(name) for name in names if name in self.stated.triples.terms})

    @cached_property
    def rows(self) -> Ints:
        """Those that queries see."""
        return np.flatnonzero(~self.stated.hidden)

    @cached_property
    def links(self) -> dict[int, Triple]:
        """By row, the links between two IRIs."""
        triples = self.stated.triples
        rows = np.intersect1d(triples.with_predicates([SAME_AS]), self.rows)
        found = zip(rows.tolist(), triples.decode(rows), strict=True)
        return {row: link for row, link in found if is_iri(link[0]) and is_iri(link[2])}

    @cached_property
    def is_derived(self) -> Mask:
        """The rows that are not stated, but are links by a shared value."""
        graphs, origins = self.stated.triples.graphs, self.stated.origins
        return ~mask_of(graphs.owners[origins & (DATA | ONTOLOGY) > 0], len(graphs))

    @cached_property
    def subjects(self) -> set[Term]:
        triples = self.stated.triples
        return set(triples.terms.decode(distinct(triples.subjects[self.rows])))

    @cached_property
    def with_blanks(self) -> dict[int, tuple[Term, ...]]:
        """By row, the blank nodes of each triple that has some."""
        triples = self.stated.triples
        texts = triples.terms.decode(np.arange(len(triples.terms)))
        may_have = mask_of(ints(n for n, text in enumerate(texts) if "_:" in text), len(texts))
        rows = self.rows[(may_have[triples.subjects] | may_have[triples.objects])[self.rows]]
        found = zip(rows.tolist(), map(self._blanks, triples.decode(rows)), strict=True)
        return {row: blanks for row, each in found if (blanks := tuple(each))}

    def _blanks(self, triple: Triple) -> Iterator[Term]:
        for term in map(self.main_name, triple):
            if is_triple(term):
                yield from self._blanks(triple_parts(term))
            elif is_blank(term):
                yield term


class Alike(NamedTuple):
    """One of several things with the same key, such as two blank nodes with one description."""

    key: Hashable
    level: int
    hint: Hashable  # what it may share with its counterpart on the other side


def told_apart(sides: Sequence[Mapping[_Item, Alike]]) -> list[dict[_Item, int]]:
    """Number the items of each key, so that of three old and two new ones, one is left over."""
    numbers: list[dict[_Item, int]] = []
    for own, other in zip(sides, reversed(sides), strict=True):
        hints, seen = {(each.key, each.hint) for each in other.values()}, Counter[Hashable]()
        order = {item: (e.level, (e.key, e.hint) not in hints) for item, e in own.items()}
        numbers.append({})
        for item in sorted(own, key=order.__getitem__):
            numbers[-1][item] = seen[own[item].key]
            seen[own[item].key] += 1
    return numbers


class Sameness:
    """Gives keys that are equal for what is the same, on one side or on both.

    A tangled name is compared as it is shown: `as_stated`, or else by its main name.
    """

    def __init__(self, sides: Sequence[Side], as_stated: bool) -> None:
        self.sides, self.as_stated, names = sides, as_stated, Dictionary()
        links = [(thing[0], name) for side in sides for thing in side.things for name in thing]
        ends = ints(names.add(end) for link in links if is_iri(link[1]) for end in link)
        self._things: dict[Term, Term] = {}
        self.tangled: set[Term] = set()
        for thing in (names.decode(ints(each)) for each in connect(ends[::2], ends[1::2])):
            if all(side.count_things(thing) > 1 for side in sides):
                self.tangled.update(thing)
            else:
                self._things |= dict.fromkeys(thing, thing[0])
        self._counted = {
            self._things.get(name, name) for side in sides for name in side.state.contents.counted
        }
        self._kinds: dict[tuple[Side, Term], int] = {}  # empty while blank nodes are described
        self._kinds = self._kinds_of_blanks()

    def term(self, side: Side, term: Term, by_value: bool = True) -> Hashable:
        if is_triple(term):
            return self.triple(side, triple_parts(term))
        if self.as_stated and term in self.tangled:
            return term
        if is_blank(term := side.main_name(term)):
            return "_", self._kinds.get((side, term))
        if is_iri(term):
            return self._things.get(term, term)
        return identity(term) if by_value else spelling_key(term)

    def triple(self, side: Side, triple: Triple) -> Hashable:
        subject, predicate = (self.term(side, each) for each in triple[:2])
        return subject, predicate, self.term(side, triple[2], predicate in self._counted)

    def _kinds_of_blanks(self) -> dict[tuple[Side, Term], int]:
        """A node is described by its place in each triple, and by the other blank nodes there."""
        nodes: dict[tuple[Side, Term], int] = defaultdict(count().__next__)
        labels: dict[Hashable, int] = defaultdict(count().__next__)
        said: list[int] = []
        for side in self.sides:
            for row, blanks in side.with_blanks.items():
                shape = self.triple(side, side.stated.triples[row])
                for (i, one), (j, other) in product(enumerate(blanks), repeat=2):
                    nested = -1 if i == j else nodes[side, other]
                    said += nodes[side, one], labels[shape, i, j], 0, nested
        owners, predicates, values, nested_nodes = ints(said).reshape(-1, 4).T
        apart = np.zeros(len(nodes), np.int64)
        kinds = kinds_by_description(owners, predicates, values, nested_nodes, apart)
        is_new = np.array([side is self.sides[1] for side, _ in nodes], np.bool_)
        for _ in range(_MOST_NESTING):
            _pair_changed_nodes(kinds, is_new, owners, predicates, nested_nodes)
        return dict(zip(nodes, kinds.tolist(), strict=True))

    def triple_numbers(self) -> list[Ints]:
        """For each side, a number for each of its `rows`, the same for the same triples."""
        numbers: dict[Hashable, int] = defaultdict(count().__next__)
        alike = [self._alike(side) for side in self.sides]
        tables = []
        for side, places in zip(self.sides, told_apart(alike), strict=True):
            triples = side.stated.triples
            table = np.zeros((4, len(triples)), np.int64)
            table[0] = self._column(side, triples.subjects, numbers)
            table[1] = self._column(side, triples.predicates, numbers)
            is_counted = np.isin(table[1], [numbers[name] for name in self._counted])
            for by_value in True, False:
                chosen = is_counted == by_value
                table[2, chosen] = self._column(side, triples.objects[chosen], numbers, by_value)
            for row, blanks in side.with_blanks.items():
                table[3, row] = places[self.triple(side, triples[row]), blanks]
            # Under the names of their things, all links of one thing would be the same.
            for row, (one, _, other) in side.links.items():
                table[[0, 2], row] = sorted([numbers[one], numbers[other]])
            tables.append(table[:, side.rows])
        return np.split(group_rows(*np.concatenate(tables, axis=1))[1], [tables[0].shape[1]])

    def _column(
        self, side: Side, column: Ints, numbers: dict[Hashable, int], by_value: bool = True
    ) -> Ints:
        first, places = group(column)
        terms = side.stated.triples.terms.decode(column[first])
        return ints(numbers[self.term(side, each, by_value)] for each in terms)[places]

    def _alike(self, side: Side) -> dict[Hashable, Alike]:
        triples = side.stated.triples
        found: dict[Hashable, Alike] = {}
        for row, blanks in side.with_blanks.items():
            key, level = self.triple(side, triples[row]), int(side.levels[side.facts[row]])
            found[key, blanks] = Alike(key, level, frozenset(triples.sources(row)))
        return found


def _pair_changed_nodes(
    kinds: Ints, is_new: Mask, owners: Ints, labels: Ints, nested: Ints
) -> None:
    """Give one kind to an old and a new node without counterpart, if only they share some triple.

    Any pairing gives a true difference. This one keeps it small: where an address has another
    street, its city is not listed too.
    """
    is_paired = np.isin(kinds, np.intersect1d(kinds[is_new], kinds[~is_new]))
    rows = np.flatnonzero(~is_paired[owners] & ((nested < 0) | is_paired[nested]))
    triples = group_rows(labels[rows], np.where(nested < 0, 0, kinds[nested] + 1)[rows])[1]
    holders = Sets.collected(triples, owners[rows], len(rows))
    # Old nodes are numbered first.
    pairs = holders.union(np.flatnonzero(holders.sizes == 2)).reshape(-1, 2).tolist()
    shared = Counter((old, new) for old, new in pairs if is_new[new] and not is_new[old])
    for kind, ((old, new), _) in enumerate(shared.most_common(), int(kinds.max(initial=0)) + 1):
        if not (is_paired[old] or is_paired[new]):
            kinds[[old, new]], is_paired[[old, new]] = kind, True
