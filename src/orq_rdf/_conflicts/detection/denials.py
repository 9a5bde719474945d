"""Conflicts of any size, from patterns that must not match, or not too often."""

from collections.abc import Callable, Hashable
from dataclasses import replace
from functools import partial

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, group, ints, sort_order
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._base.errors import InputError, LimitError, UnsupportedError
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.collector import Collector
from orq_rdf._conflicts.detection.quotas import quota_groups
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import identity
from orq_rdf._repairs.threats import MAX_CONFLICTS, admit
from orq_rdf._sparql.algebra.scope import Operand
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.tables import Joiner, Table

# A symmetric pattern matches each conflict twice, and each of its facts with itself.
_ROWS_PER_CONFLICT = 3


class DenialConflicts:
    def __init__(
        self, contents: Contents, found: Collector, settled: Settled | None = None
    ) -> None:
        self._contents, self._found, self._is_search = contents, found, settled is not None
        # Self-contradictory facts are in no larger conflict.
        dropped = contents.hidden | found.alone()
        self._settled = settled or Settled(~(contents.facts | dropped), dropped)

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
        if constraint.counted is None:
            self._require_a_repair(constraint, table.why == ALWAYS)
            matches = self._expanded(constraint, joiner.circuit, table.why)[1]
            found.add(matches, found.reason(constraint.name))
        else:
            self._count(constraint, table, joiner)

    def _require_a_repair(self, constraint: Constraint, violated: Mask) -> None:
        """Raise if the ontology's own triples violate the constraint, and name some that do."""
        if not violated.any():
            return
        message = f"{constraint.name}: violated even with no facts, so no repair exists"
        if self._is_search:
            raise InputError(message)
        contents, size = self._contents, len(self._contents.triples)
        found, settled = (
            Collector(size, MAX_CONFLICTS),
            Settled(np.zeros(size, np.bool_), contents.facts | contents.hidden),
        )
        DenialConflicts(contents, found, settled).collect(constraint)
        rows = found.minimal().sampled(np.zeros(size, np.int64), 1).sets[0]
        triples = abridged([contents.prefixes.triple(contents.triples[row]) for row in rows], 10)
        why = "; it also applies to the ontology's own triples, which are never removed:"
        raise InputError("\n  ".join([message + why, *triples]))

    def _expanded(self, constraint: Constraint, circuit: Circuit, nodes: Ints) -> tuple[Ints, Sets]:
        # The supports of values are no conflicts yet, so a lowered limit is not meant for them.
        limit = max(self._found.limit, MAX_CONFLICTS if constraint.counted else 0)
        admit(circuit.count(nodes), constraint.width - constraint.most, limit, constraint.name)
        return circuit.expand(nodes)

    def _count(self, constraint: Constraint, table: Table, joiner: Joiner) -> None:
        """A group for each choice of the keys that has too many values."""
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
        # A value that the ontology gives needs no fact, and so leaves room for one fewer.
        needs = constraint.most + 1 - np.bincount(groups[table.why == ALWAYS], minlength=len(first))
        self._require_a_repair(constraint, needs < 1)
        sides = np.flatnonzero(
            (table.why != ALWAYS) & (np.bincount(groups)[groups] > constraint.most)
        )
        if not len(sides):
            return
        sides = sides[sort_order(groups[sides])]
        expand = partial(self._expanded, constraint)
        reason = self._found.reason(constraint.name)
        regular, entangled = (
            replace(each, labels=np.full(len(each), reason))
            for each in quota_groups(joiner.circuit, table.why[sides], groups[sides], needs, expand)
        )
        self._found.add_groups(regular)
        self._found.add_listed(entangled)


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
