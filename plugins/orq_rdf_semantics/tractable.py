"""`iar`, `trivial` and `grounded`, which settle every fact in linear time and need no solver."""

from orq_rdf.plugin import ConflictGraph, Semantics, Settled, hookimpl


class Iar(Semantics):
    name = "iar"
    aliases = ("s-iar",)
    description = "only what follows from facts that nothing contradicts"
    by_facts, strength = True, 140

    def settle(self, graph: ConflictGraph) -> Settled:
        return Settled(kept=graph.conflict_free, dropped=~graph.conflict_free)


class Trivial(Semantics):
    name = "trivial"
    description = "only what follows from facts more trusted than all that contradicts them"
    by_facts, heeds_priority, strength = True, True, 130

    def settle(self, graph: ConflictGraph) -> Settled:
        return Settled(kept=graph.unattacked, dropped=~graph.unattacked)


class Grounded(Semantics):
    name = "grounded"
    description = "safe answers: where facts disagree the more trusted wins, and in a tie none does"
    by_facts, heeds_priority, strength = True, True, 120

    def settle(self, graph: ConflictGraph) -> Settled:
        return Settled(kept=graph.grounded.kept, dropped=~graph.grounded.kept)


@hookimpl
def orq_rdf_semantics() -> list[Semantics]:
    return [Iar(), Trivial(), Grounded()]
