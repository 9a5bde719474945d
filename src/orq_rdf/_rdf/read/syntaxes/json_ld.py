"""JSON-LD. No context is fetched."""

import io
import json
import re
from collections import defaultdict
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from itertools import chain

import pyoxigraph
from pyoxigraph import RdfFormat

from orq_rdf._base.errors import InputError, warn
from orq_rdf._base.wording import counted
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.contexts import Contexts
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH, limit_nesting, too_deep
from orq_rdf._rdf.read.syntaxes.quads import malformed, read_quads
from orq_rdf._rdf.triples import DEFAULT_GRAPH

_MOST_INLINED = 500_000_000  # characters
# JSON may write any letter of a key as an escape.
_CONTEXT = re.compile(
    r'"(?<!\\")' + "".join(rf"(?:{c}|\\u(?i:{ord(c):04x}))" for c in "@context") + r'"\s*:\s*'
)
# The faults for which the parser drops one value. After others it goes on with a guess.
_BAD_VALUE = re.compile(r"@type (value '|cannot be a blank|and @language)|@language can be used")
# The quick parser lets through an IRI such as `a:b> . #`, which reads as a term and a comment.
_ONE_TERM = re.compile(r'<[^>\\]*>|_:[^\s#]*|"(?:[^"\\]++|\\.)*+"(?:@[\w-]+|\^\^<[^>\\]*>)?')


def read_json_ld(file: File, base: str | None, lenient: bool, contexts: Contexts) -> Document:
    content = file.read()
    limit_nesting(
        file.name,
        content,
        "objects and arrays",
        skipping=rb'"(?:[^"\\]++|\\.)*+"?[^"{}\[\]]*+',
        opening=rb"[{\[]",
        closing=rb"[}\]]",
    )
    content = _with_contexts(file, contexts) or content
    with suppress(SyntaxError):
        document = read_quads(io.BytesIO(content), RdfFormat.JSON_LD, base)
        if all(map(_ONE_TERM.fullmatch, set(document.terms()) - {DEFAULT_GRAPH})):
            return document
    # The quick parser keeps the keys and values that are not IRIs, and JSON-LD drops them.
    document, skipped = _read_exactly(file, content, base, lenient)
    if not document.size:
        raise InputError(f"{file.name}: this is JSON but not JSON-LD: no key is mapped to an IRI")
    with suppress(SyntaxError):
        written = pyoxigraph.parse(content, RdfFormat.JSON_LD, base_iri=base, lenient=True)
        skipped = max(skipped, sum(1 for _ in written) - document.size)
    warn(
        f"{file.name}: skipped {counted(skipped, 'statement')} with a key that the @context"
        " does not map, or a malformed IRI or literal"
    )
    return document


def _read_exactly(
    file: File, content: bytes, base: str | None, lenient: bool
) -> tuple[Document, int]:
    """The document, and how many values were skipped that JSON-LD takes as errors."""
    parser = pyoxigraph.parse(content, RdfFormat.JSON_LD, base_iri=base)
    skipped = 0

    def quads() -> Iterator[pyoxigraph.Quad]:
        nonlocal skipped
        while True:
            try:
                yield from parser
                return
            except SyntaxError as error:
                if not (lenient and _BAD_VALUE.match(error.msg)):
                    raise
                skipped += 1

    try:
        lines = pyoxigraph.serialize(quads(), format=RdfFormat.N_QUADS) or b""
        document = read_quads(io.BytesIO(lines), RdfFormat.N_QUADS, None)
    except SyntaxError as error:
        advice = "; --lenient skips such values" if _BAD_VALUE.match(error.msg) else ""
        raise malformed(file, error, "JSON-LD", advice) from None
    return replace(document, prefixes=parser.prefixes), skipped


def _with_contexts(file: File, contexts: Contexts) -> bytes | None:
    """The content with its remote contexts in place, if it has any. Each line keeps its number."""
    text, decoder = file.text(), json.JSONDecoder()
    parts, copied, end, added, inlined = [], 0, 0, 0, dict[str, str | None]()
    while key := _CONTEXT.search(text, end):
        try:
            context, end = decoder.raw_decode(text, key.end())
        except ValueError as error:
            line = getattr(error, "lineno", text.count("\n", 0, key.start()) + 1)
            cause = getattr(error, "msg", "a number is too long")
            raise InputError(f"{file.name}, line {line}: {cause} (read as JSON-LD)") from None
        if (written := text[key.end() : end]) not in inlined:
            whole = contexts.inlined(context, file.name)
            if _depth(whole) > MAX_DEPTH:  # the parser recurses along the definitions
                line = text.count("\n", 0, key.start()) + 1
                raise too_deep(f"{file.name}, line {line}", "the definitions of a @context")
            inlined[written] = None if whole == context else json.dumps(whole)
        if new := inlined[written]:
            parts += [text[copied : key.end()], new, "\n" * written.count("\n")]
            copied, added = end, added + len(new)
    if added > _MOST_INLINED:
        raise InputError(
            f"{file.name}: its contexts are repeated so often that they pass 500 MB;"
            ' put the records in a "@graph" under one "@context"'
        )
    return "".join([*parts, text[copied:]]).encode() if parts else None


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
