"""Finding in the store the facts that DL-Lite axioms may put in conflict."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from itertools import islice, product
from typing import NamedTuple

from orq_rdf._knowledge.remote.endpoint.census import Census
from orq_rdf._knowledge.remote.endpoint.dataset import Dataset
from orq_rdf._knowledge.remote.planner import FetchPlanner
from orq_rdf._knowledge.remote.selections import (
    LISTED,
    Among,
    Selection,
    Step,
    chunks,
    one_of,
    union,
)
from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri
from orq_rdf._sparql.rewriting.plan import AllOf, Edge


class _End(NamedTuple):
    """A way in which a triple puts `?x` in a concept, of which it has the name."""

    triple: Triple
    concept: Callable[[Term], Concept]

    def pattern(self, dataset: Dataset, name: str) -> str:
        """Its other variable is the name's own."""
        text = " ".join(self.triple).replace("?y", f"{name}_value").replace(LISTED, name)
        return dataset.anywhere(text)


_ENDS = (
    _End(("?x", TYPE, LISTED), str),
    _End(("?x", LISTED, "?y"), Role),
    _End(("?y", LISTED, "?x"), lambda name: Role(name, inverse=True)),
)


def alone(ontology: Ontology, census: Census) -> list[Selection]:
    """Facts of an empty class or property, and forbidden loops."""
    roles = [Role(name) for name in census.kinds]
    steps = {
        ("?x", TYPE, LISTED): [name for name in census.classes if name in ontology.concepts.empty],
        ("?x", LISTED, "?y"): [role.property for role in roles if role in ontology.roles.empty],
        ("?x", LISTED, "?x"): [role.property for role in roles if ontology.loop_clash(role)],
    }
    return [Selection(Step(triple, tuple(names))) for triple, names in steps.items()]


def between_roles(ontology: Ontology, planner: FetchPlanner) -> Iterator[Selection]:
    hierarchy = ontology.roles
    members = (role for each in ontology.axioms.disjoint_roles for role in each.members)
    below = hierarchy.subs(either for role in members for either in (role, role.inverted()))
    roles = sorted(role for role in below if not role.is_generator())
    groups = defaultdict(list)
    for role in roles:
        if not role.inverse:
            groups[tuple(other for other in roles if hierarchy.clash(role, other))].append(role)
    for partners, group in groups.items():
        if partners:
            edges = (Edge("?x", "?y", tuple(each), False) for each in (group, partners))
            # Only the group's own facts: each partner is in a group too.
            yield from islice(planner.of_plan(AllOf(tuple(edges))), 1)


def between_concepts(dataset: Dataset, ontology: Ontology, census: Census) -> Iterator[Selection]:
    """For each group of concepts with the same rivals: who has a rival too, then their facts."""
    hierarchy = ontology.concepts
    alike = defaultdict(list)
    for end, names in zip(_ENDS, (census.classes, census.kinds, census.kinds), strict=True):
        for name in sorted(names):
            if sides := hierarchy.sides(end.concept(name)):
                alike[end, sides].append(name)
    groups = [(end, names, end.concept(names[0])) for (end, _), names in alike.items()]
    for end, names, concept in groups:
        rivals: dict[_End, list[Term]] = defaultdict(list)
        for other, theirs, rival in groups:
            rivals[other] += theirs if hierarchy.clash(concept, rival) else []
        torn = union(
            f"{other.pattern(dataset, '?b')} {one_of('?b', chunk)}"
            for other, theirs in rivals.items()
            for chunk in chunks(theirs)
        )
        for own in chunks(names) if torn else ():
            body = f"{dataset.among('?a', own)} {end.pattern(dataset, '?a')}"
            members = f"{{ SELECT DISTINCT ?x WHERE {{ {body} }} }}"
            found = Among("?x", tuple(dataset.individuals(f"{members} FILTER EXISTS {{ {torn} }}")))
            yield Selection(Step(end.triple, tuple(own)), conditions=(found,))


def any_clashes(dataset: Dataset, ontology: Ontology, facts: Iterable[Triple]) -> bool:
    """Whether the store now puts an individual of these facts in a concept that they exclude."""
    hierarchy = ontology.concepts
    given: dict[Concept, set[Term]] = defaultdict(set)
    for subject, name, value in facts:
        ends: list[tuple[Term, Concept]] = [(subject, Role(name)), (value, Role(name, True))]
        for individual, concept in [(subject, value)] if name == TYPE else ends:
            if is_iri(individual) and hierarchy.may_clash(concept):
                given[concept].add(individual)
    for concept, individuals in given.items():
        for chunk, end in product(chunks(sorted(individuals)), _ENDS):
            body = f"{dataset.among('?x', chunk)} {end.pattern(dataset, '?b')}"
            query = f"SELECT DISTINCT ?b WHERE {{ {body} FILTER(isIRI(?b)) }}"
            others = (end.concept(row["b"]) for row in dataset.results.every(query, "?b"))
            if any(hierarchy.clash(concept, other) for other in others):
                return True
    return False
