"""Inclusions between class expressions, reduced to DL-Lite as far as they go."""

from collections.abc import Iterator
from itertools import combinations, count, product
from math import prod

from orq_rdf._ontology.classes import (
    ANYTHING,
    And,
    AtMostOne,
    Beyond,
    Class,
    Datatype,
    Not,
    Only,
    Or,
    Some,
)
from orq_rdf._ontology.model import Axiom, Axioms, Concept, Denial, Disjointness, Inclusion, Role
from orq_rdf._rdf.datatypes import is_datatype
from orq_rdf._rdf.terms import NOTHING, THING, TYPE, Term, Triple

_MAX_PATTERNS = 256


class Normaliser:
    """Adds what one axiom says. Whatever is added follows from it, and the rest is noted."""

    def __init__(self, axioms: Axioms, axiom: Axiom) -> None:
        self._axioms = axioms
        self._axiom = axiom
        self._numbers = count()

    def leave_out(self, part: str) -> None:
        self._axioms.leave_out(self._axiom, part)

    def include(self, sub: Class, sup: Class) -> None:
        """What only forbids can have any subclass that a pattern can match."""
        match sup:
            case And(parts):
                for part in parts:
                    self.include(sub, part)
            case Not(part) if not isinstance(part, Not):
                self.disjoint([sub, part])
            case AtMostOne(role, filler):
                self.at_most(sub, role, filler, 1)
            case _ if sup == NOTHING and not _is_basic(sub):
                self._deny(sub)
            case _ if sup != THING:
                for concept in self._concepts(sub):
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
            elif isinstance(other, Some) and isinstance(other.filler, Datatype):
                self.at_most(one, other.role, other.filler, 0)
            else:
                self._deny(And((one, other)))

    def _deny(self, empty: Class) -> None:
        if isinstance(empty, And) and len(empty.parts) == 2 and all(map(_is_basic, empty.parts)):
            self.disjoint(list(empty.parts))
        else:
            self._axioms.denials += [
                Denial(each, self._axiom) for each in self._patterns(empty, "?x")
            ]

    def at_most(self, sub: Class, role: Role, filler: Class, most: int) -> None:
        datatype = filler.name if isinstance(filler, Datatype) else None
        if datatype is not None and not is_datatype(datatype):
            self.leave_out("a cardinality over an unknown datatype")
            return
        if most:
            self._axioms.functional.append((role, filler, self._axiom))
        values = self._patterns(THING if datatype else filler, "?y")
        # Anything qualifies as `owl:Thing` here: a literal may be inverse-functional's key.
        for holder, value in product([()] if sub == THING else self._patterns(sub, "?x"), values):
            triples = (*holder, self._edge("?x", role, "?y"), *value)
            self._axioms.denials.append(Denial(triples, self._axiom, ("?x",), "?y", most, datatype))
        if len(values) > 1:
            self.leave_out("a cardinality over a union")

    def key(self, owner: Class, roles: list[Role]) -> None:
        keys = tuple(f"?key{index}" for index in range(len(roles)))
        edges = [self._edge("?x", role, key) for role, key in zip(roles, keys, strict=True)]
        for pattern in self._patterns(owner, "?x") if roles else ():
            self._axioms.denials.append(Denial((*pattern, *edges), self._axiom, keys, "?x", 1))

    def never(self, subject: Term, role: Role, value: Term) -> None:
        self._axioms.denials.append(Denial((self._edge(subject, role, value),), self._axiom))

    def _edge(self, subject: Term, role: Role, value: Term) -> Triple:
        self._axioms.properties.add(role.property)
        return (value, role.property, subject) if role.inverse else (subject, role.property, value)

    def _patterns(self, matched: Class, term: Term) -> list[tuple[Triple, ...]]:
        """Patterns, each of which puts the term in the class."""
        match matched:
            case str():
                self._axioms.classes.add(matched)
                # What has no other condition must still be an individual.
                return [((term, TYPE, matched),) if matched != THING or term == "?x" else ()]
            case Or(parts):
                return [pattern for part in parts for pattern in self._patterns(part, term)]
            case And(parts):
                options = [self._patterns(part, term) for part in parts or (THING,)]
                if prod(map(len, options)) <= _MAX_PATTERNS:
                    return [sum(choice, ()) for choice in product(*options)]
                self.leave_out(f"an intersection of unions with over {_MAX_PATTERNS} cases")
            case Some(role, filler):
                value = f"?{next(self._numbers)}"
                fillers = self._patterns(THING if filler in ANYTHING else filler, value)
                return [(self._edge(term, role, value), *pattern) for pattern in fillers]
            case _:
                self._leave_out_subclass(matched)
        return []

    def _leave_out_subclass(self, sub: Class) -> None:
        self.leave_out(
            sub.construct if isinstance(sub, Beyond) else f"{_NAMES[type(sub)]} as a subclass"
        )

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
            case Not() | AtMostOne() if isinstance(sub, str):
                self.include(sub, sup)
            case Not() | AtMostOne() if isinstance(sub, Role) and not sub.is_generator():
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
            case Datatype(name) if isinstance(sub, Role) and sub.inverse:
                self._axioms.datatype_ranges.append((sub.inverted(), name, self._axiom))
            case Beyond(construct, within):
                self.leave_out(construct)
                self.imply(sub, within)
            case _:
                self.leave_out(f"{_NAMES[type(sup)]} as a superclass")


def _is_basic(sub: Class) -> bool:
    """Whether it is a union of basic concepts."""
    match sub:
        case Or(parts) | And((_,) as parts):
            return all(map(_is_basic, parts))
        case Some(_, filler):
            return filler in ANYTHING
    return isinstance(sub, str)


_NAMES = {
    AtMostOne: "a maximum cardinality",
    And: "an intersection",
    Or: "a union",
    Not: "a complement",
    Some: "a qualified owl:someValuesFrom",
    Only: "owl:allValuesFrom",
    Datatype: "a datatype",
}
