"""What was learned: of each source, and of each fact in conflict."""

from __future__ import annotations

from dataclasses import dataclass

from orq_rdf._base.arrays import Ints
from orq_rdf._conflicts.priority.learning.sums import Floats

# What a fact's score rests on, beside its sources.
SOURCES, HABITS, LIKENESS, FIT = range(4)


@dataclass(frozen=True, eq=False)
class Learned:
    """A higher score is better. Only the scores of facts in one conflict are comparable."""

    sources: Ints  # as terms
    accuracy: Floats
    judged: Ints  # how many claims of each source its accuracy rests on
    family: Ints  # equal for sources that likely copy one another

    rows: Ints  # of the facts, in order
    scores: Floats
    support: Floats  # the part of the score that the fact's own sources give
    voices: Floats  # how many independent sources they count as
    basis: Ints
