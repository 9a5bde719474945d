"""Reading `--constraints`: denials as SPARQL, and SHACL shapes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from orq_rdf._conflicts.denials import Constraint
from orq_rdf._conflicts.shape_graph import SHACL, ShapeGraph
from orq_rdf._conflicts.shapes import ShapeReader
from orq_rdf._errors import InputError
from orq_rdf._query.scope import require_positive
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._sparql import parse_lazily
from orq_rdf._sparql.algebra import Filter, variables_of, walk
from orq_rdf._sparql.patterns import in_scope
from orq_rdf._store.files import File, files_in
from orq_rdf._store.inputs import Input, Inputs, Reader, each_input
from orq_rdf._store.loading import load
from orq_rdf._store.parsing import RDF_EXTENSIONS

_QUERY_EXTENSIONS = (".rq", ".sparql")


@dataclass
class Stated:
    constraints: list[Constraint] = field(default_factory=list)
    left_out: list[str] = field(default_factory=list)


def read_constraints(inputs: Inputs, base: str | None, prefixes: Prefixes) -> Stated:
    stated = Stated()
    shapes = []
    for each in _without_folders(inputs):
        if (
            isinstance(each, str | os.PathLike)
            and File(os.fspath(each)).extension in _QUERY_EXTENSIONS
        ):
            stated.constraints.append(_denial(File.named(each), base, prefixes))
        else:
            shapes.append(each)
    if shapes:
        _add_shapes(stated, shapes, base, prefixes)
    return stated


def _add_shapes(stated: Stated, inputs: list[Input], base: str | None, prefixes: Prefixes) -> None:
    """All files are read together, since a shape may refer to one in another."""
    named = {
        os.fspath(each) if isinstance(each, str | os.PathLike) else f"graph {number}": each
        for number, each in enumerate(inputs, 1)
    }
    loader = Reader(base)
    documents = {name: list(loader.documents([each])) for name, each in named.items()}
    loaded = load({"data": [each for own in documents.values() for each in own]})
    triples = loaded.triples.decode(np.arange(len(loaded.triples)))
    known = Prefixes({"sh": SHACL} | loaded.prefixes.declared | prefixes.declared)
    reader = ShapeReader(ShapeGraph(triples, known), ", ".join(named))
    stated.constraints += reader.constraints
    stated.left_out += reader.left_out
    stated.left_out += [
        f"{name}: it has no shapes; give axioms with --import"
        for name, own in documents.items()
        if not any(SHACL in term for each in own for term in each.terms)
    ]


def paths_of(inputs: Inputs) -> list[str]:
    given = _without_folders(inputs)
    return [os.path.realpath(each) for each in given if isinstance(each, str | os.PathLike)]


def _without_folders(inputs: Inputs) -> Iterator[Input]:
    for each in each_input(inputs):
        if isinstance(each, str | os.PathLike) and os.path.isdir(each):
            yield from files_in(each, (*_QUERY_EXTENSIONS, *RDF_EXTENSIONS))
        else:
            yield each


def _denial(file: File, base: str | None, prefixes: Prefixes) -> Constraint:
    query = parse_lazily(
        file.text(), name=file.name, base=base or file.iri, prefixes=prefixes.declared
    )
    if query.form != "ASK" or query.select.offset or query.select.limit == 0:
        raise InputError(f"{file.name}: a denial must be a plain ASK query")
    require_positive(
        query, f"in the denial {file.name}", "removing facts must be able to satisfy it"
    )
    for node in walk(query.select.pattern):
        if isinstance(node, Filter) and (free := variables_of(node.condition) - in_scope(node)):
            raise InputError(f"{file.name}: a FILTER uses {min(free)}, which its group never binds")
    return Constraint(file.name, query.select.pattern)
