"""All the conflicts of a knowledge base."""

from collections.abc import Sequence

from orq_rdf._conflicts.constraints.model import Constraint, of_axiom
from orq_rdf._conflicts.detection.axioms import AxiomConflicts
from orq_rdf._conflicts.detection.collector import Collector, Conflicts
from orq_rdf._conflicts.detection.denials import DenialConflicts
from orq_rdf._ontology.contents import Contents


def find_conflicts(contents: Contents, stated: Sequence[Constraint], limit: int) -> Conflicts:
    """`limit` is the most conflicts that one constraint may give."""
    ontology, found = contents.ontology, Collector(limit)
    AxiomConflicts(contents.triples, contents.facts, ontology, found).collect()
    denials = DenialConflicts(contents, found)
    for denial in ontology.axioms.denials:
        denials.collect(of_axiom(denial, ontology.schema))
    for constraint in stated:
        denials.collect(constraint)
    return found.minimal()
