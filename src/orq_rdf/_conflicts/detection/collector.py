"""Collecting inconsistent sets of facts, and keeping the minimal ones."""

from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, mask_of
from orq_rdf._base.errors import LimitError
from orq_rdf._base.sets import Sets

MAX_CONFLICTS = 20_000_000
# Priorities are looked up for each pair within a conflict, so wide ones cost far more memory.
_PAIRS_PER_CONFLICT = 3


@dataclass(frozen=True)
class Conflicts:
    """Conflict `i` violates `constraints[reasons[i]]`."""

    sets: Sets
    reasons: Ints
    constraints: list[str]


class Collector:
    def __init__(self, limit: int) -> None:
        self.limit = limit
        self._sets: list[Sets] = []
        self._reasons: list[Ints] = []
        self._constraints: dict[str, int] = {}

    def reason(self, constraint: str) -> int:
        return self._constraints.setdefault(constraint, len(self._constraints))

    def admit(self, constraint: str, count: float, width: int = 2) -> None:
        """Called before a constraint's conflicts, of about `width` facts each, are listed."""
        most_pairs = _PAIRS_PER_CONFLICT * max(self.limit, MAX_CONFLICTS)
        if count > self.limit:
            excess = f"above the limit of {self.limit:,}"
        elif count * width * (width - 1) / 2 > most_pairs:
            excess = f"which at {width:,} facts each is above the limit of {most_pairs:,} pairs"
        else:
            return
        amount = f"{count:,.0f}" if count < 1e15 else "countless"
        raise LimitError(
            f"{constraint}: would give {amount} conflicts, {excess};"
            " correct the data or the constraint, or raise --max-conflicts"
        )

    def admit_each(self, reasons: Ints, counts: Ints) -> None:
        totals = np.bincount(reasons, counts, len(self._constraints))
        for constraint, total in zip(self._constraints, totals.tolist(), strict=True):
            self.admit(constraint, total)

    def add(self, facts: Sets, reasons: Ints | int) -> None:
        self._sets.append(facts)
        self._reasons.append(np.broadcast_to(reasons, len(facts)))

    def alone(self, size: int) -> Mask:
        """The facts found so far to contradict themselves."""
        singles = (each.union(np.flatnonzero(each.sizes == 1)) for each in self._sets)
        return mask_of(concatenated(singles), size)

    def minimal(self) -> Conflicts:
        sets = Sets.chained(self._sets)
        chosen = sets.minimal()
        reasons = concatenated(self._reasons)[chosen]
        return Conflicts(sets.take(chosen), reasons, list(self._constraints))
