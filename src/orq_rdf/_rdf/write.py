"""Terms, triples and quads as text, with literals spelled as they were."""

import hashlib
import re
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from typing import IO
from xml.parsers import expat

import pyoxigraph
from pyoxigraph import RdfFormat

from orq_rdf._base.errors import InputError, warn
from orq_rdf._rdf.prefixes import STANDARD_PREFIXES, Prefixes
from orq_rdf._rdf.reification import CLASSIC, REIFIES
from orq_rdf._rdf.terms import (
    RDF,
    TYPE,
    XSD,
    Term,
    Triple,
    is_blank,
    is_iri,
    is_literal,
    is_triple,
    literal_parts,
    rdf,
    triple_parts,
)
from orq_rdf.formats import FORMATS

LINE_FORMATS = ("nt", "nq")
POSITIONS = ("subject", "predicate", "object")
FACT_COLUMNS = (*POSITIONS, "sources")

_PREFIX = re.compile(r"([A-Za-z]([\w.-]*[\w-])?)?", re.ASCII)
_XML_OWN_PREFIX = re.compile(r"rdf|its|oxprefix|(?i:xml).*")
_TYPING = re.compile(rf"^(\S+) {re.escape(TYPE)} (?=<[^<])", re.MULTILINE)
_LABEL_START = re.compile(r'("(?:[^"\\]++|\\.)*+"|<[^<>]*+>)|_:(?=[0-9_])')


def plain(term: Term | None) -> str:
    """A term as a cell of CSV: an IRI without brackets, and a literal as its bare text."""
    if term is None:
        return ""
    return literal_parts(term).lexical if is_literal(term) else term[1:-1] if is_iri(term) else term


def fact_cells(triple: Triple, sources: Iterable[Term]) -> list[str]:
    """The cells under `FACT_COLUMNS`."""
    return [*map(plain, triple), " ".join(map(plain, sources))]


def json_term(term: Term) -> dict[str, object]:
    """A term as the W3C's JSON results have it."""
    if is_literal(term):
        lexical, datatype, tag = literal_parts(term)
        language, _, direction = tag.partition("--")
        if language or datatype == XSD + "string":
            datatype = ""
        given = {"xml:lang": language, "its:dir": direction, "datatype": datatype}
        return {"type": "literal", "value": lexical} | {k: v for k, v in given.items() if v}
    if is_triple(term):
        parts = map(json_term, triple_parts(term))
        return {"type": "triple", "value": dict(zip(POSITIONS, parts, strict=True))}
    if is_blank(term):
        return {"type": "bnode", "value": term[2:]}
    return {"type": "uri", "value": term[1:-1]}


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


def write_document(
    chunks: Iterable[str], format: str, prefixes: dict[str, str], stream: IO[bytes]
) -> None:
    """Turn chunks of N-Quads into a format that holds triples."""
    if format in LINE_FORMATS:
        stream.writelines(chunk.encode() for chunk in chunks)
    elif format == "rdfxml":
        _write_rdf_xml(chunks, prefixes, stream)
    else:
        quads = (quad for lines in chunks for quad in _quads(lines))
        declared = None if format == "jsonld" else prefixes
        syntax = RdfFormat.from_media_type(FORMATS[format].media_types[0])
        try:
            pyoxigraph.serialize(quads, stream, syntax, prefixes=declared)
        except OSError as error:
            if error.errno or format != "jsonld":  # the stream has failed, and not the writer
                raise
            raise InputError(f"JSON-LD cannot hold this graph ({error}); Turtle can") from None


def _quads(lines: str) -> Iterable[pyoxigraph.Quad]:
    return pyoxigraph.parse(lines, RdfFormat.N_QUADS, lenient=True)


def _write_rdf_xml(chunks: Iterable[str], prefixes: dict[str, str], stream: IO[bytes]) -> None:
    """Write each chunk as a document that can be checked, and join them under one root."""
    prefixes = {
        prefix: namespace
        for prefix, namespace in prefixes.items()
        if namespace != RDF and not _XML_OWN_PREFIX.fullmatch(prefix)
    }
    end = b"</rdf:RDF>"
    start = _rdf_xml("", prefixes).removesuffix(end).rstrip()
    stream.write(start)
    for lines in chunks:
        stream.write(_rdf_xml(lines, prefixes).removeprefix(start).removesuffix(end).rstrip())
    stream.write(b"\n" + end + b"\n")


def _rdf_xml(lines: str, prefixes: dict[str, str]) -> bytes:
    """One document from pyoxigraph, which by itself writes names and text that XML forbids."""
    # It would name an element after the class, which may be a number, so it is shown no class.
    lines = _TYPING.sub(rf"\1 <{RDF}type-hidden> ", lines)
    if re.search("_:[0-9_]", lines):  # an XML name cannot start with a digit
        lines = _LABEL_START.sub(lambda found: found[1] or "_:_", lines)
    try:
        content = pyoxigraph.serialize(_quads(lines), None, RdfFormat.RDF_XML, prefixes=prefixes)
        # An XML reader would turn a bare carriage return into a line feed.
        content = (content or b"").replace(b"\r", b"&#13;")
        expat.ParserCreate(namespace_separator=" ").Parse(content, True)
    except (OSError, ValueError, expat.ExpatError):
        raise InputError(
            "RDF/XML cannot hold this graph, which has a control character, or a property that"
            " is reserved or does not end in an XML name; Turtle can"
        ) from None
    return content.replace(b"<rdf:type-hidden ", b"<rdf:type ")


class ClassicReification:
    """Rewrites triples for tools that know only RDF 1.1, such as rdflib.

    A reifier of one triple becomes an `rdf:Statement`. Any other triple term becomes a blank node
    that is one. The `triples` must include all those with `rdf:reifies`.
    """

    def __init__(self, triples: Iterable[Triple]) -> None:
        self._reifying = Counter(s for s, p, _ in triples if p == REIFIES)

    def __call__(self, triple: Triple) -> Iterator[Triple]:
        subject, predicate, value = triple
        if is_triple(value):
            node = subject
            if predicate != REIFIES or self._reifying[subject] > 1:
                node = f"_:t{hashlib.sha256(value.encode()).hexdigest()[:32]}"
                yield subject, predicate, node
            yield node, TYPE, rdf("Statement")
            for position, part in zip(CLASSIC, triple_parts(value), strict=True):
                yield from self((node, position, part))
        elif is_literal(value) and value.endswith(("--ltr", "--rtl")):
            warn("RDF 1.1 has no direction of text, so the literals that have one lose it")
            yield subject, predicate, value[: -len("--ltr")]
        else:
            yield triple
