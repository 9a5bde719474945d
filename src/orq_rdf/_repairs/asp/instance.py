"""Write a part as the input facts of a logic program, which docs/plugins.md lists.

Two conflicting facts give `fact(0..1). member(0,0). member(0,1).` Only our own small integers ever
reach clingo, and no text from the data.
"""

from collections.abc import Callable, Collection

import numpy as np

from orq_rdf._base.arrays import Ints
from orq_rdf._repairs.groups import Groups
from orq_rdf._repairs.parts import Part

_Columns = dict[tuple[str, int], Callable[[], Collection[Ints]]]


def instance(part: Part, predicates: Collection[tuple[str, int, bool]], with_groups: bool) -> str:
    """The facts of those input predicates that a program mentions."""
    graph = part.graph.listed if with_groups else part.graph.spelled_out
    conflicts = graph.conflicts
    facts, owners = conflicts.items, conflicts.owners
    starts = conflicts.offsets[:-1][conflicts.sizes == 2]
    places, opposite = np.concatenate([starts, starts + 1]), np.concatenate([starts + 1, starts])

    def attacks() -> list[Ints]:
        attacked = graph.attacked[places]
        return [facts[opposite[attacked]], facts[places[attacked]]]

    def both() -> list[Ints]:
        gates, inputs = part._circuit.wires(conjunctive=True)
        return [gates[::2], inputs[::2], inputs[1::2]]

    columns: _Columns = {
        ("fact", 1): lambda: [np.arange(graph.size)],
        ("sure", 1): lambda: [np.flatnonzero(part.settled.kept)],
        ("lost", 1): lambda: [np.flatnonzero(part.settled.dropped)],
        ("asked", 1): lambda: [np.flatnonzero(part._used[: graph.size])],
        ("member", 2): lambda: [owners, facts],
        ("attacked", 2): lambda: [owners[graph.attacked], facts[graph.attacked]],
        ("better", 2): lambda: [part.graph.better, part.graph.worse],
        ("rivals", 2): lambda: [facts[starts], facts[starts + 1]],
        ("attacks", 2): attacks,
        ("_source", 2): lambda: [part.graph.sources.owners, part.graph.sources.items],
        ("_both", 3): both,
        ("_either", 2): lambda: part._circuit.wires(conjunctive=False),
        ("_candidate", 2): lambda: [np.arange(len(part._nodes)), part._nodes],
    }
    if with_groups:
        columns |= _trees(part, ("threat", 1, True) in predicates)
    return "".join(
        _facts(name, listed())
        for (name, arity), listed in columns.items()
        if (name, arity, True) in predicates
    )


def _trees(part: Part, with_threats: bool) -> _Columns:
    """The input of groups.lp and pareto-groups.lp, with the nodes of all trees numbered together.

    After the groups come the threats: a tree for each set of open facts with the same attackers.
    """
    groups, (kept, dropped) = part.graph.groups, part.settled
    threats = part.graph.group_priority.level_by_level(~(kept | dropped) & with_threats)
    trees = Groups.chained([groups, threats.trees])
    gates, inputs = np.flatnonzero(trees.nodes.items < 0), np.flatnonzero(trees.up)
    return {
        ("group", 1): lambda: [trees.roots[: len(groups)]],
        ("threat", 1): lambda: [trees.roots[len(groups) :]],
        ("target", 1): lambda: [np.flatnonzero(threats.targets) + len(groups.up)],
        ("leaf", 2): lambda: [trees.leaves, trees.facts.items],
        ("gate", 2): lambda: [gates, -trees.nodes.items[gates]],
        ("input", 2): lambda: [trees.parents[inputs], inputs],
    }


def _facts(name: str, columns: Collection[Ints]) -> str:
    rows = np.stack(list(columns), axis=1)
    if name == "fact":  # all of them, and clingo takes longer to parse a fact than to ground it
        return f"fact(0..{len(rows) - 1}).\n"
    template = f"{name}({','.join(['%d'] * len(columns))}).\n"
    return (template * len(rows)) % tuple(rows.ravel().tolist())
