"""Tell whether the answers to a query, which are a set, stand for rows that SPARQL would repeat."""

import warnings

from orq_rdf._base.circuit import ALWAYS, Settled
from orq_rdf._base.errors import LimitError
from orq_rdf._ontology.contents import Contents
from orq_rdf._sparql.algebra.nodes import Bgp, Group, Query, variables_of
from orq_rdf._sparql.algebra.patterns import unwrapped
from orq_rdf._sparql.algebra.scope import beyond_positive, whole
from orq_rdf._sparql.evaluation.tables import Table
from orq_rdf._tasks.candidates import UndecidedError, joiner_for, on_dataset, without_aliases

_SPARE_ROWS = 100_000


def may_repeat(query: Query) -> bool:
    """Whether the text of the query allows for a repeated row."""
    select = query.select
    if query.form != "SELECT" or select.distinct:
        return False
    pattern, _ = unwrapped(select.pattern)
    if isinstance(pattern, Group):
        return not set(pattern.keys) <= set(select.variables)
    return not (isinstance(pattern, Bgp) and variables_of(pattern) <= set(select.variables))


def repeats(query: Query, contents: Contents, settled: Settled) -> bool | None:
    """Whether a query with duplicates repeats a row; `None` if it is costly to tell."""

    def certain(table: Table) -> Table:
        if (table.why != ALWAYS).any():
            raise UndecidedError
        return table

    joiner = joiner_for(contents, len(contents.triples) + _SPARE_ROWS)
    settle = certain if beyond_positive(query, graphs=True) else None
    try:
        with warnings.catch_warnings(action="ignore"):  # answering the query gives them
            table = on_dataset(query, contents, settled, joiner, settle).table(whole(query))
    except (LimitError, UndecidedError):
        return None
    table = without_aliases(table, query)

    def has_repeats(rows: Table) -> bool:
        return len(joiner.by_value(rows, query.select.variables)[0]) < len(rows)

    if not has_repeats(table):
        return False
    # Until disputed links are decided, two matches may be one.
    is_sure = not contents.ontology.links and has_repeats(table.take(table.why == ALWAYS))
    return True if is_sure else None
