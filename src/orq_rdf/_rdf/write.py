"""Triples and quads as text, with literals spelled as they were."""

import re
from collections.abc import Iterable, Sequence
from typing import IO

import pyoxigraph
from pyoxigraph import RdfFormat

from orq_rdf._rdf.prefixes import STANDARD_PREFIXES, Prefixes
from orq_rdf._rdf.terms import Term

GRAPH_FORMATS = ("turtle", "nt", "nq", "trig")

_PREFIX = re.compile(r"([A-Za-z]([\w.-]*[\w-])?)?", re.ASCII)


def as_lines(rows: Iterable[Sequence[Term | None]]) -> str:
    """N-Triples, or N-Quads where a row has a fourth term."""
    return "".join(" ".join(filter(None, row)) + " .\n" for row in rows)


def usable_prefixes(prefixes: Prefixes, text: str | None = None) -> dict[str, str]:
    """Select the prefixes that Turtle can declare; given a text, only those that it uses."""
    usable = {}
    for prefix, namespace in (STANDARD_PREFIXES | prefixes.declared).items():
        is_wanted = prefix in prefixes.declared if text is None else f"<{namespace}" in text
        try:
            if is_wanted and _PREFIX.fullmatch(prefix):
                usable[prefix] = pyoxigraph.NamedNode(namespace).value
        except ValueError:  # XML allows a namespace that is no IRI
            continue
    return usable


def write_abbreviated(
    chunks: Iterable[str], format: str, prefixes: dict[str, str], stream: IO[bytes]
) -> None:
    """Turn chunks of N-Quads into `turtle` or `trig`."""
    quads = (
        quad
        for lines in chunks
        for quad in pyoxigraph.parse(lines, RdfFormat.N_QUADS, lenient=True)
    )
    syntax = RdfFormat.TRIG if format == "trig" else RdfFormat.TURTLE
    pyoxigraph.serialize(quads, stream, syntax, prefixes=prefixes)
