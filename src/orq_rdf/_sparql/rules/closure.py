"""Run a rule program until nothing new follows, by semi-naive evaluation on arrays.

An *atom* is one pair of one relation, held as one integer. With 100 terms, the pair `(5, 42)` of
relation 3 has the key 30542. Each round joins only the atoms that the last one found.
"""

from __future__ import annotations

from collections.abc import Collection, Iterator
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Matches, concatenated, distinct, ints, positions, spans
from orq_rdf._base.circuit import ALWAYS
from orq_rdf._base.errors import LimitError
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._ontology.model import Axiom
from orq_rdf._rdf.datatypes import includes
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.terms import Term, is_literal
from orq_rdf._rdf.values import identity
from orq_rdf._sparql.rules.program import FIRST, SECOND, CopyStep, JoinStep, RuleProgram, inputs_of
from orq_rdf.options import flag

# Beyond its limit, a closure may join so many pairs for each triple that it reads.
JOINED_PER_TRIPLE = 20
# A round takes about as long as this many joined pairs.
_ROUND = 50
_FIRST, _SECOND = -1, -2  # in place of a term's number, for the ends of the pair that is copied


class TooLargeError(Exception):
    """The closure passes its limit, most of all through these axioms."""

    def __init__(self, axioms: set[Axiom]) -> None:
        self.axioms = axioms


class Ways(NamedTuple):
    """How atoms follow: `heads[i]` from `left[i]` and `right[i]`, either of which may be `ALWAYS`.

    `Ways([7, 7], [1, 3], [2, ALWAYS])` says that atom 7 follows from 1 and 2, and from 3 alone.
    """

    heads: Ints
    left: Ints
    right: Ints


class _Atoms:
    """Keys, numbered in order of arrival, in a few sorted runs that are cheap to add to."""

    def __init__(self) -> None:
        self.runs: list[tuple[Ints, Ints]] = []
        self.count = 0

    def find(self, keys: Ints) -> Ints:
        found = np.full(len(keys), -1)
        for ordered, numbers in self.runs:
            places = positions(ordered, keys)
            found = np.where(places >= 0, numbers[places], found)
        return found

    def add(self, keys: Ints) -> None:
        """They are sorted and new."""
        numbers = np.arange(self.count, self.count + len(keys))
        self.count += len(keys)
        while self.runs and len(self.runs[-1][0]) < max(4 * len(keys), 2000):
            earlier = self.runs.pop()
            keys, numbers = np.append(earlier[0], keys), np.append(earlier[1], numbers)
            order = np.argsort(keys, kind="stable")
            keys, numbers = keys[order], numbers[order]
        self.runs.append((keys, numbers))


class Closure:
    """The atoms that are known so far. Within `GRAPH`, each graph has its own relations."""

    def __init__(
        self, program: RuleProgram, without: Collection[Axiom], terms: Dictionary, graphs: int
    ) -> None:
        self.program, self.terms, self.atoms = program, terms, _Atoms()
        self._steps = program.steps_without(without)
        self._allowed, self._joined = limits().closure_pairs, np.zeros(program.size, np.int64)
        copies = [(step, target) for step, target, _ in self._steps if isinstance(step, CopyStep)]
        joins = [(*step, target) for step, target, _ in self._steps if isinstance(step, JoinStep)]

        def number(end: Term | None) -> int:
            return _FIRST if end == FIRST else _SECOND if end == SECOND else terms.add(end)

        # The copy steps become columns. One that wants a given second end is *keyed* by that end.
        rows = [
            (s.source, target, *map(number, s.ends), number(s.having), s.loop, s.resource)
            for s, target in copies
        ]
        sources, self._targets, self._firsts, self._seconds, having, *tests = (
            np.array(rows, np.int64).reshape(-1, 7).T
        )
        self._loops, self._resources = (each > 0 for each in tests)
        self._ranges = [(i, step.within) for i, (step, _) in enumerate(copies) if step.within]
        plain, self._keyed = np.flatnonzero(having < 0), np.flatnonzero(having >= 0)
        self._copies_of = Sets.grouped(sources[plain], plain, program.size)
        self._keys = sources[self._keyed], having[self._keyed]
        self._is_keyed = np.bincount(self._keys[0], minlength=program.size) > 0
        self._has_literals = any(is_literal(step.having) for step, _ in copies if step.having)
        self._joins = np.array(joins, np.int64).reshape(-1, 3).T
        self._joins_of = [
            Sets.grouped(side, np.arange(len(joins)), program.size) for side in self._joins[:2]
        ]
        self._width: int = len(terms)
        if max(graphs, 1) * program.size * self._width**2 >= 2**63:
            raise LimitError(
                f"{len(terms):,} terms are too many for the rules that apply here;"
                f" use {flag('profile', 'ql')}"
            )

    def key(self, relations: Ints, firsts: Ints | int, seconds: Ints | int) -> Ints:
        """Relation `r` of graph `g` has the number `g * program.size + r`."""
        return np.asarray((relations * self._width + firsts) * self._width + seconds, np.int64)

    def parts(self, keys: Ints) -> tuple[Ints, Ints, Ints]:
        rest, seconds = keys // self._width, keys % self._width
        return rest // self._width, rest % self._width, seconds

    def extend(self, keys: Ints, record: bool) -> Ways:
        """Add the atoms and all that follows. With `record`, give each way to a new atom."""
        self._allowed += JOINED_PER_TRIPLE * len(keys)
        start, found = self.atoms.count, [Ways(ints(), ints(), ints())]
        steps: list[Ways] = []  # those that gave the keys; none for the given ones
        while len(keys):
            fresh = distinct(keys)
            fresh = fresh[self.atoms.find(fresh) < 0]
            numbers = np.arange(len(fresh)) + self.atoms.count
            atoms = (numbers, *self.parts(fresh))
            # Two fresh atoms meet only once, because the first side does not see the second.
            following = [self._copied(*atoms), *self._joined_with_known(0, *atoms)]
            if len(fresh):
                self.atoms.add(fresh)
            following += self._joined_with_known(1, *atoms)
            if record and steps:
                heads = self.atoms.find(keys)
                left, right = (concatenated(each[side] for each in steps) for side in (1, 2))
                useful = (heads >= start) & (heads != left) & (heads != right)
                found.append(Ways(heads[useful], left[useful], right[useful]))
            steps, keys = following, concatenated(each.heads for each in following)
            self._allowed -= _ROUND
        return Ways(*map(concatenated, zip(*found, strict=True)))

    def _copied(self, atoms: Ints, relations: Ints, firsts: Ints, seconds: Ints) -> Ways:
        """Apply the copy steps to these atoms."""
        own = relations % self.program.size
        chosen = self._copies_of.take(own)
        rows, steps = chosen.owners, chosen.items
        if len(keyed := np.flatnonzero(self._is_keyed[own])):
            values = np.append(seconds[keyed], self._keys[1])
            if self._has_literals:
                values = self.terms.merged(values, identity)
            keys = np.append(own[keyed], self._keys[0]) * self._width + values
            ours, theirs = Matches(keys[: len(keyed)], keys[len(keyed) :]).pairs()
            rows, steps = np.append(rows, keyed[ours]), np.append(steps, self._keyed[theirs])
        firsts, seconds = firsts[rows], seconds[rows]
        first, second = (
            np.where(end == _FIRST, firsts, np.where(end == _SECOND, seconds, end))
            for end in (self._firsts[steps], self._seconds[steps])
        )
        passing = ~self._loops[steps] | (firsts == seconds)
        passing &= ~self._resources[steps] | self.terms.are_resources(first)
        for step, values_in in self._ranges:
            tested = np.flatnonzero(steps == step)
            used = distinct(seconds[tested]).tolist()
            fitting = [each for each in used if includes(values_in, self.terms[each])]
            passing[tested] &= np.isin(seconds[tested], fitting)
        keys = self.key((relations - own)[rows] + self._targets[steps], first, second)[passing]
        return Ways(keys, atoms[rows[passing]], np.full(len(keys), ALWAYS))

    def _joined_with_known(
        self, side: int, atoms: Ints, relations: Ints, firsts: Ints, seconds: Ints
    ) -> Iterator[Ways]:
        """Join the atoms, on this side, with the known ones on the other."""
        own = relations % self.program.size
        chosen = self._joins_of[side].take(own)
        rows, joins = chosen.owners, chosen.items
        if not len(rows):
            return
        graphs, targets = (relations - own)[rows], self._joins[2][joins]
        lowest = self.key(graphs + self._joins[1 - side][joins], firsts[rows], 0)
        for ordered, numbers in self.atoms.runs:
            starts = np.searchsorted(ordered, lowest)
            counts = np.searchsorted(ordered, lowest + self._width) - starts
            if not (total := int(counts.sum())):
                continue
            np.add.at(self._joined, targets, counts)
            self._allowed -= total
            if self._allowed < 0:
                raise TooLargeError(self._axioms_from(int(self._joined.argmax())))
            ours, theirs = np.repeat(np.arange(len(rows)), counts), spans(starts, counts)
            ends = seconds[rows[ours]], ordered[theirs] % self._width
            keys = self.key((graphs + targets)[ours], ends[side], ends[1 - side])
            yield Ways(keys, atoms[rows[ours]], numbers[theirs])

    def _axioms_from(self, relation: int) -> set[Axiom]:
        """The axioms of the rules that the relation is a part of."""
        found = {axiom for _, target, axiom in self._steps if axiom and target == relation}
        reached = set() if found else {relation}
        while reached:
            users = [
                (target, axiom)
                for step, target, axiom in self._steps
                if not reached.isdisjoint(inputs_of(step))
            ]
            found.update(axiom for _, axiom in users if axiom)
            reached = {target for target, axiom in users if not axiom}
        return found
