"""Inclusions between class expressions, reduced to DL-Lite as far as they go."""

from collections.abc import Iterator

from orq_rdf._ontology.classes import And, Beyond, Class, Datatype, Not, Only, Or, Some
from orq_rdf._ontology.model import Axiom, Axioms, Concept, Disjointness, Inclusion, Role
from orq_rdf._rdf.terms import NOTHING, THING, rdfs

_ANYTHING = (THING, Datatype(rdfs("Literal")))


class Normaliser:
    """Adds what one axiom says. Whatever is added follows from it, and the rest is noted."""

    def __init__(self, axioms: Axioms, axiom: Axiom) -> None:
        self._axioms = axioms
        self._axiom = axiom

    def leave_out(self, part: str) -> None:
        parts = self._axioms.left_out.setdefault(self._axiom, [])
        if part not in parts:
            parts.append(part)

    def include(self, sub: Class, sup: Class) -> None:
        if sup != THING:
            for concept in self._concepts(sub):
                self.imply(concept, sup)

    def disjoint(self, members: list[Class]) -> None:
        options = [list(self._concepts(member)) for member in members]
        if all(len(concepts) == 1 for concepts in options):
            self._add_disjoint(*(concepts[0] for concepts in options))
            return
        for index, concepts in enumerate(options):
            for concept in concepts:
                for other in (other for later in options[index + 1 :] for other in later):
                    self._add_disjoint(concept, other)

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
            case Some(role, filler) if filler in _ANYTHING:
                self._axioms.properties.add(role.property)
                yield role
            case Beyond(construct):
                self.leave_out(construct)
            case _:
                self.leave_out(f"{_NAMES[type(sub)]} as a subclass")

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
            case Not(part):
                for other in self._concepts(part):
                    self._add_disjoint(sub, other)
            case Some(role, filler):
                generator = Role(f"?{len(self._axioms.generators)}")
                self._axioms.generators.append(generator)
                self._axioms.concept_inclusions.append(Inclusion(sub, generator, self._axiom))
                self._axioms.role_inclusions.append(Inclusion(generator, role, self._axiom))
                self.imply(generator.inverted(), filler)
                if isinstance(filler, Datatype):
                    self._axioms.data_properties.add(role.property)
            case Only(role, filler) if sub == THING or filler in _ANYTHING:
                if sub == THING:
                    self.imply(role.inverted(), filler)
            case Only(role, filler) if filler == NOTHING:
                self._add_disjoint(sub, role)
            case Datatype(name) if isinstance(sub, Role) and sub.inverse:
                self._axioms.datatype_ranges.append((sub.inverted(), name, self._axiom))
            case Beyond(construct, within):
                self.leave_out(construct)
                self.imply(sub, within)
            case _:
                self.leave_out(f"{_NAMES[type(sup)]} as a superclass")


_NAMES = {
    And: "an intersection",
    Or: "a union",
    Not: "a complement",
    Some: "a qualified owl:someValuesFrom",
    Only: "owl:allValuesFrom",
    Datatype: "a datatype",
}
