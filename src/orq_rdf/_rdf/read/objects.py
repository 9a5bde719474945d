"""Documents from the objects of other libraries."""

import io
import sys
from typing import Any

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.read.detect import parse
from orq_rdf._rdf.read.documents import Document, numbered
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.terms import Term
from orq_rdf._rdf.triples import DEFAULT_GRAPH


def from_object(given: object, lenient: bool) -> Document:
    # Whoever has such an object has imported the library.
    if owlready := sys.modules.get("owlready2"):
        if isinstance(given, owlready.World):
            return _from_owlready(list(given.ontologies.values()), lenient)
        if isinstance(given, owlready.Ontology):
            return _from_owlready([given, *given.indirectly_imported_ontologies()], lenient)
    return _from_rdflib(given)


def _from_owlready(ontologies: list[Any], lenient: bool) -> Document:
    """Read owlready2 ontologies by their triples: the class model lacks some axioms."""
    parts = []
    for ontology in dict.fromkeys(ontologies):
        ontology.save(saved := io.BytesIO(), format="ntriples")
        # One that was named but never loaded has only its declaration, and counts as missing.
        if ontology.loaded or saved.getvalue().count(b"\n") > 1:
            parts.append(saved.getvalue().replace(b"\r", rb"\r"))
    return parse(File("the owlready2 ontology", content=b"".join(parts)), None, lenient)


def _from_rdflib(graph: object) -> Document:
    from rdflib import ConjunctiveGraph, Graph, URIRef
    from rdflib.graph import DATASET_DEFAULT_GRAPH_ID

    from orq_rdf._rdf.interop import from_rdflib

    if not isinstance(graph, Graph):
        raise InputError(
            f"expected a path, an rdflib graph or an owlready2 ontology, not {type(graph).__name__}"
        )
    parts = graph.store.contexts() if isinstance(graph, ConjunctiveGraph) else [graph]

    def name(part: Graph) -> Term:
        named = isinstance(part.identifier, URIRef) or part is not graph
        default = not named or part.identifier == DATASET_DEFAULT_GRAPH_ID
        return DEFAULT_GRAPH if default else from_rdflib(part.identifier)

    terms, quads = numbered(
        (*map(from_rdflib, triple), source)
        for part, source in ((part, name(part)) for part in parts)
        for triple in part
    )
    prefixes = {prefix: str(namespace) for prefix, namespace in graph.namespaces()}
    return Document(terms, quads, prefixes, own_blank_nodes=False)
