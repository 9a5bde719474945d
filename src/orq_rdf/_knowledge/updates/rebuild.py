"""An update by working everything out again, from the triples in hand."""

import numpy as np

from orq_rdf._base.arrays import Ints, concatenated, ints, mask_of
from orq_rdf._base.errors import InputError
from orq_rdf._knowledge.state import State
from orq_rdf._knowledge.updates.changes import Sources
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.dictionary import Dictionary
from orq_rdf._rdf.read.merge import Loaded, indexed, quoted_blanks
from orq_rdf._rdf.terms import Triple


def recomputed(before: State, changed: dict[Triple, Sources], gone: Ints) -> State:
    """`gone` are the rows of the changed triples. Terms that are no longer used are dropped."""
    old_contents, triples = before.contents, before.contents.triples
    terms, dropped = Dictionary(triples.terms), mask_of(gone, len(triples))
    if old_contents.gone is not None:
        dropped |= old_contents.gone
    graphs = triples.graphs
    places = np.flatnonzero(~dropped[graphs.owners])
    rows = graphs.owners[places]
    old = (
        triples.subjects[rows],
        triples.predicates[rows],
        triples.objects[rows],
        graphs.items[places],
    )
    quads = (
        term
        for triple, sources in changed.items()
        for graph in sources
        for term in (*triple, graph)
    )
    new = ints(map(terms.add, quads)).reshape(-1, 4).T
    origins = [origin for sources in changed.values() for origin in sources.values()]

    columns = [np.concatenate(pair) for pair in zip(old, new, strict=True)]
    used = np.flatnonzero(mask_of(concatenated(columns), len(terms)))
    numbers, compact = np.zeros(len(terms), np.int64), Dictionary()
    kept = terms.decode(used)
    numbers[used] = compact.add_all(kept)
    compact.add_all(quoted_blanks(kept))
    every_origin = np.concatenate([old_contents.origins[places], np.array(origins, np.uint8)])
    contents = Contents.of(
        Loaded(
            *indexed(compact, [numbers[each] for each in columns], every_origin),
            old_contents.prefixes,
        )
    )

    if different := set(old_contents.ontology.schema.triples) ^ set(
        contents.ontology.schema.triples
    ):
        axiom = old_contents.prefixes.triple(min(different))
        raise InputError(
            f"an update cannot change the ontology, as {axiom} would; load the data again instead"
        )
    return State.of(contents, before.settings)
