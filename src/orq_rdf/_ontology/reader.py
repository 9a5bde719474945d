"""From the triples of an ontology to its axioms."""

from collections.abc import Iterable
from functools import lru_cache

from orq_rdf._ontology.axiom_graph import ANNOTATION_PROPERTIES, SWRL, Schema
from orq_rdf._ontology.classes import CONSTRUCTORS, UNIVERSAL_PROPERTIES, ClassReader, Datatype, Or
from orq_rdf._ontology.model import Axiom, Axioms, Disjointness, Inclusion, Role
from orq_rdf._ontology.normalise import Normaliser
from orq_rdf._rdf.terms import NOTHING, OWL, RDFS, THING, TYPE, Term, is_blank, owl, rdfs

_DECLARATIONS = frozenset(
    """
    AnnotationProperty OntologyProperty Ontology NamedIndividual Restriction Datatype DataRange
    Axiom Annotation DeprecatedClass DeprecatedProperty ContainerMembershipProperty
    """.split()
)
# These belong to an expression or an axiom that another triple introduces.
_PARTS = frozenset(
    """
    intersectionOf unionOf complementOf oneOf onProperty onProperties someValuesFrom
    allValuesFrom hasValue hasSelf cardinality minCardinality maxCardinality
    qualifiedCardinality minQualifiedCardinality maxQualifiedCardinality onClass onDataRange
    onDatatype withRestrictions datatypeComplementOf members distinctMembers
    assertionProperty targetIndividual targetValue annotatedSource annotatedProperty
    annotatedTarget versionIRI imports
    """.split()
)
_LOGICAL_PROPERTIES = frozenset([owl("ObjectProperty"), owl("DatatypeProperty")])
_BEYOND = {
    "TransitiveProperty": "transitivity",
    "propertyChainAxiom": "a property chain",
}


def read_axioms(schema: Schema, asserted_classes: Iterable[Term]) -> Axioms:
    """Read and normalise the axioms. `asserted_classes`, named by facts, may be expressions."""
    reader = _Reader(schema)
    reader.add_built_ins()
    for triple in schema.triples:
        reader.add(triple)
    for node in filter(is_blank, asserted_classes):
        reader.define(node, asserted=True)
    return reader.axioms


@lru_cache(maxsize=256)
def _local_name(term: Term) -> str | None:
    for namespace in (OWL, RDFS):
        if term.startswith(namespace, 1):
            return term[len(namespace) + 1 : -1]
    return None


class _Reader:
    def __init__(self, schema: Schema) -> None:
        self.axioms = Axioms()
        self._schema = schema
        self._classes = ClassReader(schema)

    def add_built_ins(self) -> None:
        Normaliser(self.axioms, (NOTHING, owl("disjointWith"), THING)).disjoint([NOTHING, NOTHING])
        for empty in (owl("bottomObjectProperty"), owl("bottomDataProperty")):
            self.add((empty, rdfs("domain"), NOTHING))
        self.add((owl("differentFrom"), TYPE, owl("IrreflexiveProperty")))

    def define(self, node: Term, asserted: bool = False) -> None:
        """A class that has both a name and a constructor is equivalent to what that constructs."""
        definitions = self._classes.definitions(node)
        if not definitions or isinstance(self._classes.read(node), Datatype):
            return
        if asserted:
            axiom = ("[]", TYPE, node)
        else:
            about = self._schema.about(node)
            constructor = min(CONSTRUCTORS & about.keys(), default=next(iter(about)))
            axiom = (node, constructor, about[constructor][0])
        normaliser = Normaliser(self.axioms, axiom)
        for definition in definitions:
            normaliser.include(node, definition)
            if not asserted:
                normaliser.include(definition, node)

    def add(self, axiom: Axiom) -> None:
        subject, predicate, value = axiom
        name = _local_name(value if predicate == TYPE else predicate)
        normaliser = Normaliser(self.axioms, axiom)
        if predicate in CONSTRUCTORS and self._classes.read(subject) == subject:
            if predicate == min(CONSTRUCTORS & self._schema.about(subject).keys()):
                self.define(subject)
        elif predicate == TYPE and value == f"<{SWRL}Imp>":
            normaliser.leave_out("a SWRL rule")
        elif name in _BEYOND:
            normaliser.leave_out(_BEYOND[name])
        elif name is None or name in (_DECLARATIONS if predicate == TYPE else _PARTS):
            pass
        elif not (
            self._add_class_axiom(name, axiom, normaliser)
            or self._add_property_axiom(name, axiom, normaliser)
        ):
            normaliser.leave_out("a term that is not in OWL 2 or RDFS")

    def _members(self, head: Term | None, normaliser: Normaliser) -> list[Term]:
        members = self._schema.items(head)
        if members is None:
            normaliser.leave_out("a broken list")
        return members or []

    def _listed(self, subject: Term, normaliser: Normaliser) -> list[Term]:
        value = self._schema.value
        head = value(subject, owl("members")) or value(subject, owl("distinctMembers"))
        return self._members(head, normaliser)

    def _add_class_axiom(self, name: str, axiom: Axiom, normaliser: Normaliser) -> bool:
        subject, _, value = axiom
        read = self._classes.read
        match name:
            case "Class":
                if read(subject) == subject:
                    self.axioms.classes.add(subject)
            case "subClassOf":
                normaliser.include(read(subject), read(value))
            case "equivalentClass":
                normaliser.include(read(subject), read(value))
                normaliser.include(read(value), read(subject))
            case "disjointWith":
                normaliser.disjoint([read(subject), read(value)])
            case "AllDisjointClasses":
                normaliser.disjoint([read(each) for each in self._listed(subject, normaliser)])
            case "disjointUnionOf":
                if parts := [read(each) for each in self._members(value, normaliser)]:
                    normaliser.disjoint(parts)
                    normaliser.include(Or(tuple(parts)), read(subject))
                    normaliser.include(read(subject), Or(tuple(parts)))
            case "hasKey":
                roles = [self._classes.role(each) for each in self._members(value, normaliser)]
                if None in roles:
                    normaliser.leave_out("a universal or malformed property")
                else:
                    normaliser.key(read(subject), list(filter(None, roles)))
            case "NegativePropertyAssertion":
                self._add_negative_assertion(subject, normaliser)
            case "sourceIndividual":
                if not self._schema.has_type(subject, owl("NegativePropertyAssertion")):
                    self._add_negative_assertion(subject, normaliser)
            case "AllDifferent":
                # Different names are different individuals anyway.
                members = self._listed(subject, normaliser)
                if len(set(members)) < len(members):
                    normaliser.disjoint([THING, THING])
            case _:
                return False
        return True

    def _add_negative_assertion(self, node: Term, normaliser: Normaliser) -> None:
        def part(name: str) -> Term | None:
            return self._schema.value(node, owl(name))

        subject, role = part("sourceIndividual"), self._classes.role(part("assertionProperty"))
        value = part("targetIndividual") or part("targetValue")
        if subject and role and value:
            normaliser.never(subject, role, value)
        else:
            normaliser.leave_out("a negative assertion with a part missing")

    def _add_property_axiom(self, name: str, axiom: Axiom, normaliser: Normaliser) -> bool:
        subject, _, value = axiom
        axioms = self.axioms
        if name in ("subPropertyOf", "equivalentProperty", "inverseOf", "propertyDisjointWith"):
            nodes = [subject, value]
        else:
            nodes = (
                self._listed(subject, normaliser) if name == "AllDisjointProperties" else [subject]
            )
        roles = [role for node in nodes if (role := self._classes.role(node))]
        if len(roles) < len(nodes):
            if not (name == "subPropertyOf" and value in UNIVERSAL_PROPERTIES):
                normaliser.leave_out("a universal or malformed property")
            return True

        def equate(one: Role, other: Role) -> None:
            if one != other:
                axioms.role_inclusions += [
                    Inclusion(one, other, axiom),
                    Inclusion(other, one, axiom),
                ]

        if name not in ("subPropertyOf", "domain", "range") or not self._is_annotation(subject):
            axioms.properties.update(role.property for role in roles)
        match name, roles:
            case "ObjectProperty", _:
                pass
            case "DatatypeProperty", _:
                axioms.data_properties.add(subject)
            case "domain" | "range", [role]:
                if not self._is_annotation(subject):
                    concept = role if name == "domain" else role.inverted()
                    normaliser.imply(concept, self._classes.read(value))
            case "subPropertyOf", [sub, sup]:
                axioms.role_inclusions.append(Inclusion(sub, sup, axiom))
            case "equivalentProperty", [one, other]:
                equate(one, other)
            case "inverseOf", [one, other]:
                equate(one, other.inverted())
            case "SymmetricProperty", [role]:
                equate(role, role.inverted())
            case "AsymmetricProperty", [role]:
                axioms.disjoint_roles.append(Disjointness((role, role.inverted()), axiom))
            case "propertyDisjointWith" | "AllDisjointProperties", _:
                axioms.disjoint_roles.append(Disjointness(tuple(roles), axiom))
            case "FunctionalProperty", [role]:
                normaliser.at_most(THING, role, THING, 1)
            case "InverseFunctionalProperty", [role]:
                normaliser.at_most(THING, role.inverted(), THING, 1)
            case "ReflexiveProperty", [role]:
                axioms.reflexive.append((role, axiom))
            case "IrreflexiveProperty", [role]:
                axioms.irreflexive.append((role, axiom))
            case _:
                return False
        return True

    def _is_annotation(self, node: Term) -> bool:
        """In OWL 2, the domain and range of an annotation property imply nothing."""
        types = self._schema.about(node).get(TYPE, ())
        if not _LOGICAL_PROPERTIES.isdisjoint(types):
            return False
        return node in ANNOTATION_PROPERTIES or owl("AnnotationProperty") in types
