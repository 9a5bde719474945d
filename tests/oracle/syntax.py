"""Ontologies, facts and queries as plain values.

A name is its Turtle text (`:a`, `"x"`, `?y`), so a failing case reads as it was written.
"""

from dataclasses import dataclass, field
from typing import NamedTuple

TYPE = "a"
THING = "owl:Thing"
NOTHING = "owl:Nothing"
LITERAL = "rdfs:Literal"


def is_variable(term):
    return term.startswith("?")


def is_literal(term):
    return term.startswith('"')


class Role(NamedTuple):
    """A property, read forwards or backwards."""

    name: str
    backwards: bool = False

    @property
    def inverse(self):
        return Role(self.name, not self.backwards)


@dataclass(frozen=True)
class Some:
    """∃role.filler. The filler of a data property is `LITERAL`."""

    role: Role
    filler: object = THING


@dataclass(frozen=True)
class Not:
    concept: object


@dataclass(frozen=True)
class And:
    parts: tuple


@dataclass(frozen=True)
class Or:
    parts: tuple


@dataclass(frozen=True)
class Only:
    role: Role
    filler: object


@dataclass(frozen=True)
class HasValue:
    """With no value, it is `owl:hasSelf`."""

    role: Role
    value: str | None = None


@dataclass(frozen=True)
class AtMost:
    most: int
    role: Role
    filler: object = THING


@dataclass(frozen=True)
class OneOf:
    members: tuple


class Axiom(NamedTuple):
    """`kind` is the RDF term that states it, such as `rdfs:domain` or `owl:AllDisjointClasses`."""

    kind: str
    operands: tuple


@dataclass(frozen=True)
class Ontology:
    classes: tuple
    object_properties: tuple
    data_properties: tuple
    axioms: tuple


class Triple(NamedTuple):
    """A fact or, with variables, an atom of a query."""

    subject: str
    predicate: str
    object: object


@dataclass(frozen=True)
class Branch:
    """A conjunctive query. The variables of `unequal` and `values` are not existential."""

    atoms: tuple
    unequal: tuple = ()  # pairs of terms
    values: tuple = ()  # pairs of a variable and the terms that it may take


@dataclass(frozen=True)
class Query:
    """A union of branches; an ASK when nothing is selected."""

    selected: tuple
    branches: tuple


@dataclass(frozen=True)
class Case:
    """A knowledge base with its priorities as a user states them."""

    ontology: Ontology
    facts: tuple
    sources: dict = field(default_factory=dict)  # fact: the named graphs that hold it
    ranks: dict = field(default_factory=dict)  # source or fact: its rank
    pairs: tuple = ()  # (better fact, worse fact)

    @property
    def individuals(self):
        subjects = {fact.subject for fact in self.facts}
        objects = {fact.object for fact in self.facts if fact.predicate != TYPE}
        return sorted(term for term in subjects | objects if not is_literal(term))
