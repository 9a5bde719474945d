"""Streaming an RDF file into columns of integers."""

import re
from collections import defaultdict, deque
from collections.abc import Hashable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain, count
from typing import TypeVar, cast

import pyoxigraph
from pyoxigraph import RdfFormat

from orq_rdf._core.arrays import Ints, ints
from orq_rdf._errors import InputError
from orq_rdf._rdf.terms import Term
from orq_rdf._store.files import File
from orq_rdf._store.triples import DEFAULT_GRAPH
from orq_rdf._store.xml import check_xml

_Key = TypeVar("_Key", bound=Hashable)

# TriG includes Turtle, and N-Quads includes N-Triples.
_SYNTAXES = {
    ".ttl": RdfFormat.TRIG,
    ".trig": RdfFormat.TRIG,
    ".nt": RdfFormat.N_QUADS,
    ".nq": RdfFormat.N_QUADS,
    ".rdf": RdfFormat.RDF_XML,
    ".owl": RdfFormat.RDF_XML,
    ".xml": RdfFormat.RDF_XML,
    ".jsonld": RdfFormat.JSON_LD,
    ".json": RdfFormat.JSON_LD,
}
RDF_EXTENSIONS = tuple(_SYNTAXES)


@dataclass(frozen=True)
class Document:
    """One input. Each row of `quads` holds four indices into `terms`."""

    terms: list[Term]
    quads: Ints
    prefixes: dict[str, str] = field(default_factory=dict)
    # In a file, a blank node's label means nothing outside that file.
    own_blank_nodes: bool = True


def numbered(quads: Iterable[Iterable[_Key]]) -> tuple[list[_Key], Ints]:
    """The distinct terms, and the quads as indices into them. No Python code runs per quad."""
    numbers: dict[_Key, int] = defaultdict(count().__next__)
    matrix = ints(map(numbers.__getitem__, chain.from_iterable(quads))).reshape(-1, 4)
    return list(numbers), matrix


def parse(file: File, base: str | None) -> Document:
    syntax = _SYNTAXES.get(file.extension, RdfFormat.TRIG)
    base = base or file.iri
    # The RDF/XML parser reports neither prefixes nor lines, and accepts a file that is cut short.
    prefixes = check_xml(file) if syntax == RdfFormat.RDF_XML else {}
    try:
        try:
            document = _parse_quickly(file, syntax, base)
            return replace(document, prefixes=prefixes | document.prefixes)
        except SyntaxError:
            with file.open() as stream:
                deque(pyoxigraph.parse(stream, syntax, base_iri=base), 0)
            raise
    except SyntaxError as error:
        line = f", line {error.lineno}" if error.lineno else ""
        cause = re.sub(r"^Parser error .*?: ", "", error.msg)
        raise InputError(f"{file.name}{line}: {cause} (read as {syntax.name})") from None


def _parse_quickly(file: File, syntax: RdfFormat, base: str | None) -> Document:
    """Checking IRIs is half the work of parsing, so check each once, afterwards."""
    with file.open() as stream:
        parser = pyoxigraph.parse(stream, syntax, base_iri=base, lenient=True)
        nodes, quads = numbered(cast(Iterator[Iterable[Hashable]], parser))
    terms = list(map(_text, nodes))
    for start in range(0, len(terms), 10_000):
        lines = (f"_:s <a:p> {t} .\n" for t in terms[start : start + 10_000] if t != DEFAULT_GRAPH)
        deque(pyoxigraph.parse("".join(lines), RdfFormat.N_TRIPLES), 0)
    return Document(terms, quads, parser.prefixes)


def _text(node: object) -> Term:
    text = str(node)
    if text[0] == '"':
        quoted, _, language = text.rpartition('"@')
        return text if text[-1] in '">' else f'{quoted}"@{language.lower()}'
    return f"<<( {text} )>>" if type(node) is pyoxigraph.Triple else text
