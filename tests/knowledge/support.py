"""Looking at all that a knowledge base holds."""

import numpy as np
import pyoxigraph


def stated_quads(kb):
    contents = kb._backend.current().contents.unmerged[0]
    triples = contents.triples
    rows = range(len(triples)) if contents.gone is None else np.flatnonzero(~contents.gone)
    lines = (
        " ".join([*triples[row], triples.terms[graph].removeprefix("DEFAULT"), ".\n"])
        for row in rows
        for graph in triples.graphs[row]
    )
    return list(pyoxigraph.parse("".join(lines), pyoxigraph.RdfFormat.N_QUADS))
