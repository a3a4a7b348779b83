"""What a live viewer needs of its TCP connection."""

import asyncio
import contextlib
import socket

_UNSENT_BYTES = 16 << 10
_SEND_BUFFER = 128 << 10  # where the system cannot bound the unsent bytes alone


def bound_unsent(transport: asyncio.Transport) -> None:
    """Frames that wait in the kernel cannot be skipped, so few may wait there."""
    transport.set_write_buffer_limits(_UNSENT_BYTES, _UNSENT_BYTES // 2)
    sock = transport.get_extra_info("socket")
    with contextlib.suppress(OSError):
        # Unlike a small send buffer, this does not slow a fast link with a long round trip.
        if hasattr(socket, "TCP_NOTSENT_LOWAT"):
            sock.setsockopt(socket.IPPROTO_TCP, socket.TCP_NOTSENT_LOWAT, _UNSENT_BYTES)
        else:
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, _SEND_BUFFER)
