"""Conflicts of any size, from patterns that must not match, or not too often."""

from collections.abc import Callable, Hashable

import numpy as np

from orq_rdf._base.arrays import Ints, group, ints, spans
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._base.errors import InputError, LimitError, UnsupportedError
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.collector import Collector
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import identity
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.tables import Joiner, Table

# A symmetric pattern matches each conflict twice, and each of its facts with itself.
_ROWS_PER_CONFLICT = 3


class DenialConflicts:
    def __init__(self, contents: Contents, found: Collector) -> None:
        self._contents, self._found = contents, found
        # Self-contradictory facts are in no larger conflict.
        dropped = contents.hidden | found.alone(len(contents.triples))
        self._settled = Settled(~(contents.facts | dropped), dropped)

    def collect(self, constraint: Constraint) -> None:
        found, triples = self._found, self._contents.triples
        rows = _ROWS_PER_CONFLICT * found.limit + len(triples)
        joiner = Joiner(Dictionary(triples.terms), Circuit(len(triples)), identity, rows)
        needed = frozenset([*constraint.keys, *filter(None, [constraint.counted])])
        try:
            table = Evaluator(self._contents, self._settled, joiner).table(
                Operand(constraint.pattern, needed)
            )
        except LimitError as error:
            raise LimitError(f"{constraint.name}: {error}, or raise --max-conflicts") from None
        except UnsupportedError as error:
            raise UnsupportedError(f"{constraint.name}: {error}") from None
        nodes = table.why if constraint.counted is None else self._excess(constraint, table, joiner)
        if (nodes == ALWAYS).any():
            raise InputError(
                f"{constraint.name}: violated even with no facts, so no repair exists;"
                " it also applies to the ontology's own triples, such as the labels of classes"
            )
        found.admit(constraint.name, joiner.circuit.count(nodes), constraint.width)
        found.add(joiner.circuit.expand(nodes)[1], found.reason(constraint.name))

    def _excess(self, constraint: Constraint, table: Table, joiner: Joiner) -> Ints:
        """A node for each set of values that is one too many."""
        counted, terms = constraint.counted, joiner.terms
        assert counted is not None
        keys = {name: terms.merged(table[name], identity) for name in constraint.keys}
        table = Table(table.columns | keys, table.why)
        # Most keys have too few rows to matter, and reading a literal's value is slow.
        _, groups = table.groups(constraint.keys)
        table = table.take(np.bincount(groups)[groups] > constraint.most)
        values = _values(table[counted], terms, constraint.counts)
        table = Table(table.columns | {counted: values}, table.why).take(values != UNBOUND)
        table = joiner.project(table, table.columns)
        first, groups = table.groups(constraint.keys)
        options = Sets.grouped(groups, table.why, len(first))
        options = options.take(np.flatnonzero(options.sizes > constraint.most))
        subsets = _count_subsets(options.sizes, constraint.most + 1)
        self._found.admit(constraint.name, subsets, constraint.width)
        return _subsets(options, constraint.most + 1, joiner.circuit)


def _values(column: Ints, terms: Dictionary, counts: Callable[[Term], bool]) -> Ints:
    """The column with one spelling for each value, and `UNBOUND` for what does not count."""
    literals = np.flatnonzero(~terms.are_resources(column))
    first, groups = group(column[literals])
    spellings = column[literals[first]]
    chosen: dict[Hashable, int] = {}
    result = column.copy()
    result[literals] = ints(
        chosen.setdefault(identity(term), number) if counts(term) else UNBOUND
        for number, term in zip(spellings.tolist(), terms.decode(spellings), strict=True)
    )[groups]
    return result


def _count_subsets(sizes: Ints, width: int) -> float:
    counts = np.ones(len(sizes))
    for taken in range(width if len(sizes) else 0):
        rows = taken < sizes - width
        counts[rows] = np.minimum(counts[rows] * (sizes[rows] - taken) / (taken + 1), 1e100)
    return float(counts.round().sum())


def _subsets(options: Sets, width: int, circuit: Circuit) -> Ints:
    """The conjunction of each `width` nodes from one set."""
    if not len(options):
        return ints()
    starts, stops = options.offsets[:-1], options.offsets[1:]
    nodes = np.full(len(options), ALWAYS)
    for still_needed in reversed(range(width)):
        counts = stops - starts - still_needed
        places = spans(starts, counts)
        nodes = circuit.both(np.repeat(nodes, counts), options.items[places])
        starts, stops = places + 1, np.repeat(stops, counts)
    return nodes
