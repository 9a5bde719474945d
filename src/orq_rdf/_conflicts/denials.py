"""Conflicts of any size, from patterns that must not match, or not too often."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from orq_rdf._conflicts.found import Collector
from orq_rdf._contents import Contents
from orq_rdf._core.arrays import Ints, group, ints, spans
from orq_rdf._core.circuit import ALWAYS, Circuit
from orq_rdf._core.graph import Settled
from orq_rdf._core.sets import Sets
from orq_rdf._errors import InputError, LimitError, UnsupportedError
from orq_rdf._ontology.model import Denial
from orq_rdf._ontology.schema import Schema
from orq_rdf._query.evaluate import Evaluator
from orq_rdf._query.scope import Operand
from orq_rdf._query.tables import Engine, Table
from orq_rdf._rdf.datatypes import excludes
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import identity, is_known
from orq_rdf._sparql.algebra import Bgp, Pattern
from orq_rdf._store.dictionary import Dictionary

# A symmetric pattern matches each conflict twice, and each of its facts with itself.
_ROWS_PER_CONFLICT = 3


@dataclass(frozen=True)
class Constraint:
    """For one choice of the keys, the pattern may match at most `most` values of `counted`.

    With nothing counted, it may not match at all.
    """

    name: str
    pattern: Pattern
    keys: tuple[Term, ...] = ()
    counted: Term | None = None
    most: int = 0
    counts: Callable[[Term], bool] | None = None  # which literals do; by default, all


def of_axiom(denial: Denial, schema: Schema) -> Constraint:
    # Under OWL, a literal of an unknown datatype may be the same value as any other.
    def counts(term: Term) -> bool:
        return is_known(term) and not (denial.datatype and excludes(denial.datatype, term))

    name = schema.quote(denial.axiom)
    return Constraint(name, Bgp(denial.triples), denial.keys, denial.counted, denial.most, counts)


class DenialConflicts:
    def __init__(self, contents: Contents, found: Collector) -> None:
        self._contents, self._found = contents, found
        # Self-contradictory facts are in no larger conflict.
        dropped = contents.hidden | found.alone(len(contents.triples))
        self._settled = Settled(~(contents.facts | dropped), dropped)

    def collect(self, constraint: Constraint) -> None:
        found, triples = self._found, self._contents.triples
        rows = _ROWS_PER_CONFLICT * found.limit + len(triples)
        engine = Engine(Dictionary(triples.terms), Circuit(len(triples)), identity, rows)
        needed = frozenset([*constraint.keys, *filter(None, [constraint.counted])])
        try:
            table = Evaluator(self._contents, self._settled, engine).table(
                Operand(constraint.pattern, needed)
            )
        except LimitError as error:
            raise LimitError(f"{constraint.name}: {error}, or raise --max-conflicts") from None
        except UnsupportedError as error:
            raise UnsupportedError(f"{constraint.name}: {error}") from None
        nodes = table.why if constraint.counted is None else self._excess(constraint, table, engine)
        if (nodes == ALWAYS).any():
            raise InputError(
                f"{constraint.name}: violated whatever the data is, so no repair exists"
            )
        found.admit(constraint.name, engine.circuit.count(nodes))
        found.add(engine.circuit.expand(nodes)[1], found.reason(constraint.name))

    def _excess(self, constraint: Constraint, table: Table, engine: Engine) -> Ints:
        """A node for each set of values that is one too many."""
        counted, terms = constraint.counted, engine.terms
        assert counted is not None
        if constraint.counts is not None:
            literals = np.flatnonzero(~terms.are_resources(table[counted]))
            first, groups = group(table[counted][literals])
            values = terms.decode(table[counted][literals[first]])
            counting = np.ones(len(table), np.bool_)
            counting[literals] = np.array(list(map(constraint.counts, values)), np.bool_)[groups]
            table = table.take(counting)
        by_value = {name: terms.merged(column, identity) for name, column in table.columns.items()}
        table = engine.project(Table(by_value, table.why), by_value)
        first, groups = table.groups(constraint.keys)
        options = Sets.grouped(groups, table.why, len(first))
        options = options.take(np.flatnonzero(options.sizes > constraint.most))
        self._found.admit(constraint.name, _count_subsets(options.sizes, constraint.most + 1))
        return _subsets(options, constraint.most + 1, engine.circuit)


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
