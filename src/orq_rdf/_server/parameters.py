"""Read the parameters of a request, as the SPARQL 1.1 protocol sends them."""

from __future__ import annotations

import asyncio
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING
from urllib.parse import parse_qsl

import pyoxigraph

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.terms import Term, Triple, iri
from orq_rdf._rdf.write import as_lines
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf._server.replies import RefusedError
from orq_rdf._server.settings import ServerSettings
from orq_rdf.options import REQUEST

if TYPE_CHECKING:  # workers need no Starlette
    from starlette.requests import Request

MAX_URL = 1_000_000
TOO_LONG = f"the limit on a URL is {MAX_URL:,} bytes; send the query by POST"

_FORM = "application/x-www-form-urlencoded"
_DIRECT = {"application/sparql-query": "query", "application/sparql-update": "update"}
_MAX_PARAMETERS = 10_000
# A form sends its empty fields, and rdflib its own name for the default graph.
_NO_GRAPH = ("", "urn:x-rdflib:default")


@dataclass(frozen=True)
class Parameters:
    """What a request asks for, in a form that can be sent to a worker. Each is checked when read.

    `pairs` are those of the URL and the body. A bare query or update counts as one of them.
    """

    pairs: Sequence[tuple[str, str]]
    accept: str = ""
    path_semantics: str | None = None
    default_semantics: str = ""
    default_duplicates: bool | None = None

    def every(self, name: str) -> list[str]:
        return [value for key, value in self.pairs if key == name]

    def one(self, name: str) -> str | None:
        if len(values := self.every(name)) > 1:
            raise InputError(f"'{name}' is given more than once")
        return values[0] if values else None

    def semantics(self) -> str:
        given = filter(None, [self.path_semantics, self.one("semantics")])
        names = {registry().find(name).name for name in given}
        if len(names) > 1:
            raise InputError("the path and the parameter name different semantics")
        return names.pop() if names else registry().find(self.default_semantics).name

    def names(self) -> str:
        if (names := self.one("names") or "all") not in REQUEST["names"].choices:
            raise InputError("'names' is all or one")
        return names

    def flag(self, name: str) -> bool | None:
        if (given := self.one(name)) not in (None, "true", "false"):
            raise InputError(f"'{name}' is true or false")
        return None if given is None else given == "true"

    def number(self, name: str) -> int:
        if not (text := self.one(name) or "0").isdecimal() or len(text) > 9:
            raise InputError(f"'{name}' must be a whole number below a billion")
        return int(text)

    def triples(self, name: str) -> list[Triple]:
        """The values, three at a time. They are only fit to be looked up; see `triple_of`."""
        terms = self.every(name)
        if len(terms) % 3 or not all(terms):
            raise InputError(f"give '{name}' three times for each fact")
        return list(zip(terms[::3], terms[1::3], terms[2::3], strict=True))

    def graphs(self, name: str) -> tuple[Term, ...]:
        given = dict.fromkeys(each for each in self.every(name) if each not in _NO_GRAPH)
        try:
            return tuple(iri(pyoxigraph.NamedNode(each).value) for each in given)
        except ValueError as error:
            raise InputError(f"'{name}' must be an absolute IRI: {error}") from None


def triple_of(terms: list[str]) -> Triple:
    """Take three terms as in N-Triples, and nothing that a file would read as more than that."""
    with suppress(SyntaxError, ValueError):
        subject, predicate, value = terms
        (quad,) = pyoxigraph.parse(as_lines([terms]), pyoxigraph.RdfFormat.N_TRIPLES, lenient=True)
        if str(quad.triple) == " ".join(terms) and " " not in subject + predicate:
            return subject, predicate, value
    raise InputError(
        "give 'term' three times: a subject, a predicate and an object, as in N-Triples"
    )


async def parameters_of(request: Request, settings: ServerSettings) -> Parameters:
    if len(request.scope["query_string"]) > MAX_URL:
        raise RefusedError(414, TOO_LONG)
    pairs = _form(request.scope["query_string"])
    if request.method == "POST":
        pairs += await _posted(request, settings)
    accept, in_path = request.headers.getlist("accept"), request.path_params.get("semantics")
    return Parameters(pairs, ",".join(accept), in_path, settings.semantics, settings.duplicates)


async def _posted(request: Request, settings: ServerSettings) -> list[tuple[str, str]]:
    media_type, *options = request.headers.get("content-type", "").lower().split(";")
    if (media_type := media_type.strip()) not in (_FORM, *_DIRECT):
        raise RefusedError(415, f"send the body as one of {', '.join([_FORM, *_DIRECT])}")
    for name, _, value in (option.strip().partition("=") for option in options):
        if name == "charset" and value.strip('"') not in ("utf-8", "utf8", "us-ascii"):
            raise RefusedError(415, "send the body in UTF-8")
    if request.headers.get("content-encoding", "identity").lower() != "identity":
        raise RefusedError(415, "send the body uncompressed")
    body = await _body(request, settings)
    return _form(body) if media_type == _FORM else [(_DIRECT[media_type], _text(body))]


async def _body(request: Request, settings: ServerSettings) -> bytes:
    body = bytearray()
    try:
        async with asyncio.timeout(settings.timeout):
            async for chunk in request.stream():
                body += chunk
                if len(body) > settings.max_body:
                    raise RefusedError(413, f"the limit on a body is {settings.max_body:,} bytes")
    except TimeoutError:
        raise RefusedError(
            408, "the body did not arrive in time", {"Connection": "close"}
        ) from None
    return bytes(body)


def _text(content: bytes) -> str:
    try:
        return content.decode()
    except UnicodeError:
        raise InputError("the request is not valid UTF-8") from None


def _form(content: bytes) -> list[tuple[str, str]]:
    try:
        return parse_qsl(content.decode(), True, errors="strict", max_num_fields=_MAX_PARAMETERS)
    except ValueError:
        raise InputError("the parameters are not valid UTF-8, or are too many") from None
