"""Putting remote JSON-LD contexts in the place of their URLs. None is fetched.

The user supplies them as files. For schema.org's there is a stand-in, with the vocabulary, `id` and
`type`, the usual prefixes, and the properties whose values are links. Dates stay text: the real
context gives them a datatype that nothing can compare.
"""

import json
import re
from collections import defaultdict
from collections.abc import Callable, Mapping
from functools import cache, partial
from itertools import chain
from typing import Any

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.read.syntaxes.nesting import MAX_DEPTH, too_deep
from orq_rdf._rdf.terms import OWL, RDF, RDFS, XSD
from orq_rdf.options import flag

_MOST_INLINED = 500_000_000  # characters
# JSON may write any letter of a key as an escape.
_CONTEXT = re.compile(
    r'"(?<!\\")' + "".join(rf"(?:{c}|\\u(?i:{ord(c):04x}))" for c in "@context") + r'"\s*:\s*'
)
_SCHEMA_ORG = re.compile(r"https?://(www\.)?schema\.org(/|/docs/jsonldcontext\.json(ld)?)?")
_VOCABULARY = "http://schema.org/"
_PREFIXES = {
    "schema": _VOCABULARY,
    "rdf": RDF,
    "rdfs": RDFS,
    "owl": OWL,
    "xsd": XSD,
    "dc": "http://purl.org/dc/elements/1.1/",
    **dict.fromkeys(["dct", "dcterms"], "http://purl.org/dc/terms/"),
    **dict.fromkeys(["dctype", "dcmitype"], "http://purl.org/dc/dcmitype/"),
    **{name: f"http://www.w3.org/ns/{name}#" for name in ("csvw", "dcat", "org", "prov")},
    **{name: f"http://www.w3.org/ns/{name}/" for name in ("sosa", "ssn")},
    "bibo": "http://purl.org/ontology/bibo/",
    "foaf": "http://xmlns.com/foaf/0.1/",
    "gs1": "https://ref.gs1.org/voc/",
    "odrl": "http://www.w3.org/ns/odrl/2/",
    "og": "http://ogp.me/ns#",
    "sh": "http://www.w3.org/ns/shacl#",
    "skos": "http://www.w3.org/2004/02/skos/core#",
    "time": "http://www.w3.org/2006/time#",
    "vcard": "http://www.w3.org/2006/vcard/ns#",
    "void": "http://rdfs.org/ns/void#",
}
_LINK = re.compile(
    r"url|sameAs|image|logo|screenshot|license|sdLicense|additionalType|mainEntityOfPage|isPartOf"
    r"|isBasedOn|inDefinedTermSet|inCodeSet|codeRepository|documentation|archivedAt|usageInfo"
    r"|acquireLicensePage|publishingPrinciples|hasMap|maps?|webFeed|colleague|season|speakable"
    r"|target|[a-z]\w*(?:Url|Links?)|(?:corrections|diversity|ethics|actionableFeedback)Policy"
)
_NAME = re.compile(r'"(\w++)(?:"\s*+:|(:))')
_STRING = r'"(?:[^"\\]++|\\.)*+"'
_STRINGS = re.compile(
    rf'("(?:{_LINK.pattern})"\s*+:\s*+)({_STRING}|\[\s*+{_STRING}(?:\s*+,\s*+{_STRING})*+)'
)
_REFERENCE = re.compile(r'[^\x00-\x20<>"{}|\\^`]+')
_NO_WORD = re.compile(r"[#/.]|[\w+.-]+:")


def with_contexts(name: str, text: str, given: Mapping[str, Any]) -> str:
    """The document with the `given` contexts, by URL, in place. Each line keeps its number."""
    known = {_key(url): context for url, context in given.items()}

    def remote(url: str) -> Any:
        if _key(url) in known:
            return known[_key(url)]
        if _SCHEMA_ORG.fullmatch(url):
            return stand_in()
        raise InputError(
            f"{name}: the remote JSON-LD context '{url}' is not fetched;"
            f" give its file with {flag('context')} {url}=FILE"
        )

    stand_in, decoder = cache(partial(_stand_in_for_schema_org, text)), json.JSONDecoder()
    inlined: dict[str, str | None] = {}
    parts, end, added = [], 0, 0  # a context is at each odd place of the parts
    while key := _CONTEXT.search(text, end):
        parts.append(text[end : key.end()])
        try:
            context, end = decoder.raw_decode(text, key.end())
        except ValueError as error:
            line = getattr(error, "lineno", text.count("\n", 0, key.start()) + 1)
            cause = getattr(error, "msg", "a number is too long")
            raise InputError(f"{name}, line {line}: {cause} (read as JSON-LD)") from None
        if (written := text[key.end() : end]) not in inlined:
            whole = _inlined(name, context, remote)
            if _depth(whole) > MAX_DEPTH:  # the parser recurses along the definitions
                line = text.count("\n", 0, key.start()) + 1
                raise too_deep(f"{name}, line {line}", "the definitions of a @context")
            inlined[written] = None if whole == context else json.dumps(whole)
        new = inlined[written]
        parts.append(new + "\n" * written.count("\n") if new else written)
        added += len(new or "")
    if added > _MOST_INLINED:
        raise InputError(
            f"{name}: its contexts are repeated so often that they pass 500 MB;"
            ' put the records in a "@graph" under one "@context"'
        )
    parts.append(text[end:])
    if stand_in.cache_info().currsize:  # it was asked for
        has_base = '"@base"' in text
        parts[::2] = [_with_text_kept(each, has_base) for each in parts[::2]]
    return "".join(parts)


def _inlined(
    name: str, context: Any, remote: Callable[[str], Any], within: tuple[str, ...] = ()
) -> Any:
    """The value of a `@context` key, with each URL replaced. `within` has those on the way."""
    if isinstance(context, list):
        parts = (_inlined(name, each, remote, within) for each in context)
        return [one for each in parts for one in (each if isinstance(each, list) else [each])]
    if isinstance(context, str):
        if _key(context) in within:
            raise InputError(f"{name}: the JSON-LD context '{context}' includes itself")
        return _inlined(name, remote(context), remote, (*within, _key(context)))
    if not isinstance(context, dict):
        return context
    own = {
        term: meaning | {"@context": _inlined(name, meaning["@context"], remote, within)}
        if isinstance(meaning, dict) and "@context" in meaning
        else meaning
        for term, meaning in context.items()
        if not (within and term == "@base")  # JSON-LD ignores it in a remote context
    }
    if not isinstance(url := own.get("@import"), str):
        return own
    if not isinstance(imported := _inlined(name, url, remote, within), dict):
        raise InputError(f"{name}: the context {url} must be one object to be imported")
    return imported | {term: meaning for term, meaning in own.items() if term != "@import"}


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


def _key(url: str) -> str:
    return "schema.org" if _SCHEMA_ORG.fullmatch(url) else url.removesuffix("/")


def _stand_in_for_schema_org(text: str) -> dict[str, object]:
    """A context with only the terms that this document uses, since each record may repeat it."""
    context: dict[str, object] = {"@vocab": _VOCABULARY, "id": "@id", "type": "@type"}
    for name, colon in sorted(set(_NAME.findall(text))):
        if colon and name in _PREFIXES:
            context[name] = _PREFIXES[name]
        elif not colon and _LINK.fullmatch(name):
            context[name] = {"@id": _VOCABULARY + name, "@type": "@id"}
    return context


def _with_text_kept(text: str, has_base: bool) -> str:
    """Mark the values of links that are text, as in `"license": "CC BY 4.0"`.

    JSON-LD would drop that one, and take `"MIT"` for the name of a file beside the document.
    """

    def marked(string: re.Match[str]) -> str:
        try:
            value = json.loads(string[0])
        except ValueError:  # for the parser to report
            return string[0]
        is_link = _REFERENCE.fullmatch(value) and (has_base or _NO_WORD.match(value))
        return string[0] if is_link else f'{{"@value": {string[0]}}}'

    return _STRINGS.sub(lambda found: found[1] + re.sub(_STRING, marked, found[2]), text)
