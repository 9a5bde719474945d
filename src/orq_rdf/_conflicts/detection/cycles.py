"""Find the conflicts of a transitive property that must have no cycle, without its closure.

They are its simple cycles. One through `:a` and `:b` is a group that needs a fact for each step:
2 of (1 of (`:a :partOf :b`, `:b :hasPart :a`), `:b :partOf :a`).
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, group_rows, mask_of
from orq_rdf._base.circuit import ALWAYS
from orq_rdf._base.digraph import on_cycle, simple_cycles
from orq_rdf._base.limits import limits
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.collector import Collector
from orq_rdf._conflicts.detection.derivations import append_derived, listable, worth_grouping
from orq_rdf._conflicts.detection.heads import heads_read
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.model import Role
from orq_rdf._ontology.ontology import Ontology
from orq_rdf._rdf.values import identity
from orq_rdf._repairs.groups import Groups
from orq_rdf._sparql.rewriting.heads import Head
from orq_rdf._sparql.rules.automata import only_repeats
from orq_rdf._sparql.rules.derived import Derivation
from orq_rdf._sparql.rules.program import program_for


class Cycles(NamedTuple):
    """The rows, stated or derived, that lie on a cycle of one property, each with its two ends."""

    constraint: str
    rows: Ints
    tails: Ints
    heads: Ints

    def add_to(self, found: Collector) -> Ints:
        """Collect the conflicts, and give the rows that are in too many to collect."""
        first, step_of = group_rows(self.tails, self.heads)
        cycles, tangled = simple_cycles(self.tails[first], self.heads[first], limits().cycle_steps)
        steps = Sets.grouped(step_of, self.rows, len(first)).take(cycles.items)
        groups = Groups.of_facts(steps.items).under(steps.sizes, 1)
        groups = groups.under(cycles.sizes, cycles.sizes, found.reason(self.constraint))
        found.add_groups(groups.take(kept := worth_grouping(groups)))
        rest = groups.take(np.flatnonzero(~mask_of(kept, len(groups))))
        is_listed = listable(rest.estimates, rest.widths, found.limit)
        found.add(rest.take(np.flatnonzero(is_listed)).listed()[1], found.reason(self.constraint))
        return np.append(self.rows[tangled[step_of]], rest.facts.union(np.flatnonzero(~is_listed)))


def acyclic_heads(
    contents: Contents, heads: frozenset[Head], constraints: Sequence[Constraint]
) -> frozenset[Head]:
    """The transitive heads that conflict on each cycle and nowhere else, if nothing reads them."""
    ontology = contents.ontology
    if contents.identity.disputed:  # each cycle would have a copy for every choice of names
        return frozenset()
    unconstrained = heads.difference(*(heads_read(each, ontology) for each in constraints))
    found = frozenset(head for head in unconstrained if _forbids_just_cycles(head, ontology))
    return found.difference(program_for(heads - found, ontology).heads)


def _forbids_just_cycles(head: Head, ontology: Ontology) -> bool:
    if not (isinstance(role := head.concept, Role) and only_repeats(head, ontology)):
        return False
    steps = ontology.roles.subs([role])
    back = {each.inverted() for each in steps}
    is_forbidden = ontology.loop_clash(role) is not None
    return is_forbidden and back.isdisjoint(steps) and back >= {*ontology.roles.rivals([role])}


def cycles_of(head: Head, contents: Contents, derivation: Derivation) -> Cycles | None:
    """The rows on cycles, or `None` if one has a literal or is no fact: that takes the closure."""
    ontology, triples = contents.ontology, append_derived(contents.triples, derivation.triples)
    assert isinstance(head.concept, Role)
    steps = ontology.roles.subs([head.concept])
    forward, backward = (
        triples.with_predicates(each.property for each in steps if each.inverse == inverse)
        for inverse in (False, True)
    )
    rows = np.append(forward, backward)
    ends = triples.subjects[rows], triples.terms.merged(triples.objects[rows], identity)
    is_forward = np.arange(len(rows)) < len(forward)
    tails, heads = np.where(is_forward, *ends), np.where(~is_forward, *ends)
    usable = np.flatnonzero(~np.append(contents.hidden, derivation.transitive)[rows])
    cyclic = usable[on_cycle(tails[usable], heads[usable])]
    is_fact = np.append(contents.facts, derivation.nodes != ALWAYS)[rows]
    if not (is_fact & triples.terms.are_resources(ends[1]))[cyclic].all():
        return None
    axiom = ontology.loop_clash(head.concept)
    assert axiom is not None
    return Cycles(ontology.schema.quote(axiom), rows[cyclic], tails[cyclic], heads[cyclic])
