"""Uvicorn, adapted to replies that never end."""

import asyncio
import contextlib
import socket
from collections.abc import Callable
from functools import partial
from pathlib import Path
from types import FrameType

import uvicorn
from fastapi import FastAPI
from starlette.types import Receive, Scope, Send

from stream_enhance.outputs.sockets import bound_unsent
from stream_enhance.server.connections import Acceptor, Connection
from stream_enhance.server.live_response import TRANSPORT

_GRACE_SECONDS = 0.3
_DATE_SECONDS = 1.0  # between renewals of the Date header


def listen(host: str, port: int) -> socket.socket:
    """Raises `OSError`. Bound before the kernels compile, so that a taken port is reported at once."""
    family, kind, protocol, _, address = socket.getaddrinfo(
        host, port, type=socket.SOCK_STREAM, proto=socket.IPPROTO_TCP
    )[0]
    # asyncio turns off Nagle's delay only on sockets that name TCP as their protocol.
    listener = socket.socket(family, kind, protocol)
    try:
        if not hasattr(
            socket, "SO_EXCLUSIVEADDRUSE"
        ):  # on Windows, reuse would let two services share a port
            listener.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
        listener.bind(address)
    except OSError:
        listener.close()
        raise
    return listener


class Server(uvicorn.Server):
    def __init__(
        self, app: FastAPI, certificate: Path | None, key: Path | None, on_ready: Callable[[], None]
    ) -> None:
        self._app, self._on_ready = app, on_ready
        self._wake: Callable[[], object] | None = None
        self._accepting: list[asyncio.Task[None]] = []
        config = uvicorn.Config(
            self._with_transport,
            interface="asgi3",
            lifespan="on",
            log_config=None,
            log_level="warning",
            access_log=False,
            server_header=False,
            ssl_certfile=certificate,
            ssl_keyfile=key,
            ws_max_size=256 << 10,
            ws_per_message_deflate=False,  # JPEG does not shrink
            timeout_graceful_shutdown=1,
        )
        config.load()
        super().__init__(config)

    async def startup(self, sockets: list[socket.socket] | None = None) -> None:
        await super().startup([])  # Uvicorn is given no socket, since it accepts without any limit
        acceptor = Acceptor(self._new_connection, self._http_connections, self.config.ssl)
        for listener in sockets or ():
            listener.setblocking(False)
            listener.listen(self.config.backlog)
            self._accepting.append(asyncio.create_task(acceptor.serve(listener)))
        self._on_ready()

    async def main_loop(self) -> None:
        """Uvicorn's own looks for a signal ten times a second, which is half of an idle front's work."""
        self._wake = partial(asyncio.get_running_loop().call_soon_threadsafe, (woken := asyncio.Event()).set)
        while not await self.on_tick(0):
            with contextlib.suppress(TimeoutError):
                await asyncio.wait_for(woken.wait(), _DATE_SECONDS)
        self._wake = None

    def handle_exit(self, sig: int, frame: FrameType | None) -> None:
        """Uvicorn's own raises the signal again at the end, so that a clean stop looks like a failure."""
        self.force_exit, self.should_exit = self.should_exit, True
        if self._wake:
            self._wake()

    async def shutdown(self, sockets: list[socket.socket] | None = None) -> None:
        # Uvicorn waits for open replies before it tells the application, and ours never end by themselves.
        self._app.state.streams.close()
        asyncio.get_running_loop().call_later(_GRACE_SECONDS, self._abort_connections)
        for task in self._accepting:
            task.cancel()
        await asyncio.gather(*self._accepting, return_exceptions=True)
        await super().shutdown(sockets)

    def _new_connection(self) -> Connection:
        return Connection(self.config, self.server_state, self.lifespan.state)

    def _http_connections(self) -> list[Connection]:
        """WebSockets are left out: Uvicorn pings them."""
        return [each for each in self.server_state.connections if isinstance(each, Connection)]

    def _abort_connections(self) -> None:
        for connection in list(self.server_state.connections):
            connection.transport.abort()

    async def _with_transport(self, scope: Scope, receive: Receive, send: Send) -> None:
        """ASGI hides the socket, and live replies need two things of it."""

        def transports() -> list[asyncio.Transport]:
            connections = self.server_state.connections
            return [c.transport for c in connections if getattr(c, "scope", None) is scope]

        def keep_unsent_small() -> None:
            for transport in transports():
                bound_unsent(transport)

        def abort() -> None:
            for transport in transports():
                transport.abort()

        scope.setdefault("extensions", {})[TRANSPORT] = {
            "keep_unsent_small": keep_unsent_small,
            "abort": abort,
        }
        await self._app(scope, receive, send)
