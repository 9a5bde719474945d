"""Pick the shapes out of ontology files, which may also hold many axioms and all of the data.

Only what a shape with a target can lead to is taken. So a stray term of SHACL, such as a
`sh:datatype` that annotates a property, does not count as a constraint that is left out.
"""

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from orq_rdf._ontology.axiom_graph import FIRST, REST
from orq_rdf._rdf.read.documents import Document, ParsedInput
from orq_rdf._rdf.terms import TYPE, Term, Triple, is_iri
from orq_rdf._shacl.accounting import IMPORTS, triples_describing
from orq_rdf._shacl.graph import (
    CLASSES,
    DASH_SHAPE_CLASS,
    SHACL_WITHOUT_SCHEME,
    SHAPE_CLASSES,
    ShapeGraph,
    sh,
)

_SHAPES = (*SHAPE_CLASSES, DASH_SHAPE_CLASS)
_LEADING = (sh("property"), sh("declare"), sh("entailment"))

_Test = Callable[[Term], bool]


def has_shacl(document: Document) -> bool:
    return any(SHACL_WITHOUT_SCHEME in "".join(part.terms) for part in document.parts)


def embedded_shapes(ontologies: Sequence[ParsedInput]) -> list[ParsedInput]:
    """Each input with only what may belong to a shape, or none if SHACL describes nothing.

    That is the triples of the nodes that it describes, the lists, the imports, and the declarations
    of classes. One file may have the shape of a class that another declares.
    """

    def is_shacl(term: Term) -> bool:
        return SHACL_WITHOUT_SCHEME in term

    documents = filter(has_shacl, (each.document for each in ontologies))
    nodes = {q[0] for each in documents for q in _quads(each, {1: is_shacl, 2: is_shacl})}
    wanted = nodes, {FIRST, REST, IMPORTS}, CLASSES
    tests = {column: terms.__contains__ for column, terms in enumerate(wanted)}

    def excerpt(whole: Document) -> Document:
        return Document.of(_quads(whole, tests), whole.prefixes, whole.own_blank_nodes)

    distinct = dict.fromkeys(ontologies) if nodes else ()
    return [replace(each, document=excerpt(each.document)) for each in distinct]


def _quads(document: Document, tests: Mapping[int, _Test]) -> Iterator[list[Term]]:
    """The quads whose term passes the test in one of these columns."""
    for terms, quads, _ in document.parts:
        is_wanted = np.zeros(len(quads), np.bool_)
        for column, test in tests.items():
            is_wanted |= np.fromiter(map(test, terms), np.bool_)[quads[:, column]]
        yield from ([terms[each] for each in quad] for quad in quads[is_wanted].tolist())


def in_use(graph: ShapeGraph, given: Iterable[Term]) -> set[Triple]:
    """The triples of what may have a target and of the `given` nodes, with their parts."""
    declarations = {(s, p, o) for s, p, o in graph.triples if p == TYPE and o in CLASSES}
    classes = {subject for subject, _, _ in declarations}
    starts = [
        subject
        for subject, predicate, value in graph.triples
        if (predicate == TYPE and value in _SHAPES)
        or (subject in classes and SHACL_WITHOUT_SCHEME in predicate)
        or f"{SHACL_WITHOUT_SCHEME}target" in predicate
        or predicate in _LEADING
    ]
    found = triples_describing(graph, [*starts, *graph.components, *given])
    # A query finds its prefixes along these.
    found |= {(s, p, o) for s, p, o in graph.triples if p == IMPORTS and is_iri(o)}
    named = {term for triple in found for term in triple}
    return found | {each for each in declarations if each[0] in named}
