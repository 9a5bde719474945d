"""Convert the causes of answers between lists of facts and a circuit.

A *cause* is a minimal consistent set of facts that gives an answer. In a circuit, the node of an
answer holds when all the facts of one of its causes do.
"""

import numpy as np

from orq_rdf._base.arrays import Ints, distinct
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._base.errors import LimitError
from orq_rdf._base.sets import Sets
from orq_rdf._repairs.graph import ConflictGraph

MAX_CAUSES = 20_000_000


def circuit_of_causes(owners: Ints, causes: Sets, settled: Settled) -> tuple[Ints, Circuit, Ints]:
    """Build a circuit from causes, where cause `i` belongs to the answer `owners[i]`.

    It gives the answers that have a cause with no dropped fact, the circuit, and their nodes.
    """
    usable = np.flatnonzero(causes.count(settled.dropped[causes.items]) == 0)
    owners, causes = owners[usable], causes.take(usable)
    circuit = Circuit(len(settled.kept))
    facts = np.where(settled.kept[causes.items], ALWAYS, causes.items)
    alive = distinct(owners)
    nodes = circuit.all_of(Sets(causes.offsets, facts))
    return alive, circuit, circuit.either(np.searchsorted(alive, owners), nodes, len(alive))


def list_causes(circuit: Circuit, nodes: Ints, graph: ConflictGraph) -> tuple[Ints, Sets]:
    """List the minimal, consistent causes of the nodes, each with the index of its node."""
    if (count := circuit.count(nodes)) > MAX_CAUSES:
        raise LimitError(
            f"there are up to {count:,.0f} causes, above the limit of {MAX_CAUSES:,};"
            " ask a more selective query"
        )
    owners, causes = circuit.expand(nodes)
    chosen = causes.minimal_for(owners)
    chosen = chosen[~graph.inconsistent(causes.take(chosen), np.zeros(graph.size, np.bool_))]
    return owners[chosen], causes.take(chosen)
