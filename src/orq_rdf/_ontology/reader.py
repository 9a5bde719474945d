"""Read the axioms of an ontology from its triples, and hand each to the `Normaliser`."""

from collections import Counter
from collections.abc import Iterable
from functools import partial

from orq_rdf._ontology.accounting import account_for_parts, leave_out_built_ins
from orq_rdf._ontology.axiom_graph import ANNOTATION_PROPERTIES, SWRL, Schema
from orq_rdf._ontology.classes import ANYTHING, UNIVERSAL_PROPERTIES, ClassReader, Datatype, Or
from orq_rdf._ontology.model import Axiom, Axioms, Disjointness, Inclusion, Role
from orq_rdf._ontology.normalise import Normaliser
from orq_rdf._ontology.terms import (
    AXIOM_CLASSES,
    AXIOM_PREDICATES,
    BOOKKEEPING,
    CONSTRUCTORS,
    DATA_CONSTRUCTORS,
    DECLARATIONS,
)
from orq_rdf._rdf.terms import NOTHING, THING, TYPE, Term, is_blank, owl, rdfs
from orq_rdf.options import Options

# What holds of the property that relates all individuals anyway.
_TRUE_OF_TOP = frozenset(["SymmetricProperty", "ReflexiveProperty", "TransitiveProperty"])
_LOGICAL_PROPERTIES = frozenset([owl("ObjectProperty"), owl("DatatypeProperty")])
_NEEDING_RULES = {
    "TransitiveProperty": "transitivity",
    "propertyChainAxiom": "a property chain",
}


def read_axioms(schema: Schema, asserted_classes: Iterable[Term], options: Options) -> Axioms:
    """Read and normalise the axioms. `asserted_classes`, named by facts, may be expressions."""
    reader = _AxiomReader(schema, options)
    reader.add_built_ins()
    for triple in schema.triples:
        reader.add(triple)
    for node in filter(is_blank, asserted_classes):
        reader.define(node, asserted=True)
    leave_out_built_ins(reader.axioms)
    account_for_parts(schema, reader.axioms)
    return reader.axioms


class _AxiomReader:
    def __init__(self, schema: Schema, options: Options) -> None:
        self.axioms = Axioms(options)
        self._schema = schema
        self._classes = ClassReader(schema, self.axioms)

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
        """Read the triple if it states something itself. Other triples are read as parts."""
        subject, predicate, value = axiom
        term, axioms = value if predicate == TYPE else predicate, self.axioms
        if term in (DECLARATIONS if predicate == TYPE else BOOKKEEPING):
            axioms.harmless.add(axiom)
            self._declare(subject, term)
        elif predicate in CONSTRUCTORS or predicate in DATA_CONSTRUCTORS:
            is_named = self._classes.read(subject) == subject
            if is_named and predicate == min(CONSTRUCTORS & self._schema.about(subject).keys()):
                self.define(subject)
        elif predicate == TYPE and value == f"<{SWRL}Imp>":
            axioms.leave_out(axiom, "a SWRL rule")
        elif term in (AXIOM_CLASSES if predicate == TYPE else AXIOM_PREDICATES):
            name, normaliser = term[term.index("#") + 1 : -1], Normaliser(axioms, axiom)
            if not self._add_class_axiom(name, axiom, normaliser):
                self._add_property_axiom(name, axiom, normaliser)
            axioms.used.add(axiom)

    def _declare(self, subject: Term, kind: Term) -> None:
        axioms = self.axioms
        if kind in (owl("Class"), rdfs("Class")) and self._classes.read(subject) == subject:
            axioms.classes.add(subject)
        elif kind in _LOGICAL_PROPERTIES and (role := self._classes.role(subject)):
            axioms.properties.add(role.property)
            is_data = kind == owl("DatatypeProperty")
            (axioms.data_properties if is_data else axioms.object_properties).add(subject)

    def _part(self, node: Term, name: str) -> Term | None:
        if value := self._schema.value(node, owl(name)):
            self.axioms.used.add((node, owl(name), value))
        return value

    def _members(self, head: Term | None, normaliser: Normaliser) -> list[Term]:
        members = self._schema.items(head)
        if members is None:
            normaliser.leave_out("a broken list")
        return members or []

    def _listed(self, subject: Term, normaliser: Normaliser) -> list[Term]:
        head = self._part(subject, "members") or self._part(subject, "distinctMembers")
        return self._members(head, normaliser)

    def _add_class_axiom(self, name: str, axiom: Axiom, normaliser: Normaliser) -> bool:
        """Return whether it is an axiom on classes or individuals."""
        subject, _, value = axiom
        read = self._classes.read
        match name:
            case "subClassOf":
                normaliser.include(read(subject), read(value))
            case "equivalentClass":
                one, other = read(subject), read(value)
                if axiom not in self.axioms.used:  # as the definition of a datatype
                    normaliser.include(one, other)
                    normaliser.include(other, one)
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
                # Different names are different individuals anyway, unless links connect them.
                members = self._listed(subject, normaliser)
                pairs = self._schema.identity.linked_pairs(members)
                for one, other in pairs:
                    normaliser.never(one, Role(owl("sameAs")), other)
                if any(n > 1 and (each, each) not in pairs for each, n in Counter(members).items()):
                    normaliser.disjoint([THING, THING])
            case _:
                return False
        return True

    def _add_negative_assertion(self, node: Term, normaliser: Normaliser) -> None:
        part = partial(self._part, node)
        subject, role = part("sourceIndividual"), self._classes.role(part("assertionProperty"))
        value = part("targetIndividual") or part("targetValue")
        if subject and role and value:
            normaliser.never(subject, role, value)
        else:
            normaliser.leave_out("a negative assertion with a part missing")

    def _add_property_axiom(self, name: str, axiom: Axiom, normaliser: Normaliser) -> None:
        subject, _, value = axiom
        axioms = self.axioms
        if subject in UNIVERSAL_PROPERTIES and self._add_universal(name, axiom, normaliser):
            return
        if name in _NEEDING_RULES and not axioms.has_rules:
            normaliser.leave_out(_NEEDING_RULES[name])
            return
        if name == "propertyChainAxiom":
            nodes = [subject, *self._members(value, normaliser)]
        elif name in ("subPropertyOf", "equivalentProperty", "inverseOf", "propertyDisjointWith"):
            nodes = [subject, value]
        else:
            nodes = (
                self._listed(subject, normaliser) if name == "AllDisjointProperties" else [subject]
            )
        roles = [role for node in nodes if (role := self._classes.role(node))]
        if len(roles) < len(nodes):
            if not (name == "subPropertyOf" and value in UNIVERSAL_PROPERTIES):
                normaliser.leave_out("a universal or malformed property")
            return

        def equate(one: Role, other: Role) -> None:
            if one != other:
                axioms.role_inclusions += [
                    Inclusion(one, other, axiom),
                    Inclusion(other, one, axiom),
                ]

        if name not in ("subPropertyOf", "domain", "range") or not self._is_annotation(subject):
            axioms.properties.update(role.property for role in roles)
        match name, roles:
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
                normaliser.at_most(THING, role, THING)
            case "InverseFunctionalProperty", [role]:
                normaliser.at_most(THING, role.inverted(), THING)
            case "TransitiveProperty", [role]:
                normaliser.chain([role, role], role)
            case "propertyChainAxiom", [role, *steps]:
                if steps:
                    normaliser.chain(steps, role)
                else:
                    normaliser.leave_out("a chain of no properties")
            case "ReflexiveProperty", [role]:
                axioms.reflexive.append((role, axiom))
            case "IrreflexiveProperty", [role]:
                axioms.irreflexive.append((role, axiom))
            case _:
                raise AssertionError(f"no reader for {name}")

    def _add_universal(self, name: str, axiom: Axiom, normaliser: Normaliser) -> bool:
        """Read an axiom on a property that relates everything, if it is one that can be used."""
        subject, _, value = axiom
        is_of_objects = subject == owl("topObjectProperty")
        if name == "domain" or (name == "range" and is_of_objects):
            normaliser.include(THING, self._classes.read(value))
            return True
        if name == "range":
            return self._classes.read(value) in ANYTHING
        is_trivial = name in ("inverseOf", "equivalentProperty") and value == subject
        return is_of_objects and (is_trivial or name in _TRUE_OF_TOP)

    def _is_annotation(self, node: Term) -> bool:
        """In OWL 2, the domain and range of an annotation property imply nothing."""
        types = self._schema.about(node).get(TYPE, ())
        if not _LOGICAL_PROPERTIES.isdisjoint(types):
            return False
        return node in ANNOTATION_PROPERTIES or owl("AnnotationProperty") in types
