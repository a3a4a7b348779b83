"""Accept RTSP connections, and drop those that are silent or stalled."""

import asyncio
import contextlib
import socket
import time
from collections.abc import AsyncIterator, Callable

from stream_enhance.outputs.rtsp.connection import Gate, RtspConnection

MOST_IDLE = 256
"""Connections without a session. The limit on viewers bounds the others."""
_CHECK_SECONDS = 1.0


@contextlib.asynccontextmanager
async def serving(listener: socket.socket, gate_for: Callable[[str], Gate]) -> AsyncIterator[None]:
    """`listener` is bound. `gate_for` is given each client's address."""
    connections: dict[RtspConnection, None] = {}  # oldest first

    def opened(connection: RtspConnection) -> None:
        connections[connection] = None
        # The oldest gives way, or whoever filled the room could keep everyone else out.
        for idle in [each for each in connections if each.session is None][:-MOST_IDLE]:
            idle.abort()

    async def drop_overdue() -> None:
        while True:
            await asyncio.sleep(_CHECK_SECONDS)
            now = time.monotonic()
            for connection in [each for each in connections if each.is_overdue(now)]:
                connection.abort()

    loop = asyncio.get_running_loop()
    server = await loop.create_server(
        lambda: RtspConnection(gate_for, opened, connections.pop), sock=listener
    )
    checking = asyncio.create_task(drop_overdue())
    try:
        yield
    finally:
        checking.cancel()
        server.close()
        for connection in list(connections):
            connection.abort()
