"""Looking at all that a knowledge base holds."""

import json
import re
from collections import Counter

import numpy as np
import pyoxigraph

from tests.support import FIGURES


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


def unlabelled(text):
    """Blank nodes are labelled anew by each load."""
    return re.sub(r"_:[\w.-]+", "_:", text)


def findings(kb):
    """What was worked out from the quads, in a form that two knowledge bases can share."""
    state = kb._backend.current()
    contents, priority, grounded = state.contents, state.priority, state.graph.grounded

    def fact(row):
        return unlabelled(" ".join(contents.triples[row]))

    def facts(mask):
        return Counter(map(fact, np.flatnonzero(mask)))

    report = kb.check(partial=True)
    return {
        "figures": {name: getattr(report, name) for name in FIGURES},
        "conflicts": Counter(
            tuple(sorted(map(fact, each))) for each in state.conflicts.listed.facts
        ),
        "priority": Counter(
            (fact(one), fact(other), state.why_preferred(one, other))
            for one, other in zip(priority.better, priority.worse, strict=True)
        ),
        "sources": Counter(
            (fact(row), contents.triples.terms[graph])
            for row in np.flatnonzero(contents.facts)
            for graph in contents.triples.graphs[row]
        ),
        "axioms": facts(contents.axioms),
        "kept": facts(grounded.kept & contents.facts),
        "defeated": facts(grounded.dropped),
        "removed": kb.repair(partial=True).removed,
        "left out": sorted(json.loads(report.to_json())["left_out"]),
    }
