"""`GRAPH` and `FROM`: matching within some of the loaded graphs."""

import warnings
from collections.abc import Sequence

import numpy as np

from orq_rdf._base.arrays import Ints, Mask, distinct, mask_of
from orq_rdf._base.errors import OrqWarning
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import DEFAULT_GRAPH, Triples


def named_graphs(contents: Contents) -> Ints:
    graphs = contents.triples.graphs
    names = distinct(graphs.items[~contents.hidden[graphs.owners]])
    named: Ints = names[names != contents.triples.terms.find(DEFAULT_GRAPH)]
    return named


def chosen_graphs(contents: Contents, names: Sequence[Term]) -> Ints:
    loaded, terms = named_graphs(contents), contents.triples.terms
    for name in names:
        if terms.find(name) not in loaded:
            message = f"no graph {name} is loaded, and none is fetched, so it counts as empty"
            warnings.warn(message, OrqWarning, stacklevel=2)
    return np.intersect1d(loaded, terms.find_all(names))


def held_by(triples: Triples, graphs: Ints) -> Mask:
    held: Mask = triples.graphs.count(mask_of(graphs, len(triples.terms))[triples.graphs.items]) > 0
    return held
