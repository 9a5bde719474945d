"""`GROUP BY` and the aggregates."""

from collections.abc import Callable

import numpy as np

from orq_rdf._base.arrays import Ints, group, ints
from orq_rdf._base.sets import Sets
from orq_rdf._rdf.dictionary import UNBOUND
from orq_rdf._rdf.terms import XSD, literal
from orq_rdf._sparql.algebra.nodes import Aggregate, Expression, Group, is_hidden
from orq_rdf._sparql.evaluation.tables import GRAPH, ROW_NUMBER, Joiner, Table
from orq_rdf._sparql.functions.aggregates import aggregate


def grouped(
    table: Table,
    pattern: Group,
    joiner: Joiner,
    column: Callable[[Expression, Table], Ints],
    graphs: Ints | None,
) -> Table:
    """One row for each group. If `graphs` (sorted) are given, each is grouped separately."""
    terms = joiner.terms
    scope = {} if graphs is None else {GRAPH: graphs}
    if pattern.keys:
        first, groups = joiner.by_value(table, [*pattern.keys, *scope])
        columns, count = {key: table[key][first] for key in (*pattern.keys, *scope)}, len(first)
    elif graphs is None:  # with no keys, even no rows are a group
        columns, count, groups = scope, 1, np.zeros(len(table), np.int64)
    else:
        columns, count, groups = scope, len(graphs), np.searchsorted(graphs, table[GRAPH])

    def aggregated(each: Aggregate) -> Ints:
        if each.argument is None:
            values = np.zeros(len(table), np.int64)
            compared = {name: table[name] for name in sorted(table.columns) if not is_hidden(name)}
        else:
            values = column(each.argument, table)
            compared = {each.column: values}
        rows = np.arange(len(table))
        if each.distinct:
            compared[ROW_NUMBER] = groups
            rows = np.sort(joiner.by_value(Table(compared, table.why), list(compared))[0])
        if each.name == "COUNT":
            counts = np.bincount(groups[rows[values[rows] != UNBOUND]], minlength=count)
            firsts, same = group(counts)
            numbers = (literal(str(number), XSD + "integer") for number in counts[firsts].tolist())
            return ints(map(terms.add, numbers))[same]
        decoded = terms.decode_optional(values)
        members = Sets.grouped(groups[rows], rows, count)
        results = (
            aggregate(each.name, [decoded[row] for row in own], each.separator) for own in members
        )
        return ints(map(terms.add, results))

    return Table.certain(
        columns | {each.variable: aggregated(each) for each in pattern.aggregates}, count
    )
