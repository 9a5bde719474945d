"""Finding the few rows that an update concerns, without looking at the rest."""

import numpy as np

from orq_rdf._core.arrays import Ints, concatenated, distinct
from orq_rdf._core.sets import Sets
from orq_rdf._rdf.terms import Triple
from orq_rdf._storage.image import GONE, Image


class Index:
    """Good for an image and those patched from it. What was appended since is searched plainly."""

    def __init__(self) -> None:
        self._built: dict[str, Sets] = {}

    def places(self, image: Image, name: str, values: Ints) -> Ints:
        """Where one of the image's arrays has one of these distinct values."""
        column = image.arrays[name]
        # Rows that belong to an update in progress may yet be overwritten.
        if name not in self._built:
            first = column[: image.first_sizes[name]]
            self._built[name] = Sets.grouped(
                first, np.arange(len(first)), int(first.max(initial=0)) + 1
            )
        built = self._built[name]
        later = np.flatnonzero(np.isin(column[len(built.items) :], values)) + len(built.items)
        return concatenated([built.union(values[values < len(built)]), later])

    def touching(self, image: Image, terms: Ints) -> Ints:
        """The current triples with one of the terms as subject or object."""
        terms = distinct(terms)
        rows = distinct(
            concatenated(self.places(image, name, terms) for name in ("subjects", "objects"))
        )
        current: Ints = rows[image.flags[rows] & GONE == 0]
        return current

    def row_of(self, image: Image, triple: Triple) -> int | None:
        triples = image.triples
        numbers = triples.terms.find_all(triple)
        if len(numbers) < 3:
            return None
        rows = self.places(image, "subjects", numbers[:1])
        same = (triples.predicates[rows] == numbers[1]) & (triples.objects[rows] == numbers[2])
        rows = rows[same & (image.flags[rows] & GONE == 0)]
        return int(rows[0]) if len(rows) else None

    def conflicts(self, image: Image, facts: Ints, attacking: bool = False) -> tuple[Ints, Sets]:
        """The current conflicts that hold one of the facts, or attack one: numbers and facts."""
        sets = Sets(image.arrays["conflict_offsets"], image.arrays["conflict_facts"])
        places = self.places(image, "conflict_facts", facts)
        places = places[image.arrays["attacked"][places]] if attacking else places
        numbers = distinct(np.searchsorted(sets.offsets, np.sort(places), side="right") - 1)
        found = sets.take(numbers)
        current = np.flatnonzero(found.count(image.flags[found.items] & GONE > 0) == 0)
        return numbers[current], found.take(current)
