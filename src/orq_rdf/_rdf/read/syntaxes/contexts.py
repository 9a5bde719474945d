"""The remote JSON-LD contexts that the user supplies, put in the place of their URLs."""

import json
import os
import re
from collections.abc import Mapping, Sequence
from typing import Any

from orq_rdf._base.errors import InputError, warn
from orq_rdf._rdf.read.files import File, PathLike

GivenContexts = Mapping[str, PathLike] | str | Sequence[str] | None

_SCHEMA_ORG = re.compile(r"https?://(www\.)?schema\.org(/|/docs/jsonldcontext\.json(ld)?)?")


class Contexts:
    def __init__(self, given: GivenContexts = None) -> None:
        given = context_files(given)
        self.paths = [os.path.realpath(path) for path in given.values()]
        self._known = {_key(url): _read(File.named(path)) for url, path in given.items()}

    def inlined(self, context: Any, file: str, within: tuple[str, ...] = ()) -> Any:
        """The value of a `@context` key, with each URL replaced. `within` has those on the way."""
        if isinstance(context, list):
            parts = (self.inlined(each, file, within) for each in context)
            return [one for each in parts for one in (each if isinstance(each, list) else [each])]
        if isinstance(context, str):
            if _key(context) in within:
                raise InputError(f"{file}: the JSON-LD context {context} includes itself")
            return self.inlined(self._remote(context, file), file, (*within, _key(context)))
        if not isinstance(context, dict):
            return context
        own = {
            term: meaning | {"@context": self.inlined(meaning["@context"], file, within)}
            if isinstance(meaning, dict) and "@context" in meaning
            else meaning
            for term, meaning in context.items()
            if not (within and term == "@base")  # JSON-LD ignores it in a remote context
        }
        if not isinstance(url := own.get("@import"), str):
            return own
        if not isinstance(imported := self.inlined(url, file, within), dict):
            raise InputError(f"{file}: the context {url} must be one object to be imported")
        return imported | {term: meaning for term, meaning in own.items() if term != "@import"}

    def _remote(self, url: str, file: str) -> Any:
        if _key(url) not in self._known:
            advice = f"give its file with --context {url}=FILE"
            if not _SCHEMA_ORG.fullmatch(url):
                raise InputError(
                    f"{file}: the remote JSON-LD context {url} is not fetched; {advice}"
                )
            warn(
                f"{file}: schema.org's context is not fetched, and is read as its vocabulary alone,"
                f" so dates and URLs stay plain text; {advice}"
            )
            self._known[_key(url)] = {"@vocab": "http://schema.org/"}
        return self._known[_key(url)]


def context_files(given: GivenContexts) -> Mapping[str, PathLike]:
    if isinstance(given, Mapping):
        return given
    return dict(map(_url_and_file, [given] if isinstance(given, str) else given or ()))


def _key(url: str) -> str:
    return "schema.org" if _SCHEMA_ORG.fullmatch(url) else url.removesuffix("/")


def _url_and_file(text: str) -> tuple[str, str]:
    url, _, file = text.rpartition("=")
    if not (url and file):
        raise InputError(f"a context is given as URL=FILE, not as '{text}'")
    return url, file


def _read(file: File) -> Any:
    try:
        document = json.loads(file.text())
    except (ValueError, RecursionError) as error:
        raise InputError(f"{file.name}: a context must be JSON: {error}") from None
    if not (isinstance(document, dict) and "@context" in document):
        raise InputError(f'{file.name}: a context must be an object with the key "@context"')
    return document["@context"]
