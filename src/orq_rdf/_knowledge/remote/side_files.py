"""The files that are given beside an endpoint. A refresh does not read them again."""

from collections.abc import Collection, Iterator

from orq_rdf._base.errors import UnsupportedError, warn
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.remote.endpoint.dataset import Quad
from orq_rdf._knowledge.state import ParsedFiles, State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.merge import load
from orq_rdf._rdf.terms import TYPE, Term, Triple, owl
from orq_rdf._sparql.rewriting.footprint import Footprint


class SideFiles(ParsedFiles):
    def footprint(self) -> Footprint:
        triples = list(self._triples("data", "ontology"))
        return Footprint({p for _, p, _ in triples}, {o for _, p, o in triples if p == TYPE})

    def has_trusted_links(self) -> bool:
        links = (s != o for s, p, o in self._triples("data", "ontology") if p == owl("sameAs"))
        return self.settings.reading.links != "ignored" and any(links)

    def subjects(self) -> set[Term]:
        return {subject for subject, _, _ in self._triples(*self.documents)}

    def contents(self, quads: Collection[Quad]) -> Contents:
        fetched = Document.of(sorted(quads))
        return contents_of(
            load(self.documents | {"data": [fetched, *self.documents["data"]]}),
            self.settings.reading,
        )

    def remote_state(self, contents: Contents) -> State:
        return self.state(contents, list(self._missing_imports(contents)))

    def _missing_imports(self, contents: Contents) -> Iterator[str]:
        """Warn of the imports that the endpoint asks for and no file supplies."""
        axioms, imports = contents.ontology.schema.triples, owl("imports")
        met = {s for s, p, o in axioms if (p, o) == (TYPE, owl("Ontology"))}
        met |= {o for _, p, o in axioms if p == owl("versionIRI")}
        met |= {o for _, p, o in self._triples("data", "ontology") if p == imports}
        for name in sorted({o for _, p, o in axioms if p == imports} - met):
            problem = f"the endpoint imports {name}, which is not fetched; give it with --import"
            if self.strict:
                raise UnsupportedError(f"{problem}, or drop --strict")
            warn(problem)
            yield f"owl:imports {name}: not found"

    def _triples(self, *kinds: str) -> Iterator[Triple]:
        for document in (each for kind in kinds for each in self.documents[kind]):
            yield from (quad[:3] for quad in document.quads())
