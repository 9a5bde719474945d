"""OWL/XML, by the W3C's mapping of OWL 2 to RDF.

The libraries' converters lose axioms without a word: owlready2 has no keys or negative assertions,
and py-horned-owl makes only the first of several disjoint classes disjoint from the others.
"""

from collections.abc import Sequence
from itertools import count, pairwise

from pyoxigraph import Literal, NamedNode

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.iris import join
from orq_rdf._rdf.read.documents import Document, numbered
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH, too_deep
from orq_rdf._rdf.read.syntaxes.xml import XML, Element
from orq_rdf._rdf.terms import OWL, RDF, RDFS, TYPE, XSD, Term, Triple, literal, owl, rdf, rdfs
from orq_rdf._rdf.triples import DEFAULT_GRAPH

STANDARD_PREFIXES = {"rdf": RDF, "rdfs": RDFS, "xsd": XSD, "owl": OWL}

_ENTITIES = {
    "Class": owl("Class"),
    "Datatype": rdfs("Datatype"),
    "ObjectProperty": owl("ObjectProperty"),
    "DataProperty": owl("DatatypeProperty"),
    "AnnotationProperty": owl("AnnotationProperty"),
    "NamedIndividual": owl("NamedIndividual"),
}
# From here on, names are without the words Object and Data, which RDF does not tell apart.
_BETWEEN_TWO = {
    "SubClassOf": rdfs("subClassOf"),
    "SubPropertyOf": rdfs("subPropertyOf"),
    "SubAnnotationPropertyOf": rdfs("subPropertyOf"),
    "PropertyDomain": rdfs("domain"),
    "AnnotationPropertyDomain": rdfs("domain"),
    "PropertyRange": rdfs("range"),
    "AnnotationPropertyRange": rdfs("range"),
    "InverseProperties": owl("inverseOf"),
    "DatatypeDefinition": owl("equivalentClass"),
}
_ALL_SAME = {
    "EquivalentClasses": owl("equivalentClass"),
    "EquivalentProperties": owl("equivalentProperty"),
    "SameIndividual": owl("sameAs"),
}
_ALL_APART = {
    "DisjointClasses": (owl("disjointWith"), owl("AllDisjointClasses")),
    "DisjointProperties": (owl("propertyDisjointWith"), owl("AllDisjointProperties")),
    "DifferentIndividuals": (owl("differentFrom"), owl("AllDifferent")),
}
_CHARACTERISTICS = [
    kind + "Property"
    for kind in """
    Functional InverseFunctional Reflexive Irreflexive Symmetric Asymmetric Transitive
    """.split()
]
_CARDINALITIES = {
    "MinCardinality": (owl("minCardinality"), owl("minQualifiedCardinality")),
    "MaxCardinality": (owl("maxCardinality"), owl("maxQualifiedCardinality")),
    "ExactCardinality": (owl("cardinality"), owl("qualifiedCardinality")),
}


def read_owl_xml(name: str, root: Element, lines: bool = True) -> Document:
    """Map OWL/XML to triples. Turn `lines` off for generated XML, so that errors cite none."""
    mapping = _Mapping(name, root, lines)
    terms, quads = numbered((*triple, DEFAULT_GRAPH) for triple in mapping.triples)
    return Document(terms, quads, mapping.prefixes)


def _tag(element: Element) -> str:
    return element.name.removeprefix(OWL)


def _kind(element: Element) -> str:
    tag = _tag(element)
    return tag if tag.startswith("Datatype") else tag.replace("Object", "").replace("Data", "")


def _operands(element: Element) -> list[Element]:
    return [child for child in element.children if _tag(child) != "Annotation"]


class _Mapping:
    def __init__(self, name: str, root: Element, lines: bool) -> None:
        self.triples: list[Triple] = []
        self._name, self._lines = name, lines
        self._fresh = (f"_:{number:032x}" for number in count())
        self._anonymous: dict[str, Term] = {}
        self.prefixes = {
            each.attributes.get("name", ""): join(self._attribute(each, "IRI"), each.base)
            for each in root.children
            if _tag(each) == "Prefix"
        }
        self._namespaces = STANDARD_PREFIXES | self.prefixes
        named = root.attributes.get("ontologyIRI")
        ontology = self._iri(root, named) if named else next(self._fresh)
        self.triples.append((ontology, TYPE, owl("Ontology")))
        if version := root.attributes.get("versionIRI"):
            self.triples.append((ontology, owl("versionIRI"), self._iri(root, version)))
        self._annotate(ontology, root)
        for each in _operands(root):
            if _tag(each) == "Import":
                self.triples.append((ontology, owl("imports"), self._iri(each, each.text)))
            elif _tag(each) != "Prefix":
                self._add_axiom(each)

    def _add_axiom(self, axiom: Element) -> None:
        kind, operands = _kind(axiom), _operands(axiom)
        if kind in ("DLSafeRule", "Rule"):  # enough of it to be reported as left out
            self._annotate(self._node("<http://www.w3.org/2003/11/swrl#Imp>"), axiom)
            return
        first = _tag(operands[0]) if operands else ""
        if kind == "PropertyAssertion" and first == "ObjectInverseOf":
            operands = [*operands[0].children, *reversed(operands[1:])]
        stated: Sequence[Triple] = []
        match kind, [self._term(each) for each in operands]:
            case "Declaration", [entity] if first in _ENTITIES:
                stated = [(entity, TYPE, _ENTITIES[first])]
            case "SubPropertyOf", [chain, implied] if first == "ObjectPropertyChain":
                stated = [(implied, owl("propertyChainAxiom"), chain)]
            case _, [one, other] if kind in _BETWEEN_TWO:
                stated = [(one, _BETWEEN_TWO[kind], other)]
            case _, [_, *_] as members if kind in _ALL_SAME:
                stated = [(one, _ALL_SAME[kind], other) for one, other in pairwise(members)]
            case _, [one, other] if kind in _ALL_APART:
                stated = [(one, _ALL_APART[kind][0], other)]
            case _, [_, *_] as members if kind in _ALL_APART:
                node = self._node(_ALL_APART[kind][1], members=self._list(members))
                self._annotate(node, axiom)
            case _, [role] if kind in _CHARACTERISTICS:
                stated = [(role, TYPE, owl(kind))]
            case "DisjointUnion", [whole, *parts]:
                stated = [(whole, owl("disjointUnionOf"), self._list(parts))]
            case "HasKey", [owner, *roles]:
                stated = [(owner, owl("hasKey"), self._list(roles))]
            case "ClassAssertion", [concept, individual]:
                stated = [(individual, TYPE, concept)]
            case "PropertyAssertion" | "AnnotationAssertion", [role, subject, value]:
                stated = [(subject, role, value)]
            case "NegativePropertyAssertion", [role, subject, value]:
                target = {"targetValue" if "Data" in axiom.name else "targetIndividual": value}
                node = self._node(
                    owl(kind), sourceIndividual=subject, assertionProperty=role, **target
                )
                self._annotate(node, axiom)
            case _:
                raise self._malformed(axiom)
        for triple in stated:
            self._state(triple, axiom)

    def _state(self, triple: Triple, element: Element) -> None:
        subject, predicate, value = triple
        if subject[0] == '"' or predicate[0] != "<":
            raise self._malformed(element)
        self.triples.append(triple)
        if any(_tag(child) == "Annotation" for child in element.children):
            node = self._node(
                owl("Axiom"),
                annotatedSource=subject,
                annotatedProperty=predicate,
                annotatedTarget=value,
            )
            self._annotate(node, element)

    def _annotate(self, subject: Term, element: Element) -> None:
        """Annotations of these annotations are not kept: they imply nothing."""
        for annotation in element.children:
            if _tag(annotation) == "Annotation":
                match [self._term(each) for each in _operands(annotation)]:
                    case [predicate, value] if predicate[0] == "<":
                        self.triples.append((subject, predicate, value))
                    case _:
                        raise self._malformed(annotation)

    def _term(self, element: Element, depth: int = 0) -> Term:
        tag, attributes = _tag(element), element.attributes
        if tag in _ENTITIES:
            if "abbreviatedIRI" in attributes:
                return self._expanded(element, attributes["abbreviatedIRI"])
            return self._iri(element, self._attribute(element, "IRI"))
        match tag:
            case "IRI":
                return self._iri(element, element.text)
            case "AbbreviatedIRI":
                return self._expanded(element, element.text.strip())
            case "AnonymousIndividual":
                label = self._attribute(element, "nodeID")
                return self._anonymous.setdefault(label, next(self._fresh))
            case "Literal":
                return self._literal(element)
        if depth >= MAX_DEPTH:
            raise too_deep(self._where(element), "expressions")
        return self._expression(element, [self._term(c, depth + 1) for c in element.children])

    def _expression(self, element: Element, parts: list[Term]) -> Term:
        kind, of_data = _kind(element), _tag(element).startswith("Data")
        predicate = kind[:1].lower() + kind[1:]
        sort, restriction = rdfs("Datatype") if of_data else owl("Class"), owl("Restriction")
        match kind, parts:
            case "InverseOf", [role]:
                self.triples.append((node := next(self._fresh), owl("inverseOf"), role))
                return node
            case "PropertyChain", _:
                return self._list(parts)
            case "IntersectionOf" | "UnionOf" | "OneOf", _:
                return self._node(sort, **{predicate: self._list(parts)})
            case "ComplementOf", [part]:
                return self._node(sort, **{"datatypeComplementOf" if of_data else predicate: part})
            case "DatatypeRestriction", [datatype, *facets]:
                return self._node(sort, onDatatype=datatype, withRestrictions=self._list(facets))
            case "FacetRestriction", [value]:
                facet = self._iri(element, self._attribute(element, "facet"))
                self.triples.append((node := next(self._fresh), facet, value))
                return node
            case "SomeValuesFrom" | "AllValuesFrom" | "HasValue", [role, filler]:
                return self._node(restriction, onProperty=role, **{predicate: filler})
            case "SomeValuesFrom" | "AllValuesFrom", [_, _, *_] if of_data:
                roles = self._list(parts[:-1])
                return self._node(restriction, onProperties=roles, **{predicate: parts[-1]})
            case "HasSelf", [role]:
                true = literal("true", XSD + "boolean")
                return self._node(restriction, onProperty=role, hasSelf=true)
            case _, [role, *fillers] if kind in _CARDINALITIES and len(fillers) < 2:
                number = literal(
                    self._attribute(element, "cardinality"), XSD + "nonNegativeInteger"
                )
                on = {
                    "onDataRange" if of_data else "onClass": filler
                    for filler in fillers
                    if filler not in (owl("Thing"), rdfs("Literal"))
                }
                node = self._node(restriction, onProperty=role, **on)
                self.triples.append((node, _CARDINALITIES[kind][len(on)], number))
                return node
        raise self._malformed(element)

    def _node(self, kind: Term, **values: Term) -> Term:
        node = next(self._fresh)
        self.triples.append((node, TYPE, kind))
        self.triples += [(node, owl(name), value) for name, value in values.items()]
        return node

    def _list(self, members: list[Term]) -> Term:
        rest = rdf("nil")
        for member in reversed(members):
            cell = next(self._fresh)
            self.triples += [(cell, rdf("first"), member), (cell, rdf("rest"), rest)]
            rest = cell
        return rest

    def _literal(self, element: Element) -> Term:
        text, language = element.text, element.attributes.get(XML + "lang", "")
        datatype = self._iri(element, element.attributes.get("datatypeIRI", XSD + "string"))
        if language:
            try:
                Literal(text, language=language)
            except ValueError:
                raise self._error(element, f"'{language}' is not a language tag") from None
        plain = datatype == rdf("PlainLiteral")
        return literal(text, XSD + "string" if plain else datatype[1:-1], language)

    def _expanded(self, element: Element, abbreviated: str) -> Term:
        prefix, _, local = (abbreviated if ":" in abbreviated else f":{abbreviated}").partition(":")
        if prefix not in self._namespaces:
            raise self._error(element, f"the prefix {prefix}: is not declared")
        return self._iri(element, self._namespaces[prefix] + local)

    def _iri(self, element: Element, reference: str) -> Term:
        try:
            return str(NamedNode(join(reference.strip(), element.base)))
        except ValueError as error:
            raise self._error(element, f"<{reference}> is not an IRI: {error}") from None

    def _attribute(self, element: Element, name: str) -> str:
        if name not in element.attributes:
            raise self._error(element, f"{_tag(element)} needs the attribute {name}")
        return element.attributes[name]

    def _malformed(self, element: Element) -> InputError:
        return self._error(element, f"{_tag(element)} is not OWL 2 here, or has the wrong parts")

    def _error(self, element: Element, cause: str) -> InputError:
        return InputError(f"{self._where(element)}: {cause}")

    def _where(self, element: Element) -> str:
        return f"{self._name}, line {element.line}" if self._lines else self._name
