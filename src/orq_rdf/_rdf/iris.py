"""IRI references resolved by RFC 3986. `urljoin` drops an empty `#` and knows few schemes."""

import re

_PARTS = re.compile(r"([A-Za-z][A-Za-z0-9+.-]*:)?(//[^/?#]*)?([^?#]*)(\?[^#]*)?(#.*)?", re.DOTALL)
_INVALID = re.compile(r'[\x00-\x20<>"{}|\\^`\x7F-\x9F]|%(?![0-9A-Fa-f]{2})|#.*#')


def resolve(reference: str, base: str | None) -> str | None:
    """The absolute IRI, or None if the reference is invalid or lacks the base it needs."""
    if _INVALID.search(reference):
        return None
    scheme, authority, path, query, fragment = _split(reference)
    if scheme:
        return reference
    if base is None or ":" in path.partition("/")[0]:
        return None
    scheme, base_authority, base_path, base_query, _ = _split(base)
    if not authority and not path:
        return scheme + base_authority + base_path + (query or base_query) + fragment
    if not authority and path[0] != "/":
        path = (base_path[: base_path.rfind("/") + 1] or "/" * bool(base_authority)) + path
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
    return "/" * path.startswith("/") + "/".join(kept)
