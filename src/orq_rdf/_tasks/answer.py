"""From a query to its answers: evaluate, decide, order and slice."""

from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, mask_of, sort_order
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import spelling_key
from orq_rdf._repairs.deciding.decider import Decider, Decision, Effort
from orq_rdf._repairs.semantics.base import Semantics
from orq_rdf._sparql.algebra.nodes import Query, Select, variables_of
from orq_rdf._sparql.algebra.scope import beyond_positive, require_positive, whole
from orq_rdf._sparql.evaluation.evaluate import Evaluator, chosen_graphs, held_by
from orq_rdf._sparql.evaluation.tables import Joiner, Table
from orq_rdf._sparql.evaluation.templates import constructed, described

Row = tuple[Term | None, ...]
GRAPH_FORMS = ("CONSTRUCT", "DESCRIBE")


@dataclass(frozen=True)
class Answers:
    """`ASK` has no variables, and one empty row if it holds. The rows of a graph are triples.

    An undecided row that binds nothing stands for a result that is undecided as a whole.
    """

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
    table: Table
    variables: tuple[Term, ...]
    evaluator: Evaluator

    def rows(self, chosen: Ints) -> list[Row]:
        table, terms = self.table.take(chosen), self.evaluator.expressions.terms
        columns = [terms.decode_optional(table[variable]) for variable in self.variables]
        return list(zip(*columns, strict=True)) if columns else [()] * len(table)


class _UndecidedError(Exception):
    """Negation or counting met a fact that is undecided, so no answer can be trusted."""


def _settler(decider: Decider, circuit: Circuit) -> Callable[[Table], Table]:
    """Keeps the rows that hold. Each fact is decided once, however many patterns meet it."""
    asked, kept, dropped = np.zeros((3, circuit.facts), np.bool_)

    def settle(table: Table) -> Table:
        if (table.why == ALWAYS).all():
            return table
        facts = np.flatnonzero(circuit.below(table.why)[: circuit.facts] & ~asked)
        decision = decider.decide(Circuit(circuit.facts), facts)
        asked[facts], kept[facts], dropped[facts] = True, decision.holds, decision.fails
        holds = circuit.holds(table.why, kept)
        if (holds != circuit.holds(table.why, ~dropped)).any():
            raise _UndecidedError
        return Table.certain(table.columns, len(table)).take(holds)

    return settle


def evaluator_for(
    query: Query, contents: Contents, settled: Settled, decider: Decider | None = None
) -> Evaluator:
    """With a decider, every match is decided as soon as it is found."""
    joiner = Joiner(
        Dictionary(contents.triples.terms), Circuit(len(contents.triples)), spelling_key
    )
    settle = (lambda table: table) if decider is None else _settler(decider, joiner.circuit)
    visible = Settled(settled.kept, settled.dropped | contents.hidden)
    evaluator = Evaluator(contents, visible, joiner, query.base, settle)
    if not (query.default_graphs or query.named_graphs):
        return evaluator
    evaluator.graphs = chosen_graphs(contents, query.named_graphs)
    return evaluator.within(
        held_by(contents.triples, chosen_graphs(contents, query.default_graphs))
    )


def candidates(
    select: Select, evaluator: Evaluator, leading: Callable[[Table], Mask] | None = None
) -> Candidates:
    """An answer stands where its first `leading` row does, or else its first row."""
    table, circuit = evaluator.table(whole(select)), evaluator.matcher.joiner.circuit
    table = table.take(evaluator.expressions.order(table, select))
    first, groups = table.groups(select.variables)
    nodes = circuit.either(groups, table.why, len(first))
    if leading is not None:
        rows = np.flatnonzero(leading(table))
        first[mask_of(groups[rows], len(first))] = len(table)
        np.minimum.at(first, groups[rows], rows)
    order = sort_order(first)
    return Candidates(circuit, nodes[order], table.take(first[order]), select.variables, evaluator)


def with_causes(state: State, query: Query) -> Candidates:
    """With no fact settled, so that the causes are whole. The ontology always holds."""
    contents = state.contents
    require_positive(query, "here", "only the answers of a positive query have causes")
    settled = Settled(~contents.facts, contents.hidden)
    return candidates(query.select, evaluator_for(query, contents, settled))


def answer(state: State, query: Query, semantics: Semantics, effort: Effort) -> Answers:
    contents, decider = state.contents, Decider(semantics, state.graph, effort)
    is_graph = query.form in GRAPH_FORMS
    variables = ("?subject", "?predicate", "?object") if is_graph else query.select.variables
    rows: list[Row] = []
    undecided: list[Row] = [(None,) * len(variables)]
    with suppress(_UndecidedError):
        rows, undecided = _decided(query, contents, decider)
    prefixes = Prefixes(contents.prefixes.declared | query.prefixes)
    return Answers(query.form, variables, rows, undecided, prefixes)


def _decided(query: Query, contents: Contents, decider: Decider) -> tuple[list[Row], list[Row]]:
    semantics, select = decider.semantics, query.select
    if not semantics.by_facts:
        instead = "use a semantics that picks one set of facts, such as grounded"
        require_positive(query, f"under {semantics.name}", instead)
    early = decider if beyond_positive(query) else None
    evaluator = evaluator_for(query, contents, decider.settled, early)
    circuit = evaluator.matcher.joiner.circuit

    def holding(table: Table) -> Mask:
        decision = decider.decide(circuit, table.why)
        if (select.offset or select.limit is not None) and not (
            decision.holds | decision.fails
        ).all():
            raise _UndecidedError
        return decision.holds

    # Ordered by what is not selected, an answer should not take its place from a row that fails.
    is_ordered_by_more = not variables_of(select.order) <= set(select.variables)
    found = candidates(select, evaluator, holding if is_ordered_by_more else None)
    proven, undecided = map(found.rows, _sliced(decider.decide(circuit, found.nodes), select))
    if query.form == "DESCRIBE":
        return list(described(query, proven, evaluator)), []
    if query.form == "CONSTRUCT":
        surely = constructed(query, proven, evaluator)
        perhaps = constructed(query, undecided, evaluator)
        return list(surely), [triple for triple in perhaps if triple not in surely]
    return proven, undecided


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
