"""Accept HTTP connections, and drop those that are silent or stalled. Uvicorn would keep them for good."""

import asyncio
import logging
import socket
import ssl
import time
from collections.abc import Callable
from typing import Literal, get_args

import h11
from uvicorn.protocols.http.h11_impl import H11Protocol

log = logging.getLogger(__name__)

HEAD_SECONDS = 10.0
"""For a TLS handshake, and for all of a request's headers, however they trickle in."""
SILENCE_SECONDS = 65.0
"""For the next byte of a body, either way. An upload's own limit is shorter, and gives a reason."""
MOST_WAITING = 200
"""Connections that wait for a handshake, for headers, or for a body: so many of each."""
_CHECK_SECONDS = 1.0
_RETRY_SECONDS = 0.1

Awaited = Literal["head", "body"]


class Connection(H11Protocol):
    active = 0.0
    """When the client last got on with its part, by `time.monotonic`."""
    _unsent = 0

    @property
    def awaited(self) -> Awaited | None:
        """What the client has yet to send."""
        if self.conn.their_state is h11.SEND_BODY and not self.flow.read_paused:
            return "body"
        return "head" if self.conn.their_state is h11.IDLE and not self._is_sending else None

    @property
    def _is_sending(self) -> bool:
        return self.transport.get_write_buffer_size() > 0

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self.active = time.monotonic()
        super().connection_made(transport)

    def data_received(self, data: bytes) -> None:
        super().data_received(data)
        if self.conn.their_state is not h11.IDLE:
            self.active = time.monotonic()

    def on_response_complete(self) -> None:
        self.active = time.monotonic()
        super().on_response_complete()

    def resume_writing(self) -> None:
        self.active = time.monotonic()
        super().resume_writing()

    def is_overdue(self, now: float) -> bool:
        before, self._unsent = self._unsent, self.transport.get_write_buffer_size()
        is_our_turn = not (self.awaited or self._unsent or self.transport.is_closing())
        if is_our_turn or self._unsent != before:
            self.active = now
        return now - self.active > (HEAD_SECONDS if self.awaited == "head" else SILENCE_SECONDS)


class Acceptor:
    """Takes one connection at a time, so that room is made before the process runs out of files."""

    def __init__(
        self,
        make: Callable[[], Connection],
        connections: Callable[[], list[Connection]],
        tls: ssl.SSLContext | None,
    ) -> None:
        self._make, self._connections, self._tls = make, connections, tls
        self._handshakes: dict[asyncio.Task[None], None] = {}  # oldest first

    async def serve(self, listener: socket.socket) -> None:
        """Until it is cancelled. `listener` listens already."""
        loop = asyncio.get_running_loop()
        checking = asyncio.create_task(self._drop_overdue())
        try:
            while True:
                try:
                    client, _ = await loop.sock_accept(listener)
                except ConnectionError:
                    continue
                except OSError as error:
                    log.warning("cannot accept a connection: %s", error.strerror)
                    self._make_room(MOST_WAITING // 10)
                    await asyncio.sleep(_RETRY_SECONDS)
                    continue
                handshake = asyncio.create_task(self._open(client))
                self._handshakes[handshake] = None
                handshake.add_done_callback(self._handshakes.pop)
                await asyncio.sleep(0)  # accepting does not yield while others are queued
                self._make_room(MOST_WAITING)
        finally:
            for task in (checking, *self._handshakes):
                task.cancel()

    async def _open(self, client: socket.socket) -> None:
        try:
            await asyncio.get_running_loop().connect_accepted_socket(
                self._make, client, ssl=self._tls, ssl_handshake_timeout=HEAD_SECONDS if self._tls else None
            )
        except OSError:
            client.close()

    def _make_room(self, most: int) -> None:
        """The longest silent give way, or whoever filled the room could keep everyone else out."""
        for handshake in list(self._handshakes)[:-most]:
            handshake.cancel()
        if len(connections := self._connections()) <= most:
            return
        for kind in get_args(Awaited):
            waiting = [each for each in connections if each.awaited == kind]
            for connection in sorted(waiting, key=lambda each: each.active)[:-most]:
                connection.transport.abort()

    async def _drop_overdue(self) -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            now = time.monotonic()
            for connection in self._connections():
                if connection.is_overdue(now):
                    connection.transport.abort()
