"""`GRAPH` and `FROM`: matching within some of the loaded graphs."""

import warnings
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from orq_rdf._contents import Contents
from orq_rdf._core.arrays import Ints, Mask, distinct, mask_of
from orq_rdf._errors import OrqWarning
from orq_rdf._rdf.terms import Term
from orq_rdf._sparql.algebra import (
    Exists,
    Filter,
    Graph,
    Join,
    LeftJoin,
    Pattern,
    Union,
    variables_of,
    walk,
)
from orq_rdf._store.triples import DEFAULT_GRAPH, Triples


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


def pushed_down(graph: Graph) -> Pattern | None:
    """The same pattern with `GRAPH ?g` one level further in, where that means the same.

    At a basic graph pattern it runs for all graphs at once, and elsewhere graph by graph.
    """
    name, inner = graph.name, graph.pattern

    def is_local(condition: object) -> bool:
        has_test = any(isinstance(node, Exists) for node in walk(condition))
        return not has_test and name not in variables_of(condition)

    match inner:
        case Join(parts):
            return Join(tuple(Graph(name, part) for part in parts))
        case Union(branches):
            return Union(tuple(Graph(name, branch) for branch in branches))
        case Filter(operand, condition) if is_local(condition):
            return Filter(Graph(name, operand), condition)
        case LeftJoin(left, right, condition) if is_local(condition) and is_local(right):
            return replace(inner, left=Graph(name, left), right=Graph(name, right))
    return None
