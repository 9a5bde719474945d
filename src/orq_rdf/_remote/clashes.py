"""Finding in the store the facts that DL-Lite axioms may put in conflict."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator
from itertools import combinations_with_replacement
from typing import NamedTuple

from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri
from orq_rdf._remote.census import Census
from orq_rdf._remote.dataset import Dataset, Quad
from orq_rdf._remote.needs import Needs
from orq_rdf._remote.selections import CHUNK, LISTED, Selection, Step, chunks, union, values
from orq_rdf._rewriting.plan import AllOf, Edge


class _End(NamedTuple):
    """A way in which a triple puts an individual in a concept, of which it has the name."""

    template: str
    individual: str
    name: str
    concept: Callable[[Term], Concept]


_ENDS = (
    _End("{x} a {name}", "?s", "?o", str),
    _End("{x} {name} ?value", "?s", "?p", Role),
    _End("?value {name} {x}", "?o", "?p", lambda name: Role(name, inverse=True)),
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


def between_roles(ontology: Ontology, needs: Needs) -> Iterator[Selection]:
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
            yield from needs.of_plan(AllOf(tuple(edges)))


def between_concepts(dataset: Dataset, ontology: Ontology, census: Census) -> set[Quad]:
    """First which concepts share an individual, then the facts behind those pairs that clash.

    The number of requests does not depend on the number of axioms.
    """
    hierarchy = ontology.concepts
    used = zip(_ENDS, (census.classes, census.kinds, census.kinds), strict=True)
    relevant = {
        end: [n for n in names if hierarchy.may_clash(end.concept(n))] for end, names in used
    }

    def members(end: _End, individual: str, name: str, names: Collection[Term]) -> str:
        listed = values(name, sorted(names)) if len(names) <= CHUNK else ""
        pattern = dataset.anywhere(end.template.format(x=individual, name=name))
        tests = f"FILTER(!isLiteral({individual}) && isIRI({name}))"
        return f"{{ SELECT DISTINCT {individual} {name} WHERE {{ {listed} {pattern} {tests} }} }}"

    clashing: dict[_End, dict[_End, set[tuple[Term, Term]]]] = defaultdict(lambda: defaultdict(set))
    for one, other in combinations_with_replacement([end for end in _ENDS if relevant[end]], 2):
        both = members(one, "?x", "?a", relevant[one]) + members(other, "?x", "?b", relevant[other])
        for row in dataset.results.every(f"SELECT DISTINCT ?a ?b WHERE {{ {both} }}", "?a ?b"):
            if hierarchy.clash(one.concept(row["a"]), other.concept(row["b"])):
                clashing[one][other].add((row["a"], row["b"]))
                clashing[other][one].add((row["b"], row["a"]))

    def torn(end: _End, other: _End, pairs: Collection[tuple[Term, Term]]) -> str:
        x, a = end.individual, end.name
        both = members(end, x, a, {own for own, _ in pairs})
        both += members(other, x, "?b", {partner for _, partner in pairs})
        listed = values(f"({a} ?b)", (f"({own} {partner})" for own, partner in pairs))
        return f"{{ SELECT DISTINCT {x} {a} ?b WHERE {{ {both} }} }} {listed}"

    found: set[Quad] = set()
    for end, partners in clashing.items():
        branches = union(
            torn(end, other, chunk)
            for other, pairs in partners.items()
            for chunk in chunks(sorted(pairs))
        )
        held = f"{{ SELECT DISTINCT {end.individual} {end.name} WHERE {{ {branches} }} }}"
        typed = values("?p", [TYPE]) * (end.name == "?o")
        found |= dataset.matching(f"{held} {typed} {dataset.quad}")
    return found


def any_clashes(dataset: Dataset, ontology: Ontology, facts: Iterable[Triple]) -> bool:
    """Whether the store now puts an individual of these facts in a concept that they exclude."""
    hierarchy = ontology.concepts
    given: dict[Term, set[Concept]] = defaultdict(set)
    for subject, name, value in facts:
        ends: list[tuple[Term, Concept]] = [(subject, Role(name)), (value, Role(name, True))]
        for individual, concept in [(subject, value)] if name == TYPE else ends:
            if is_iri(individual) and hierarchy.may_clash(concept):
                given[individual].add(concept)
    # Individuals with the same concepts share a number, so few rows come back.
    numbers: dict[frozenset[Concept], int] = {}
    rows = [f"({x} {numbers.setdefault(frozenset(own), len(numbers))})" for x, own in given.items()]
    groups, results = list(numbers), dataset.results
    for chunk in chunks(rows):
        for end in _ENDS:
            pattern = dataset.anywhere(end.template.format(x="?x", name="?b"))
            body = f"{values('(?x ?n)', chunk)} {pattern} FILTER(isIRI(?b))"
            for row in results.every(f"SELECT DISTINCT ?n ?b WHERE {{ {body} }}", "?n ?b"):
                other = end.concept(row["b"])
                if any(hierarchy.clash(own, other) for own in groups[results.number(row["n"])]):
                    return True
    return False
