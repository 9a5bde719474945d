"""Tables of solutions, and the relational operations on them.

`Table({"?x": [4, 7]}, why=[ALWAYS, 12])` has two solutions. That `?x` is term 4 holds outright, and
that it is term 7 holds if circuit node 12 does, which is a fact or a gate over facts.

Spellings of one value join, and the row keeps the shorter, unless an expression such as `STR` has
already read the other. If both sides have read it, they join only on the same spelling. So a row
always passes its filters with the spelling that it shows.
"""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import islice
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, Matches, concatenated, group, ints, mask_of, row_keys
from orq_rdf._base.circuit import ALWAYS, Circuit
from orq_rdf._base.errors import LimitError
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._rdf.dictionary import UNBOUND, Dictionary, Equality
from orq_rdf._rdf.spellings import same_values
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.values import identity
from orq_rdf._sparql.algebra.nodes import Expression
from orq_rdf._sparql.evaluation.counted_values import CountedValues
from orq_rdf._sparql.functions.comparison import equality_keys

MAX_ROWS = 100_000_000
_JOINS_TRIED = 8  # for each table, since to find the size of a join takes a sort
# Starts the name of a column that tells rows apart, and is no variable of the query.
ROW_NUMBER = "?.row"
# Within `GRAPH`, the graph that a row lies in. A row that leaves it unbound lies in every one.
GRAPH = f"{ROW_NUMBER}.graph"


@dataclass(frozen=True)
class Table:
    """A column of term numbers for each variable. `why` is the circuit node that each row needs.

    An expression has read the spelling of the `spelled` variables, so a join must not change it.
    """

    columns: dict[Term, Ints]
    why: Ints
    spelled: frozenset[Term] = frozenset()

    @staticmethod
    def certain(columns: dict[Term, Ints], size: int) -> Table:
        """A table whose rows hold outright."""
        return Table(columns, np.full(size, ALWAYS))

    def __len__(self) -> int:
        return len(self.why)

    def __getitem__(self, variable: Term) -> Ints:
        return self.columns[variable] if variable in self.columns else np.full(len(self), UNBOUND)

    def take(self, rows: Ints | Mask) -> Table:
        columns = {name: column[rows] for name, column in self.columns.items()}
        return Table(columns, self.why[rows], self.spelled)

    def only(self, variables: Collection[Term]) -> Table:
        kept = {name: column for name, column in self.columns.items() if name in variables}
        return Table(kept, self.why, self.spelled)

    def rows(self, variables: Sequence[Term], terms: Dictionary) -> list[tuple[Term | None, ...]]:
        """The terms of each row, with `None` where a variable is unbound."""
        columns = [terms.decode_optional(self[variable]) for variable in variables]
        return list(zip(*columns, strict=True)) if columns else [()] * len(self)

    def groups(self, variables: Sequence[Term]) -> tuple[Ints, Ints]:
        """The first row of each group that agrees on the variables, and the group of each row."""
        return group(row_keys([self[variable] for variable in variables], len(self)))


class EqualitySide(NamedTuple):
    """One side of an equality. `values` is `UNBOUND` where a later join may bind a variable."""

    expression: Expression
    variables: frozenset[Term]
    values: Callable[[Table], Ints]


@dataclass(frozen=True)
class Test:
    """A condition on rows, to be applied as soon as its variables are bound."""

    variables: frozenset[Term]
    passes: Callable[[Table], Mask]
    late: bool = False  # a random one must see the finished rows
    by_value: bool = False  # no spelling of a value passes where another fails
    equated: tuple[EqualitySide, ...] = ()  # it passes only rows in which these two are equal


# Some rows of two tables, and which of them agree.
_Block = tuple[Ints, Ints, Matches]


class _Step(NamedTuple):
    """A join that could be made next: its number of rows, and the places of its two tables."""

    size: int
    one: int
    other: int
    blocks: list[_Block]


def stacked(tables: Sequence[Table]) -> Table:
    """The rows of all the tables. A variable that a table lacks is unbound in its rows."""
    variables = dict.fromkeys(variable for table in tables for variable in table.columns)
    return Table(
        {variable: concatenated(table[variable] for table in tables) for variable in variables},
        concatenated(table.why for table in tables),
    )


@dataclass(frozen=True)
class Joiner:
    """Joins and groups the tables of one query, and adds the gates that this needs to `circuit`.

    `equality` says which spellings of a literal count as one value.
    """

    terms: Dictionary
    circuit: Circuit
    equality: Equality
    max_rows: int = MAX_ROWS
    counted: CountedValues = field(default_factory=CountedValues)

    def equality_for(self, variable: Term) -> Equality:
        return identity if variable in self.counted.variables else self.equality

    def having(self, table: Table, variable: Term, term: Term) -> Table:
        """The rows in which the variable has this value."""
        keys = self._key(variable, np.append(table[variable], self.terms.add(term)))
        return table.take(keys[:-1] == keys[-1])

    def project(self, table: Table, variables: Collection[Term]) -> Table:
        """The distinct rows over these variables. A row holds if one that gave rise to it does."""
        table = table.only(variables)
        if len(table) < 2:
            return table
        first, groups = table.groups(list(table.columns))
        return table if len(first) == len(table) else self.folded(table, first, groups)

    def folded(self, table: Table, first: Ints, groups: Ints) -> Table:
        """The `first` row of each group, which holds if any row of the group does."""
        return replace(table.take(first), why=self.circuit.either(groups, table.why, len(first)))

    def by_value(self, table: Table, variables: Sequence[Term]) -> tuple[Ints, Ints]:
        """Group the rows that differ only in spelling. Each group's row has the preferred one."""
        first, groups = table.groups(variables)
        columns = [table[variable][first] for variable in variables]
        typed = [
            np.zeros(len(first), np.bool_)
            if name.startswith(ROW_NUMBER)
            else self.terms.are_typed(column)
            for name, column in zip(variables, columns, strict=True)
        ]
        if not any(each.any() for each in typed):
            return first, groups
        # Reading a value is slow, and only rows that agree in all else can be respellings.
        rest = [np.where(t, UNBOUND, column) for t, column in zip(typed, columns, strict=True)]
        alike = group(row_keys(rest, len(first)))[1]
        crowded = np.bincount(alike)[alike] > 1
        if not crowded.any():
            return first, groups
        values = [column.copy() for column in columns]
        for name, column, is_typed in zip(variables, values, typed, strict=True):
            rows = crowded & is_typed
            column[rows] = same_values(self.terms, column[rows], self.equality_for(name))
        if all(map(np.array_equal, columns, values)):
            return first, groups
        same = group(row_keys(values, len(first)))[1]
        ranks = [
            self.terms.preference(np.where(crowded & is_typed, column, UNBOUND))
            for column, is_typed in zip(columns, typed, strict=True)
        ]
        order = np.lexsort([*reversed(ranks), same])
        return first[order[np.diff(same[order], prepend=-1) > 0]], same[groups]

    def distinct(self, table: Table) -> Table:
        """Merge the rows that differ at most in spelling."""
        if len(table) < 2:
            return table
        first, groups = self.by_value(table, sorted(table.columns))
        return table if len(first) == len(table) else self.folded(table, first, groups)

    def compatible(
        self, left: Table, right: Table, *, tests: Sequence[Test] = ()
    ) -> tuple[Ints, Ints]:
        """The pairs of rows that agree wherever both are bound. It may skip those that fail."""
        blocks = list(self._blocks(left, right))
        if any(test.equated for test in tests) and _multiplies(_size(blocks), [left, right]):
            left, right = self._with_equality_keys([left, right], tests)
            blocks = list(self._blocks(left, right))
        return self._pairs(blocks)

    def _pairs(self, blocks: list[_Block]) -> tuple[Ints, Ints]:
        self.check_size(_size(blocks))
        pairs = [(ours, theirs, *matches.pairs()) for ours, theirs, matches in blocks]
        return (
            concatenated(ours[rows] for ours, _, rows, _ in pairs),
            concatenated(theirs[rows] for _, theirs, _, rows in pairs),
        )

    def check_size(self, rows: float) -> None:
        if rows > self.max_rows:
            raise LimitError(
                f"a join has {rows:,.0f} rows, above the limit of {self.max_rows:,};"
                " check that the patterns share the variables that they should"
            )

    def minus(self, left: Table, right: Table) -> Table:
        """The left rows, but for those that share a variable with a right row and agree with it."""
        blocks = self._blocks(left, right, sharing=True)
        matched = concatenated(ours[each.counts > 0] for ours, _, each in blocks)
        return left.take(~mask_of(matched, len(left)))

    def _blocks(self, left: Table, right: Table, sharing: bool = False) -> Iterator[_Block]:
        """Match the rows in blocks, each of which binds the same shared variables."""
        shared = [variable for variable in left.columns if variable in right.columns]
        theirs_by_bound = list(_by_bound(right, shared))
        for our_bound, ours in _by_bound(left, shared):
            for their_bound, theirs in theirs_by_bound:
                both = [v for v in shared if v in our_bound and v in their_bound]
                if sharing and all(v.startswith(ROW_NUMBER) for v in both):
                    continue
                columns = [
                    self._key(v, np.concatenate([left[v][ours], right[v][theirs]])) for v in both
                ]
                keys = row_keys(columns, len(ours) + len(theirs))
                yield ours, theirs, Matches(keys[: len(ours)], keys[len(ours) :])

    def _key(self, variable: Term, column: Ints) -> Ints:
        if variable.startswith(ROW_NUMBER):
            return column
        return self.terms.merged(column, self.equality_for(variable))

    def combined(self, left: Table, right: Table) -> Table:
        """Two tables of compatible rows, side by side."""
        columns = right.columns | left.columns
        for variable in left.columns.keys() & right.columns.keys():
            ours, theirs = left[variable], right[variable]
            is_theirs = ours == UNBOUND
            rows = np.flatnonzero((ours != theirs) & ~is_theirs & (theirs != UNBOUND))
            if len(rows) and variable not in left.spelled:
                ranks = np.split(self.terms.preference(np.append(ours[rows], theirs[rows])), 2)
                is_theirs[rows] = (variable in right.spelled) | (ranks[1] < ranks[0])
            columns[variable] = np.where(is_theirs, theirs, ours)
        why = self.circuit.both(left.why, right.why)
        return Table(columns, why, left.spelled | right.spelled)

    def join(self, left: Table, right: Table, blocks: list[_Block] | None = None) -> Table:
        ours, theirs = self._pairs(blocks or list(self._blocks(left, right)))
        for variable in left.spelled & right.spelled:
            one, other = left[variable][ours], right[variable][theirs]
            agree = (one == other) | (one == UNBOUND) | (other == UNBOUND)
            ours, theirs = ours[agree], theirs[agree]
        return self.combined(left.take(ours), right.take(theirs))

    def join_all(
        self, tables: Sequence[Table], needed: Collection[Term] | None, tests: Sequence[Test] = ()
    ) -> Table:
        """Join two tables at a time, until one is left.

        Variables are projected away as soon as possible, unless `needed` is `None`.
        """
        waiting, untested = list(tables) or [Table.certain({}, 1)], list(tests)
        if not all(map(len, waiting)):
            return stacked([table.take(ints()) for table in waiting])

        def reduced(table: Table, others: list[Table]) -> Table:
            for test in list(untested):
                bound = ((table[each] != UNBOUND).all() for each in test.variables)
                if not others or (
                    not test.late and all(bound) and not self._may_respell(test, table, others)
                ):
                    table = table.take(test.passes(table))
                    untested.remove(test)
            if needed is None:
                return table
            used = {*needed, *(each for test in untested for each in test.variables)}
            used.update(variable for other in others for variable in other.columns)
            return table if used.issuperset(table.columns) else self.project(table, used)

        for _ in range(len(waiting)):
            waiting.append(reduced(waiting.pop(0), waiting))
        while len(waiting) > 1:
            waiting.sort(key=len)
            step = next(self._steps(waiting))
            if _multiplies(step.size, waiting):
                # Another join may go first, and free a variable that only has to exist.
                waiting = self._with_equality_keys(waiting, untested)
                step = min(self._steps(waiting), key=lambda each: each.size)
            _, one, other, blocks = step
            rest = [table for index, table in enumerate(waiting) if index not in (one, other)]
            waiting = [*rest, reduced(self.join(waiting[one], waiting[other], blocks), rest)]
        return waiting[0]

    def _may_respell(self, test: Test, table: Table, others: list[Table]) -> bool:
        """Whether a join with the others could change a spelling that the test reads."""
        for variable in () if test.by_value else test.variables:
            columns = [other[variable] for other in others if variable in other.columns]
            if columns:
                both = concatenated([table[variable], *columns])
                if (self._key(variable, both) != both).any():
                    return True
        return False

    def _steps(self, tables: list[Table]) -> Iterator[_Step]:
        """For each table, its smallest join with a later one that shares a variable.

        If no two tables share one, this gives the product of the first two.
        """
        step = None
        for one, table in enumerate(tables):
            neighbours = (
                other
                for other in range(one + 1, len(tables))
                if not table.columns.keys().isdisjoint(tables[other].columns)
            )
            joins = (self._step(tables, one, other) for other in islice(neighbours, _JOINS_TRIED))
            if smallest := min(joins, key=lambda each: each.size, default=None):
                yield (step := smallest)
        if step is None:
            yield self._step(tables, 0, 1)

    def _step(self, tables: list[Table], one: int, other: int) -> _Step:
        blocks = list(self._blocks(tables[one], tables[other]))
        return _Step(_size(blocks), one, other, blocks)

    def _with_equality_keys(self, tables: list[Table], tests: Sequence[Test]) -> list[Table]:
        """For each equality across two tables, give both a column to join on.

        Equal values get the same key, but so may others. So the test must still be applied.
        """
        tables = list(tables)
        for test in (test for test in tests if test.equated):
            a, b = test.equated
            name = f"{ROW_NUMBER}.equal{a.expression}{b.expression}"
            one, other = (self._place_of(side, test, tables) for side in (a, b))
            is_done = any(name in table.columns for table in tables)
            if one is None or other is None or one == other or is_done:
                continue
            values = np.append(a.values(tables[one]), b.values(tables[other]))
            keys, bound = np.full(len(values), UNBOUND), np.flatnonzero(values != UNBOUND)
            first, groups = group(values[bound])
            keys[bound] = ints(equality_keys(self.terms.decode(values[bound[first]])))[groups]
            for index, own in zip((one, other), np.split(keys, [len(tables[one])]), strict=True):
                tables[index] = replace(tables[index], columns=tables[index].columns | {name: own})
        return tables

    def _place_of(self, side: EqualitySide, test: Test, tables: list[Table]) -> int | None:
        """The first table that has all the variables of the side, as they will be spelled."""
        reading = replace(test, variables=side.variables, by_value=isinstance(side.expression, str))
        for place, table in enumerate(tables):
            if table.columns.keys() >= side.variables:
                others = tables[:place] + tables[place + 1 :]
                return None if self._may_respell(reading, table, others) else place
        return None


def _size(blocks: list[_Block]) -> int:
    return sum(matches.total for _, _, matches in blocks)


def _multiplies(size: int, tables: list[Table]) -> bool:
    """Whether a join is so much larger than the tables that it pays to look for a smaller one."""
    return size > limits().join_growth * sum(map(len, tables))


def _by_bound(table: Table, variables: list[Term]) -> Iterator[tuple[set[Term], Ints]]:
    """The rows, split by which of the variables they bind."""
    bound = [table[variable] != UNBOUND for variable in variables]
    if all(column.all() for column in bound):
        yield set(variables), np.arange(len(table))
        return
    first, groups = group(row_keys([column.astype(np.int64) for column in bound], len(table)))
    rows = Sets.grouped(groups, np.arange(len(table)), len(first))
    for index, row in enumerate(first.tolist()):
        names = {variable for variable, column in zip(variables, bound, strict=True) if column[row]}
        yield names, rows.union(ints([index]))
