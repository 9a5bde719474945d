"""Rewrite the patterns that have a variable as class or property, or that ask for a hierarchy.

Each becomes the stated triples, and their join with a table made from the ontology. `?x a ?class`
also matches `?x a ?stated` joined with the pairs of a class and its superclass.
"""

from collections.abc import Iterable, Sequence
from itertools import count

from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.datatypes import datatype_names
from orq_rdf._rdf.terms import NOTHING, THING, TYPE, Term, Triple, is_iri, is_variable, owl, rdfs
from orq_rdf._sparql.rewriting.plan import (
    AllOf,
    AnyOf,
    AsStated,
    Edge,
    Lookup,
    Member,
    Plan,
    any_of,
)

_OF_CLASSES = rdfs("subClassOf"), owl("equivalentClass"), owl("disjointWith")
_OF_PROPERTIES = rdfs("subPropertyOf"), owl("equivalentProperty"), owl("inverseOf")
HIERARCHIES = frozenset([*_OF_CLASSES, *_OF_PROPERTIES, rdfs("domain"), rdfs("range")])


def named_classes(concepts: Iterable[Concept]) -> list[Term]:
    """`owl:Thing` is left out, as it says nothing."""
    return sorted(
        each for each in concepts if isinstance(each, str) and is_iri(each) and each != THING
    )


def named_properties(roles: Iterable[Role], inverse: bool = False) -> list[Term]:
    return sorted(
        each.property for each in roles if each.inverse == inverse and not each.is_generator()
    )


class Vocabulary:
    """Makes these plans for one basic graph pattern, and numbers their hidden variables."""

    def __init__(self, ontology: Ontology) -> None:
        self._ontology = ontology
        self._numbers = count()

    def _fresh(self) -> Term:
        return f"?.v{next(self._numbers)}"

    def typing(self, subject: Term, kind: Term) -> Plan:
        """`subject a ?kind`."""
        implied = self._implied_types(subject, kind)
        return AnyOf((AsStated((subject, TYPE, kind)), *implied))

    def statement(self, subject: Term, predicate: Term, value: Term, resource: bool) -> Plan:
        """`subject ?predicate value`."""
        ontology, stated = self._ontology, self._fresh()
        branches: list[Plan] = [AsStated((subject, predicate, value), resource)]
        for inverse in (False, True):
            rows = [
                (name, sup)
                for name in ontology.properties
                for sup in named_properties(ontology.roles.supers(Role(name, inverse)))
                if inverse or sup != name
            ]
            triple = (value, stated, subject) if inverse else (subject, stated, value)
            matched = AsStated(triple, resource or inverse)
            branches += _joined_with_table(matched, (stated, predicate), rows)
        loops = [(name,) for name in named_properties(ontology.reflexive)]
        itself = Member(tuple(dict.fromkeys((subject, value))), anyone=True)
        branches += _joined_with_table(itself, (predicate,), loops)
        for role in ontology.identity.link_roles:
            link = Edge(subject, value, (role,), resource=True)
            branches += _joined_with_table(link, (predicate,), loops)
        if types := self._implied_types(subject, value):
            branches += _joined_with_table(any_of(types), (predicate,), [(TYPE,)])
        return AnyOf(tuple(branches))

    def part(self, triple: Triple) -> Plan:
        """A part of a triple term. No axiom applies within one, but disputed links do."""
        (term, name, part), roles = triple, self._ontology.identity.link_roles
        if not roles or name == "PREDICATE":
            return AsStated(triple)
        quoted = self._fresh()
        linked = AllOf((AsStated((term, name, quoted)), Edge(quoted, part, roles, resource=True)))
        return AnyOf((AsStated(triple), linked))

    def by_value(self, terms: tuple[Term, ...], value_class: Term) -> Member:
        """The members that a value class has through a stated value."""
        role, values, _ = self._ontology.axioms.value_classes[value_class]
        return Member(terms, roles=self.roles_below(role), values=values)

    def roles_below(self, role: Role) -> tuple[Role, ...]:
        """The roles that a fact can have and that imply this one."""
        subs = self._ontology.roles.subs
        return self._ontology.below.get(
            ("roles", role),
            lambda: tuple(sorted(each for each in subs([role]) if not each.is_generator())),
        )

    def _implied_types(self, subject: Term, kind: Term) -> list[Plan]:
        ontology, stated, other = self._ontology, self._fresh(), self._fresh()

        def through(triple: Triple, concepts: dict[Term, Concept]) -> list[Plan]:
            """The types from a stated triple, whose class or property gives one of the concepts."""
            above = ((name, ontology.supers(each) - {name}) for name, each in concepts.items())
            rows = [(name, sup) for name, supers in above for sup in named_classes(supers)]
            is_inverse = triple[0] == other  # then a literal could be taken for the subject
            matched = AsStated(triple, resource=is_inverse, for_types=True)
            return _joined_with_table(matched, (stated, kind), rows)

        classes, properties = sorted(ontology.axioms.classes), ontology.properties
        universal = [(name,) for name in named_classes(ontology.supers(THING))]
        plans = [
            *through((subject, TYPE, stated), {name: name for name in classes}),
            *through((subject, stated, other), {name: Role(name) for name in properties}),
            *through(
                (other, stated, subject), {name: Role(name).inverted() for name in properties}
            ),
            *_joined_with_table(Member((subject,), anyone=True), (kind,), universal),
        ]
        for name in ontology.axioms.value_classes:
            above = list(zip(named_classes(ontology.supers(name))))
            plans += _joined_with_table(self.by_value((subject,), name), (kind,), above)
        return plans

    def hierarchy(self, triple: Triple) -> Plan:
        """A pattern such as `?a rdfs:subClassOf ?b`, which also matches what the axioms imply."""
        subject, predicate, value = triple
        names = self._ontology.classes if predicate in _OF_CLASSES else self._ontology.properties
        subjects = names if is_variable(subject) else {subject}.intersection(names)
        rows = [(name, related) for name in subjects for related in self._related(name, predicate)]
        return AnyOf((AsStated(triple), Lookup((subject, value), tuple(rows))))

    def _related(self, name: Term, predicate: Term) -> list[Term]:
        """The objects of the triples with this subject and predicate that the axioms imply."""
        ontology, role = self._ontology, Role(name)
        roles = ontology.roles.supers

        def classes_above(concept: Concept) -> list[Term]:
            if concept in ontology.concepts.empty:
                return ontology.classes
            return [*named_classes(ontology.supers(concept)), THING]

        if predicate == rdfs("subClassOf"):
            return classes_above(name)
        if predicate == owl("equivalentClass"):
            return [other for other in classes_above(name) if name in classes_above(other)]
        if predicate == owl("disjointWith"):
            candidates = ontology.classes if ontology.concepts.may_clash(name) else []
            clash = ontology.concepts.clash
            return [each for each in candidates if each != NOTHING and clash(name, each)]
        if predicate == rdfs("domain"):
            return classes_above(role)
        if predicate == rdfs("range") and role in ontology.valued:
            return list(datatype_names(ontology.datatypes.get(role, ())))
        if predicate == rdfs("range"):
            return classes_above(role.inverted())
        if predicate == rdfs("subPropertyOf"):
            return named_properties(roles(role))
        inverse = predicate == owl("inverseOf")
        above = named_properties(roles(role), inverse)
        return [each for each in above if role in roles(Role(each, inverse))]


def _joined_with_table(
    matched: Plan, terms: tuple[Term, ...], rows: Sequence[tuple[Term, ...]]
) -> list[Plan]:
    return [AllOf((Lookup(terms, tuple(rows)), matched))] if rows else []
