"""From whatever the user passes as data, ontology or priority, to documents.

Folders and zip files are opened, each file is parsed once, and `owl:imports` is followed.
"""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator
from dataclasses import replace
from pathlib import Path

from pyoxigraph import NamedNode

from orq_rdf._base.errors import InputError, UnsupportedError, warn
from orq_rdf._base.progress import stage
from orq_rdf._rdf.read.by_file import by_file
from orq_rdf._rdf.read.detect import OBO_ADVICE, parse
from orq_rdf._rdf.read.documents import Document, ParsedInput
from orq_rdf._rdf.read.files import File, PathLike
from orq_rdf._rdf.read.folders import FoundFiles, in_file, in_folder
from orq_rdf._rdf.read.imports import follow_imports
from orq_rdf._rdf.read.objects import from_object
from orq_rdf._rdf.read.parsing import Parsing
from orq_rdf._rdf.read.relative import check_relative_iris, has_relative_iris
from orq_rdf.options import Inputs, each_input, flag


class InputReader:
    """Reads each input once, however often it is named."""

    def __init__(self, parsing: Parsing) -> None:
        if (base := parsing.base) is not None:
            try:
                NamedNode(base)
            except (ValueError, TypeError) as error:
                raise InputError(
                    f"the base '{base}' is not an absolute IRI such as http://example.org/: {error}"
                ) from None
        self.parsing = parsing
        self._files: dict[str, list[File]] = {}
        self._read: dict[int, ParsedInput] = {}
        self._unread_obo: list[str] = []
        self._of_kind: dict[str, list[ParsedInput]] = {}
        self.first_iri: str | None = None
        self.missing_imports: list[str] = []

    def read(
        self, inputs: dict[str, Inputs], strict: bool, as_sources: bool = False
    ) -> dict[str, list[Document]]:
        """The documents of each kind. What data and ontology import counts as ontology."""
        given = {kind: list(self.parts(each)) for kind, each in inputs.items()}
        files = (file for each in given.values() for file in each if isinstance(file, File))
        self.first_iri = next((file.iri for file in files if file.iri), None)
        sources = {kind: list(map(self.source, each)) for kind, each in given.items()}
        imported, missing = follow_imports(sources["data"] + sources["ontology"], self.imported)
        sources["ontology"] += imported
        for iri, importer in missing.items():
            advice = f"give its file with {flag('ontology')}"
            if strict:
                problem = f"{importer} imports <{iri}>, which was not found and is not fetched"
                raise UnsupportedError(f"{problem}; {advice}, or drop {flag('strict')}")
            self.missing_imports.append(f"owl:imports <{iri}>: not found; {advice}")
        # An OBO file can speak only of the names that OBO gives.
        if self._unread_obo and any(map(_uses_obo, self._read.values())):
            for name in self._unread_obo:
                if strict:
                    raise UnsupportedError(f"{name}: {OBO_ADVICE}")
                self.missing_imports.append(f"{os.path.basename(name)}: {OBO_ADVICE}")
        self._of_kind = sources
        if self.parsing.base is None and (remark := check_relative_iris(sources)):
            warn(remark)
        named = (
            by_file(sources["data"] + sources["ontology"], sources.get("priority", []))
            if as_sources
            else {}
        )
        return {kind: [named.get(s, s.document) for s in each] for kind, each in sources.items()}

    def paths(self) -> list[str]:
        return [*self._files, *self.parsing.contexts.paths]

    def ontology_names(self) -> set[str]:
        return {name for source in self._read.values() for name in source.ontology_iris}

    def check_beside(self, shapes: list[ParsedInput]) -> None:
        """Refuse shapes whose relative IRIs miss those of what was read here."""
        if self.parsing.base is None and any(map(has_relative_iris, shapes)):
            check_relative_iris(self._of_kind | {"shapes": shapes})

    def parts(self, inputs: Inputs, more_extensions: Collection[str] = ()) -> Iterator[object]:
        """Each object and each file, with those of folders and zip files."""
        for each in each_input(inputs):
            if not isinstance(each, str | os.PathLike):
                yield each
                continue
            names: list[PathLike] = [each]
            if os.path.isdir(each):
                names = [file.name for file in self._taken(in_folder(each, more_extensions))]
            for name in names:
                if (key := os.path.realpath(name)) not in self._files:
                    self._files[key] = self._taken(in_file(File.named(name), more_extensions))
                yield from self._files[key]

    def _taken(self, found: FoundFiles) -> list[File]:
        self._unread_obo += found.unread_obo
        return found.files

    def imported(self, path: Path) -> ParsedInput:
        parts = list(self.parts(path))
        if len(parts) != 1:
            raise InputError(
                f"{path}: an import must be one file; give this one with {flag('ontology')}"
            )
        return self.source(parts[0])

    def source(self, given: object) -> ParsedInput:
        if id(given) not in self._read:
            if isinstance(given, File):
                base = self.parsing.base or given.iri or self.first_iri
                with stage(f"reading {given.name}"):
                    document = parse(given, replace(self.parsing, base=base))
                self._read[id(given)] = ParsedInput(document, given.name, given.path)
            else:
                document = from_object(given, self.parsing)
                self._read[id(given)] = ParsedInput(document, "an input", is_file=False)
        return self._read[id(given)]


def _uses_obo(source: ParsedInput) -> bool:
    return any("purl.obolibrary.org/obo/" in term for term in source.document.terms())
