"""From a query to its answers: evaluate, order and slice."""

from dataclasses import dataclass, replace

import numpy as np

from orq_rdf._contents import Contents
from orq_rdf._core.arrays import Ints, group, ints, row_keys, sort_order
from orq_rdf._core.circuit import Circuit
from orq_rdf._core.graph import Settled
from orq_rdf._query.evaluate import Evaluator, basic_patterns, check_supported
from orq_rdf._query.rowwise import Calculator
from orq_rdf._query.tables import Engine, Table
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import spelling_key
from orq_rdf._rewriting.rewrite import rewrite
from orq_rdf._rewriting.sparql import PlanWriter
from orq_rdf._semantics.deciding import Decider, Decision
from orq_rdf._sparql.algebra import Query, Select, variables_of
from orq_rdf._store.dictionary import Dictionary

Row = tuple[Term | None, ...]


@dataclass(frozen=True)
class Answers:
    """An `ASK` query has no variables, and one empty row if it holds."""

    form: str
    variables: tuple[Term, ...]
    rows: list[Row]
    undecided: list[Row]
    prefixes: Prefixes


@dataclass(frozen=True)
class Candidates:
    """The distinct solutions in order, before any slicing. Each holds when its node does."""

    circuit: Circuit
    nodes: Ints
    _table: Table
    _variables: tuple[Term, ...]
    _terms: Dictionary

    def rows(self, chosen: Ints) -> list[Row]:
        table = self._table.take(chosen)
        columns = [self._terms.decode_optional(table[variable]) for variable in self._variables]
        return list(zip(*columns, strict=True)) if columns else [()] * len(table)


def candidates(query: Query, contents: Contents, settled: Settled) -> Candidates:
    check_supported(query)
    select, terms = query.select, Dictionary(contents.triples.terms)
    engine = Engine(terms, Circuit(len(contents.triples)), spelling_key)
    visible = Settled(settled.kept, settled.dropped | contents.hidden)
    evaluator = Evaluator(contents, visible, engine, query.base)
    table = _ordered(evaluator.table(select.pattern, _needed(select)), select, evaluator.calculator)
    first, groups = table.groups(select.variables)
    nodes, order = engine.circuit.either(groups, table.why, len(first)), sort_order(first)
    return Candidates(
        engine.circuit, nodes[order], table.take(first[order]), select.variables, terms
    )


def answer(query: Query, contents: Contents, decider: Decider) -> Answers:
    found = candidates(query, contents, decider.settled)
    proven, undecided = _sliced(decider.decide(found.circuit, found.nodes), query.select)
    return Answers(
        query.form,
        query.select.variables,
        found.rows(proven),
        found.rows(undecided),
        Prefixes(contents.prefixes.declared | query.prefixes),
    )


def _sliced(decision: Decision, select: Select) -> tuple[Ints, Ints]:
    """The candidates that are surely in the result, and those that may be."""
    order = np.flatnonzero(~decision.fails)
    if not select.order:  # any order will do, so let no undecided answer displace a proven one
        order = order[np.argsort(~decision.holds[order], kind="stable")]
    holds = decision.holds[order]
    # An answer's position depends on which of the undecided ones before it hold.
    earliest: Ints = np.cumsum(holds) - holds
    latest = np.arange(len(order))
    start = min(select.offset, len(order))
    stop = len(order) if select.limit is None else min(start + select.limit, len(order))
    surely = holds & (earliest >= start) & (latest < stop)
    perhaps = (latest >= start) & (earliest < stop) & (start < stop)
    return order[surely], order[perhaps & ~surely]


def rewritten(query: Query, contents: Contents) -> str:
    from orq_rdf._sparql.write import write_query

    check_supported(query)
    named = {
        id(bgp): used for bgp, used in basic_patterns(query.select.pattern, _needed(query.select))
    }
    writer = PlanWriter()
    return write_query(
        replace(query, select=replace(query.select, distinct=True)),
        lambda bgp, spell: writer.write(
            rewrite(bgp.triples, named[id(bgp)], contents.ontology), spell
        ),
    )


def _needed(select: Select) -> frozenset[Term]:
    return variables_of((select.variables, select.order))


def _ordered(table: Table, select: Select, calculator: Calculator) -> Table:
    """By `ORDER BY`, and then alphabetically, so that the order never depends on the input's."""
    keys = [
        calculator.ranks(calculator.column(key.expression, table)) * (-1 if key.descending else 1)
        for key in select.order
    ]
    keys += [_alphabetical(table[variable], calculator.terms) for variable in select.variables]
    return table.take(sort_order(row_keys(keys, len(table))))


def _alphabetical(column: Ints, terms: Dictionary) -> Ints:
    first, groups = group(column + 1)
    texts = [text or "" for text in terms.decode_optional(column[first])]
    return sort_order(ints(sorted(range(len(texts)), key=texts.__getitem__)))[groups]
