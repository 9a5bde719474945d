"""Evaluate `EACH_NAME` and `SOME_NAME`, which `passes/names.py` puts into a query."""

from collections.abc import Sequence
from itertools import combinations

import numpy as np

from orq_rdf._base.arrays import Mask, mask_of
from orq_rdf._base.errors import LimitError
from orq_rdf._ontology.identity import Identity
from orq_rdf._rdf.dictionary import UNBOUND
from orq_rdf._sparql.algebra.nodes import Call, Expression
from orq_rdf._sparql.evaluation.tables import MAX_ROWS, Table, Test
from orq_rdf._sparql.passes.names import SOME_NAME
from orq_rdf.options import flag


def _pairs(arguments: Sequence[Expression]) -> list[tuple[str, str]]:
    return list(zip(map(str, arguments[::2]), map(str, arguments[1::2]), strict=True))


def with_names(table: Table, arguments: Sequence[Expression], identity: Identity) -> Table:
    """Repeat each row for every name of its things, but for the names that it has already."""
    for thing, name in _pairs(arguments):
        things = np.where(table[name] == UNBOUND, table[thing], UNBOUND)
        if (size := int(identity.merged.counts(things).sum())) > MAX_ROWS:
            raise LimitError(
                f"every name of each thing makes {size:,} rows, above the limit of {MAX_ROWS:,};"
                f" try {flag('names', 'one')}"
            )
        rows, column = identity.merged.spread(things)
        table = table.take(rows)
        column = np.where(column == UNBOUND, table[name], column)
        table = Table(table.columns | {name: column}, table.why)
    return table


def for_some_name(call: Call, test: Test, identity: Identity) -> Test:
    """`test` reads names. The result passes the rows for which some choice of names passes it."""
    pairs = _pairs(call.arguments[1:])
    own = {name for _, name in pairs}

    def passes(table: Table) -> Mask:
        numbered = Table(table.only(table.columns.keys() - own).columns, np.arange(len(table)))
        spread = with_names(numbered, call.arguments[1:], identity)
        # Or `STR(?x) < STR(?y)` would take one thing for two.
        for (one, ours), (other, theirs) in combinations(pairs, 2):
            if call.name == SOME_NAME:
                is_same = spread[one] == spread[other]
                spread = spread.take(~is_same | (spread[ours] == spread[theirs]))
        passing = test.passes(Table.certain(spread.columns, len(spread)))
        return mask_of(spread.why[passing], len(table))

    return Test((test.variables - own).union(thing for thing, _ in pairs), passes, test.late)
