"""The atoms of a conjunctive query, and the *plan* that it is rewritten into.

A plan is a tree of joins (`AllOf`) and unions (`AnyOf`), whose leaves are matched against the
triples with no further reasoning. If each tanker is a ship, and so is whatever has a flag, then
`?x a :Ship` has the plan `Member(("?x",), classes=(:Ship, :Tanker), roles=(:flag,))`.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

from orq_rdf._ontology.model import Concept, Role
from orq_rdf._rdf.datatypes import DataRange
from orq_rdf._rdf.terms import Term, Triple, is_variable
from orq_rdf._sparql.algebra.patterns import used_twice


class ConceptAtom(NamedTuple):
    """`term a concept`. The concept may be a variable."""

    term: Term
    concept: Concept

    @property
    def terms(self) -> tuple[Term, ...]:
        return (self.term,)


class RoleAtom(NamedTuple):
    """A triple pattern with any other predicate, which may be a variable."""

    subject: Term
    predicate: Term
    object: Term

    @property
    def terms(self) -> tuple[Term, ...]:
        return self.subject, self.object


Atom = ConceptAtom | RoleAtom


def vocabulary_variable(atom: Atom) -> Term | None:
    """The variable that stands for the atom's class or property."""
    return atom[1] if isinstance(atom[1], str) and is_variable(atom[1]) else None


@dataclass(frozen=True)
class Member:
    """The terms all name one individual, which a fact puts in one of the classes or roles.

    With `anyone`, every individual qualifies and no fact is needed. With `values`, only the facts
    count whose value is in that range.
    """

    terms: tuple[Term, ...]
    classes: tuple[Term, ...] = ()
    roles: tuple[Role, ...] = ()
    anyone: bool = False
    values: DataRange | None = None

    @cached_property
    def variables(self) -> frozenset[Term]:
        return frozenset(filter(is_variable, self.terms))


@dataclass(frozen=True)
class Edge:
    """A fact relates the two terms by one of the roles."""

    subject: Term
    object: Term
    roles: tuple[Role, ...]
    resource: bool  # the object must not be a literal

    @cached_property
    def variables(self) -> frozenset[Term]:
        return frozenset(filter(is_variable, (self.subject, self.object)))


@dataclass(frozen=True)
class AsStated:
    """A triple pattern, matched without the hierarchies."""

    triple: Triple
    resource: bool = False  # the object must not be a literal
    for_types: bool = False  # only to look up classes from it, so derived classes may show

    @cached_property
    def variables(self) -> frozenset[Term]:
        return frozenset(filter(is_variable, self.triple))


@dataclass(frozen=True, eq=False)
class Lookup:
    """A table from the ontology's hierarchies: the terms must be one of its rows."""

    terms: tuple[Term, ...]
    rows: tuple[tuple[Term, ...], ...]

    @cached_property
    def variables(self) -> frozenset[Term]:
        return frozenset(filter(is_variable, self.terms))


@dataclass(frozen=True, eq=False)
class _Composite:
    """Parts may be shared, so that a plan stays small where its expansion would not."""

    parts: tuple[Plan, ...]

    @cached_property
    def variables(self) -> frozenset[Term]:
        return frozenset().union(*(part.variables for part in self.parts))


class AllOf(_Composite):
    """A join."""


class AnyOf(_Composite):
    """A union. Every part binds all the variables that are used outside it."""


Plan = Member | Edge | AsStated | Lookup | AllOf | AnyOf


def leaves(plan: Plan) -> Iterator[Member | Edge | AsStated | Lookup]:
    """Each leaf once, however often it is shared."""
    parts, seen = [plan], {plan}
    for part in parts:
        if isinstance(part, AllOf | AnyOf):
            parts += [each for each in part.parts if each not in seen]
            seen.update(part.parts)
        else:
            yield part


def joined_parts(plan: Plan) -> tuple[Plan, ...]:
    """The parts of a join, or else the plan alone."""
    return plan.parts if isinstance(plan, AllOf) else (plan,)


def join_variables(plan: Plan) -> frozenset[Term]:
    """The variables that several parts of a join share."""
    return used_twice(part.variables for part in joined_parts(plan))


def all_of(parts: list[Plan]) -> Plan:
    flat = [each for part in parts for each in joined_parts(part)]
    return flat[0] if len(flat) == 1 else AllOf(tuple(flat))


def any_of(parts: list[Plan]) -> Plan:
    return parts[0] if len(parts) == 1 else AnyOf(tuple(parts))
