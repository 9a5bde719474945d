"""OWL class expressions, read from the triples that describe them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from orq_rdf._ontology.axiom_graph import MAX_DEPTH, Schema
from orq_rdf._ontology.data_ranges import DataRangeReader
from orq_rdf._ontology.model import Axioms, Role
from orq_rdf._ontology.terms import CARDINALITIES
from orq_rdf._rdf.datatypes import DataRange
from orq_rdf._rdf.terms import (
    NOTHING,
    OWL,
    THING,
    Term,
    is_blank,
    is_iri,
    is_literal,
    literal_parts,
    owl,
    rdfs,
)

_QUALIFYING = owl("onClass"), owl("onDataRange")
UNIVERSAL_PROPERTIES = frozenset([owl("topObjectProperty"), owl("topDataProperty")])


@dataclass(frozen=True)
class And:
    parts: tuple[Class, ...]


@dataclass(frozen=True)
class Or:
    parts: tuple[Class, ...]


@dataclass(frozen=True)
class Not:
    part: Class


@dataclass(frozen=True)
class Some:
    role: Role
    filler: Class


@dataclass(frozen=True)
class Only:
    role: Role
    filler: Class


@dataclass(frozen=True)
class AtMost:
    role: Role
    filler: Class
    most: int = 1


@dataclass(frozen=True)
class HasValue:
    """With no value, the individual itself is the value."""

    role: Role
    value: Term | None

    @property
    def some(self) -> Some:
        """What DL-Lite can say of it."""
        is_data = self.value is not None and is_literal(self.value)
        return Some(self.role, Datatype(rdfs("Literal")) if is_data else THING)


@dataclass(frozen=True)
class Individuals:
    """`owl:oneOf`."""

    members: tuple[Term, ...]


@dataclass(frozen=True)
class Datatype:
    values: DataRange


@dataclass(frozen=True)
class Beyond:
    """An expression that the profile cannot state. All its instances are in `within`."""

    construct: str
    within: Class = THING


Class = Term | And | Or | Not | Some | Only | AtMost | HasValue | Individuals | Datatype | Beyond
ANYTHING = (THING, Datatype(rdfs("Literal")))
_EMPTY_RESTRICTION = Beyond("an empty restriction")
_CONSTRUCTS = {
    AtMost: "a maximum cardinality",
    And: "an intersection",
    Or: "a union",
    Not: "a complement",
    Some: "a qualified owl:someValuesFrom",
    Only: "owl:allValuesFrom",
    Datatype: "a datatype",
}


def describe(expression: Class, place: str) -> str:
    """What a message calls an expression that cannot be used in this place."""
    if isinstance(expression, Beyond):
        return expression.construct
    return f"{_CONSTRUCTS[type(expression)]} as a {place}"


def _name_in_owl(term: Term) -> str:
    """`unionOf` for `owl:unionOf`. A term of another namespace gives no name of OWL."""
    return term.removeprefix(f"<{OWL}")[:-1]


class ClassReader:
    """Reads class expressions, and marks their triples as used in the `Axioms`."""

    def __init__(self, schema: Schema, axioms: Axioms) -> None:
        self._schema, self._used = schema, axioms.used
        self._ranges = DataRangeReader(schema, axioms)
        self._read: dict[Term, Class] = {}
        self._has_rules = axioms.has_rules

    def role(self, node: Term | None) -> Role | None:
        """Read a property or the inverse of one. Return None for anything else."""
        if node is None or is_literal(node) or node in UNIVERSAL_PROPERTIES:
            return None
        if not is_blank(node):
            return Role(node)
        named = self._schema.value(node, owl("inverseOf"))
        role = None if named is None or is_blank(named) else self.role(named)
        return role and role.inverted()

    def read(self, node: Term, depth: int = 0) -> Class:
        if is_literal(node):
            return Beyond("a literal in place of a class")
        if self._ranges.is_data(node):
            return Datatype(self._ranges.read(node))
        if not is_blank(node):
            return THING if node == rdfs("Resource") else node
        if depth > MAX_DEPTH:
            return Beyond(f"a class nested more than {MAX_DEPTH} deep")
        if node not in self._read:
            self._read[node] = Beyond("a class that contains itself")
            definitions = self.definitions(node, depth + 1)
            self._read[node] = definitions[0] if len(definitions) == 1 else node
        return self._read[node]

    def definitions(self, node: Term, depth: int = 0) -> list[Class]:
        """Read each class expression that the node's own triples define it as."""
        found: list[Class] = []
        for _, predicate, value in self._schema.triples_about(node):
            if (definition := self._construct(node, predicate, value, depth)) is not None:
                found.append(definition)
                self._used.add((node, predicate, value))
        if not found and self._schema.has_type(node, owl("Restriction")):
            return [Beyond("a restriction with no owl:onProperty")]
        return found

    def _construct(self, node: Term, predicate: Term, value: Term, depth: int) -> Class | None:
        match name := _name_in_owl(predicate):
            case "intersectionOf" | "unionOf":
                if (items := self._schema.items(value)) is None:
                    return Beyond("a broken list")
                parts = tuple(self.read(item, depth) for item in items)
                return And(parts) if name == "intersectionOf" else Or(parts)
            case "complementOf":
                return Not(self.read(value, depth))
            case "oneOf":
                if (items := self._schema.items(value)) == []:
                    return NOTHING
                is_usable = self._has_rules and items and all(map(is_iri, items))
                return Individuals(tuple(items or ())) if is_usable else Beyond("owl:oneOf")
            case "onProperties":
                return Beyond("owl:onProperties")
            case "onProperty":
                role = self.role(value)
                if role is None:
                    return Beyond("a restriction on a universal or malformed property")
                parts = tuple(self._restrictions(node, role, depth)) or (_EMPTY_RESTRICTION,)
                return parts[0] if len(parts) == 1 else And(parts)
        return None

    def _restrictions(self, node: Term, role: Role, depth: int) -> Iterator[Class]:
        for _, predicate, value in self._schema.triples_about(node):
            name = _name_in_owl(predicate)
            if name == "someValuesFrom":
                yield Some(role, self.read(value, depth))
            elif name == "allValuesFrom":
                yield Only(role, self.read(value, depth))
            elif name in ("hasValue", "hasSelf"):
                yield self._having(name, role, value)
            elif predicate in CARDINALITIES:
                yield self._counting(node, name, value, role, depth)
            else:
                continue
            self._used.add((node, predicate, value))

    def _having(self, name: str, role: Role, value: Term) -> Class:
        having = HasValue(role, value if name == "hasValue" else None)
        if name == "hasValue":
            is_sound = not (role.inverse and is_literal(value))
        else:
            is_sound = is_literal(value) and literal_parts(value).lexical in ("true", "1")
        return having if self._has_rules and is_sound else Beyond(f"owl:{name}", having.some)

    def _counting(self, node: Term, name: str, number: Term, role: Role, depth: int) -> Class:
        qualifiers = [each for each in self._schema.triples_about(node) if each[1] in _QUALIFYING]
        if len(qualifiers) > 1 or (not qualifiers and "qualified" in name.lower()):
            return Beyond("a qualified cardinality without exactly one class or data range")
        self._used.update(qualifiers)
        counted = self.read(qualifiers[0][2], depth) if qualifiers else THING
        return _cardinality(name, number, role, counted, self._has_rules)


def _cardinality(name: str, value: Term, role: Role, counted: Class, any_maximum: bool) -> Class:
    digits = literal_parts(value).lexical.strip().removeprefix("+") if is_literal(value) else ""
    if not (digits.isascii() and digits.isdigit()):
        return Beyond(f"owl:{name} without a number")
    # No data reaches a number of twelve digits, so further ones change nothing.
    number, some = int(digits.lstrip("0")[:12] or 0), Some(role, counted)
    at_least = (THING, some, Beyond("a minimum cardinality above 1", some))[min(number, 2)]
    at_most: Class = AtMost(role, counted, number) if number else Not(some)
    if number > 1 and not any_maximum:
        at_most = Beyond("a maximum cardinality above 1")
    if name.startswith("min"):
        return at_least
    return at_most if name.startswith("max") else And((at_least, at_most))
