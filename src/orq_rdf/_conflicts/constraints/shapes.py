"""Compile SHACL shapes to constraints, by following each from its targets along its paths.

What each parameter forbids is in `components.py`.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from itertools import count
from typing import Literal, NamedTuple

from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.constraints.components import ShapeContext, component
from orq_rdf._conflicts.constraints.model import FOCUS, FOCUS_NODES, Constraint, StatedShape
from orq_rdf._conflicts.constraints.shape_graph import (
    MAX_NESTING,
    NOT_COMPONENTS,
    SHACL,
    LeftOut,
    ShapeGraph,
    sh,
)
from orq_rdf._conflicts.constraints.shape_mode import InferredMode, ShapeMode, StatedMode
from orq_rdf._ontology.axiom_graph import NIL
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri, owl, rdfs
from orq_rdf._sparql.algebra.nodes import Bgp, Pattern, Steps, Values
from orq_rdf._sparql.algebra.patterns import distribute, join, spell_out, union

MAX_SHAPES = 100_000


class LeftOutPart(NamedTuple):
    """A part of the shapes graph that is not used, and why."""

    text: str
    shape: Term | None = None  # the one with the targets, if that is known
    node: Term | Triple | None = None  # a shape within it, or one parameter


class _Malformed(InputError):
    """An error that already names its shape."""


class ShapeReader:
    """Reads the shapes that have a target, and notes what it passes over on the way."""

    def __init__(self, shapes: ShapeGraph, file: str, mode: ShapeMode | None = None) -> None:
        self.constraints: list[Constraint] = []
        self.left_out: list[LeftOutPart] = []
        self.visited: set[Term] = set()
        self.deactivated: list[Term] = []
        self.skipped: list[Term] = []  # whole shapes
        self.refused: set[Triple] = set()  # single parameters
        self._shapes, self._file, self._mode = shapes, file, mode or InferredMode()
        self._numbers = count()
        self._visits = 0
        described = (s for s, p, o in shapes.triples if SHACL in (o if p == TYPE else p))
        for shape in dict.fromkeys(described):
            self._root = shape
            with self._reading(self.label(shape)):
                if targets := list(self._targets(shape)):
                    self._read_from(union(targets), shape)
                if shapes.is_set(shape, "deactivated"):
                    self.deactivated.append(shape)

    @contextmanager
    def _reading(self, name: str, part: Term | Triple | None = None) -> Iterator[None]:
        """Record a `LeftOut` from within under this name, and add the name to an error."""
        try:
            yield
        except LeftOut as why:
            self.left_out.append(LeftOutPart(f"{name}: {why}", self._root, part))
            if isinstance(part, tuple):
                self.refused.add(part)
            elif part:
                self.skipped.append(part)
        except _Malformed:
            raise
        except InputError as error:
            raise _Malformed(f"{self._file}: {name}: {error}") from None

    def label(self, shape: Term) -> str:
        return self._shapes.prefixes.short(shape) if is_iri(shape) else f"a shape in {self._file}"

    def _fresh(self) -> Term:
        return f"?.{next(self._numbers)}"

    def _targets(self, shape: Term) -> Iterator[Pattern]:
        shapes = self._shapes
        is_class = any(shapes.has_type(shape, kind) for kind in (rdfs("Class"), owl("Class")))
        for name in [*shapes.arguments(shape, "targetClass"), *([shape] if is_class else [])]:
            yield self._mode.instances(FOCUS, name, self._fresh)
        for name in shapes.arguments(shape, "targetSubjectsOf"):
            yield Bgp(((FOCUS, name, self._fresh()),))
        for name in shapes.arguments(shape, "targetObjectsOf"):
            yield Bgp(((self._fresh(), name, FOCUS),))
        if nodes := shapes.arguments(shape, "targetNode"):
            yield Values((FOCUS,), tuple((node,) for node in nodes))

    def _read_from(self, target: Pattern, shape: Term) -> None:
        is_stated, first = isinstance(self._mode, StatedMode), len(self.constraints)
        self._read(shape, self.label(shape), FOCUS_NODES if is_stated else target, FOCUS, ())
        if not is_stated:
            return
        for index in range(first, len(self.constraints)):
            constraint = self.constraints[index]
            parts = StatedShape(target, constraint.pattern)
            self.constraints[index] = replace(constraint, pattern=parts.on(target), stated=parts)

    def _read(
        self, shape: Term, name: str, pattern: Pattern, focus: Term, above: tuple[Term, ...]
    ) -> None:
        shapes, value = self._shapes, focus
        self._visits += 1
        paths = shapes.arguments(shape, "path")
        name += "".join(f" at {shapes.node(path)}" for path in paths)
        self.visited.add(shape)
        with self._reading(name, shape):
            if shapes.is_set(shape, "deactivated"):
                return
            shapes.require_defined(shape)
            if shape in above or len(above) > MAX_NESTING or self._visits > MAX_SHAPES:
                raise LeftOut("it refers to itself, or is nested too deep")
            for path in paths:
                value = self._fresh()
                steps = spell_out(focus, self._path(path, 0), value, self._fresh)
                pattern = distribute(join([pattern, steps]))
            context = ShapeContext(shapes, self._mode, self._fresh, shape, pattern, focus, value)
            for kind in shapes.parameters(shape):
                for argument in () if kind in NOT_COMPONENTS else shapes.arguments(shape, kind):
                    if kind in ("property", "node", "and"):
                        for inner in (
                            shapes.members(kind, argument) if kind == "and" else [argument]
                        ):
                            self._read(inner, name, pattern, value, (*above, shape))
                    else:
                        self._add(context, kind, argument, name)
            for triple in shapes.extensions(shape):
                stated = f"{shapes.prefixes.short(triple[1])} {shapes.node(triple[2])}"
                with self._reading(f"{name} {stated}", triple):
                    raise LeftOut("custom constraint components are not supported")

    def _add(self, context: ShapeContext, kind: str, argument: Term, owner: str) -> None:
        name = f"{owner} sh:{kind} {self._shapes.node(argument)}"
        with self._reading(name, (context.shape, sh(kind), argument)):
            self.constraints += component(context, kind, argument, name, self.visited)

    def _path(self, node: Term, depth: int) -> Steps | Term:
        shapes = self._shapes

        def steps(operator: Literal["/", "^", "|"], parts: list[Term]) -> Steps:
            if not parts:
                raise InputError("a path cannot be an empty list")
            return Steps(operator, tuple(self._path(each, depth + 1) for each in parts))

        if is_iri(node) and node != NIL:
            return node
        if depth < MAX_NESTING:
            if shapes.items(node) is not None:
                return steps("/", shapes.members("path", node))
            if inverse := shapes.arguments(node, "inversePath"):
                return steps("^", inverse)
            for options in shapes.arguments(node, "alternativePath"):
                return steps("|", shapes.members("alternativePath", options))
        raise LeftOut("only predicate, inverse, sequence and alternative paths are supported")
