"""JSON-LD, with its contexts in the file."""

import io
import re

from pyoxigraph import RdfFormat

from orq_rdf._base.errors import InputError, warn
from orq_rdf._rdf.read.documents import Document
from orq_rdf._rdf.read.files import File
from orq_rdf._rdf.read.syntaxes.nesting import limit_nesting
from orq_rdf._rdf.read.syntaxes.quads import malformed, read_quads

_REMOTE = re.compile(rb'"@(?:context|import)"\s*:\s*\[?\s*"([^"]*)"')


def read_json_ld(file: File, base: str | None) -> Document:
    content = file.read()
    limit_nesting(
        file.name,
        content,
        "objects and arrays",
        skipping=rb'"(?:[^"\\]++|\\.)*+"?[^"{}\[\]]*+',
        opening=rb"[{\[]",
        closing=rb"[}\]]",
    )
    try:
        return read_quads(io.BytesIO(content), RdfFormat.JSON_LD, base)
    except SyntaxError:
        # The quick parser keeps the keys and values that are not IRIs, and JSON-LD drops them.
        document = _read_exactly(file, content, base)
    if not len(document.quads):
        raise InputError(f"{file.name}: this is JSON but not JSON-LD: no key is mapped to an IRI")
    warn(f"{file.name}: keys that the @context does not map, and malformed IRIs, are left out")
    return document


def _read_exactly(file: File, content: bytes, base: str | None) -> Document:
    try:
        return read_quads(io.BytesIO(content), RdfFormat.JSON_LD, base, quick=False)
    except SyntaxError as error:
        file.require_utf8()
        if "remote context" not in error.msg:
            raise malformed(file, error, "JSON-LD") from None
        remote = _REMOTE.search(content)
        raise InputError(
            f"{file.name}: the remote JSON-LD context{f' {remote[1].decode()}' if remote else ''}"
            " is not fetched; put the context itself in the file"
        ) from None
