"""What the two files say, in either format. Each numbers its facts by its list of names."""

from collections.abc import Callable
from dataclasses import dataclass

from orq_rdf._base.arrays import Ints
from orq_rdf._base.sets import Sets


@dataclass(frozen=True, eq=False)
class StatedConflicts:
    """The contents of a conflicts file. Conflicts are sorted and not empty, maybe not minimal."""

    facts: list[str]
    conflicts: Sets
    better: Ints
    worse: Ints
    where: Callable[[int], str]  # the file and line of a priority pair


@dataclass(frozen=True, eq=False)
class StatedAnswers:
    """The contents of an answers file. Cause `i` belongs to `names[owners[i]]`."""

    facts: list[str]
    names: list[str]
    owners: Ints
    causes: Sets
