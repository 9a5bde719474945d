"""RDF/XML. Its parser reports neither prefixes nor lines, and accepts a file that is cut short."""

import io
from dataclasses import replace
from html import escape
from typing import IO, Any

from pyoxigraph import RdfFormat

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.owl_xml import read_owl_xml
from orq_rdf._rdf.read.syntaxes.quads import first_error, malformed, read_quads
from orq_rdf._rdf.read.syntaxes.xml import MAX_XML_DEPTH, read_tree, xml_parser, xml_too_deep
from orq_rdf._rdf.terms import OWL, RDF

_SPACES = {code: f"&#{code};" for code in b"\t\n\r"}


def read_xml(file: File, base: str | None) -> Document:
    """RDF/XML, or OWL/XML if the root element says so."""
    survey = _Survey(file)
    if survey.root == OWL + "Ontology" and not survey.root_has_rdf:
        return read_owl_xml(file.name, read_tree(file, base))
    if RDF not in survey.prefixes.values():
        raise InputError(
            f"{file.name}: this is XML, but neither RDF/XML nor OWL/XML (its root is {survey.root})"
        )
    if survey.has_doctype:
        file = File(file.name, content=_without_entities(file))
    elif b"\r" in file.read(1 << 16):  # XML has one line end, and the parser keeps the others
        file = File(file.name, content=file.read().replace(b"\r\n", b"\n").replace(b"\r", b"\n"))
    try:
        with file.open() as stream:
            document = read_quads(stream, RdfFormat.RDF_XML, base)
    except SyntaxError as failure:
        with file.open() as stream:
            lines: Any = _LineByLine(stream)
            error = first_error(lines, RdfFormat.RDF_XML, base)
        if error:
            error.lineno = lines.line
        raise malformed(file, error or failure, "RDF/XML") from None
    return replace(document, prefixes=survey.prefixes | document.prefixes)


class _Survey:
    """A first pass, which makes sure that the file is well formed."""

    def __init__(self, file: File) -> None:
        self.prefixes: dict[str, str] = {}
        self.has_doctype = False
        depth = 0

        def start_root(name: str, attributes: dict[str, str]) -> None:
            self.root = name
            self.root_has_rdf = any(each.startswith(RDF) for each in attributes)
            parser.ordered_attributes = True  # quicker, and no others are looked at
            parser.StartElementHandler = start

        def start(_name: str, _attributes: object) -> None:
            nonlocal depth
            if (depth := depth + 1) >= MAX_XML_DEPTH:
                raise xml_too_deep(file, parser)

        def end(_name: str) -> None:
            nonlocal depth
            depth -= 1

        with xml_parser(file) as parser:
            parser.StartElementHandler, parser.EndElementHandler = start_root, end
            parser.StartDoctypeDeclHandler = lambda *_: setattr(self, "has_doctype", True)
            parser.StartNamespaceDeclHandler = lambda prefix, namespace: (
                namespace and self.prefixes.setdefault(prefix or "", namespace)
            )


def _without_entities(file: File) -> bytes:
    """The same elements on the same lines. pyoxigraph would obey a declaration in a comment."""
    pieces = []
    line = 1

    def escaped(text: str) -> str:
        return escape(text).translate(_SPACES)

    def start(name: str, attributes: dict[str, str]) -> None:
        nonlocal line
        written = "".join(f' {key}="{escaped(value)}"' for key, value in attributes.items())
        pieces.append(f"<{name}{written}" + "\n" * (parser.CurrentLineNumber - line) + ">")
        line = parser.CurrentLineNumber

    with xml_parser(file, namespaces=False) as parser:
        parser.StartElementHandler = start
        parser.EndElementHandler = lambda name: pieces.append(f"</{name}>")
        parser.CharacterDataHandler = lambda text: pieces.append(escaped(text))
    return "".join(pieces).encode()


class _LineByLine(io.RawIOBase):
    """Gives the parser one line at a time, so that it fails on the last line given."""

    def __init__(self, stream: IO[bytes]) -> None:
        self._stream = stream
        self._ended = True
        self.line = 0

    def read(self, size: int = -1) -> bytes:
        piece = self._stream.readline(size)
        self.line += self._ended
        self._ended = piece.endswith(b"\n")
        return piece
