"""All the conflicts of a knowledge base."""

from collections.abc import Sequence

from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.axioms import AxiomConflicts
from orq_rdf._conflicts.detection.collector import Collector, Conflicts
from orq_rdf._conflicts.detection.denials import DenialConflicts
from orq_rdf._ontology.contents import Contents


def find_conflicts(contents: Contents, constraints: Sequence[Constraint], limit: int) -> Conflicts:
    """Find the minimal conflicts under the DL-Lite axioms and the constraints.

    `limit` is the most conflicts of one constraint that may be listed.
    """
    found = Collector(len(contents.triples), limit)
    AxiomConflicts(contents.triples, contents.facts, contents.ontology, found).collect()
    denials = DenialConflicts(contents, found)
    for constraint in constraints:
        denials.collect(constraint)
    return found.minimal()
