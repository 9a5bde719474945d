"""Resolve IRI references by RFC 3986. `urljoin` drops an empty `#` and knows few schemes."""

import re

_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.DOTALL)
_ABSOLUTE = re.compile(r"[^/?#:]*:")  # or invalid, if what is before the colon is no scheme
_INVALID = re.compile(r'[\x00-\x20<>"{}|\\^`\x7F-\x9F]|%(?![0-9A-Fa-f]{2})|#.*#')


def resolve(reference: str, base: str | None) -> str | None:
    """The absolute IRI, or None if the reference is invalid or lacks the base it needs."""
    absolute = join(reference, base or "")
    return absolute if _split(absolute)[0] and not _INVALID.search(reference) else None


def join(reference: str, base: str) -> str:
    """Resolve without validating, for callers that check the result or allow spaces in paths."""
    if not base or _ABSOLUTE.match(reference):
        return reference
    if reference.startswith("#"):
        return base.partition("#")[0] + reference
    _, authority, path, query, fragment = _split(reference)
    scheme, base_authority, base_path, base_query, _ = _split(base)
    if not authority and not path:
        return scheme + base_authority + base_path + (query or base_query) + fragment
    if not authority and path[0] != "/":
        folder = base_path[: base_path.rfind("/") + 1]
        path = ("/" if base_authority and not folder else folder) + path
    return scheme + (authority or base_authority) + _without_dots(path) + query + fragment


def _split(reference: str) -> tuple[str, ...]:
    """The five parts, each with its delimiter."""
    match = _PARTS.fullmatch(reference)
    assert match, reference
    return match.groups("")


def _without_dots(path: str) -> str:
    segments = path.removeprefix("/").split("/")
    kept: list[str] = []
    for segment in segments:
        if segment == "..":
            del kept[-1:]
        elif segment != ".":
            kept.append(segment)
    if segments[-1] in (".", ".."):
        kept.append("")
    return ("/" if path.startswith("/") else "") + "/".join(kept)
