"""What a plugin implements: a `Semantics`, and the hook that offers it.

A semantics works in two steps. `settle` says which facts are kept or dropped whatever the query.
`decide` then gives a verdict on each candidate answer that depends on the facts left open.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import pluggy

from orq_rdf._base.circuit import Settled
from orq_rdf._base.limits import limits
from orq_rdf._repairs.graph import ConflictGraph
from orq_rdf._repairs.parts import Part, Verdict
from orq_rdf._repairs.reach import Reach

PROJECT = "orq_rdf"
hookimpl = pluggy.HookimplMarker(PROJECT)


class Bound(NamedTuple):
    """A cheaper semantics that settles the same facts, and which of its verdicts carry over."""

    semantics: Semantics
    holds: bool = False
    fails: bool = False


class Semantics:
    """A way to decide which answers hold. Instances are pickled on their way to workers."""

    name: str
    description: str
    aliases: Sequence[str] = ()
    reach: Reach = Reach.CONNECTED
    by_facts: bool = False
    """Whether the answers are those of one consistent set of facts, as with an intersection.

    Each candidate is then a single fact, and queries may use negation and aggregates.
    """
    heeds_priority: bool = False
    """Whether `explain` cites the priority even if `reach` and `settle` show no use of it."""
    strength: float = 0
    """`compare` lists the strongest first. Exceed each semantics whose answers include yours."""

    def settle(self, graph: ConflictGraph) -> Settled:
        """The facts that every answer may rely on, and those that none may."""
        return Settled(kept=graph.conflict_free, dropped=graph.self_contradictory)

    def bounds(self, graph: ConflictGraph) -> Sequence[Bound]:
        """What to try, in order, before `decide` is asked about the rest."""
        return ()

    def decide(self, part: Part) -> Iterable[Verdict]:
        """Yield each verdict once it is proven. A candidate that gets none is undecided."""
        return ()

    def _ignores_sources(self) -> bool:
        """Whether components that differ only in their sources surely get the same verdicts."""
        return False

    def _mode(self) -> str | None:
        """`brave` or `ar`, if it surely asks for one repair or for each, and nothing else."""
        return None

    def _batch_size(self) -> int:
        """Small components share a part, up to about this many facts, conflicts and gates."""
        return limits().batch_size


class Hooks:
    @pluggy.HookspecMarker(PROJECT)
    def orq_rdf_semantics(self) -> Iterable[Semantics]:
        """Return the semantics that the plugin adds.

        It is called for each module in the entry-point group `orq_rdf`, once in a process unless
        `sys.path` changes. Names and aliases are matched without regard to case, and must be unique
        among all plugins.
        """
        raise NotImplementedError
