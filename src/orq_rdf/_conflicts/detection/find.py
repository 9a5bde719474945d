"""Find all the minimal conflicts of a knowledge base.

A *conflict* is a set of facts that cannot hold together, though each smaller part of it can.
`axioms.py` finds those of the DL-Lite axioms, `shapes.py` those of shapes, `cycles.py` forbidden
cycles and `denials.py` the rest, and `collector.py` keeps the minimal ones. If rules derive triples
that matter (`heads.py`), those are first treated as facts, and `derivations.py` then replaces each
by the facts that it follows from.
"""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, concatenated
from orq_rdf._base.circuit import Settled
from orq_rdf._base.errors import InputError, LimitError
from orq_rdf._base.progress import stage
from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.axioms import AxiomDetector
from orq_rdf._conflicts.detection.collector import Collector
from orq_rdf._conflicts.detection.cycles import Cycles, acyclic_heads, cycles_of
from orq_rdf._conflicts.detection.denials import DenialDetector
from orq_rdf._conflicts.detection.derivations import append_derived, needing_no_fact, unfold_derived
from orq_rdf._conflicts.detection.heads import constrained_heads, touching_rules
from orq_rdf._conflicts.detection.inward import inward_links
from orq_rdf._ontology.contents import Contents
from orq_rdf._ontology.identity import SUBSTITUTION
from orq_rdf._ontology.model import Axiom, concept_of
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.triples import Triples
from orq_rdf._repairs.conflicts import Conflicts
from orq_rdf._sparql.rewriting.footprint import Footprint, footprint
from orq_rdf._sparql.rules.derived import TOO_LARGE, Derivation, Derived, RuleLimitError, derive

if TYPE_CHECKING:
    from orq_rdf._conflicts.detection.shapes import BlamedFacts

_NO_REPAIR = "it is violated even with no facts"


class Detection(NamedTuple):
    conflicts: Conflicts
    # The axioms that could not be applied to this data, each with the reason.
    unused_rules: dict[Axiom, str]


@stage("finding conflicts")
def find_conflicts(
    contents: Contents,
    constraints: Sequence[Constraint],
    limit: int,
    blamed: BlamedFacts | None = None,
) -> Detection:
    """Find the minimal conflicts under the ontology and the constraints, and the `blamed` ones.

    `limit` is the most conflicts of one constraint that may be listed. If a rule is left out for
    its size, the facts that it might have put in a conflict are doubtful.
    """
    ontology, size = contents.ontology, len(contents.triples)
    if not (heads := constrained_heads(ontology, constraints)):
        return find_without_rules(contents, constraints, limit, blamed)

    acyclic = acyclic_heads(contents, heads, constraints)
    settled = Settled(~(contents.facts | contents.hidden), contents.hidden)
    inward = inward_links(contents, constraints)
    unused: dict[Axiom, str] = {}
    while True:
        terms, current = Dictionary(contents.triples.terms), contents.without_rules(unused)
        try:
            derivation = derive(current, heads - acyclic, settled, terms, inward=inward)
        except RuleLimitError as error:
            unused |= dict.fromkeys(sorted(error.axioms), TOO_LARGE)
            continue
        cycles = {head: cycles_of(head, current, derivation) for head in sorted(acyclic)}
        if None in cycles.values():
            acyclic = frozenset(head for head in cycles if cycles[head])
            continue
        (mixed, violated), doubted = _with_derived(
            current, derivation, filter(None, cycles.values()), constraints, limit, blamed
        )
        unused |= violated
        all_unused = ontology.unused_rules | unused
        if not len(rows := needing_no_fact(mixed, derivation)):
            if TOO_LARGE in all_unused.values():  # so conflicts may have been missed
                read = touching_rules(ontology, constraints)
                doubted = np.append(doubted, _facts_of(read, contents.triples, contents.facts))
            return Detection(unfold_derived(mixed, derivation, doubted, limit), unused)
        concepts = set(map(concept_of, derivation.triples.decode(rows - size)))
        axioms = {rule.axiom for concept in concepts for rule in ontology.rules[concept]}
        axioms = axioms - {SUBSTITUTION, *all_unused} or axioms
        unused |= dict.fromkeys(sorted(axioms), _NO_REPAIR)


def find_without_rules(
    contents: Contents,
    constraints: Sequence[Constraint],
    limit: int,
    blamed: BlamedFacts | None = None,
) -> Detection:
    """As `find_conflicts`, where no rule derives a triple that can be in a conflict."""
    found = _collector(contents, len(contents.triples), limit, blamed)
    axioms = AxiomDetector(contents.triples, contents.facts, contents.ontology, found)
    axioms.collect(has_shapes=blamed is not None)
    denials = DenialDetector(contents, found)
    unused: dict[Axiom, str] = {}
    for constraint in constraints:
        unused |= _collect(denials, constraint)
    return Detection(found.minimal(), unused)


def _with_derived(
    contents: Contents,
    derivation: Derivation,
    cycles: Iterable[Cycles],
    constraints: Sequence[Constraint],
    limit: int,
    blamed: BlamedFacts | None,
) -> tuple[Detection, Ints]:
    """The conflicts if derived triples are taken for facts, and the rows that may be in more."""
    size, triples = len(contents.triples), append_derived(contents.triples, derivation.triples)
    found = _collector(contents, len(triples), limit, blamed)
    facts = np.append(contents.facts, np.ones(len(triples) - size, np.bool_))
    axioms = AxiomDetector(triples, facts, contents.ontology, found)
    axioms.collect(blamed is not None, np.append(np.zeros(size, np.bool_), derivation.transitive))
    derived = Derived(derivation, np.arange(size, len(triples)))
    doubted = [each.add_to(found) for each in cycles]
    denials = DenialDetector(contents, found, derived=derived)
    unused: dict[Axiom, str] = {}
    for constraint in constraints:
        try:
            unused |= _collect(denials, constraint)
        except LimitError:
            # This raises again, unless the rules are to blame.
            unused |= _collect(DenialDetector(contents, found), constraint)
            read = footprint(constraint.pattern, contents.ontology)
            doubted.append(_facts_of(read, triples, facts))
    return Detection(found.minimal(), unused), concatenated(doubted)


def _facts_of(read: Footprint, triples: Triples, facts: Mask) -> Ints:
    rows = np.arange(len(triples)) if read.everything else read.rows(triples)
    return rows[np.flatnonzero(facts[rows])]


def _collector(contents: Contents, size: int, limit: int, blamed: BlamedFacts | None) -> Collector:
    """Start from the facts that are known to be false, or that shapes blame."""
    found = Collector(size, limit)
    refuted = np.flatnonzero(contents.confirmed(False))
    if len(refuted):
        found.add(Sets.of_rows(refuted[:, None]), found.reason("orq:confirmed false"))
    if len(links := np.setdiff1d(contents.contradicted_links, refuted, assume_unique=True)):
        found.add(Sets.of_rows(links[:, None]), found.reason("it would link names that differ"))
    if blamed:
        blamed.add_to(found)
    return found


def _collect(denials: DenialDetector, constraint: Constraint) -> dict[Axiom, str]:
    """Collect its conflicts. Return its axiom instead, if no repair could satisfy that."""
    try:
        denials.collect(constraint)
    except InputError as error:
        if constraint.optional_axiom is None or isinstance(error, LimitError):
            raise
        return {constraint.optional_axiom: _NO_REPAIR}
    return {}
