"""Reading `--constraints`: denials as SPARQL, and SHACL shapes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from orq_rdf._conflicts.denials import Constraint
from orq_rdf._conflicts.shapes import SHACL, ShapeReader
from orq_rdf._errors import InputError
from orq_rdf._ontology.schema import Schema
from orq_rdf._query.scope import require_positive
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._sparql import parse_lazily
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
        # Together, since a shape may refer to one in another file.
        name = ", ".join(os.fspath(each) for each in shapes if isinstance(each, str | os.PathLike))
        loaded = load({"shapes": list(Reader(base).documents(shapes))})
        triples = loaded.triples.decode(np.arange(len(loaded.triples)))
        known = Prefixes({"sh": SHACL} | loaded.prefixes.declared | prefixes.declared)
        reader = ShapeReader(Schema(triples, known), name or "the shapes")
        stated.constraints += reader.constraints
        stated.left_out += reader.left_out
        if not any(SHACL in term for triple in triples for term in triple):
            stated.left_out.append(
                f"{name or 'a graph'}: it has no shapes; give axioms with --import"
            )
    return stated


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
    return Constraint(file.name, query.select.pattern)
