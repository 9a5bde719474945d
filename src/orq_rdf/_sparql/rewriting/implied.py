"""Regroup a pattern so that no match with an implied individual is lost, or counted twice.

Such an individual has no name, so no table can hold it. All triple patterns that may share one must
therefore be rewritten together, and a variable that matches one is left unbound.
"""

from collections import Counter
from dataclasses import replace

from orq_rdf._base.errors import LimitError
from orq_rdf._base.limits import limits
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra.nodes import (
    Bgp,
    Extend,
    Filter,
    Join,
    Pattern,
    Select,
    Union,
    find_all,
    variables_of,
)
from orq_rdf._sparql.algebra.patterns import join, union, used_twice
from orq_rdf._sparql.algebra.scope import Operand, makes_fresh_terms, operands, own_exists
from orq_rdf._sparql.passes.names import MATCH_NUMBER, repeats_for_names
from orq_rdf._sparql.rewriting.reuse import implied_by_shape
from orq_rdf.options import flag

MAX_CASES = 1024


def bindable_sets(operand: Operand, ontology: Ontology) -> list[frozenset[Term]]:
    """The sets of variables that a match of a basic graph pattern may bind, largest first.

    There are several if variables that are shown or counted can match implied individuals.
    """
    pattern, needed, counted, shown = operand
    assert isinstance(pattern, Bgp)
    own = variables_of(pattern)
    optional = (own if counted else own & shown) - needed
    found = {needed | optional}
    for implied in implied_by_shape(pattern.triples, needed, ontology) if optional else ():
        found |= {named - implied for named in found}
        _check_cases(len(found))
    return sorted(found, key=lambda named: (-len(named), sorted(named)))


def split_at_named(operand: Operand, ontology: Ontology) -> Operand:
    """Split a basic graph pattern into parts that share only variables for named things.

    The `bindable_sets` of the parts then add up, where those of the whole would multiply.
    """
    pattern, _, counted, shown = operand
    if not isinstance(pattern, Bgp | Join) or not (counted or shown):
        return operand
    parts: list[Pattern] = []
    for part in operands(operand) if isinstance(pattern, Join) else [operand]:
        parts += _split_basic(part, ontology) if isinstance(part.pattern, Bgp) else [part.pattern]
    return operand._replace(pattern=Join(tuple(parts))) if len(parts) > 1 else operand


def _split_basic(operand: Operand, ontology: Ontology) -> list[Bgp]:
    pattern, few = operand.pattern, limits().unsplit_trees
    assert isinstance(pattern, Bgp)
    if len(variables_of(pattern) - operand.needed) <= few:
        return [pattern]
    trees = implied_by_shape(pattern.triples, operand.needed, ontology)
    if len(trees) <= few:
        return [pattern]
    implied = frozenset().union(*trees)
    groups = [[triple for triple in pattern.triples if implied.isdisjoint(triple)]]
    for triple in (each for each in pattern.triples if not implied.isdisjoint(each)):
        own = implied.intersection(triple)
        tied = [group for group in groups if any(map(own.intersection, group))]
        groups = [group for group in groups if group not in tied]
        groups.append([*(each for group in tied for each in group), triple])
    return [Bgp(tuple(group)) for group in groups if group]


def join_at_implied(pattern: Pattern, needed: frozenset[Term], ontology: Ontology) -> Pattern:
    """Bring the triples that may share an implied individual into one basic graph pattern.

    `?v :carries ?c { ?c a :A } UNION { ?c a :B }` becomes a union of two such patterns.
    """
    if not isinstance(pattern, Join):
        return pattern
    movable = [part for part in pattern.parts if _is_movable(part)]
    others = [part for part in pattern.parts if not _is_movable(part)]
    shared = used_twice(map(variables_of, movable)) - needed - variables_of(tuple(others))
    implied = shared.intersection(
        variable
        for basic in find_all(tuple(movable), Bgp, stop_at=(Select,))
        if not shared.isdisjoint(variables_of(basic))
        for variables in implied_by_shape(basic.triples, needed, ontology)
        for variable in variables
    )
    tied = [part for part in movable if not implied.isdisjoint(variables_of(part))]
    if not tied:
        return pattern
    rest = [part for part in movable if implied.isdisjoint(variables_of(part))]
    merged = join([union(_branches(Join(tuple(tied)))), *rest, *others])
    # If nothing could be merged, say so by returning the same object.
    return pattern if _basics(merged) == _basics(pattern) else merged


def _basics(pattern: Pattern) -> Counter[Bgp]:
    return Counter(find_all(pattern, Bgp))


def _is_movable(pattern: Pattern) -> bool:
    return isinstance(pattern, Bgp | Union | Filter | Extend)


def _branches(pattern: Pattern) -> list[Pattern]:
    match pattern:
        case Union(branches):
            return [inner for branch in branches for inner in _branches(branch)]
        case Filter(inner) | Extend(inner):
            return [replace(pattern, pattern=branch) for branch in _branches(inner)]
        case Join((first, *parts)):
            found = _branches(first)
            for choices in map(_branches, parts):
                _check_cases(len(found) * len(choices))
                found = [_joined(one, other) for one in found for other in choices]
            return found
    return [pattern]


def _joined(one: Pattern, other: Pattern) -> Pattern:
    """Join below each `FILTER` and `BIND` whose meaning that leaves unchanged."""
    for outer, beside in ((one, other), (other, one)):
        if isinstance(outer, Filter | Extend) and not (
            any(own_exists(outer)) or makes_fresh_terms(outer) or _would_misnumber(outer, beside)
        ):
            own = variables_of(replace(outer, pattern=Bgp(())))
            if (own - _always_bound(outer.pattern)).isdisjoint(variables_of(beside)):
                return replace(outer, pattern=_joined(outer.pattern, beside))
    return join([one, other])


def _would_misnumber(outer: Pattern, beside: Pattern) -> bool:
    return (
        isinstance(outer, Extend) and outer.expression == MATCH_NUMBER and repeats_for_names(beside)
    )


def _always_bound(pattern: Pattern) -> frozenset[Term]:
    match pattern:
        case Filter(inner) | Extend(inner):
            return _always_bound(inner)
        case Join(parts):
            return frozenset().union(*map(_always_bound, parts))
    return variables_of(pattern) if isinstance(pattern, Bgp) else frozenset()


def _check_cases(cases: int) -> None:
    if cases > MAX_CASES:
        raise LimitError(
            f"implied individuals can match a pattern in more ways than the limit of {MAX_CASES:,};"
            " select or filter the variables that should match only named things. If repeated"
            f" rows do not matter, DISTINCT or {flag('duplicates', False)} may do"
        )
