"""Refuse requests with a foreign host name, from another site, or without the token."""

import hmac
import ipaddress

from starlette.requests import Request

from orq_rdf._server.replies import RefusedError
from orq_rdf._server.settings import TOKEN_VARIABLE, ServerSettings
from orq_rdf.options import flag


def require_known_host(request: Request, settings: ServerSettings) -> None:
    """Refuse DNS rebinding, where a web page points a name of its own at the loopback address."""
    if not _is_loopback((request.scope.get("server") or [""])[0]):
        return
    name = _host_name(request)
    if not (name in ("localhost", *map(str.lower, settings.allow_hosts)) or _address(name)):
        raise RefusedError(403, f"the host name {name} is not allowed; see {flag('allow_hosts')}")


def _host_name(request: Request) -> str:
    host = request.headers.get("host", "localhost").lower()
    return host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]


def _is_loopback(name: str) -> bool:
    address = _address(name)
    return address is not None and (getattr(address, "ipv4_mapped", None) or address).is_loopback


def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def require_known_origin(request: Request, settings: ServerSettings) -> None:
    """Refuse a form posted from another site. A browser would only hide the response."""
    is_foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    is_allowed = "*" in settings.cors or request.headers.get("origin") in settings.cors
    if request.method == "POST" and is_foreign and not is_allowed:
        raise RefusedError(403, f"requests from other sites are not allowed; see {flag('cors')}")


def require_own_page(request: Request, settings: ServerSettings) -> None:
    """With no token, only the page itself may write, on this machine and through no proxy."""
    if settings.token is not None:
        return
    ends = (request.scope.get(end) or [""] for end in ("server", "client"))
    name = _host_name(request)
    is_local = all(_is_loopback(end[0]) for end in ends)
    if not (is_local and (name == "localhost" or _is_loopback(name))):
        raise RefusedError(403, f"beyond loopback, decisions need a token; set {TOKEN_VARIABLE}")
    if (
        request.headers.get("origin")
        != f"{request.scope['scheme']}://{request.headers.get('host')}"
    ):
        raise RefusedError(403, "with no token, only this server's own page may save a decision")


def require_token(request: Request, settings: ServerSettings) -> None:
    if settings.token is None:
        return
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    is_right = hmac.compare_digest(given.strip().encode(), settings.token.encode())
    if not (is_right and scheme.lower() == "bearer"):
        challenge = {"WWW-Authenticate": 'Bearer realm="orq-rdf"'}
        raise RefusedError(401, "this needs the header Authorization: Bearer TOKEN", challenge)
