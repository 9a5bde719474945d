"""Reading JSON-LD with pyoxigraph. No context is fetched, and nothing is dropped without a word."""

import json
import re
from collections import defaultdict
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import replace
from decimal import Decimal
from functools import cache, partial
from itertools import chain

import pyoxigraph
from pyoxigraph import RdfFormat

from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.wording import clipped, counted
from orq_rdf._rdf.read.contexts import LEAD_IN, ContextInliner, Contexts
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File, decode
from orq_rdf._rdf.read.parsing import Parsing
from orq_rdf._rdf.read.syntaxes import schema_org
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH, limit_nesting, too_deep
from orq_rdf._rdf.read.syntaxes.quads import is_well_formed, malformed, read_quads
from orq_rdf._rdf.terms import XSD
from orq_rdf._rdf.triples import DEFAULT_GRAPH
from orq_rdf.options import flag

_MOST_INLINED = 500_000_000  # characters
# JSON may write any letter of a key as an escape.
_CONTEXT = re.compile(
    r'"(?<!\\")' + "".join(rf"(?:{c}|\\u(?i:{ord(c):04x}))" for c in "@context") + r'"\s*:\s*'
)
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
    content = LEAD_IN.sub(lambda found: b"\n" * found[0].count(b"\n"), file.read(), count=1)
    limit_nesting(
        file.name,
        content,
        "objects and arrays",
        skipping=rb'"(?:[^"\\]++|\\.)*+"?[^"{}\[\]]*+',
        opening=rb"[{\[]",
        closing=rb"[}\]]",
    )
    content = _with_contexts(file, decode(content, file.name), parsing.contexts) or content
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
    parts = [
        part._replace(terms=list(map(plain.get, part.terms, part.terms))) for part in document.parts
    ]
    return replace(document, parts=parts)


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


def _with_contexts(file: File, text: str, contexts: Contexts) -> bytes | None:
    """The content with its remote contexts in place, if it has any. Each line keeps its number."""
    stand_in, decoder = cache(partial(schema_org.context_for, text)), json.JSONDecoder()
    inliner, inlined = ContextInliner(contexts, file.name, stand_in), dict[str, str | None]()
    parts, end, added = [], 0, 0  # a context is at each odd place of the parts
    while key := _CONTEXT.search(text, end):
        parts.append(text[end : key.end()])
        try:
            context, end = decoder.raw_decode(text, key.end())
        except ValueError as error:
            line = getattr(error, "lineno", text.count("\n", 0, key.start()) + 1)
            cause = getattr(error, "msg", "a number is too long")
            raise InputError(f"{file.name}, line {line}: {cause} (read as JSON-LD)") from None
        if (written := text[key.end() : end]) not in inlined:
            whole = inliner.inlined(context)
            if _depth(whole) > MAX_DEPTH:  # the parser recurses along the definitions
                line = text.count("\n", 0, key.start()) + 1
                raise too_deep(f"{file.name}, line {line}", "the definitions of a @context")
            inlined[written] = None if whole == context else json.dumps(whole)
        new = inlined[written]
        parts.append(new + "\n" * written.count("\n") if new else written)
        added += len(new or "")
    if added > _MOST_INLINED:
        raise InputError(
            f"{file.name}: its contexts are repeated so often that they pass 500 MB;"
            ' put the records in a "@graph" under one "@context"'
        )
    parts.append(text[end:])
    if stand_in.cache_info().currsize:  # it was asked for
        has_base = '"@base"' in text
        parts[::2] = [schema_org.with_text_kept(each, has_base) for each in parts[::2]]
    return "".join(parts).encode() if added else None


def _depth(context: object) -> int:
    """An upper bound on how many definitions are under way at once."""
    if isinstance(context, list):
        return max(map(_depth, context), default=0)
    if not isinstance(context, dict):
        return 0
    waiting = dict.fromkeys(context, 0)  # for how many other definitions
    users = defaultdict(list)
    scoped = 0
    for term, definition in context.items():
        names = [term, definition]
        if isinstance(definition, dict):
            scoped = max(scoped, _depth(definition.get("@context")))
            names += map(definition.get, ("@id", "@type", "@reverse", "@index"))
        for name in names:
            for used in (name, name.partition(":")[0]) if isinstance(name, str) else ():
                if used != term and used in context:
                    users[used].append(term)
                    waiting[term] += 1
    depth, ready = 0, [term for term, number in waiting.items() if not number]
    while ready and depth <= MAX_DEPTH:
        depth, defined, ready = depth + 1, ready, []
        for term in chain.from_iterable(users[name] for name in defined):
            waiting[term] -= 1
            if not waiting[term]:
                ready.append(term)
    return depth + sum(map(bool, waiting.values())) + scoped  # the rest may be one long cycle
