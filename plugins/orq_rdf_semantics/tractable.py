"""`iar`, `trivial` and `grounded`, which settle every fact in linear time and need no solver."""

from orq_rdf.plugin import ConflictGraph, Semantics, Settled, hookimpl


class Iar(Semantics):
    name = "iar"
    aliases = ("s-iar",)
    description = "from the facts that are in no conflict; ignores priorities"
    by_facts, strength = True, 140

    def settle(self, graph: ConflictGraph) -> Settled:
        return Settled(kept=graph.conflict_free, dropped=~graph.conflict_free)


class Trivial(Semantics):
    name = "trivial"
    description = "from the facts that win each of their conflicts"
    by_facts, heeds_priority, strength = True, True, 130

    def settle(self, graph: ConflictGraph) -> Settled:
        return Settled(kept=graph.unattacked, dropped=~graph.unattacked)


class Grounded(Semantics):
    name = "grounded"
    description = "from the facts that win, and those that they defend in turn"
    by_facts, heeds_priority, strength = True, True, 120

    def settle(self, graph: ConflictGraph) -> Settled:
        return Settled(kept=graph.grounded.kept, dropped=~graph.grounded.kept)


@hookimpl
def orq_rdf_semantics() -> list[Semantics]:
    return [Iar(), Trivial(), Grounded()]
