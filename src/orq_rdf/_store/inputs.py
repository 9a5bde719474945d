"""From whatever the user passes as data, ontology or priority, to documents."""

from __future__ import annotations

import os
from collections.abc import Iterator
from typing import TYPE_CHECKING, TypeAlias

from orq_rdf._errors import InputError
from orq_rdf._rdf.terms import Term
from orq_rdf._store.files import File, PathLike
from orq_rdf._store.parsing import Document, numbered, parse
from orq_rdf._store.triples import DEFAULT_GRAPH

if TYPE_CHECKING:
    from rdflib import Graph

Input: TypeAlias = "PathLike | Graph"
Inputs: TypeAlias = "Input | list[Input] | list[str] | tuple[Input, ...] | None"


class Reader:
    """Reads each input once, however often it is named."""

    def __init__(self, base: str | None, lenient: bool = False) -> None:
        self._base = base
        self._lenient = lenient
        self.missing_imports: list[str] = []
        self.first_iri: str | None = None
        self._read: dict[object, Document] = {}

    def read(self, inputs: dict[str, Inputs], strict: bool) -> dict[str, list[Document]]:
        return {kind: list(self.documents(each)) for kind, each in inputs.items()}

    def documents(self, inputs: Inputs) -> Iterator[Document]:
        for each in each_input(inputs):
            key = os.path.realpath(each) if isinstance(each, str | os.PathLike) else id(each)
            if key not in self._read:
                self._read[key] = self._document(each)
            yield self._read[key]

    def _document(self, given: Input) -> Document:
        if not isinstance(given, str | os.PathLike):
            return _from_rdflib(given)
        file = File.named(given)
        self.first_iri = self.first_iri or file.iri
        return parse(file, self._base)


def each_input(inputs: Inputs) -> Iterator[Input]:
    if isinstance(inputs, list | tuple):
        for each in inputs:
            yield from each_input(each)
    elif inputs is not None:
        yield inputs


def _from_rdflib(graph: object) -> Document:
    from rdflib import ConjunctiveGraph, Graph, URIRef
    from rdflib.graph import DATASET_DEFAULT_GRAPH_ID

    from orq_rdf._rdf.interop import from_rdflib

    if not isinstance(graph, Graph):
        raise InputError(f"expected a path or an rdflib graph, not {type(graph).__name__}")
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
