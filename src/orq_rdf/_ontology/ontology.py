"""An ontology, and what follows from its axioms alone.

That is the hierarchy of its concepts, the hierarchy of its roles, and which of them can have no
instance. Query rewriting and the search for conflicts both start from these.
"""

import copy
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from functools import cache, cached_property

from orq_rdf._base.errors import InputError
from orq_rdf._base.memo import Memo
from orq_rdf._ontology.axiom_graph import Schema
from orq_rdf._ontology.gaps import gap_of_rule, leave_out_equated_values, leave_out_implied
from orq_rdf._ontology.hierarchy import Hierarchy
from orq_rdf._ontology.identity import Identity
from orq_rdf._ontology.model import (
    Axiom,
    Axioms,
    Concept,
    Denial,
    Disjointness,
    Role,
    Rule,
    concept_of,
    name_of,
    pattern_of,
)
from orq_rdf._ontology.reader import read_axioms
from orq_rdf._ontology.terms import is_schema_class
from orq_rdf._rdf.datatypes import DataRange, are_disjoint, conjuncts, is_within
from orq_rdf._rdf.names import Names
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.terms import NOTHING, OWL, THING, Term, Triple, is_iri, owl
from orq_rdf.options import Options


class Ontology:
    """The axioms of a knowledge base, with their hierarchies. It never changes once it is made."""

    @staticmethod
    def read(schema: Schema, asserted_classes: list[Term], options: Options) -> "Ontology":
        return Ontology(schema, read_axioms(schema, asserted_classes, options), asserted_classes)

    def __init__(self, schema: Schema, axioms: Axioms, asserted_classes: list[Term]) -> None:
        self.schema, self.axioms = schema, axioms
        self._asserted: Callable[[], list[Term]] = asserted_classes.copy
        # What holds of some roles holds of their inverses too.
        role_edges = [
            edge
            for sub, sup, _ in axioms.role_inclusions
            for edge in ((sub, sup), (sub.inverted(), sup.inverted()))
        ]
        mirrored = [
            Disjointness(tuple(map(Role.inverted, members)), axiom)
            for members, axiom in axioms.disjoint_roles
        ]
        self.roles = Hierarchy(role_edges, axioms.disjoint_roles + mirrored)
        # For each role, the datatypes that its values are in.
        self.datatypes: dict[Role, dict[DataRange, Axiom]] = defaultdict(dict)
        for role, datatype, axiom in axioms.datatype_ranges:
            for sub in self.roles.subs([role]):
                self.datatypes[sub].setdefault(datatype, axiom)
        # The roles whose values are literals.
        self.valued = {*self.roles.subs(map(Role, axioms.data_properties)), *self.datatypes}
        # The roles that relate every individual to itself.
        self.reflexive = {
            sup: axiom
            for role, axiom in axioms.reflexive
            for either in (role, role.inverted())
            for sup in self.roles.supers(either)
        }
        edges = [(sub, sup) for sub, sup, _ in axioms.concept_inclusions]
        edges += [*role_edges, *_value_class_edges(axioms, self.roles, self.datatypes)]
        edges += [(THING, role) for role in self.reflexive]
        # The concepts that occur in an axiom. All but the values of data properties are things.
        self._mentioned = dict.fromkeys(concept for edge in edges for concept in edge)
        for each in axioms.disjoint_concepts:
            self._mentioned |= dict.fromkeys(each.members)
        literals = {role.inverted() for role in self.valued}
        edges += [(each, THING) for each in self._mentioned if each not in literals]
        self.concepts = Hierarchy[Concept](edges, axioms.disjoint_concepts)
        self._spread_emptiness()
        leave_out_equated_values(axioms, self.roles)
        axioms.denials += _value_class_denials(axioms, self.concepts)
        leave_out_implied(axioms, self.concepts, self.roles, self.reflexive)
        self.identity = schema.identity
        self.rules = _by_head([*axioms.rules, *self.identity.substitutions(axioms.rules)])
        # The axioms that the data does not allow us to apply, each with the reason.
        self.unused_rules: dict[Axiom, str] = {}
        # Queries tend to need the same rules again, so `_sparql/rules` keeps what it compiles here.
        self.rewritten_bodies, self.programs = Memo(), Memo(100)
        # Thousands of rules may read one class, so rewriting keeps here what lies below a term.
        self.below = Memo(200)
        self.plans = Memo(256)  # of the basic graph patterns of queries, by their shape
        if axiom_to_blame := self.concepts.empty.get(THING):
            raise InputError(
                "the ontology contradicts itself whatever the data is, so no repair exists:"
                f" nothing can satisfy {schema.quote(axiom_to_blame)}"
            )

    def with_classes_in_use(self, classes: Callable[[], list[Term]]) -> "Ontology":
        """The same axioms, over data that has other classes. They are asked for only if needed."""
        other = copy.copy(self)
        vars(other).pop("classes", None)
        other._asserted = classes
        return other

    def without_rules(self, unused: Mapping[Axiom, str]) -> "Ontology":
        """The same ontology, but it no longer applies these axioms, each for the reason given."""
        axioms = replace(self.axioms, left_out=dict(self.axioms.left_out))
        for axiom, why in unused.items():
            rules = [each for each in axioms.rules if each.axiom == axiom]
            for gap in map(gap_of_rule, rules) if rules else [None]:
                axioms.leave_out(axiom, why, gap)
        other = copy.copy(self)
        other.axioms, other.unused_rules = axioms, {**self.unused_rules, **unused}
        return other

    def with_links_merged(self, names: Names) -> "Ontology":
        """The same axioms for queries, over data that has these names merged and no other links."""

        def renamed(triple: Triple) -> Triple:
            subject, name, value = triple
            return names.renamed(subject), name, names.renamed(value)

        rules = [Rule(renamed(h), tuple(map(renamed, b)), a) for h, b, a in self.axioms.rules]
        other = copy.copy(self)
        other.axioms, other.rules = replace(self.axioms, rules=rules), _by_head(rules)
        other.identity = Identity(names)
        other.rewritten_bodies, other.programs, other.plans = Memo(), Memo(100), Memo(256)
        return other

    @cached_property
    def classes(self) -> list[Term]:
        """The named classes that an axiom or a fact mentions."""
        names = {*self.axioms.classes, *self._asserted(), THING, NOTHING}
        return sorted(name for name in names if is_iri(name) and not is_schema_class(name))

    @cached_property
    def properties(self) -> list[Term]:
        roles = (each for each in self._mentioned if isinstance(each, Role))
        names = {*self.axioms.properties, *(role.property for role in roles)}
        return sorted(name for name in names if is_iri(name) and not name.startswith(OWL, 1))

    @cached_property
    def implied_types(self) -> dict[Role, frozenset[Concept]]:
        """For each generator, all that holds of the individual that it implies."""
        return {each: self.supers(each.inverted()) for each in self.axioms.generators}

    def known(self, concept: Concept) -> Concept:
        """Return the concept, or `owl:Thing` if no axiom mentions it: the two behave alike."""
        return concept if concept in self._mentioned else THING

    def supers(self, concept: Concept) -> frozenset[Concept]:
        return self.concepts.supers(self.known(concept)) | {concept}

    def constrains(self, concept: Concept) -> bool:
        """Whether the class or property is meant logically, rather than as an annotation."""
        if isinstance(concept, str):
            return concept in self.axioms.classes
        roles = self.roles.supers(concept)
        return any(role.property in self.axioms.properties for role in roles)

    def loop_clash(self, role: Role) -> Axiom | None:
        """An axiom that forbids the role to relate an individual to itself."""
        for either in (role, role.inverted()):
            for irreflexive, axiom in self.axioms.irreflexive:
                if irreflexive in self.roles.supers(either):
                    return axiom
            for other in (role.inverted(), *self.reflexive):
                if clash := self.roles.clash(either, other):
                    return clash
        return None

    def unsatisfiable_classes(self) -> list[Term]:
        empty = (concept for concept in self.concepts.empty if isinstance(concept, str))
        return sorted(name for name in empty if is_iri(name) and name != NOTHING)

    def unsatisfiable_properties(self) -> list[Term]:
        return [name for name in self.properties if Role(name) in self.roles.empty]

    def needs_individuals(self, name: Term) -> bool:
        """Whether it is an object property: by declaration, or by a class as its range."""
        role = Role(name)
        declared = (
            sup.property in self.axioms.object_properties for sup in self.roles.supers(role)
        )
        above = self.supers(role.inverted()) - self.supers(THING)
        return role not in self.valued and (any(declared) or any(isinstance(e, str) for e in above))

    def logical_terms(self) -> set[Term]:
        """The classes and properties that are in an axiom, and not merely declared."""
        axioms = self.axioms
        concepts = [
            *self._mentioned,
            *self.datatypes,
            *(concept_of(each) for rule in axioms.rules for each in (rule.head, *rule.body)),
            *(role for role, _ in axioms.irreflexive),
            *(role for each in axioms.disjoint_roles for role in each.members),
        ]
        return set(map(name_of, concepts))

    def has_constraints(self) -> bool:
        """Whether an axiom forbids anything, beyond what the built-in terms do."""
        axioms = self.axioms
        forbidding = axioms.forbidding() + [axiom for _, _, axiom in axioms.datatype_ranges]
        bottoms = (owl("bottomObjectProperty"), owl("bottomDataProperty"))
        is_stated = not set(self.schema.triples).isdisjoint(forbidding)
        is_asserted = any(subject == "[]" for subject, _, _ in forbidding)
        return is_stated or is_asserted or len(self.roles.subs(map(Role, bottoms))) > len(bottoms)

    def _spread_emptiness(self) -> None:
        """Propagate emptiness: a role is empty exactly when its domain or its range is."""
        for role, datatypes in self.datatypes.items():
            if are_disjoint(datatypes):
                self.roles.declare_empty(role, next(reversed(datatypes.values())))
        for role, _ in self.axioms.reflexive:
            if axiom := self.loop_clash(role):
                self.concepts.declare_empty(THING, axiom)
        known = None
        while known != (size := len(self.roles.empty) + len(self.concepts.empty)):
            known = size
            for role, axiom in self.roles.empty.items():
                self.concepts.declare_empty(role, axiom)
                self.concepts.declare_empty(role.inverted(), axiom)
            for concept, axiom in self.concepts.empty.items():
                if isinstance(concept, Role):
                    self.roles.declare_empty(concept, axiom)


def _by_head(rules: Iterable[Rule]) -> dict[Concept, list[Rule]]:
    """The rules that derive each class and each property."""
    found: dict[Concept, list[Rule]] = {}
    for rule in rules:
        found.setdefault(concept_of(rule.head), []).append(rule)
    return found


def _value_class_edges(
    axioms: Axioms, roles: Hierarchy[Role], ranges: Mapping[Role, Mapping[DataRange, Axiom]]
) -> Iterator[tuple[Concept, Concept]]:
    """A value class includes each role or generator whose values must all be in its range."""
    for name, (role, values, axiom) in axioms.value_classes.items():
        yield name, role
        for sub in roles.subs([role]):
            given = list(ranges.get(sub, ()))
            if given and is_within(given, values):
                yield sub, name
            elif sub.is_generator():
                parts = list(conjuncts([*given, values]))
                if not (all(isinstance(each, str) for each in parts) or are_disjoint(parts)):
                    axioms.leave_out(axiom, "whether a value that an existential implies fits it")


def _value_class_denials(axioms: Axioms, concepts: Hierarchy[Concept]) -> Iterator[Denial]:
    """The disjointness that value classes inherit, which depends on a fact's value."""
    for name, (role, _, _) in axioms.value_classes.items():
        member = pattern_of(name)
        if name in concepts.empty:
            if role not in concepts.empty:
                yield Denial((member,), concepts.empty[name])
            continue
        for index, side in sorted(concepts.sides(name) - concepts.sides(role)):
            disjointness = axioms.disjoint_concepts[index]
            for place, other in enumerate(disjointness.members):
                if place != side and not (isinstance(other, Role) and other.is_generator()):
                    yield Denial((member, pattern_of(other)), disjointness.axiom)


@cache
def no_axioms() -> Ontology:
    """An empty ontology, under which a pattern matches only what is stated."""
    return Ontology.read(Schema((), Prefixes({})), [], Options(profile="ql", links="ignored"))
