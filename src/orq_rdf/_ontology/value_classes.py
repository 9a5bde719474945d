"""Fitting value classes, such as "has an integer as :imo", into the hierarchy and the denials."""

from collections.abc import Iterator, Mapping

from orq_rdf._ontology.hierarchy import Hierarchy
from orq_rdf._ontology.model import Axiom, Axioms, Concept, Denial, Role, pattern_of
from orq_rdf._rdf.datatypes import DataRange, are_disjoint, conjuncts, is_within


def value_class_edges(
    axioms: Axioms, roles: Hierarchy[Role], ranges: Mapping[Role, Mapping[DataRange, Axiom]]
) -> Iterator[tuple[Concept, Concept, None]]:
    """A value class includes each role or generator whose values must all be in its range."""
    for name, (role, values, axiom) in axioms.value_classes.items():
        yield name, role, None
        for sub in roles.subs([role]):
            given = list(ranges.get(sub, ()))
            if given and is_within(given, values):
                yield sub, name, None
            elif sub.is_generator():
                parts = list(conjuncts([*given, values]))
                if not (all(isinstance(each, str) for each in parts) or are_disjoint(parts)):
                    axioms.leave_out(axiom, "whether a value that an existential implies fits it")


def value_class_denials(axioms: Axioms, concepts: Hierarchy[Concept]) -> Iterator[Denial]:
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
