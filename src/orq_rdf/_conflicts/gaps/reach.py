"""How far a gap reaches through the axioms that we do use.

What counts is mostly which classes and properties have an instance. Single individuals are looked
at only where a gap starts from stated facts. So the reach may be too wide, but never too narrow.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.gaps.reads import Level, Reads, triple_patterns
from orq_rdf._conflicts.gaps.usage import Usage
from orq_rdf._ontology.model import Atom, Concept, Effect, Gap, Pair, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._ontology.rules import atom_of, derived_by
from orq_rdf._rdf.terms import THING
from orq_rdf._sparql.algebra.nodes import Bgp, Pattern, Union
from orq_rdf._sparql.algebra.scope import Operand, operands


class Consequences(NamedTuple):
    """What follows from one way to satisfy an unused axiom."""

    added: dict[Atom, Level]
    # The classes and properties whose facts may be in a new conflict, or `None` if there is none.
    disputed: set[Atom] | None


class _Step(NamedTuple):
    """A rule, in terms of atoms."""

    body: tuple[Atom, ...]
    head: tuple[Atom, ...]
    keeps_level: bool = False  # from implied individuals, it derives nothing about named ones


class Reach:
    """`stated` are the classes and properties in use, and `usage` may tell of which individuals."""

    def __init__(
        self,
        ontology: Ontology,
        constraints: Sequence[Constraint],
        stated: set[Atom],
        gaps: Sequence[Gap],
        usage: Usage | None,
    ) -> None:
        self._ontology, self._stated, self._usage = ontology, stated, usage
        # For each concept that has an instance, the most specific ones through which it may.
        self._sources: dict[Concept, set[Concept]] = defaultdict(set)
        self._readers: dict[Atom, list[_Step]] = defaultdict(list)
        self._feeders: dict[Concept, set[Atom]] = defaultdict(set)
        self._populate(gaps)
        axioms = ontology.axioms
        self._rivals: dict[Concept, list[Concept]] = defaultdict(list)
        for members in (each.members for each in axioms.disjoint_concepts):
            held = [(place, each) for place, each in enumerate(members) if self._has(each)]
            for place, member in held:
                self._rivals[member] += (other for at, other in held if at != place)
        of_roles = [each.members for each in axioms.disjoint_roles]
        of_roles += [(role,) for role, _ in axioms.irreflexive]
        of_roles += [(role,) for role, _, _ in axioms.datatype_ranges]
        self._constraints = [
            Reads({Pair(role.property): Level.IMPLIED for role in roles})
            for roles in of_roles
            if sum(map(self._has, roles)) >= min(len(roles), 2)
        ] + [
            Reads.of(list(triple_patterns(each.pattern)), [*each.keys, each.counted or ""])
            for each in constraints
            if not each.stated and self._may_match(each.pattern)
        ]

    def applies(self, gap: Gap) -> bool:
        known = (each for each in gap.known if not isinstance(each, Pair))
        if not all(any(map(self._has, need)) for need in gap.needs):
            return False
        if not all(self._outside(each, gap.unless) for each in known):
            return False
        return (subjects := self._subjects(gap)) is None or len(subjects) > 0

    def consequences(self, gap: Gap, effect: Effect) -> Consequences:
        own = self._above(effect.adds) - self._above(gap.known)
        implied = self._above(effect.implies)
        # Under a limit on their number, an implied value may have to be a named one.
        limited = {Pair(role.property) for role, _, _ in self._ontology.axioms.functional}
        related = self._above(Pair(e.property) for e in effect.implies if not isinstance(e, str))
        if not related.isdisjoint(limited):
            own |= implied | related
        start = dict.fromkeys(implied, Level.IMPLIED) | dict.fromkeys(own, Level.NAMED)
        added, derived, involved = self._closure(start)

        opposed: list[Atom] = list(filter(self._has, effect.forbids))
        siblings = [each for each in gap.unless if each not in effect.adds]
        # Unless it speaks of values too, the effect is on these individuals alone.
        is_local = all(isinstance(e, str) for e in effect.adds) and not (effect.forbids or implied)
        subjects = self._subjects(gap) if is_local else None
        for atom, level in added.items():
            if level > Level.NEW and not isinstance(atom, Pair):
                is_direct = atom in own and atom not in derived and atom not in implied
                for rival in self._rivals.get(atom, ()):
                    # An individual in another class of the union needs nothing from this one.
                    sources = self._outside(rival, siblings if is_direct else ())
                    opposed += (e for e in sources if not is_direct or self._may_have(e, subjects))
                if atom in self._ontology.concepts.empty:
                    opposed.append(THING)
        for reads in self._constraints:
            if reads.sees_by_name(added) or reads.seen_by_variable(added):
                opposed += self._stated if reads.open else reads.atoms
        if not opposed:
            return Consequences(added, None)
        return Consequences(added, self.facts_behind([*opposed, *involved, *_needed(gap)]))

    def facts_behind(self, atoms: Iterable[Atom]) -> set[Atom]:
        """The stated classes and properties from which any of these can follow."""
        seen: set[Concept] = set()
        while fresh := {each for each in _concepts(atoms) if each != THING} - seen:
            fresh = set(filter(self._has, self._ontology.concepts.subs(fresh))) - seen
            seen |= fresh
            atoms = [atom for each in fresh for atom in self._feeders.get(each, ())]
        return self._stated & {e if isinstance(e, str) else Pair(e.property) for e in seen}

    def _populate(self, gaps: Sequence[Gap]) -> None:
        """Find what has an instance, if each gap that applies has all its effects."""
        for each in (THING, *_concepts(self._stated)):
            self._add_source(each)
        steps, waiting = self._steps(), list(gaps)
        while True:
            ready = [step for step in steps if all(map(self._has, step.body))]
            applying = list(filter(self.applies, waiting))
            if not (ready or applying):
                return
            steps = [step for step in steps if not all(map(self._has, step.body))]
            waiting = [gap for gap in waiting if not self.applies(gap)]
            for step in ready:
                for atom in step.body:
                    self._readers[atom].append(step)
                self._feed(step.head, step.body)
            for gap in applying:
                for effect in gap.options or ():
                    self._feed([*effect.adds, *effect.implies], [*_needed(gap), *effect.forbids])

    def _steps(self) -> list[_Step]:
        axioms, subs = self._ontology.axioms, self._ontology.roles.subs
        steps = [
            _Step((Pair(role.property),), (name,))
            for name, (role, _, _) in axioms.value_classes.items()
        ]
        for rule in axioms.rules:
            role = Role(rule.head[1])
            # A path from a named individual to an implied one returns only by the way it came.
            is_one_way = rule.is_transitivity and set(subs([role])).isdisjoint(
                subs([role.inverted()])
            )
            steps.append(_Step(tuple(map(atom_of, rule.body)), derived_by(rule), is_one_way))
        return steps

    def _feed(self, atoms: Sequence[Atom], origins: Sequence[Atom]) -> None:
        for concept in _concepts(atoms):
            self._feeders[concept].update(origins)
        for concept in (each for each in atoms if not isinstance(each, Pair)):
            self._add_source(concept)

    def _add_source(self, source: Concept) -> None:
        pending = [source]
        for each in pending:
            if each not in self._sources[each]:
                for concept in self._ontology.supers(each):
                    if value := _implied_value(concept):
                        self._feeders[value].add(concept)
                        pending.append(value)
                    self._sources[concept].add(each)

    def _has(self, atom: Atom) -> bool:
        return any(self._sources.get(each) for each in _concepts([atom]))

    def _outside(self, concept: Concept, others: Sequence[Concept]) -> set[Concept]:
        """The sources of the concept that are in none of the others."""
        sources = self._sources
        return sources.get(concept, set()).difference(*(sources.get(each, ()) for each in others))

    def _subjects(self, gap: Gap) -> Ints | None:
        """The individuals to which the gap may apply, if only stated facts can bring one there."""
        found = None
        for concept in (each for each in gap.known if not isinstance(each, Pair)):
            if (members := self._members(self._outside(concept, gap.unless))) is not None:
                found = members if found is None else np.intersect1d(found, members)
        if found is None or not gap.unless or self._usage is None:
            return found
        satisfying = {source for each in gap.unless for source in self._sources.get(each, ())}
        return np.setdiff1d(found, self._usage.members(satisfying, surely=True))

    def _members(self, sources: set[Concept]) -> Ints | None:
        is_derived = THING in sources or any(each in self._feeders for each in sources)
        return None if is_derived or self._usage is None else self._usage.members(sources)

    def _may_have(self, source: Concept, subjects: Ints | None) -> bool:
        members = None if subjects is None else self._members({source})
        return subjects is None or members is None or bool(np.isin(subjects, members).any())

    def _may_match(self, pattern: Pattern) -> bool:
        if isinstance(pattern, Bgp):
            return all(map(self._has, Reads.of(pattern.triples, ()).atoms))
        inner = (self._may_match(each.pattern) for each in operands(Operand(pattern, frozenset())))
        return any(inner) if isinstance(pattern, Union) else all(inner)

    def _above(self, atoms: Iterable[Atom]) -> set[Atom]:
        found: set[Atom] = set()
        for atom in atoms:
            if isinstance(atom, Pair):
                found.update(Pair(e.property) for e in self._ontology.roles.supers(Role(*atom)))
            else:
                found |= self._ontology.supers(atom) - self._ontology.supers(THING)
        return found

    def _closure(self, start: dict[Atom, Level]) -> tuple[dict[Atom, Level], set[Atom], set[Atom]]:
        """All that follows; of that, what rules derive; and what those rules read."""
        added, pending = dict(start), list(start)
        derived: set[Atom] = set()
        involved: set[Atom] = set()

        def add(atoms: Iterable[Atom], level: Level) -> None:
            for atom in atoms:
                if added.get(atom, -1) < level:
                    added[atom] = level
                    pending.append(atom)

        for atom in pending:
            if isinstance(atom, Role):
                add([Pair(atom.property)], Level.NEW)
                add(self._above(filter(None, [_implied_value(atom)])), Level.NEW)
            for step in self._readers.get(atom, ()):
                derived |= (head := self._above(step.head))
                involved.update(step.body)
                add(head, max(added[atom], Level.IMPLIED) if step.keeps_level else Level.NAMED)
        return added, derived, involved


def _implied_value(concept: Concept) -> Role | None:
    """If it is a generator, the concept of the value that it implies."""
    is_generator = isinstance(concept, Role) and concept.is_generator() and not concept.inverse
    return Role(concept[0], inverse=True) if is_generator else None


def _concepts(atoms: Iterable[Atom]) -> list[Concept]:
    """A pair stands for both its ends."""
    return [
        concept
        for atom in atoms
        for concept in ([Role(*atom), Role(*atom).inverted()] if isinstance(atom, Pair) else [atom])
    ]


def _needed(gap: Gap) -> list[Concept]:
    return [each for need in gap.needs for each in need]
