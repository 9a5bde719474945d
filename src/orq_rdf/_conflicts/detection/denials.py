"""Find the conflicts of a `Constraint`, by evaluating its pattern like a query.

Each match comes with the sets of facts that give it. Those are the conflicts, unless the constraint
counts values; then `quotas.py` makes groups of them.
"""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, group, ints, mask_of, sort_order
from orq_rdf._base.circuit import ALWAYS, Circuit, Settled
from orq_rdf._base.errors import InputError, LimitError, UnsupportedError, warn
from orq_rdf._base.sets import Sets
from orq_rdf._base.wording import abridged
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.blanks import blanks_among, merge_alike_blanks
from orq_rdf._conflicts.detection.collector import Collector
from orq_rdf._conflicts.detection.quotas import quota_groups
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary
from orq_rdf._rdf.terms import Term, Triple, is_variable
from orq_rdf._rdf.values import identity
from orq_rdf._repairs.groups import require_listable
from orq_rdf._sparql.algebra.nodes import (
    Call,
    Pattern,
    find_all,
    triple_patterns,
    variables_of,
)
from orq_rdf._sparql.evaluation.evaluate import Evaluator
from orq_rdf._sparql.evaluation.tables import Joiner, Table, Test
from orq_rdf._sparql.rewriting.heads import Head
from orq_rdf._sparql.rules.derived import Derived
from orq_rdf.options import MAX_CONFLICTS, flag

# A symmetric pattern matches each conflict twice, and each of its facts with itself.
_ROWS_PER_CONFLICT = 3


@dataclass(frozen=True, eq=False)
class _EvaluatorWithoutRules(Evaluator):
    """Takes the derived triples as given, instead of applying the rules."""

    derived_triples: Derived | None = None
    annotations: frozenset[Triple] = frozenset()  # as for `Constraint`

    def basic(
        self,
        triples: Sequence[Triple],
        needed: frozenset[Term],
        tests: Sequence[Test] = (),
        given: Sequence[Table] = (),
    ) -> Table:
        tables = [self._as_stated(each) for each in triples if each in self.annotations]
        rest = [each for each in triples if each not in self.annotations]
        return super().basic(rest, needed, tests, [*given, *tables])

    def _as_stated(self, annotation: Triple) -> Table:
        """Its matches, which hold whatever conflicts they are in."""
        hidden = self.contents.hidden
        stated = replace(self, settled=Settled(~hidden, hidden), annotations=frozenset())
        table = stated.basic([annotation], variables_of(annotation))
        return Table.certain(table.columns, len(table))

    @property
    def searches(self) -> bool:
        return False

    def derive(self, heads: frozenset[Head]) -> list[Derived]:
        return [self.derived_triples] if self.derived_triples else []


class DenialDetector:
    """Adds the conflicts of one constraint after another to a collector."""

    def __init__(
        self,
        contents: Contents,
        found: Collector,
        settled: Settled | None = None,
        derived: Derived | None = None,
    ) -> None:
        """The `derived` triples count as further facts. No other rule is applied.

        `settled` is given only to search for the ontology's own triples that violate a constraint,
        so that an error can name them.
        """
        self._derived = derived
        self._contents, self._found, self._is_search = contents, found, settled is not None
        # Self-contradictory facts are in no larger conflict.
        dropped = contents.hidden | found.alone()[: len(contents.triples)]
        self._links = mask_of(contents.trusted_links, len(contents.triples))
        self._merges_blanks = not contents.identity.ignores_links
        self._removable = contents.facts & ~self._links
        self._settled = settled or Settled(~(self._removable | dropped), dropped)

    def collect(self, constraint: Constraint) -> None:
        triples = self._contents.triples
        rows = _ROWS_PER_CONFLICT * self._found.limit + len(triples)
        terms, size = triples.terms, len(triples)
        if self._derived:
            terms, size = self._derived.derivation.triples.terms, size + len(self._derived.why)
        joiner = Joiner(Dictionary(terms), Circuit(size), identity, rows)
        table = self._matches(constraint, joiner)
        self._require_a_repair(constraint, self._add(constraint, table, joiner))

    def _matches(self, constraint: Constraint, joiner: Joiner) -> Table:
        evaluator = self._evaluator(constraint, self._settled, joiner)
        try:
            return evaluator.table(constraint.operand)
        except LimitError as error:
            raise LimitError(
                f"{constraint.name}: {error}, or raise {flag('max_conflicts')}"
            ) from None
        except UnsupportedError as error:
            raise UnsupportedError(f"{constraint.name}: {error}") from None

    def _evaluator(self, constraint: Constraint, settled: Settled, joiner: Joiner) -> Evaluator:
        if _reads_any_property(constraint.pattern):  # a link is no property
            settled = Settled(settled.kept & ~self._links, settled.dropped | self._links)
        merge = partial(merge_alike_blanks, contents=self._contents)
        alike = merge if self._merges_blanks else None
        return _EvaluatorWithoutRules(
            self._contents,
            settled,
            joiner,
            alike=alike,
            derived_triples=self._derived,
            annotations=constraint.annotations,
        )

    def _warn_of_blanks(self, constraint: Constraint, values: Ints) -> None:
        contents = self._contents
        is_reported = self._merges_blanks and not (contents.whole or self._is_search)
        if is_reported and len(blanks_among(values, contents.triples.terms)):
            warn(
                f"{constraint.name}: a blank node counts as different from each name, and from"
                " each blank node that is described otherwise; link those that are the same"
                " with owl:sameAs"
            )

    def _add(self, constraint: Constraint, table: Table, joiner: Joiner) -> Mask:
        """Add the conflicts of the matches, and tell which violations need no fact."""
        if constraint.counted is not None:
            return self._count(constraint, table, joiner)
        always: Mask = table.why == ALWAYS
        matches = self._expanded(constraint, joiner.circuit, table.why[~always])[1]
        self._found.add(matches, self._found.reason(constraint.name))
        if _tells_apart(constraint.pattern):
            triples, facts = self._contents.triples, distinct(matches.items)
            facts = facts[facts < len(triples)]  # the rest are derived
            self._warn_of_blanks(
                constraint, np.append(triples.subjects[facts], triples.objects[facts])
            )
        return always

    def _require_a_repair(self, constraint: Constraint, violated: Mask) -> None:
        """Raise if the ontology's own triples violate the constraint, and name some that do."""
        if not violated.any():
            return
        message = f"{constraint.name}: violated even with no facts, so no repair exists"
        if self._is_search:
            raise InputError(message)
        contents, size = self._contents, len(self._contents.triples)
        found = Collector(size, MAX_CONFLICTS)
        settled = Settled(np.zeros(size, np.bool_), self._removable | contents.hidden)
        DenialDetector(contents, found, settled).collect(constraint)
        rows, _ = found.minimal().example()
        triples = abridged([contents.prefixes.triple(contents.triples[row]) for row in rows], 10)
        why = "; it also applies to the ontology's own triples and to links, which always hold:"
        raise InputError("\n  ".join([message + why, *triples]))

    def _expanded(self, constraint: Constraint, circuit: Circuit, nodes: Ints) -> tuple[Ints, Sets]:
        """The sets of facts that make these nodes hold, each with the index of its node."""
        # The supports of values are no conflicts yet, so a lowered limit is not meant for them.
        limit = max(self._found.limit, MAX_CONFLICTS if constraint.counted else 0)
        require_listable(
            circuit.count(nodes), constraint.width - constraint.most, limit, constraint.name
        )
        return circuit.expand(nodes)

    def _count(self, constraint: Constraint, table: Table, joiner: Joiner) -> Mask:
        """Add a group for each key with too many values, and tell which violations need no fact."""
        nodes, keys, needs = self._sides(constraint, table, joiner)
        if len(nodes):
            expand = partial(self._expanded, constraint)
            reason = self._found.reason(constraint.name)
            regular, entangled = (
                replace(each, labels=np.full(len(each), reason))
                for each in quota_groups(joiner.circuit, nodes, keys, needs, expand)
            )
            self._found.add_groups(regular)
            self._found.add_listed(entangled)
        always: Mask = needs < 1
        return always

    def _sides(
        self, constraint: Constraint, table: Table, joiner: Joiner
    ) -> tuple[Ints, Ints, Ints]:
        """Find the keys with too many values.

        This gives the node and the key of each such value, and for each key how many values make a
        conflict.
        """
        counted, terms = constraint.counted, joiner.terms
        assert counted is not None
        keys = {name: terms.merged(table[name], joiner.equality) for name in constraint.keys}
        table = Table(table.columns | keys, table.why)
        # Most keys have too few rows to matter, and reading a literal's value is slow.
        _, groups = table.groups(constraint.keys)
        table = table.take(np.bincount(groups)[groups] > constraint.most)
        if constraint.is_key and self._merges_blanks:
            for name in (counted, *constraint.keys):
                table = table.take(~np.isin(table[name], blanks_among(table[name], terms)))
        values = _values(table[counted], joiner, constraint.counts)
        if self._merges_blanks:
            values = merge_alike_blanks(self._contents.identity.things(values), self._contents)
        table = Table(table.columns | {counted: values}, table.why).take(values != UNBOUND)
        table = joiner.project(table, table.columns)
        first, groups = table.groups(constraint.keys)
        # A value that the ontology gives needs no fact, and so leaves room for one fewer.
        needs = constraint.most + 1 - np.bincount(groups[table.why == ALWAYS], minlength=len(first))
        sides = np.flatnonzero(
            (table.why != ALWAYS)
            & (needs[groups] > 0)
            & (np.bincount(groups)[groups] > constraint.most)
        )
        self._warn_of_blanks(constraint, table[counted][sides])
        sides = sides[sort_order(groups[sides])]
        return table.why[sides], groups[sides], needs


def _reads_any_property(pattern: Pattern) -> bool:
    return any(is_variable(predicate) for _, predicate, _ in triple_patterns(pattern))


def _tells_apart(pattern: Pattern) -> bool:
    """Whether it asks if two variables hold the same term."""
    calls = find_all(pattern, Call)
    return any(
        each.name in ("=", "!=", "SAMETERM") and len(variables_of(each)) > 1 for each in calls
    )


def _values(column: Ints, joiner: Joiner, counts: Callable[[Term], bool]) -> Ints:
    """The column with one spelling for each value, and `UNBOUND` for what does not count."""
    terms = joiner.terms
    literals = np.flatnonzero(~terms.are_resources(column))
    first, groups = group(column[literals])
    spellings = column[literals[first]]
    chosen: dict[Hashable, int] = {}
    result = column.copy()
    result[literals] = ints(
        chosen.setdefault(joiner.equality(term), number) if counts(term) else UNBOUND
        for number, term in zip(spellings.tolist(), terms.decode(spellings), strict=True)
    )[groups]
    return result
