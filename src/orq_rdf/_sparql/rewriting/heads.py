"""Find the rules that a plan, a pattern or a query needs: those whose heads it can match."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

from orq_rdf._ontology.model import Concept, Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, is_variable
from orq_rdf._sparql.algebra.nodes import Bgp, Path, Pattern, Query, Steps, variables_of, walk
from orq_rdf._sparql.algebra.scope import Operand, operands, own_exists, query_operand
from orq_rdf._sparql.rewriting.plan import AllOf, AsStated, Edge, Member, Plan, leaves
from orq_rdf._sparql.rewriting.rewrite import rewrite


class Head(NamedTuple):
    """What rules derive for one class or property.

    What transitivity derives is kept apart. It gives nothing its first value, so it is needed only
    where both ends of the property are asked for.
    """

    concept: Concept
    transitive: bool = False


def heads_of(concepts: Iterable[Concept], ontology: Ontology, transitive: bool) -> Iterator[Head]:
    """The heads for these classes and properties, which are not looked up in the hierarchy."""
    for each in concepts:
        concept = Role(each.property) if isinstance(each, Role) else each
        kinds = {rule.is_transitivity for rule in ontology.rules.get(concept, ())}
        yield from (Head(concept, kind) for kind in kinds if transitive or not kind)


def heads_in(plan: Plan, ontology: Ontology) -> frozenset[Head]:
    """The heads that can match a part of the plan."""
    found: set[Head] = set()
    for leaf in leaves(plan):
        match leaf:
            case Member(_, classes, roles):
                found.update(heads_of([*classes, *roles], ontology, transitive=False))
            case Edge(_, _, roles):
                found.update(heads_of(roles, ontology, transitive=True))
            case AsStated((_, predicate, _), _, for_types):
                concepts = (
                    each
                    for each in ontology.rules
                    if is_variable(predicate)
                    or predicate == (each.property if isinstance(each, Role) else TYPE)
                )
                found.update(heads_of(concepts, ontology, transitive=not for_types))
    return frozenset(found)


def heads_in_pattern(operand: Operand, ontology: Ontology) -> frozenset[Head]:
    """The heads that can match anywhere in the pattern."""
    if not ontology.rules:
        return frozenset()
    pattern, needed, counted, shown = operand
    plans = []
    if isinstance(pattern, Bgp):
        plans.append(rewrite(pattern.triples, needed, ontology))
        if counted or shown:
            plans.append(rewrite(pattern.triples, variables_of(pattern), ontology))
    for steps in walk(pattern.steps) if isinstance(pattern, Path) else ():
        if isinstance(steps, str) or (isinstance(steps, Steps) and steps.operator == "!"):
            step = ("?from", steps if isinstance(steps, str) else "?any", "?to")
            plans.append(rewrite([step], step, ontology))
    inner = (heads_in_pattern(each, ontology) for each in (*operands(operand), *_tested(pattern)))
    return heads_in(AllOf(tuple(plans)), ontology).union(*inner)


def heads_in_query(query: Query, ontology: Ontology) -> frozenset[Head]:
    if query.form == "DESCRIBE":
        return frozenset(heads_of(ontology.rules, ontology, transitive=True))
    parts = query_operand(query), *_tested(query.select)
    return frozenset().union(*(heads_in_pattern(each, ontology) for each in parts))


def _tested(pattern: Pattern) -> list[Operand]:
    return [Operand(each.pattern, variables_of(each)) for each in own_exists(pattern)]
