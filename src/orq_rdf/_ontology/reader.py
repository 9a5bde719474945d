"""Read the axioms of an ontology from its triples, and hand each to the `Normaliser`.

No triple is dropped in silence. Each is used, is harmless, as a declaration is, or is reported as
left out.
"""

from collections import Counter
from collections.abc import Iterable
from functools import partial

from orq_rdf._ontology.axiom_graph import FIRST, REST, Schema
from orq_rdf._ontology.classes import ANYTHING, UNIVERSAL_PROPERTIES, ClassReader, Datatype, Or
from orq_rdf._ontology.model import Axiom, Axioms, Concept, Disjointness, Inclusion, Role, Rule
from orq_rdf._ontology.normalise import Normaliser
from orq_rdf._ontology.terms import (
    ANNOTATION_PROPERTIES,
    AXIOM_CLASSES,
    AXIOM_PARTS,
    AXIOM_PREDICATES,
    BOOKKEEPING,
    CONSTRUCTORS,
    DATA_CONSTRUCTORS,
    DECLARATIONS,
    SWRL,
    SWRL_RULE,
    describes_ontology,
    is_schema_class,
    is_schema_predicate,
    keyword_of,
)
from orq_rdf._rdf.datatypes import FACETS
from orq_rdf._rdf.terms import NOTHING, THING, TYPE, Term, is_blank, is_variable, owl, rdfs
from orq_rdf.options import Options

# What holds of the property that relates all individuals anyway.
_TRUE_OF_TOP = frozenset(["SymmetricProperty", "ReflexiveProperty", "TransitiveProperty"])
_LOGICAL_PROPERTIES = frozenset([owl("ObjectProperty"), owl("DatatypeProperty")])
_NEEDING_RULES = {"TransitiveProperty": "transitivity", "propertyChainAxiom": "a property chain"}
_SAME = Role(owl("sameAs"))
_BUILT_IN_AXIOMS = [
    (owl("bottomObjectProperty"), rdfs("domain"), NOTHING),
    (owl("bottomDataProperty"), rdfs("domain"), NOTHING),
    (owl("differentFrom"), TYPE, owl("IrreflexiveProperty")),
]


def read_axioms(schema: Schema, asserted_classes: Iterable[Term], options: Options) -> Axioms:
    """Read and normalise the axioms. `asserted_classes`, named by facts, may be expressions."""
    reader = _AxiomReader(schema, options)
    Normaliser(reader.axioms, (NOTHING, owl("disjointWith"), THING)).disjoint([NOTHING, NOTHING])
    for triple in (*_BUILT_IN_AXIOMS, *schema.triples):
        reader.add(triple)
    for node in filter(is_blank, asserted_classes):
        reader.define(node, asserted=True)
    _leave_out_built_ins(reader.axioms)
    _account_for_parts(schema, reader.axioms)
    return reader.axioms


class _AxiomReader:
    def __init__(self, schema: Schema, options: Options) -> None:
        self.axioms = Axioms(options)
        self._schema = schema
        self._classes = ClassReader(schema, self.axioms)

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
        term, axioms = keyword_of(axiom), self.axioms
        if term in (DECLARATIONS if predicate == TYPE else BOOKKEEPING):
            axioms.harmless.add(axiom)
            self._declare(subject, term)
        elif predicate in CONSTRUCTORS or predicate in DATA_CONSTRUCTORS:
            is_named = self._classes.read(subject) == subject
            first = min(CONSTRUCTORS & self._schema.about(subject).keys(), default=predicate)
            if is_named and predicate == first:
                self.define(subject)
        elif predicate == TYPE and value == SWRL_RULE:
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
                    normaliser.never(one, _SAME, other)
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
        elif name == "AllDisjointProperties":
            nodes = self._listed(subject, normaliser)
        else:
            nodes = [subject]
        roles = [role for node in nodes if (role := self._classes.role(node))]
        if len(roles) < len(nodes):
            if not (name == "subPropertyOf" and value in UNIVERSAL_PROPERTIES):
                normaliser.leave_out("a universal or malformed property")
            return

        def equate(one: Role, other: Role) -> None:
            if one != other:
                axioms.role_inclusions.append(Inclusion(one, other, axiom))
                axioms.role_inclusions.append(Inclusion(other, one, axiom))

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
            case "propertyChainAxiom", [_]:
                normaliser.leave_out("a chain of no properties")
            case "propertyChainAxiom", [role, *steps]:
                normaliser.chain(steps, role)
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


def _account_for_parts(schema: Schema, axioms: Axioms) -> None:
    """Report each triple that nothing has read, unless it is part of an axiom that is reported."""
    reported = set(schema.parts_of(axioms.left_out))
    for triple in schema.triples:
        subject, predicate, _ = triple
        if triple in axioms.used or triple in axioms.harmless or triple in axioms.left_out:
            continue
        if predicate in (FIRST, REST):  # a list goes with the triple that points to it
            axioms.used.add(triple)
        elif keyword_of(triple) == f"<{SWRL}Variable>":
            axioms.harmless.add(triple)
        elif triple not in reported:
            is_known = describes_ontology(triple) or predicate in AXIOM_PARTS or predicate in FACETS
            why = "it is part of no axiom" if is_known else "a term that is not in OWL 2 or RDFS"
            axioms.leave_out(triple, why)
            if is_known and is_blank(subject):
                reported.update(schema.parts_of([triple]))


def _leave_out_built_ins(axioms: Axioms) -> None:
    """Leave out the axioms that would change what `rdf:type` or the terms of OWL and RDFS mean.

    To imply a declaration, as `rdfs:range owl:Class` does, changes nothing.
    """
    mentions: list[tuple[Concept, Axiom]] = [*axioms.reflexive, *axioms.irreflexive]
    mentions += [(role, axiom) for role, _, axiom in axioms.datatype_ranges]
    mentions += [(role, axiom) for role, _, axiom in axioms.value_classes.values()]
    for sub, sup, axiom in (*axioms.concept_inclusions, *axioms.role_inclusions):
        if sup != THING:
            mentions += [(sub, axiom)] if sup in DECLARATIONS else [(sub, axiom), (sup, axiom)]
        if sup in (_SAME, _SAME.inverted()):
            axioms.leave_out(axiom, "the equalities that it implies")
    mentions += [(m, each.axiom) for each in axioms.disjoint_concepts for m in each.members]
    mentions += [(m, each.axiom) for each in axioms.disjoint_roles for m in each.members]
    for concept, axiom in mentions:
        if _is_built_in(concept):
            axioms.leave_out(axiom, "its effect on a built-in term")
    axioms.rules = [rule for rule in axioms.rules if _is_usable(rule, axioms)]


def _is_usable(rule: Rule, axioms: Axioms) -> bool:
    """Whether the rule keeps clear of the built-in terms. If not, it is left out."""
    if rule.head[1] == _SAME.property:
        axioms.leave_out(rule.axiom, "the equalities that it implies")
    elif any(is_variable(o) if p == TYPE else is_schema_predicate(p) for _, p, o in rule.body) or (
        rule.head[2] not in axioms.derived_classes and _is_built_in(Role(rule.head[1]))
    ):
        axioms.leave_out(rule.axiom, "its effect on a built-in term")
    else:
        return True
    return False


def _is_built_in(concept: Concept) -> bool:
    if isinstance(concept, str):
        return is_schema_class(concept)
    return concept.property == TYPE or is_schema_predicate(concept.property)
