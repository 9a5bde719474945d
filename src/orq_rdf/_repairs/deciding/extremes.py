"""The least and greatest value that an aggregate takes over the repairs of a semantics.

Each match of the query is a node of a circuit, which holds in some repairs, and belongs to an
*owner*: its group. SUM and COUNT are then weighted sums of nodes, and their greatest value is the
least of the negated sum. MAX is the last node that holds, with the nodes sorted by value.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.arrays import Ints, Mask, group, group_rows, mask_of
from orq_rdf._base.circuit import ALWAYS, Circuit
from orq_rdf._repairs.deciding.decider import Decider, Proven
from orq_rdf._repairs.parts import Part, Verdict
from orq_rdf._repairs.reach import Reach
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._repairs.semantics.encoded import Mode, RepairSemantics
from orq_rdf._repairs.semantics.registry import registry

Weights = NDArray[Any]  # Python's integers, which never wrap
_CAUSES_PER_NODE = 20


class Sums(NamedTuple):
    """Term `i` adds `weights[i]` to the sum `owners[i]` in a repair where `nodes[i]` holds.

    With owners [0, 0, 1], nodes [4, 7, 4] and weights [10, 5, 1], a repair in which only node 4
    holds has the sums [10, 1].
    """

    owners: Ints
    nodes: Ints
    weights: Weights

    def take(self, terms: Ints | Mask) -> "Sums":
        return Sums(self.owners[terms], self.nodes[terms], self.weights[terms])


class Extremes:
    """Finds the bounds of aggregates for many owners at once, within the decider's time limit."""

    def __init__(self, decider: Decider, circuit: Circuit) -> None:
        assert isinstance(decider.semantics, RepairSemantics)
        self._decider, self._circuit, self._semantics = decider, circuit, decider.semantics

    def decide(self, mode: Mode, nodes: Ints) -> Proven:
        """Whether each node holds in every repair, or in some."""
        return self._decider.decide(self._circuit, nodes, under=_in_mode(self._semantics, mode))

    def any_holds(self, mode: Mode, owners: Ints, nodes: Ints, count: int) -> Proven:
        """Whether one of each owner's nodes holds, in every repair or in some.

        Components of the conflict graph are independent, so each is asked about its own nodes.
        """
        holds = mask_of(owners[nodes == ALWAYS], count)
        owners, nodes = owners[~holds[owners]], nodes[~holds[owners]]
        if not len(nodes):
            return Proven(holds, ~holds)
        reach = _in_mode(self._semantics, "ar").reach
        part, component = self._decider.part(self._circuit, nodes)._localised(reach)
        first, same = group_rows(owners, component[part._nodes])
        found = self.decide(mode, self._circuit.either(same, nodes, len(first)))
        holds[owners[first[found.holds]]] = True
        return Proven(holds, ~(holds | mask_of(owners[first[~found.fails]], count)))

    def least_sums(self, sums: Sums, count: int) -> tuple[Weights, Mask]:
        """The least value of each sum, and whether it is exact. If not, it is a lower bound."""
        fixed = sums.nodes == ALWAYS
        values, sums = _totals(sums.owners[fixed], sums.weights[fixed], count), sums.take(~fixed)
        first, same = group_rows(sums.owners, sums.nodes)
        sums = sums.take(first)._replace(weights=_totals(same, sums.weights, len(first)))
        sums = sums.take(sums.weights != 0)
        terms = np.flatnonzero(~self._decider.in_doubt(self._circuit, sums.nodes))
        found = Proven(*np.zeros((2, len(sums.nodes)), np.bool_))
        if len(terms):
            semantics = _in_mode(self._semantics, "ar")
            whole = self._decider.part(self._circuit, sums.nodes)._only(terms)
            if semantics.reach != Reach.ALL:
                self._choose_among_rivals(whole._localised(semantics.reach), sums, found)
            waiting = np.flatnonzero(found.undecided[terms])
            labels = np.stack([sums.owners, sums.weights], axis=1, dtype=object)[terms]
            self._decider.run(
                _Least(semantics), replace(whole, _labels=labels)._only(waiting), found
            )
        unknown = found.undecided
        counted = sums.take(found.holds | (unknown & (sums.weights < 0)))
        values += _totals(counted.owners, counted.weights, count)
        return values, ~mask_of(sums.owners[unknown], count)

    def last_holding(self, owners: Ints, nodes: Ints, count: int) -> tuple[Ints, Ints, Mask]:
        """The least and the greatest index that an owner's last holding node has in a repair, and
        whether both are exact. The owners must ascend.

        Repairs in which none of its nodes holds do not count. If there is no other, both are -1.
        The least index is found by bisection.
        """
        possible = self.decide("brave", nodes)
        places = np.flatnonzero(~possible.fails)
        owners, nodes = owners[places], nodes[places]
        low, sets = group(owners)
        high = low + np.bincount(sets, minlength=len(low)) - 1
        latest, exact = high.copy(), possible.holds[places[high]]
        present = self._circuit.either(sets, nodes, len(low))
        always = self.any_holds("ar", sets, nodes, len(low)).holds
        while len(open_ := np.flatnonzero(low < high)):
            middle = (low + high) // 2
            later = np.flatnonzero((np.arange(len(sets)) > middle[sets]) & (low < high)[sets])
            above = self._circuit.either(sets[later], nodes[later], len(low))
            # Is there a repair with one of the nodes, and none after the middle?
            sure, rest = open_[always[open_]], open_[~always[open_]]
            later = later[always[sets[later]]]
            forced = self.any_holds("ar", sets[later], nodes[later], len(low))
            weights = np.repeat(np.array([2, -1], object), len(rest))
            both = Sums(np.tile(rest, 2), np.append(above[rest], present[rest]), weights)
            least, known = self.least_sums(both, len(low))
            least[sure] = np.where(forced.holds[sure], 0, -1)
            known[sure] = ~forced.undecided[sure]
            is_possible = (least < 0)[open_]
            exact &= known
            high[open_[is_possible]] = middle[open_[is_possible]]
            low[open_[~is_possible]] = middle[open_[~is_possible]] + 1
        ends, all_exact = np.full((2, count), -1), np.ones(count, np.bool_)
        ends[:, owners[latest]], all_exact[owners[latest]] = (places[low], places[latest]), exact
        return ends[0], ends[1], all_exact

    def _choose_among_rivals(self, localised: tuple[Part, Ints], sums: Sums, found: Proven) -> None:
        """Minimise with no solver where each repair keeps exactly one open fact of a component.

        It is enough there to try each of those facts, and to take the one with the least sum.
        """
        part, component = localised
        is_open = ~(part.settled.kept | part.settled.dropped)
        lone = _all_rivals(part, is_open, component)
        candidates = np.flatnonzero(lone[component[part._nodes]])
        causes_at_most = _CAUSES_PER_NODE * part._circuit.size
        if not len(candidates) or part._circuit.count(part._nodes[candidates]) > causes_at_most:
            return
        facts = np.flatnonzero(is_open & lone[component[: part.graph.size]])
        first, groups = group(component[facts])
        possible = self.decide("brave", part._facts[facts])
        some = self._circuit.either(groups, part._facts[facts], len(first))
        lone[component[facts[first][~self.decide("ar", some).holds]]] = False
        lone[component[facts[possible.undecided]]] = False
        candidates = candidates[lone[component[part._nodes[candidates]]]]
        terms, facts = part._indices.items[candidates], facts[possible.holds]

        # Each term with each fact that makes it hold. A goal is one sum within one component.
        rows, causes = part._circuit.expand(part._nodes[candidates])
        single = np.flatnonzero(causes.sizes == 1)
        rows, chosen = rows[single], causes.union(single)
        useful = group_rows(rows, chosen)[0]
        useful = useful[mask_of(facts, part.graph.size)[chosen[useful]]]
        rows, chosen = rows[useful], chosen[useful]
        heads, goals = group_rows(sums.owners[terms], component[part._nodes[candidates]])
        first, options = group_rows(goals[rows], chosen)
        values = _totals(options, sums.weights[terms[rows]], len(first))
        order = np.argsort(values, kind="stable")
        best = order[group(goals[rows[first]][order])[0]]
        # A fact that makes no term hold gives 0.
        choices = np.bincount(component[facts], minlength=len(lone))
        paying = np.bincount(goals[rows[first]], minlength=len(heads))
        has_zero = paying < choices[component[part._nodes[candidates[heads]]]]
        best = best[(values[best] < 0) | ~has_zero[goals[rows[first[best]]]]]
        found.holds[terms[rows[mask_of(best, len(first))[options]]]] = True
        found.fails[terms] = ~found.holds[terms]


def _all_rivals(part: Part, is_open: Mask, component: Ints) -> Mask:
    """The components in which each two open facts are a conflict."""
    conflicts, groups = part.graph.listed.conflicts, part.graph.groups.among(is_open)
    count = int(component.max()) + 1
    members = np.bincount(component[: part.graph.size][is_open], minlength=count)
    binary = (conflicts.sizes == 2) & (conflicts.count(is_open[conflicts.items]) == 2)
    pairs = np.bincount(component[conflicts.items[conflicts.offsets[:-1][binary]]], minlength=count)
    narrow = groups.take(np.flatnonzero(groups.heaviest(1) == 2)) if len(groups) else groups
    np.add.at(pairs, component[narrow.facts.firsts()], narrow.counts)
    lone: Mask = (members > 1) & (pairs == members * (members - 1) // 2)
    return lone


def _totals(owners: Ints, weights: Weights, count: int) -> Weights:
    """The sum of the weights of each owner."""
    totals = np.zeros(count, object)
    np.add.at(totals, owners, weights)
    return totals


def _in_mode(semantics: RepairSemantics, mode: Mode) -> RepairSemantics:
    """A semantics with the same repairs: an installed one if there is, since it has bounds."""
    # One that looks no further than the causes can only be about all repairs.
    if semantics.reach == Reach.CAUSES or semantics is registry().find("ar"):
        plain = registry().find(mode)
        assert isinstance(plain, RepairSemantics)
        return plain
    for other in (semantics, *(each for each, _ in registry().installed)):
        if isinstance(other, RepairSemantics) and other.mode == mode:
            kinds = ((type(each), each._encoding, each.reach) for each in (other, semantics))
            if len(set(kinds)) == 1:
                return other
    return semantics._without_bounds(mode)


class _Least(Semantics):
    """Says of each candidate whether it holds in a repair in which its sum is least."""

    def __init__(self, repairs: RepairSemantics) -> None:
        self.name, self.reach, self._repairs = repairs.name, repairs.reach, repairs

    def decide(self, part: Part) -> Iterator[Verdict]:
        from orq_rdf._repairs.asp.search import find_least

        assert part._labels is not None
        local, component = part._localised(self.reach)
        sums: dict[tuple[int, int], dict[int, int]] = {}
        for candidate, (where, (owner, weight)) in enumerate(
            zip(component[local._nodes].tolist(), part._labels.tolist(), strict=True)
        ):
            sums.setdefault((where, owner), {})[candidate] = weight
        listed = [(where, costs) for (where, _), costs in sums.items()]
        for truths in find_least(part, *self._repairs._program(part), listed):
            for holds in (True, False):
                yield Verdict([each for each in truths if truths[each] == holds], holds)

    def _batch_size(self) -> int:
        return self._repairs._batch_size()
