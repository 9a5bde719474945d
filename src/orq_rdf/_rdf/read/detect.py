"""Telling a file's syntax from its content, since extensions mislead, and reading it."""

import re

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.room import IN_MEMORY, Room
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.packed import CONVERT_TABLE
from orq_rdf._rdf.read.syntaxes.contexts import Contexts
from orq_rdf._rdf.read.syntaxes.turtle import read_turtle, starts_as_turtle

RDF_EXTENSIONS = tuple(
    ".ttl .trig .n3 .nt .nq .rdf .rdfs .owl .xml .jsonld .json .owx .ofn .omn .obo".split()
)

_COMMENTS = re.compile(rb"(?:\s++|#[^\r\n]*+)*+")
_STARTS = {
    "HTML": rb"(?is)(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<(?:!doctype\s+html|html[\s>])",
    "XML": rb"<[?!]|<[\w:.-]+\s+[\w:.-]+\s*=",
    "JSON": rb'\{\s*"|\[\s*(?:[{\["]|\]\s*$)',
    "functional": rb"(?:Prefix|Ontology)\s*\(",
    "Manchester": rb"(?:Prefix|Ontology|Class|(?:Object|Data)Property|Individual):\s",
    "OBO": rb"format-version:|\[Term\]",
}
# Bytes of memory for each byte of a file, in the syntaxes that are read in one piece.
_GROWTH = {"XML": 4, "JSON": 12, "functional": 40, "Manchester": 40}
# A header of plain or quoted names, and a row with the same separator.
_CELL = rb'(?:"[^"\r\n]*+"|[^<>:"\r\n,;\t]*+)'
_TABLE = rb"%s([,;\t])%s(?:\1%s)*+[\r\n]++(?!<|_:)[^\r\n]*?\1" % (_CELL, _CELL, _CELL)


def parse(
    file: File,
    base: str | None,
    lenient: bool = False,
    contexts: Contexts | None = None,
    room: Room = IN_MEMORY,
) -> Document:
    """Detect the file's syntax and read it. Rarer readers are imported only when needed."""
    head = file.read(1 << 16)
    start = _COMMENTS.sub(b"", head, count=1)
    kind = next((kind for kind, pattern in _STARTS.items() if re.match(pattern, start)), "")
    if growth := _GROWTH.get(kind):
        room.require_for_file(lambda: growth * file.size(), file.name)
    match kind:
        case "HTML":
            raise InputError(
                f"{file.name}: this is an HTML page, not RDF; download the raw file instead"
            )
        case "OBO":
            raise UnsupportedError(
                f"{file.name}: the OBO format is not read; save it as Turtle in Protégé,"
                " or with `robot convert`"
            )
        case "XML":
            from orq_rdf._rdf.read.syntaxes.rdf_xml import read_xml

            return read_xml(file, base, lenient)
        case "JSON":
            from orq_rdf._rdf.read.syntaxes.json_ld import read_json_ld

            return read_json_ld(file, base, lenient, contexts or Contexts())
        case "functional" | "Manchester" as syntax:
            from orq_rdf._rdf.read.syntaxes.owl_text import read_owl_text

            return read_owl_text(file, syntax)
        case _:
            table = file.extension in (".csv", ".tsv") or re.match(_TABLE, start)
            if table and not starts_as_turtle(head):
                raise InputError(f"{file.name}: this is CSV or TSV, and {CONVERT_TABLE}")
            return read_turtle(file, base, lenient, room)
