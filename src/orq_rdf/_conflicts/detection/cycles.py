"""Spare the closure of a transitive property that only has to be free of cycles."""

from collections.abc import Sequence

import numpy as np

from orq_rdf._base.arrays import (
    Mask,
    mask_of,
)
from orq_rdf._base.digraph import on_cycle
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.derivations import heads_read
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.values import identity
from orq_rdf._sparql.rewriting.heads import Head, heads_of
from orq_rdf._sparql.rewriting.plan import Edge, leaves
from orq_rdf._sparql.rewriting.rewrite import rewrite
from orq_rdf._sparql.rules.program import read_by_rules


def off_cycles(
    contents: Contents, heads: frozenset[Head], constraints: Sequence[Constraint]
) -> Mask:
    """The triples that the rules can skip, as they only matter on a cycle and lie on none.

    So a hierarchy that is transitive and irreflexive or asymmetric is closed only along its cycles.
    """
    ontology, triples = contents.ontology, contents.triples
    unconstrained = heads.difference(*(heads_read(each, ontology) for each in constraints))
    acyclic = {head: steps for head in unconstrained if (steps := _acyclic_steps(head, ontology))}
    is_step, is_cyclic = np.zeros((2, len(triples)), np.bool_)
    if not acyclic:
        return is_step
    for steps in acyclic.values():
        forward, backward = (
            triples.with_predicates(each.property for each in steps if each.inverse == inverse)
            for inverse in (False, True)
        )
        rows = np.append(forward, backward)
        ends = triples.subjects[rows], triples.terms.merged(triples.objects[rows], identity)
        is_forward = np.arange(len(rows)) < len(forward)
        is_step[rows] = True
        is_cyclic[rows[on_cycle(np.where(is_forward, *ends), np.where(~is_forward, *ends))]] = True
    rows = np.flatnonzero(is_step & ~is_cyclic)
    read = read_by_rules(heads.difference(acyclic), ontology)
    return mask_of(rows[~read.among(triples, rows)], len(triples))


def _acyclic_steps(head: Head, ontology: Ontology) -> list[Role]:
    """The roles that a transitive head chains, if it needs a cycle of their facts to conflict."""
    if not (head.transitive and isinstance(role := head.concept, Role)):
        return []
    steps, name = ontology.roles.subs([role]), role.property
    plan = rewrite([("?x", name, "?y"), ("?y", name, "?z")], ("?x", "?z"), ontology)
    is_stated = all(isinstance(leaf, Edge) for leaf in leaves(plan))
    is_stated &= not any(heads_of(steps, ontology, transitive=False))
    lead_back = {each.inverted() for each in steps}
    return steps if is_stated and lead_back.issuperset(ontology.roles.rivals([role])) else []
