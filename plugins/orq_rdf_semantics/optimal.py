"""The semantics of Pareto-, globally- and completion-optimal repairs.

Every completion-optimal repair is globally-optimal, and every such repair is Pareto-optimal.
"""

from collections.abc import Sequence

from orq_rdf.plugin import (
    Bound,
    ConflictGraph,
    Mode,
    Reach,
    RepairSemantics,
    Semantics,
    Settled,
    encoding,
    hookimpl,
)
from orq_rdf_semantics.greedy import cheap_bounds

# The extension of the encodings, the reach, and the strength of each mode.
_KINDS = {
    "pareto": ("lp", Reach.STRONG, {"iar": 110, "ar": 70, "brave": 20}),
    "global": ("aspq", Reach.WEAK, {"iar": 100, "ar": 60, "brave": 30}),
    "completion": ("lp", Reach.ORDERED, {"iar": 90, "ar": 50, "brave": 40}),
}
# The two halves of a description, which is for people who have not heard of repairs.
_MODES: dict[Mode, str] = {
    "iar": "what follows from facts that no tie can remove",
    "ar": "what is true however ties are settled",
    "brave": "what might be true once ties are settled",
}
_WINNERS = {
    "pareto": "more trusted facts win",
    "global": "more trusted groups of facts win",
    "completion": "facts are kept in order of trust",
}


class Optimal(RepairSemantics):
    def __init__(self, kind: str, mode: Mode) -> None:
        extension, reach, strengths = _KINDS[kind]
        super().__init__(
            f"{kind}-{mode}",
            f"{_MODES[mode]}; {_WINNERS[kind]}",
            aliases=[f"{kind[0]}-{mode}"],
            mode=mode,
            encoding=encoding(f"{kind}.{extension}"),
            binary=encoding(f"{kind}-binary.{extension}"),
            grouped=encoding(f"{kind}-groups.{extension}"),
            reach=reach,
        )
        self._kind, self.strength = kind, strengths[mode]

    def settle(self, graph: ConflictGraph) -> Settled:
        """Each optimal repair holds the grounded repair, and nothing that it attacks."""
        return graph.grounded

    def bounds(self, graph: ConflictGraph) -> Sequence[Bound]:
        cheap = cheap_bounds(self.mode)
        if self._kind == "pareto":
            return cheap
        # What no Pareto-optimal repair witnesses, none of ours does. Under ranks, the kinds agree.
        brave = self.mode == "brave"
        pareto = Optimal("pareto", self.mode)
        pareto.name = "pareto"  # for --without and --stats
        return [*cheap, Bound(pareto, holds=graph.ranked or not brave, fails=graph.ranked or brave)]


@hookimpl
def orq_rdf_semantics() -> list[Semantics]:
    return [Optimal(kind, mode) for kind in _KINDS for mode in _MODES]
