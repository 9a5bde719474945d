"""Compile one parameter of a SHACL shape, such as `sh:maxCount 1`, to constraints."""

from collections.abc import Callable
from dataclasses import dataclass, replace

from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.shape_graph import LeftOut, ShapeGraph, sh
from orq_rdf._conflicts.constraints.shape_mode import ShapeMode
from orq_rdf._conflicts.constraints.value_tests import NEEDS_MORE_FACTS, ValueTests, fails
from orq_rdf._rdf.terms import TRUE, Term, is_iri
from orq_rdf._rdf.values import value_of
from orq_rdf._sparql.algebra.nodes import Bgp, Call, Expression, Extend, Filter, Pattern
from orq_rdf._sparql.algebra.patterns import distribute, join

_LANGUAGE, _OTHER, _PROPERTY = "?language", "?other", "?property"
_COMPARISONS = {"lessThan": "<", "lessThanOrEquals": "<="}
_LARGEST_COUNT = 2**40
# One of these is left out, and so reported, if it is violated even with no facts. So is a malformed
# one, which loading refuses, but which an older store may hold.
_NEVER_REFUSED = ("closed", "or", "not")


@dataclass(frozen=True)
class ShapeContext:
    """A shape where it applies: `pattern` binds each `focus` node with each of its values."""

    shapes: ShapeGraph
    mode: ShapeMode
    fresh: Callable[[], Term]
    shape: Term
    pattern: Pattern
    focus: Term
    value: Term

    def beside(self, *patterns: Pattern, where: Expression = TRUE) -> Pattern:
        pattern = distribute(join([self.pattern, *patterns]))
        return pattern if where == TRUE else Filter(pattern, where)


def component(
    context: ShapeContext, kind: str, argument: Term, name: str, visited: set[Term]
) -> list[Constraint]:
    """The constraints of one parameter. The shapes within it are added to `visited`."""
    if kind not in _NEVER_REFUSED:
        return _constraints(context, kind, argument, name, visited)
    try:
        found = _constraints(context, kind, argument, name, visited)
    except InputError as error:
        raise LeftOut(str(error)) from None
    return [replace(each, optional_axiom=(context.shape, sh(kind), argument)) for each in found]


def _constraints(
    context: ShapeContext, kind: str, argument: Term, name: str, visited: set[Term]
) -> list[Constraint]:
    pattern, focus, value = context.pattern, context.focus, context.value
    if kind in ("maxCount", "uniqueLang", *_COMPARISONS) and value == focus:
        raise InputError(f"only a shape with a sh:path can have sh:{kind}")
    match kind:
        case "uniqueLang" | "closed" | "minCount" if not value_of(argument).data:
            return []
        case "minCount" | "hasValue" | "equals" | "qualifiedMinCount":
            raise LeftOut(NEEDS_MORE_FACTS)
        case "maxCount":
            most = min(value_of(argument).data, _LARGEST_COUNT)
            return [Constraint(name, pattern, (focus,), value if most else None, most)]
        case "uniqueLang":
            tagged = Filter(Extend(pattern, _LANGUAGE, Call("LANG", (value,))), _LANGUAGE)
            return [Constraint(name, tagged, (focus, _LANGUAGE), value, 1)]
        case "disjoint":
            return [Constraint(name, context.beside(Bgp(((focus, argument, value),))))]
        case "lessThan" | "lessThanOrEquals":
            wrong = fails(Call(_COMPARISONS[kind], (value, _OTHER)))
            return [
                Constraint(name, context.beside(Bgp(((focus, argument, _OTHER),)), where=wrong))
            ]
        case "closed":
            wrong = Call("NOT IN", (_PROPERTY, *_allowed(context.shapes, context.shape)))
            return [
                Constraint(name, context.beside(Bgp(((value, _PROPERTY, _OTHER),)), where=wrong))
            ]
    tests, constraints = ValueTests(context.shapes, context.mode, value), []
    with context.shapes.attempt():
        cases = tests.cases(context.shape, kind, argument, passes=False)
    visited.update(tests.visited)
    for classes, wrong in cases.items():
        typed = (context.mode.instances(value, each, context.fresh) for each in sorted(classes))
        constraints.append(Constraint(name, context.beside(*typed, where=wrong)))
    return constraints


def _allowed(shapes: ShapeGraph, shape: Term) -> list[Term]:
    """The properties that a closed shape lets its nodes have."""
    allowed: list[Term] = []
    for inner in shapes.arguments(shape, "property"):
        shapes.require_defined(inner)
        allowed += filter(is_iri, shapes.about(inner).get(sh("path"), ()))
    for head in shapes.arguments(shape, "ignoredProperties"):
        allowed += shapes.members("ignoredProperties", head)
    return allowed
