"""Running the application on a port, with uvicorn."""

import asyncio
import socket

import uvicorn

from orq_rdf._base.errors import InputError
from orq_rdf._server.app import build_app
from orq_rdf._server.connections import MAX_HEAD, Connection
from orq_rdf._server.service import Service

_SECONDS_TO_SAY_GOODBYE = 5


def bound(host: str, port: int) -> socket.socket:
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        listener = socket.create_server((address[0], port, *address[2:]), family=family)
    except (OSError, OverflowError, UnicodeError) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(f"cannot listen on {host}, port {port}: {cause}") from None
    # asyncio sets this only on sockets of its own. Without it a response waits 40 ms for an ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    return listener


def listen(service: Service, listener: socket.socket) -> None:
    """Serve until a signal comes."""
    server_of(service).run([listener])


def server_of(service: Service) -> uvicorn.Server:
    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            # First, so that running queries are answered with a 503 rather than waited for.
            await asyncio.to_thread(service.stop)
            await super().shutdown(sockets)

    class Limited(Connection):
        limits = service.settings.limits

    config = uvicorn.Config(
        build_app(service),
        log_level="warning",
        access_log=False,
        server_header=False,
        ws="none",
        http=Limited,
        h11_max_incomplete_event_size=MAX_HEAD,
        timeout_graceful_shutdown=_SECONDS_TO_SAY_GOODBYE,
    )
    return Server(config)
