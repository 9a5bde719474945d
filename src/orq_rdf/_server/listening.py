"""Run the application on a port with uvicorn, with bounds on what a connection may do."""

import asyncio
import resource
import socket
from http import HTTPStatus

import h11
import uvicorn
from uvicorn.protocols.http.h11_impl import H11Protocol

from orq_rdf._base.errors import InputError
from orq_rdf._base.limits import Limits
from orq_rdf._server.app import build_app
from orq_rdf._server.dispatching import Dispatcher
from orq_rdf._server.parameters import MAX_URL, TOO_LONG

_SECONDS_TO_SHUT_DOWN = 5
_MAX_HEAD = MAX_URL + 65_536
_BYTES_A_SECOND = 500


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


def listen(dispatcher: Dispatcher, listener: socket.socket) -> None:
    """Serve until a signal comes."""
    server_of(dispatcher).run([listener])


def server_of(dispatcher: Dispatcher) -> uvicorn.Server:
    class Server(uvicorn.Server):
        async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
            # First, so that running queries are answered with a 503 rather than waited for.
            await asyncio.to_thread(dispatcher.stop)
            await super().shutdown(sockets)

    class Limited(Connection):
        limits = dispatcher.settings.limits

    config = uvicorn.Config(
        build_app(dispatcher),
        log_level="warning",
        access_log=False,
        server_header=False,
        ws="none",
        http=Limited,
        h11_max_incomplete_event_size=_MAX_HEAD,
        timeout_graceful_shutdown=_SECONDS_TO_SHUT_DOWN,
    )
    return Server(config)


def _capacity() -> int:
    """How many connections are kept. Half of the open files are left for other uses."""
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return 512 if files == resource.RLIM_INFINITY else min(512, files // 2)


class Connection(H11Protocol):
    """Drops a client that idles or dribbles until `_due`, and refuses one that sends too much."""

    limits: Limits
    _is_refused = False
    _unsent = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        has_room = len(self.connections) < _capacity() or self._drop_an_idle_one()
        super().connection_made(transport)
        if not has_room:
            self._refuse(503, "too many connections; try again")
        self._due = self.loop.time() + self.limits.request_seconds
        self._timer = self.loop.call_at(self._due, self._drop_if_late)

    def connection_lost(self, exc: Exception | None) -> None:
        self._timer.cancel()
        super().connection_lost(exc)

    def data_received(self, data: bytes) -> None:
        # Bytes earn time, so a long request on a slow line gets through and a dribble does not.
        earned = self._due + len(data) / _BYTES_A_SECOND
        self._due = max(self._due, min(earned, self.loop.time() + self.limits.request_seconds))
        if not self._is_refused:
            super().data_received(data)

    def on_response_complete(self) -> None:
        self._due = self.loop.time() + self.limits.request_seconds
        super().on_response_complete()

    def send_400_response(self, msg: str) -> None:
        head = self.conn.trailing_data[0]
        if self.conn.our_state is not h11.IDLE or len(head) <= _MAX_HEAD:
            super().send_400_response(msg)
        elif b"\n" in head[:MAX_URL]:
            self._refuse(431, "the headers are too long")
        else:
            self._refuse(414, TOO_LONG)

    def _refuse(self, status: int, message: str) -> None:
        """Answer, and read on: closing on unread bytes would reset the line and lose the answer."""
        self._is_refused = True
        self.transport.write(
            f"HTTP/1.1 {status} {HTTPStatus(status).phrase}\r\n"
            f"Content-Type: text/plain\r\nContent-Length: {len(message) + 1}\r\n"
            f"Connection: close\r\n\r\n{message}\n".encode()
        )

    @property
    def _has_request(self) -> bool:
        return self.cycle is not None and not self.cycle.response_complete

    @property
    def _is_idle(self) -> bool:
        """Whether it waits for its client, to send or to read."""
        is_unread = self._unsent > 0 and self.transport.get_write_buffer_size() > 0
        return is_unread or not self._has_request or self.cycle.more_body

    def _drop_if_late(self) -> None:
        now, unsent = self.loop.time(), self.transport.get_write_buffer_size()
        if unsent and unsent != self._unsent:
            self._due = now + self.limits.response_seconds
        elif not unsent and self._has_request:  # the application bounds the body and the work
            self._due = now + self.limits.request_seconds
        self._unsent = unsent
        if now < self._due:
            self._timer = self.loop.call_at(
                min(self._due, now + self.limits.request_seconds), self._drop_if_late
            )
        else:
            self._drop()

    def _drop_an_idle_one(self) -> bool:
        """Drop the longest idle connection, if any. Those with a response under way go last."""
        if idle := [c for c in self.connections if isinstance(c, Connection) and c._is_idle]:
            min(idle, key=lambda c: (c.transport.get_write_buffer_size() > 0, c._due))._drop()
        return bool(idle)

    def _drop(self) -> None:
        self.connections.discard(self)
        self.transport.abort()
