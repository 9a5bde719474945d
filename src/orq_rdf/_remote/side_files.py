"""The files that are given beside an endpoint: ontology, priorities and further data.

They are parsed once, and merged with whatever is fetched from the store.
"""

from collections.abc import Collection, Iterator
from functools import cached_property

from orq_rdf._knowledge.loading import ParsedFiles
from orq_rdf._knowledge.merging import contents_of
from orq_rdf._knowledge.state import State
from orq_rdf._ontology.contents import Contents
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.imports import is_known_vocabulary
from orq_rdf._rdf.read.merge import load
from orq_rdf._rdf.reification import is_ours
from orq_rdf._rdf.terms import TYPE, Term, Triple, owl
from orq_rdf._remote.endpoint.dataset import Quad
from orq_rdf._sparql.rewriting.footprint import Footprint
from orq_rdf.options import flag


class SideFiles(ParsedFiles):
    @cached_property
    def footprint(self) -> Footprint:
        """The properties and classes of their triples, which the store cannot join with its own."""
        triples = list(self._triples("data", "ontology"))
        return Footprint({p for _, p, _ in triples}, {o for _, p, o in triples if p == TYPE})

    @cached_property
    def has_links(self) -> bool:
        return any(s != o for s, p, o in self._triples("data", "ontology") if p == owl("sameAs"))

    def prioritised(self) -> set[Term]:
        """The graphs and reifiers that the files give a priority."""
        return {t for s, p, o in self._triples(*self.documents) if is_ours(p) for t in (s, o)}

    def subjects(self) -> set[Term]:
        return {subject for subject, _, _ in self._triples(*self.documents)}

    def contents(self, quads: Collection[Quad]) -> Contents:
        """The files together with these quads of the store."""
        fetched = Document.of(sorted(quads))
        return contents_of(
            load(self.documents | {"data": [fetched, *self.documents["data"]]}),
            self.settings.options,
        )

    def remote_state(self, contents: Contents, properties: Collection[Term] = ()) -> State:
        """`properties` are those of the store, if the contents have only a part of it."""
        return self.state(contents, list(self._missing_imports(contents)), properties)

    def _missing_imports(self, contents: Contents) -> Iterator[str]:
        """The imports that the endpoint asks for and no file supplies."""
        axioms, imports = contents.ontology.schema.triples, owl("imports")
        met = {s for s, p, o in axioms if (p, o) == (TYPE, owl("Ontology"))}
        met |= {o for _, p, o in axioms if p == owl("versionIRI")}
        met |= {o for _, p, o in self._triples("data", "ontology") if p == imports}
        for name in sorted({o for _, p, o in axioms if p == imports} - met):
            if not is_known_vocabulary(name[1:-1]):
                yield f"owl:imports {name}: not found; give its file with {flag('ontology')}"

    def _triples(self, *kinds: str) -> Iterator[Triple]:
        for document in (each for kind in kinds for each in self.documents[kind]):
            yield from (quad[:3] for quad in document.quads())
