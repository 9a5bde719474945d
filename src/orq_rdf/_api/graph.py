"""The ontology, the kept facts and what follows from them, as a read-only rdflib graph."""

from __future__ import annotations

from typing import Any, NoReturn

from rdflib.graph import Graph
from rdflib.plugins.stores.memory import Memory
from rdflib.term import Identifier

from orq_rdf._base.errors import UnsupportedError
from orq_rdf._base.incomplete import MayBeIncomplete
from orq_rdf._rdf.interop import add_to_graph, to_rdflib
from orq_rdf._tasks.holding import Holding


class _Sealable(Memory):
    """The store refuses changes, so that no other graph or dataset over it can make one."""

    is_sealed = False

    def add(self, *args: Any, **keywords: Any) -> None:
        if self.is_sealed:
            self.remove()
        super().add(*args, **keywords)

    def remove(self, *args: Any, **keywords: Any) -> NoReturn:
        raise UnsupportedError(
            "this graph is read-only; change the knowledge base with `update`,"
            " or make a copy with `rdflib.Graph() + graph`"
        )


class HoldingGraph(Graph, MayBeIncomplete):
    """What holds at one moment. `undecided` has the facts left out for a tie or a limit."""

    _holding: Holding
    undecided: list[tuple[Identifier, ...]]

    def __new__(cls, *args: Any, **keywords: Any) -> Any:
        # rdflib makes the results of `+`, `-` and `*` by calling the class. Those are plain graphs.
        return Graph(*args, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return graph_of, (self._holding,)


def graph_of(holding: Holding) -> HoldingGraph:
    graph, store = object.__new__(HoldingGraph), _Sealable()
    Graph.__init__(graph, store)
    add_to_graph(graph, holding.triples, holding.prefixes)
    store.is_sealed, graph._holding, graph._shortfall = True, holding, holding.shortfall
    graph.undecided = [tuple(map(to_rdflib, fact)) for fact in holding.undecided]
    return graph
