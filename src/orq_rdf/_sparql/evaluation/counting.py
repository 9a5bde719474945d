"""Find matches so that `--ranges` can count them in any repair, and not only in one set of facts.

"Carries some cargo" is one match only in the repairs where no named cargo is carried. So a match
with an implied individual has a column for the circuit node of the matches that *overrule* it.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, mask_of
from orq_rdf._base.circuit import ALWAYS
from orq_rdf._base.errors import UnsupportedError
from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra.nodes import Group
from orq_rdf._sparql.algebra.scope import Operand, operands
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.tables import GRAPH, Table, stacked
from orq_rdf.options import flag

NO_NODE = -1  # no match overrules: `either` gives this for no nodes, and so does a missing column
# The names for the columns of overruling nodes: one for each pattern that needs such a column.
_UNLESS = [f"?.unless{number}" for number in range(64)]
UNCOUNTABLE = (
    f"{flag('ranges')} cannot count these matches, some of which have implied individuals;"
    " name what is counted, as in COUNT(DISTINCT ?x)"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class CountingEvaluator(Evaluator):
    """Leaves a `Group` to `grouping`, with its matches and for each the node that overrules it."""

    grouping: Callable[[Evaluator, Group, Table, Ints], Table]
    _columns: list[Term] = field(default_factory=list)  # those of the current group, so far

    def _operator(self, operand: Operand) -> Table:
        if not isinstance(operand.pattern, Group):
            return super()._operator(operand)
        [inner], columns = operands(operand), list[Term]()
        within = replace(self, domains={}, _columns=columns)
        table = within.table(inner._replace(shown=inner.shown.union(_UNLESS)))
        if not table.columns.keys() >= set(columns):  # a subquery has hidden it
            raise UnsupportedError(UNCOUNTABLE)
        rows = [np.flatnonzero(table[name] != NO_NODE) for name in columns]
        nodes = (table[name][own] for name, own in zip(columns, rows, strict=True))
        unless = self.joiner.circuit.either(concatenated(rows), concatenated(nodes), len(table))
        return self.grouping(self, operand.pattern, table, unless)

    def _most_named(self, found: Iterable[Table], part: Operand) -> Table:
        tables = list(map(self.joiner.distinct, found) if part.counted else found)
        if len(self._columns) == len(_UNLESS):
            raise UnsupportedError(UNCOUNTABLE)
        name, kept = _UNLESS[len(self._columns)], tables[:1]
        for index, lesser in enumerate(tables[1:], 1):
            fuller = [each for each in tables[:index] if each.columns.keys() >= set(lesser.columns)]
            pairs = [self.joiner.compatible(each, lesser) for each in fuller]
            nodes = (each.why[ours] for each, (ours, _) in zip(fuller, pairs, strict=True))
            rows = concatenated(theirs for _, theirs in pairs)
            unless = self.joiner.circuit.either(rows, concatenated(nodes), len(lesser))
            may_count = ~mask_of(rows, len(lesser)) | ((unless != ALWAYS) & (unless != lesser.why))
            kept.append(replace(lesser, columns=lesser.columns | {name: unless}).take(may_count))
        table, visible = stacked(kept), (part.needed | part.shown | {GRAPH}).difference(_UNLESS)
        if (table[name] == NO_NODE).all():
            return table.only(visible)
        self._columns.append(name)
        return table.only(visible | {name})
