"""Check the server's options, and that the packages it needs are installed."""

import math
import os
import re
from dataclasses import dataclass, field
from importlib.util import find_spec

from orq_rdf._base.errors import InputError, UnsupportedError
from orq_rdf._base.limits import Limits, limits
from orq_rdf._dask import require_dask
from orq_rdf._repairs.semantics.registry import registry
from orq_rdf.options import ServerOptions, flag

TOKEN_VARIABLE = "ORQ_RDF_TOKEN"

_ORIGIN = re.compile(r"\*|[a-z][a-z0-9+.-]*://[^/\s]+")


def require(*packages: str) -> None:
    if os.name != "posix":
        raise UnsupportedError("serving needs a POSIX system; on Windows, use WSL")
    needed = ("starlette", "mimeparse", "prometheus_client", "psutil", *packages)
    if missing := [name for name in needed if find_spec(name) is None]:
        raise UnsupportedError(
            f'serving needs {" and ".join(missing)}: pip install "orq-rdf[server]"'
        )


def _token() -> str | None:
    token = os.environ.get(TOKEN_VARIABLE)
    # An empty one is most likely a secret that failed to arrive, so it must not turn the check off.
    if token is not None and not re.fullmatch("[!-~]+", token):
        raise InputError(f"{TOKEN_VARIABLE} must be printable ASCII with no spaces, and not empty")
    return token


@dataclass(frozen=True, repr=False)
class ServerSettings(ServerOptions):
    """The options, checked, and the token."""

    token: str | None = field(default_factory=_token)
    # Taken once, since the server's threads do not inherit them.
    limits: Limits = field(default_factory=limits)

    def __post_init__(self) -> None:
        if not registry().find(self.semantics).by_facts and self.duplicates:
            raise UnsupportedError(
                f"duplicates are not supported under {self.semantics}; use a semantics that picks"
                " one set of facts, such as grounded"
            )
        numbers = {
            "the timeout": self.timeout,
            "the number of workers": self.workers,
            "the limit on a body": self.max_body,
            "the limit on memory": self.max_memory,
            "the time between refreshes": self.refresh,
        }
        for name, number in numbers.items():
            if number is not None and not 0 < number < math.inf:
                raise InputError(f"{name} must be a finite number above 0, not {number}")
        if self.scheduler is not None:
            require_dask()
        if isinstance(self.cors, str) or isinstance(self.allow_hosts, str):
            raise InputError("give cors and allow_hosts as lists")
        for origin in self.cors:
            if not _ORIGIN.fullmatch(origin):
                raise InputError(f"'{origin}' is not * or an origin such as https://example.org")
        if self.update_url is not None and not self.allow_updates:
            raise InputError(f"{flag('update_url')} needs {flag('allow_updates')}")
        if self.allow_updates and self.token is None:
            raise InputError(f"allowing updates needs a token; set {TOKEN_VARIABLE}")

    @property
    def pool_size(self) -> int:
        """Two at least, so that one slow query holds up no other. Each costs memory."""
        return self.workers or min(max(os.cpu_count() or 0, 2), 4)
