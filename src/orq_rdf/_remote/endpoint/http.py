"""Sending queries and updates by the SPARQL protocol, and turning failures into messages.

Credentials, the timeout and the use of a proxy come from the environment. No redirect is followed,
and no message or log shows a credential or the parameters of a URL.
"""

import base64
import csv
import io
import json
import logging
import math
import os
import re
import threading
import time
from collections.abc import Callable, Iterable
from contextlib import closing, suppress
from contextvars import ContextVar
from dataclasses import dataclass, field
from functools import cache
from typing import Any, Self, TypeVar
from urllib.parse import parse_qsl, unquote, urlencode, urlsplit, urlunsplit
from urllib.request import getproxies, proxy_bypass

import urllib3
from urllib3 import BaseHTTPResponse, exceptions

from orq_rdf._base.errors import InputError, UpstreamError
from orq_rdf._base.limits import limits
from orq_rdf._base.urls import UrlInProject, has_login
from orq_rdf._rdf.terms import Term, iri

Binding = dict[str, dict[str, Any]]
_Item = TypeVar("_Item")
_Result = TypeVar("_Result")

_LONGEST_WAIT = 60  # seconds, whatever Retry-After asks for
_TIMEOUT = 300.0
_SIDE_BY_SIDE = 4
_JSON, _CSV = "application/sparql-results+json", "text/csv"
_SETTING = "ORQ_RDF_UPSTREAM_"
# What RDF4J and GraphDB, Blazegraph, and Stardog call it. Other stores ignore these.
_NO_INFERENCE = dict.fromkeys(["infer", "includeInferred", "reasoning"], "false")
_GRAPH_CHOICE = ("default-graph-uri", "named-graph-uri")
# The store's IRIs go back to it in queries, where these characters would end them.
NOT_IN_IRI = re.compile(r'[\x00-\x20<>"{}|^`\\]')
_SHORTEST_KEY = 6

# urllib3 logs each URL with its parameters, so it logs nothing of our requests.
_is_requesting = ContextVar("is_requesting", default=False)
for _module in ("connection", "connectionpool", "util.retry"):
    logging.getLogger(f"urllib3.{_module}").addFilter(lambda _: not _is_requesting.get())


class _Retry(urllib3.Retry):
    """A query that has used up its time is not sent again, which would only add to the load."""

    def increment(self, *args: Any, **details: Any) -> Self:
        if isinstance(error := details.get("error"), exceptions.ReadTimeoutError):
            raise error
        return super().increment(*args, **details)


class QueryRefusedError(UpstreamError):
    """The store answered a request with an error of its own."""


class UnreachableError(UpstreamError):
    """No connection was made, so the store has not seen the request."""


def side_by_side(work: Callable[[_Item], _Result], items: Iterable[_Item]) -> list[_Result]:
    """`map` for independent requests, a few at a time. The first failure stops the rest."""
    waiting = list(enumerate(items))[::-1]
    results: dict[int, _Result] = {}
    failures: list[BaseException] = []

    def take_turns() -> None:
        with suppress(IndexError):  # nothing is left
            while not failures:
                place, item = waiting.pop()
                try:
                    results[place] = work(item)
                except BaseException as error:
                    failures.append(error)

    # Unlike those of an executor, these threads do not hold up an interrupted command.
    others = range(min(_SIDE_BY_SIDE, len(waiting)) - 1)
    threads = [threading.Thread(target=take_turns, daemon=True) for _ in others]
    for thread in threads:
        thread.start()
    take_turns()
    for thread in threads:
        if not failures:
            thread.join()
    if failures:
        raise failures[0]
    return [results[place] for place in sorted(results)]


@dataclass(frozen=True)
class Endpoint:
    """Credentials are read from the environment for each request, so no copy of this has them."""

    url: str = field(repr=False)

    def __post_init__(self) -> None:
        try:
            parts = urlsplit(self.url)
            is_whole = bool(parts.hostname) and parts.port != 0
        except ValueError:
            is_whole = False
        if not is_whole:
            raise InputError("the URL of the endpoint needs a valid host and port")
        if "@" in parts.netloc or has_login(parts.netloc + parts.path):
            raise InputError(
                f"give credentials in {_SETTING}USER and {_SETTING}PASSWORD, not in the URL"
            )

    @property
    def name(self) -> str:
        """Without the parameters, which may hold a key."""
        return urlunsplit((*urlsplit(self.url)[:3], "", ""))

    @property
    def chosen_graphs(self) -> tuple[Term, ...]:
        """Stores differ in how they heed the choice, so our queries name the graphs instead."""
        names = [value for name, value in self._parameters() if name in _GRAPH_CHOICE]
        if any(NOT_IN_IRI.search(name) or ":" not in name for name in names):
            raise InputError(f"{self.name}: a graph that the URL chooses is not an absolute IRI")
        return tuple(dict.fromkeys(map(iri, names)))

    def _parameters(self) -> list[tuple[str, str]]:
        return parse_qsl(urlsplit(self.url).query)

    def _query_request(self, query: str) -> tuple[str, dict[str, str]]:
        """The URL and the form. The store is asked to infer nothing, unless the URL says."""
        parts = urlsplit(self.url)
        kept = (p for p in parts.query.split("&") if p.partition("=")[0] not in _GRAPH_CHOICE)
        given, form = dict(self._parameters()), {"query": query}
        asked = {name for name, value in given.items() if value.lower() != "false"}
        asked.add(parts.path.rpartition("/")[2])  # as in /query/reasoning
        if asked.isdisjoint(_NO_INFERENCE):
            form |= {name: value for name, value in _NO_INFERENCE.items() if name not in given}
        return urlunsplit(parts._replace(query="&".join(kept))), form

    def failure(self, problem: str) -> UpstreamError:
        return UpstreamError(f"{self.name}: {problem}")

    def select(self, query: str, only_iris: bool = False) -> list[Binding]:
        """The rows of a query. CSV does not tell the kinds of terms, so it needs `only_iris`."""
        retries = _Retry(
            total=2,
            allowed_methods=["POST"],
            status_forcelist=[429, 502, 503],
            raise_on_status=False,
            backoff_factor=limits().retry_seconds,
            retry_after_max=min(_LONGEST_WAIT, math.ceil(_timeout())),
        )
        return self._select(query, only_iris, _timeout(), retries)

    def is_up(self, seconds: float) -> bool:
        """Whether one try of a query that reads nothing succeeds in time."""
        try:
            self._select("SELECT (1 AS ?up) WHERE {}", False, seconds, retries=False)
        except UpstreamError:
            return False
        return True

    def _select(
        self, query: str, only_iris: bool, seconds: float, retries: _Retry | bool
    ) -> list[Binding]:
        accept = _CSV if only_iris else _JSON
        response, body = self._post(*self._query_request(query), seconds, retries, accept)
        self._require_success(response, body)
        kind = self._quoted(response.headers.get("Content-Type", "text/plain").partition(";")[0])
        is_csv = only_iris and kind == _CSV
        try:
            bindings = _from_csv(body) if is_csv else json.loads(body)["results"]["bindings"]
        except (ValueError, LookupError, TypeError, RecursionError, csv.Error):
            bindings = None
        if isinstance(bindings, list):
            return bindings
        if is_csv or body.lstrip().startswith(b"{"):
            raise self.failure("the response is cut short, or not SPARQL results")
        raise self.failure(f"answered with {kind}, not SPARQL results; is it the query endpoint?")

    def update(self, text: str) -> None:
        """Send an update, and only once: a store that does not answer may still have applied it."""
        response, body = self._post(self.url, {"update": text}, _timeout(), retries=False)
        if response.status == 400:
            said = self._quoted(body.decode(errors="replace"))
            raise InputError(f"the remote store refused the update: {said}")
        if response.status not in (201, 204):
            self._require_success(response, body)

    def _post(
        self,
        url: str,
        form: dict[str, str],
        seconds: float,
        retries: _Retry | bool,
        accept: str = _JSON,
    ) -> tuple[BaseHTTPResponse, bytes]:
        """Send a form, and read the whole response, whatever its status."""
        headers = {
            "Accept": accept,
            "Accept-Encoding": "gzip",
            "Content-Type": "application/x-www-form-urlencoded",
            "User-Agent": "orq-rdf",
        }
        if authorization := _authorization():
            self._require_trusted_host()
            headers["Authorization"] = authorization
        token = _is_requesting.set(True)
        try:
            response = _connections(os.getpid(), _proxy(self.url)).urlopen(
                "POST",
                url,
                body=urlencode(form).encode(),
                headers=headers,
                timeout=seconds,
                retries=retries,
                redirect=False,
                preload_content=False,
            )
            return response, _read_within(response, seconds)
        except (exceptions.HTTPError, OSError, UnicodeError) as error:
            raise self._transport_failure(error, seconds) from None
        finally:
            _is_requesting.reset(token)

    def _transport_failure(self, error: BaseException, seconds: float) -> UpstreamError:
        if isinstance(error, exceptions.MaxRetryError):
            error = error.reason or error
        # To urllib3, a refused connection is a kind of timeout.
        is_unsent = isinstance(error, exceptions.ConnectTimeoutError)
        kind = UnreachableError if is_unsent else UpstreamError
        if cause := _system_error(error):
            return kind(f"{self.name}: {cause}")
        if isinstance(error, TimeoutError | exceptions.TimeoutError):
            problem = f"no whole answer within {seconds:g} s; {_SETTING}TIMEOUT allows more"
            return kind(f"{self.name}: {problem}", timed_out=True)
        if isinstance(error, exceptions.InvalidHeader):
            return self.failure(self._quoted(str(error)))
        return self.failure("the response is cut short, or not HTTP")

    def _require_trusted_host(self) -> None:
        """Whoever wrote a project file need not be the owner of the credentials."""
        origin = urlunsplit((*urlsplit(self.url)[:2], "", "", "")).lower()
        if isinstance(self.url, UrlInProject) and _setting("ORIGIN").lower().rstrip("/") != origin:
            raise InputError(
                f"{self.name}: only a project file names this store, so it is not sent the"
                f" environment's credentials; if they are for it, set {_SETTING}ORIGIN={origin}"
            )

    def _quoted(self, text: str) -> str:
        """The start of what the store said, which may echo the request."""
        query = urlsplit(self.url).query
        values = [each.split("=", 1)[-1] for each in query.split("&")]
        values += [value for _, value in self._parameters()]
        keys = [each for each in values if len(each) >= _SHORTEST_KEY]
        for secret in [query, *keys, _authorization().partition(" ")[2], _setting("PASSWORD")]:
            text = text.replace(secret, "***") if secret else text
        return "".join(filter(str.isprintable, text.strip().partition("\n")[0]))[:300]

    def _require_success(self, response: BaseHTTPResponse, body: bytes) -> None:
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
            detail = f"redirects are not followed; if you trust it, give {self._quoted(target)}"
        else:
            detail = self._quoted(body.decode(errors="replace"))
        kind = QueryRefusedError if status in (400, 500, 501) else UpstreamError
        raise kind(f"{self.name}: HTTP {status}: {detail}", timed_out=status in (408, 504))


def _read_within(response: BaseHTTPResponse, seconds: float) -> bytes:
    """The timeout of a socket only bounds each pause, so a trickle could go on for ever."""
    deadline, blocks = time.monotonic() + seconds, []
    with closing(response):  # by then a response that was read whole has left its connection
        while block := response.read1(1 << 20, decode_content=True):
            blocks.append(block)
            if time.monotonic() > deadline:
                raise TimeoutError
    return b"".join(blocks)


def _from_csv(body: bytes) -> list[Binding]:
    if not body.endswith(b"\n"):
        raise ValueError("the last row is cut")
    names, *rows = csv.reader(io.StringIO(body.decode(), newline=""), strict=True)
    cell = cache(lambda text: {"type": "uri", "value": text})
    return [{n: cell(text) for n, text in zip(names, row, strict=True) if text} for row in rows]


@cache
def _connections(process: int, proxy: str) -> urllib3.PoolManager:
    """A forked process gets its own, since two must never share a socket."""
    if not proxy:
        return urllib3.PoolManager(maxsize=4 * _SIDE_BY_SIDE)
    try:
        parts = urllib3.util.parse_url(proxy if "://" in proxy else f"http://{proxy}")
        login = urllib3.make_headers(proxy_basic_auth=parts.auth and unquote(parts.auth))
        address = parts._replace(auth=None).url
        return urllib3.ProxyManager(address, proxy_headers=login, maxsize=4 * _SIDE_BY_SIDE)
    except ValueError:
        raise InputError("the proxy in the environment is not an http or https URL") from None


def _proxy(url: str) -> str:
    asked = _setting("PROXY").lower()
    if asked in ("", "0", "false"):
        return ""
    if asked not in ("1", "true"):
        raise InputError(f"{_SETTING}PROXY must be 1 or 0; name the proxy in https_proxy")
    parts = urlsplit(url)
    return "" if proxy_bypass(parts.netloc) else getproxies().get(parts.scheme, "")


def _system_error(error: BaseException | None) -> str:
    """What the system said, such as "Connection refused", from under urllib3's wrappers."""
    while error and not isinstance(error, OSError):
        error = error.__cause__ or error.__context__
    if not isinstance(error, OSError) or isinstance(error, TimeoutError):
        return ""
    return error.strerror or str(error)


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
