"""Describe what an axiom that we cannot use could do, as a `Gap`.

There are two kinds of such axioms. Some are beyond the profile, as `:Vessel ⊑ :Tug ⊔ :Ferry` is.
Others are used on the individuals that have a name, but not on those that an existential implies.
`_conflicts/gaps` works out which results a gap can bear on.
"""

from collections import defaultdict
from collections.abc import Container, Iterable, Iterator, Sequence

from orq_rdf._ontology.classes import (
    ANYTHING,
    And,
    AtMost,
    Beyond,
    Class,
    Datatype,
    HasValue,
    Individuals,
    Not,
    Only,
    Or,
    Some,
)
from orq_rdf._ontology.hierarchy import Hierarchy
from orq_rdf._ontology.model import (
    Axiom,
    Axioms,
    Concept,
    Effect,
    FactKind,
    Gap,
    Pair,
    Role,
    Rule,
    concept_of,
    derived_by,
)
from orq_rdf._rdf.terms import NOTHING, THING, TYPE, Term, Triple, is_iri, is_variable

ANY_EFFECT = Gap()  # it always applies, and could do anything


class _MalformedError(Exception):
    """The expression is broken, or of a kind whose effect we do not know."""


def gap_of_inclusion(sub: Class | Role, sup: Class) -> Gap | None:
    """The gap that `sub ⊑ sup` leaves, or `None` if we cannot tell what either side means.

    A condition that no pattern can test becomes one more way to satisfy the axiom:
    `:Person ⊓ ¬:Parent ⊑ :Childless` makes each person a parent, or else childless.
    """
    conditions = _conjuncts(sub)
    untestable = [e for e in conditions if not isinstance(e, Role) and not _is_positive(e)]
    ways = [*_disjuncts(sup), *map(_negated, untestable)]
    try:
        effects = tuple(_effect(way, is_named=True) for way in ways)
    except _MalformedError:
        return None
    return Gap(
        tuple(need for each in conditions for need in _needs(each)),
        effects or (Effect(forbids=(THING,)),),
        about=tuple(each for each in conditions if isinstance(each, str | Role)),
        satisfied_by=tuple(way for way in ways if isinstance(way, str)),
    )


def _conjuncts(sub: Class | Role) -> list[Class | Role]:
    if isinstance(sub, And):
        return [each for part in sub.parts for each in _conjuncts(part)]
    return [sub.role if isinstance(sub, Some) and sub.filler in ANYTHING else sub]


def _disjuncts(sup: Class) -> list[Class]:
    if isinstance(sup, Or):
        return [each for part in sup.parts for each in _disjuncts(part)]
    return [] if sup == NOTHING else [sup]


def _negated(expression: Class) -> Class:
    return expression.part if isinstance(expression, Not) else Not(expression)


def _is_positive(expression: Class) -> bool:
    """Whether only facts can put something in it, and never the lack of one."""
    match expression:
        case And(parts) | Or(parts):
            return all(map(_is_positive, parts))
        case Some(_, filler):
            return _is_positive(filler)
    return not isinstance(expression, Not | Only | AtMost | Beyond)


def _needs(expression: Class | Role) -> Iterator[frozenset[Concept]]:
    """Sets of concepts, each of which must have an instance if the expression has."""
    match expression:
        case str() | Role():
            yield frozenset([expression])
        case And(parts):
            for part in parts:
                yield from _needs(part)
        case Or(parts):
            branches = [list(_needs(part)) for part in parts]
            if all(branches):
                yield frozenset().union(*(need for branch in branches for need in branch))
        case Some(role, filler):
            yield frozenset([role])
            yield from _needs(filler)
        case HasValue(role):
            yield frozenset([role])
        case Beyond(_, within):
            yield from _needs(within)


def _effect(expression: Class, is_named: bool, holds: bool = True) -> Effect:
    """What it takes to make the expression hold, or fail, of a named or an implied individual."""

    def member_of(concept: Term | Role) -> Effect:
        return Effect(adds=(concept,)) if is_named else Effect(implies=(concept,))

    def add_value(role: Role, filler: Class, fits: bool) -> Effect:
        """Give the individual a further value, which `fits` the filler or fails it."""
        value = _effect(filler, is_named=False, holds=fits)
        # The range of the property may leave no room for such a literal.
        forbids = (role,) if isinstance(filler, Datatype) and filler not in ANYTHING else ()
        return _combined(
            member_of(role), Effect(implies=(role.inverted(),), forbids=forbids), value
        )

    def constrain_values(role: Role, filler: Class, fits: bool) -> Effect:
        """Make each value that it has fit the filler or fail it. A value may not allow that."""
        return _combined(Effect(forbids=(role,)), _effect(filler, is_named=True, holds=fits))

    match expression:
        case str():
            return member_of(expression) if holds else Effect(forbids=(expression,))
        case Not(part):
            return _effect(part, is_named, not holds)
        case And(parts) | Or(parts):
            return _combined(*(_effect(part, is_named, holds) for part in parts))
        case Some(role, filler):
            return (add_value if holds else constrain_values)(role, filler, holds)
        case Only(role, filler):
            return (constrain_values if holds else add_value)(role, filler, holds)
        case AtMost(role, filler) if holds:
            # Too many values must fail the filler, or an implied one must be a named one.
            merged = Effect(adds=(Pair(role.property), role.inverted()))
            return _combined(merged, constrain_values(role, filler, fits=False))
        case AtMost(role, filler):
            return add_value(role, filler, fits=True)
        case HasValue(role) if holds:
            return Effect(adds=(role, role.inverted(), Pair(role.property)))
        case HasValue(role):
            return Effect(forbids=(role,))
        case Beyond(_, Some() as within):
            return _effect(within, is_named, holds)
        case Datatype():
            return Effect()
        case Individuals() if not holds:
            return Effect(forbids=(THING,))
    raise _MalformedError


def _combined(*effects: Effect) -> Effect:
    return Effect(
        adds=tuple(kind for each in effects for kind in each.adds),
        implies=tuple(kind for each in effects for kind in each.implies),
        forbids=tuple(kind for each in effects for kind in each.forbids),
    )


def gap_about(names: Iterable[Term]) -> Gap:
    """The gap of a statement that could say anything about these classes and properties."""
    names = [each for each in dict.fromkeys(names) if is_iri(each)]
    concepts = tuple(each for name in names for each in as_concepts(name))
    effect = Effect(adds=(*concepts, *map(Pair, names)), forbids=concepts)
    return Gap((frozenset(concepts),), (effect,))


def as_concepts(name: Term) -> tuple[Concept, ...]:
    """The concepts of a name that may be a class or a property."""
    return name, Role(name), Role(name, inverse=True)


def gap_of_subclass(sub: Concept, *supers: FactKind) -> Gap:
    return Gap((frozenset([sub]),), (Effect(adds=supers),), about=(sub,))


def gap_of_subproperty(sub: Term, sup: Term) -> Gap:
    role = Role(sup)
    return gap_of_subclass(Role(sub), Pair(sup), role, role.inverted())._replace(about=())


def gap_of_rule(rule: Rule) -> Gap:
    return Gap(_needs_of_pattern(rule.body), (Effect(adds=derived_by(rule)),))


def _needs_of_pattern(triples: Sequence[Triple]) -> tuple[frozenset[Concept], ...]:
    return tuple(frozenset([concept_of(each)]) for each in triples)


def leave_out_equated_values(axioms: Axioms, roles: Hierarchy[Role]) -> None:
    """Note where a limit of one value would make an implied value the same as a stated one.

    With `:Ship ⊑ ∃:flag.:State` and a functional `:flag`, it is missed that the stated flag of a
    ship is a state.
    """
    for role, counted, axiom in axioms.functional:
        for generator in roles.subs([role]):
            if generator not in axioms.generators or generator in axioms.named_values:
                continue
            stated, filler = axioms.generators[generator]
            if stated in roles.supers(role) and (filler in ANYTHING or filler == counted):
                continue  # the value that is there is all that the existential asks for
            value = generator.inverted()
            forbids = (role,) if isinstance(filler, Datatype) else ()
            gap = Gap(
                needs=(frozenset([generator]), frozenset([role])),
                effects=(Effect(adds=(value, Pair(generator.property)), forbids=forbids),),
                about=(role.inverted(), Pair(role.property)),
                satisfied_by=(value,),
            )
            axioms.leave_out(axiom, "its effect on the values that an existential implies", gap)


def leave_out_implied(
    axioms: Axioms, concepts: Hierarchy[Concept], roles: Hierarchy[Role], reflexive: Container[Role]
) -> None:
    """Note the rules and limits that an implied individual could set off.

    A rule may match one, but derives nothing about it. With `:Ship ⊑ ∃:partOf.:Fleet` and a
    transitive `:partOf`, it is missed that a ship's mast is part of some fleet.
    """
    ends = [each.inverted() for each in axioms.generators if each not in axioms.named_values]
    if not (axioms.rules or axioms.denials) or not ends:
        return
    # For each concept, the implied individuals in it. Each is known as the end of its generator.
    implied: dict[Concept, set[Role]] = defaultdict(set)
    for end in ends:
        for concept in concepts.supers(end):
            implied[concept].add(end)

    def having(role: Role, term: Term, other: Term) -> set[Role]:
        """The implied individuals that can stand for `term`, with `other` as their value."""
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

    def leave_out(axiom: Axiom, body: Sequence[Triple], found: set[Role], effect: Effect) -> None:
        if found:
            needs = (*_needs_of_pattern(body), frozenset[Concept](found))
            part = "its effect on the individuals that an existential implies"
            axioms.leave_out(axiom, part, Gap(needs, (effect,)))

    for rule in axioms.rules:
        head, adds = concept_of(rule.head), derived_by(rule)
        # Any other rule for a property also gives the named end a value that it may have lacked.
        only_implies = isinstance(head, str) or rule.is_transitivity
        effect = Effect(implies=adds) if only_implies else Effect(adds=adds)
        for term in filter(is_variable, rule.head):
            found = matching(rule.body, term) - (implied[head] if isinstance(head, str) else set())
            leave_out(rule.axiom, rule.body, found, effect)
    for denial in axioms.denials:
        if denial.counted and denial.outside is not None:
            found = matching(denial.triples, denial.counted)
            # The implied value must be one of those listed, if there is a list.
            effect = Effect((*found, *(Pair(e.property) for e in found)), forbids=tuple(found))
            leave_out(denial.axiom, denial.triples, found, effect)
