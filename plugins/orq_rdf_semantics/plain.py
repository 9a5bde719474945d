"""`ar` and `brave`: what holds in every repair, or in some, whatever the priority."""

from collections.abc import Sequence

from orq_rdf.plugin import (
    Bound,
    ConflictGraph,
    Reach,
    RepairSemantics,
    Semantics,
    encoding,
    hookimpl,
)
from orq_rdf_semantics.greedy import cheap_bounds


class Plain(RepairSemantics):
    def bounds(self, graph: ConflictGraph) -> Sequence[Bound]:
        return cheap_bounds(self.mode, self.reach)


@hookimpl
def orq_rdf_semantics() -> list[Semantics]:
    # Every consistent set extends to a repair, so neither has to look far.
    ar = Plain(
        "ar",
        "what is true however contradictions are settled, ignoring trust",
        aliases=["s-ar"],
        mode="ar",
        encoding=encoding("repair.lp"),
        binary=encoding("repair-binary.lp"),
        grouped=encoding("repair-groups.lp"),
        reach=Reach.NEIGHBOURS,
    )
    brave = Plain(
        "brave",
        "what might be true, even if the less trusted facts are right",
        aliases=["s-brave"],
        mode="brave",
        encoding=encoding("consistent.lp"),
        grouped=encoding("consistent-groups.lp"),
        reach=Reach.CAUSES,
    )
    ar.strength, brave.strength = 80, 10
    return [ar, brave]
