"""Follow a gap through the axioms that are used, to what it could add and what it could contradict.

Say that an unused axiom may make some vessel a `:Tug`. If `:Tug ⊑ :Working`, it could add
`:Working` too. If `:Working` is disjoint with `:Wreck`, and there is a wreck, it could bring a new
conflict to the facts of `:Wreck`, and to those that make something a vessel.

This works on kinds of fact, and mostly asks only which of them have an instance. It looks at single
individuals only where stated facts alone decide the matter, such as whether that wreck is a vessel.
So the reach may be too wide, but is never too narrow.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import permutations
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated, distinct
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.gaps.reads import Level, Reads, triples_read
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Concept, Effect, FactKind, Gap, Pair, Role, derived_by, kind_of
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import THING
from orq_rdf._sparql.algebra.nodes import Bgp, Pattern, Union
from orq_rdf._sparql.algebra.scope import Operand, operands
from orq_rdf._sparql.rewriting.footprint import Footprint


@dataclass(frozen=True)
class Usage:
    """Which classes and properties the stated triples use, and of which individuals."""

    contents: Contents
    # If some facts are not among the contents, as of a remote store: their classes and properties.
    elsewhere: Footprint | None
    undisputed: Callable[[], Mask]  # the triples that are in no conflict

    @property
    def is_whole(self) -> bool:
        return self.elsewhere is None

    @cached_property
    def kinds(self) -> set[FactKind]:
        """The classes and properties that are in use, and perhaps more if the data is not whole."""
        contents, more = self.contents, self.elsewhere
        triples, ontology = contents.triples, contents.ontology
        properties = triples.used_predicates()
        if more is None:
            classes = triples.used_classes(~contents.hidden)
            if contents.gone is not None:
                properties = triples.terms.decode(distinct(triples.predicates[~contents.gone]))
        else:
            classes = triples.used_classes()
            classes += ontology.classes if more.everything else more.classes
            properties += ontology.properties if more.everything else more.predicates
        return {*classes, *map(Pair, properties)}

    def members(self, concepts: Iterable[Concept], surely: bool = False) -> Ints:
        """The individuals that a stated triple puts in one of the concepts.

        With `surely`, only those triples count that every repair has.
        """
        triples, found = self.contents.triples, []
        counting = ~self.contents.hidden & self.undisputed() if surely else ~self.contents.hidden
        for each in concepts:
            if isinstance(each, str):
                rows, ends = triples.with_classes([each]), triples.subjects
            else:
                rows = triples.with_predicates([each.property])
                ends = triples.objects if each.inverse else triples.subjects
            found.append(ends[rows[counting[rows]]])
        return distinct(concatenated(found))


class Consequences(NamedTuple):
    """What follows from one way to satisfy an unused axiom."""

    added: dict[FactKind, Level]
    # The kinds of stated fact that may be in a new conflict, or `None` if it brings no conflict.
    in_conflict: set[FactKind] | None


class _KindRule(NamedTuple):
    """A rule, with only the kinds of fact that it reads and derives."""

    body: tuple[FactKind, ...]
    head: tuple[FactKind, ...]
    keeps_level: bool = False  # from implied individuals, it derives nothing about named ones


class GapReach:
    """What could hold if the `stated` kinds of fact have instances, and all the gaps had effect.

    With `usage`, it also knows which individuals the stated facts are about.
    """

    def __init__(
        self,
        ontology: Ontology,
        constraints: Sequence[Constraint],
        stated: set[FactKind],
        gaps: Sequence[Gap],
        usage: Usage | None,
    ) -> None:
        self._ontology, self._stated, self._usage = ontology, stated, usage
        # For each concept that may have an instance, its *origins*: those at or below it in the
        # hierarchy that a fact, a rule or a gap puts an individual in directly.
        self._origins: dict[Concept, set[Concept]] = defaultdict(set)
        # For each concept that a rule, a gap or an existential gives, the kinds that this rests on.
        self._premises: dict[Concept, set[FactKind]] = defaultdict(set)
        self._rules_reading: dict[FactKind, list[_KindRule]] = defaultdict(list)
        self._populate(gaps)
        self._disjoint = self._disjoint_concepts()
        self._constraints = self._constraints_that_may_match(constraints)

    def applies(self, gap: Gap) -> bool:
        """Whether some individual may meet the axiom's conditions, but not satisfy it yet."""
        if not all(any(map(self._has_instance, need)) for need in gap.needs):
            return False
        if not all(self._origins_outside(e, gap.satisfied_by) for e in _but_pairs(gap.about)):
            return False
        return (subjects := self._subjects(gap)) is None or len(subjects) > 0

    def consequences(self, gap: Gap, effect: Effect) -> Consequences:
        named = self._above(effect.adds) - self._above(gap.about)
        implied = self._above(effect.implies)
        # Under a limit on their number, an implied value may have to be a named one.
        limited = {Pair(role.property) for role, _, _ in self._ontology.axioms.functional}
        related = self._above(Pair(e.property) for e in effect.implies if not isinstance(e, str))
        if not related.isdisjoint(limited):
            named |= implied | related
        start = dict.fromkeys(implied, Level.IMPLIED) | dict.fromkeys(named, Level.NAMED)
        added, derived, read_by_rules = self._closure(start)

        opposed: list[FactKind] = list(filter(self._has_instance, effect.forbids))
        opposed += self._disjoint_from(added, named - derived - implied, gap, effect)
        for reads in self._constraints:
            if reads.sees_by_name(added) or reads.seen_by_variable(added):
                opposed += self._stated if reads.wildcards else reads.kinds
        if not opposed:
            return Consequences(added, None)
        return Consequences(added, self.facts_behind([*opposed, *read_by_rules, *_needed(gap)]))

    def _disjoint_from(
        self, added: dict[FactKind, Level], direct: set[FactKind], gap: Gap, effect: Effect
    ) -> Iterator[Concept]:
        """The concepts that contradict what is added, and may share an individual with it.

        The `direct` kinds come from the effect and the hierarchy alone, with no rule between.
        """
        # An individual in another class of a union needs nothing from this effect.
        siblings = [each for each in gap.satisfied_by if each not in effect.adds]
        # Unless it speaks of values too, the effect is on the subjects of the gap alone.
        is_local = all(isinstance(each, str) for each in effect.adds)
        is_local = is_local and not (effect.forbids or self._above(effect.implies))
        subjects = self._subjects(gap) if is_local else None
        for concept in _but_pairs(kind for kind, level in added.items() if level > Level.NEW):
            for other in self._disjoint.get(concept, ()):
                if concept in direct:
                    origins = self._origins_outside(other, siblings)
                    yield from (each for each in origins if self._may_contain(each, subjects))
                else:
                    yield from self._origins[other]
            if concept in self._ontology.concepts.empty:
                yield THING

    def facts_behind(self, kinds: Iterable[FactKind]) -> set[FactKind]:
        """The kinds of stated fact from which any of these can follow."""
        seen: set[Concept] = set()
        while fresh := {each for each in _concepts(kinds) if each != THING} - seen:
            fresh = set(filter(self._has_instance, self._ontology.concepts.subs(fresh))) - seen
            seen |= fresh
            kinds = [kind for each in fresh for kind in self._premises.get(each, ())]
        return self._stated & {e if isinstance(e, str) else Pair(e.property) for e in seen}

    def _populate(self, gaps: Sequence[Gap]) -> None:
        """Find what may have an instance, if each gap that applies has all its effects."""
        for each in (THING, *_concepts(self._stated)):
            self._add_origin(each)
        rules, waiting = self._kind_rules(), list(gaps)
        while True:
            ready = [rule for rule in rules if all(map(self._has_instance, rule.body))]
            applying = list(filter(self.applies, waiting))
            if not (ready or applying):
                return
            rules = [rule for rule in rules if not all(map(self._has_instance, rule.body))]
            waiting = [gap for gap in waiting if not self.applies(gap)]
            for rule in ready:
                for kind in rule.body:
                    self._rules_reading[kind].append(rule)
                self._derive(rule.head, rule.body)
            for gap in applying:
                for effect in gap.effects or ():
                    self._derive([*effect.adds, *effect.implies], [*_needed(gap), *effect.forbids])

    def _disjoint_concepts(self) -> dict[Concept, list[Concept]]:
        """Among the concepts that may have an instance, those that each is disjoint with."""
        found = defaultdict(list)
        for axiom in self._ontology.axioms.disjoint_concepts:
            for one, other in permutations(filter(self._has_instance, axiom.members), 2):
                found[one].append(other)
        return found

    def _constraints_that_may_match(self, constraints: Sequence[Constraint]) -> list[Reads]:
        """What each reads. The axioms that forbid something of a property count among them."""
        axioms = self._ontology.axioms
        of_roles = [each.members for each in axioms.disjoint_roles]
        of_roles += [(role,) for role, _ in axioms.irreflexive]
        of_roles += [(role,) for role, _, _ in axioms.datatype_ranges]
        found = [
            Reads({Pair(role.property): Level.IMPLIED for role in roles})
            for roles in of_roles
            if sum(map(self._has_instance, roles)) >= min(len(roles), 2)
        ]
        return found + [
            Reads.of(list(triples_read(each.pattern)), [*each.keys, each.counted or ""])
            for each in constraints
            if self._may_match(each.pattern)
        ]

    def _kind_rules(self) -> list[_KindRule]:
        axioms, subs = self._ontology.axioms, self._ontology.roles.subs
        found = [
            _KindRule((Pair(role.property),), (name,))
            for name, (role, _, _) in axioms.value_classes.items()
        ]
        for rule in axioms.rules:
            role = Role(rule.head[1])
            # A path from a named individual to an implied one returns only by the way it came.
            is_one_way = rule.is_transitivity and set(subs([role])).isdisjoint(
                subs([role.inverted()])
            )
            found.append(_KindRule(tuple(map(kind_of, rule.body)), derived_by(rule), is_one_way))
        return found

    def _derive(self, kinds: Sequence[FactKind], premises: Sequence[FactKind]) -> None:
        for concept in _concepts(kinds):
            self._premises[concept].update(premises)
        for concept in _but_pairs(kinds):
            self._add_origin(concept)

    def _add_origin(self, origin: Concept) -> None:
        """Give an instance to the concept, to those above it, and to the values that they imply."""
        pending = [origin]
        for each in pending:
            if each not in self._origins[each]:
                for concept in self._ontology.supers(each):
                    if value := _implied_value(concept):
                        self._premises[value].add(concept)
                        pending.append(value)
                    self._origins[concept].add(each)

    def _has_instance(self, kind: FactKind) -> bool:
        return any(self._origins.get(each) for each in _concepts([kind]))

    def _origins_outside(self, concept: Concept, others: Sequence[Concept]) -> set[Concept]:
        """The origins of the concept that are below none of the others."""
        origins = self._origins
        return origins.get(concept, set()).difference(*(origins.get(each, ()) for each in others))

    def _subjects(self, gap: Gap) -> Ints | None:
        """The individuals to which the gap may apply, or `None` if stated facts do not tell."""
        found = None
        for concept in _but_pairs(gap.about):
            members = self._members(self._origins_outside(concept, gap.satisfied_by))
            if members is not None:
                found = members if found is None else np.intersect1d(found, members)
        if found is None or not gap.satisfied_by or self._usage is None:
            return found
        satisfying = {origin for each in gap.satisfied_by for origin in self._origins.get(each, ())}
        return np.setdiff1d(found, self._usage.members(satisfying, surely=True))

    def _members(self, origins: set[Concept]) -> Ints | None:
        """The individuals in any of the concepts, or `None` if stated facts do not tell."""
        is_derived = THING in origins or any(each in self._premises for each in origins)
        return None if is_derived or self._usage is None else self._usage.members(origins)

    def _may_contain(self, origin: Concept, subjects: Ints | None) -> bool:
        """Whether any of the subjects may be in the concept."""
        if subjects is None or (members := self._members({origin})) is None:
            return True
        return bool(np.isin(subjects, members).any())

    def _may_match(self, pattern: Pattern) -> bool:
        if isinstance(pattern, Bgp):
            return all(map(self._has_instance, Reads.of(pattern.triples, ()).kinds))
        inner = (self._may_match(each.pattern) for each in operands(Operand(pattern, frozenset())))
        return any(inner) if isinstance(pattern, Union) else all(inner)

    def _above(self, kinds: Iterable[FactKind]) -> set[FactKind]:
        """The kinds and all that include them, except for what holds of everything."""
        found: set[FactKind] = set()
        for kind in kinds:
            if isinstance(kind, Pair):
                found.update(Pair(e.property) for e in self._ontology.roles.supers(Role(*kind)))
            else:
                found |= self._ontology.supers(kind) - self._ontology.supers(THING)
        return found

    def _closure(
        self, start: dict[FactKind, Level]
    ) -> tuple[dict[FactKind, Level], set[FactKind], set[FactKind]]:
        """Return all that follows, the part of it that rules derive, and what those rules read."""
        added, pending = dict(start), list(start)
        derived: set[FactKind] = set()
        read: set[FactKind] = set()

        def add(kinds: Iterable[FactKind], level: Level) -> None:
            for kind in kinds:
                if added.get(kind, -1) < level:
                    added[kind] = level
                    pending.append(kind)

        for kind in pending:
            if isinstance(kind, Role):
                add([Pair(kind.property)], Level.NEW)
                add(self._above(filter(None, [_implied_value(kind)])), Level.NEW)
            for rule in self._rules_reading.get(kind, ()):
                derived |= (head := self._above(rule.head))
                read.update(rule.body)
                add(head, max(added[kind], Level.IMPLIED) if rule.keeps_level else Level.NAMED)
        return added, derived, read


def _implied_value(concept: Concept) -> Role | None:
    """If it is a generator, the concept of the value that it implies."""
    is_generator = isinstance(concept, Role) and concept.is_generator() and not concept.inverse
    return Role(concept[0], inverse=True) if is_generator else None


def _concepts(kinds: Iterable[FactKind]) -> list[Concept]:
    """The kinds as concepts, where a pair stands for both its ends."""
    return [
        concept
        for kind in kinds
        for concept in ([Role(*kind), Role(*kind).inverted()] if isinstance(kind, Pair) else [kind])
    ]


def _but_pairs(kinds: Iterable[FactKind]) -> Iterator[Concept]:
    return (each for each in kinds if not isinstance(each, Pair))


def _needed(gap: Gap) -> list[Concept]:
    return [each for need in gap.needs for each in need]
