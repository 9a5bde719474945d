"""The remote JSON-LD contexts that the user supplies, put in the place of their URLs."""

import json
import os
import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.read.files import File
from orq_rdf.options import GivenContexts, context_files, flag

# JSON has no comments, but exports often start with one.
LEAD_IN = re.compile(rb"(?s)(?:\s++|(?:#|//)[^\r\n]*+|/\*.*?\*/)*+")
_SCHEMA_ORG = re.compile(r"https?://(www\.)?schema\.org(/|/docs/jsonldcontext\.json(ld)?)?")


class Contexts:
    """The contexts that were given as files, by URL."""

    def __init__(self, given: GivenContexts = None) -> None:
        given = context_files(given)
        self.paths = [os.path.realpath(path) for path in given.values()]
        self.known = {_key(url): _read(File.named(path)) for url, path in given.items()}


@dataclass(frozen=True)
class ContextInliner:
    """Puts the contexts into one document."""

    contexts: Contexts
    file: str
    schema_org: Callable[[], Any]  # gives what stands in for that context, unless it is supplied

    def inlined(self, context: Any, within: tuple[str, ...] = ()) -> Any:
        """The value of a `@context` key, with each URL replaced. `within` has those on the way."""
        if isinstance(context, list):
            parts = (self.inlined(each, within) for each in context)
            return [one for each in parts for one in (each if isinstance(each, list) else [each])]
        if isinstance(context, str):
            if _key(context) in within:
                raise InputError(f"{self.file}: the JSON-LD context {context} includes itself")
            return self.inlined(self._remote(context), (*within, _key(context)))
        if not isinstance(context, dict):
            return context
        own = {
            term: meaning | {"@context": self.inlined(meaning["@context"], within)}
            if isinstance(meaning, dict) and "@context" in meaning
            else meaning
            for term, meaning in context.items()
            if not (within and term == "@base")  # JSON-LD ignores it in a remote context
        }
        if not isinstance(url := own.get("@import"), str):
            return own
        if not isinstance(imported := self.inlined(url, within), dict):
            raise InputError(f"{self.file}: the context {url} must be one object to be imported")
        return imported | {term: meaning for term, meaning in own.items() if term != "@import"}

    def _remote(self, url: str) -> Any:
        if _key(url) in self.contexts.known:
            return self.contexts.known[_key(url)]
        if _SCHEMA_ORG.fullmatch(url):
            return self.schema_org()
        raise InputError(
            f"{self.file}: the remote JSON-LD context {url} is not fetched;"
            f" give its file with {flag('context')} {url}=FILE"
        )


def _key(url: str) -> str:
    return "schema.org" if _SCHEMA_ORG.fullmatch(url) else url.removesuffix("/")


def _read(file: File) -> Any:
    try:
        document = json.loads(file.text())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name}: a context must be JSON: {error}") from None
    if not (isinstance(document, dict) and "@context" in document):
        raise InputError(f'{file.name}: a context must be an object with the key "@context"')
    return document["@context"]
