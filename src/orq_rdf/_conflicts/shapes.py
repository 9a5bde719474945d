"""The SHACL that removing facts can satisfy, as constraints."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import count

from orq_rdf._conflicts.denials import Constraint
from orq_rdf._errors import InputError
from orq_rdf._expressions import matches
from orq_rdf._ontology.schema import Schema
from orq_rdf._rdf.terms import (
    TYPE,
    Term,
    iri,
    is_iri,
    is_literal,
    literal,
    literal_parts,
    owl,
    rdfs,
)
from orq_rdf._rdf.values import value_of
from orq_rdf._sparql.algebra import Bgp, Call, Expression, Extend, Filter, Pattern, Steps, Values
from orq_rdf._sparql.patterns import distribute, join, spell_out, union

SHACL = "http://www.w3.org/ns/shacl#"
MAX_NESTING, MAX_SHAPES = 30, 100_000

_FOCUS, _LANGUAGE = "?focus", "?language"
_RANGES = {"minInclusive": ">=", "minExclusive": ">", "maxInclusive": "<=", "maxExclusive": "<"}
_LENGTHS = {"minLength": ">=", "maxLength": "<="}
_COMPARISONS = {"lessThan": "<", "lessThanOrEquals": "<="}
_NODE_KINDS = {"IRI": "ISIRI", "BlankNode": "ISBLANK", "Literal": "ISLITERAL"}
_NEED_MORE_FACTS = frozenset(["minCount", "class", "hasValue", "equals", "qualifiedMinCount"])
_NOT_CONSTRAINTS = frozenset(
    """
    path targetClass targetNode targetSubjectsOf targetObjectsOf flags deactivated severity message
    name description order group defaultValue ignoredProperties qualifiedValueShape
    qualifiedValueShapesDisjoint
    """.split()
)


def sh(name: str) -> Term:
    return iri(SHACL + name)


class _LeftOut(Exception):
    """Says why a part of a shape is not used."""


@dataclass(frozen=True)
class _Place:
    """Where a shape applies: `pattern` binds `focus` and `value`, and `around` only the focus."""

    name: str
    around: Pattern
    focus: Term
    pattern: Pattern
    value: Term


class ShapeReader:
    def __init__(self, shapes: Schema, file: str) -> None:
        self.constraints: list[Constraint] = []
        self.left_out: list[str] = []
        self._shapes, self._file = shapes, file
        self._numbers = count()
        self._visits = 0
        reached: set[Term] = set()
        described = (s for s, p, o in shapes.triples if SHACL in (o if p == TYPE else p))
        candidates = list(dict.fromkeys(described))
        for shape in candidates:
            if targets := list(self._targets(shape)):
                self._read(shape, self._label(shape), union(targets), _FOCUS, ())
                reached.add(shape)
        reached.update(value for _, _, value in shapes.triples)
        for shape in candidates:
            kinds = shapes.about(shape).get(TYPE, ())
            is_shape = not kinds or sh("NodeShape") in kinds or sh("PropertyShape") in kinds
            if is_shape and shape not in reached and not self._is_set(shape, "deactivated"):
                self.left_out.append(f"{self._label(shape)}: it has no target that is supported")

    def _label(self, shape: Term) -> str:
        return self._shapes.prefixes.short(shape) if is_iri(shape) else f"a shape in {self._file}"

    def _values(self, shape: Term, name: str) -> list[Term]:
        return self._shapes.about(shape).get(sh(name), [])

    def _is_set(self, shape: Term, name: str) -> bool:
        return any(value_of(each).data is True for each in self._values(shape, name))

    def _fresh(self) -> Term:
        return f"?.{next(self._numbers)}"

    def _targets(self, shape: Term) -> Iterator[Pattern]:
        is_class = any(self._shapes.has_type(shape, kind) for kind in (rdfs("Class"), owl("Class")))
        for name in [*self._values(shape, "targetClass"), *[shape] * is_class]:
            yield Bgp(((_FOCUS, TYPE, name),))
        for name in self._values(shape, "targetSubjectsOf"):
            yield Bgp(((_FOCUS, name, self._fresh()),))
        for name in self._values(shape, "targetObjectsOf"):
            yield Bgp(((self._fresh(), name, _FOCUS),))
        if nodes := self._values(shape, "targetNode"):
            yield Values((_FOCUS,), tuple((node,) for node in nodes))

    def _read(
        self, shape: Term, name: str, around: Pattern, focus: Term, above: tuple[Term, ...]
    ) -> None:
        self._visits += 1
        if self._is_set(shape, "deactivated"):
            return
        if shape in above or len(above) > MAX_NESTING or self._visits > MAX_SHAPES:
            self.left_out.append(f"{name}: it refers to itself, or is nested too deep")
            return
        place = _Place(name, around, focus, around, focus)
        for path in self._values(shape, "path")[:1]:
            name, value = f"{name} at {self._shapes.node(path)}", self._fresh()
            try:
                steps = spell_out(focus, self._path(path, 0), value, self._fresh)
            except _LeftOut as why:
                self.left_out.append(f"{name}: {why}")
                return
            place = _Place(name, around, focus, distribute(join([around, steps])), value)
        for predicate, arguments in self._shapes.about(shape).items():
            kind = predicate[1:-1].removeprefix(SHACL)
            if not predicate.startswith(SHACL, 1) or kind in _NOT_CONSTRAINTS:
                continue
            for argument in arguments:
                if kind in ("property", "node", "and"):
                    for inner in self._list(argument) if kind == "and" else [argument]:
                        self._read(inner, name, place.pattern, place.value, (*above, shape))
                    continue
                named = replace(place, name=f"{name} sh:{kind} {self._shapes.node(argument)}")
                try:
                    self.constraints += self._component(shape, kind, argument, named)
                except _LeftOut as why:
                    self.left_out.append(f"{named.name}: {why}")

    def _path(self, node: Term, depth: int) -> Steps | Term:
        if is_iri(node):
            return node
        if depth < MAX_NESTING:
            if items := self._shapes.items(node):
                return Steps("/", tuple(self._path(each, depth + 1) for each in items))
            for inverse in self._values(node, "inversePath"):
                return Steps("^", (self._path(inverse, depth + 1),))
            for options in self._values(node, "alternativePath"):
                return Steps(
                    "|", tuple(self._path(each, depth + 1) for each in self._list(options))
                )
        raise _LeftOut("only predicate, inverse, sequence and alternative paths are supported")

    def _component(self, shape: Term, kind: str, argument: Term, place: _Place) -> list[Constraint]:
        name, pattern, value = place.name, place.pattern, place.value

        def failing(pattern: Pattern, condition: Expression) -> list[Constraint]:
            # A comparison that cannot be made is a violation.
            otherwise = Call("COALESCE", (condition, literal("")))
            return [Constraint(name, Filter(pattern, Call("!", (otherwise,))))]

        def beside(other: Term) -> Pattern:
            return distribute(join([pattern, Bgp(((place.focus, argument, other),))]))

        if kind in ("maxCount", "uniqueLang", *_COMPARISONS) and value == place.focus:
            raise InputError(f"{self._file}: {name}: only a shape with a sh:path can have this")
        if kind in ("datatype", "nodeKind", "disjoint", *_COMPARISONS) and not is_iri(argument):
            raise InputError(f"{self._file}: {name}: expected an IRI")
        match kind:
            case "maxCount":
                most = self._number(argument, name)
                return [
                    Constraint(name, pattern, (place.focus,), value, most)
                    if most
                    else Constraint(name, pattern)
                ]
            case "uniqueLang" | "closed" if not self._is_set(shape, kind):
                return []
            case "minCount" if not self._number(argument, name):
                return []
            case "uniqueLang":
                tagged = Filter(Extend(pattern, _LANGUAGE, Call("LANG", (value,))), _LANGUAGE)
                return [Constraint(name, tagged, (place.focus, _LANGUAGE), value, 1)]
            case "disjoint":
                return [Constraint(name, beside(value))]
            case "lessThan" | "lessThanOrEquals":
                other = self._fresh()
                return failing(beside(other), Call(_COMPARISONS[kind], (value, other)))
            case "not":
                used = {each for each in self._shapes.about(argument) if each.startswith(SHACL, 1)}
                if used - set(map(sh, ("name", "description", "message", "severity"))) != {
                    sh("class")
                }:
                    raise _LeftOut("only sh:not of a sh:class is supported")
                typed = tuple((value, TYPE, each) for each in self._values(argument, "class"))
                return [Constraint(name, distribute(join([pattern, Bgp(typed)])))]
        return failing(pattern, self._condition(shape, kind, argument, place))

    def _condition(self, shape: Term, kind: str, argument: Term, place: _Place) -> Expression:
        """What each value must satisfy."""
        value, text = place.value, Call("STR", (place.value,))
        if kind in _RANGES:
            return Call(_RANGES[kind], (value, argument))
        if kind in _LENGTHS:
            self._number(argument, place.name)
            return Call(_LENGTHS[kind], (Call("STRLEN", (text,)), argument))
        match kind:
            case "datatype":
                return Call("=", (Call("DATATYPE", (value,)), argument))
            case "nodeKind":
                kinds = argument[1:-1].removeprefix(SHACL).split("Or")
                if not _NODE_KINDS.keys() >= set(kinds):
                    raise InputError(f"{self._file}: {place.name}: that is not a node kind")
                return Call("||", tuple(Call(_NODE_KINDS[each], (value,)) for each in kinds))
            case "in":
                return Call("IN", (value, *self._list(argument)))
            case "languageIn":
                tag = Call("LANG", (value,))
                return Call(
                    "||", tuple(Call("LANGMATCHES", (tag, each)) for each in self._list(argument))
                )
            case "pattern":
                flags = [*self._values(shape, "flags"), literal("")][0]
                try:
                    if not (is_literal(argument) and is_literal(flags)):
                        raise InputError("expected a string")
                    regex, options = (literal_parts(each).lexical for each in (argument, flags))
                    matches("", regex, options)
                except InputError as error:
                    raise InputError(f"{self._file}: {place.name}: {error}") from None
                return Call("REGEX", (text, literal(regex), literal(options)))
        if kind in _NEED_MORE_FACTS:
            raise _LeftOut(
                "it requires something to exist, which removing facts cannot bring about"
            )
        raise _LeftOut("it is not supported")

    def _list(self, head: Term) -> list[Term]:
        if (items := self._shapes.items(head)) is None:
            raise InputError(f"{self._file}: expected a list, not {self._shapes.node(head)}")
        return items

    def _number(self, argument: Term, name: str) -> int:
        value = value_of(argument)
        if value.kind != "integer" or value.data < 0:
            raise InputError(f"{self._file}: {name}: expected a whole number")
        return min(int(value.data), 2**40)
