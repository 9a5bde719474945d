"""Finding what `owl:imports` names, among the inputs and beside them. Nothing is fetched."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from urllib.parse import unquote

from orq_rdf._base.compression import plain_name
from orq_rdf._base.errors import OrqError
from orq_rdf._rdf.iris import join
from orq_rdf._rdf.read.documents import ParsedInput
from orq_rdf._rdf.read.files import CATALOG, File, located
from orq_rdf._rdf.terms import OWL, RDF, RDFS, XSD, is_iri, owl
from orq_rdf.formats import RDF_EXTENSIONS

_HEAD = 1 << 18  # bytes, within which a file must declare its ontology to be found by that
# DASH constrains only where a shape uses one of its terms, and that use is reported by itself.
_BUILT_IN = (RDF, RDFS, OWL, XSD, "http://www.w3.org/ns/shacl#", "http://datashapes.org/dash#")


def follow_imports(
    given: list[ParsedInput], read: Callable[[Path], ParsedInput]
) -> tuple[list[ParsedInput], dict[str, str]]:
    """The inputs that the given ones import, and each missing IRI with a file that wants it."""
    inputs = list(given)
    missing: dict[str, str] = {}
    finder = _ImportFinder(read)
    for parsed in inputs:  # grows
        for _, term in parsed.document.pairs(owl("imports")):
            wanted = term[1:-1] if is_iri(term) else term
            found = finder.find(wanted, parsed, inputs)
            if found is None and not is_known_vocabulary(wanted):
                missing.setdefault(wanted, parsed.name)
            elif found and found not in inputs:
                inputs.append(found)
    # A later import may have brought what an earlier one missed.
    declared = {iri for each in inputs for iri in each.ontology_iris} if missing else set()
    return inputs[len(given) :], {
        iri: missing[iri] for iri in missing if _bare(iri) not in declared
    }


def is_known_vocabulary(iri: str) -> bool:
    """Whether this names a vocabulary whose meaning we know without its file."""
    return _bare(iri).replace("https:", "http:", 1) in map(_bare, _BUILT_IN)


def _bare(iri: str) -> str:
    return iri.rstrip("#/")


class _ImportFinder:
    """Looks at each folder, catalog and file only once."""

    def __init__(self, read: Callable[[Path], ParsedInput]) -> None:
        self._read = read
        self._catalog = cache(_catalog)
        self._files = cache(_rdf_files)
        self._header = cache(_header)

    def find(
        self, iri: str, importer: ParsedInput, inputs: list[ParsedInput]
    ) -> ParsedInput | None:
        """Find an import among those read, then by catalog, declared IRI, and last file name."""
        iri = _bare(iri)
        if known := next((each for each in inputs if iri in each.ontology_iris), None):
            return known
        # The catalog of the first file also serves those that it imports from other folders.
        paths = (each.path for each in (importer, *inputs) if each.path)
        folders = list(dict.fromkeys(path.parent for path in paths))
        for folder in folders:
            if path := self._catalog(folder).get(iri):
                return self._read(path)
        segment = iri.replace(":", "/").rpartition("/")[2]
        beside = self._files(importer.path.parent) if importer.path else []
        for path in beside:
            if (header := self._header(path)) and segment.encode() in header:
                with suppress(OrqError):  # a broken neighbour is no fault of the input
                    if iri in (candidate := self._read(path)).ontology_iris:
                        return candidate
        name = unquote(segment)
        by_path = {each.path: each for each in inputs if each.path}
        for path in (*by_path, *beside):
            plain = Path(plain_name(path.name))
            if name in (path.name, plain.name, plain.stem) and path != importer.path:
                candidate = by_path.get(path) or self._read(path)
                if name != plain.stem or not candidate.ontology_iris:
                    return candidate
        return None


def _rdf_files(folder: Path) -> list[Path]:
    try:
        names = sorted(os.listdir(folder))
    except OSError:
        return []
    paths = (folder / name for name in names if File(name).extension in RDF_EXTENSIONS)
    return [path for path in paths if os.path.isfile(path)]


def _header(path: Path) -> bytes:
    """The start of the file if that may declare an ontology, so that no dump is parsed."""
    with suppress(OrqError):
        if b"Ontology" in (head := File(str(path), path).read(_HEAD)):
            return head
    return b""


def _catalog(folder: Path) -> dict[str, Path]:
    """Read the entries of the folder's XML catalog that point to local files."""
    if not os.path.isfile(folder / CATALOG):
        return {}
    from urllib.request import url2pathname

    from orq_rdf._rdf.read.syntaxes.xml import read_tree

    file = File.named(folder / CATALOG)
    found: dict[str, Path] = {}
    for element in read_tree(file, file.iri).walk():
        if {"name", "uri"} <= element.attributes.keys():
            target = join(element.attributes["uri"], element.base)
            local = re.fullmatch(r"file:(?://)?+(/(?!/).*)", target)
            if local and (path := located(url2pathname(local[1]))):
                found.setdefault(_bare(element.attributes["name"]), path)
    return found
