"""Streaming RDF through pyoxigraph into a document."""

import re
from collections import deque
from collections.abc import Hashable, Iterable, Iterator
from contextlib import contextmanager
from itertools import islice
from typing import IO, cast

import pyoxigraph
from pyoxigraph import RdfFormat

from orq_rdf._base.errors import InputError
from orq_rdf._base.room import IN_MEMORY, Room
from orq_rdf._rdf.read.documents import Document, Part, numbered
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.terms import Term, is_iri, triple_term
from orq_rdf._rdf.triples import DEFAULT_GRAPH

TOO_LONG = "a quote is left open, or a term is longer than 16 MB"
_LINE = 128  # bytes, about


def read_quads(
    stream: IO[bytes],
    syntax: RdfFormat,
    base: str | None,
    quick: bool = True,
    room: Room = IN_MEMORY,
) -> Document:
    """Parse a stream. `quick` checks each IRI once, afterwards: that is half of the work.

    So a `SyntaxError` from here does not say where the fault is: `first_error` does.
    """
    parser, parts = pyoxigraph.parse(stream, syntax, base_iri=base, lenient=quick), room.shelf()
    with _long_terms_as_faults():
        while len((part := part_of(islice(parser, room.chunk // _LINE + 1))).quads):
            _check(part.terms)
            parts.append(part)
    return Document(parts, parser.prefixes)


def part_of(quads: Iterable[pyoxigraph.Quad]) -> Part:
    nodes, matrix = numbered(cast(Iterator[Iterable[Hashable]], quads))
    return Part(list(map(text_of, nodes)), matrix)


def _check(terms: list[Term]) -> None:
    """Raise a `SyntaxError` for a bad IRI, language tag or label."""
    terms = [term for term in terms if term != DEFAULT_GRAPH]
    try:
        deque(map(pyoxigraph.NamedNode, (term[1:-1] for term in terms if is_iri(term))), 0)
    except ValueError as error:
        raise SyntaxError(str(error)) from None
    rest = [term for term in terms if not is_iri(term)]
    for start in range(0, len(rest), 10_000):
        lines = (f"_:s <a:p> {term} .\n" for term in rest[start : start + 10_000])
        deque(pyoxigraph.parse("".join(lines), RdfFormat.N_TRIPLES), 0)


def first_error(
    source: IO[bytes] | bytes, syntax: RdfFormat, base: str | None
) -> SyntaxError | None:
    try:
        with _long_terms_as_faults():
            deque(pyoxigraph.parse(source, syntax, base_iri=base), 0)
    except SyntaxError as error:
        return error
    return None


def malformed(file: File, error: SyntaxError, syntax: str, advice: str = "") -> InputError:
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
    text = str(node)
    if text[0] == '"':
        quoted, _, language = text.rpartition('"@')
        return text if text[-1] in '">' else f'{quoted}"@{language.lower()}'
    return triple_term([text]) if type(node) is pyoxigraph.Triple else text
