"""Rewrite once for all the basic graph patterns that differ only in individuals and values.

The plan for `:a :p ?x` is that for `:b :p ?x`, with `:a` in place of `:b`.
"""

from collections.abc import Collection, Hashable, Mapping, Sequence
from dataclasses import replace

from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_variable
from orq_rdf._sparql.rewriting.plan import AsStated, Edge, Lookup, Member, Plan
from orq_rdf._sparql.rewriting.rewrite import implied_together, rewrite
from orq_rdf._sparql.rewriting.vocabulary import HIERARCHIES

_MAX_KEPT_TRIPLES = 100  # bounds the memory of a plan that is kept


def rewrite_by_shape(
    triples: Sequence[Triple], named: Collection[Term], ontology: Ontology
) -> Plan:
    """As `rewrite`, from the plan that the ontology keeps for patterns of this shape."""
    # The plan for a hierarchy lists the classes in use, which an update can change.
    if len(triples) > _MAX_KEPT_TRIPLES or any(each[1] in HIERARCHIES for each in triples):
        return rewrite(triples, named, ontology)
    shape, own = _shape(triples, frozenset(named))
    first, plan = ontology.plans.get(shape, lambda: (own, rewrite(triples, named, ontology)))
    return plan if first == own else _renamed(plan, dict(zip(first, own, strict=True)))


def implied_by_shape(
    triples: Sequence[Triple], named: frozenset[Term], ontology: Ontology
) -> set[frozenset[Term]]:
    """As `implied_together`, which is kept in the same way."""
    if len(triples) > _MAX_KEPT_TRIPLES:
        return implied_together(triples, named, ontology)
    key = "implied", _shape(triples, named)[0]
    return ontology.plans.get(key, lambda: implied_together(triples, named, ontology))


def _shape(triples: Sequence[Triple], named: frozenset[Term]) -> tuple[Hashable, list[Term]]:
    """A key for the shape of the pattern, and the terms that it leaves out."""
    terms = [term for triple in triples for term in triple]
    fixed = _vocabulary(triples, all(term in named for term in terms if is_variable(term)))
    own = list(dict.fromkeys(term for term in terms if not (is_variable(term) or term in fixed)))
    # Of the other terms, rewriting asks only which are equal, and which are literals.
    places = {term: (term[0], number) for number, term in enumerate(own)}
    return (tuple([places.get(term, term) for term in terms]), named), own


def _vocabulary(triples: Sequence[Triple], is_all_named: bool) -> set[Term]:
    """The terms that rewriting looks up in the ontology.

    The object of `?x ?p :C` is one if `?x` can match an implied individual of that class.
    """
    classes = (o for _, p, o in triples if p == TYPE or (is_variable(p) and not is_all_named))
    return {*classes, *(predicate for _, predicate, _ in triples)}


def _renamed(root: Plan, new: Mapping[Term, Term]) -> Plan:
    done: dict[Plan, Plan] = {}  # so that shared parts stay shared

    def term(old: Term) -> Term:
        return new.get(old, old)

    def visit(plan: Plan) -> Plan:
        match plan:
            case Edge():
                return Edge(term(plan.subject), term(plan.object), plan.roles, plan.resource)
            case Member() | Lookup():
                return replace(plan, terms=tuple(map(term, plan.terms)))
            case AsStated((subject, predicate, value)):
                return replace(plan, triple=(term(subject), predicate, term(value)))
        if plan not in done:
            done[plan] = replace(plan, parts=tuple(map(visit, plan.parts)))
        return done[plan]

    return visit(root)
