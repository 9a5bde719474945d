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

_KINDS = {
    "pareto": ("Pareto-optimal", "lp", Reach.STRONG),
    "global": ("globally-optimal", "aspq", Reach.WEAK),
    "completion": ("completion-optimal", "lp", Reach.ORDERED),
}
_MODES: dict[Mode, str] = {
    "iar": "from the facts that are in every {} repair",
    "ar": "in every {} repair",
    "brave": "in some {} repair",
}


class Optimal(RepairSemantics):
    def __init__(self, kind: str, mode: Mode) -> None:
        adjective, extension, reach = _KINDS[kind]
        super().__init__(
            f"{kind}-{mode}",
            _MODES[mode].format(adjective),
            aliases=[f"{kind[0]}-{mode}"],
            mode=mode,
            encoding=encoding(f"{kind}.{extension}"),
            binary=encoding(f"{kind}-binary.{extension}"),
            reach=reach,
        )
        self._kind = kind

    def settle(self, graph: ConflictGraph) -> Settled:
        """Each optimal repair holds the grounded repair, and nothing that it attacks."""
        return graph.grounded

    def bounds(self, graph: ConflictGraph) -> Sequence[Bound]:
        if self._kind == "pareto":
            return []
        if graph.ranked:
            return [Bound(Optimal("pareto", self.mode), holds=True, fails=True)]
        return []


@hookimpl
def orq_rdf_semantics() -> list[Semantics]:
    return [Optimal(kind, mode) for kind in _KINDS for mode in _MODES]
