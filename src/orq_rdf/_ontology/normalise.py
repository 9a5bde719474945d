"""Inclusions between class expressions, reduced to DL-Lite, denials and rules."""

from collections.abc import Iterator
from itertools import combinations, product

from orq_rdf._ontology.classes import (
    ANYTHING,
    And,
    AtMost,
    Beyond,
    Class,
    Datatype,
    HasValue,
    Individuals,
    Not,
    Only,
    Or,
    Some,
    construct_of,
)
from orq_rdf._ontology.data_ranges import is_unknown_xsd
from orq_rdf._ontology.denials import DenialBuilder
from orq_rdf._ontology.gaps import gap_of_inclusion
from orq_rdf._ontology.model import (
    Concept,
    Denial,
    Disjointness,
    Effect,
    Gap,
    Inclusion,
    Pair,
    Role,
)
from orq_rdf._rdf.datatypes import OneOf, conjuncts
from orq_rdf._rdf.terms import NOTHING, THING, TYPE


class Normaliser(DenialBuilder):
    """Adds the consequences of one axiom, and records the parts that are left out."""

    def include(self, sub: Class, sup: Class) -> None:
        """Add `sub ⊑ sup`. If `sup` only forbids, `sub` may be any class that a pattern matches."""
        match sup:
            case And(parts):
                for part in parts:
                    self.include(sub, part)
            case Not(part) if not isinstance(part, Not):
                self.disjoint([sub, part])
            case AtMost(role, filler, most):
                self.at_most(sub, role, filler, most)
            case _ if sup == NOTHING and not _is_basic(sub):
                self._deny(sub)
            case _ if sup != THING:
                self._inclusion = sub, sup
                for concept in list(self._concepts(sub)):
                    self.imply(concept, sup)

    def disjoint(self, members: list[Class]) -> None:
        options = [list(self._concepts(each)) if _is_basic(each) else None for each in members]
        if all(concepts and len(concepts) == 1 for concepts in options):
            self._add_disjoint(*(concepts[0] for concepts in options if concepts))
            return
        for (one, ours), (other, theirs) in combinations(zip(members, options, strict=True), 2):
            if ours is not None and theirs is not None:
                for pair in product(ours, theirs):
                    self._add_disjoint(*pair)
            else:
                self._deny(And((one, other)))

    def _deny(self, empty: Class) -> None:
        if isinstance(empty, And) and len(empty.parts) == 2 and all(map(_is_basic, empty.parts)):
            self.disjoint(list(empty.parts))
        else:
            self._empty(empty)

    def _add_disjoint(self, *members: Concept) -> None:
        self._axioms.disjoint_concepts.append(Disjointness(members, self._axiom))

    def _concepts(self, sub: Class) -> Iterator[Concept]:
        """Basic concepts whose union is the class, or is within it."""
        match sub:
            case str():
                self._axioms.classes.add(sub)
                yield sub
            case Or(parts) | And((_,) as parts):
                for part in parts:
                    yield from self._concepts(part)
            case And(parts) if THING in parts or not parts:
                rest = tuple(part for part in parts if part != THING)
                yield from self._concepts(And(rest) if rest else THING)
            case Some(role, filler) if filler in ANYTHING:
                self._axioms.properties.add(role.property)
                yield role
            case Some(role, Datatype() as datatype):
                yield self._value_class(role, datatype)
            case And() | Some() | HasValue() | Individuals() if self._axioms.has_rules:
                yield self._derived_class(sub)
            case _:
                self._leave_out_subclass(sub)

    def imply(self, sub: Concept, sup: Class) -> None:
        match sup:
            case str():
                self._axioms.classes.add(sup)
                self._axioms.concept_inclusions.append(Inclusion(sub, sup, self._axiom))
                if sup == NOTHING:
                    self._add_disjoint(sub, sub)
            case And(parts) | Or((_,) as parts):
                for part in parts:
                    self.imply(sub, part)
            case Or(()):
                self.imply(sub, NOTHING)
            case Not(Not(part)):
                self.imply(sub, part)
            case Not(part) if _is_basic(part):
                for other in self._concepts(part):
                    self._add_disjoint(sub, other)
            case Not() | AtMost() if isinstance(sub, str):
                self.include(sub, sup)
            case Not() | AtMost() if isinstance(sub, Role) and not sub.is_generator():
                self.include(Some(sub, THING), sup)
            case Some(role, filler):
                generator = Role(f"#{len(self._axioms.generators)}")
                self._axioms.generators[generator] = role, filler
                self._axioms.concept_inclusions.append(Inclusion(sub, generator, self._axiom))
                self._axioms.role_inclusions.append(Inclusion(generator, role, self._axiom))
                self.imply(generator.inverted(), filler)
                if isinstance(filler, Datatype):
                    self._axioms.data_properties.add(role.property)
            case Only(role, filler) if sub == THING or filler in ANYTHING:
                if sub == THING:
                    self.imply(role.inverted(), filler)
            case Only(role, filler) if filler == NOTHING:
                self._add_disjoint(sub, role)
            case Only(role, Datatype(values)) if self._axioms.has_rules:
                triples = self._atom(sub), self._edge("?x", role, "?y")
                self._axioms.denials.append(
                    Denial(triples, self._axiom, ("?x",), "?y", outside=values)
                )
                if is_unknown_xsd(values):
                    self.leave_out("an unknown datatype", gap_of_inclusion(sub, sup))
            case Only(role, filler) if self._axioms.has_rules:
                name = self._fresh_class()
                self._rule(("?y", TYPE, name), self._atom(sub), self._edge("?x", role, "?y"))
                self.imply(name, filler)
            case HasValue(role, value):
                self._rule(self._edge("?x", role, value or "?x"), self._atom(sub))
                self._axioms.named_values.add(Role(f"#{len(self._axioms.generators)}"))
                self.imply(sub, sup.some)
            case Individuals(members):
                self._axioms.denials.append(
                    Denial((self._atom(sub),), self._axiom, (), "?x", outside=frozenset(members))
                )
            case Datatype(values) if isinstance(sub, Role) and sub.inverse:
                self._axioms.datatype_ranges.append((sub.inverted(), values, self._axiom))
                if is_unknown_xsd(values):
                    self.leave_out("an unknown datatype", gap_of_inclusion(sub, NOTHING))
                if sub.is_generator() and any(isinstance(e, OneOf) for e in conjuncts([values])):
                    named = Gap((frozenset([sub]),), (Effect(adds=(Pair(sub.property),)),))
                    self.leave_out("which member of owl:oneOf an implied value is", named)
            case Beyond(construct, Some(role) as within):
                # Further values are like the first, so only what counts them can tell.
                more = Gap((frozenset([sub]),), (Effect(implies=(Pair(role.property),)),))
                self.leave_out(construct, more)
                self.imply(sub, within)
            case Beyond(construct):
                self.leave_out(construct)
            case _:
                self.leave_out(f"{construct_of(sup)} as a superclass", gap_of_inclusion(sub, sup))


def _is_basic(sub: Class) -> bool:
    """Whether it is a union of basic concepts."""
    match sub:
        case Or(parts) | And((_,) as parts):
            return all(map(_is_basic, parts))
        case Some(_, filler):
            return filler == THING or isinstance(filler, Datatype)
    return isinstance(sub, str)
