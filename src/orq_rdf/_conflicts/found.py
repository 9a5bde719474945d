"""Collecting inconsistent sets of facts, and keeping the minimal ones."""

from dataclasses import dataclass

import numpy as np

from orq_rdf._core.arrays import Ints, concatenated
from orq_rdf._core.sets import Sets


@dataclass(frozen=True)
class Conflicts:
    """Conflict `i` violates `constraints[reasons[i]]`."""

    sets: Sets
    reasons: Ints
    constraints: list[str]


class Collector:
    def __init__(self) -> None:
        self._sets: list[Sets] = []
        self._reasons: list[Ints] = []
        self._constraints: dict[str, int] = {}

    def reason(self, constraint: str) -> int:
        return self._constraints.setdefault(constraint, len(self._constraints))

    def add(self, facts: Ints, reasons: Ints | int) -> None:
        """One inconsistent set for each row of `facts`, or for each entry if it is flat."""
        self._sets.append(Sets.of_rows(facts if facts.ndim == 2 else facts[:, None]))
        self._reasons.append(np.broadcast_to(reasons, len(facts)))

    def minimal(self) -> Conflicts:
        sets = Sets.chained(self._sets)
        chosen = sets.minimal()
        reasons = concatenated(self._reasons)[chosen]
        return Conflicts(sets.take(chosen), reasons, list(self._constraints))
