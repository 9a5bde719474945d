"""Shapes as the validator needs them, and the violations that it finds."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from orq_rdf._rdf.terms import TYPE, Term, Triple, rdfs
from orq_rdf._shacl.graph import sh
from orq_rdf._sparql.algebra.nodes import Query, Steps, walk

VIOLATION = sh("Violation")
THIS, VALUE = "?this", "?value"
# The kinds of component that fail only where something is missing, and so blame no fact.
ONLY_REQUIRING = ("minCount", "qualifiedMinCount", "equals")
PropertyPath = Steps | Term


def in_sparql(path: PropertyPath) -> str:
    """A property as a term, and any other path in brackets, as `(<p>/(^<q>))`."""
    if isinstance(path, str):
        return path
    parts = path.operator.join(map(in_sparql, path.parts))
    if path.operator in "/|":
        return f"({parts})"
    return f"(^{parts})" if path.operator == "^" else f"({parts}{path.operator})"


@dataclass(frozen=True, eq=False)
class ShapeQuery:
    """A `SELECT` whose solutions are violations, or an `ASK` that must hold of each value."""

    query: Query
    given: dict[Term, Term]  # the variables that are bound beforehand, besides `$this` and `$value`
    component: Term
    source: Term | None  # the value of `sh:sparql`, if it is one
    messages: tuple[Term, ...]  # with blocks such as {?value}
    reads: tuple[Triple, ...]  # patterns that match all the data that it reads
    blames_matches: bool  # whether it is a positive pattern, whose matches are conflicts
    shapes: list[Triple]  # for `GRAPH $shapesGraph`


@dataclass(frozen=True, eq=False)
class Component:
    """One constraint of a shape, such as `sh:maxCount 1`, whose `kind` is "maxCount"."""

    kind: str
    argument: Term
    text: str
    test: Callable[[Term], bool] | None = None  # if it only looks at the term of each value
    terms: tuple[Term, ...] = ()  # the members of `sh:in`, or what `sh:closed` allows
    # The shapes within it. A qualified one comes first, and then those that it must be apart from.
    shapes: tuple[Shape, ...] = ()
    query: ShapeQuery | None = None  # if its kind is "sparql"

    @property
    def iri(self) -> Term:
        if self.query:
            return self.query.component
        return sh(f"{self.kind[0].upper()}{self.kind[1:]}ConstraintComponent")


@dataclass(frozen=True, eq=False)
class Shape:
    """A node shape, or with a `path` a property shape. `at` names that path, as in " at :p"."""

    node: Term
    components: tuple[Component, ...] = ()
    path: PropertyPath | None = None
    path_node: Term | None = None
    at: str = ""
    severity: Term = VIOLATION
    messages: tuple[Term, ...] = ()
    is_partial: bool = False  # a part of it is not used, so a node may fail it unnoticed

    def all_within(self) -> list[Shape]:
        """Itself, and each shape that it uses at any depth."""
        found, seen = [self], {self}
        for shape in found:
            fresh = dict.fromkeys(s for c in shape.components for s in c.shapes if s not in seen)
            seen.update(fresh)
            found += fresh
        return found

    @property
    def properties(self) -> list[Term]:
        """Those that its path has."""
        return [each for each in walk(self.path) if isinstance(each, str) and each[0] == "<"]


@dataclass(frozen=True, eq=False)
class TargetedShape:
    """A shape with the targets that give its focus nodes."""

    name: str
    shape: Shape
    classes: list[Term]
    nodes: list[Term]
    subjects_of: list[Term]
    objects_of: list[Term]

    def patterns(self) -> Iterator[Triple]:
        """Triple patterns that match all that it reads, given the subclasses."""
        yield from (("?s", TYPE, each) for each in self.classes)
        yield from (("?s", each, "?o") for each in (*self.subjects_of, *self.objects_of))
        for shape in self.shape.all_within():
            yield from (("?s", each, "?o") for each in shape.properties)
            for component in shape.components:
                if component.kind == "class":
                    yield "?s", TYPE, component.argument
                elif component.kind in ("equals", "disjoint", "lessThan", "lessThanOrEquals"):
                    yield "?s", component.argument, "?o"
                elif component.kind == "closed":
                    yield "?s", "?p", "?o"
                elif component.query:
                    yield from (e for e in component.query.reads if e[1] != rdfs("subClassOf"))


class Violation(NamedTuple):
    """One result of a validation report. Blank nodes of the shapes are in the shapes' graph."""

    target: str  # the name of the shape that has the target
    constraint: str  # in words, as in ":S at :p sh:maxCount 1"
    focus: Term
    path: Term | None
    value: Term | None
    shape: Term
    component: Term
    severity: Term
    messages: tuple[Term, ...]
    source: Term | None = None  # the value of `sh:sparql` that it violates
