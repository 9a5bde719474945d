"""Look up the parameters of SHACL shapes, and check that they are well formed.

A malformed parameter is an error, since it would silently forbid everything or nothing.
"""

from collections.abc import Callable, Iterable

from orq_rdf._base.errors import InputError
from orq_rdf._ontology.axiom_graph import FIRST, NIL, REST, Schema
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import (
    TYPE,
    Term,
    Triple,
    iri,
    is_blank,
    is_iri,
    is_literal,
    is_resource,
    literal,
    literal_parts,
    owl,
    rdfs,
)
from orq_rdf._rdf.values import value_of
from orq_rdf._sparql.functions.regex import matches

SHACL = "http://www.w3.org/ns/shacl#"
# This is also found where `https` is written for `http`, so that the slip can be named.
SHACL_WITHOUT_SCHEME = SHACL.removeprefix("http")
DASH = "http://datashapes.org/dash#"
MAX_NESTING = 30

# Parameters that forbid nothing by themselves.
NOT_COMPONENTS = frozenset(
    """
    path targetClass targetNode targetSubjectsOf targetObjectsOf flags deactivated severity message
    name description order group defaultValue ignoredProperties qualifiedValueShape
    qualifiedValueShapesDisjoint
    """.split()
)

# The components of DASH, which shapes often use without importing their declarations.
_DASH_PARAMETERS = """
    closedByTypes coExistsWith hasValueIn hasValueWithClass nonRecursive rootClass singleLine stem
    subSetOf symmetric uniqueValueForClass uriStart reifiableBy
    """.split()
_VALIDATORS = ("validator", "nodeValidator", "propertyValidator")

_EXPECTED: dict[str, Callable[[Term], bool]] = {
    "an IRI": is_iri,
    "an IRI or a literal": lambda term: is_iri(term) or is_literal(term),
    "a literal": is_literal,
    "a shape": lambda term: not is_literal(term),
    "a string": lambda term: value_of(term).kind == "string",
    "true or false": lambda term: value_of(term).kind == "boolean",
    "a whole number": lambda term: value_of(term).kind == "integer" and value_of(term).data >= 0,
}
_PARAMETERS = {
    name: expected
    for expected, names in {
        "an IRI": """targetClass targetSubjectsOf targetObjectsOf class datatype nodeKind disjoint
            equals lessThan lessThanOrEquals severity""",
        "an IRI or a literal": "targetNode namespace",
        "a literal": "minInclusive minExclusive maxInclusive maxExclusive",
        "a shape": "property node not qualifiedValueShape",
        "a string": "pattern flags select ask prefix",
        "true or false": "deactivated uniqueLang closed qualifiedValueShapesDisjoint optional",
        "a whole number": """minCount maxCount minLength maxLength qualifiedMinCount
            qualifiedMaxCount""",
    }.items()
    for name in names.split()
}
_MEMBERS = {
    "and": "a shape",
    "or": "a shape",
    "xone": "a shape",
    "ignoredProperties": "an IRI",
    "languageIn": "a string",
}
_LISTS = ("and", "or", "xone", "in", "languageIn", "ignoredProperties")
_NODE_KINDS: dict[str, Callable[[Term], bool]] = {
    "IRI": is_iri,
    "BlankNode": is_blank,
    "Literal": is_literal,
    "BlankNodeOrIRI": is_resource,
    "BlankNodeOrLiteral": lambda term: is_blank(term) or is_literal(term),
    "IRIOrLiteral": lambda term: is_iri(term) or is_literal(term),
}
_SINGLE = """
    path flags severity qualifiedValueShape inversePath alternativePath zeroOrMorePath
    oneOrMorePath zeroOrOnePath select ask
    """.split()


def sh(name: str) -> Term:
    return iri(SHACL + name)


SHAPE_CLASSES = (sh("NodeShape"), sh("PropertyShape"))
DASH_SHAPE_CLASS = iri(DASH + "ShapeClass")
CLASSES = (rdfs("Class"), owl("Class"))


class LeftOut(Exception):
    """Says why a part of a shape is not used."""


class Undefined(LeftOut):
    """A shape is used but not described, so it may have been meant to forbid anything."""


class ShapeGraph(Schema):
    """The triples of the shapes. It notes in `consulted` those that were looked up."""

    def __init__(self, triples: Iterable[Triple], prefixes: Prefixes) -> None:
        super().__init__(triples, prefixes)
        self.consulted: set[Triple] = set()
        self._having: dict[str, dict[Term, list[Term]]] = {}
        validators = set(map(sh, _VALIDATORS))
        self.components = {
            s for s, p, o in self.triples if p in validators or o == sh("ConstraintComponent")
        }
        # For each parameter of a custom component, the components that are declared to have it.
        self.custom: dict[Term, list[Term]] = {iri(DASH + name): [] for name in _DASH_PARAMETERS}
        for component in sorted(self.components):
            for parameter in self.about(component).get(sh("parameter"), ()):
                for path in self.about(parameter).get(sh("path"), ()):
                    if not path.startswith(SHACL, 1):
                        self.custom.setdefault(path, []).append(component)

    def having(self, name: str) -> dict[Term, list[Term]]:
        """For each value of a parameter, the nodes that have it."""
        if name not in self._having:
            found, parameter = self._having.setdefault(name, {}), sh(name)
            for subject, predicate, value in self.triples:
                if predicate == parameter:
                    found.setdefault(value, []).append(subject)
        return self._having[name]

    def extensions(self, shape: Term) -> list[Triple]:
        """The shape's parameters of custom constraint components."""
        about = self.about(shape)
        return [(shape, p, o) for p in about if p in self.custom for o in about[p]]

    def is_class(self, shape: Term) -> bool:
        """If so, its instances are its targets."""
        kinds = list(self.about(shape).get(TYPE, ()))
        for kind in kinds:
            kinds += (e for e in self.about(kind).get(rdfs("subClassOf"), ()) if e not in kinds)
        return any(each in kinds for each in CLASSES)

    def parameters(self, shape: Term) -> list[str]:
        used = (each for each in self.about(shape) if each.startswith(SHACL, 1))
        return [each[len(SHACL) + 1 : -1] for each in used]

    def arguments(self, shape: Term, name: str) -> list[Term]:
        arguments = self.about(shape).get(sh(name), [])
        if name in _SINGLE and len(arguments) > 1:
            raise InputError(f"expected one sh:{name}, not {len(arguments)}")
        self.consulted.update((shape, sh(name), each) for each in arguments)
        return self._checked(name, arguments, _PARAMETERS.get(name))

    def members(self, name: str, head: Term) -> list[Term]:
        if (items := self.items(head)) is None:
            if head.startswith(DASH, 1):  # as in `sh:or dash:StringOrLangString`
                raise Undefined(f"it uses the list {self.node(head)}, which is not defined")
            raise InputError(f"sh:{name} takes a list, not {self.node(head)}")
        while head != NIL:
            [first], [rest] = self.about(head)[FIRST], self.about(head)[REST]
            self.consulted.update([(head, FIRST, first), (head, REST, rest)])
            head = rest
        return self._checked(name, items, _MEMBERS.get(name))

    def is_set(self, shape: Term, name: str) -> bool:
        return any(value_of(each).data for each in self.arguments(shape, name))

    def require_defined(self, shape: Term) -> None:
        if shape == sh("property"):  # as in Brick 1.2: `sh:or ( sh:property [ … ] )`
            raise LeftOut("sh:property stands where a shape is expected")
        if is_iri(shape) and not self.about(shape):
            raise Undefined(f"it uses the shape {self.prefixes.short(shape)}, which is not defined")

    def node_kind_test(self, argument: Term) -> Callable[[Term], bool]:
        if not (test := _NODE_KINDS.get(argument[1:-1].removeprefix(SHACL))):
            raise InputError(f"{self.node(argument)} is not a node kind")
        return test

    def pattern_flags(self, shape: Term, pattern: Term) -> str:
        """The flags of a shape's `sh:pattern`. It is an error if the two do not compile."""
        [flags] = self.arguments(shape, "flags") or [literal("")]
        try:
            matches("", literal_parts(pattern).lexical, literal_parts(flags).lexical)
        except InputError as error:
            raise InputError(f"sh:pattern has an {error}") from None
        return literal_parts(flags).lexical

    def _checked(self, name: str, terms: list[Term], expected: str | None) -> list[Term]:
        for term in terms:
            if expected and not _EXPECTED[expected](term):
                raise InputError(f"sh:{name} takes {expected}, not {self.node(term)}")
        return terms


def require_well_formed(shapes: ShapeGraph, files: str) -> None:
    """Refuse a malformed parameter wherever it stands, even in a shape that is not used."""
    for shape in dict.fromkeys(s for s, p, _ in shapes.triples if p.startswith(SHACL, 1)):
        try:
            for kind in shapes.parameters(shape):
                for argument in shapes.arguments(shape, kind):
                    if kind in _LISTS:
                        shapes.members(kind, argument)
                    elif kind == "pattern":
                        shapes.pattern_flags(shape, argument)
                    elif kind == "nodeKind":
                        shapes.node_kind_test(argument)
        except Undefined:
            continue  # it is reported as left out, if it is used
        except InputError as error:
            raise InputError(f"{files}: {_described(shapes, shape)}: {error}") from None


def _described(shapes: ShapeGraph, shape: Term) -> str:
    """The named shape that this is a part of, and the paths that lead from there to it."""
    owners = {value: subject for subject, _, value in shapes.triples if is_blank(value)}
    chain = [shape]
    while chain[-1] in owners:
        chain.append(owners.pop(chain[-1]))
    paths = (path for each in reversed(chain) for path in shapes.about(each).get(sh("path"), ()))
    name = "a shape" if is_blank(chain[-1]) else shapes.node(chain[-1])
    return " at ".join([name, *map(shapes.node, paths)])
