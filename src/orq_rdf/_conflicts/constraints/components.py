"""What each SHACL constraint component forbids."""

from dataclasses import dataclass

from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.constraints.shape_graph import NOT_COMPONENTS, SHACL, LeftOut, ShapeGraph
from orq_rdf._rdf.terms import FALSE, TYPE, Term, Triple, literal, literal_parts
from orq_rdf._rdf.values import value_of
from orq_rdf._sparql.algebra.nodes import Bgp, Call, Expression, Extend, Filter, Pattern
from orq_rdf._sparql.algebra.patterns import distribute, join
from orq_rdf._sparql.functions import matches

_LANGUAGE, _OTHER = "?language", "?other"
_RANGES = {"minInclusive": ">=", "minExclusive": ">", "maxInclusive": "<=", "maxExclusive": "<"}
_LENGTHS = {"minLength": ">=", "maxLength": "<="}
_COMPARISONS = {"lessThan": "<", "lessThanOrEquals": "<="}
_NODE_KINDS = {"IRI": "ISIRI", "BlankNode": "ISBLANK", "Literal": "ISLITERAL"}
_NEED_MORE_FACTS = frozenset(["minCount", "class", "hasValue", "equals", "qualifiedMinCount"])
_LARGEST_COUNT = 2**40


@dataclass(frozen=True)
class Place:
    """A shape where it applies: `pattern` binds each `focus` node with each of its values."""

    shapes: ShapeGraph
    shape: Term
    pattern: Pattern
    focus: Term
    value: Term

    def beside(self, *triples: Triple) -> Pattern:
        return distribute(join([self.pattern, Bgp(triples)]))


def component(place: Place, kind: str, argument: Term, name: str) -> Constraint | None:
    """Nothing, if the component allows everything."""
    shapes, pattern, focus, value = place.shapes, place.pattern, place.focus, place.value
    if kind in ("maxCount", "uniqueLang", *_COMPARISONS) and value == focus:
        raise InputError(f"only a shape with a sh:path can have sh:{kind}")
    match kind:
        case "uniqueLang" | "closed" | "minCount" if not value_of(argument).data:
            return None
        case "maxCount":
            most = min(value_of(argument).data, _LARGEST_COUNT)
            return Constraint(name, pattern, (focus,), value if most else None, most)
        case "uniqueLang":
            tagged = Filter(Extend(pattern, _LANGUAGE, Call("LANG", (value,))), _LANGUAGE)
            return Constraint(name, tagged, (focus, _LANGUAGE), value, 1)
        case "disjoint":
            return Constraint(name, place.beside((focus, argument, value)))
        case "lessThan" | "lessThanOrEquals":
            condition = Call(_COMPARISONS[kind], (value, _OTHER))
            return Constraint(name, _failing(place.beside((focus, argument, _OTHER)), condition))
        case "not":
            used = set(shapes.parameters(argument)) - (NOT_COMPONENTS - {"path", "deactivated"})
            if used != {"class"} or shapes.extensions(argument):
                raise LeftOut("only sh:not of a sh:class is supported")
            typed = ((value, TYPE, each) for each in shapes.arguments(argument, "class"))
            return Constraint(name, place.beside(*typed))
    return Constraint(name, _failing(pattern, _condition(place, kind, argument)))


def _failing(pattern: Pattern, condition: Expression) -> Pattern:
    # A comparison that cannot be made is a violation.
    return Filter(pattern, Call("!", (Call("COALESCE", (condition, FALSE)),)))


def _condition(place: Place, kind: str, argument: Term) -> Expression:
    """What each value must satisfy."""
    shapes, value, text = place.shapes, place.value, Call("STR", (place.value,))
    if kind in _RANGES:
        return Call(_RANGES[kind], (value, argument))
    if kind in _LENGTHS:
        return Call(_LENGTHS[kind], (Call("STRLEN", (text,)), argument))
    match kind:
        case "datatype":
            return Call("=", (Call("DATATYPE", (value,)), argument))
        case "nodeKind":
            kinds = argument[1:-1].removeprefix(SHACL).split("Or")
            if not _NODE_KINDS.keys() >= set(kinds):
                raise InputError(f"{shapes.node(argument)} is not a node kind")
            return Call("||", tuple(Call(_NODE_KINDS[each], (value,)) for each in kinds))
        case "in":
            return Call("IN", (value, *shapes.members(kind, argument)))
        case "languageIn":
            tag, ranges = Call("LANG", (value,)), shapes.members(kind, argument)
            return Call("||", tuple(Call("LANGMATCHES", (tag, each)) for each in ranges))
        case "pattern":
            [flags] = shapes.arguments(place.shape, "flags") or [literal("")]
            matches("", literal_parts(argument).lexical, literal_parts(flags).lexical)
            return Call("REGEX", (text, argument, flags))
    if kind in _NEED_MORE_FACTS:
        raise LeftOut("it requires something to exist, which removing facts cannot bring about")
    raise LeftOut("it is not supported")
