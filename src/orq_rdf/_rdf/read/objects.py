"""Reading an rdflib graph, or an ontology or world of owlready2, into a document."""

import io
import re
import sys
from collections.abc import Iterator
from decimal import Decimal
from typing import Any

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.read.detect import parse
from orq_rdf._rdf.read.documents import Document, Parsing
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.terms import XSD, Term, literal
from orq_rdf._rdf.triples import DEFAULT_GRAPH

# A float as Python spells it, where XSD does not. SQLite keeps NaN as None.
_FLOAT = re.compile(rf'"(-?inf|nan|None|-?[\d.]+e[-+]\d+)"\^\^<{XSD}(decimal|double|float)>')
_NOT_FINITE = {"inf": "INF", "-inf": "-INF", "nan": "NaN", "None": "NaN"}


def from_object(given: object, parsing: Parsing) -> Document:
    if (ontologies := _owlready_ontologies(given)) is None:
        return _from_rdflib(given)
    return _from_owlready(ontologies, parsing)


def _owlready_ontologies(given: Any) -> list[Any] | None:
    """The ontologies that an object of owlready2 stands for, or None for any other object."""
    if not (owlready := sys.modules.get("owlready2")):  # whoever has one has imported it
        return None
    if isinstance(given, owlready.World):
        return list(given.ontologies.values())
    if isinstance(given, owlready.Ontology):
        return [given, *given.indirectly_imported_ontologies()]
    # Its view for rdflib spells numbers wrongly, so that is read as owlready2's too.
    if isinstance(world := getattr(getattr(given, "store", None), "world", None), owlready.World):
        ontology = getattr(given, "onto", None)
        return [ontology] if ontology else list(world.ontologies.values())
    return None


def _respelled(term: Term) -> Term:
    """Spell a Python float as XSD does. A decimal has no exponent and is finite."""
    if not (match := _FLOAT.fullmatch(term)):
        return term
    number, datatype = match.groups()
    if number in _NOT_FINITE:
        return literal(_NOT_FINITE[number], XSD + datatype.replace("decimal", "double"))
    return literal(f"{Decimal(number):f}", XSD + datatype) if datatype == "decimal" else term


def _from_owlready(ontologies: list[Any], parsing: Parsing) -> Document:
    """Read owlready2 ontologies by their triples: the class model lacks some axioms."""
    parts = []
    for ontology in dict.fromkeys(ontologies):
        ontology.save(saved := io.BytesIO(), format="ntriples")
        # One that was named but never loaded has only its declaration, and counts as missing.
        if ontology.loaded or saved.getvalue().count(b"\n") > 1:
            parts.append(saved.getvalue().replace(b"\r", rb"\r"))
    file = File("the owlready2 ontology", content=b"".join(parts))
    return parse(file, Parsing(lenient=parsing.lenient)).respelled(_respelled)


def _from_rdflib(graph: object) -> Document:
    from rdflib import Graph, Literal
    from rdflib.query import Result

    from orq_rdf._rdf.interop import from_rdflib

    if isinstance(graph, Result) and graph.graph is not None:
        graph = graph.graph
    if not isinstance(graph, Graph):
        raise InputError(
            f"expected a path, an rdflib graph or an owlready2 ontology, not {type(graph).__name__}"
        )

    def term(node: Any) -> Term:
        is_float = type(node) is Literal and isinstance(node.value, float)
        return _respelled(from_rdflib(node)) if is_float else from_rdflib(node)

    sources = ((part, term(name) if name else DEFAULT_GRAPH) for part, name in _graphs(graph))
    quads = ((*map(term, triple), source) for part, source in sources for triple in part)
    prefixes = {prefix: str(namespace) for prefix, namespace in graph.namespaces()}
    return Document.of(quads, prefixes, own_blank_nodes=False)


def _graphs(graph: Any) -> Iterator[tuple[Any, Any]]:
    """The single graphs of an rdflib graph, each with its name, or None for the default graph."""
    from rdflib import BNode, ConjunctiveGraph, Dataset, Graph
    from rdflib.graph import DATASET_DEFAULT_GRAPH_ID, ReadOnlyGraphAggregate

    if isinstance(graph, ReadOnlyGraphAggregate):
        for part in graph.graphs:
            yield from _graphs(part)
    elif isinstance(graph, ConjunctiveGraph):
        default = graph.default_graph if isinstance(graph, Dataset) else graph.default_context
        yield from _graphs(default)
        for part in graph.store.contexts():
            name = part.identifier if isinstance(part, Graph) else part
            if name != default.identifier:
                named = name != DATASET_DEFAULT_GRAPH_ID
                yield Graph(graph.store, name), name if named else None
    else:
        name = graph.identifier
        yield graph, None if isinstance(name, BNode) or name == DATASET_DEFAULT_GRAPH_ID else name
