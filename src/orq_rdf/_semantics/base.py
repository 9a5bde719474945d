"""What a plugin implements."""

from collections.abc import Iterable, Sequence

import pluggy

from orq_rdf._core.graph import ConflictGraph, Settled

PROJECT = "orq_rdf"
hookimpl = pluggy.HookimplMarker(PROJECT)


class Semantics:
    """A way to decide which answers hold."""

    name: str
    description: str
    aliases: Sequence[str] = ()

    def settle(self, graph: ConflictGraph) -> Settled:
        """The facts that every answer may rely on, and those that none may."""
        return Settled(kept=graph.conflict_free, dropped=graph.self_contradictory)


class Hooks:
    @pluggy.HookspecMarker(PROJECT)
    def orq_rdf_semantics(self) -> Iterable[Semantics]:
        """Return the semantics that the plugin adds.

        It is called once in a process, for each module in the entry-point group `orq_rdf`. Names
        and aliases are matched without regard to case, and must be unique among all plugins.
        """
        raise NotImplementedError
