"""SHACL Core, one node at a time: whether it conforms, and which facts are to blame if not.

Terms are Turtle text. A path is a property, or a tuple of an operator and its parts. A *blame* is a
list of sets of facts, each of which is enough. With an empty set, the node itself is wrong.
"""

import re
from dataclasses import dataclass, field
from decimal import Decimal
from itertools import combinations, product
from operator import ge, gt, le, lt

from tests.oracle.syntax import TYPE

SUBCLASS = "rdfs:subClassOf"
RANGES = {"minInclusive": ge, "minExclusive": gt, "maxInclusive": le, "maxExclusive": lt}
PAIRS = {"lessThan": lt, "lessThanOrEquals": le}
ON_TERMS = (*RANGES, *"datatype nodeKind minLength maxLength pattern languageIn in".split())
ITSELF = [frozenset()]


@dataclass(eq=False)
class Shape:
    """A constraint is a kind and its argument. That of a qualified one is a `Qualified`."""

    name: str
    path: object = None
    constraints: list = field(default_factory=list)
    targets: list = field(default_factory=list)
    severity: str = "sh:Violation"
    is_deactivated: bool = False


@dataclass
class Qualified:
    count: int
    shape: Shape
    siblings: list | None = None  # with sh:qualifiedValueShapesDisjoint


def kind_of(term):
    return "BlankNode" if term[0] == "_" else "Literal" if term[0] in '"0123456789' else "IRI"


def text_of(term):
    if kind_of(term) == "Literal":
        return term.split('"')[1] if term[0] == '"' else term
    return "http://example.org/" + term[1:]


def language_of(term):
    return term.partition("@")[2]


def datatype_of(term):
    """`None` unless it is a well-typed literal."""
    if kind_of(term) != "Literal":
        return None
    if term[0] != '"':
        return "xsd:decimal" if "." in term else "xsd:integer"
    if "^^" in term:  # only integers are written so
        return "xsd:integer" if text_of(term).isdigit() else None
    return "rdf:langString" if language_of(term) else "xsd:string"


def value_of(term):
    is_number = datatype_of(term) in ("xsd:integer", "xsd:decimal")
    return Decimal(text_of(term)) if is_number else term


def in_order(test, one, other):
    """Two numbers compare, and two strings of one language or of none."""
    are_strings = {datatype_of(one), datatype_of(other)} <= {"xsd:string", "rdf:langString"}
    if are_strings and language_of(one) == language_of(other):
        return test(text_of(one), text_of(other))
    numbers = value_of(one), value_of(other)
    return all(isinstance(each, Decimal) for each in numbers) and test(*numbers)


def passes(kind, argument, term):
    has_text, tag = kind_of(term) != "BlankNode", language_of(term)
    match kind:
        case "datatype":
            return datatype_of(term) == argument
        case "nodeKind":
            return kind_of(term) in argument
        case "minLength":
            return has_text and len(text_of(term)) >= argument
        case "maxLength":
            return has_text and len(text_of(term)) <= argument
        case "pattern":
            return has_text and bool(re.search(argument[1:-1], text_of(term)))
        case "languageIn":
            return bool(tag) and any(e[1:-1] in ("*", tag, tag.split("-")[0]) for e in argument)
        case "in":
            return term in argument
    return in_order(RANGES[kind], term, argument)


def any_of(blames):
    return minimal(each for blame in blames for each in blame)


def all_of(blames):
    return minimal(frozenset().union(*choice) for choice in product(*blames))


def minimal(sets):
    sets = set(sets)
    return [each for each in sets if not any(other < each for other in sets)]


def together(blames):
    """The facts of all the parts that have some. Without any, each part must be `ITSELF`."""
    with_facts = [each for each in blames if each not in ([], ITSELF)]
    return all_of(with_facts or blames)


class Validation:
    """`triples` maps each to its blame: the facts that give it, or `ITSELF` for an axiom."""

    def __init__(self, triples):
        self.triples = triples

    def walk(self, path, ways, backwards=False):
        """A way is a node, and the last triple before it that a repair could remove."""
        if isinstance(path, str):
            return {
                (s if backwards else o, last if blame == ITSELF else (s, p, o))
                for (node, last), ((s, p, o), blame) in product(ways, self.triples.items())
                if p == path and node == (o if backwards else s)
            }
        operator, *parts = path
        if operator == "^":
            return self.walk(parts[0], ways, not backwards)
        if operator == "|":
            return set().union(*(self.walk(part, ways, backwards) for part in parts))
        if operator == "/":
            for part in parts[::-1] if backwards else parts:
                ways = self.walk(part, ways, backwards)
            return ways
        found = self.walk(parts[0], ways, backwards)
        while operator != "?" and (more := self.walk(parts[0], found, backwards) - found):
            found |= more
        return found if operator == "+" else found | ways

    def values(self, path, node):
        """Each value, with the blame for having it."""
        ways = self.walk(path, {(node, None)}) if path else {(node, None)}
        return {
            value: any_of(self.triples.get(last, ITSELF) for end, last in ways if end == value)
            for value, _ in ways
        }

    def types(self, node, name):
        """The triples that make it an instance of the class."""
        classes = self.values(("*", ("^", SUBCLASS)), name)
        return [(node, TYPE, each) for each in classes if (node, TYPE, each) in self.triples]

    def focus_nodes(self, kind, name):
        return {
            "targetNode": {name},
            "targetClass": {s for s, _, _ in self.triples if self.types(s, name)},
            "targetSubjectsOf": {s for s, p, _ in self.triples if p == name},
            "targetObjectsOf": {o for _, p, o in self.triples if p == name},
        }[kind]

    def conforms(self, shape, node):
        values = self.values(shape.path, node)
        return shape.is_deactivated or all(self.holds(*c, node, values) for c in shape.constraints)

    def holds(self, kind, argument, node, values):
        match kind:
            case "minCount" | "qualifiedMinCount":
                return len(self.counted(argument, values)) >= getattr(argument, "count", argument)
            case "maxCount" | "qualifiedMaxCount":
                return len(self.counted(argument, values)) <= getattr(argument, "count", argument)
            case "uniqueLang":
                tags = list(filter(None, map(language_of, values)))
                return len(set(tags)) == len(tags)
            case "hasValue":
                return argument in values
            case "equals":
                return values.keys() == self.values(argument, node).keys()
            case "disjoint" | "lessThan" | "lessThanOrEquals":
                return not self.clashes(kind, argument, node, values)
            case "closed":
                return not self.extras(argument, values)
        return all(self.accepts(kind, argument, value) for value in values)

    def accepts(self, kind, argument, value):
        match kind:
            case "class":
                return bool(self.types(value, argument))
            case "node" | "property" | "not":
                return self.conforms(argument, value) != (kind == "not")
            case "and" | "or" | "xone":
                held = [self.conforms(each, value) for each in argument]
                return {"and": all(held), "or": any(held), "xone": sum(held) == 1}[kind]
        return passes(kind, argument, value)

    def counted(self, argument, values):
        if not isinstance(argument, Qualified):
            return values
        return {
            value: blame
            for value, blame in values.items()
            if self.conforms(argument.shape, value)
            and not any(self.conforms(each, value) for each in argument.siblings or ())
        }

    def clashes(self, kind, name, node, values):
        return [
            all_of([ours, theirs])
            for (one, ours), (other, theirs) in product(
                values.items(), self.values(name, node).items()
            )
            if (one == other if kind == "disjoint" else not in_order(PAIRS[kind], one, other))
        ]

    def extras(self, allowed, values):
        return [why for (s, p, _), why in self.triples.items() if s in values and p not in allowed]


class Blamer(Validation):
    """Blames for one shape with targets. The types that make its targets count as axioms."""

    def __init__(self, triples, shape):
        super().__init__(triples)
        self.shape, self.found, self.wrong_nodes = shape, [], set()
        self.target_types = {
            fact
            for kind, name in shape.targets
            for node in (self.focus_nodes(kind, name) if kind == "targetClass" else ())
            for triple in self.types(node, name)
            for facts in triples[triple]
            for fact in facts
            if fact[1] == TYPE
        }
        self.triples = {
            triple: minimal(facts - self.target_types for facts in blame)
            for triple, blame in triples.items()
        }

    def conflicts(self):
        targets = [(kind, name, self.focus_nodes(kind, name)) for kind, name in self.shape.targets]
        for node in set().union(*(nodes for *_, nodes in targets)):
            is_value = all(kind == "targetObjectsOf" for kind, _, nodes in targets if node in nodes)
            if self.blame(self.shape, node, is_value, is_combined=False) == ITSELF:
                self.wrong_nodes.add(node)
        for (_, p, o), blame in self.triples.items():
            if o in self.wrong_nodes and ("targetObjectsOf", p) in self.shape.targets:
                self.found += blame
        return minimal(filter(None, self.found))

    def blame(self, shape, node, is_value, is_combined):
        """Outside `sh:or`, `sh:xone` and `sh:not`, facts go straight to those that were found."""
        if self.conforms(shape, node):
            return []
        values, blames = self.values(shape.path, node), []
        place = is_value or bool(shape.path), is_combined
        for kind, argument in shape.constraints:
            removes = shape.severity == "sh:Violation" or kind == "property"
            if removes and not self.holds(kind, argument, node, values):
                blames += self._failures(shape, kind, argument, node, values, place)
        if is_combined:
            return any_of(blames)
        self.found += [facts for blame in blames for facts in blame]
        return ITSELF if ITSELF in blames else []

    def _failures(self, shape, kind, argument, node, values, place):
        match kind:
            case "minCount" | "qualifiedMinCount" | "equals":
                return []
            case "hasValue":
                return [] if shape.path else [ITSELF]
            case "maxCount" | "qualifiedMaxCount":
                most = getattr(argument, "count", argument)
                return [self._at_least(most + 1, self.counted(argument, values))]
            case "uniqueLang":
                return [
                    self._at_least(2, {v: why for v, why in values.items() if language_of(v) == t})
                    for t in filter(None, map(language_of, values))
                ]
            case "disjoint" | "lessThan" | "lessThanOrEquals":
                return self.clashes(kind, argument, node, values)
            case "closed":
                return [each for each in self.extras(argument, values) if each != ITSELF]
        failing = [value for value in values if not self.accepts(kind, argument, value)]
        blames = [(value, self._of_value(kind, argument, value, *place)) for value in failing]
        return [values[value] if blame == ITSELF else blame for value, blame in blames]

    def _of_value(self, kind, argument, value, is_value, is_combined):
        inner = argument if isinstance(argument, list) else [argument]
        if kind in ("node", "property", "and"):
            return any_of([self.blame(each, value, is_value, is_combined) for each in inner])
        if kind not in ("or", "xone", "not"):
            return [] if kind == "class" and kind_of(value) != "Literal" else ITSELF
        held = [self.grounds(each, value, is_value) for each in inner if self.conforms(each, value)]
        if not held:
            return all_of([self.blame(each, value, is_value, True) for each in inner])
        blame = held[0] if kind == "not" else any_of(map(together, combinations(held, 2)))
        return ITSELF if blame and is_value else blame

    def grounds(self, shape, node, is_value):
        """The facts by which it conforms."""
        constraints = [] if shape.is_deactivated else shape.constraints
        return together([self._grounds(shape, *each, node, is_value) for each in constraints])

    def _grounds(self, shape, kind, argument, node, is_value):
        values = self.values(shape.path, node)
        if kind in ("minCount", "qualifiedMinCount"):
            least = getattr(argument, "count", argument)
            return self._at_least(least, self.counted(argument, values)) if least else []
        if kind == "hasValue":
            return values[argument]
        if shape.path:
            return []
        match kind:
            case "class":
                return any_of(self.triples[each] for each in self.types(node, argument))
            case "not":
                return self.blame(argument, node, is_value, True)
            case "node" | "property":
                return self.grounds(argument, node, is_value)
            case "and" | "or" | "xone":
                held = [each for each in argument if self.conforms(each, node)]
                blames = [self.grounds(each, node, is_value) for each in held]
                return together(blames) if kind == "and" else any_of(blames)
        return ITSELF if kind in ON_TERMS else []

    def _at_least(self, count, values):
        sides = {}
        for value, blame in values.items():
            sides.setdefault(self._meaning(value), []).extend(blame)
        return any_of(map(all_of, combinations(sides.values(), count)))

    def _meaning(self, term):
        """A blank node is what is said of it. No blank node here leads to another."""
        if kind_of(term) != "BlankNode":
            return value_of(term)
        return frozenset((p, value_of(o)) for s, p, o in self.triples if s == term)


def as_stated(facts, axioms=()):
    return {fact: [frozenset([fact])] for fact in facts} | dict.fromkeys(axioms, ITSELF)


def conflicts(triples, shapes):
    return any_of(Blamer(triples, shape).conflicts() for shape in shapes)
