"""Reading JSON-LD with pyoxigraph. No context is fetched, and nothing is dropped without a word."""

import re
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import partial

import pyoxigraph
from pyoxigraph import RdfFormat

from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.wording import clipped, counted
from orq_rdf._rdf.read.documents import Document, Parsing
from orq_rdf._rdf.read.files import JSON_COMMENTS, File, decode
from orq_rdf._rdf.read.syntaxes.contexts import with_contexts
from orq_rdf._rdf.read.syntaxes.nesting import limit_nesting
from orq_rdf._rdf.read.syntaxes.quads import is_well_formed, malformed, read_quads
from orq_rdf._rdf.terms import XSD
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf.options import flag

# The faults for which the parser drops one value. After others it goes on with a guess.
_BAD_VALUE = re.compile(r"@type (value '|cannot be a blank|and @language)|@language can be used")
# An unchecked IRI such as `a:b> . #` would read as a term and a comment.
_ONE_TERM = re.compile(r'<[^>\\]*>|_:[^\s#]*|"(?:[^"\\]++|\\.)*+"(?:@[\w-]+|\^\^<[^>\\]*>)?')
# JSON-LD ignores other keys that start with @, such as a misspelt keyword, and all below them.
_KEYWORDS = """
    base comment container context direction graph id import included index language list nest none
    prefix propagate protected reverse set type value version vocab
    """.split()
_UNKNOWN_KEYWORD = re.compile(rb'"(@(?!(?:%s)")[A-Za-z]++)"\s*+:' % "|".join(_KEYWORDS).encode())
# How JSON-LD spells a fraction or a large number, whatever the datatype.
_SCIENTIFIC = r'"(-?\d\.\d+E-?\d{1,3})"'
_MISSPELT_NUMBER = re.compile(rf"{_SCIENTIFIC}(\^\^<(?!{XSD}(?:double|float)>).*)")


def read_json_ld(file: File, parsing: Parsing) -> Document:
    content = JSON_COMMENTS.sub(lambda found: b"\n" * found[0].count(b"\n"), file.read(), count=1)
    limit_nesting(
        file.name,
        content,
        "objects and arrays",
        skipping=rb'"(?:[^"\\]++|\\.)*+"?[^"{}\[\]]*+',
        opening=rb"[{\[]",
        closing=rb"[}\]]",
    )
    content = with_contexts(file.name, decode(content, file.name), parsing.contexts).encode()
    document, skipped, cause = _read(file, content, parsing)
    if b'"@json"' not in content and (unknown := _UNKNOWN_KEYWORD.findall(content)):
        skipped += len(unknown)
        cause = cause or f'the key "{unknown[0].decode()}" is no keyword of JSON-LD'
    if skipped and not parsing.lenient:
        raise InputError(
            f"{file.name}: {cause}, so {counted(skipped, 'statement')} would be lost;"
            f" {flag('lenient')} skips such statements"
        )
    if skipped:
        warn(f"{file.name}: skipped {counted(skipped, 'statement')} of JSON-LD: {cause}")
    return _with_plain_numbers(document, content)


def _read(file: File, content: bytes, parsing: Parsing) -> tuple[Document, int, str]:
    """The document, how many statements JSON-LD drops from it, and why it drops the first.

    JSON-LD drops keys and values that are no IRIs without a word. With its checks off the parser
    keeps them, which shows whether anything is lost.
    """
    unchecked = partial(
        pyoxigraph.parse, content, RdfFormat.JSON_LD, base_iri=parsing.base, lenient=True
    )
    with suppress(SyntaxError):
        document = read_quads(unchecked())
        if _are_terms(set(document.terms()) - {DEFAULT_GRAPH}):
            return document, 0, ""
    document, skipped = _read_exactly(file, content, parsing)
    written: list[pyoxigraph.Quad] = []
    with suppress(SyntaxError):
        written.extend(unchecked())
    if not document.size and not any(_are_terms([str(quad.predicate)]) for quad in written):
        raise InputError(f"{file.name}: this is JSON but not JSON-LD: no key is mapped to an IRI")
    cause = next(filter(None, map(_fault, written)), "a value is malformed")
    if not document.size:
        raise InputError(f"{file.name}: {cause}; no statement is well formed")
    return document, max(skipped, len(written) - document.size), cause


def _fault(quad: pyoxigraph.Quad) -> str | None:
    if not _are_terms([str(quad.predicate)]):
        key = clipped(quad.predicate.value, 200)
        return f'the @context maps the key "{key}" neither to an IRI nor to null'
    for term in (quad.subject, quad.object, quad.graph_name):
        if not isinstance(term, pyoxigraph.DefaultGraph) and not _are_terms([str(term)]):
            return f"{clipped(str(term), 200)} is malformed"
    return None


def _are_terms(texts: Collection[str]) -> bool:
    lines = "".join(f"_:s <a:p> {text} .\n" for text in texts).encode(errors="replace")
    return all(map(_ONE_TERM.fullmatch, texts)) and is_well_formed(lines, RdfFormat.N_QUADS)


def _with_plain_numbers(document: Document, content: bytes) -> Document:
    """Spell the number 6.5 so. JSON-LD makes it `6.5E0`, which is no `xsd:decimal`."""
    if not (numbers := list(filter(None, map(_MISSPELT_NUMBER.fullmatch, document.terms())))):
        return document
    strings = set(re.findall(_SCIENTIFIC, content.decode()))  # which stay as they are written
    plain = {
        found[0]: f'"{Decimal(found[1].replace(".0E", "E")):f}"{found[2]}'  # 0.1 is `1.0E-1`
        for found in numbers
        if found[1] not in strings
    }
    return document.respelled(lambda term: plain.get(term, term))


def _read_exactly(file: File, content: bytes, parsing: Parsing) -> tuple[Document, int]:
    """The document, and how many values were skipped that JSON-LD takes as errors."""
    parser = pyoxigraph.parse(content, RdfFormat.JSON_LD, base_iri=parsing.base)
    skipped = 0

    def quads() -> Iterator[pyoxigraph.Quad]:
        nonlocal skipped
        while True:
            try:
                yield from parser
                return
            except SyntaxError as error:
                if not (parsing.lenient and _BAD_VALUE.match(error.msg)):
                    raise
                skipped += 1

    try:
        lines = pyoxigraph.serialize(quads(), format=RdfFormat.N_QUADS) or b""
        document = read_quads(pyoxigraph.parse(lines, RdfFormat.N_QUADS))
    except SyntaxError as error:
        advice = f"; {flag('lenient')} skips such values" if _BAD_VALUE.match(error.msg) else ""
        raise malformed(file, error, "JSON-LD", advice) from None
    return replace(document, prefixes=parser.prefixes), skipped
