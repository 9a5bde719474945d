"""From whatever the user passes as data, ontology or priority, to documents.

Folders and zip files are opened, each file is parsed once, and `owl:imports` is followed.
"""

import json
import os
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cache
from itertools import chain
from pathlib import Path
from typing import Any

from pyoxigraph import NamedNode

from orq_rdf._base.errors import InputError, UnsupportedError, warn
from orq_rdf._base.progress import stage
from orq_rdf._base.workspace import IN_MEMORY, Workspace
from orq_rdf._rdf.read.by_file import SourceFile, by_file, source_files
from orq_rdf._rdf.read.detect import OBO_ADVICE, parse
from orq_rdf._rdf.read.documents import Document, ParsedInput, Parsing
from orq_rdf._rdf.read.files import File, PathLike
from orq_rdf._rdf.read.folders import FoundFiles, in_file, in_folder
from orq_rdf._rdf.read.imports import follow_imports
from orq_rdf._rdf.read.merge import PRIORITY, origins_of
from orq_rdf._rdf.read.objects import from_object
from orq_rdf._rdf.read.trust import order_of_trust
from orq_rdf._rdf.terms import TYPE, Term
from orq_rdf.options import Inputs, Options, context_files, each_input, flag


@dataclass(frozen=True)
class InputSet:
    """All the inputs of a knowledge base but its constraints, by kind: data, ontology, priority."""

    parsed: dict[str, list[ParsedInput]]
    documents: dict[str, list[Document]]  # the same, with files as sources and the order of trust
    parsing: Parsing
    first_iri: str | None  # that of the first file, which is the base of text that has no file
    missing_imports: list[str]  # a message for each
    paths: list[str]  # of all files that were read
    source_files: dict[str, SourceFile]

    def ontology_iris(self) -> set[str]:
        return {iri for each in chain(*self.parsed.values()) for iri in each.ontology_iris}

    def check_shapes(self, shapes: list[ParsedInput]) -> None:
        """Refuse shapes whose relative IRIs resolve differently from those of these inputs."""
        if self.parsing.base is None and any(any(_relative(each)) for each in shapes):
            _check_relative_iris(self.parsed | {"shapes": shapes})


def read_inputs(
    options: Options,
    graphs: Iterable[Term] = (),
    workspace: Workspace = IN_MEMORY,
    is_data: Callable[[Document], bool] = lambda _: False,
) -> InputSet:
    """Parse the inputs. What the data and the ontology import counts as ontology.

    `graphs` are sources that no file has, such as an endpoint's, for the order of trust. Of two
    files the second is taken for the ontology, so the first ontology counts as data if `is_data`.
    """
    parsing = parsing_of(options, workspace)
    _require_absolute(options.base)
    reader = InputReader(parsing)
    ontologies = list(each_input(options.ontology))
    named = {
        "data": options.data,
        "either": ontologies[:1],
        "ontology": ontologies[1:],
        "priority": options.priority,
    }
    given = {kind: list(reader.expand(each)) for kind, each in named.items()}
    files = (each for each in chain(*given.values()) if isinstance(each, File))
    first_iri = next((file.iri for file in files if file.iri), None)
    parsed = {kind: [reader.parse(one, first_iri) for one in each] for kind, each in given.items()}
    either = parsed.pop("either")
    if all(is_data(each.document) for each in either):
        parsed["data"] += either
    else:
        parsed["ontology"][:0] = either

    imported, missing = follow_imports(parsed["data"] + parsed["ontology"], reader.parse_import)
    parsed["ontology"] += imported
    # An OBO file can speak only of the names that OBO gives.
    needs_obo = reader.unread_obo and any(map(_uses_obo, chain(*parsed.values())))
    unread = list(_unread(missing, reader.unread_obo if needs_obo else [], options.strict))
    if options.base is None and (remark := _check_relative_iris(parsed)):
        warn(remark)

    own = (
        by_file(parsed["data"] + parsed["ontology"], parsed["priority"]) if options.by_file else {}
    )
    documents = {kind: [own.get(one, one.document) for one in parsed[kind]] for kind in parsed}
    if options.trust is not None:
        order = order_of_trust(options.trust, list(chain(*documents.values())), graphs)
        documents["priority"].append(order)
    paths = [*reader.paths(), *map(os.path.realpath, context_files(options.context).values())]
    origins = {each: kinds for each, kinds in origins_of(parsed).items() if kinds != PRIORITY}
    return InputSet(
        parsed, documents, parsing, first_iri, unread, paths, source_files(origins, own)
    )


def parsing_of(options: Options, workspace: Workspace = IN_MEMORY) -> Parsing:
    paths = context_files(options.context)
    contexts = {url: _read_context(File.named(path)) for url, path in paths.items()}
    return Parsing(options.base, options.lenient, contexts, workspace)


def _require_absolute(base: str | None) -> None:
    if base is None:
        return
    try:
        NamedNode(base)
    except (ValueError, TypeError) as error:
        raise InputError(
            f"the base '{base}' is not an absolute IRI such as http://example.org/: {error}"
        ) from None


def _read_context(file: File) -> Any:
    try:
        document = json.loads(file.text())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name}: a context must be JSON: {error}") from None
    if not (isinstance(document, dict) and "@context" in document):
        raise InputError(f'{file.name}: a context must be an object with the key "@context"')
    return document["@context"]


def _uses_obo(parsed: ParsedInput) -> bool:
    return any("purl.obolibrary.org/obo/" in term for term in parsed.document.terms())


def _unread(imports: dict[str, str], obo_files: list[str], strict: bool) -> Iterator[str]:
    """A message for each ontology that could not be read, or if `strict` an error."""
    advice = f"give its file with {flag('ontology')}"
    for iri, importer in imports.items():
        if strict:
            problem = f"{importer} imports <{iri}>, which was not found and is not fetched"
            raise UnsupportedError(f"{problem}; {advice}, or drop {flag('strict')}")
        yield f"owl:imports <{iri}>: not found; {advice}"
    for name in obo_files:
        if strict:
            raise UnsupportedError(f"{name}: {OBO_ADVICE}")
        yield f"{os.path.basename(name)}: {OBO_ADVICE}"


class InputReader:
    """Remembers what it has opened and parsed, so that an input named twice is read once."""

    def __init__(self, parsing: Parsing) -> None:
        self._parsing = parsing
        self._files: dict[str, list[File]] = {}  # by real path; a zip file may have several
        self._parsed: dict[int, ParsedInput] = {}
        self.unread_obo: list[str] = []

    def paths(self) -> list[str]:
        return list(self._files)

    def expand(self, inputs: Inputs, more_extensions: Collection[str] = ()) -> Iterator[object]:
        """Yield each object and each file, with those in folders and zip files."""
        for each in each_input(inputs):
            if not isinstance(each, str | os.PathLike):
                yield each
                continue
            names: list[PathLike] = [each]
            if os.path.isdir(each):
                names = [file.name for file in self._take(in_folder(each, more_extensions))]
            for name in names:
                if (key := os.path.realpath(name)) not in self._files:
                    self._files[key] = self._take(in_file(File.named(name), more_extensions))
                yield from self._files[key]

    def _take(self, found: FoundFiles) -> list[File]:
        self.unread_obo += found.unread_obo
        return found.files

    def parse(
        self, given: object, last_base: str | None = None, base: str | None = None
    ) -> ParsedInput:
        """Parse what `expand` gave. `last_base` serves a file with no path, such as a pipe.

        `base` is the IRI of a file that this one takes the place of.
        """
        if id(given) not in self._parsed:
            if isinstance(given, File):
                base = self._parsing.base or base or given.iri or last_base
                with stage(f"reading {given.name}"):
                    document = parse(given, replace(self._parsing, base=base))
                real = os.path.realpath(given.name) if given.path else None
                parsed = ParsedInput(document, given.name, given.path, identity=real)
            else:
                document = from_object(given, self._parsing)
                parsed = ParsedInput(document, "an input", is_file=False, identity=id(given))
            self._parsed[id(given)] = parsed
        return self._parsed[id(given)]

    def parse_import(self, path: Path) -> ParsedInput:
        if len(files := list(self.expand(path))) != 1:
            raise InputError(
                f"{path}: an import must be one file; give this one with {flag('ontology')}"
            )
        return self.parse(files[0])


def _check_relative_iris(inputs: Mapping[str, list[ParsedInput]]) -> str | None:
    """Refuse a relative IRI, such as `<#A>`, that resolves differently in two files by mistake.

    Both must have meant one thing by a class, a property, or a name that the data shares with the
    axioms, priorities or shapes about it. Two individuals may well be meant, as by `<#me>`, and
    RDF says that they are. For those, return a remark.
    """
    kinds: dict[ParsedInput, set[str]] = {}
    for kind, of_kind in inputs.items():
        for parsed in of_kind:
            kinds.setdefault(parsed, set()).add(kind)
    first_use: dict[str, tuple[Term, ParsedInput]] = {}
    vocabulary, doubt = cache(_classes_and_properties), None
    for parsed in kinds:
        for written, term in _relative(parsed):
            earlier, other = first_use.setdefault(written, (term, parsed))
            if earlier == term or other is parsed:
                continue
            problem = (
                f"the relative IRI <{written} names one thing in {other.name} and another"
                f" in {parsed.name}; give {flag('base')} to make them the same"
            )
            is_vocabulary = term in vocabulary(parsed) or earlier in vocabulary(other)
            if is_vocabulary or kinds[parsed] != kinds[other]:
                raise InputError(f"{problem}, or declare @base in a file to keep them apart")
            doubt = doubt or problem
    return doubt


def _relative(parsed: ParsedInput) -> Iterator[tuple[str, Term]]:
    """The IRIs within the file's folder, each as it was probably written and as it resolved."""
    if parsed.path is None:
        return
    own, folder = f"<{parsed.path.as_uri()}", f"<{parsed.path.parent.as_uri()}/"
    parts = (part.terms for part in parsed.document.parts if folder in "".join(part.terms))
    for term in chain.from_iterable(parts):
        if term.startswith(folder) and term != own + ">":
            yield term.removeprefix(own if term.startswith(own + "#") else folder), term


def _classes_and_properties(parsed: ParsedInput) -> set[Term]:
    found = {value for _, value in parsed.document.pairs(TYPE)}
    for terms, quads, _ in parsed.document.parts:
        found.update(terms[each] for each in set(quads[:, 1].tolist()))
    return found
