"""Tell which rule heads can be in a conflict at all, so that only those are derived."""

from collections.abc import Sequence

from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.values import is_ill_typed
from orq_rdf._sparql.algebra.nodes import Bgp
from orq_rdf._sparql.rewriting.footprint import Footprint, footprint
from orq_rdf._sparql.rewriting.heads import Head, heads_in_pattern, heads_of
from orq_rdf._sparql.rules.program import read_by_rules


def _forbidden_heads(ontology: Ontology) -> set[Head]:
    """The heads that can take part in a conflict under the DL-Lite axioms."""
    found: set[Head] = set()
    concepts, roles = ontology.concepts, ontology.roles
    for concept, rules in ontology.rules.items():
        ends = [concept, concept.inverted()] if isinstance(concept, Role) else [concept]
        is_paired = isinstance(concept, Role) and bool(
            roles.may_clash(concept) or ontology.loop_clash(concept)
        )
        if (
            is_paired
            or any(concepts.may_clash(end) or end in concepts.empty for end in ends)
            or concept in ontology.datatypes
            or any(is_ill_typed(rule.head[2]) for rule in rules if rule.head[2][0] == '"')
        ):
            found.update(heads_of([concept], ontology, transitive=is_paired))
    return found


def heads_read(constraint: Constraint, ontology: Ontology) -> frozenset[Head]:
    """The rule heads that a constraint's pattern can match."""
    if not ontology.rules:
        return frozenset()
    # A constant or a path of no steps leads to the other names of its thing.
    return _heads_in(constraint, ontology).union(map(Head, ontology.identity.link_roles))


def _heads_in(constraint: Constraint, ontology: Ontology) -> frozenset[Head]:
    return heads_in_pattern(constraint.operand, ontology)


def constrained_heads(ontology: Ontology, constraints: Sequence[Constraint]) -> frozenset[Head]:
    """The heads that can take part in any conflict."""
    # Links give every pair of a thing's names, so they are not derived for a plain pattern's sake.
    read = (
        _heads_in(each, ontology) if isinstance(each.pattern, Bgp) else heads_read(each, ontology)
        for each in constraints
    )
    return frozenset(_forbidden_heads(ontology)).union(*read)


def touching_rules(ontology: Ontology, constraints: Sequence[Constraint]) -> Footprint:
    """The triples that can be in a conflict that goes through a rule."""
    read = (heads_read(each, ontology) for each in constraints)
    heads = frozenset(_forbidden_heads(ontology)).union(*read)
    found = read_by_rules(heads, ontology)
    for each in constraints:
        if heads_read(each, ontology):
            found |= footprint(each.pattern, ontology)
    derived = [head.concept for head in heads]
    derived += [each.inverted() for each in derived if isinstance(each, Role)]
    roles = [each for each in derived if isinstance(each, Role)]
    return found | Footprint.of([*ontology.concepts.rivals(derived), *ontology.roles.rivals(roles)])
