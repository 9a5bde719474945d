"""uvicorn's HTTP connection, with bounds on how long a client may idle and how much it may send."""

import asyncio
import resource
from http import HTTPStatus

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

from orq_rdf._base.limits import Limits
from orq_rdf._server.protocol import MAX_URL, TOO_LONG

MAX_HEAD = MAX_URL + 65_536
_BYTES_A_SECOND = 500


def _capacity() -> int:
    """How many connections are kept. Half of the open files are left for other uses."""
    files = resource.getrlimit(resource.RLIMIT_NOFILE)[0]
    return 512 if files == resource.RLIM_INFINITY else min(512, files // 2)


class Connection(H11Protocol):
    limits: Limits
    _is_refused = False
    _unsent = 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        has_room = len(self.connections) < _capacity() or self._drop_an_idle_one()
        super().connection_made(transport)
        if not has_room:
            self._refuse(503, "too many connections; try again")
        self._due = self.loop.time() + self.limits.request_seconds
        self._timer = self.loop.call_at(self._due, self._look)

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
        if self.conn.our_state is not h11.IDLE or len(head) <= MAX_HEAD:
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

    def _look(self) -> None:
        now, unsent = self.loop.time(), self.transport.get_write_buffer_size()
        if unsent and unsent != self._unsent:
            self._due = now + self.limits.response_seconds
        elif not unsent and self._has_request:  # the application bounds the body and the work
            self._due = now + self.limits.request_seconds
        self._unsent = unsent
        if now < self._due:
            self._timer = self.loop.call_at(
                min(self._due, now + self.limits.request_seconds), self._look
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
