"""The command `serve`."""

from __future__ import annotations

import gc
import ipaddress
from argparse import Namespace
from collections.abc import Callable
from dataclasses import fields
from typing import TYPE_CHECKING

from orq_rdf._frontends.cli.printing import remark
from orq_rdf._frontends.server.extra import require
from orq_rdf._frontends.server.settings import TOKEN_VARIABLE, Settings

if TYPE_CHECKING:
    from orq_rdf._knowledge.backends.base import Backend


def serve(arguments: Namespace, open_backend: Callable[[], Backend]) -> None:
    require("starlette", "uvicorn")
    from orq_rdf._frontends.server.listening import bound, listen
    from orq_rdf._frontends.server.service import Service

    given = {each.name: getattr(arguments, each.name, None) for each in fields(Settings)}
    settings = Settings(**{name: value for name, value in given.items() if value is not None})
    # Before the data is read, so that a port in use does not cost a load.
    with bound(arguments.host, arguments.port) as listener:
        service = Service(open_backend(), settings)
        address, port, *_ = listener.getsockname()
        if settings.token is None and not ipaddress.ip_address(address).is_loopback:
            remark(f"warning: whoever reaches this port can read the data; set {TOKEN_VARIABLE}")
        gc.freeze()
        gc.set_threshold(10_000, 10, 10)  # unlike a command, a server lives to see its garbage
        try:
            service.start()
            url = f"http://[{address}]:{port}/" if ":" in address else f"http://{address}:{port}/"
            remark(f"serving {url}sparql, and a page at {url}")
            listen(service, listener)
        finally:
            service.stop()
