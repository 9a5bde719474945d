"""Read the shapes that have a target into the form of `model.py`, and note what is left out.

A constraint that leads back to its own shape is left out, since SHACL gives recursion no meaning.
The shape is then *partial*: it can show that a node fails, but not that it conforms. So a
constraint that needs the latter, such as `sh:not`, is left out in its turn.
"""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from typing import TYPE_CHECKING, Literal, NamedTuple

from orq_rdf._base.errors import InputError
from orq_rdf._ontology.axiom_graph import NIL
from orq_rdf._rdf.terms import FALSE, TRUE, TYPE, Term, Triple, is_iri
from orq_rdf._shacl.graph import (
    MAX_NESTING,
    NOT_COMPONENTS,
    SHACL,
    LeftOut,
    ShapeGraph,
    Undefined,
    sh,
)
from orq_rdf._shacl.model import VIOLATION, Component, PropertyPath, Shape, TargetedShape
from orq_rdf._shacl.term_tests import term_test
from orq_rdf._sparql.algebra.nodes import Steps

if TYPE_CHECKING:
    from orq_rdf._shacl.sparql import QueryReader

_NEED_A_PATH = ("minCount", "maxCount", "uniqueLang", "lessThan", "lessThanOrEquals")
ONE_STEP: dict[str, Literal["^", "*", "+", "?"]] = {
    "inversePath": "^",
    "zeroOrMorePath": "*",
    "oneOrMorePath": "+",
    "zeroOrOnePath": "?",
}


class LeftOutPart(NamedTuple):
    """A part of the shapes graph that is not used, and why."""

    text: str
    shape: Term | None = None  # the one with the targets, if that is known
    parameter: Triple | None = None  # or else all of that shape
    is_undefined: bool = False  # whether it uses a shape that is nowhere described


class _Malformed(InputError):
    """An error that already names its shape."""


class ShapeReader:
    """Reads the shapes that have a target, and notes what it passes over on the way."""

    def __init__(self, shapes: ShapeGraph, file: str, prefixes: Mapping[str, str] = {}) -> None:
        """The `prefixes` of the file serve a query that does not declare its own."""
        self.targeted: list[TargetedShape] = []
        self.left_out: list[LeftOutPart] = []
        self.visited: set[Term] = set()
        self.deactivated: list[Term] = []
        self.refused: set[Triple] = set()  # single parameters
        self._shapes, self._file, self._prefixes = shapes, file, prefixes
        described = (s for s, p, o in shapes.triples if SHACL in (o if p == TYPE else p))
        for node in dict.fromkeys(described):
            # What is left out is noted for each target that leads to it, so each reads anew.
            self._root, self._done = node, dict[Term, Shape]()
            with self._reading(name := self.label(node)):
                if any(targets := self._targets(node)):
                    shape = self._shape(node, name, ())
                    self.targeted.append(TargetedShape(name, shape, *targets))
                if shapes.is_set(node, "deactivated"):
                    self.deactivated.append(node)

    def label(self, shape: Term) -> str:
        return self._shapes.prefixes.short(shape) if is_iri(shape) else f"a shape in {self._file}"

    @contextmanager
    def _reading(self, name: str, parameter: Triple | None = None) -> Iterator[None]:
        """Record a `LeftOut` from within under this name, and add the name to an error."""
        try:
            yield
        except LeftOut as why:
            is_undefined = isinstance(why, Undefined)
            self.left_out.append(LeftOutPart(f"{name}: {why}", self._root, parameter, is_undefined))
            self.refused.update([parameter] if parameter else [])
        except _Malformed:
            raise
        except InputError as error:
            raise _Malformed(f"{self._file}: {name}: {error}") from None

    def _targets(self, node: Term) -> list[list[Term]]:
        kinds = ("targetClass", "targetNode", "targetSubjectsOf", "targetObjectsOf")
        classes, *others = (self._shapes.arguments(node, kind) for kind in kinds)
        return [[*classes, node] if self._shapes.is_class(node) else classes, *others]

    def _shape(self, node: Term, name: str, above: tuple[Term, ...]) -> Shape:
        if node in above:
            raise LeftOut("recursive shapes are not supported")
        if len(above) > MAX_NESTING:
            raise LeftOut(f"shapes are nested more than {MAX_NESTING} deep")
        if node not in self._done:
            self._shapes.require_defined(node)
            self.visited.add(node)
            is_off = self._shapes.is_set(node, "deactivated")
            self._done[node] = Shape(node) if is_off else self._read(node, name, (*above, node))
        return self._done[node]

    def _read(self, node: Term, name: str, above: tuple[Term, ...]) -> Shape:
        shapes, before = self._shapes, len(self.left_out)
        [severity] = shapes.arguments(node, "severity") or [VIOLATION]
        shape = Shape(node, severity=severity, messages=tuple(shapes.arguments(node, "message")))
        for head in shapes.arguments(node, "path"):
            with self._reading(name := f"{name} at {shapes.node(head)}"):
                path = self._path(head, 0)
            shape = replace(shape, path=path, path_node=head, at=f" at {shapes.node(head)}")
        components = []
        for kind in shapes.parameters(node):
            for argument in () if kind in NOT_COMPONENTS else shapes.arguments(node, kind):
                plain = Component(kind, argument, f"sh:{kind} {shapes.node(argument)}")
                with self._reading(f"{name} {plain.text}", (node, sh(kind), argument)):
                    components += self._components(shape, plain, name, above)
        components += self._custom_components(shape, name)
        has_partial = any(each.is_partial for c in components for each in c.shapes)
        is_partial = has_partial or len(self.left_out) > before
        return replace(shape, components=tuple(components), is_partial=is_partial)

    def _queries(self, shape: Shape) -> "QueryReader":
        from orq_rdf._shacl.sparql import QueryReader  # which most commands need not import

        return QueryReader(self._shapes, shape, {"sh": SHACL, **self._prefixes})

    def _custom_components(self, shape: Shape, name: str) -> list[Component]:
        shapes, found, done = self._shapes, list[Component](), set[Term]()
        for triple in shapes.extensions(shape.node):
            shapes.consulted.add(triple)
            stated = f"{name} {shapes.prefixes.short(triple[1])} {shapes.node(triple[2])}"
            # With `false`, a component of DASH is switched off.
            if not (declared := shapes.custom[triple[1]]) and triple[2] != FALSE:
                with self._reading(stated, triple):
                    raise LeftOut("its constraint component is not declared among the shapes")
            for component in (each for each in declared if each not in done):
                done.add(component)
                with self._reading(stated, triple):
                    found += self._queries(shape).uses_of(component)
        return found

    def _components(
        self, shape: Shape, plain: Component, name: str, above: tuple[Term, ...]
    ) -> list[Component]:
        """The component with its further parameters, or none if it has no effect."""
        shapes, (kind, argument) = self._shapes, (plain.kind, plain.argument)

        def holding(nodes: list[Term], in_full: bool = False) -> list[Component]:
            inner = tuple(self._shape(each, name, above) for each in nodes)
            if in_full and any(each.is_partial for each in inner):
                raise LeftOut("a shape within it is not used in full")
            return [replace(plain, shapes=inner)]

        if kind in _NEED_A_PATH and shape.path is None:
            raise InputError(f"only a shape with a sh:path can have sh:{kind}")
        if test := term_test(shapes, shape.node, kind, argument):
            return [replace(plain, test=test)]
        match kind:
            case "class" | "minCount" | "maxCount" | "hasValue":
                return [plain]
            case "equals" | "disjoint" | "lessThan" | "lessThanOrEquals":
                return [plain]
            case "uniqueLang":
                return [plain] if argument == TRUE else []
            case "closed":
                allowed = self._allowed(shape.node) if shapes.is_set(shape.node, kind) else None
                return [] if allowed is None else [replace(plain, terms=tuple(allowed))]
            case "in":
                return [replace(plain, terms=tuple(shapes.members(kind, argument)))]
            case "property" | "node" | "not":
                return holding([argument], in_full=kind == "not")
            case "and" | "or" | "xone":
                return holding(shapes.members(kind, argument), in_full=kind == "xone")
            case "qualifiedMinCount" | "qualifiedMaxCount":
                own = shapes.arguments(shape.node, "qualifiedValueShape")
                return holding([*own, *self._siblings(shape.node, own)], True) if own else []
            case "sparql":
                return self._queries(shape).constraint(argument)
            case "prefixes" | "declare":
                return []
            case "select" if shape.node in shapes.arguments(shape.node, "sparql"):
                return []  # the shape is its own constraint
            case "shape":
                raise LeftOut("validators ignore this name from a draft of SHACL; write sh:node")
        raise LeftOut("it is not supported")

    def _allowed(self, node: Term) -> list[Term]:
        """The properties that a closed shape lets its nodes have."""
        shapes, allowed = self._shapes, []
        for inner in shapes.arguments(node, "property"):
            shapes.require_defined(inner)
            allowed += list(filter(is_iri, shapes.about(inner).get(sh("path"), ())))
        for head in shapes.arguments(node, "ignoredProperties"):
            allowed += shapes.members("ignoredProperties", head)
        return allowed

    def _siblings(self, node: Term, own: list[Term]) -> list[Term]:
        """The qualified shapes beside this one, if a value that has one of them does not count."""
        shapes = self._shapes
        if not shapes.is_set(node, "qualifiedValueShapesDisjoint"):
            return []
        parents = shapes.having("property").get(node, ())
        beside = (each for parent in parents for each in shapes.arguments(parent, "property"))
        found = (q for each in beside for q in shapes.arguments(each, "qualifiedValueShape"))
        return [each for each in dict.fromkeys(found) if each not in own]

    def _path(self, node: Term, depth: int) -> PropertyPath:
        shapes = self._shapes

        def steps(operator: Literal["/", "|", "^", "*", "+", "?"], parts: list[Term]) -> Steps:
            if not parts:
                raise InputError("a path cannot be an empty list")
            return Steps(operator, tuple(self._path(each, depth + 1) for each in parts))

        if is_iri(node) and node != NIL:
            return node
        if depth > MAX_NESTING:
            raise InputError("the path contains itself, or is nested too deep")
        if shapes.items(node) is not None:
            return steps("/", shapes.members("path", node))
        for options in shapes.arguments(node, "alternativePath"):
            return steps("|", shapes.members("alternativePath", options))
        for kind, operator in ONE_STEP.items():
            if inner := shapes.arguments(node, kind):
                return steps(operator, inner)
        raise InputError(f"{shapes.node(node)} is not a path")
