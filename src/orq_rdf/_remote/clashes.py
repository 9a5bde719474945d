"""Finding in the store the facts that disjoint classes and properties may put in conflict.

A snapshot needs all such facts, and a lookup the rivals of given ones. As in DL-Lite, a *concept*
is a class, or the subjects or the objects of a property.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice, product
from typing import NamedTuple

from orq_rdf._knowledge.planner import FetchPlanner
from orq_rdf._knowledge.selections import CHUNK, LISTED, Among, Selection, Step
from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_blank, is_iri
from orq_rdf._remote.endpoint.dataset import Dataset, Quad
from orq_rdf._remote.endpoint.http import side_by_side
from orq_rdf._remote.endpoint.sparql import chunks, one_of, union
from orq_rdf._remote.profiles import MAX_GROUPS, individuals_with_bad_profiles
from orq_rdf._remote.statements import Census
from orq_rdf._sparql.rewriting.plan import AllOf, Edge


class _End(NamedTuple):
    """One of the three ways in which a triple puts `?x` in a concept, as `_ENDS` lists them.

    `concept` turns the name of the triple's class or property into that concept.
    """

    triple: Triple
    concept: Callable[[Term], Concept]

    def pattern(self, dataset: Dataset, name: str) -> str:
        """Its SPARQL, with the variable `name` for the class or property."""
        text = " ".join(self.triple).replace("?y", f"{name}_value").replace(LISTED, name)
        return dataset.anywhere(text)


_ENDS = (
    _End(("?x", TYPE, LISTED), str),
    _End(("?x", LISTED, "?y"), Role),
    _End(("?y", LISTED, "?x"), lambda name: Role(name, inverse=True)),
)


def self_contradictory(ontology: Ontology, census: Census) -> list[Selection]:
    """Select the facts of a class or property that must be empty, and forbidden loops."""
    roles = [Role(name) for name in sorted(census.properties)]
    steps = {
        ("?x", TYPE, LISTED): [
            name for name in sorted(census.classes) if name in ontology.concepts.empty
        ],
        ("?x", LISTED, "?y"): [role.property for role in roles if role in ontology.roles.empty],
        ("?x", LISTED, "?x"): [role.property for role in roles if ontology.loop_clash(role)],
    }
    return [Selection(Step(triple, tuple(names))) for triple, names in steps.items()]


def between_roles(ontology: Ontology, planner: FetchPlanner) -> Iterator[Selection]:
    """Select the facts whose two ends are also related by a disjoint property."""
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


class _ConceptGroup(NamedTuple):
    """Classes, or ends of properties, that are disjoint with the same concepts, their rivals."""

    end: _End
    names: tuple[Term, ...]

    def facts_of(self, individuals: Iterable[Term]) -> Selection:
        found = Among("?x", tuple(sorted(individuals)))
        return Selection(Step(self.end.triple, self.names), conditions=(found,))


def _groups(ontology: Ontology, concepts: Iterable[Concept]) -> dict[_ConceptGroup, Concept]:
    """Group the concepts that can clash. Each group comes with one concept that stands for it."""
    alike = defaultdict(list)
    for concept in concepts:
        end = _ENDS[0] if isinstance(concept, str) else _ENDS[1 + concept.inverse]
        name = concept if isinstance(concept, str) else concept.property
        if is_iri(name) and (sides := ontology.concepts.sides(concept)):
            alike[end, sides].append(name)
    return {
        _ConceptGroup(end, tuple(sorted(names))): end.concept(names[0])
        for (end, _), names in alike.items()
    }


def between_concepts(dataset: Dataset, ontology: Ontology, census: Census) -> list[Selection]:
    """Select the facts that put an individual in two disjoint concepts."""
    roles = (Role(name, inverse) for name in sorted(census.properties) for inverse in (False, True))
    groups = _groups(ontology, [*sorted(census.classes), *roles])
    if not _fits_profiles(dataset, groups):
        return list(_group_by_group(dataset, ontology, groups))
    return [group.facts_of(each) for group, each in _by_profiles(dataset, ontology, groups).items()]


def _fits_profiles(dataset: Dataset, groups: Collection[_ConceptGroup]) -> bool:
    is_small = len(groups) <= MAX_GROUPS and sum(len(each.names) for each in groups) <= CHUNK
    return bool(groups) and is_small and dataset.has_all_blanks


def _by_profiles(
    dataset: Dataset, ontology: Ontology, groups: dict[_ConceptGroup, Concept]
) -> dict[_ConceptGroup, list[Term]]:
    """The members of each group that are also in a rival of it."""
    listed, concepts, clash = list(groups), list(groups.values()), ontology.concepts.clash
    rivals = [{i for i, other in enumerate(concepts) if clash(one, other)} for one in concepts]

    def opposed(profile: list[int]) -> list[int]:
        return [index for index in profile if not rivals[index].isdisjoint(profile)]

    patterns = {end: end.pattern(dataset, "?a") for end in _ENDS}
    named = [(patterns[group.end], group.names) for group in listed]
    found = defaultdict(list)
    profiles = individuals_with_bad_profiles(dataset, named, lambda each: bool(opposed(each)))
    for individual, profile in profiles.items():
        for index in opposed(profile):
            found[listed[index]].append(individual)
    return found


def _group_by_group(
    dataset: Dataset, ontology: Ontology, groups: dict[_ConceptGroup, Concept]
) -> Iterator[Selection]:
    """Ask for the members of each group in turn. It is slower than profiles, but has no limits."""
    for (end, names), concept in groups.items():
        rivals: dict[_End, list[Term]] = defaultdict(list)
        for (other, theirs), rival in groups.items():
            rivals[other] += theirs if ontology.concepts.clash(concept, rival) else ()
        opposed = union(
            f"{other.pattern(dataset, '?b')} {one_of('?b', chunk)}"
            for other, theirs in rivals.items()
            for chunk in chunks(theirs)
        )
        for own in chunks(names) if opposed else ():
            body = f"{dataset.among('?a', own)} {end.pattern(dataset, '?a')}"
            members = f"{{ SELECT DISTINCT ?x WHERE {{ {body} }} }}"
            found = dataset.individuals(f"{members} FILTER EXISTS {{ {opposed} }}")
            yield _ConceptGroup(end, tuple(own)).facts_of(found)


def rivals_by_role(ontology: Ontology, facts: Iterable[Triple]) -> Iterator[Selection]:
    """Select the facts that have the ends of one of these, and a property disjoint with its own."""
    rivals = cache(lambda name: ontology.roles.rivals([Role(name)]))
    facts = [fact for fact in facts if rivals(fact[1])]
    names = {role.property for _, name, _ in facts for role in rivals(name)}
    step = Step(("?x", LISTED, "?y"), tuple(sorted(filter(is_iri, names))))
    ends = tuple(sorted({end for s, _, o in facts if is_iri(o) for end in (s, o) if is_iri(end)}))
    yield Selection(step, conditions=(Among("?x", ends), Among("?y", ends)))
    # Stores compare literals in their own ways, so those are left to us.
    subjects = {s for s, _, o in facts if is_iri(s) and not (is_iri(o) or is_blank(o))}
    yield Selection(step, conditions=(Among("?x", tuple(sorted(subjects))),))


def rivals_by_concept(
    dataset: Dataset, ontology: Ontology, census: Census, facts: Iterable[Triple]
) -> set[Quad]:
    """Fetch the facts that put an individual in a concept disjoint with one that these give it.

    We first ask which concepts the individuals have, since one may be in any number of facts.
    """
    hierarchy = ontology.concepts
    own: dict[Term, set[Concept]] = defaultdict(set)
    for subject, name, value in facts:
        ends = [(subject, Role(name)), (value, Role(name, inverse=True))]
        for individual, concept in [(subject, value)] if name == TYPE else ends:
            if is_iri(individual) and hierarchy.may_clash(concept):
                own[individual].add(concept)
    rivals = set(hierarchy.rivals(set().union(*own.values())))

    def fetched(part: tuple[_End, Sequence[Term]]) -> set[Quad]:
        end, individuals = part
        in_use = census.classes if end is _ENDS[0] else census.properties
        if not (names := sorted(name for name in in_use if end.concept(name) in rivals)):
            return set()
        test = one_of("?b", names) if len(names) <= CHUNK else "FILTER(isIRI(?b))"
        body = f"{dataset.among('?x', individuals)} {end.pattern(dataset, '?b')} {test}"
        typed, column = (TYPE, "?p") if TYPE in end.triple else ("", "")
        pairs = sorted(
            f"({row['x']} {row['b']} {typed})"
            for row in dataset.results.every(f"SELECT DISTINCT ?x ?b WHERE {{ {body} }}", "?x ?b")
            if any(hierarchy.clash(each, end.concept(row["b"])) for each in own[row["x"]])
        )
        slots = dict(zip(end.triple, ("?s", "?p", "?o"), strict=True))
        columns = f"VALUES ({slots['?x']} {slots[LISTED]} {column})"
        patterns = (f"{columns} {{ {' '.join(each)} }} {dataset.quad}" for each in chunks(pairs))
        return set().union(*map(dataset.matching, patterns))

    return set().union(*side_by_side(fetched, product(_ENDS, chunks(sorted(own)))))
