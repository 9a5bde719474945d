"""One request of the SPARQL protocol. Only the given URL is contacted: no proxy, no redirect."""

import base64
import json
import math
import os
import re
import time
from contextlib import closing
from dataclasses import dataclass
from http.client import HTTPConnection, HTTPException, HTTPResponse, HTTPSConnection
from typing import Any
from urllib.parse import quote, urlencode, urlsplit, urlunsplit

from orq_rdf._base.errors import InputError, UpstreamError

Binding = dict[str, dict[str, Any]]

PAUSES = (0.2, 1.0)  # before each retry
_TIMEOUT = 300.0
_PASSING = (429, 502, 503)
_SETTING = "ORQ_RDF_UPSTREAM_"


class _PassingError(UpstreamError):
    """Another try may succeed."""


@dataclass(frozen=True)
class Endpoint:
    """Credentials are read from the environment for each request, so no copy of this has them."""

    url: str

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            is_whole = bool(parts.hostname) and parts.port != 0
        except ValueError:
            is_whole = False
        if not is_whole:
            raise InputError("the URL of the endpoint needs a valid host and port")
        if "@" in parts.netloc:
            raise InputError(
                f"give credentials in {_SETTING}USER and {_SETTING}PASSWORD, not in the URL"
            )

    @property
    def name(self) -> str:
        """Without the parameters, which may hold a key."""
        return urlunsplit((*urlsplit(self.url)[:3], "", ""))

    def failure(self, problem: str) -> UpstreamError:
        return UpstreamError(f"{self.name}: {problem}")

    def select(self, query: str) -> list[Binding]:
        for pause in PAUSES:
            try:
                return self._attempt(query)
            except _PassingError:
                time.sleep(pause)
        return self._attempt(query)

    def _attempt(self, query: str) -> list[Binding]:
        seconds = _timeout()
        try:
            response, body = self._exchange(query, seconds)
        except TimeoutError:
            problem = f"no whole answer within {seconds:g} s; {_SETTING}TIMEOUT allows more"
            raise UpstreamError(f"{self.name}: {problem}", timed_out=True) from None
        except OSError as error:
            raise _PassingError(f"{self.name}: {error.strerror or error}") from None
        except (HTTPException, UnicodeError):
            raise _PassingError(f"{self.name}: the response is cut short, or not HTTP") from None
        self._require_success(response, body)
        try:
            bindings = json.loads(body)["results"]["bindings"]
        except (ValueError, LookupError, TypeError, RecursionError):
            bindings = None
        if isinstance(bindings, list):
            return bindings
        if body.lstrip().startswith(b"{"):
            raise _PassingError(f"{self.name}: the response is cut short, or not SPARQL results")
        kind = response.headers.get_content_type()
        raise self.failure(f"answered with {kind}, not SPARQL results; is it the query endpoint?")

    def _exchange(self, query: str, seconds: float) -> tuple[HTTPResponse, bytes]:
        parts, deadline = urlsplit(self.url), time.monotonic() + seconds
        connect = HTTPSConnection if parts.scheme == "https" else HTTPConnection
        target = quote(urlunsplit(("", "", parts.path or "/", parts.query, "")), "%/?&=:;@+,")
        headers = {
            "Accept": "application/sparql-results+json",
            "Content-Type": "application/x-www-form-urlencoded",
            "User-Agent": "orq-rdf",
        }
        if authorization := _authorization():
            headers["Authorization"] = authorization
        with closing(connect(parts.netloc, timeout=seconds)) as connection:
            connection.request("POST", target, urlencode({"query": query}).encode(), headers)
            with connection.getresponse() as response:
                blocks = []
                while block := response.read1(1 << 20):
                    blocks.append(block)
                    if time.monotonic() > deadline:
                        raise TimeoutError
                if response.length:
                    raise HTTPException
                return response, b"".join(blocks)

    def _require_success(self, response: HTTPResponse, body: bytes) -> None:
        status = response.status
        # Virtuoso's "anytime" queries stop at its time limit, and may still have status 200.
        if status == 206 or response.headers.get("X-SQL-State", "00000") != "00000":
            problem = "the store gave a partial result; raise its own time limit"
            raise UpstreamError(f"{self.name}: {problem}", timed_out=True)
        if status == 200:
            return
        if status in (401, 403):
            detail = f"check {_SETTING}USER and {_SETTING}PASSWORD, or {_SETTING}TOKEN"
        elif status in (404, 405):
            detail = "is it the query endpoint?"
        elif 300 <= status < 400:
            target = response.headers.get("Location", "").partition("?")[0]
            detail = f"redirects are not followed; if you trust it, give {_quoted(target)}"
        else:
            detail = _quoted(body.decode(errors="replace"))
        kind = _PassingError if status in _PASSING else UpstreamError
        raise kind(f"{self.name}: HTTP {status}: {detail}", timed_out=status in (408, 504))


def _setting(name: str) -> str:
    return os.environ.get(_SETTING + name, "")


def _timeout() -> float:
    try:
        seconds = float(_setting("TIMEOUT") or _TIMEOUT)
    except ValueError:
        seconds = math.nan
    if not 0 < seconds < 1e9:
        raise InputError(f"{_SETTING}TIMEOUT must be a positive number of seconds")
    return seconds


def _authorization() -> str:
    if token := _setting("TOKEN").strip():
        if not re.fullmatch(r"[!-~]+", token):
            raise InputError(f"{_SETTING}TOKEN has characters that a token cannot have")
        return f"Bearer {token}"
    if user := _setting("USER"):
        return "Basic " + base64.b64encode(os.fsencode(f"{user}:{_setting('PASSWORD')}")).decode()
    return ""


def _quoted(text: str) -> str:
    """The start of what the store said, which may echo the request."""
    for secret in filter(None, [_authorization().partition(" ")[2], _setting("PASSWORD")]):
        text = text.replace(secret, "***")
    return "".join(filter(str.isprintable, text.strip().partition("\n")[0]))[:300]
