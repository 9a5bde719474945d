"""A hierarchy of concepts or of roles: what includes what, and what is disjoint with what.

If `:Tanker ⊑ :Ship`, and `:Ship` is disjoint with `:Port`, then `:Tanker` and `:Port` are on two
*sides* of that axiom, and so they *clash*. A node that is on two sides of one axiom is empty.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from typing import Generic

from orq_rdf._ontology.model import Axiom, Disjointness, Node


class Hierarchy(Generic[Node]):
    def __init__(
        self, edges: Iterable[tuple[Node, Node]], disjoint: list[Disjointness[Node]]
    ) -> None:
        self._up: dict[Node, list[Node]] = defaultdict(list)
        self._down: dict[Node, list[Node]] = defaultdict(list)
        for sub, sup in edges:
            self._up[sub].append(sup)
            self._down[sup].append(sub)
        self._supers: dict[Node, frozenset[Node]] = {}
        self._disjoint = disjoint
        # For each node: the disjointness axioms above it, and under which of their members it is.
        self._sides: dict[Node, dict[int, int]] = defaultdict(dict)
        # The nodes that can have no instance, each with an axiom to blame.
        self.empty: dict[Node, Axiom] = {}
        for index, disjointness in enumerate(disjoint):
            for side, member in enumerate(disjointness.members):
                for sub in self.subs([member]):
                    if self._sides[sub].setdefault(index, side) != side:
                        self.empty.setdefault(sub, disjointness.axiom)

    def supers(self, node: Node) -> frozenset[Node]:
        """The node and all that include it."""
        if node not in self._up:
            return frozenset([node])
        if node not in self._supers:
            self._supers[node] = frozenset(_reachable([node], self._up))
        return self._supers[node]

    def subs(self, nodes: Iterable[Node]) -> list[Node]:
        """The nodes and all that they include."""
        return _reachable(nodes, self._down)

    def declare_empty(self, node: Node, axiom: Axiom) -> None:
        if node not in self.empty:
            for sub in self.subs([node]):
                self.empty.setdefault(sub, axiom)

    def may_clash(self, node: Node) -> bool:
        return node in self._sides

    def sides(self, node: Node) -> frozenset[tuple[int, int]]:
        """List the disjointness axioms above the node, each with the member that includes it."""
        return frozenset(self._sides.get(node, {}).items())

    def rivals(self, nodes: Iterable[Node]) -> list[Node]:
        """All that are disjoint with one of the nodes."""
        sides = {side for node in nodes for side in self.sides(node)}
        return self.subs(
            member
            for index, side in sides
            for place, member in enumerate(self._disjoint[index].members)
            if place != side
        )

    def clash(self, one: Node, other: Node) -> Axiom | None:
        """An axiom that makes two nodes disjoint, where neither is empty."""
        few, many = sorted((self._sides.get(one, {}), self._sides.get(other, {})), key=len)
        for index, side in few.items():
            if many.get(index, side) != side:
                return self._disjoint[index].axiom
        return None


def _reachable(starts: Iterable[Node], edges: Mapping[Node, Iterable[Node]]) -> list[Node]:
    found = list(dict.fromkeys(starts))
    seen = set(found)
    for node in found:
        for neighbour in edges.get(node, ()):
            if neighbour not in seen:
                seen.add(neighbour)
                found.append(neighbour)
    return found
