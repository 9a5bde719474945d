"""Finding rules by what they derive, and telling where they fall short."""

from collections import defaultdict
from collections.abc import Container, Iterator, Sequence

from orq_rdf._ontology.hierarchy import Hierarchy
from orq_rdf._ontology.model import Axiom, Axioms, Concept, Role, Rule
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_variable

_ON_IMPLIED = "its effect on the individuals that an existential implies"


def by_head(rules: Sequence[Rule]) -> dict[Concept, list[Rule]]:
    """The rules for each class and each property."""
    found: dict[Concept, list[Rule]] = {}
    for rule in rules:
        found.setdefault(concept_of(rule.head), []).append(rule)
    return found


def concept_of(triple: Triple) -> Concept:
    return triple[2] if triple[1] == TYPE else Role(triple[1])


def leave_out_implied(
    axioms: Axioms, concepts: Hierarchy[Concept], roles: Hierarchy[Role], reflexive: Container[Role]
) -> None:
    """Name the rules and limits that an implied individual could set off.

    A rule may match one, but derives nothing about it. With `:Ship ⊑ ∃:partOf.:Fleet` and a
    transitive `:partOf`, it is missed that a ship's mast is part of some fleet.
    """
    ends = [each.inverted() for each in axioms.generators if each not in axioms.named_values]
    if not (axioms.rules or axioms.denials) or not ends:
        return
    implied: dict[Concept, set[Role]] = defaultdict(set)
    for end in ends:
        for concept in concepts.supers(end):
            implied[concept].add(end)

    def having(role: Role, term: Term, other: Term) -> set[Role]:
        if other == term:
            return implied[role] if role in reflexive else set()
        # The only named individual beside an implied one is the one that implies it.
        return (
            implied[role] if is_variable(other) else implied[role].intersection(roles.subs([role]))
        )

    for body, term, known, axiom in _subjects(axioms):
        # The implied individuals that have all that the pattern asks of the term itself.
        options = [
            implied[o] if p == TYPE else having(Role(p), s, o) for s, p, o in body if s == term
        ]
        options += [having(Role(p, inverse=True), o, s) for s, p, o in body if o == term]
        if set.intersection(*options).difference(implied[known] if known else ()):
            axioms.leave_out(axiom, _ON_IMPLIED)


def _subjects(
    axioms: Axioms,
) -> Iterator[tuple[Sequence[Triple], Term, Concept | None, Axiom]]:
    """Each pattern with a variable that it says something of, and the class that it gives it."""
    for head, body, axiom in axioms.rules:
        for term in filter(is_variable, head):
            yield body, term, head[2] if head[1] == TYPE else None, axiom
    for denial in axioms.denials:
        if denial.counted and denial.outside is not None:
            yield denial.triples, denial.counted, None, denial.axiom
