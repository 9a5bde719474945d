"""Tests of one value, and their combinations by `sh:not`, `sh:or`, `sh:and` and `sh:node`."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass, field

from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.constraints.shape_graph import (
    MAX_NESTING,
    NOT_COMPONENTS,
    SHACL,
    LeftOut,
    ShapeGraph,
)
from orq_rdf._conflicts.constraints.sight import Sight
from orq_rdf._rdf.facets import BOUNDS
from orq_rdf._rdf.terms import FALSE, TRUE, Term, is_iri, literal, literal_parts
from orq_rdf._sparql.algebra.nodes import Call, Expression
from orq_rdf._sparql.functions.regex import matches

NEEDS_MORE_FACTS = "it requires something to exist, which removing facts cannot bring about"
_MAX_PARTS, _MAX_CASES = 2_000, 64
_LENGTHS = {"minLength": ">=", "maxLength": "<="}
_NODE_KINDS = {"IRI": "ISIRI", "BlankNode": "ISBLANK", "Literal": "ISLITERAL"}

# The ways to get some outcome: the value is in all these classes, and meets this condition.
Cases = dict[frozenset[Term], Expression]


def fails(condition: Expression) -> Expression:
    # A comparison that cannot be made is a violation.
    return Call("!", (Call("COALESCE", (condition, FALSE)),))


@dataclass
class ValueTests:
    shapes: ShapeGraph
    sight: Sight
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
        if is_iri(shape) and not shapes.about(shape):
            raise LeftOut(f"it uses the shape {shapes.node(shape)}, which is not defined")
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
                kinds = node_kinds(shapes, argument)
                return Call("||", tuple(Call(_NODE_KINDS[each], (value,)) for each in kinds))
            case "in":
                return self.sight.is_among(value, shapes.members(kind, argument))
            case "hasValue":
                return self.sight.is_among(value, [argument])
            case "languageIn":
                tag, ranges = Call("LANG", (value,)), shapes.members(kind, argument)
                return Call("||", tuple(Call("LANGMATCHES", (tag, each)) for each in ranges))
            case "pattern":
                return Call("REGEX", (text, argument, pattern_flags(shapes, shape, argument)))
        return None


def node_kinds(shapes: ShapeGraph, argument: Term) -> list[str]:
    kinds = argument[1:-1].removeprefix(SHACL).split("Or")
    if not _NODE_KINDS.keys() >= set(kinds):
        raise InputError(f"{shapes.node(argument)} is not a node kind")
    return kinds


def pattern_flags(shapes: ShapeGraph, shape: Term, pattern: Term) -> Term:
    """The flags of a shape's `sh:pattern`. It is an error if the two do not compile."""
    [flags] = shapes.arguments(shape, "flags") or [literal("")]
    try:
        matches("", literal_parts(pattern).lexical, literal_parts(flags).lexical)
    except InputError as error:
        raise InputError(f"sh:pattern has an {error}") from None
    return flags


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
