"""The least and the greatest value of each aggregate over the repairs of a semantics.

If two sources give a ship a crew of 8 and of 12, `SUM(?crew)` has the range 8 to 12. Each match
counts in the repairs where its circuit node holds, so a bound is the optimum of a weighted sum of
nodes, which `deciding/extremes.py` finds.

Doubles are added exactly, and rounded once. `COUNT` and `SUM` take an absent group as 0, while
`MIN` and `MAX` range only over the repairs that have the group. The repairs must come from a logic
program, so a plugin that replaces `decide` is refused.
"""

from dataclasses import dataclass
from fractions import Fraction
from functools import cache, partial
from math import isfinite, lcm

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group, ints
from orq_rdf._base.circuit import ALWAYS
from orq_rdf._base.errors import UnsupportedError, warn
from orq_rdf._base.progress import stage
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import Value, value_of
from orq_rdf._repairs.deciding.decider import Decider
from orq_rdf._repairs.deciding.extremes import Extremes, Sums, Weights
from orq_rdf._repairs.semantics.encoded import RepairSemantics
from orq_rdf._sparql.algebra.nodes import Aggregate, Group, Query, is_hidden
from orq_rdf._sparql.algebra.scope import is_sliced, query_operand
from orq_rdf._sparql.evaluation.counting import NO_NODE, UNCOUNTABLE, CountingEvaluator
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.tables import ROW_NUMBER, Table
from orq_rdf._sparql.functions.canonical import term_of
from orq_rdf._sparql.functions.comparison import order_key
from orq_rdf._sparql.functions.numbers import promote, to_decimal
from orq_rdf._sparql.passes.ranges import ENDS
from orq_rdf._tasks.candidates import Row, evaluator_for
from orq_rdf.options import flag

_CERTAINTY = "?.certainty"
# Its values: the bounds are exact; they are proven but perhaps wide; even the group is undecided.
_EXACT, _WIDE, _PERHAPS = range(3)
_PROMOTIONS = ("integer", "decimal", "float", "double")
_Ends = tuple[Ints, Ints, Mask]  # by group: two terms, and whether they are exact


def ranged_rows(query: Query, contents: Contents, decider: Decider) -> tuple[list[Row], list[Row]]:
    """The rows whose groups and bounds are proven, and those of which either is undecided."""
    semantics = decider.semantics
    if type(semantics).decide is not RepairSemantics.decide:
        raise UnsupportedError(
            f"{flag('ranges')} needs the repairs, which {semantics.name} does not give"
            " as a logic program"
        )
    if contents.identity.disputed:
        raise UnsupportedError(f"{flag('ranges')} cannot count things while links are disputed")
    kind = partial(CountingEvaluator, grouping=partial(_grouped, decider))
    evaluator = evaluator_for(query, contents, decider.settled, kind=kind)
    select, operand = query.select, query_operand(query)
    with stage("matching"):
        table = evaluator.table(operand._replace(needed=operand.needed | {_CERTAINTY}))
    table = table.take(evaluator.expressions.order(table, select))
    rows = table.rows(select.variables, evaluator.joiner.terms)
    certainty: dict[Row, int] = {}
    for row, own in zip(rows, table[_CERTAINTY].tolist(), strict=True):
        certainty[row] = max(own, certainty.get(row, own))
    undecided = [row for row, own in certainty.items() if own != _EXACT]
    if undecided and is_sliced(select):  # which rows are in the slice is not known
        return [], list(certainty)
    proven = [row for row, own in certainty.items() if own != _PERHAPS]
    return proven[select.offset :][: select.limit], undecided


def _grouped(
    decider: Decider, evaluator: Evaluator, pattern: Group, table: Table, unless: Ints
) -> Table:
    """Evaluate `GROUP BY`, with two columns for each aggregate: its least and greatest value."""
    assert isinstance(decider.semantics, RepairSemantics)
    joiner = evaluator.joiner
    extremes = Extremes(decider, joiner.circuit)
    first, groups = ints([0]), np.zeros(len(table), np.int64)
    members = first, ints([ALWAYS])  # with no keys, even no rows are a group
    if pattern.keys:
        first, groups = joiner.by_value(table, pattern.keys)
        members = groups, table.why
    decision = extremes.any_holds(decider.semantics.mode, *members, len(first))
    stay, rows = ~decision.fails, ~decision.fails[groups]
    columns = {key: table[key][first[stay]] for key in pattern.keys}
    groups, count = (np.cumsum(stay) - 1)[groups[rows]], int(stay.sum())
    matches = _Matches(evaluator, extremes, table.take(rows), unless[rows], groups, count)
    certainty = np.where(decision.holds[stay], _EXACT, _PERHAPS)
    for each in pattern.aggregates:
        *ends, exact = matches.ends(each)
        certainty = np.maximum(certainty, np.where(exact, _EXACT, _WIDE))
        columns |= {each.variable + name: end for name, end in zip(ENDS, ends, strict=True)}
    return Table.certain(columns | {_CERTAINTY: certainty}, count)


@dataclass(frozen=True)
class _Matches:
    """Match `i` is in `groups[i]`, and counts where its node holds and `unless[i]` does not."""

    evaluator: Evaluator
    extremes: Extremes
    table: Table
    unless: Ints
    groups: Ints
    count: int

    def ends(self, aggregate: Aggregate) -> _Ends:
        """The least and the greatest value of the aggregate in each group."""
        table, joiner = self.table, self.evaluator.joiner
        compared = {name: table[name] for name in sorted(table.columns) if not is_hidden(name)}
        values, kinds = np.zeros(len(table), np.int64), np.zeros(len(table), np.int64)
        if aggregate.argument is not None:
            values = self.evaluator.expressions.column(aggregate.argument, table)
            compared = {aggregate.column: values}
        elif aggregate.distinct and (self.unless != NO_NODE).any():
            raise UnsupportedError(UNCOUNTABLE)
        weights, usable, scale = np.ones(len(table), object), values != UNBOUND, 1
        if aggregate.name == "SUM":
            weights, kinds, scale = _numbers(values, joiner.terms)
            usable = kinds >= 0

        sums, unless = Sums(self.groups, table.why, weights), self.unless
        rows = np.flatnonzero(usable)
        if aggregate.distinct or aggregate.name in ("MIN", "MAX"):
            some = Table(compared | {ROW_NUMBER: self.groups}, table.why).take(rows)
            first, same = joiner.by_value(some, list(some.columns))
            rows, nodes = rows[first], joiner.circuit.either(same, some.why, len(first))
            sums = sums.take(rows)._replace(nodes=nodes)
        else:
            overruled = sums.take(less := rows[unless[rows] != NO_NODE])
            nodes = joiner.circuit.both(overruled.nodes, unless[less])
            taken_back = overruled.owners, nodes, -overruled.weights
            sums = Sums(*map(np.append, sums.take(rows), taken_back))

        if aggregate.name in ("MIN", "MAX"):
            low, high, exact = self._extreme_values(sums, values[rows], aggregate.name == "MIN")
        else:
            low, high, exact = self._totals(sums, kinds, scale)
        if aggregate.name != "COUNT" and not usable.all():
            first, same = group(self.groups[~usable])
            faulty = joiner.circuit.either(same, table.why[~usable], len(first))
            decision, owners = self.extremes.decide("brave", faulty), self.groups[~usable][first]
            low[owners[~decision.fails]] = high[owners[~decision.fails]] = UNBOUND
            exact[owners[~decision.fails]] = decision.holds[~decision.fails]
            if decision.holds.any():
                warn(
                    f"the range of {aggregate.name} stays unbound for a group in which some repair"
                    " has an unbound value, or for SUM one that is not a finite number"
                )
        return low, high, exact

    def _totals(self, sums: Sums, kinds: Ints, scale: int) -> _Ends:
        negated = sums.owners + self.count, sums.nodes, -sums.weights
        least, exact = self.extremes.least_sums(
            Sums(*map(np.append, sums, negated)), 2 * self.count
        )
        widest, add = np.zeros(self.count, np.int64), self.evaluator.expressions.terms.add
        np.maximum.at(widest, self.groups, kinds)
        term = cache(lambda total, kind: add(_number(Fraction(total, scale), _PROMOTIONS[kind])))
        low, high = (
            ints(map(term, totals, widest.tolist()))
            for totals in (least[: self.count], -least[self.count :])
        )
        return low, high, exact[: self.count] & exact[self.count :]

    def _extreme_values(self, sums: Sums, values: Ints, is_min: bool) -> _Ends:
        ranks = self.evaluator.expressions.ranks(values, lambda term: (order_key(term), term))
        order = np.lexsort((-ranks if is_min else ranks, sums.owners))
        *places, exact = self.extremes.last_holding(
            sums.owners[order], sums.nodes[order], self.count
        )
        earliest, latest = (np.append(values[order], UNBOUND)[each] for each in places)
        return (latest, earliest, exact) if is_min else (earliest, latest, exact)


def _numbers(values: Ints, terms: Dictionary) -> tuple[Weights, Ints, int]:
    """The values as whole multiples of 1 / scale, their kinds or -1, and the scale."""
    first, same = group(values + 1)
    numbers, kinds = [], []
    for term in terms.decode_optional(values[first]):
        value = value_of(term) if term else Value("unbound", None)
        is_number = value.kind in _PROMOTIONS[:2] or (
            value.kind in _PROMOTIONS and isfinite(value.data)
        )
        numbers.append(Fraction(value.data if is_number else 0))
        kinds.append(_PROMOTIONS.index(value.kind) if is_number else -1)
    scale = lcm(*(number.denominator for number in numbers))
    weights = np.array([int(number * scale) for number in numbers], object)
    return weights[same], ints(kinds)[same], scale


def _number(exact: Fraction, kind: str) -> Term:
    if kind == "integer":
        return term_of(Value(kind, int(exact)))
    decimal = Value("decimal", to_decimal(exact))
    return term_of(decimal if kind == "decimal" else Value(kind, promote(decimal, kind)))
