"""Match a query, to find its candidate answers and the open facts that each rests on.

A candidate is a row that holds if some of its facts are kept. A node of a circuit says which.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from orq_rdf._base.arrays import Ints, group, mask_of, sort_order
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._base.progress import stage
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import spelling_key
from orq_rdf._repairs.deciding.decider import Decider
from orq_rdf._sparql.algebra.nodes import Query
from orq_rdf._sparql.algebra.scope import beyond_positive, is_sliced, match_numbers, query_operand
from orq_rdf._sparql.evaluation.counted_values import CountedValues
from orq_rdf._sparql.evaluation.evaluate import Evaluator, loaded_graphs
from orq_rdf._sparql.evaluation.tables import MAX_ROWS, Joiner, Table

Row = tuple[Term | None, ...]


def row_key(row: Row) -> Hashable:
    """Equal for the spellings of one answer: one semantics may keep 1, and another 01."""
    return tuple([term and spelling_key(term) for term in row])


@dataclass(frozen=True)
class Candidates:
    """The solutions in order, before slicing. Each holds if its circuit node does."""

    circuit: Circuit
    nodes: Ints
    table: Table
    variables: tuple[Term, ...]
    evaluator: Evaluator

    def rows(self, chosen: Ints) -> list[Row]:
        return self.table.take(chosen).rows(self.variables, self.evaluator.expressions.terms)


class UndecidedError(Exception):
    """Negation or counting met a fact that is undecided, so no answer can be trusted."""


def _deciding_rows(
    decider: Decider, circuit: Circuit, is_positive: bool
) -> Callable[[Table], Table]:
    """Make a function that drops the rows that fail. It decides each fact only once.

    An undecided row keeps its causes, which only a positive query can carry on with.
    """
    masks = cache(lambda: np.zeros((3, circuit.facts), np.bool_))  # most queries never need them

    def settle(table: Table) -> Table:
        if (table.why == ALWAYS).all():
            return table
        asked, kept, dropped = masks()
        facts = np.flatnonzero(circuit.below(table.why)[: circuit.facts] & ~asked)
        decision = decider.decide_facts(facts)
        asked[facts], kept[facts], dropped[facts] = True, decision.holds, decision.fails
        holds, may_hold = circuit.holds(table.why, kept), circuit.holds(table.why, ~dropped)
        if not is_positive and (holds != may_hold).any():
            raise UndecidedError
        return Table(table.columns, np.where(holds, ALWAYS, table.why)).take(may_hold)

    return settle


def evaluator_for(
    query: Query,
    contents: Contents,
    settled: Settled,
    decider: Decider | None = None,
    kind: Callable[..., Evaluator] = Evaluator,
    max_rows: int = MAX_ROWS,
) -> Evaluator:
    """Set up matching on the graphs of `FROM` and `FROM NAMED`, without the priority statements.

    With a decider, each match is decided when it is found.
    """
    # The query's new terms and gates leave the contents as they are.
    terms, circuit = Dictionary(contents.triples.terms), Circuit(len(contents.triples))
    joiner = Joiner(terms, circuit, spelling_key, max_rows, CountedValues.of(query, contents))
    visible = Settled(settled.kept, contents.hidden_or(settled.dropped))
    evaluator = kind(contents, visible, joiner, query.base)
    if decider is not None:
        is_positive = beyond_positive(query, graphs=True) is None
        evaluator = replace(evaluator, settle=_deciding_rows(decider, circuit, is_positive))
    if not (query.default_graphs or query.named_graphs):
        return evaluator
    named = loaded_graphs(query.named_graphs, contents)
    return evaluator.with_dataset(loaded_graphs(query.default_graphs, contents), named)


def _one_row_for_each_match(table: Table, query: Query) -> Table:
    """A match gives a row for each linked name. Where those names are not shown, keep one."""
    if not (query.duplicates and (numbers := match_numbers(query.select.pattern))):
        return table
    return table.take(np.sort(table.groups([*query.select.variables, *numbers])[0]))


@stage("matching")
def find_candidates(
    query: Query, evaluator: Evaluator, decider: Decider | None = None, ordered: bool = True
) -> Candidates:
    """Match the query, and merge the rows that give the same values unless it keeps them."""
    select, operand, joiner = query.select, query_operand(query), evaluator.joiner
    circuit = joiner.circuit
    if decider is not None:
        evaluator = replace(evaluator, holds=lambda table: decider.decide(circuit, table.why).holds)
    table = evaluator.matches(operand) if operand.counted else evaluator.table(operand)
    if ordered:
        table = table.take(evaluator.expressions.order(table, select))
    table = _one_row_for_each_match(table, query)
    if operand.counted and decider is not None:
        return Candidates(circuit, table.why, table, select.variables, evaluator)
    groups = joiner.by_value(table, select.variables)[1]
    first = group(groups)[0]
    nodes = circuit.either(groups, table.why, len(first))
    # An answer should take neither its place nor its spelling from a row that fails.
    is_ordered_by_more = not operand.shown <= operand.needed
    is_respelled = any((table[each] != table[each][first][groups]).any() for each in operand.needed)
    if decider is not None and (is_ordered_by_more or is_respelled):
        decision = decider.decide(circuit, table.why)
        if is_ordered_by_more and is_sliced(select) and decision.undecided.any():
            raise UndecidedError
        rows = np.flatnonzero(decision.holds)
        first[mask_of(groups[rows], len(first))] = len(table)
        np.minimum.at(first, groups[rows], rows)
    order = sort_order(first)
    return Candidates(circuit, nodes[order], table.take(first[order]), select.variables, evaluator)
