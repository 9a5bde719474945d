"""The files that are given beside an endpoint. They are read once, however often it is."""

from __future__ import annotations

import warnings
from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace

from orq_rdf._base.errors import OrqWarning, UnsupportedError
from orq_rdf._conflicts.constraints.sources import (
    ConstraintSources,
    compiled,
    paths_of,
    read_constraints,
)
from orq_rdf._conflicts.left_out import report_gaps, warn_of_strays
from orq_rdf._knowledge.remote.endpoint.dataset import Quad
from orq_rdf._knowledge.state import Options, Settings, State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.documents import Document, numbered
from orq_rdf._rdf.read.inputs import Inputs, Reader
from orq_rdf._rdf.read.merge import load
from orq_rdf._rdf.terms import TYPE, Term, Triple, owl
from orq_rdf._sparql.rewriting.footprint import Footprint


@dataclass(frozen=True)
class Local:
    documents: dict[str, list[Document]]
    settings: Settings
    strict: bool
    files: list[str]

    @staticmethod
    def read(data: Inputs, ontology: Inputs, options: Options) -> Local:
        reader = Reader(options.base, options.lenient)
        inputs = {"data": data, "ontology": ontology, "priority": options.priority}
        documents = reader.read(inputs, options.strict)
        settings = Settings(
            read_constraints(options.constraints, options.base),
            options.cycles,
            options.max_conflicts,
            options.base,
            reader.first_iri,
            reader.missing_imports,
            [],
        )
        files = reader.paths() + paths_of(options.constraints)
        return Local(documents, settings, options.strict, files)

    @property
    def constraints(self) -> ConstraintSources:
        return self.settings.constraints

    @property
    def base(self) -> str | None:
        return self.settings.base or self.settings.first_file

    def footprint(self) -> Footprint:
        triples = list(self._triples("data", "ontology"))
        return Footprint({p for _, p, _ in triples}, {o for _, p, o in triples if p == TYPE})

    def subjects(self) -> set[Term]:
        return {subject for subject, _, _ in self._triples(*self.documents)}

    def contents(self, quads: Collection[Quad]) -> Contents:
        fetched = Document(*numbered(sorted(quads)))
        return Contents.of(load(self.documents | {"data": [fetched, *self.documents["data"]]}))

    def state(self, contents: Contents) -> State:
        stated = compiled(self.constraints, contents.prefixes)
        missing = [*self.settings.missing_imports, *self._missing_imports(contents)]
        report_gaps(contents, stated.left_out, self.strict)
        warn_of_strays(contents, self.constraints.shapes)
        settings = replace(self.settings, shapes_left_out=stated.left_out, missing_imports=missing)
        return replace(State.of(contents, settings, stated.constraints), files=self.files)

    def _missing_imports(self, contents: Contents) -> Iterator[str]:
        """Those that only the store asks for."""
        axioms, imports = contents.ontology.schema.triples, owl("imports")
        met = {s for s, p, o in axioms if (p, o) == (TYPE, owl("Ontology"))}
        met |= {o for _, p, o in axioms if p == owl("versionIRI")}
        met |= {o for _, p, o in self._triples("data", "ontology") if p == imports}
        for name in sorted({o for _, p, o in axioms if p == imports} - met):
            problem = f"the endpoint imports {name}, which is not fetched; give it with --import"
            if self.strict:
                raise UnsupportedError(f"{problem}, or drop --strict")
            warnings.warn(problem, OrqWarning, stacklevel=2)
            yield f"owl:imports {name}: not found"

    def _triples(self, *kinds: str) -> Iterator[Triple]:
        for document in (each for kind in kinds for each in self.documents[kind]):
            terms = document.terms
            yield from ((terms[s], terms[p], terms[o]) for s, p, o, _ in document.quads.tolist())
