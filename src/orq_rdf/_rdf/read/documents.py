"""One input, as columns of integers."""

from collections import defaultdict
from collections.abc import Hashable, Iterable
from dataclasses import dataclass, field
from itertools import chain, count
from typing import TypeVar

from orq_rdf._base.arrays import Ints, ints
from orq_rdf._rdf.terms import Term

_Key = TypeVar("_Key", bound=Hashable)


@dataclass(frozen=True)
class Document:
    """Each row of `quads` holds four indices into `terms`."""

    terms: list[Term]
    quads: Ints
    prefixes: dict[str, str] = field(default_factory=dict)
    # In a file, a blank node's label means nothing outside that file.
    own_blank_nodes: bool = True

    def pairs(self, predicate: Term, value: Term | None = None) -> list[tuple[Term, Term]]:
        """The subject and object of each triple that matches."""
        rows = self.quads
        for column, term in ((2, value), (1, predicate)):
            if term is not None:
                if term not in self.terms:
                    return []
                rows = rows[rows[:, column] == self.terms.index(term)]
        return [(self.terms[s], self.terms[o]) for s, _, o, _ in rows.tolist()]


def numbered(quads: Iterable[Iterable[_Key]]) -> tuple[list[_Key], Ints]:
    """The distinct terms, and the quads as indices into them. No Python code runs per quad."""
    numbers: dict[_Key, int] = defaultdict(count().__next__)
    matrix = ints(map(numbers.__getitem__, chain.from_iterable(quads))).reshape(-1, 4)
    return list(numbers), matrix
