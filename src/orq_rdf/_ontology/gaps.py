"""What an axiom that we cannot use could do, in terms of classes and properties alone.

`:Vessel ⊑ :Tug ⊔ :Ferry` needs some vessel, and then adds `:Tug` or adds `:Ferry`. That is enough
to tell, later, which results it can bear on.
"""

from collections.abc import Iterator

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
from orq_rdf._ontology.model import Concept, Effect, Gap, Pair, Role
from orq_rdf._rdf.terms import NOTHING, THING, Term


class _MalformedError(Exception):
    """The expression does not say what it means."""


def gap_of_inclusion(sub: Class | Role, sup: Class) -> Gap | None:
    """The gap that `sub ⊑ sup` leaves, or `None` if only the names in it are known.

    A condition that no pattern can test becomes one more way to satisfy the axiom:
    `:Person ⊓ ¬:Parent ⊑ :Childless` makes each person a parent, or else childless.
    """
    conditions = _conjuncts(sub)
    untestable = [e for e in conditions if not isinstance(e, Role) and not _is_positive(e)]
    ways = [*_disjuncts(sup), *map(_negated, untestable)]
    try:
        options = tuple(_effect(way, is_named=True) for way in ways)
    except _MalformedError:
        return None
    return Gap(
        tuple(need for each in conditions for need in _needs(each)),
        options or (Effect(forbids=(THING,)),),
        known=tuple(each for each in conditions if isinstance(each, str | Role)),
        unless=tuple(way for way in ways if isinstance(way, str)),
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

    def with_value(role: Role, filler: Class, fits: bool) -> Effect:
        value = _effect(filler, is_named=False, holds=fits)
        # The range of the property may leave no room for such a literal.
        forbids = (role,) if isinstance(filler, Datatype) and filler not in ANYTHING else ()
        return _both(member_of(role), Effect(implies=(role.inverted(),), forbids=forbids), value)

    def for_each_value(role: Role, filler: Class, fits: bool) -> Effect:
        return _both(Effect(forbids=(role,)), _effect(filler, is_named=True, holds=fits))

    match expression:
        case str():
            return member_of(expression) if holds else Effect(forbids=(expression,))
        case Not(part):
            return _effect(part, is_named, not holds)
        case And(parts) | Or(parts):
            return _both(*(_effect(part, is_named, holds) for part in parts))
        case Some(role, filler):
            return (with_value if holds else for_each_value)(role, filler, holds)
        case Only(role, filler):
            return (for_each_value if holds else with_value)(role, filler, holds)
        case AtMost(role, filler) if holds:
            # Too many values must fail the filler, or an implied one must be a named one.
            merged = Effect(adds=(Pair(role.property), role.inverted()))
            return _both(merged, for_each_value(role, filler, fits=False))
        case AtMost(role, filler):
            return with_value(role, filler, fits=True)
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


def _both(*effects: Effect) -> Effect:
    return Effect(*(sum(parts, ()) for parts in zip(Effect(), *effects, strict=True)))
