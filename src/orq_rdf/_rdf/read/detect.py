"""Telling a file's syntax from its content, since extensions mislead, and reading it."""

import re

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._rdf.read.documents import Document, Parsing
from orq_rdf._rdf.read.files import HEAD, JSON_COMMENTS, File
from orq_rdf._rdf.read.packed import CONVERT_TABLE
from orq_rdf._rdf.read.syntaxes.turtle import is_mostly_turtle, read_turtle, starts_as_turtle
from orq_rdf.formats import FORMATS, QUERY_START

OBO_ADVICE = "the OBO format is not read; save it as Turtle in Protégé, or with `robot convert`"

_COMMENTS = re.compile(rb"(?:\s++|#[^\r\n]*+)*+")
# How each syntax starts, after any comments. Anything else is taken for Turtle.
_STARTS = {
    "HTML": rb"(?is)(?:<\?.*?\?>\s*|<!--.*?-->\s*)*+<(?:!doctype\s+html|html[\s>])",
    "XML": rb"<[?!]|<[\w:.-]+\s+[\w:.-]+\s*=",
    "JSON": rb'\{\s*"|\[\s*(?:[{\["]|\]\s*$)',
    "functional": rb"(?:Prefix|Ontology)\s*\(",
    "Manchester": rb"(?:Prefix|Ontology|Class|(?:Object|Data)Property|Individual):\s",
    "OBO": rb"format-version:|\[Term\]",
    "SPARQL": QUERY_START,
}
# Where stray text comes first: what shows the syntax further on, and the extensions that do.
_CLUES = {
    "JSON": (rb'"@(?:context|id|graph)"\s*:', FORMATS["jsonld"].extensions),
    "XML": (rb"<rdf:RDF\s|<\?xml\s", ()),
}
# How a file that is not named as RDF shows that it is. SPARQL has no `@`, and SVG another root.
_SIGNS = {
    "XML": rb"(?s)(?:<!--.*?-->|<[?!]|[^<])*+<"  # up to the root
    rb"(?:(?:[\w.-]+:)?(?:RDF|Ontology|(?i:trix))\s|(?!svg|xsl:|x:xmp).*?\srdf:(?:about|ID)\s*=)",
    "JSON": rb'(?s).*?"@(?:context|id|graph)"\s*:',
    "functional": rb"",
    "Manchester": rb"(?:Prefix:\s+[\w.-]*:|Ontology:|\w+:)\s+<",
    "Turtle": rb"@(?:prefix|base)\s|(?:<<\s*)*(?:<[^<>\s]*>|_:[^\s<]+)\s*<[^<>\s]*>\s*[<_\"]",
}
# Prose and SPARQL may quote RDF at length.
_QUOTING = re.compile(
    r"(?i)(^|/)(readme|changelog|changes|notes|licen[cs]e)(\.\w+)?$|\.(md|rst|rq|ru|sparql)$"
)
# Bytes of memory for each byte of a file, in the syntaxes that are read in one piece.
_GROWTH = {"XML": 4, "JSON": 12, "functional": 40, "Manchester": 40}
_TABLES = (".csv", ".tsv")
# A header of plain or quoted names, and a row with the same separator.
_CELL = rb'(?:"[^"\r\n]*+"|[^<>:"\r\n,;\t]*+)'
_TABLE = rb"%s([,;\t])%s(?:\1%s)*+[\r\n]++(?!<|_:)[^\r\n]*?\1" % (_CELL, _CELL, _CELL)


def parse(file: File, parsing: Parsing) -> Document:
    """Tell the file's syntax by how it starts, or by what follows if that fails, and read it."""
    head = file.read(HEAD)
    syntax = _syntax_at_start(head)
    try:
        return _read(file, syntax, parsing)
    except (InputError, UnsupportedError):
        if (meant := _syntax_after_start(file, head, syntax)) == syntax:
            raise
    return _read(file, meant, parsing)


def looks_like_rdf(name: str, head: bytes, is_whole: bool) -> bool:
    """Whether a file that starts with `head` is meant as RDF, well formed or not."""
    syntax = "table" if File(name).extension in _TABLES else _syntax_at_start(head)
    if not (start := _COMMENTS.sub(b"", head, count=1)):
        return not is_whole  # the comments may hide RDF, and only reading tells
    if syntax in _SIGNS and re.match(_SIGNS[syntax], start):
        return True
    return is_mostly_turtle(head) and (starts_as_turtle(head) or not _QUOTING.search(name))


def _syntax_at_start(head: bytes) -> str:
    if re.match(_STARTS["JSON"], JSON_COMMENTS.sub(b"", head, count=1)):
        return "JSON"
    start = _COMMENTS.sub(b"", head, count=1)
    if syntax := next((name for name, each in _STARTS.items() if re.match(each, start)), None):
        return syntax
    return "table" if re.match(_TABLE, start) and not starts_as_turtle(head) else "Turtle"


def _syntax_after_start(file: File, head: bytes, tried: str) -> str:
    """Guess again from all of the head, since a stray first line can look like any syntax."""
    if is_mostly_turtle(head):
        return "Turtle"
    if tried not in ("Turtle", "table") or starts_as_turtle(head):
        return tried
    for syntax, (clue, extensions) in _CLUES.items():
        if file.extension in extensions or re.search(clue, head):
            return syntax
    return "table" if file.extension in _TABLES else tried


def _read(file: File, syntax: str, parsing: Parsing) -> Document:
    """The readers of rarer syntaxes are imported on use, which spares the start of a command."""
    if growth := _GROWTH.get(syntax):
        parsing.workspace.require_for_file(lambda: growth * file.size(), file.name)
    match syntax:
        case "HTML":
            raise InputError(
                f"{file.name}: this is an HTML page, not RDF; download the raw file instead"
            )
        case "SPARQL":
            raise InputError(f"{file.name}: this is a SPARQL query, where RDF is expected")
        case "OBO":
            raise UnsupportedError(f"{file.name}: {OBO_ADVICE}")
        case "XML":
            from orq_rdf._rdf.read.syntaxes.rdf_xml import read_xml

            return read_xml(file, parsing)
        case "JSON":
            from orq_rdf._rdf.read.syntaxes.json_ld import read_json_ld

            return read_json_ld(file, parsing)
        case "functional" | "Manchester":
            from orq_rdf._rdf.read.syntaxes.owl_text import read_owl_text

            return read_owl_text(file, syntax)
        case "table":
            raise InputError(f"{file.name}: this is CSV or TSV, and {CONVERT_TABLE}")
        case _:
            return read_turtle(file, parsing)
