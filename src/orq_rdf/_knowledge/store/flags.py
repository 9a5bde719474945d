"""One byte for each row of a store: what kind of triple it is, and whether it is kept."""

import numpy as np
from numpy.typing import NDArray

from orq_rdf._base.circuit import Settled
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents

Flags = NDArray[np.uint8]

# The first three and the last are the masks of `Contents`. A row that the grounded repair has
# neither KEPT nor DEFEATED is tied. An update has deleted one that is GONE, and one that is
# DOUBTFUL may be in more conflicts than were found.
FACT, HIDDEN, AXIOM, KEPT, DEFEATED, GONE, DOUBTFUL, MISSPELT = (np.uint8(1 << n) for n in range(8))


def flags_of_kinds(contents: Contents) -> Flags:
    flags: Flags = contents.facts * FACT | contents.hidden * HIDDEN | contents.axioms * AXIOM
    return flags


def flags_of(state: State) -> Flags:
    flags, grounded = flags_of_kinds(state.contents), state.graph.grounded
    flags |= grounded.kept * KEPT | grounded.dropped * DEFEATED
    flags[state.conflicts.doubtful] |= DOUBTFUL
    if state.contents.misspelt is not None:
        flags[state.contents.misspelt] |= MISSPELT
    return flags


def grounded_repair_of(flags: Flags) -> Settled:
    """A row that is gone is in no conflict any more, and so counts as kept."""
    return Settled(flags & (KEPT | GONE) > 0, flags & DEFEATED > 0)
