"""Checks on the host, origin and token of a request."""

import hmac
import ipaddress
from functools import lru_cache

from starlette.requests import Request

from orq_rdf._frontends.server.messages import RefusedError
from orq_rdf._frontends.server.settings import Settings


def require_known_host(request: Request, settings: Settings) -> None:
    """Refuse DNS rebinding, where a web page points a name of its own at the loopback address."""
    local = _address((request.scope.get("server") or [""])[0])
    if local is None or not (getattr(local, "ipv4_mapped", None) or local).is_loopback:
        return
    host = request.headers.get("host", "localhost").lower()
    name = host[1:].partition("]")[0] if host.startswith("[") else host.partition(":")[0]
    if not (name in ("localhost", *map(str.lower, settings.allow_hosts)) or _address(name)):
        raise RefusedError(403, f"the host name {name} is not allowed; see --allow-host")


@lru_cache(maxsize=64)
def _address(name: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(name)
    except ValueError:
        return None


def require_known_origin(request: Request, settings: Settings) -> None:
    """Refuse a form posted from another site. A browser would only hide the response."""
    is_foreign = request.headers.get("sec-fetch-site") in ("cross-site", "same-site")
    is_allowed = "*" in settings.cors or request.headers.get("origin") in settings.cors
    if request.method == "POST" and is_foreign and not is_allowed:
        raise RefusedError(403, "requests from other sites are not allowed; see --cors")


def require_token(request: Request, settings: Settings) -> None:
    if settings.token is None:
        return
    scheme, _, given = request.headers.get("authorization", "").partition(" ")
    is_right = hmac.compare_digest(given.strip().encode(), settings.token.encode())
    if not (is_right and scheme.lower() == "bearer"):
        challenge = {"WWW-Authenticate": 'Bearer realm="orq-rdf"'}
        raise RefusedError(401, "this needs the header Authorization: Bearer TOKEN", challenge)
