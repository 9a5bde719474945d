"""All the conflicts of a knowledge base."""

from collections.abc import Sequence

import numpy as np

from orq_rdf._base.sets import Sets
from orq_rdf._conflicts.constraints.model import Constraint
from orq_rdf._conflicts.detection.axioms import AxiomConflicts
from orq_rdf._conflicts.detection.collector import Collector, Conflicts
from orq_rdf._conflicts.detection.denials import DenialConflicts
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.reification import confirmations


def find_conflicts(contents: Contents, constraints: Sequence[Constraint], limit: int) -> Conflicts:
    """Find the minimal conflicts under the DL-Lite axioms and the constraints.

    `limit` is the most conflicts of one constraint that may be listed.
    """
    found = Collector(len(contents.triples), limit)
    refuted = np.flatnonzero(
        confirmations(contents.triples, contents.prefixes, False) & contents.facts
    )
    if len(refuted):
        found.add(Sets.of_rows(refuted[:, None]), found.reason("orq:confirmed false"))
    AxiomConflicts(contents.triples, contents.facts, contents.ontology, found).collect()
    denials = DenialConflicts(contents, found)
    for constraint in constraints:
        denials.collect(constraint)
    return found.minimal()
