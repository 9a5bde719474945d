"""Compile the SHACL parameters that test a single value, such as `sh:datatype`, to filters.

They may be combined by `sh:not`, `sh:or`, `sh:and` and `sh:node`.
"""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from orq_rdf._conflicts.constraints.shape_graph import (
    MAX_NESTING,
    NOT_COMPONENTS,
    LeftOut,
    ShapeGraph,
)
from orq_rdf._conflicts.constraints.shape_mode import ShapeMode
from orq_rdf._rdf.datatypes import BOUNDS
from orq_rdf._rdf.terms import FALSE, TRUE, Term
from orq_rdf._sparql.algebra.nodes import Call, Expression

NEEDS_MORE_FACTS = "it requires something to exist, which removing facts cannot bring about"
_MAX_PARTS, _MAX_CASES = 2_000, 64
_LENGTHS = {"minLength": ">=", "maxLength": "<="}

# The ways to get some outcome: the value is in all these classes, and meets this condition.
Cases = dict[frozenset[Term], Expression]


def fails(condition: Expression) -> Expression:
    # A comparison that cannot be made is a violation.
    return Call("!", (Call("COALESCE", (condition, FALSE)),))


@dataclass
class ValueTests:
    shapes: ShapeGraph
    mode: ShapeMode
    value: Term
    visited: list[Term] = field(default_factory=list)

    def cases(self, shape: Term, kind: str, argument: Term, passes: bool, depth: int = 0) -> Cases:
        """When the value passes one parameter of a shape, or else when it fails it."""
        match kind:
            case "not" | "node":
                return self._of_shape(argument, passes == (kind == "node"), depth + 1)
            case "and" | "or":
                members = self.shapes.members(kind, argument)
                parts = [self._of_shape(each, passes, depth + 1) for each in members]
                return _all(parts) if passes == (kind == "and") else _any(parts)
            case "class" if passes:
                return {frozenset([argument]): TRUE}
            case "class":
                raise LeftOut(NEEDS_MORE_FACTS)
        if (condition := self._condition(shape, kind, argument)) is None:
            inner = f"sh:{kind} within it is not a test of one value"
            raise LeftOut(inner if depth else "it is not supported")
        return {frozenset(): condition if passes else fails(condition)}

    def _of_shape(self, shape: Term, passes: bool, depth: int) -> Cases:
        shapes = self.shapes
        self.visited.append(shape)
        if depth > MAX_NESTING or len(self.visited) > _MAX_PARTS:
            raise LeftOut("it refers to itself, or is nested too deep")
        shapes.require_defined(shape)
        if shapes.extensions(shape):
            raise LeftOut("custom constraint components are not supported")
        kinds = [] if shapes.is_set(shape, "deactivated") else shapes.parameters(shape)
        parts = [
            self.cases(shape, kind, argument, passes, depth)
            for kind in kinds
            if kind == "path" or kind not in NOT_COMPONENTS
            for argument in shapes.arguments(shape, kind)
        ]
        return _all(parts) if passes else _any(parts)

    def _condition(self, shape: Term, kind: str, argument: Term) -> Expression | None:
        shapes, value, text = self.shapes, self.value, Call("STR", (self.value,))
        if kind in BOUNDS:
            return Call(BOUNDS[kind], (value, argument))
        if kind in _LENGTHS:
            return Call(_LENGTHS[kind], (Call("STRLEN", (text,)), argument))
        match kind:
            case "datatype":
                return Call("=", (Call("DATATYPE", (value,)), argument))
            case "nodeKind":
                tests = shapes.node_kind_tests(argument)
                return Call("||", tuple(Call(each, (value,)) for each in tests))
            case "in":
                return self.mode.is_among(value, shapes.members(kind, argument))
            case "hasValue":
                return self.mode.is_among(value, [argument])
            case "languageIn":
                tag, ranges = Call("LANG", (value,)), shapes.members(kind, argument)
                return Call("||", tuple(Call("LANGMATCHES", (tag, each)) for each in ranges))
            case "pattern":
                return Call("REGEX", (text, argument, shapes.pattern_flags(shape, argument)))
        return None


def _any(parts: Iterable[Cases]) -> Cases:
    options = defaultdict(list)
    for part in parts:
        for classes, condition in part.items():
            options[classes].append(condition)
    return {classes: _call("||", each) for classes, each in options.items()}


def _all(parts: Iterable[Cases]) -> Cases:
    choices: list[tuple[frozenset[Term], list[Expression]]] = [(frozenset(), [])]
    for part in parts:
        choices = [
            (classes | more, [*conditions, condition])
            for classes, conditions in choices
            for more, condition in part.items()
        ]
        if len(choices) > _MAX_CASES:
            raise LeftOut(f"it combines classes in more than {_MAX_CASES} ways")
    return _any({classes: _call("&&", each or [TRUE])} for classes, each in choices)


def _call(operator: str, conditions: list[Expression]) -> Expression:
    distinct = tuple(dict.fromkeys(conditions))
    return Call(operator, distinct) if len(distinct) > 1 else distinct[0]
