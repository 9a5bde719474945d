"""Seeded random nested shapes, with data and an ontology of which a validator sees the classes."""

import random

from tests.oracle.shapes import ON_TERMS, PAIRS, RANGES, SUBCLASS, Qualified, Shape
from tests.oracle.syntax import TYPE

NODES = [":n0", ":n1", ":n2", ":n3"]
BLANKS = ["_:x", "_:y"]
CLASSES = [":A", ":B", ":C", ":D"]
PROPERTIES = [":p", ":q", ":r"]
LITERALS = ["1", "2", "3", '"ab"', '"b"', '"ab"@en', '"b"@en', '"b"@de-at']
EQUAL_VALUES = ["1.0", "01", "2.0"]
ILL_TYPED = '"b"^^xsd:integer'
SUBCLASSES = [(":B", SUBCLASS, ":A"), (":C", SUBCLASS, ":B")]
ONTOLOGY = """
:B rdfs:subClassOf :A . :C rdfs:subClassOf :B . :D owl:equivalentClass :A .
:q rdfs:subPropertyOf :p ; rdfs:domain :B . :r a owl:SymmetricProperty .
"""

_LOGICAL = ("node", "not", "and", "or", "or")
_LIMITS = ("maxCount", "maxCount", "qualifiedMaxCount", "uniqueLang", "disjoint", *PAIRS)
_NEEDS = ("minCount", "minCount", "qualifiedMinCount", "hasValue")
# The kinds of constraint for a node shape, and the further ones for a property shape. Data that
# conforms to a shape that "forbids" may lose facts, and under one that "requires" it may gain some.
_KINDS = {
    "any": (("class", "class", "hasValue", "closed", "equals", "disjoint"), _LIMITS + _NEEDS),
    "forbids": (("closed", "disjoint"), _LIMITS),
    "requires": (("class", "class", "hasValue"), _NEEDS),
}
_OPPOSITE = {"any": "any", "forbids": "requires", "requires": "forbids"}
_OPERATORS = {"^": "inverse", "*": "zeroOrMore", "+": "oneOrMore", "?": "zeroOrOne"}


class RandomShapes:
    """`shapes` has all, and `targeted` those with targets. The kinds `without` are not drawn."""

    def __init__(self, rng, mood="any", without=()):
        self._rng, self._without, self.shapes = rng, without, []
        self._reusable = {each: [] for each in _KINDS}
        self.targeted = []
        for _ in range(2):
            shape = self._shape(mood, 0, has_path=rng.random() < 0.4)
            shape.targets = [self._target() for _ in range(rng.choice([1, 1, 2]))]
            self.targeted.append(shape)

    def turtle(self, path_text=None):
        return "".join(_turtle(each, path_text or turtle_path) for each in self.shapes)

    def _target(self):
        rng = self._rng
        return rng.choice(
            [
                ("targetClass", rng.choice(CLASSES[:2])),
                ("targetClass", ":A"),
                ("targetNode", rng.choice([*NODES, "1"])),
                ("targetSubjectsOf", rng.choice(PROPERTIES)),
                ("targetObjectsOf", rng.choice(PROPERTIES)),
            ]
        )

    def _path(self, depth=0):
        rng = self._rng
        if depth == 0 and rng.random() < 0.1:
            classes = ("/", TYPE, ("*", SUBCLASS))
            return rng.choice([TYPE, classes, ("/", ":p", TYPE), ("|", TYPE, ":q")])
        if depth > 1 or rng.random() < 0.6:
            return rng.choice(PROPERTIES)
        operator = rng.choice("//|^^*+?")
        return (operator, *(self._path(depth + 1) for _ in range(1 + (operator in "/|"))))

    def _shape(self, mood, depth, has_path):
        rng = self._rng
        if depth and not has_path and self._reusable[mood] and rng.random() < 0.1:
            return rng.choice(self._reusable[mood])
        shape = Shape(f":S{len(self.shapes)}", self._path() if has_path else None)
        self.shapes.append(shape)
        if mood == "any":
            shape.severity = rng.choice(["sh:Violation"] * 12 + ["sh:Warning", "sh:Info"])
            shape.is_deactivated = rng.random() < 0.02
        for kind in self._kinds(mood, depth, has_path):
            shape.constraints.append((kind, self._argument(kind, mood, depth + 1)))
        _complete(shape)
        if depth and not has_path:
            self._reusable[mood].append(shape)
        return shape

    def _kinds(self, mood, depth, has_path):
        rng, (of_nodes, of_paths) = self._rng, _KINDS[mood]
        nested = (*_LOGICAL, "not", *(["xone"] if mood == "any" else []))
        families = [ON_TERMS, of_nodes, *([nested] if depth < 3 else [])]
        if has_path:
            families = [of_paths] if mood == "requires" else [*families, of_paths, of_paths]
        elif depth < 3:
            families += [["property"]] * (2 if depth else 5)
        if has_path and mood != "requires" and depth < 2 and rng.random() < 0.2:
            families.append(["property"])
        kinds = []
        while not kinds or (len(kinds) < 3 and rng.random() < 0.35):
            kind = rng.choice(rng.choice(families))
            taken = [each[:9] for each in kinds if each != "property"]  # one qualified shape only
            if kind not in self._without and kind[:9] not in taken:
                kinds.append(kind)
        return kinds

    def _argument(self, kind, mood, depth):
        rng, terms = self._rng, [*NODES, ":A", ":B", *LITERALS[:4]]

        def inner(mood):
            return self._shape(mood, depth, has_path=rng.random() < 0.4)

        match kind:
            case "property" | "node":
                return self._shape(mood, depth, has_path=kind == "property")
            case "not":
                return inner(_OPPOSITE[mood])
            case "and" | "or" | "xone":
                return [inner(mood) for _ in range(rng.choice([1, 2, 2, 3]))]
            case "qualifiedMinCount" | "qualifiedMaxCount":
                shape = inner("any" if mood == "any" else "requires")
                siblings = [] if mood == "any" and rng.random() < 0.6 else None
                return Qualified(rng.randrange(2) + (kind == "qualifiedMinCount"), shape, siblings)
            case "closed":  # no repair removes an axiom, or the type of a target
                is_lenient = mood != "any" or rng.random() < 0.5
                return rng.sample(PROPERTIES, 2) + ([TYPE, SUBCLASS] if is_lenient else [])
            case "in":
                return rng.sample(terms, 5)
        choices = {
            "class": CLASSES,
            "datatype": ["xsd:integer", "xsd:decimal", "xsd:string", "rdf:langString"],
            "nodeKind": ["sh:IRI", "sh:Literal", "sh:BlankNodeOrIRI", "sh:IRIOrLiteral"],
            "minCount": [1, 1, 1, 2],
            "maxCount": [0, 1, 1, 1, 2],
            "minLength": [1, 2],
            "maxLength": [1, 30],
            "pattern": ['"b$"', '"[12]"'],
            "languageIn": [['"en"'], ['"de"', '"fr"'], ['"*"']],
            "uniqueLang": ["true"],
            "hasValue": terms,
            **dict.fromkeys(RANGES, ("1", "2", "2.0", '"b"')),
        }
        return rng.choice(choices.get(kind, PROPERTIES))


def _complete(shape):
    """Fill in what a constraint takes from the property shapes beside it."""
    properties = [argument for kind, argument in shape.constraints if kind == "property"]
    qualified = [a for each in properties for _, a in each.constraints if isinstance(a, Qualified)]
    for each in qualified:
        if each.siblings is not None:
            each.siblings = [other.shape for other in qualified if other.shape is not each.shape]
    for kind, allowed in shape.constraints:
        if kind == "closed":
            allowed += [each.path for each in properties if isinstance(each.path, str)]


def turtle_path(path):
    if isinstance(path, str):
        return "rdf:type" if path == TYPE else path
    operator, parts = path[0], " ".join(map(turtle_path, path[1:]))
    if operator in _OPERATORS:
        return f"[ sh:{_OPERATORS[operator]}Path {parts} ]"
    return f"( {parts} )" if operator == "/" else f"[ sh:alternativePath ( {parts} ) ]"


def _turtle(shape, path_text):
    def text(argument):
        if isinstance(argument, list):
            return f"( {' '.join(map(text, argument))} )"
        return argument.name if isinstance(argument, Shape) else turtle_path(str(argument))

    parts = [f"a sh:{'Property' if shape.path else 'Node'}Shape"]
    parts += [f"sh:path {path_text(shape.path)}"] if shape.path else []
    parts += [f"sh:severity {shape.severity}"] if shape.severity != "sh:Violation" else []
    parts += ["sh:deactivated true"] if shape.is_deactivated else []
    for kind, argument in [*shape.targets, *shape.constraints]:
        if isinstance(argument, Qualified):
            parts += [
                f"sh:{kind} {argument.count}",
                f"sh:qualifiedValueShape {argument.shape.name}",
            ]
            parts += [] if argument.siblings is None else ["sh:qualifiedValueShapesDisjoint true"]
        elif kind == "closed":
            own = [each.path for kind, each in shape.constraints if kind == "property"]
            ignored = [each for each in argument if each not in own]
            parts += ["sh:closed true", f"sh:ignoredProperties {text(ignored)}"]
        else:
            parts.append(f"sh:{kind} {text(argument)}")
    return f"{shape.name} {' ; '.join(parts)} .\n"


def random_triple(rng, nodes=NODES, literals=(*LITERALS, *EQUAL_VALUES)):
    """`:r` is symmetric, so it takes no literal. No blank node leads to another."""
    subject, predicate = rng.choice([*nodes, *nodes[:2]]), rng.choice([TYPE, ":p", *PROPERTIES])
    nodes = NODES if subject in BLANKS else nodes
    values = {TYPE: CLASSES, ":r": nodes}.get(predicate) or rng.choice([nodes, literals])
    return subject, predicate, rng.choice(values)


def random_fact(rng):
    return " ".join(random_triple(rng)) + " ."


def random_shapes(seed):
    """The text of the shapes, and a list of facts."""
    rng = random.Random(seed)
    return RandomShapes(rng).turtle(), sorted({random_fact(rng) for _ in range(rng.randint(6, 14))})
