"""Finding rules by what they derive, and telling where they fall short."""

from collections import defaultdict
from collections.abc import Container, Sequence

from orq_rdf._ontology.hierarchy import Hierarchy
from orq_rdf._ontology.model import Atom, Axioms, Concept, Effect, Gap, Pair, Role, Rule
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


def atom_of(triple: Triple) -> Atom:
    return triple[2] if triple[1] == TYPE else Pair(triple[1])


def derived_by(rule: Rule) -> tuple[Atom, ...]:
    """What the rule adds. Transitivity gives nothing its first value."""
    head, pair = concept_of(rule.head), Pair(rule.head[1])
    if isinstance(head, str):
        return (head,)
    return (pair,) if rule.is_transitivity else (pair, head, head.inverted())


def gap_of_rule(rule: Rule) -> Gap:
    return Gap(_needs(rule.body), (Effect(adds=derived_by(rule)),))


def _needs(body: Sequence[Triple]) -> tuple[frozenset[Concept], ...]:
    return tuple(frozenset([concept_of(each)]) for each in body)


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

    def matching(body: Sequence[Triple], term: Term) -> set[Role]:
        """The implied individuals that have all that the pattern asks of the term itself."""
        options = [
            implied[o] if p == TYPE else having(Role(p), s, o) for s, p, o in body if s == term
        ]
        options += [having(Role(p, inverse=True), o, s) for s, p, o in body if o == term]
        return set.intersection(*options)

    def leave_out(axiom: Triple, body: Sequence[Triple], found: set[Role], effect: Effect) -> None:
        if found:
            needs = (*_needs(body), frozenset[Concept](found))
            axioms.leave_out(axiom, _ON_IMPLIED, Gap(needs, (effect,)))

    for rule in axioms.rules:
        head, adds = concept_of(rule.head), derived_by(rule)
        # Any other rule for a property also gives the named end a value that it may have lacked.
        is_hidden = isinstance(head, str) or rule.is_transitivity
        effect = Effect(implies=adds) if is_hidden else Effect(adds=adds)
        for term in filter(is_variable, rule.head):
            found = matching(rule.body, term) - (implied[head] if isinstance(head, str) else set())
            leave_out(rule.axiom, rule.body, found, effect)
    for denial in axioms.denials:
        if denial.counted and denial.outside is not None:
            found = matching(denial.triples, denial.counted)
            # The implied value must be one of those listed, if there is a list.
            effect = Effect((*found, *(Pair(e.property) for e in found)), forbids=tuple(found))
            leave_out(denial.axiom, denial.triples, found, effect)
