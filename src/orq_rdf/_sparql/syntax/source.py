"""The text of a query or an update, which users give as a string or as the path of a file."""

import os
import re

from orq_rdf._base.errors import InputError
from orq_rdf._rdf.read.files import File


def read_sparql(
    given: object, name: str, base: str | None, last_base: str | None
) -> tuple[str, str, str | None]:
    """The text, what to call it in messages, and its base: `base`, its file, or `last_base`."""
    if isinstance(given, str):
        if re.fullmatch(r"[^\s{<#]+\.(rq|ru|sparql)(\.gz)?", given):
            raise InputError(f"a string is the text of {name}; for a file give Path({given!r})")
        return given, name, base or last_base
    if not isinstance(given, os.PathLike):
        raise InputError(f"expected the text or path of {name}, not {type(given).__name__}")
    file = File.named(given)
    return file.text(), file.name, base or file.iri or last_base
