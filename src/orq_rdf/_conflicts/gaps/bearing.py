"""Which parts of the unused input can bear on a result.

A part bears on a query if it can add what the query reads. It also does if it can bring a new
conflict to a fact that the query reads, or to a rival of such a fact.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import group_rows
from orq_rdf._base.incomplete import Unused
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._conflicts.gaps.reach import Consequences, Reach
from orq_rdf._conflicts.gaps.reads import Reads, has_name
from orq_rdf._conflicts.gaps.unused import Entry
from orq_rdf._conflicts.gaps.usage import Usage
from orq_rdf._ontology.model import Atom, Pair
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._sparql.algebra.nodes import Query


class Ranking(NamedTuple):
    """What the priority depends on, beside the statements that give it."""

    rules: Sequence[Query]
    is_learned: bool  # from all the conflicts, so that a new one can turn any tie


class _Applying(NamedTuple):
    """A gap that applies to this data. With no `options`, it could do anything."""

    entry: Entry
    options: list[Consequences] | None

    @property
    def harmless(self) -> list[Consequences]:
        """The ways to satisfy the axiom that bring no conflict. One is enough to avoid all."""
        return [each for each in self.options or () if each.disputed is None]

    def adds_to(self, reads: Reads) -> bool:
        """A query is spared if the axiom can be satisfied out of its sight."""
        if self.options is None:
            return True
        if not self.harmless:
            added = [each.added for each in self.options]
            return any(reads.sees_by_name(e) or reads.seen_by_variable(e) for e in added)
        unnamed = [each.added for each in self.harmless if not reads.sees_by_name(each.added)]
        seen = list(map(reads.seen_by_variable, unnamed))
        # One answer gives one such variable one value, which every option would have to add.
        return bool(set.intersection(*seen)) if seen and len(reads.open) == 1 else all(seen)


class Gaps:
    """The unused input of one state. With a profile, the axioms beyond it bear on nothing.

    The conflicts and the ranking are asked for only if a gap applies, since they may be on disk.
    """

    def __init__(
        self,
        entries: Sequence[Entry],
        is_profile_given: bool,
        usage: Usage,
        sources: ConstraintSources,
        conflicts: Callable[[], Conflicts],
        ranking: Callable[[], Ranking],
    ) -> None:
        self.texts = [each.unused.text for each in entries]
        self._entries = [
            e for e in entries if not (is_profile_given and e.unused.is_beyond_profile)
        ]
        self._usage, self._contents, self._sources = usage, usage.contents, sources
        self._conflicts, self._ranking = conflicts, ranking
        self._links = {Pair(role.property) for role in usage.contents.identity.link_roles}

    def on_query(self, query: Query, only_conflicts: bool = False) -> list[Unused]:
        """With `only_conflicts`, further answers would not change the result."""
        if not self._entries:
            return []
        reads, found = Reads.of_query(query), []
        if asked := Reads.of_hierarchies(query):
            found += self._in_any_data(asked)
        if not self._applying:
            return _distinct(found)
        facts = self._usage.atoms if reads.open else self._reach.facts_behind(reads.atoms)
        facts = facts | self._links
        found += (
            each.entry.unused
            for each, disputed in zip(self._applying, self._disputed, strict=True)
            if each.options is None
            or not facts.isdisjoint(disputed)
            or (not only_conflicts and each.adds_to(reads))
        )
        return _distinct(found)

    def on_conflicts(self, shapes: bool = False) -> list[Unused]:
        """Those that can bring or turn a conflict. With `shapes`, also any shape that applies."""
        return _distinct(
            each.entry.unused
            for each, disputed in zip(self._applying, self._disputed, strict=True)
            if disputed or not each.harmless or (shapes and each.entry.is_shape)
        )

    def on_rewriting(self, query: Query) -> list[Unused]:
        """Those that can add an answer over any consistent data."""
        if not self._entries:
            return []
        asked = filter(None, [Reads.of_query(query), Reads.of_hierarchies(query)])
        return _distinct(each for reads in asked for each in self._in_any_data(reads))

    def concerned(self) -> tuple[list[Unused], list[Term] | None]:
        """Those that can bear on some query; and the classes and properties, or `None` for all."""
        found, atoms = [], set[Atom]()
        for each, disputed in zip(self._applying, self._disputed, strict=True):
            added = {atom for option in each.options or () for atom in option.added}
            if (own := set(filter(has_name, added)) | disputed) or each.options is None:
                found.append(each.entry.unused)
                atoms |= own
        if any(each.options is None for each in self._applying):
            return _distinct(found), None
        return _distinct(found), sorted({e if isinstance(e, str) else e.property for e in atoms})

    @cached_property
    def _reach(self) -> Reach:
        # Disputed links make one individual of several names, so the names tell too little.
        is_telling = self._usage.is_whole and not self._links
        return self._reach_over(self._usage.atoms, self._usage if is_telling else None)

    @cached_property
    def _applying(self) -> list[_Applying]:
        return self._applying_in(self._reach) if self._entries else []

    @cached_property
    def _applying_anywhere(self) -> list[_Applying]:
        ontology = self._contents.ontology
        gaps = (gap for entry in self._entries for gap in entry.gaps)
        needed = {e if isinstance(e, str) else Pair(e[0]) for g in gaps for n in g.needs for e in n}
        names = {*ontology.axioms.classes, *map(Pair, ontology.properties), *needed}
        return self._applying_in(self._reach_over(set(filter(has_name, names))))

    def _in_any_data(self, reads: Reads) -> list[Unused]:
        applying = (each for each in self._applying_anywhere if not each.entry.is_shape)
        return [each.entry.unused for each in applying if each.adds_to(reads)]

    def _reach_over(self, stated: set[Atom], usage: Usage | None = None) -> Reach:
        gaps = [gap for entry in self._entries for gap in entry.gaps]
        constraints = self._sources.with_axioms(self._contents)
        return Reach(self._contents.ontology, constraints, stated, gaps, usage)

    def _applying_in(self, reach: Reach) -> list[_Applying]:
        return [
            _Applying(
                entry, [reach.consequences(gap, e) for e in gap.options] if gap.options else None
            )
            for entry in self._entries
            for gap in filter(reach.applies, entry.gaps)
        ]

    @cached_property
    def _disputed(self) -> list[set[Atom]]:
        """For each gap that applies, the classes and properties whose facts it can turn."""
        if not self._applying:
            return []
        ranking, found = self._ranking(), []
        ranked_by = list(map(Reads.of_query, ranking.rules))
        for each in self._applying:
            options = [] if each.harmless else each.options or []
            disputed = {atom for option in options for atom in option.disputed or ()}
            if disputed:  # a link may be in any conflict
                disputed |= self._links
            if any(map(each.adds_to, ranked_by)) or (disputed and ranking.is_learned):
                disputed = disputed.union(*self._rivals)
            while disputed and (more := [e for e in self._rivals if e & disputed and e - disputed]):
                disputed = disputed.union(*more)
            found.append(disputed)
        return found

    @cached_property
    def _rivals(self) -> list[set[Atom]]:
        """The pairs of classes and properties whose facts share a conflict."""
        conflicts, triples = self._conflicts(), self._contents.triples
        sets = conflicts.possible_bundles
        is_type = triples.predicates[sets.items] == triples.terms.find(TYPE)
        names = np.where(is_type, triples.objects[sets.items], triples.predicates[sets.items])
        keys = 2 * names + is_type
        firsts = keys[sets.offsets[sets.owners]]
        places = group_rows(firsts, keys)[0]

        def atom(key: int) -> Atom:
            name = triples.terms[key // 2]
            return name if key % 2 else Pair(name)

        pairs = zip(firsts[places].tolist(), keys[places].tolist(), strict=True)
        return [{atom(one), atom(other)} for one, other in pairs]


def _distinct(found: Iterable[Unused]) -> list[Unused]:
    return list(dict.fromkeys(found))
