"""The dictionary, which gives each term a number, so that triples can be columns of integers.

>>> terms = Dictionary()
>>> terms.add_all(["<a:s>", '"x"', "<a:s>"]).tolist()
[0, 1, 0]
>>> terms[1], terms.find("<a:other>") == UNBOUND
('"x"', True)
"""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable
from itertools import compress, count
from operator import itemgetter

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, group, ints, mask_of, sorted_places
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term, is_triple

UNBOUND = -1
# Two literals match when this gives them the same key.
Equality = Callable[[Term], Hashable]

TermKinds = NDArray[np.int8]
_RESOURCE, _PLAIN, _TYPED = range(3)
_FEW = 32  # so many terms are decoded sooner than their repeats are found
_IN_CACHE = 4096  # terms at a time, so that three passes over them stay in the cache


class Dictionary:
    """Terms by number, in order of arrival.

    A dictionary may continue another, which is how a query makes terms without changing the store.
    The first `anonymous` numbers after the other's are blank nodes that need no entry.
    """

    def __init__(self, base: Dictionary | None = None, anonymous: int = 0) -> None:
        self._base = base
        self._inherited = 0 if base is None else len(base)
        self._start = self._inherited + anonymous
        self._terms: list[Term] = []
        self._numbers: dict[Term, int] = {}
        self._kinds = np.zeros(0, np.int8)

    def continued(self, terms: list[Term]) -> Dictionary:
        """Return a dictionary that extends this one with `terms`, which must all be new."""
        longer = Dictionary(self)
        longer._terms, longer._numbers = terms, dict(zip(terms, count(len(self))))
        return longer

    def __len__(self) -> int:
        return self._start + len(self._terms)

    @property
    def _adds_none(self) -> bool:
        return self._start == self._inherited and not self._terms

    def __contains__(self, term: Term) -> bool:
        return term in self._numbers or (self._base is not None and term in self._base)

    def __getitem__(self, number: int) -> Term:
        if self._base is not None and number < self._start:
            return self._base[number] if number < self._inherited else f"_:.{number}"
        return self._terms[number - self._start]

    def find(self, term: Term) -> int:
        """The term's number, or `UNBOUND`."""
        number = self._numbers.get(term, UNBOUND)
        return self._base.find(term) if number == UNBOUND and self._base is not None else number

    def find_all(self, terms: Iterable[Term]) -> Ints:
        """The numbers of those terms that have one."""
        return ints(number for number in map(self.find, terms) if number != UNBOUND)

    def add(self, term: Term | None) -> int:
        """The term's number, which is new if it had none. None is `UNBOUND`."""
        if term is None:
            return UNBOUND
        number = self.find(term)
        if number == UNBOUND:
            number = self._numbers[term] = len(self)
            self._terms.append(term)
        return number

    def add_all(self, terms: list[Term]) -> Ints:
        """As `add`, for a dictionary that continues none, with no Python code run for each term."""
        assert self._base is None
        known = self._numbers
        numbers = ints(map(known.setdefault, terms, iter(known.__len__, UNBOUND)))
        highest = np.maximum.accumulate(np.append(len(self) - 1, numbers))
        self._terms += compress(terms, (numbers > highest[:-1]).tolist())
        return numbers

    def decode(self, numbers: Ints) -> list[Term]:
        if self._base is not None and (self._adds_none or (numbers < self._inherited).all()):
            return self._base.decode(numbers)
        own = self._terms if self._base is None else self
        return list(map(own.__getitem__, numbers.tolist()))

    def decode_optional(self, numbers: Ints) -> list[Term | None]:
        if len(numbers) <= _FEW:
            return [None if number == UNBOUND else self[number] for number in numbers.tolist()]
        first, groups = group(numbers + 1)
        bound = numbers[first][numbers[first] != UNBOUND]
        terms: list[Term | None] = [None] * (len(first) - len(bound))
        terms += self.decode(bound)
        return list(map(terms.__getitem__, groups.tolist()))

    def are_resources(self, numbers: Ints) -> Mask:
        """Which terms can be subjects: IRIs and blank nodes."""
        resources: Mask = self.kinds_of(numbers) == _RESOURCE
        return resources

    def are_typed(self, numbers: Ints) -> Mask:
        """Which terms are literals with a datatype, and so may have other spellings."""
        typed: Mask = self.kinds_of(numbers) == _TYPED
        return typed

    def triple_terms(self, numbers: Ints) -> list[Term]:
        """The distinct triple terms among these."""
        found = np.flatnonzero(mask_of(numbers, len(self)))
        found = found[~self.are_resources(found) & ~self.are_typed(found)]
        return list(filter(is_triple, self.decode(found)))

    def merged(self, numbers: Ints, equality: Equality) -> Ints:
        """The same column, with all spellings of one literal replaced by one of them."""
        kinds = self.kinds_of(numbers)
        if not (kinds == _TYPED).any():
            return numbers
        rows = np.flatnonzero(kinds != _RESOURCE)
        first, groups = group(numbers[rows])
        chosen: dict[Hashable, int] = {}
        spellings = numbers[rows[first]].tolist()
        result = numbers.copy()
        result[rows] = ints(chosen.setdefault(equality(self[n]), n) for n in spellings)[groups]
        return result

    def preference(self, numbers: Ints) -> Ints:
        """Rank the spellings of a value for showing, whatever order they arrived in.

        Those of the data come before those that a query made, and then the shortest in Turtle.
        """
        first, groups = group(numbers + 1)
        short = Prefixes({}).short
        keys = [
            (number >= self._inherited, len(short(term)) if term else 0, term or "")
            for number, term in zip(
                numbers[first].tolist(), self.decode_optional(numbers[first]), strict=True
            )
        ]
        return sorted_places(keys)[groups]

    def kinds_of(self, numbers: Ints) -> TermKinds:
        """Whether each term is a resource, a literal with a datatype, or anything else."""
        if self._base is not None and self._adds_none:
            return self._base.kinds_of(numbers)
        kinds = self._kinds
        if len(kinds) <= len(self._terms):
            # The spare last entry is the one that UNBOUND indexes.
            starts = range(max(len(kinds) - 1, 0), len(self._terms), _IN_CACHE)
            fresh = [kinds_of(self._terms[start : start + _IN_CACHE]) for start in starts]
            kinds = self._kinds = np.concatenate([kinds[:-1], *fresh, [np.int8(_RESOURCE)]])
        if self._base is None:
            return kinds[numbers]
        result = self._base.kinds_of(np.where(numbers < self._inherited, numbers, UNBOUND))
        if self._terms:
            own = numbers >= self._start
            result[own] = kinds[numbers[own] - self._start]
        return result


def kinds_of(terms: list[Term]) -> TermKinds:
    first, second, last = (
        np.frombuffer("".join(map(itemgetter(place), terms)).encode("ascii", "replace"), "S1")
        for place in (0, 1, -1)
    )
    of_literals, of_others = np.where(last == b">", _TYPED, _PLAIN), (second == b"<") * _PLAIN
    return np.where(first == b'"', of_literals, of_others).astype(np.int8)
