"""Finding in the store the facts that disjoint classes and properties may put in conflict.

A snapshot needs all such facts, and a lookup the rivals of given ones. As in DL-Lite, a *concept*
is a class, or the subjects or the objects of a property.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from functools import cache
from itertools import islice, product
from typing import NamedTuple

from orq_rdf._knowledge.planner import FetchPlanner
from orq_rdf._knowledge.selections import CHUNK, LISTED, Among, Selection, Step
from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_blank, is_iri, literal_parts
from orq_rdf._remote.endpoint.dataset import Dataset, Quad
from orq_rdf._remote.endpoint.http import side_by_side
from orq_rdf._remote.endpoint.sparql import chunks, one_of, union
from orq_rdf._remote.statements import Census
from orq_rdf._sparql.rewriting.plan import AllOf, Edge

_BITS = 60  # in one word of a profile, whose sum must fit in 64
_MOST_GROUPS = 4 * _BITS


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
    is_small = len(groups) <= _MOST_GROUPS and sum(len(each.names) for each in groups) <= CHUNK
    find = _by_profiles if groups and is_small and dataset.has_all_blanks else _group_by_group
    return list(find(dataset, ontology, groups))


def _by_profiles(
    dataset: Dataset, ontology: Ontology, groups: dict[_ConceptGroup, Concept]
) -> Iterator[Selection]:
    """Find the members of each group that are also in a rival of it, by one scan of the store.

    Each group is a bit, and the store adds up an individual's bits to its *profile*: if tugs are 1
    and tankers 2, a vessel that is both has 3. Few profiles differ, so they are judged here, and
    only the individuals with a bad one are fetched.
    """
    listed, concepts, clash = list(groups), list(groups.values()), ontology.concepts.clash
    rivals = [{i for i, other in enumerate(concepts) if clash(one, other)} for one in concepts]

    def opposed(profile: Term) -> list[int]:
        words = literal_parts(profile).lexical.split()
        bits = sum(dataset.results.number(f'"{n}"') << w * _BITS for w, n in enumerate(words))
        own = [index for index in range(len(listed)) if bits >> index & 1]
        return [index for index in own if not rivals[index].isdisjoint(own)]

    every, (summed, key) = dataset.results.every, _profiles(dataset, listed)
    rows = every(f"SELECT DISTINCT ({key} AS ?key) WHERE {{ {summed} }}", "?key")
    good = [literal_parts(row["key"]).lexical for row in rows if not opposed(row["key"])]
    if len(good) == len(rows):
        return
    known = "|".join(good[:CHUNK])
    test = f'FILTER(!CONTAINS("|{known}|", CONCAT("|", {key}, "|")))'
    members = defaultdict(list)
    for row in every(f"SELECT ?x ({key} AS ?key) WHERE {{ {summed} {test} }}", "?x"):
        for index in opposed(row["key"]):
            members[index].append(row["x"])
    yield from (listed[index].facts_of(each) for index, each in members.items())


def _profiles(dataset: Dataset, groups: Sequence[_ConceptGroup]) -> tuple[str, str]:
    """A pattern that sums the bits of each individual `?x`, and an expression for its profile."""
    words, tables = range(len(groups) // _BITS + 1), defaultdict[_End, list[str]](list)
    for index, (end, names) in enumerate(groups):
        bits = " ".join(str(1 << index % _BITS if index // _BITS == w else 0) for w in words)
        tables[end] += (f"({name} {bits})" for name in names)
    columns = " ".join(f"?w{word}" for word in words)
    body = union(
        f"VALUES (?a {columns}) {{ {' '.join(rows)} }} {end.pattern(dataset, '?a')}"
        for end, rows in tables.items()
    )
    sums = " ".join(f"(SUM(?w{word}) AS ?m{word})" for word in words)
    members = f"SELECT DISTINCT ?x {columns} WHERE {{ {body} FILTER(isIRI(?x)) }}"
    key = "CONCAT({})".format(', " ", '.join(f"STR(?m{word})" for word in words))
    return f"{{ SELECT ?x {sums} WHERE {{ {{ {members} }} }} GROUP BY ?x }}", key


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
