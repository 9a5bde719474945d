"""Collecting the quads of a pyoxigraph parser in a document, and wording its errors."""

import re
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import cast

import pyoxigraph
from pyoxigraph import RdfFormat

from orq_rdf._base.errors import InputError, LimitError
from orq_rdf._base.workspace import IN_MEMORY, Workspace
from orq_rdf._rdf.read.documents import Document, DocumentPart, numbered
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.nesting import limit_triple_terms
from orq_rdf._rdf.terms import Term, triple_term

TOO_LONG = "a quote is left open, or a term is longer than 16 MB"
_LINE = 128  # bytes, about


def read_quads(parser: pyoxigraph.QuadParser, workspace: Workspace = IN_MEMORY) -> Document:
    """Run the parser to its end. The first fault is raised as a `SyntaxError`."""
    parts = workspace.spool()
    with _long_terms_as_faults():
        while len((part := part_of(islice(parser, workspace.chunk // _LINE + 1))).quads):
            parts.append(part)
    return Document(parts, parser.prefixes)


def part_of(quads: Iterable[pyoxigraph.Quad]) -> DocumentPart:
    nodes, matrix = numbered(cast(Iterator[Iterable[Hashable]], quads))
    return DocumentPart(list(map(text_of, nodes)), matrix)


def is_well_formed(text: bytes, syntax: RdfFormat, base: str | None = None) -> bool:
    try:
        limit_triple_terms("", text)
        with _long_terms_as_faults():
            deque(pyoxigraph.parse(text, syntax, base_iri=base), 0)
    except (SyntaxError, LimitError):
        return False
    return True


def malformed(file: File, error: SyntaxError, syntax: str, advice: str = "") -> InputError:
    """The error for the user, from that of the parser."""
    line = f", line {error.lineno}" if error.lineno else ""
    cause = re.sub(r"^Parser error .*?: ", "", error.msg)[:300]
    return InputError(f"{file.name}{line}: {cause} (read as {syntax}){advice}")


@contextmanager
def _long_terms_as_faults() -> Iterator[None]:
    try:
        yield
    except MemoryError as error:
        if "buffer" not in str(error):
            raise
        raise SyntaxError(TOO_LONG) from None


def text_of(node: object) -> Term:
    """The term for a node of pyoxigraph, with its language tag in lower case."""
    text = str(node)
    if text[0] == '"':
        quoted, _, language = text.rpartition('"@')
        return text if text[-1] in '">' else f'{quoted}"@{language.lower()}'
    return triple_term([text]) if type(node) is pyoxigraph.Triple else text
