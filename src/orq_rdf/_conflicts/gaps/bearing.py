"""Tell which parts of the unused input can bear on a result.

A part bears on a query in two ways. It may add facts of a kind that the query reads. Or it may
*unsettle* such facts, which is to change which of them a repair keeps. That takes a change in the
priority, or a new conflict with them or with a fact that a chain of conflicts connects to them.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence, Set
from functools import cached_property
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import group_rows
from orq_rdf._base.incomplete import Unused
from orq_rdf._conflicts.constraints.sources import ConstraintSources
from orq_rdf._conflicts.gaps.reach import Consequences, GapReach, Usage
from orq_rdf._conflicts.gaps.reads import Reads, has_iri
from orq_rdf._conflicts.gaps.unused import UnusedPart
from orq_rdf._ontology.model import FactKind, Pair, name_of
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._sparql.algebra.nodes import Query


class Ranking(NamedTuple):
    """What the priority depends on, beside the statements that give it."""

    rules: Sequence[Query]
    reorders_all: bool  # a new conflict can change it anywhere


class _ActiveGap(NamedTuple):
    """A gap that applies to the data."""

    part: UnusedPart
    # What follows from each way to satisfy its axiom, or `None` if it could do anything.
    ways: list[Consequences] | None
    unsettled: Set[FactKind] = (
        frozenset()
    )  # the kinds of fact that a repair may then treat otherwise

    @property
    def harmless(self) -> list[Consequences]:
        """The ways that bring no conflict. One is enough, since all individuals can take it."""
        return [each for each in self.ways or () if each.in_conflict is None]

    def adds_to(self, reads: Reads) -> bool:
        """Whether the patterns may gain a match. They do not if some harmless way gives none."""
        if self.ways is None:
            return True
        if not self.harmless:
            added = [each.added for each in self.ways]
            return any(reads.sees_by_name(e) or reads.seen_by_variable(e) for e in added)
        unnamed = [each.added for each in self.harmless if not reads.sees_by_name(each.added)]
        seen = list(map(reads.seen_by_variable, unnamed))
        if seen and len(reads.wildcards) == 1:
            # An answer gives the wildcard one value, which every way would have to add.
            return bool(set.intersection(*seen))
        return all(seen)


class Gaps:
    """The unused input of one state. With a profile, the axioms beyond it bear on nothing.

    The conflicts and the ranking are asked for only if a gap applies, since they may be on disk.
    """

    def __init__(
        self,
        parts: Sequence[UnusedPart],
        is_profile_given: bool,
        usage: Usage,
        sources: ConstraintSources,
        conflicts: Callable[[], Conflicts],
        ranking: Callable[[], Ranking],
    ) -> None:
        self.texts = [each.unused.text for each in parts]
        self._parts = [e for e in parts if not (is_profile_given and e.unused.is_beyond_profile)]
        self._usage, self._contents, self._sources = usage, usage.contents, sources
        self._conflicts, self._ranking = conflicts, ranking
        self._links = {Pair(role.property) for role in usage.contents.identity.link_roles}

    def on_query(self, query: Query, only_conflicts: bool = False) -> list[Unused]:
        """The parts that can bear on a query.

        Give `only_conflicts` if further answers would not change the result, as for a true `ASK`.
        """
        if not self._parts:
            return []
        reads, found = Reads.of_query(query), []
        if hierarchies := Reads.of_hierarchies(query):
            found += self._adding_in_any_data(hierarchies)
        if self._active:
            facts = self._usage.kinds if reads.wildcards else self._reach.facts_behind(reads.kinds)
            facts = facts | self._links
            found += (
                gap
                for gap in self._active
                if gap.ways is None
                or not facts.isdisjoint(gap.unsettled)
                or (not only_conflicts and gap.adds_to(reads))
            )
        return _unused(found)

    def on_conflicts(self, shapes: bool = False) -> list[Unused]:
        """The parts that can add a conflict, or change which of its facts wins.

        With `shapes`, also any shape that applies, since data may fail it with no fact to blame.
        """
        return _unused(
            gap
            for gap in self._active
            if gap.unsettled or not gap.harmless or (shapes and gap.part.is_shape)
        )

    def on_violations(self) -> list[Unused]:
        """The parts that can change what a validator finds. It reads no axiom but subclasses."""
        if self._sources.shapes_see == "inferred":
            return self.on_conflicts(shapes=True)
        return _unused(gap for gap in self._active if gap.part.is_shape or gap.ways is None)

    def on_rewriting(self, query: Query) -> list[Unused]:
        """The parts that can add an answer over some consistent data, whatever is loaded now."""
        if not self._parts:
            return []
        asked = filter(None, [Reads.of_query(query), Reads.of_hierarchies(query)])
        return _unused(gap for reads in asked for gap in self._adding_in_any_data(reads))

    def concerned(self) -> tuple[list[Unused], list[Term] | None]:
        """The parts that can bear on some query, and the classes and properties that it would read.

        In place of those, `None` means that they can bear on every query.
        """
        found, kinds = [], set[FactKind]()
        for gap in self._active:
            added = {kind for way in gap.ways or () for kind in way.added if has_iri(kind)}
            kinds.update(added, gap.unsettled)
            if added or gap.unsettled or gap.ways is None:
                found.append(gap)
        if any(gap.ways is None for gap in found):
            return _unused(found), None
        return _unused(found), sorted(set(map(name_of, kinds)))

    @cached_property
    def _reach(self) -> GapReach:
        # Facts about two names may be about one individual if a disputed link connects them.
        knows_individuals = self._usage.is_whole and not self._links
        return self._reach_over(self._usage.kinds, self._usage if knows_individuals else None)

    def _reach_over(self, stated: set[FactKind], usage: Usage | None = None) -> GapReach:
        gaps = [gap for part in self._parts for gap in part.gaps]
        constraints = self._sources.with_axioms(self._contents)
        if self._sources.shapes_see == "inferred":
            constraints += self._sources.read_by_shapes(self._contents)
        return GapReach(self._contents.ontology, constraints, stated, gaps, usage)

    def _active_in(self, reach: GapReach) -> Iterator[_ActiveGap]:
        for part in self._parts:
            for gap in filter(reach.applies, part.gaps):
                ways = [reach.consequences(gap, effect) for effect in gap.effects or ()]
                yield _ActiveGap(part, ways or None)

    @cached_property
    def _active(self) -> list[_ActiveGap]:
        """The gaps that apply to the data of this state."""
        if not self._parts or not (gaps := list(self._active_in(self._reach))):
            return []
        ranking = self._ranking()
        ranked_by = list(map(Reads.of_query, ranking.rules))
        found = []
        for gap in gaps:
            ways = [] if gap.harmless else gap.ways or []
            unsettled = {kind for way in ways for kind in way.in_conflict or ()}
            if unsettled:  # a disputed link may be in any conflict
                unsettled |= self._links
            if any(map(gap.adds_to, ranked_by)) or (unsettled and ranking.reorders_all):
                unsettled = unsettled.union(*self._rivals)  # the priority itself may change
            found.append(gap._replace(unsettled=self._with_rivals(unsettled)))
        return found

    @cached_property
    def _active_in_any_data(self) -> list[_ActiveGap]:
        """The gaps that apply if every class and property has an instance."""
        ontology = self._contents.ontology
        gaps = (gap for part in self._parts for gap in part.gaps)
        needed = (concept for gap in gaps for need in gap.needs for concept in need)
        kinds = {each if isinstance(each, str) else Pair(each.property) for each in needed}
        kinds.update(ontology.axioms.classes, map(Pair, ontology.properties))
        return list(self._active_in(self._reach_over(set(filter(has_iri, kinds)))))

    def _adding_in_any_data(self, reads: Reads) -> list[_ActiveGap]:
        gaps = self._active_in_any_data
        return [gap for gap in gaps if not gap.part.is_shape and gap.adds_to(reads)]

    def _with_rivals(self, kinds: set[FactKind]) -> set[FactKind]:
        """The kinds, and all those that a chain of conflicts leads to."""
        while kinds and (more := [pair for pair in self._rivals if pair & kinds and pair - kinds]):
            kinds = kinds.union(*more)
        return kinds

    @cached_property
    def _rivals(self) -> list[set[FactKind]]:
        """Pairs of kinds of fact that share a conflict: its first fact with each of the others."""
        conflicts, triples = self._conflicts(), self._contents.triples
        sets = conflicts.possible_bundles
        is_type = triples.predicates[sets.items] == triples.terms.find(TYPE)
        names = np.where(is_type, triples.objects[sets.items], triples.predicates[sets.items])
        keys = 2 * names + is_type  # one number for each kind, since a class may be a property too
        firsts = keys[sets.offsets[sets.owners]]
        places = group_rows(firsts, keys)[0]

        def kind(key: int) -> FactKind:
            name = triples.terms[key // 2]
            return name if key % 2 else Pair(name)

        pairs = zip(firsts[places].tolist(), keys[places].tolist(), strict=True)
        return [{kind(one), kind(other)} for one, other in pairs]


def _unused(gaps: Iterable[_ActiveGap]) -> list[Unused]:
    return list(dict.fromkeys(gap.part.unused for gap in gaps))
