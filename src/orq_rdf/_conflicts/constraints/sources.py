"""Reading `--constraints`: denials as SPARQL, and SHACL shapes."""

import os
from collections.abc import Iterator
from dataclasses import dataclass, field

import numpy as np

from orq_rdf._base.errors import InputError
from orq_rdf._conflicts.constraints.model import Constraint, of_axiom
from orq_rdf._conflicts.constraints.shape_graph import SHACL, ShapeGraph
from orq_rdf._conflicts.constraints.shapes import ShapeReader
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.prefixes import Prefixes
from orq_rdf._rdf.read.detect import RDF_EXTENSIONS
from orq_rdf._rdf.read.files import File, files_in
from orq_rdf._rdf.read.inputs import Input, Inputs, Reader, each_input
from orq_rdf._rdf.read.merge import load
from orq_rdf._rdf.terms import Triple
from orq_rdf._sparql.algebra.nodes import Filter, variables_of, walk
from orq_rdf._sparql.algebra.patterns import in_scope
from orq_rdf._sparql.algebra.scope import require_positive
from orq_rdf._sparql.syntax.lazy import parse_lazily

_QUERY_EXTENSIONS = (".rq", ".sparql")


@dataclass
class Stated:
    constraints: list[Constraint]
    left_out: list[str]


@dataclass(frozen=True)
class ConstraintSources:
    """The constraints as they were written, which is how a store keeps them."""

    denials: list[tuple[str, str, str | None]]  # name, text and base
    shapes: list[Triple]
    shape_files: str
    shape_prefixes: dict[str, str]
    without_shapes: list[str]
    _compiled: dict[object, Stated] = field(default_factory=dict, compare=False, repr=False)

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_compiled": {}}  # a constraint holds a closure, which pickle refuses

    def compiled(self, prefixes: Prefixes) -> Stated:
        """Compile the denials and shapes, once for a knowledge base and all its later states."""
        key = tuple(prefixes.declared.items())
        if key not in self._compiled:
            known = Prefixes({"sh": SHACL} | self.shape_prefixes | prefixes.declared)
            graph = ShapeGraph(((s, p, o) for s, p, o in self.shapes), known)
            shapes = ShapeReader(graph, self.shape_files)
            hint = "it has no shapes; give axioms with --import"
            empty = [f"{name}: {hint}" for name in self.without_shapes]
            denials = [_denial(*each, prefixes) for each in self.denials]
            self._compiled[key] = Stated(denials + shapes.constraints, shapes.left_out + empty)
        return self._compiled[key]

    def with_axioms(self, contents: Contents) -> list[Constraint]:
        """Every constraint on the contents: the ontology's denials, and then these."""
        ontology = contents.ontology
        axioms = [of_axiom(each, ontology.schema) for each in ontology.axioms.denials]
        return axioms + self.compiled(contents.prefixes).constraints


def read_constraints(inputs: Inputs, base: str | None) -> ConstraintSources:
    """Shapes are read together, since one may refer to a shape in another file."""
    denials, documents, reader = [], {}, Reader(base)
    for number, each in enumerate(_without_folders(inputs), 1):
        name = os.fspath(each) if isinstance(each, str | os.PathLike) else f"graph {number}"
        if File(name).extension in _QUERY_EXTENSIONS:
            file = File.named(name)
            denials.append((name, file.text(), base or file.iri))
        else:
            for part, document in enumerate(reader.documents([each]), 1):  # several in a zip file
                documents[name if part == 1 else f"{name} (file {part})"] = document
    loaded = load({"data": list(documents.values())})
    return ConstraintSources(
        denials,
        loaded.triples.decode(np.arange(len(loaded.triples))),
        ", ".join(documents),
        loaded.prefixes.declared,
        [name for name, each in documents.items() if not any(SHACL in term for term in each.terms)],
    )


def paths_of(inputs: Inputs) -> list[str]:
    given = _without_folders(inputs)
    return [os.path.realpath(each) for each in given if isinstance(each, str | os.PathLike)]


def _without_folders(inputs: Inputs) -> Iterator[Input]:
    for each in each_input(inputs):
        if isinstance(each, str | os.PathLike) and os.path.isdir(each):
            yield from files_in(each, (*_QUERY_EXTENSIONS, *RDF_EXTENSIONS))
        else:
            yield each


def _denial(name: str, text: str, base: str | None, prefixes: Prefixes) -> Constraint:
    query = parse_lazily(text, name=name, base=base, prefixes=prefixes.declared)
    if query.form != "ASK" or query.select.offset or query.select.limit == 0:
        raise InputError(f"{name}: a denial must be a plain ASK query")
    require_positive(query, f"in the denial {name}", "removing facts must be able to satisfy it")
    for node in walk(query.select.pattern):
        if isinstance(node, Filter) and (free := variables_of(node.condition) - in_scope(node)):
            raise InputError(f"{name}: a FILTER uses {min(free)}, which its group never binds")
    return Constraint(name, query.select.pattern)
